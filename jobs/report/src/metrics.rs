//! The contents of `metrics.json`.

use std::collections::BTreeMap;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

/// How the backtest went.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Metrics {
    /// The version of the results' format.
    pub format_version: u32,
    /// What was tested.
    pub backtest: Backtest,
    /// The errors of each forecast.
    pub errors: ModelErrors,
    /// The cells whose local model fell back to something simple, by reason.
    pub fallbacks: BTreeMap<String, u64>,
}

/// What was tested.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Backtest {
    /// The first origin.
    pub start: Timestamp,
    /// The end of the last bucket.
    pub end: Timestamp,
    /// The buckets in between.
    pub buckets: u64,
    /// How many buckets ahead the forecasts look, at most.
    pub horizon: u64,
    /// The cells that held data before the first origin.
    pub cells: u64,
    /// The cells that did not. They are forecast, but cannot be tested.
    pub new_cells: u64,
    /// The forecasts that had an actual value to compare with.
    pub scored: u64,
}

/// Errors, under the names of the columns of `backtest.parquet`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ModelErrors {
    /// The blend.
    pub forecast: Errors,
    /// The global model.
    pub ggm: Errors,
    /// The local models.
    pub glm: Errors,
    /// The last value.
    pub naive: Errors,
    /// The value a season earlier.
    pub seasonal_naive: Errors,
}

/// The errors of one forecast. They are `None` if nothing could be scored.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Errors {
    /// The root mean squared error.
    pub rmse: Option<f64>,
    /// The mean absolute error.
    pub mae: Option<f64>,
    /// The symmetric mean absolute percentage error, from 0 to 100.
    pub smape: Option<f64>,
}
