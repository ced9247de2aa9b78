//! This module learns which series lead which: the sensor upstream, the other end of a commute, or a
//! station's exits for its entries.
//!
//! The leaders are the run's busiest series. Each busy series regresses its next error on their
//! last errors and on a fading mean of their earlier ones, by recursive least squares. All series
//! have the same regressors, and therefore the same gains. Those are worked out once for the run, and
//! a series then needs only its own coefficients, in whichever shard it lies.
//!
//! Every forecast comes from the buckets before it, so the global model can learn how far to trust it.

use multiversion::multiversion;
use serde::{Deserialize, Serialize};

use crate::algebra::dot;
use crate::profile::SmoothedSeries;
use crate::{Decomposition, Features};

/// A run has at most this many leaders, and fewer if they would have over `MAX_VALUES` values.
const MAX_LEADERS: usize = 256;
const MAX_VALUES: usize = 1_300_000;
/// With fewer than this, the region and the neighbours say all that there is to say.
const MIN_LEADERS: usize = 4;
/// Counts under this many events are mostly chance, so they neither lead nor follow.
pub(crate) const MIN_EVENTS: f64 = 3.0;
/// Errors are in standard deviations, and count for no more than this many.
const MAX_ERROR: f64 = 3.5;
/// The penalty on the squared coefficients is worth this many buckets.
const PENALTY: f64 = 1000.0;
/// The fading mean keeps this share with each bucket. It is doubled, to be about as large as an error.
const FADING: f32 = 0.7;

/// `Leaders` holds what all series of a run regress on.
#[derive(Serialize, Deserialize)]
pub struct Leaders {
    /// The rows below begin with this bucket.
    start: usize,
    /// `regressors` has a row for each origin, up to that of the future.
    regressors: Vec<Vec<f32>>,
    /// For each bucket, `gains` says how far an error of one moves each coefficient.
    gains: Vec<Vec<f32>>,
}

/// `LeadersState` holds the regression between two buckets. This is a stored format.
#[derive(Clone, Serialize, Deserialize)]
pub struct LeadersState {
    /// These are the leaders' last errors, and then their fading means.
    regressors: Vec<f32>,
    /// These are the rows of the lower triangle of the inverse of the penalised normal equations.
    inverse: Vec<Vec<f64>>,
}

/// `Following` holds what the leaders say of one series.
#[derive(Default)]
pub(crate) struct Following {
    /// Each origin has the error that is expected next, in standard deviations.
    expected: Vec<f32>,
    /// These are the coefficients at the checkpoint. There are none if the series has never been busy.
    pub(crate) at_checkpoint: Vec<f32>,
}

impl LeadersState {
    fn new(leaders: usize) -> Self {
        let row = |at: usize| (0..=at).map(|it| f64::from(u8::from(it == at)) / PENALTY).collect();
        Self { regressors: vec![0.0; 2 * leaders], inverse: (0..2 * leaders).map(row).collect() }
    }

    /// Returns the gains of the next bucket, and takes in the leaders' errors there.
    fn advance(&mut self, errors: impl Iterator<Item = f32>) -> Vec<f32> {
        let regressors: Vec<f64> = self.regressors.iter().copied().map(f64::from).collect();
        let gains = update_inverse(&mut self.inverse, &regressors);
        let (last, fading) = self.regressors.split_at_mut(regressors.len() / 2);
        for ((last, fading), error) in last.iter_mut().zip(fading).zip(errors) {
            *fading = FADING * *fading + 2.0 * (1.0 - FADING) * *last;
            *last = error;
        }
        gains
    }
}

/// Adds a row to the inverse by the Sherman-Morrison formula, and returns its gains.
#[multiversion(targets("x86_64+avx2"))]
fn update_inverse(lower: &mut [Vec<f64>], regressors: &[f64]) -> Vec<f32> {
    let mut products = vec![0.0; regressors.len()];
    for (at, row) in lower.iter().enumerate() {
        for (product, entry) in products.iter_mut().zip(&row[..at]) {
            *product += entry * regressors[at];
        }
        products[at] = dot(row, &regressors[..=at]);
    }
    let share = (1.0 + dot(&products, regressors)).recip();
    for (row, product) in lower.iter_mut().zip(&products) {
        for (entry, other) in row.iter_mut().zip(&products) {
            *entry -= share * product * other;
        }
    }
    products.iter().map(|product| (share * product) as f32).collect()
}

impl Leaders {
    /// Returns the busiest of some series, in their order. Each comes with its
    /// [`volume`](crate::ScreenedSeries::volume).
    pub fn choose<K: Ord>(mut series: Vec<(K, f64)>, buckets: usize) -> Vec<K> {
        series.sort_by(|a, b| b.1.total_cmp(&a.1));
        series.truncate(MAX_LEADERS.min(MAX_VALUES / buckets));
        let mut keys: Vec<K> = series.into_iter().map(|(key, _)| key).collect();
        keys.sort();
        if keys.len() < MIN_LEADERS { Vec::new() } else { keys }
    }

    /// Goes through the leaders' [`errors`](Features::errors) from the bucket `start` on, where a
    /// state may have been `saved`. It also returns the state at the `checkpoint`.
    pub fn learn(
        errors: &[Vec<f32>],
        start: usize,
        checkpoint: usize,
        saved: Option<LeadersState>,
    ) -> (Self, LeadersState) {
        let mut state = saved.unwrap_or_else(|| LeadersState::new(errors.len()));
        let mut at_checkpoint = None;
        let mut regressors = vec![state.regressors.clone()];
        let mut gains = Vec::new();
        for bucket in start..errors.first().map_or(0, Vec::len) {
            if bucket == checkpoint {
                at_checkpoint = Some(state.clone());
            }
            let known = errors.iter().map(|it| if it[bucket].is_nan() { 0.0 } else { it[bucket] });
            gains.push(state.advance(known));
            regressors.push(state.regressors.clone());
        }
        (Self { start, regressors, gains }, at_checkpoint.unwrap_or(state))
    }

    /// Regresses one series' `errors` on the leaders', from the coefficients that were `saved` if any were.
    pub(crate) fn follow(&self, errors: &[f32], saved: &[f32], checkpoint: usize) -> Following {
        let mut coefficients = saved.to_vec();
        let mut following = Following::default();
        for (bucket, regressors) in (self.start..).zip(&self.regressors) {
            if bucket == checkpoint {
                following.at_checkpoint.clone_from(&coefficients);
            }
            let expected = expect(&coefficients, regressors);
            following.expected.push(expected);
            if let Some(error) = errors.get(bucket).filter(|error| !error.is_nan()) {
                coefficients.resize(regressors.len(), 0.0);
                correct(&mut coefficients, &self.gains[bucket - self.start], error - expected);
            }
        }
        following
    }

    /// Returns the error that a series is expected to have at an origin, in standard deviations.
    pub(crate) fn expected(&self, following: &Following, origin: usize) -> f64 {
        following.expected[origin - self.start].into()
    }
}

/// Returns the dot product, from running sums that any CPU adds in the same order.
#[multiversion(targets("x86_64+avx2"))]
fn expect(coefficients: &[f32], regressors: &[f32]) -> f32 {
    let (chunks, rest) = coefficients.as_chunks::<16>();
    let (others, others_rest) = regressors.as_chunks::<16>();
    let mut sums = [0.0; 16];
    for (a, b) in chunks.iter().zip(others) {
        sums = std::array::from_fn(|lane| sums[lane] + a[lane] * b[lane]);
    }
    sums.iter().sum::<f32>() + rest.iter().zip(others_rest).map(|(a, b)| a * b).sum::<f32>()
}

#[multiversion(targets("x86_64+avx2"))]
fn correct(coefficients: &mut [f32], gains: &[f32], miss: f32) {
    for (coefficient, gain) in coefficients.iter_mut().zip(gains) {
        *coefficient += miss * gain;
    }
}

/// Returns a bucket's error against its profile, in standard deviations.
fn error(decomposition: Decomposition, smoothed: &SmoothedSeries, bucket: usize) -> Option<f64> {
    let state = smoothed.after(bucket)?;
    let spread = decomposition.spread(state.profile, state.dispersion.into());
    let is_busy = decomposition == Decomposition::Additive || state.profile >= MIN_EVENTS;
    (is_busy && spread > 0.0)
        .then(|| ((state.value - state.profile) / spread).clamp(-MAX_ERROR, MAX_ERROR))
}

impl Features<'_> {
    /// Returns each bucket's error against its profile, in standard deviations. It is NaN where the
    /// value is missing, or few events were expected.
    pub fn errors(&self) -> Vec<f32> {
        let of_bucket = |bucket| {
            let own = &self.screened_cell()?.smoothed.own;
            // A filled value may have been drawn toward a later one.
            error(self.context.decomposition(), own, bucket)
                .filter(|_| !self.series.actual[bucket].is_nan())
        };
        (0..self.series.actual.len()).map(|it| of_bucket(it).unwrap_or(f64::NAN) as f32).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::algebra::NormalEquations;
    use crate::hash::uniform;

    fn noise(series: u64) -> Vec<f32> {
        (0..600).map(|bucket| 3.0 * uniform([series, bucket]) as f32 - 1.5).collect()
    }

    #[test]
    fn each_forecast_is_that_of_a_ridge_regression_on_the_buckets_before_it() {
        let errors: Vec<Vec<f32>> = (0..5).map(noise).collect();
        let mut follower = noise(9);
        (1..600).for_each(|bucket| follower[bucket] += errors[2][bucket - 1]);
        let (leaders, _) = Leaders::learn(&errors, 0, 0, None);
        let following = leaders.follow(&follower, &[], 0);
        let mut normal = NormalEquations::new(10);
        for (origin, regressors) in leaders.regressors.iter().enumerate().take(600) {
            let terms: Vec<f64> = regressors.iter().copied().map(f64::from).collect();
            let coefficients = normal.solve(PENALTY, std::iter::repeat(0.0));
            assert!(
                (dot(&coefficients, &terms) - leaders.expected(&following, origin)).abs() < 1e-4
            );
            assert!(origin < 400 || coefficients[2] > 0.15 && coefficients[1].abs() < 0.05);
            normal.add(&terms, 1.0, follower[origin].into());
        }
    }

    #[test]
    fn going_on_from_a_checkpoint_changes_nothing() {
        let errors: Vec<Vec<f32>> = (0..5).map(noise).collect();
        let (whole, state) = Leaders::learn(&errors, 0, 250, None);
        let (resumed, _) = Leaders::learn(&errors, 250, 250, Some(state));
        let following = whole.follow(&errors[0], &[], 250);
        let again = resumed.follow(&errors[0], &following.at_checkpoint, 250);
        assert_eq!(following.expected[250..], again.expected);
    }

    #[test]
    fn the_busiest_series_lead_unless_they_are_too_few() {
        let series = |count: u32| (0..count).map(|key| (key, f64::from(key))).collect();
        assert_eq!(Leaders::choose(series(1000), 100), (744..1000).collect::<Vec<_>>());
        assert_eq!(Leaders::choose(series(1000), 130_000), (990..1000).collect::<Vec<_>>());
        assert!(Leaders::choose(series(3), 100).is_empty());
    }
}
