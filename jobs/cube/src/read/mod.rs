//! Reading users' files: from bytes, through packing and format, to the fields of a row.

mod columns;
mod events;
mod extras;
mod field;
mod format;
mod header;
pub(crate) mod limits;
mod line;
mod location;
mod names;
mod number;
mod options;
mod osm;
mod packing;
mod point;
mod reading;
mod roads;
mod run;
mod sample;
mod sanity;
mod sites;
mod survey;
mod table;
#[cfg(test)]
mod tests;
mod text;
mod time;
mod tracks;

pub(crate) use self::events::{Extent, Sink};
pub use self::extras::Extras;
pub(crate) use self::field::loosely;
pub use self::format::ParquetFile;
pub use self::number::Decimal;
pub use self::options::{Column, Filter, ReadOptions};
pub use self::reading::Chunk;
pub(crate) use self::reading::{Located, Reading};
pub(crate) use self::roads::read_roads;
pub(crate) use self::run::Run;
pub(crate) use self::sites::read_sites;
pub use self::survey::{DateEvidence, Survey};
pub use self::time::DateOrder;
pub(crate) use self::time::Moment;
pub use self::tracks::TrackOptions;
pub(crate) use self::tracks::TrackRow;
