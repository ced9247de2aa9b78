//! Several cells' series, added up into one: a neighbourhood's or the whole region's.

use serde::{Deserialize, Serialize};

/// The running total of several cells' values in each bucket, and how many cells each total covers.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Pool {
    totals: Vec<f64>,
    cells: Vec<u32>,
}

impl Pool {
    /// Creates a pool that holds no cells yet.
    pub fn new(buckets: usize) -> Self {
        Self { totals: vec![0.0; buckets], cells: vec![0; buckets] }
    }

    /// Adds one cell's value in a bucket that holds data.
    #[inline]
    pub fn add(&mut self, bucket: usize, value: f64) {
        self.totals[bucket] += value;
        self.cells[bucket] += 1;
    }

    /// Sets how many cells a bucket's total covers, so that cells with no events can count as zeros.
    pub fn set_cells(&mut self, bucket: usize, cells: u32) {
        self.cells[bucket] = cells;
    }

    /// Returns how many cells hold data in a bucket.
    pub fn cells(&self, bucket: usize) -> u32 {
        self.cells[bucket]
    }

    /// Returns the total of each bucket.
    pub fn totals(&self) -> Vec<f64> {
        self.totals.clone()
    }

    /// Returns each bucket's mean over the cells that hold data, and NaN where none does. Like the
    /// total, the mean does not depend on cells whose first event comes later.
    pub fn means(&self) -> Vec<f64> {
        self.totals
            .iter()
            .zip(&self.cells)
            .map(|(total, &cells)| total / f64::from(cells))
            .collect()
    }
}
