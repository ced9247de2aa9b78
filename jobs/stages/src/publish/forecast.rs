//! The results of a run or an update.

use serde::Serialize;
use wherecast_crds::Format;
use wherecast_models::Window;
use wherecast_report::{ByModel, Metrics, Summary};
use wherecast_store::output::names;
use wherecast_store::table::upload_result;
use wherecast_store::{Artifact, Key, Result};

use super::files::{self, ResultFile, upload_json};
use super::report::ReportBuilder;
use super::{Manifest, Publisher, exports, forecast_summary};
use crate::analysis::{Extracts, ResultTables, Scored, Significance, Study};
use crate::train::{Cached, PredictStage};

/// All the finished work of a run.
pub(crate) struct Forecast<'a> {
    pub(crate) predict: PredictStage<'a>,
    pub(crate) scored: &'a Artifact<Scored>,
    /// The key of the scores, which stands for all that the saved models depend on.
    pub(crate) key: Key,
    pub(crate) study: Option<&'a Study<'a>>,
    pub(crate) extracts: Option<&'a Extracts<'a>>,
}

/// The contents of `metrics.json`.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct MetricsFile<'a> {
    #[serde(flatten)]
    metrics: &'a Metrics,
    not_finite: &'a ByModel<u64>,
}

/// Evaluate has written these among its work, in their final form.
const COPIED: [&str; 3] = [names::CELL_ERRORS, names::ROLLUP_BACKTEST, names::ROLLUP_FORECAST];

/// Returns the names of the results that only a forecast has.
pub(crate) fn forecast_names(formats: &[Format], is_update: bool) -> Vec<&'static str> {
    let always =
        [names::BACKTEST, names::FORECAST, names::ANOMALIES, names::METRICS, names::REPORT];
    let exports = formats.iter().flat_map(|&format| exports::file_names(format)).copied();
    always
        .into_iter()
        .chain(COPIED)
        .chain(is_update.then_some(names::LIVE))
        .chain(exports)
        .collect()
}

impl Publisher<'_> {
    /// Saves the models, replaces the results, and then names those models as the output's newest.
    pub(crate) fn publish_forecast(&self, forecast: &Forecast) -> Result<()> {
        let Forecast { predict, scored, study, extracts, .. } = forecast;
        let dataset = predict.dataset();
        let cube = dataset.cube;
        let (significance, bundle) = rayon::join(
            || study.map(Significance::load).transpose(),
            || self.save_bundle(forecast),
        );
        let significance = significance?;
        let bundle = bundle?;

        let mut report = ReportBuilder::new(predict);
        let summarise = |it: &Significance| it.summarise(|spot| report.add_spot(spot));
        let (trends, hotspots) = significance.as_ref().map(summarise).transpose()?.unzip();
        let trends = trends.unwrap_or_default();

        let tables = ResultTables::new(cube, dataset.splits.horizon());
        let mut files = vec![files::cube(cube, &tables), files::cells(cube)];
        files.extend(significance.iter().flat_map(|it| files::hotspots(it, &trends, &tables)));
        files.extend(prediction_files(forecast, &tables));
        files.push(ResultFile::new(names::REPORT, |file| {
            let summary = forecast_summary(predict, &scored.summary, self.scan_notes)?;
            let summary = Summary { hotspots: hotspots.clone(), ..summary };
            file.upload(report.render(scored, &trends, summary)?.as_bytes())
        }));
        files.extend(extracts.iter().flat_map(|extracts| files::extracts(extracts)));
        files.extend(exports::files(&self.config.formats, predict, &tables));

        let mut manifest = Manifest::new(self, cube, &dataset.missing, dataset.mode.notes());
        manifest.covariates = dataset.covariates.reports.clone();
        manifest.warnings.extend(dataset.covariates.warnings.iter().cloned());
        manifest.warnings.extend(study.and_then(Study::warning));
        manifest.hotspots = hotspots.clone();
        self.publish(files, manifest)?;
        self.make_current(&bundle)
    }
}

/// Returns the tables of predictions, and the scores.
fn prediction_files<'a>(forecast: &'a Forecast, tables: &'a ResultTables) -> Vec<ResultFile<'a>> {
    let Forecast { predict, scored, .. } = forecast;
    let columns = predict.columns;
    let mut files = vec![
        ResultFile::new(names::BACKTEST, |file| {
            upload_result(file, predict.predictions(Window::Test), |it| {
                tables.backtest(columns, it)
            })
        }),
        ResultFile::new(names::FORECAST, |file| {
            upload_result(file, predict.predictions(Window::Future), |it| {
                tables.forecast(columns, it)
            })
        }),
        ResultFile::new(names::ANOMALIES, |file| {
            upload_result(file, predict.anomalies(), |rows| tables.anomalies(rows))
        }),
        ResultFile::new(names::METRICS, |file| {
            let Scored { metrics, not_finite } = &scored.summary;
            upload_json(file, &MetricsFile { metrics, not_finite })
        }),
    ];
    if predict.dataset().mode.update().is_some() {
        files.push(ResultFile::new(names::LIVE, |file| {
            upload_result(file, predict.live(), |rows| tables.backtest(columns, rows))
        }));
    }
    let copy = |name| ResultFile::new(name, move |file| file.upload_copy(&scored.file(name)));
    files.extend(COPIED.map(copy));
    files
}
