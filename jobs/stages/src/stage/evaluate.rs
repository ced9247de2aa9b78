//! Evaluate scores the backtest, and joins the shards' work into the results.

use wherecast_crds::{Facts, Stage};
use wherecast_models::{ErrorSums, Window};
use wherecast_report::{Backtest, Errors, Metrics, ModelErrors};

use super::{glm, predict};
use crate::error::Result;
use crate::history::History;
use crate::records::Prediction;
use crate::results::{self, FORMAT_VERSION, Forecast, Predictions};
use crate::tenure;

pub(crate) fn run(history: &History) -> Result<Facts> {
    let metrics = metrics(history)?;
    let predictions = |window| -> Predictions { Box::new(predict::predictions(history, window)) };
    results::publish(
        history.job,
        &history.cube,
        &history.absence,
        Some(Forecast { metrics: &metrics, predictions: &predictions }),
    )?;
    tenure::prune(history)?;
    let mut facts = Facts::default();
    facts.rmse = metrics.errors.forecast.rmse;
    facts.naive_rmse = metrics.errors.naive.rmse;
    Ok(facts)
}

pub(crate) fn metrics(history: &History) -> Result<Metrics> {
    Ok(history.work(Stage::Evaluate).once(|_| score(history))?.summary)
}

/// Errors are added up in the order of the cells, so that shards leave no trace in the last digit.
fn score(history: &History) -> Result<Metrics> {
    let mut sums = [ErrorSums::default(); Prediction::MODELS.len()];
    for prediction in predict::predictions(history, Window::Test) {
        let Prediction { actual, forecasts, .. } = prediction?;
        if !actual.is_nan() {
            sums.iter_mut().zip(forecasts).for_each(|(sums, forecast)| sums.add(actual, forecast));
        }
    }
    let [forecast, ggm, glm, naive, seasonal_naive] =
        sums.map(|sums| Errors { rmse: sums.rmse(), mae: sums.mae(), smape: sums.smape() });
    let (test, index) = (history.splits.range(Window::Test), &history.cube.index);
    let time = |position| history.job.clock.start(index.axis.bucket(position));
    Ok(Metrics {
        format_version: FORMAT_VERSION,
        backtest: Backtest {
            start: time(test.start),
            end: time(test.end),
            buckets: test.len() as u64,
            horizon: history.splits.horizon() as u64,
            cells: history.tested.len() as u64,
            new_cells: (index.cells.len() - history.tested.len()) as u64,
            scored: sums[0].count(),
        },
        errors: ModelErrors { forecast, ggm, glm, naive, seasonal_naive },
        fallbacks: glm::fallbacks(history)?,
    })
}
