//! What a run read and found, for the terminal and for the report.

use itertools::Itertools;
use wherecast_core::{counted, grouped};
use wherecast_ingest::Cube;
use wherecast_report::{Findings, HotPlaces, Summary};
use wherecast_store::Result;

use super::answers::idle_scenarios;
use crate::analysis::Scored;
use crate::train::{Cached, PredictStage};

/// Describes a cube. `file_notes` are about the files behind it, and `data_notes` about its values.
pub(crate) fn cube_summary(cube: &Cube, file_notes: &[String], data_notes: Vec<String>) -> Summary {
    let stats = cube.stats();
    let dropped = stats.rows.dropped.iter().map(|(reason, &rows)| (rows, reason.describe()));
    let notes = stats.notes(&cube.plan).chain(file_notes.iter().cloned()).chain(cube.warnings());
    Summary {
        files: cube.plan.files.len() as u64,
        rows_kept: stats.rows.kept,
        rows_dropped: dropped.collect(),
        cells: cube.cells_with_data().count() as u64,
        buckets: cube.buckets() as u64,
        period: cube.describe_axis() + &describe_series(cube),
        notes: notes.chain(data_notes).collect(),
        metrics: None,
        hotspots: None,
    }
}

/// Returns the words that follow the cube's period if its cells have several series.
fn describe_series(cube: &Cube) -> String {
    let counts = [(cube.targets(), "target"), (cube.groups.len(), "group")];
    let kinds = counts
        .iter()
        .filter(|it| it.0 > 1)
        .map(|&(count, noun)| counted(count as u64, noun))
        .join(" and ");
    let series = grouped(cube.index.cells.len() as u64);
    if kinds.is_empty() { kinds } else { format!(", in {series} series of {kinds}") }
}

/// Returns what a forecast has found besides its summary.
pub(crate) fn findings(scored: &Scored, hot_places: Option<HotPlaces>) -> Findings {
    Findings {
        assessment: scored.assessment.clone(),
        expected: scored.expected.clone(),
        hot_places,
    }
}

/// Describes a forecast, leaving out its hot spots.
pub(crate) fn forecast_summary(
    predict: &PredictStage,
    scored: &Scored,
    scan_notes: &[String],
) -> Result<Summary> {
    let dataset = predict.dataset();
    let mut notes = dataset.notes();
    notes.extend(dataset.describe_findings(&predict.shifts()?));
    notes.extend(idle_scenarios(predict)?);
    if predict.columns.is_median {
        notes.push("forecasts are medians, so judge them by MAE and not by RMSE; roll-ups, totals and hot spots are of means, since medians do not add up".into());
    }
    let failed = scored.not_finite.iter().filter(|(_, count)| **count > 0);
    let failed =
        failed.map(|(model, &count)| format!("{} of `{model}`", grouped(count))).join(", ");
    if !failed.is_empty() {
        notes.push(format!(
            "some forecasts in the backtest are no finite number, and are scored as zero: {failed}; look for cells without any good value"
        ));
    }
    let summary = cube_summary(dataset.cube, &[scan_notes, dataset.mode.notes()].concat(), notes);
    Ok(Summary { metrics: Some(scored.metrics.clone()), ..summary })
}
