//! Whether effects multiply or add. Each formula is written once, in terms of these operations.

use serde::{Deserialize, Serialize};

/// How a value departs from its profile.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Form {
    /// Counts, and sums that are never negative: effects are ratios, and noise grows with the level.
    Multiplicative,
    /// Means, extremes and signed sums: effects are differences.
    Additive,
}

impl Form {
    /// The effect that turns `base` into `value`. `cushion` keeps a ratio of small counts near one.
    pub(crate) fn effect(self, value: f64, base: f64, cushion: f64) -> f64 {
        match self {
            Self::Multiplicative => (value + cushion) / (base + cushion),
            Self::Additive => value - base,
        }
    }

    pub(crate) fn apply(self, effect: f64, base: f64) -> f64 {
        match self {
            Self::Multiplicative => base * effect,
            Self::Additive => base + effect,
        }
    }

    /// The effect that changes nothing.
    pub(crate) fn neutral(self) -> f64 {
        match self {
            Self::Multiplicative => 1.0,
            Self::Additive => 0.0,
        }
    }

    /// A count that is no less than a `floor`. A missing one stays missing.
    pub(crate) fn floored(self, value: f64, floor: f64) -> f64 {
        if self == Self::Multiplicative && value < floor { floor } else { value }
    }

    /// The weight of an effect on `base`. A ratio to a larger count is the surer.
    pub(crate) fn exposure(self, base: f64) -> f64 {
        match self {
            Self::Multiplicative => base,
            Self::Additive => 1.0,
        }
    }

    /// How noise around an expected value grows with it.
    pub(crate) fn noise(self, expected: f64) -> f64 {
        match self {
            Self::Multiplicative => (expected + 1.0).sqrt(),
            Self::Additive => 1.0,
        }
    }

    /// The nearest possible value. A missing one stays missing.
    pub(crate) fn clamp(self, value: f64) -> f64 {
        self.floored(value, 0.0)
    }
}

/// The values of several cells, bucket by bucket: a neighbourhood's or the whole region's.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Pool {
    totals: Vec<f64>,
    cells: Vec<u32>,
}

impl Pool {
    /// A pool of no cells.
    pub fn new(buckets: usize) -> Self {
        Self { totals: vec![0.0; buckets], cells: vec![0; buckets] }
    }

    /// Adds one cell's value in a bucket that holds data.
    #[inline]
    pub fn add(&mut self, bucket: usize, value: f64) {
        self.totals[bucket] += value;
        self.cells[bucket] += 1;
    }

    /// Says how many cells a bucket's total is of, those that are zero for want of data too.
    pub fn set_cells(&mut self, bucket: usize, cells: u32) {
        self.cells[bucket] = cells;
    }

    /// How many cells hold data in a bucket.
    pub fn cells(&self, bucket: usize) -> u32 {
        self.cells[bucket]
    }

    /// The total in each bucket.
    pub fn totals(&self) -> Vec<f64> {
        self.totals.clone()
    }

    /// The mean over the cells that hold data, and NaN where none does. Like the total, it does not
    /// depend on cells that come to life later.
    pub fn means(&self) -> Vec<f64> {
        self.totals
            .iter()
            .zip(&self.cells)
            .map(|(total, &cells)| total / f64::from(cells))
            .collect()
    }
}
