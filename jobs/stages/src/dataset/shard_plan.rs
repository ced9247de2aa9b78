//! How cells are cut into shards.

use std::ops::Range;

use wherecast_store::parallel::even_range;

/// Ranges of cells of nearly equal length. Every cell costs the models about the same, so they are of equal work.
#[derive(Clone, Copy)]
pub(crate) struct ShardPlan {
    cells: usize,
    count: u32,
}

impl ShardPlan {
    pub(crate) fn new(cells: usize, cells_per_shard: usize) -> Self {
        Self { cells, count: cells.div_ceil(cells_per_shard) as u32 }
    }

    pub(crate) fn count(self) -> u32 {
        self.count
    }

    /// Returns the number of every shard.
    pub(crate) fn all(self) -> Range<u32> {
        0..self.count
    }

    /// Returns the positions of a shard's cells.
    pub(crate) fn range(self, shard: u32) -> Range<usize> {
        even_range(self.cells, shard, self.count)
    }
}
