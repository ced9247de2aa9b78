//! This crate is the forecaster: a seasonal profile, global and local models of the residual from
//! it, their blend, and its quantiles. It takes and returns slices, and does no I/O.
//!
//! Time is a position on the run's axis. A forecast made at `origin` knows the values before that
//! position, and its `target` is at or after it. NaN stands for a value that is missing.
//!
//! This crate is a part of the `wherecast` program, not an interface for others to build on.
#![doc(hidden)]

mod algebra;
mod anomaly;
mod area_bands;
mod arima;
mod bands;
mod baselines;
mod blend;
mod calendar;
mod cell;
mod chances;
mod compat;
mod context;
mod decomposition;
mod explain;
mod features;
mod format_1;
mod global;
mod growth;
mod hash;
pub mod hotspots;
mod leaders;
pub mod local;
mod lookback;
mod metrics;
mod network;
mod noise;
mod pool;
mod prior;
mod profile;
mod quantiles;
mod sample;
mod screen;
mod search;
mod significance;
mod splits;
#[cfg(test)]
mod testing;
mod trees;
mod weekend;

pub use anomaly::Anomaly;
pub use area_bands::{AreaBands, AreaForecast, AreaScales};
pub use arima::Arima;
pub use baselines::Baselines;
pub use blend::{BandWeights, Blender, Method, SafetyNet, ValidationData};
pub use calendar::{Calendar, LocalTime};
pub use cell::{ProfileState, RecentState};
pub use compat::*;
pub use context::{Covariate, ModelContext, ProfileOptions, RegionState, Series, Start};
pub use decomposition::Decomposition;
pub use explain::{Explainer, Inputs};
pub use features::{FeatureRow, FeatureSet, Features};
pub use format_1::{CellState, Snapshot};
pub use global::capacity::Effort;
pub use global::importance::importance;
pub use global::{GlobalConfig, GlobalModel};
pub use hash::hash;
pub use leaders::{Leaders, LeadersState};
pub use local::seasons::Seasons;
pub use metrics::{ErrorSums, QuantileSums};
pub use noise::Dispersion;
pub use pool::{RegionSeries, ScreenedPool, SlowMean};
pub use prior::{Prior, PriorExamples};
pub use profile::LevelShift;
pub use quantiles::{Calibration, PointForecast};
pub use sample::{Sample, TrainingRow, WorkerSample};
pub use screen::scale::{BurstCounts, ScaleEstimator};
pub use screen::{Fault, FaultKind, ScreenConfig, ScreenStart, ScreenState, ScreenedSeries};
pub use search::Search;
pub use significance::diebold_mariano;
pub use splits::{ForecastPoint, Splits, TooShort, Window};
pub use trees::Parameters;
pub use trees::error::TreeError;
pub use trees::lightgbm::Group;
pub use weekend::Weekend;
pub use wherecast_core::Pool;
