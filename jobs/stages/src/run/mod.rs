//! From a spec to tasks: the configs of the stages, the dispatch of each task, and the commands.
//!
//! This is the only layer that sees the whole spec, or knows a run's goal.

mod arrivals;
mod commands;
mod config;
mod context;
mod error;
mod evaluate;
mod fused;
mod job;
mod local;
mod partition;
mod read;
mod scan;
mod stored;

pub use self::arrivals::Arrivals;
pub use self::commands::{City, CityFiles, Fleet, GUESS, Staging, check, init, init_with};
#[cfg(test)]
pub(crate) use self::config::RunConfig;
pub use self::error::Error;
pub use self::job::{Goal, Job};
pub use self::local::Observer;

/// The hash of this build's sources and locked dependencies. Work of any other build is never reused.
const CODE_ID: &str = env!("WHERECAST_CODE_ID");
