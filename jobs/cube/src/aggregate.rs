//! Aggregation of the events of one cell and bucket into one value.

use serde::Serialize;

use crate::{Bucket, Cell};

/// The function that turns the events of one cell and bucket into a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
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

/// A running count and value, to which more events can be added.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Accumulator {
    /// The number of events so far.
    pub rows: u64,
    /// The total of their values, or the extreme one for `Min` and `Max`.
    pub value: f64,
}

/// One cell's time series, holding only the buckets that have data.
#[derive(Clone, Debug, PartialEq)]
pub struct SparseSeries {
    /// The cell that the series belongs to.
    pub cell: Cell,
    /// The buckets that have data, in order, each with its accumulator.
    pub tallies: Vec<(Bucket, Accumulator)>,
}

impl SparseSeries {
    /// Merges in the same cell's series from later in the input.
    pub fn merge(mut self, later: Self, aggregate: Aggregate) -> Self {
        let mut later = later.tallies.into_iter().peekable();
        let Some(&(first, _)) = later.peek() else { return self };
        // Input is mostly in order of time, so the overlap is usually short or empty.
        let overlap_start = self.tallies.partition_point(|entry| entry.0 < first);
        for (bucket, mut accumulator) in self.tallies.split_off(overlap_start) {
            self.tallies.extend(std::iter::from_fn(|| later.next_if(|entry| entry.0 < bucket)));
            if let Some((_, other)) = later.next_if(|entry| entry.0 == bucket) {
                accumulator = aggregate.merge(accumulator, other);
            }
            self.tallies.push((bucket, accumulator));
        }
        self.tallies.extend(later);
        self
    }
}

impl Aggregate {
    /// Returns the accumulator of two sets of events taken together.
    #[inline]
    pub fn merge(self, a: Accumulator, b: Accumulator) -> Accumulator {
        Accumulator { rows: a.rows + b.rows, value: self.combine(a.value, b.value) }
    }

    #[inline]
    pub(crate) fn combine(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Count | Self::Sum | Self::Mean => a + b,
            Self::Min => a.min(b),
            Self::Max => a.max(b),
        }
    }

    /// Returns the value that leaves any other unchanged when the two are combined.
    pub(crate) fn neutral(self) -> f64 {
        match self {
            Self::Count | Self::Sum | Self::Mean => -0.0,
            Self::Min => f64::INFINITY,
            Self::Max => f64::NEG_INFINITY,
        }
    }

    /// Returns the final value of an accumulator that has all its events.
    #[inline]
    pub fn value(self, accumulator: Accumulator) -> f64 {
        match self {
            Self::Mean => accumulator.value / accumulator.rows as f64,
            Self::Count | Self::Sum | Self::Min | Self::Max => accumulator.value,
        }
    }
}
