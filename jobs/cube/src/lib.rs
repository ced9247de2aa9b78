//! From files to a cube: events are read, cleaned, placed in a cell and a bucket, and aggregated.
//!
//! This crate is a part of the `wherecast` program, not an interface for others to build on.
#![doc(hidden)]

mod aggregate;
mod area;
mod axis;
mod blob;
mod bucket;
mod builder;
mod cells;
mod compat;
mod error;
mod gaps;
mod histogram;
mod named_shapes;
mod nearby;
mod network;
mod point;
mod read;
mod records;
mod rows;
mod series;
mod shape;
mod tracks;

pub use aggregate::{Accumulator, Aggregate, SparseSeries};
pub use area::Area;
pub use axis::Axis;
pub use blob::Blob;
pub use bucket::{Bucket, Clock, Frequency};
pub use builder::{MAX_SERIES_PER_CELL, ReadStats, Rules, SeriesRules, SeriesStats};
pub use cells::{Cell, Cells, Grid, H3Cells, Level, Places, Roads, S2Cells, Zones, covering};
pub use compat::*;
pub use error::Error;
pub use gaps::Gap;
pub use histogram::TimeHistogram;
pub use named_shapes::{NamedShapes, ShapeLookup};
pub use nearby::Nearby;
pub use network::Network;
pub use point::Point;
pub use read::{
    Chunk, Column, Crs, DATE_IN_PATH, DateEvidence, DateOrder, Decimal, Extras, Figure, FileLayout,
    Filter, GivenForecast, Inspector, LayoutHints, ParquetFile, PlaceColumns, Profile, ReadOptions,
    Readings, SeenPlace, SeriesColumns, ShapeOptions, TrackOptions, likely_ids, read_forecasts,
    shapefile_companions,
};
pub use records::{Record, Records};
pub use rows::{Example, ParseWarning, Reason, RowCounts};
pub use series::{Aggregates, Group, Kind, SeriesCells};
pub use shape::Shape;
pub use tracks::{Fix, Measure, Stay, Tracer, TrackPart, Visit, instant, turns};
