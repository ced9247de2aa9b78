//! What evaluate works out: the metrics, each cell's errors, and the roll-ups.
//!
//! Everything is added up in the order of the cells, so that shards leave no trace in the last digit.

mod area_quantiles;
mod area_sums;
mod backtest;
mod live;
mod models;
mod rollup;

use itertools::Itertools;
use wherecast_models::Window;
use wherecast_report::{Backtest, ByModel, Metrics, Sparsity, Spread};

use self::backtest::Scores;
use self::rollup::RollUps;
pub(crate) use self::rollup::{SHOWN_AREAS, SHOWN_REGION};
use crate::error::Result;
use crate::forecast::history::History;
use crate::results::{CELL_ERRORS, FORMAT_VERSION};
use crate::stage::{glm, predict};
use crate::storage::Location;
use crate::work::Marked;

const NOT_FINITE: &str = "not_finite.json";

/// For each model, how many of its forecasts in the backtest were not finite.
pub(crate) fn not_finite(scored: &Marked<Metrics>) -> Result<ByModel<u64>> {
    scored.json(NOT_FINITE)
}

/// Returns the metrics, and writes the tables into a folder under their names among the results.
pub(crate) fn score(history: &History, folder: &Location) -> Result<Metrics> {
    let (scores, roll_ups) = rayon::join(
        || Scores::of(history, &folder.join(CELL_ERRORS)),
        || RollUps::add_up(history)?.write(folder),
    );
    let (scores, cube) = (scores?, &history.cube);
    let (test, cells) = (history.splits.range(Window::Test), &cube.index.cells);
    let new = || cells.iter().filter(|info| info.first >= test.start);
    let share = |count: usize, total: usize| count as f64 / total as f64;
    folder.join(NOT_FINITE).write(serde_json::to_vec(&scores.not_finite)?)?;
    let isolated = predict::isolated(history)?;
    Ok(Metrics {
        format_version: FORMAT_VERSION,
        backtest: Backtest {
            start: cube.start(history.job, test.start),
            end: cube.start(history.job, test.end),
            buckets: test.len() as u64,
            horizon: history.splits.horizon() as u64,
            cells: (cells.len() - new().count()) as u64,
            new_cells: new().count() as u64,
            rows_in_new_cells: new().map(|info| info.rows).sum(),
            scored: scores.scored,
            models: history.layout.models.clone(),
        },
        live: live::score(history, &scores.errors)?,
        errors: scores.errors,
        errors_non_empty: scores.non_empty,
        quantiles: scores.quantiles,
        roll_ups: roll_ups?,
        sparsity: Sparsity {
            temporal: Spread::of(
                cells.iter().map(|info| 1.0 - share(info.entries, cube.index.axis.buckets)),
            ),
            spatial: Spread::of(
                isolated.into_iter().map(|count| share(count as usize, cells.len())),
            ),
        },
        anomalies: predict::anomalies(history).process_results(|all| all.count() as u64)?,
        fallbacks: glm::fallbacks(history)?,
        models: models::describe(history)?,
        by_cell: scores.by_cell,
        by_horizon: scores.by_horizon,
        by_bucket: scores.by_bucket,
        by_bucket_non_empty: scores.by_bucket_non_empty,
    })
}
