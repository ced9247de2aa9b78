//! The stages of a run, and the storage through which they pass their work.
//!
//! This crate is a part of the `wherecast` program, not an interface for others to build on.

mod error;
mod history;
mod job;
mod records;
mod results;
mod stage;
mod storage;
mod table;
mod tenure;
mod work;

pub use error::Error;
pub use job::{Goal, Job};
