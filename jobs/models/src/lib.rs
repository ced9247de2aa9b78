//! The forecaster: a seasonal profile, a global and a local model of the departure from it, and a
//! blend of the two. Slices in, slices out; no I/O.
//!
//! Time is a position on the run's axis. A forecast made at `origin` knows the values before that
//! position, and its `target` is at or after it. NaN stands for a value that is missing.
//!
//! This crate is a part of the `wherecast` program, not an interface for others to build on.

mod arima;
mod baselines;
mod blend;
mod calendar;
mod features;
mod form;
mod global;
mod lightgbm;
mod local;
mod metrics;
mod profile;
mod sample;
mod smooth;
mod splits;
#[cfg(test)]
mod testing;

pub use arima::Arima;
pub use baselines::Baselines;
pub use blend::{Blender, Members};
pub use calendar::{Calendar, LocalTime};
pub use features::{FEATURE_NAMES, Features};
pub use form::{Form, Pool};
pub use global::GlobalModel;
pub use lightgbm::TreeError;
pub use local::{Fallback, LocalForecast};
pub use metrics::ErrorSums;
pub use profile::{Series, Setting};
pub use sample::{Row, Sample};
pub use splits::{Splits, Step, TooShort, Window};
