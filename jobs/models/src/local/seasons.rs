//! This module finds the lengths of a series' seasons, for the local models that need them.

use std::f64::consts::TAU;

use crate::algebra::dot;
use crate::{Calendar, ModelContext};

/// A detected season repeats at least `MIN_CYCLES` times in the data, and is no longer than
/// `MAX_SEASON`.
const MIN_CYCLES: usize = 3;
const MAX_SEASON: usize = 1000;
/// A season's correlation with its last cycle is at least this much above that half a cycle away.
const PROMINENCE: f64 = 0.2;
/// At most this many waves describe one season.
const HARMONICS: usize = 6;

/// `Seasons` holds lengths in buckets, shortest first.
#[derive(Clone, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Seasons(pub Vec<usize>);

impl Seasons {
    /// Returns the seasons that the bucket implies, or else the one found in the region's values
    /// before a bucket.
    pub fn from_context(context: &ModelContext, before: usize) -> Self {
        let implied = context.scale.calendar.implied.clone();
        if !implied.is_empty() {
            return Self(implied);
        }
        let values = context.region_values(before.saturating_sub(10 * MAX_SEASON)..before);
        Self(detect(&values).into_iter().collect())
    }

    /// Returns sines and cosines of the time within each season. Days and weeks follow the wall
    /// clock.
    pub(crate) fn waves(&self, calendar: &Calendar, bucket: usize) -> impl Iterator<Item = f64> {
        self.0.iter().flat_map(move |&length| {
            let angle = TAU * (calendar.count(bucket, length) % length) as f64 / length as f64;
            let harmonics = 1..=HARMONICS.min(length / 2);
            harmonics.flat_map(move |turns| <[f64; 2]>::from((angle * turns as f64).sin_cos()))
        })
    }
}

/// Returns the first peak of the autocorrelation that is nearly as high as the highest. Multiples
/// of a season are peaks too.
fn detect(values: &[f64]) -> Option<usize> {
    let present = || values.iter().filter(|value| !value.is_nan());
    let mean = present().sum::<f64>() / present().count() as f64;
    let centred: Vec<f64> =
        values.iter().map(|value| if value.is_nan() { 0.0 } else { value - mean }).collect();
    let longest = MAX_SEASON.min(values.len() / MIN_CYCLES);
    let covariance = |lag: usize| dot(&centred[lag..], &centred[..values.len() - lag]);
    let correlations: Vec<f64> = (0..=longest).map(|lag| covariance(lag) / covariance(0)).collect();
    let is_peak = |&lag: &usize| {
        let trough = correlations[1..lag].iter().copied().fold(f64::MAX, f64::min);
        correlations[lag] >= correlations[lag - 1].max(correlations[lag + 1])
            && correlations[lag] - trough.max(0.0) > PROMINENCE
    };
    let peaks: Vec<usize> = (2..longest).filter(is_peak).collect();
    let highest = peaks.iter().map(|&lag| correlations[lag]).fold(0.0, f64::max);
    peaks.into_iter().find(|&lag| correlations[lag] > 0.8 * highest)
}

#[cfg(test)]
mod tests {
    use rand::rngs::Xoshiro256PlusPlus;
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::testing::Town;

    #[test]
    fn seasons_are_implied_by_the_bucket_or_else_found() {
        // The town's rhythm is of 24 buckets, whatever their length.
        let cases = [
            (900, &[96, 672][..]),
            (86_400, &[7]),
            (604_800, &[52]),
            (18_000, &[24]),
            (259_200, &[24]),
        ];
        for (seconds, lengths) in cases {
            assert_eq!(
                Seasons::from_context(&Town::counts(seconds, 700).context(), 600).0,
                lengths,
                "{seconds}"
            );
        }
    }

    #[test]
    fn noise_and_trends_have_no_season() {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
        for slope in [0.0, 0.01] {
            let values: Vec<f64> =
                (0..900).map(|at| slope * f64::from(at) + random.random::<f64>()).collect();
            assert_eq!(detect(&values), None);
        }
        assert_eq!([detect(&[]), detect(&[1.0; 50])], [None; 2]);
    }
}
