//! Describes the results of a run for people: `metrics.json`, the terminal's summary and
//! `report.html`.
//!
//! This crate is a part of the `wherecast` program, not an interface for others to build on.
#![doc(hidden)]

mod compat;
mod hotspots;
mod introduction;
mod metrics;
mod models;
mod packing;
mod page;
mod summary;

pub use compat::*;
pub use hotspots::{HotSpot, HotSpots};
pub use metrics::*;
pub use models::*;
pub use page::{Area, Extreme, Lines, Page};
pub use summary::Summary;
