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

/// One cell's part of a cube.
#[derive(Clone, Debug, PartialEq)]
pub struct Strand {
    /// Where.
    pub cell: Cell,
    /// Its entries: the buckets that hold data, in order.
    pub tallies: Vec<(Bucket, Tally)>,
}

impl Strand {
    /// With the same cell's strand from later in the input.
    pub fn and(mut self, later: Self, aggregate: Aggregate) -> Self {
        let mut rest = later.tallies.into_iter().peekable();
        let Some(&(first, _)) = rest.peek() else { return self };
        // Input mostly goes on in time, and then little or nothing overlaps.
        for (bucket, tally) in
            self.tallies.split_off(self.tallies.partition_point(|entry| entry.0 < first))
        {
            self.tallies.extend(std::iter::from_fn(|| rest.next_if(|entry| entry.0 < bucket)));
            let same = rest.next_if(|entry| entry.0 == bucket);
            self.tallies
                .push((bucket, same.map_or(tally, |(_, other)| aggregate.merge(tally, other))));
        }
        self.tallies.extend(rest);
        self
    }
}

impl Aggregate {
    /// The tally of two sets of events together.
    #[inline]
    pub fn merge(self, a: Tally, b: Tally) -> Tally {
        Tally { rows: a.rows + b.rows, value: self.combine(a.value, b.value) }
    }

    #[inline]
    pub(crate) fn combine(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Count | Self::Sum | Self::Mean => a + b,
            Self::Min => a.min(b),
            Self::Max => a.max(b),
        }
    }

    /// What leaves any value as it is, when the two are combined.
    pub(crate) fn neutral(self) -> f64 {
        match self {
            Self::Count | Self::Sum | Self::Mean => -0.0,
            Self::Min => f64::INFINITY,
            Self::Max => f64::NEG_INFINITY,
        }
    }

    /// The value that a complete tally stands for.
    #[inline]
    pub fn value(self, tally: Tally) -> f64 {
        match self {
            Self::Mean => tally.value / tally.rows as f64,
            Self::Count | Self::Sum | Self::Min | Self::Max => tally.value,
        }
    }
}
