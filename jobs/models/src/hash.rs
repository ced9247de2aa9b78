//! This module makes random draws that depend only on what they are drawn for, so that shards and
//! threads leave no trace.

pub use wherecast_core::hash;

/// Returns a draw that is above 0 and at most 1.
pub(crate) fn uniform<const N: usize>(words: [u64; N]) -> f64 {
    ((hash(words) >> 11) + 1) as f64 / (1u64 << 53) as f64
}
