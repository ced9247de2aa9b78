//! This module computes Getis-Ord Gi* over space and time.

use serde::{Deserialize, Serialize};

use crate::Pool;

/// `Moments` summarises the values of a whole study area in all its buckets, the zeros too.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Moments {
    /// `count` is the number of values that are not missing.
    pub count: f64,
    /// `total` is the sum of the values.
    pub total: f64,
    /// `squares` is the sum of their squares.
    pub squares: f64,
}

impl Moments {
    /// Returns the moments of both sets of values together.
    pub fn merge(self, other: Self) -> Self {
        Self {
            count: self.count + other.count,
            total: self.total + other.total,
            squares: self.squares + other.squares,
        }
    }

    /// Returns Gi* in each bucket of a cell, with weights of one on its neighbourhood in that
    /// bucket and in the two beside it. `pool` holds the neighbourhood's values that are not
    /// missing.
    ///
    /// It is NaN where there is no value, and 0 where all values of the study area are the same.
    pub fn scores(self, pool: &Pool) -> Vec<f64> {
        let n = self.count;
        let mean = self.total / self.count;
        let totals = pool.totals();
        let variance = self.squares / n - mean * mean;
        // A smaller variance is only the rounding error of its two terms.
        let deviation = if variance > 1e-12 * mean * mean { variance.sqrt() } else { 0.0 };
        let score = |bucket: usize| {
            let around = bucket.saturating_sub(1)..totals.len().min(bucket + 2);
            let w = f64::from(around.clone().map(|at| pool.cells(at)).sum::<u32>());
            let spread = deviation * (w * (n - w) / (n - 1.0)).sqrt();
            if pool.cells(bucket) == 0 {
                f64::NAN
            } else if spread > 0.0 {
                (totals[around].iter().sum::<f64>() - mean * w) / spread
            } else {
                0.0
            }
        };
        (0..totals.len()).map(score).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn scores_match_a_worked_example() {
        // The pool has two neighbours over three buckets, in an area of twelve values with mean 1
        // and variance 2.
        let mut pool = Pool::new(4);
        [(0, 4.0), (0, 0.0), (1, 3.0), (1, 1.0), (2, 2.0)]
            .into_iter()
            .for_each(|(at, value)| pool.add(at, value));
        let scores = Moments { count: 12.0, total: 12.0, squares: 36.0 }.scores(&pool);
        let expected =
            |sum: f64, w: f64| (sum - w) / (2f64.sqrt() * ((12.0 * w - w * w) / 11.0).sqrt());
        assert_eq!(scores[..3], [expected(8.0, 4.0), expected(10.0, 5.0), expected(6.0, 3.0)]);
        assert!(scores[3].is_nan());
        assert_eq!(Moments { count: 10.0, total: 1.0, squares: 0.1 }.scores(&pool)[0], 0.0);
    }
}
