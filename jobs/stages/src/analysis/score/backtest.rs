//! The backtest's errors: overall, and by horizon, bucket, series and cell.

use std::collections::BTreeMap;

use itertools::Itertools;
use wherecast_cube::{Cell, Kind};
use wherecast_models::{Decomposition, ErrorSums, Window, diebold_mariano};
use wherecast_report::{
    BASELINES, ByModel, Curve, Errors, Measures, PAST_MEAN, Quantile, SeriesErrors, Spread,
    Threshold, Verdict,
};
use wherecast_store::table::{Columns, RowWriter, numbers, texts};
use wherecast_store::{Location, Result};

use super::calibration::Calibration;
use crate::analysis::ResultTables;
use crate::dataset::{Dataset, Prediction, PredictionColumns};
use crate::train::{Cached, PredictStage};

/// Sums by model, and then by bucket or by horizon.
type Grid = Vec<Vec<ErrorSums>>;

pub(super) struct Scores {
    /// The number of rows that had an actual value.
    pub(super) scored: u64,
    pub(super) not_finite: ByModel<u64>,
    pub(super) errors: ByModel<Errors>,
    pub(super) non_empty: ByModel<Errors>,
    pub(super) by_horizon: ByModel<Measures<Curve>>,
    pub(super) by_bucket: ByModel<Measures<Curve>>,
    pub(super) by_bucket_non_empty: ByModel<Measures<Curve>>,
    pub(super) by_cell: ByModel<Measures<Option<Spread>>>,
    pub(super) by_series: Vec<SeriesErrors>,
    pub(super) quantiles: Vec<Quantile>,
    pub(super) thresholds: Vec<Threshold>,
    pub(super) verdicts: Vec<Verdict>,
}

/// Works out every measure from its sums. The Poisson deviance means something only for counts.
pub(super) fn errors(sums: &ErrorSums, decomposition: Decomposition) -> Errors {
    let is_of_counts = decomposition == Decomposition::Multiplicative;
    Errors {
        rmse: sums.rmse(),
        mae: sums.mae(),
        smape: sums.smape(),
        mase: sums.mase(),
        mpe: sums.proportional(),
        poisson_deviance: sums.poisson_deviance().filter(|_| is_of_counts),
        bias: sums.bias(),
    }
}

/// Returns the errors of a row's models, and then that of its past mean. An external model is scored
/// only where it has a forecast.
fn errors_of(row: &Prediction, columns: &PredictionColumns) -> impl Iterator<Item = ErrorSums> {
    let forecasts =
        row.values[..columns.models.len()].iter().copied().chain([row.past_mean.into()]);
    forecasts.enumerate().map(|(model, forecast)| {
        if forecast.is_nan() && columns.external.contains(&model) {
            return ErrorSums::default();
        }
        ErrorSums::from_forecast(row.actual, forecast, row.scale)
    })
}

/// The running sums of the backtest.
struct RunningSums<'a> {
    columns: &'a PredictionColumns,
    test_start: usize,
    by_target: Vec<Grid>,
    non_empty: Grid,
    by_kind: BTreeMap<Kind, Vec<ErrorSums>>,
    calibration: Calibration<'a>,
}

impl RunningSums<'_> {
    /// Adds the rows of one series, and returns its own sums for each model.
    fn add_series(&mut self, kind: Kind, rows: impl Iterator<Item = Prediction>) -> Vec<ErrorSums> {
        let mut of_series = vec![ErrorSums::default(); self.non_empty.len()];
        let models = of_series.len() - 1;
        for row in rows.filter(|row| !row.actual.is_nan()) {
            let bucket = row.point.target - self.test_start;
            for (model, sums) in errors_of(&row, self.columns).enumerate() {
                of_series[model] += sums;
                self.by_target[kind.target()][model][bucket] += sums;
                if row.actual != 0.0 {
                    self.non_empty[model][bucket] += sums;
                }
            }
            self.calibration.add(row.actual, row.mean(), &row.values[models..]);
        }
        let of_kind =
            self.by_kind.entry(kind).or_insert_with(|| vec![ErrorSums::default(); models + 1]);
        of_kind.iter_mut().zip(&of_series).for_each(|(total, &sums)| *total += sums);
        of_series
    }

    /// Returns the sums of all targets together.
    fn all(&self) -> Grid {
        let at =
            |model: usize, bucket: usize| total(self.by_target.iter().map(|it| &it[model][bucket]));
        let of_model = |model: usize| {
            (0..self.non_empty[model].len()).map(|bucket| at(model, bucket)).collect()
        };
        (0..self.non_empty.len()).map(of_model).collect()
    }
}

/// One row of `cell_errors.parquet`.
struct CellErrors {
    cell: Cell,
    model: usize,
    errors: Errors,
}

impl Scores {
    /// Scores the backtest, and writes each cell's errors to a file along the way.
    pub(super) fn compute(predict: &PredictStage, cell_errors: &Location) -> Result<Self> {
        let dataset = predict.dataset();
        let Dataset { cube, splits, context, .. } = dataset;
        let test = splits.range(Window::Test);
        let names = &[&predict.columns.models[..], &[PAST_MEAN.into()]].concat();
        let errors = |sums: &ErrorSums| errors(sums, context.decomposition());

        let empty = vec![vec![ErrorSums::default(); test.len()]; names.len()];
        let mut running = RunningSums {
            columns: predict.columns,
            test_start: test.start,
            by_target: vec![empty.clone(); cube.targets()],
            non_empty: empty,
            by_kind: BTreeMap::new(),
            calibration: Calibration::new(predict.columns),
        };
        let mut by_cell = vec![Vec::new(); names.len()];
        let tables = ResultTables::new(cube, 0);
        let mut writer =
            RowWriter::for_result(cell_errors, |rows: &[_]| columns(&tables, names, rows));
        predict.backtest().process_results(|rows| -> Result<()> {
            for (cell, rows) in &rows.chunk_by(|row| row.cell) {
                for (model, errors) in
                    running.add_series(cube.kind(cell), rows).iter().map(errors).enumerate()
                {
                    by_cell[model].push(errors.measures());
                    writer.extend((names[model] != PAST_MEAN).then_some(CellErrors {
                        cell,
                        model,
                        errors,
                    }))?;
                }
            }
            Ok(())
        })??;
        writer.finish()?;

        let curve = |sums: &Vec<ErrorSums>| {
            let measures: Vec<_> = sums.iter().map(|sums| errors(sums).measures()).collect();
            Measures::gather(&measures, Curve::new)
        };
        let overall = |sums: &Vec<ErrorSums>| errors(&total(sums));
        let spread = |values: Vec<Option<f64>>| Spread::from_values(values.into_iter().flatten());
        let of_series = |(&kind, sums): (&Kind, &Vec<ErrorSums>)| SeriesErrors {
            series: cube
                .series_columns()
                .into_iter()
                .zip(cube.series_values(kind).into_iter().flatten().map(String::from))
                .collect(),
            errors: by_model(names, sums, errors),
        };
        let all = running.all();
        let by_series =
            running.by_kind.iter().filter(|_| cube.has_series()).map(of_series).collect();
        let verdicts = (0..)
            .zip(&running.by_target)
            .filter_map(|(target, it)| verdict(dataset, target, names, it))
            .collect();
        let (quantiles, thresholds) = running.calibration.finish();
        Ok(Self {
            scored: total(&all[0]).count(),
            not_finite: by_model(&predict.columns.models, &all, |sums| total(sums).not_finite()),
            errors: by_model(names, &all, overall),
            non_empty: by_model(names, &running.non_empty, overall),
            by_horizon: by_model(names, &by_horizon(predict, &all)?, curve),
            by_bucket: by_model(names, &all, curve),
            by_bucket_non_empty: by_model(names, &running.non_empty, curve),
            by_cell: by_model(names, &by_cell, |all| Measures::gather(all, spread)),
            by_series,
            quantiles,
            thresholds,
            verdicts,
        })
    }
}

/// Scores each horizon on the forecasts from the further origins, so that it meets every time of day.
fn by_horizon(predict: &PredictStage, by_bucket: &Grid) -> Result<Grid> {
    let splits = &predict.dataset().splits;
    if splits.horizon() == 1 {
        return Ok(by_bucket.iter().map(|sums| vec![total(sums)]).collect());
    }
    let further = predict.glm.further()?;
    let horizons = splits.horizon().min(splits.range(Window::Test).len());
    let mut grid = vec![vec![ErrorSums::default(); horizons]; by_bucket.len()];
    for row in predict.further().filter_ok(|row| !row.actual.is_nan()) {
        let row = row?;
        let weight = further.weight(row.cell, row.actual);
        for (model, sums) in errors_of(&row, predict.columns).enumerate() {
            grid[model][row.point.horizon() - 1] += sums.weighted(weight);
        }
    }
    Ok(grid)
}

/// Compares one target's forecast with the best of the baselines.
fn verdict(
    dataset: &Dataset,
    target: usize,
    names: &[String],
    by_bucket: &Grid,
) -> Option<Verdict> {
    let baselines =
        names.iter().zip(by_bucket).filter(|(name, _)| BASELINES.contains(&name.as_str()));
    let scored = baselines.filter_map(|(name, sums)| Some((name, sums, total(sums).rmse()?)));
    let (baseline, theirs, baseline_rmse) = scored.min_by(|a, b| a.2.total_cmp(&b.2))?;
    // Errors go together within one forecast and within one day, so each such stretch is one piece of evidence.
    let stretch =
        dataset.splits.horizon().max((86_400 / dataset.cube.clock().bucket_seconds()) as usize);
    let stretches = by_bucket[0].chunks(stretch).map(total).zip(theirs.chunks(stretch).map(total));
    let differences = stretches
        .filter(|(ours, _)| ours.count() > 0)
        .map(|(ours, theirs)| ours.squares() - theirs.squares());
    Some(Verdict {
        target: super::target_name(dataset.cube, target),
        baseline: baseline.clone(),
        rmse: total(&by_bucket[0]).rmse()?,
        baseline_rmse,
        p_value: diebold_mariano(&differences.collect_vec()),
    })
}

fn total<'a>(sums: impl IntoIterator<Item = &'a ErrorSums>) -> ErrorSums {
    let mut total = ErrorSums::default();
    sums.into_iter().for_each(|&sums| total += sums);
    total
}

pub(super) fn by_model<S, T>(
    names: &[String],
    sums: &[S],
    describe: impl Fn(&S) -> T,
) -> ByModel<T> {
    names.iter().cloned().zip(sums.iter().map(describe)).collect()
}

fn columns(tables: &ResultTables, models: &[String], rows: &[CellErrors]) -> Columns {
    let measure = |name, get: fn(&Errors) -> Option<f64>| {
        numbers(name, rows, |row| get(&row.errors).unwrap_or(f64::NAN))
    };
    let mut columns = tables.series(rows, |row| row.cell);
    columns.extend([
        texts("model", rows, |row| &models[row.model]),
        measure("rmse", |errors| errors.rmse),
        measure("mae", |errors| errors.mae),
        measure("smape", |errors| errors.smape),
        measure("mase", |errors| errors.mase),
        measure("mpe", |errors| errors.mpe),
        measure("poisson_deviance", |errors| errors.poisson_deviance),
        measure("bias", |errors| errors.bias),
    ]);
    columns
}
