//! This module decides how large the global model may grow.

use crate::Decomposition;
use crate::sample::Weighted;

/// With fewer rows than this, it would be chance that decides how many trees are kept.
pub(super) const MIN_ROWS_FOR_TREES: usize = 3000;
/// Networks earn their time once this many rows, and a third of all, expect this many events. Sparser
/// counts are mostly chance.
const BUSY_ROWS: usize = 25_000;
const BUSY_EVENTS: f64 = 10.0;
/// Trees of fewer rows than this take smaller steps.
pub(super) const MANY_ROWS: usize = 120_000;
/// The sample has this many rows unless the spec says otherwise.
const USUAL_ROWS: usize = 150_000;

/// `Effort` trades time for accuracy.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Effort {
    /// The global model has a few trees.
    Fast,
    /// The global model has networks besides its trees where there is much to learn.
    Balanced,
    /// The global model has more and larger trees, and more networks.
    Best,
}

impl Effort {
    /// Returns the number of networks to train on some rows.
    pub(super) fn networks(self, decomposition: Decomposition, rows: &[Weighted]) -> u64 {
        match self {
            Self::Balanced if is_dense(decomposition, rows) => 2,
            Self::Best if busy_rows(decomposition, rows) >= BUSY_ROWS => 4,
            _ => 0,
        }
    }

    /// Returns whether fewer and coarser trees learn from only every second of some rows. On sparse counts
    /// they do nearly as well in a third of the time. Whoever asks for more rows than is usual gets them all.
    pub(super) fn trains_lightly(self, decomposition: Decomposition, rows: &[Weighted]) -> bool {
        self == Self::Balanced
            && (MANY_ROWS..=USUAL_ROWS).contains(&rows.len())
            && !is_dense(decomposition, rows)
    }

    /// Returns how many trees to boost at most, how large, and at what rate. Trees of few rows are
    /// cheap and erratic, so they take more and smaller steps. Otherwise a change in one value would
    /// move every forecast.
    pub(super) fn boosting(self, rows: usize) -> String {
        let (trees, leaves, rate) = match self {
            Self::Fast => (40, 31, 0.35),
            Self::Balanced if rows < MANY_ROWS => (100, 31, 0.25),
            Self::Balanced => (70, 31, 0.25),
            Self::Best => (250, 63, 0.12),
        };
        let rate = rate * (rows as f64 / MANY_ROWS as f64).sqrt().clamp(0.15, 1.0);
        format!("num_iterations={trees} num_leaves={leaves} learning_rate={rate:.3}")
    }
}

fn busy_rows(decomposition: Decomposition, rows: &[Weighted]) -> usize {
    let is_busy = |(row, _): &&Weighted| {
        decomposition == Decomposition::Additive || row.case.profile >= BUSY_EVENTS
    };
    rows.iter().filter(is_busy).count()
}

fn is_dense(decomposition: Decomposition, rows: &[Weighted]) -> bool {
    busy_rows(decomposition, rows) >= BUSY_ROWS.max(rows.len() / 3)
}
