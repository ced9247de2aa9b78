//! This module applies Benjamini and Hochberg's control of false discoveries, over more scores than
//! could be sorted.
//!
//! Shards count their scores in narrow bins, and the counts add up. Each score is then treated as the
//! least of its bin, which errs a little on the safe side.

use std::f64::consts::SQRT_2;

use serde::{Deserialize, Serialize};

const BINS_PER_UNIT: f64 = 1000.0;
/// Any greater score is significant among any number of others.
const BINS: usize = 10_000;

/// Returns the chance of a normal value at least as far from zero.
pub fn p_value(z: f64) -> f64 {
    libm::erfc(z.abs() / SQRT_2)
}

/// Returns a size just below that of the scores whose p-value is `p`.
pub fn z_value(p: f64) -> f64 {
    let bits = (0..BINS.ilog2() + 1).rev().map(|bit| f64::from(1 << bit));
    bits.fold(
        0.0,
        |bin, bit| if p_value((bin + bit) / BINS_PER_UNIT) > p { bin + bit } else { bin },
    ) / BINS_PER_UNIT
}

fn bin(z: f64) -> usize {
    ((z.abs() * BINS_PER_UNIT) as usize).min(BINS - 1)
}

/// `Histogram` counts how many scores there are of each size.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Histogram(Vec<u64>);

/// `Discoveries` holds the q-value of each bin: the least rate of false discoveries at which it
/// would count.
pub struct Discoveries {
    by_bin: Vec<f64>,
    scores: f64,
}

impl Default for Histogram {
    fn default() -> Self {
        Self(vec![0; BINS])
    }
}

impl Histogram {
    /// Counts a score.
    pub fn add(&mut self, z: f64) {
        self.0[bin(z)] += 1;
    }

    /// Counts another shard's scores.
    pub fn merge(&mut self, other: &Self) {
        self.0.iter_mut().zip(&other.0).for_each(|(count, other)| *count += other);
    }

    /// Returns the q-values of the counted scores.
    pub fn discoveries(&self) -> Discoveries {
        let scores = self.0.iter().sum::<u64>() as f64;
        let mut rank = scores;
        let mut least = 1.0f64;
        let q = |(bin, &count): (usize, &u64)| {
            least = least.min(p_value(bin as f64 / BINS_PER_UNIT) * scores / rank);
            rank -= count as f64;
            least
        };
        Discoveries { by_bin: self.0.iter().enumerate().map(q).collect(), scores }
    }
}

impl Discoveries {
    /// Returns a score's p-value, corrected for how many were looked at.
    pub fn q_value(&self, z: f64) -> f64 {
        let q = self.by_bin[bin(z)];
        if bin(z) == BINS - 1 { q.min(p_value(z) * self.scores) } else { q }
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::Xoshiro256PlusPlus;
    use rand::{RngExt, SeedableRng};
    use rand_distr::StandardNormal;

    use super::*;

    #[test]
    fn q_values_are_within_a_percent_above_those_from_sorting() {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
        let mut draw =
            |at: i32| random.sample::<f64, _>(StandardNormal) + f64::from(at % 10 == 0) * 3.5;
        let mut scores: Vec<f64> = (0..3000).map(&mut draw).collect();
        let mut halves = [Histogram::default(), Histogram::default()];
        scores.iter().enumerate().for_each(|(at, &z)| halves[at % 2].add(z));
        let [mut all, other] = halves;
        all.merge(&other);
        let discoveries = all.discoveries();
        let mut exact = 1.0f64;
        scores.sort_by(|a, b| a.abs().total_cmp(&b.abs()));
        for (z, rank) in scores.into_iter().zip((1..=3000).rev()) {
            exact = exact.min(p_value(z) * 3000.0 / f64::from(rank));
            assert!((exact..1.01 * exact).contains(&discoveries.q_value(z)), "{z}");
        }
        assert!((p_value(-1.959_964) - 0.05).abs() < 1e-7 && z_value(0.05) == 1.959);
    }
}
