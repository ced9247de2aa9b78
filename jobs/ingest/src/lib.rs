//! From the user's files to a cube of cells and buckets. Nothing here knows of models.
//!
//! A [`Source`] says what to read. Listing and planning it gives a [`Plan`] of chunks. [`preprocess`] turns
//! each chunk into a partial cube, with [`trace`] after it for tracks, and [`merge`] makes the [`Cube`].
//!
//! This crate is a part of the `wherecast` program, not an interface for others to build on.
#![doc(hidden)]

mod clock;
mod companions;
mod cube;
mod duplicates;
mod geography;
mod groups;
mod hive;
mod listing;
mod local_time;
mod observations;
mod overlaps;
mod partials;
mod places;
mod plan;
mod planner;
mod preprocess;
mod side;
mod source;
mod stats;
mod tables;
#[cfg(test)]
mod testing;
mod trace;
mod tracks;

pub use clock::LocalClock;
pub use cube::{
    BucketInfo, CadenceCounts, CellInfo, Cube, Index, RegionInfo, Values, cube_file, merge,
    merge_parts, write_cube,
};
pub use geography::Geography;
pub use listing::Listing;
pub use local_time::Rhythm;
pub use observations::{Observation, Observations, Slice};
pub use overlaps::{Compared, Overlap};
pub use partials::Partials;
pub use plan::{ChunkTask, Plan};
pub use planner::{Planner, Precedent};
pub use preprocess::preprocess;
pub use side::{CovariateRows, ExternalFiles, SideInputs};
pub use source::{CovariateSource, ReadConfig, ScenarioSource, Source, Sources};
pub use stats::{BadRow, ChunkStats, IngestStats};
pub use trace::trace;
pub use tracks::{Track, Tracks};
