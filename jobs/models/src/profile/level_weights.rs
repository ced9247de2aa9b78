//! This module decides how long to remember. It weighs the candidates for the level by their errors
//! so far.
//!
//! For each of a few horizons, the weights are those with the least squared error, none negative and
//! adding up to one. They are drawn toward a default, which decides while there are few errors.
//!
//! Every earlier origin is scored on each new value, with a weight that falls geometrically with its
//! age. So the errors are those of a mix of horizons around the one in question, and no old forecast
//! has to be kept: discounted sums of the forecasts and of their products are enough.

use serde::{Deserialize, Serialize};

use super::Role;
use super::level::{CANDIDATES, DampedStep, LONG_RUN, SHORT_TREND, SLOWEST};
use super::rates::{LEVELS, SmoothingRates};
use super::sums::{Sums, decay};
use crate::algebra::dot;

pub(super) type Weights = [f64; CANDIDATES];
type Products = [[f64; CANDIDATES]; CANDIDATES];
/// Each origin keeps the candidates' forecasts, and then the slopes that move the last two on.
const TERMS: usize = CANDIDATES + 2;

/// A level is of little use until it rests on about this many events.
const EVENTS_FOR_LEVEL: f64 = 60.0;
/// The prior half-life is one period, doubled this many times, and `KNOT_DOUBLINGS` times more with
/// each knot.
const REGION_DOUBLINGS: f64 = 0.5;
const SHARE_DOUBLINGS: f64 = 2.0;
const KNOT_DOUBLINGS: f64 = 0.7;
/// The prior weights fall to zero this many levels away from that half-life.
const WIDTH: f64 = 2.5;
/// The long trend has this prior weight, in a series that is busy enough to show one.
const TREND_WEIGHT: f64 = 0.1;
/// The prior weights count for about this many periods' errors.
const PENALTY: f64 = 3.0;
/// Until a shift, the long run is the same as the slowest level, and on a straight line the short trend is
/// much like the long one. This keeps them from getting half of that weight: they have to earn their own.
const EXTRA_PENALTY: f64 = 0.4;

/// These weights apply without evidence. Further horizons and sparser counts call for longer
/// memories, and so does a level that is only a share of the region's.
pub(super) struct PriorWeights {
    /// `first` is where the middle of the weights lies among the levels at the first knot, `step`
    /// is how far it moves with each further knot, and `least` is where it lies at the least.
    first: f64,
    step: f64,
    least: f64,
}

impl PriorWeights {
    /// Returns the prior for a series that has `events` events in a period.
    pub(super) fn new(rates: &SmoothingRates, events: f64, role: Role) -> Self {
        let doublings = if role == Role::Region { REGION_DOUBLINGS } else { SHARE_DOUBLINGS };
        Self {
            first: rates.place_of(doublings),
            step: KNOT_DOUBLINGS * rates.levels_per_doubling,
            least: rates.place_of((EVENTS_FOR_LEVEL / events).log2()),
        }
    }

    /// Returns the prior weights at a knot.
    pub(super) fn at(&self, knot: usize) -> Weights {
        let middle = (self.first + knot as f64 * self.step).max(self.least).min(SLOWEST as f64);
        let mut weights = Weights::default();
        for (level, weight) in weights[..LEVELS].iter_mut().enumerate() {
            *weight = (WIDTH - (level as f64 - middle).abs()).max(0.0);
        }
        let trend_weight = if self.least < self.first { TREND_WEIGHT } else { 0.0 };
        let share = (1.0 - trend_weight) / weights.iter().sum::<f64>();
        let mut weights = weights.map(|weight| weight * share);
        weights[CANDIDATES - 1] = trend_weight;
        weights
    }
}

/// `ErrorHistory` holds the errors of all candidates around one horizon.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct ErrorHistory {
    /// The next three fields are sums over the origins so far: of their weights, their forecasts,
    /// and the products of those.
    origins: f64,
    forecasts: [f64; TERMS],
    products: [[f64; TERMS]; TERMS],
    /// `errors` holds the products of the errors, each period's on the scale of the errors around
    /// it.
    errors: Products,
    typical_square: Sums,
    pub(super) weights: Weights,
}

impl ErrorHistory {
    pub(super) fn new(weights: Weights) -> Self {
        Self {
            origins: 0.0,
            forecasts: Default::default(),
            products: Default::default(),
            errors: Products::default(),
            typical_square: Sums::default(),
            weights,
        }
    }

    /// Moves the trends of the earlier origins on by a period, and notes a new origin: what the candidates
    /// forecast for the next period, and the `steps` that the trends then take in each further one.
    pub(super) fn add_origin(&mut self, horizon: f64, next: &Weights, steps: [DampedStep; 2]) {
        for (trend, step) in steps.iter().enumerate() {
            let [forecast, slope] = [SHORT_TREND, CANDIDATES].map(|first| first + trend);
            let advance = |terms: &mut [f64; TERMS]| {
                terms[slope] *= step.damping;
                terms[forecast] += terms[slope];
            };
            advance(&mut self.forecasts);
            self.products.iter_mut().for_each(advance);
            self.products[slope] = self.products[slope].map(|product| step.damping * product);
            self.products[forecast] =
                std::array::from_fn(|at| self.products[forecast][at] + self.products[slope][at]);
        }
        let forecasts: &[f64; TERMS] = &std::array::from_fn(|at| {
            next.get(at).copied().unwrap_or_else(|| steps[at - CANDIDATES].size)
        });
        let kept = 1.0 - 1.0 / horizon;
        self.origins = kept * self.origins + 1.0;
        for ((sum, products), one) in
            self.forecasts.iter_mut().zip(&mut self.products).zip(forecasts)
        {
            *sum = kept * *sum + one;
            for (product, other) in products.iter_mut().zip(forecasts) {
                *product = kept * *product + one * other;
            }
        }
    }

    /// Scores the origins so far on a period's level, and weighs the candidates afresh.
    pub(super) fn score(&mut self, horizon: f64, actual: f64, default: &Weights) {
        let Self { forecasts, products, .. } = &self;
        let share = self.origins.recip();
        let product = |i: usize, j: usize| {
            actual * actual + (products[i][j] - actual * (forecasts[i] + forecasts[j])) * share
        };
        let new: Products = std::array::from_fn(|i| std::array::from_fn(|j| product(i, j)));
        let square = dot(&new.each_ref().map(|row| dot(row, &self.weights)), &self.weights);
        // Errors that are no more than rounding say nothing.
        if square.is_nan() || square <= 1e-12 * actual * actual {
            return;
        }
        let typical = self.typical_square.toward(square, 1e-9);
        let limited = Sums { total: square.min(9.0 * typical), exposure: 1.0 };
        self.typical_square = self.typical_square.updated(limited, decay(20.0));
        // One odd period must not settle the weights.
        let weight = 1.0 / (typical + 0.15 * square);
        let kept = decay(100.0 + 10.0 * horizon);
        for (error, new) in self.errors.as_flattened_mut().iter_mut().zip(new.as_flattened()) {
            *error = kept * *error + weight * new;
        }
        // The errors of neighbouring periods are the more alike the further the horizon.
        self.improve(PENALTY * horizon.sqrt(), default);
    }

    /// Moves weight within each pair of candidates to where the penalised error is least. One round
    /// is enough, since the last period's weights are nearly right.
    fn improve(&mut self, penalty: f64, default: &Weights) {
        let Self { errors, weights, .. } = self;
        let mut gradient: Weights =
            std::array::from_fn(|i| dot(&errors[i], weights) + penalty * (weights[i] - default[i]));
        gradient[LONG_RUN] += penalty * EXTRA_PENALTY;
        gradient[SHORT_TREND] += penalty * EXTRA_PENALTY;
        for i in 0..CANDIDATES {
            for j in 0..i {
                if weights[i] + weights[j] == 0.0 {
                    continue;
                }
                let curvature = (errors[i][i] + errors[j][j] - 2.0 * errors[i][j]).max(0.0);
                let moved = (gradient[j] - gradient[i]) / (curvature + 2.0 * penalty);
                let moved = moved.max(-weights[i]).min(weights[j]);
                weights[i] += moved;
                weights[j] -= moved;
                for (k, slope) in gradient.iter_mut().enumerate() {
                    *slope += moved * (errors[i][k] - errors[j][k]);
                }
                gradient[i] += penalty * moved;
                gradient[j] -= penalty * moved;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::Xoshiro256PlusPlus;
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn it_finds_the_mix_of_candidates_that_the_values_were_made_from() {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
        let default = [1.0 / CANDIDATES as f64; CANDIDATES];
        let mut history = ErrorHistory::new(default);
        for _ in 0..2000 {
            let forecasts = [(); CANDIDATES].map(|()| random.random_range(90.0..110.0));
            history.add_origin(1.0, &forecasts, Default::default());
            let actual = 0.7 * forecasts[1] + 0.3 * forecasts[9] + random.random_range(-1.0..1.0);
            history.score(1.0, actual, &default);
        }
        let weights = history.weights;
        assert!((weights[1] - 0.7).abs() < 0.06 && (weights[9] - 0.3).abs() < 0.06, "{weights:?}");
        assert!((weights.iter().sum::<f64>() - 1.0).abs() < 1e-9);
        assert!(weights.iter().all(|&weight| weight >= 0.0));
    }
}
