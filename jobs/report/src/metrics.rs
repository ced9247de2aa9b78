//! Defines the contents of `metrics.json`. A measure is `None` where nothing could be scored.

use std::collections::BTreeMap;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::Models;

/// A value for each model, keyed by the name of its column in `backtest.parquet`.
pub type ByModel<T> = BTreeMap<String, T>;

/// The results of a backtest, as `metrics.json` holds them.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Metrics {
    /// The version of the results' format.
    pub format_version: u32,
    /// The period, cells and models that were tested.
    pub backtest: Backtest,
    /// The errors of the forecasts that earlier runs made. Only an update has them.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub live: Option<Live>,
    /// The errors over all buckets.
    pub errors: ByModel<Errors>,
    /// The errors over the buckets whose value is not zero.
    pub errors_non_empty: ByModel<Errors>,
    /// The calibration of each quantile.
    pub quantiles: Vec<Quantile>,
    /// The errors and calibration of the forecasts of larger areas.
    pub roll_ups: Vec<RollUp>,
    /// The shares of the cube that are empty.
    pub sparsity: Sparsity,
    /// The number of rows in `anomalies.parquet`.
    pub anomalies: u64,
    /// The number of cells whose local model fell back to a simpler one, by reason.
    pub fallbacks: BTreeMap<String, u64>,
    /// The parameters, weights and feature importances that the models learnt.
    pub models: Models,
    /// The distribution of the errors over cells.
    pub by_cell: ByModel<Measures<Option<Spread>>>,
    /// The errors at each horizon, starting from 1.
    pub by_horizon: ByModel<Measures<Curve>>,
    /// The errors in each bucket of the test.
    pub by_bucket: ByModel<Measures<Curve>>,
    /// The errors in each bucket of the test, over the cells whose value is not zero.
    pub by_bucket_non_empty: ByModel<Measures<Curve>>,
}

/// Scores the forecasts of earlier runs against the values that have arrived since.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Live {
    /// The end of the data that the models were trained on.
    pub trained_until: Timestamp,
    /// The errors of the backtest when the models were trained.
    pub training_errors: ByModel<Errors>,
    /// The number of buckets in which earlier forecasts could be scored.
    pub buckets: u64,
    /// The number of earlier forecasts that had an actual value to compare with.
    pub scored: u64,
    /// The errors of the earlier forecasts.
    pub errors: ByModel<Errors>,
    /// Whether recent errors are beyond `monitoring.driftRatio`.
    pub is_drifting: bool,
}

/// Describes the period, cells and models that a backtest covered.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Backtest {
    /// The first forecast origin.
    pub start: Timestamp,
    /// The end of the last bucket.
    pub end: Timestamp,
    /// The number of buckets from `start` to `end`.
    pub buckets: u64,
    /// The longest horizon of the forecasts, in buckets.
    pub horizon: u64,
    /// The number of cells that held data before the first origin.
    pub cells: u64,
    /// The number of cells that held no data before the first origin. They are forecast, but cannot
    /// be tested.
    pub new_cells: u64,
    /// The number of rows in the new cells, which no forecast saw coming.
    pub rows_in_new_cells: u64,
    /// The number of forecasts that had an actual value to compare with.
    pub scored: u64,
    /// The columns of the blend, its members and the baselines, in that order.
    pub models: Vec<String>,
}

/// The errors of one model's forecasts.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Errors {
    /// The root mean squared error.
    pub rmse: Option<f64>,
    /// The mean absolute error.
    pub mae: Option<f64>,
    /// The symmetric mean absolute percentage error, from 0 to 100.
    pub smape: Option<f64>,
    /// The mean absolute scaled error.
    pub mase: Option<f64>,
    /// The mean proportional error, in percent.
    pub mpe: Option<f64>,
    /// The mean Poisson deviance, which only counts have.
    pub poisson_deviance: Option<f64>,
    /// The mean of the forecast minus the actual value.
    pub bias: Option<f64>,
}

/// Holds a value for each of the measures that are broken down by cell, horizon and bucket.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Measures<T> {
    /// The root mean squared error.
    pub rmse: T,
    /// The mean absolute error.
    pub mae: T,
    /// The symmetric mean absolute percentage error.
    pub smape: T,
    /// The mean of the forecast minus the actual value.
    pub bias: T,
}

/// A measure's values along horizons or buckets, with their distribution.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Curve {
    /// The distribution of the values, or `None` if there are none.
    pub spread: Option<Spread>,
    /// The measure at each horizon or bucket, in order.
    pub values: Vec<Option<f32>>,
}

/// Summarises the distribution of some numbers.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Spread {
    /// The arithmetic mean.
    pub mean: f64,
    /// The population standard deviation.
    pub deviation: f64,
    /// The 5th percentile.
    pub p5: f64,
    /// The 25th percentile.
    pub p25: f64,
    /// The median.
    pub p50: f64,
    /// The 75th percentile.
    pub p75: f64,
    /// The 95th percentile.
    pub p95: f64,
}

/// Describes how well one forecast quantile was calibrated.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Quantile {
    /// The name of the quantile's column, such as `p90`.
    pub column: String,
    /// The quantile's level, from 0 to 1.
    pub level: f64,
    /// The coverage over all rows.
    pub all: Coverage,
    /// The coverage over the rows with a forecast of 2 or more.
    pub busy: Coverage,
}

/// Says how often actual values fell under a quantile. The quantile is well calibrated if its level
/// lies between the two shares.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Coverage {
    /// The share of actual values below the quantile.
    pub below: Option<f64>,
    /// The share of actual values at or below the quantile.
    pub at_or_below: Option<f64>,
    /// The mean pinball loss.
    pub pinball: Option<f64>,
}

/// Scores the forecasts of one level of larger areas.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct RollUp {
    /// The name of the level in the roll-up tables.
    pub level: String,
    /// The number of areas in the level.
    pub areas: u64,
    /// The errors of the areas' forecasts.
    pub errors: Errors,
    /// The calibration of each quantile.
    pub quantiles: Vec<Quantile>,
}

/// Describes how much of the cube is empty.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Sparsity {
    /// The distribution over cells of the share of buckets without data.
    pub temporal: Option<Spread>,
    /// The distribution over buckets of the share of cells that have data while no neighbour does.
    pub spatial: Option<Spread>,
}

impl Errors {
    /// Returns the measures that are broken down by cell, horizon and bucket.
    pub fn measures(&self) -> Measures<Option<f64>> {
        Measures { rmse: self.rmse, mae: self.mae, smape: self.smape, bias: self.bias }
    }
}

impl<T> Measures<T> {
    /// Summarises each measure over many parts, by passing its values in all of them to
    /// `summarise`.
    pub fn gather(
        parts: &[Measures<Option<f64>>],
        summarise: impl Fn(Vec<Option<f64>>) -> T,
    ) -> Self {
        let gather = |get: fn(&Measures<Option<f64>>) -> Option<f64>| {
            summarise(parts.iter().map(get).collect())
        };
        Self {
            rmse: gather(|part| part.rmse),
            mae: gather(|part| part.mae),
            smape: gather(|part| part.smape),
            bias: gather(|part| part.bias),
        }
    }
}

impl Curve {
    /// Builds a curve from its values, where `None` marks a point that could not be scored.
    pub fn new(values: Vec<Option<f64>>) -> Self {
        let spread = Spread::from_values(values.iter().copied().flatten());
        Self { spread, values: values.into_iter().map(|value| Some(value? as f32)).collect() }
    }
}

impl Spread {
    /// Summarises some numbers. Returns `None` if there are none.
    pub fn from_values(numbers: impl Iterator<Item = f64>) -> Option<Self> {
        let mut numbers: Vec<f64> = numbers.collect();
        numbers.sort_by(f64::total_cmp);
        let last = numbers.len().checked_sub(1)?;
        let count = numbers.len() as f64;
        let mean = numbers.iter().sum::<f64>() / count;
        let variance = numbers.iter().map(|number| (number - mean).powi(2)).sum::<f64>() / count;
        let [p5, p25, p50, p75, p95] =
            [5, 25, 50, 75, 95].map(|percent| numbers[(last * percent + 50) / 100]);
        Some(Self { mean, deviation: variance.sqrt(), p5, p25, p50, p75, p95 })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_numbers_to_a_hundred_have_their_known_spread() {
        let spread = Spread::from_values((0..=100).rev().map(f64::from)).unwrap();
        let expected = Spread {
            mean: 50.0,
            deviation: 850f64.sqrt(),
            p5: 5.0,
            p25: 25.0,
            p50: 50.0,
            p75: 75.0,
            p95: 95.0,
        };
        assert_eq!(spread, expected);
        assert_eq!(Spread::from_values(std::iter::empty()), None);
    }
}
