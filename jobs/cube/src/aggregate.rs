//! How the events of a cell and bucket become one value.

use crate::{Bucket, Cell};

/// A way to aggregate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Aggregate {
    /// The number of events.
    Count,
    /// The total of their values.
    Sum,
    /// The mean of their values.
    Mean,
    /// The smallest value.
    Min,
    /// The largest value.
    Max,
}

/// An aggregate that can still take more events.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Tally {
    /// The events so far.
    pub rows: u64,
    /// Their total, or their extreme.
    pub value: f64,
}

/// The tally of one cell and bucket.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Entry {
    /// Where.
    pub cell: Cell,
    /// When.
    pub bucket: Bucket,
    /// What.
    pub tally: Tally,
}

impl Aggregate {
    /// The tally of two sets of events together.
    pub fn merge(self, a: Tally, b: Tally) -> Tally {
        let value = match self {
            Self::Count | Self::Sum | Self::Mean => a.value + b.value,
            Self::Min => a.value.min(b.value),
            Self::Max => a.value.max(b.value),
        };
        Tally { rows: a.rows + b.rows, value }
    }

    /// The value that a complete tally stands for.
    pub fn value(self, tally: Tally) -> f64 {
        match self {
            Self::Mean => tally.value / tally.rows as f64,
            Self::Count | Self::Sum | Self::Min | Self::Max => tally.value,
        }
    }
}
