//! Defines the `ForecastRun` and `ForecastSchedule` resources, and the graph of stages that carries
//! out a run.
//!
//! This crate decides *what* runs next, as a pure function of the spec and of the outputs that
//! finished tasks reported. The operator and the local runner only carry that out.
//!
//! It is a part of the Wherecast programs, not an interface for others to build on.
#![doc(hidden)]

mod bucket;
mod cluster;
mod compat;
mod covariates;
mod cron;
mod document;
mod editor;
mod error;
mod external;
mod extract;
mod fusion;
mod graph;
mod hotspots;
mod input;
mod lightgbm;
mod models;
mod outcome;
mod patterns;
mod quantity;
mod questions;
mod schedule;
mod schema;
mod series;
mod shards;
mod space;
mod spec;
mod status;
mod time_span;
mod tracks;
mod units;
mod untyped;
mod validate;
mod workload;

pub use bucket::BucketSize;
pub use cluster::*;
pub use compat::*;
pub use covariates::*;
pub use cron::CronSchedule;
pub use document::{kubectl_warnings, parse_document};
pub use editor::json_schema;
pub use error::{SpecError, nearest};
pub use external::External;
pub use extract::*;
pub use fusion::Fusion;
pub use graph::{Progress, Stage, Task};
pub use hotspots::{HotspotBaseline, Hotspots};
pub use input::*;
pub use lightgbm::ALLOWED_PARAMETERS;
pub use models::*;
pub use outcome::{Outcome, TaskOutputs};
pub use quantity::Quantity;
pub use questions::{Scenario, TotalWindow};
pub use schedule::*;
pub use series::NamedTarget;
pub use shards::Shards;
pub use space::*;
pub use spec::*;
pub use status::*;
pub use time_span::TimeSpan;
pub use tracks::{Measure, Tracks};
pub use units::Distance;
pub use untyped::{ColumnChoice, Criterion, Parameter};
pub use validate::ValidSpec;
pub use workload::Workload;
