//! The results of a run, described for people.
//!
//! This crate is a part of the `wherecast` program, not an interface for others to build on.
#![doc(hidden)]

mod hotspots;
mod metrics;
mod models;
mod packing;
mod page;
mod story;
mod summary;

pub use hotspots::{HotSpot, HotSpots};
pub use metrics::*;
pub use models::*;
pub use page::{Area, Extreme, Lines, Page};
pub use summary::Summary;
pub use wherecast_core::{counted, grouped};
