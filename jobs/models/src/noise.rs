//! This module measures how far values stray from what is expected.
//!
//! Counts are taken to be negative binomial, with variance `e + a e²` around an expected `e`. Other
//! values have the same variance `a` everywhere. In both, `a` is the series' dispersion.

use serde::{Deserialize, Serialize};

use crate::Decomposition;

/// One value counts for no more than this many standard deviations, so that a spike does not hide
/// those after it.
const MAX_DEVIATIONS: f64 = 5.0;
/// A smaller share of a value is no error. Taken for one, it would make the first real one enormous.
const ROUNDING: f64 = 1e-9;

/// `Dispersion` is a running estimate of a series' dispersion.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Dispersion {
    excess: f64,
    exposure: f64,
}

impl Dispersion {
    /// Returns the dispersion of pairs of an actual and an expected value.
    pub fn estimate(decomposition: Decomposition, pairs: impl Iterator<Item = (f64, f64)>) -> f64 {
        let add = |sums: Self, (actual, expected)| {
            sums.updated(decomposition, actual - expected, expected, 1.0)
        };
        pairs.fold(Self::default(), add).get()
    }

    /// Returns the estimate after one more error, which is limited if it is far out and the
    /// estimate is settled.
    pub(crate) fn updated_with_limit(
        self,
        decomposition: Decomposition,
        error: f64,
        expected: f64,
        decay: f64,
        is_settled: bool,
    ) -> Self {
        let size = if error.abs() > ROUNDING * expected.abs() { error.abs() } else { 0.0 };
        // The spread of a count is at least one, so most of its errors need no closer look.
        let is_small = decomposition == Decomposition::Multiplicative && size <= MAX_DEVIATIONS;
        let limit = if is_small {
            0.0
        } else {
            MAX_DEVIATIONS * decomposition.spread(expected, self.get())
        };
        self.updated(
            decomposition,
            if is_settled && limit > 0.0 { size.min(limit) } else { size },
            expected,
            decay,
        )
    }

    fn updated(self, decomposition: Decomposition, error: f64, expected: f64, decay: f64) -> Self {
        let (excess, exposure) = match decomposition {
            Decomposition::Multiplicative => {
                let weight = (expected + 1.0).recip();
                (weight * (error * error - expected), weight * expected * expected)
            }
            Decomposition::Additive => (error * error, 1.0),
        };
        Self { excess: decay * self.excess + excess, exposure: decay * self.exposure + exposure }
    }

    pub(crate) fn get(self) -> f64 {
        if self.excess > 0.0 && self.exposure > 0.0 { self.excess / self.exposure } else { 0.0 }
    }
}

impl Decomposition {
    /// Returns the standard deviation around an expected value. For counts it is never below one
    /// event.
    pub(crate) fn spread(self, expected: f64, dispersion: f64) -> f64 {
        match self {
            Self::Multiplicative => (1.0 + expected + dispersion * expected * expected).sqrt(),
            Self::Additive => dispersion.sqrt(),
        }
    }

    /// Returns how unlikely a value is, as a number of standard deviations of a normal
    /// distribution. For counts this is the signed root of the deviance, which allows for their
    /// skew.
    pub(crate) fn score(self, actual: f64, expected: f64, dispersion: f64) -> f64 {
        match self {
            Self::Multiplicative => {
                let size = dispersion.max(1e-9).recip();
                let own = if actual > 0.0 { actual * (actual / expected).ln() } else { 0.0 };
                let shared = (actual + size) * ((actual - expected) / (expected + size)).ln_1p();
                (2.0 * (own - shared)).max(0.0).sqrt().copysign(actual - expected)
            }
            Self::Additive if dispersion > 0.0 => (actual - expected) / dispersion.sqrt(),
            Self::Additive => 0.0,
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::Xoshiro256PlusPlus;
    use rand::{RngExt, SeedableRng};
    use rand_distr::{Gamma, Poisson};

    use super::*;

    #[test]
    fn negative_binomial_counts_give_back_their_dispersion_and_score_like_normal_values() {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
        let pairs: Vec<(f64, f64)> = (0..100_000)
            .map(|_| {
                let expected = random.random_range(5.0..50.0);
                let rate = expected * random.sample(Gamma::new(4.0, 0.25).unwrap());
                (random.sample(Poisson::new(rate).unwrap()), expected)
            })
            .collect();
        let decomposition = Decomposition::Multiplicative;
        assert!((Dispersion::estimate(decomposition, pairs.iter().copied()) - 0.25).abs() < 0.01);
        // A normal value is beyond three standard deviations 27 times in 10,000.
        let far =
            pairs.iter().filter(|(y, e)| decomposition.score(*y, *e, 0.25).abs() > 3.0).count();
        assert!((170..500).contains(&far), "{far}");
    }
}
