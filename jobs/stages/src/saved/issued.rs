//! Forecasts as they were made, kept until they can be scored and for a while after.
//!
//! A run's forecast is kept only if it begins where the last kept one ends, or later. So each bucket
//! is scored once, and horizons are mixed as they are in a backtest.

use serde::{Deserialize, Serialize};
use wherecast_cube::Cell;
use wherecast_models::{Series, Step, Window};

use super::{Pack, Packs, Table};
use crate::error::Result;
use crate::forecast::history::History;
use crate::forecast::records::{Extent, Prediction};

/// Positions count from the first bucket of history. This is a stored format.
#[derive(Serialize, Deserialize)]
struct Forecast {
    origin: usize,
    target: usize,
    values: Vec<f64>,
}

/// One shard's.
pub(crate) struct Issued<'a> {
    history: &'a History<'a>,
    earlier: Packs,
}

/// The end of the last forecast that is kept after this run, and whether that is its own.
pub(super) fn kept_until(history: &History) -> (usize, bool) {
    let (skipped, future) = (history.cube.index.skipped(), history.splits.range(Window::Future));
    match history.job.saved().map(|saved| saved.issued_until) {
        Some(until) if until > skipped + future.start => (until, false),
        _ => (skipped + future.end, true),
    }
}

impl<'a> Issued<'a> {
    pub(crate) fn load(history: &'a History<'a>, shard: u32) -> Result<Self> {
        Ok(Self { history, earlier: Packs::load(history, history.range(shard), Table::Issued)? })
    }

    /// A cell's earlier forecasts whose time has come, and what to keep for the next run.
    pub(crate) fn settle(
        &self,
        series: &Series,
        scored: &[f64],
        own: &[Prediction],
    ) -> Result<(Vec<Prediction>, Pack)> {
        let (cell, skipped) = (Cell(series.key), self.history.cube.index.skipped());
        let mut forecasts: Vec<Forecast> = self.earlier.get(cell)?.unwrap_or_default();
        let scale =
            if forecasts.is_empty() { 0.0 } else { series.mean_change(self.history.checkpoint()) };
        let with_actual = |forecast: &Forecast| {
            let step = Step {
                origin: forecast.origin.checked_sub(skipped)?,
                target: forecast.target - skipped,
            };
            let actual = *scored.get(step.target)?;
            Some(Prediction {
                cell,
                step,
                actual,
                scale,
                values: forecast.values.clone(),
                extent: Extent::default(),
            })
        };
        let due = forecasts.iter().filter_map(with_actual).collect();

        forecasts.retain(|forecast| forecast.target >= skipped + self.history.checkpoint());
        if kept_until(self.history).1 {
            forecasts.extend(own.iter().map(|Prediction { step, values, .. }| Forecast {
                origin: skipped + step.origin,
                target: skipped + step.target,
                values: values.clone(),
            }));
        }
        Ok((due, Pack::of(cell, Some(forecasts))))
    }
}
