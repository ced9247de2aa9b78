//! From files to a cube: events are read, cleaned, placed in a cell and a bucket, and aggregated.
//!
//! This crate is a part of the `wherecast` program, not an interface for others to build on.

mod aggregate;
mod axis;
mod blob;
mod bucket;
mod builder;
mod cell;
mod error;
mod read;
mod region;
mod rows;

pub use aggregate::{Aggregate, Entry, Tally};
pub use axis::{Activity, Axis};
pub use blob::Blob;
pub use bucket::{Bucket, Clock, Step};
pub use builder::{PartialCube, Rules};
pub use cell::{Cell, Point, S2Cells};
pub use error::Error;
pub use read::{Chunk, ColumnNames, DateEvidence, DateOrder, ParquetFile, Survey};
pub use region::Region;
pub use rows::{Reason, RowCounts};
