//! Quantiles come from the errors of forecasts that the models were not trained on.
//!
//! Each error is divided by its forecast's spread, and pooled with those of like horizon and volume.
//! A quantile is the forecast plus the spread times the pool's own quantile.
//! All levels come from one pool, so they cannot cross.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

use crate::bands::{HORIZONS, horizon_band};
use crate::hotspots::z_value;
use crate::{Decomposition, ModelContext};

/// Volumes are banded by `VOLUMES` powers of two, from this one up.
const MIN_POWER: i32 = -6;
const VOLUMES: usize = 24;
/// A pool is widened until it holds this many errors, and `MIN_ERRORS_IN_TAIL` beyond its outermost
/// level.
const MIN_ERRORS: f64 = 200.0;
const MIN_ERRORS_IN_TAIL: f64 = 10.0;
/// With fewer errors than this in all, they are taken to be normal.
const MIN_ERRORS_OVERALL: usize = 20;

/// A point forecast is a mean whose quantiles are wanted, in its series' unit.
#[derive(Clone, Copy, Debug)]
pub struct PointForecast {
    /// `horizon` is the number of buckets ahead that the forecast looks.
    pub horizon: usize,
    /// `forecast` is the expected value.
    pub forecast: f64,
    /// `dispersion` says how erratic the series has been.
    pub dispersion: f64,
}

/// A calibration turns point forecasts into quantiles.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Calibration {
    /// The errors are indexed by band of horizon, band of volume, and level. `None` is a count's
    /// quantile that is zero.
    errors: Vec<Vec<Vec<Option<f64>>>>,
    /// `is_whole` says whether all values are whole numbers, so that quantiles are too.
    is_whole: bool,
}

/// `Outcome` holds a forecast with its spread and its actual value, and how much it counts.
#[derive(Clone, Copy)]
pub(crate) struct Outcome {
    pub(crate) predicted: PointForecast,
    pub(crate) spread: f64,
    pub(crate) actual: f64,
    pub(crate) weight: f64,
}

/// `ScaledError` holds one error, in spreads.
#[derive(Clone, Copy)]
struct ScaledError {
    error: f64,
    weight: f64,
    is_zero: bool,
}

impl PointForecast {
    fn bands(self, decomposition: Decomposition) -> (usize, usize) {
        let power = if decomposition == Decomposition::Multiplicative {
            self.forecast.log2().floor()
        } else {
            0.0
        };
        (horizon_band(self.horizon), ((power - f64::from(MIN_POWER)) as usize).min(VOLUMES - 1))
    }

    pub(crate) fn spread(self, decomposition: Decomposition) -> f64 {
        decomposition.spread(self.forecast, self.dispersion)
    }
}

impl Calibration {
    /// Learns from forecasts, each with its actual value and the number of rows that it stands for.
    pub fn learn(
        context: &ModelContext,
        levels: &[f64],
        outcomes: impl Iterator<Item = (PointForecast, f64, f64)>,
    ) -> Self {
        let mut is_whole = true;
        let outcomes: Vec<Outcome> = outcomes
            .map(|(predicted, actual, weight)| {
                let value = actual * context.unit();
                is_whole &= (value - value.round()).abs() < 1e-6;
                Outcome {
                    predicted,
                    spread: predicted.spread(context.decomposition()),
                    actual,
                    weight,
                }
            })
            .collect();
        Self {
            is_whole: is_whole && !outcomes.is_empty(),
            ..Self::from_outcomes(context.decomposition(), levels, &outcomes)
        }
    }

    pub(crate) fn from_outcomes(
        decomposition: Decomposition,
        levels: &[f64],
        outcomes: &[Outcome],
    ) -> Self {
        let mut pools = vec![vec![Vec::new(); VOLUMES]; HORIZONS.len() + 1];
        for &Outcome { predicted, spread, actual, weight } in outcomes {
            let (horizon, volume) = predicted.bands(decomposition);
            let error = (actual - predicted.forecast) / spread;
            let is_zero = decomposition == Decomposition::Multiplicative && actual == 0.0;
            pools[horizon][volume].extend(error.is_finite().then_some(ScaledError {
                error,
                weight,
                is_zero,
            }));
        }
        let tail = levels.iter().fold(0.5f64, |tail, level| tail.min(level.min(1.0 - level)));
        let enough = MIN_ERRORS.max(MIN_ERRORS_IN_TAIL / tail) as usize;
        // Most bands are empty, and borrow the same errors as the one beside them.
        let mut by_pools = HashMap::new();
        let mut band = |horizon, volume| {
            let (borrowed, has_enough) = widened(&pools, horizon, volume, enough);
            let learn = |borrowed: &Vec<(usize, usize)>| {
                let errors = borrowed.iter().flat_map(|&(horizon, volume)| &pools[horizon][volume]);
                // The share of zeros is a matter of volume, so it cannot be borrowed.
                quantiles(
                    errors
                        .map(|scaled| ScaledError {
                            is_zero: scaled.is_zero && has_enough,
                            ..*scaled
                        })
                        .collect(),
                    levels,
                )
            };
            by_pools
                .entry((borrowed, has_enough))
                .or_insert_with_key(|(borrowed, _)| learn(borrowed))
                .clone()
        };
        let by_volume = |horizon| (0..VOLUMES).map(|volume| band(horizon, volume)).collect();
        Self { errors: (0..pools.len()).map(by_volume).collect(), is_whole: false }
    }

    /// Returns the quantile at each level of a forecast with some spread, in their unit.
    pub(crate) fn around(
        &self,
        decomposition: Decomposition,
        predicted: PointForecast,
        spread: f64,
    ) -> impl Iterator<Item = f64> {
        let (horizon, volume) = predicted.bands(decomposition);
        let quantile = move |error: f64| decomposition.clamp(predicted.forecast + spread * error);
        self.errors[horizon][volume].iter().map(move |error| error.map_or(0.0, quantile))
    }

    /// Returns a forecast's quantile at each level, in the data's unit.
    pub fn quantiles(
        &self,
        context: &ModelContext,
        predicted: PointForecast,
    ) -> impl Iterator<Item = f64> {
        let decomposition = context.decomposition();
        let unit = context.unit();
        self.around(decomposition, predicted, predicted.spread(decomposition)).map(
            move |quantile| {
                let quantile = quantile * unit;
                if self.is_whole { quantile.round() } else { quantile }
            },
        )
    }
}

/// Returns a band and as few of its neighbours as have enough errors, and whether it has enough
/// alone. Near volumes are more alike than other horizons, and those than far volumes.
fn widened(
    pools: &[Vec<Vec<ScaledError>>],
    horizon: usize,
    volume: usize,
    enough: usize,
) -> (Vec<(usize, usize)>, bool) {
    let within = |(horizons, volumes): (usize, usize)| {
        let all =
            (0..pools.len()).flat_map(|horizon| (0..VOLUMES).map(move |volume| (horizon, volume)));
        all.filter(move |&(at_horizon, at_volume)| {
            at_horizon.abs_diff(horizon) <= horizons
                && at_volume.abs_diff(volume) <= volumes
                && !pools[at_horizon][at_volume].is_empty()
        })
    };
    let has_enough = |&reach: &(usize, usize)| {
        within(reach).map(|(horizon, volume)| pools[horizon][volume].len()).sum::<usize>() >= enough
    };
    let mut reaches =
        [(0, 0), (0, 1), (1, 1)].into_iter().chain((1..VOLUMES).map(|far| (pools.len(), far)));
    let reach = reaches.find(has_enough).unwrap_or((pools.len(), VOLUMES));
    (within(reach).collect(), reach == (0, 0))
}

fn quantiles(mut pool: Vec<ScaledError>, levels: &[f64]) -> Vec<Option<f64>> {
    if pool.len() < MIN_ERRORS_OVERALL {
        return levels
            .iter()
            .map(|level| Some(z_value(2.0 * level.min(1.0 - level)).copysign(level - 0.5)))
            .collect();
    }
    pool.sort_unstable_by(|a, b| a.error.total_cmp(&b.error).then(a.weight.total_cmp(&b.weight)));
    let zeros: f64 = pool.iter().filter(|scaled| scaled.is_zero).map(|scaled| scaled.weight).sum();
    let mut total = 0.0;
    let mut so_far = Vec::with_capacity(pool.len());
    for scaled in &pool {
        total += scaled.weight;
        so_far.push(total);
    }
    let at = |level: &f64| {
        let Some(scaled) = pool.get(so_far.partition_point(|&weight| weight < level * total))
        else {
            return Some(0.0);
        };
        if zeros >= level * total { None } else { Some(scaled.error) }
    };
    levels.iter().map(at).collect()
}

#[cfg(test)]
mod tests {
    use rand::rngs::Xoshiro256PlusPlus;
    use rand::{RngExt, SeedableRng};
    use rand_distr::{Poisson, StandardNormal};

    use super::*;
    use crate::testing::Town;

    const LEVELS: [f64; 5] = [0.02, 0.1, 0.5, 0.9, 0.98];

    fn learn(
        decomposition: Decomposition,
        mut draw: impl FnMut() -> (PointForecast, f64),
    ) -> impl Fn(PointForecast) -> Vec<f64> {
        let context = Town { decomposition, ..Town::counts(3600, 1) }.context();
        let outcomes =
            (0..200_000).map(|_| draw()).map(|(predicted, actual)| (predicted, actual, 1.0));
        let calibration = Calibration::learn(&context, &LEVELS, outcomes);
        move |predicted| calibration.quantiles(&context, predicted).collect()
    }

    #[test]
    fn poisson_counts_get_poisson_quantiles() {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
        let predicted = |forecast| PointForecast { horizon: 1, forecast, dispersion: 0.0 };
        let quantiles = learn(Decomposition::Multiplicative, || {
            let rate = random.random_range(-4.0..4.0f64).exp();
            (predicted(rate), random.sample(Poisson::new(rate).unwrap()))
        });
        // The expected quantiles come from the distribution function.
        assert_eq!(quantiles(predicted(0.05)), [0.0, 0.0, 0.0, 0.0, 1.0]);
        assert_eq!(quantiles(predicted(1.4)), [0.0, 0.0, 1.0, 3.0, 4.0]);
        assert_eq!(quantiles(predicted(20.0)), [11.0, 14.0, 20.0, 26.0, 30.0]);
    }

    #[test]
    fn other_values_get_quantiles_that_follow_their_cell_and_their_horizon() {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
        let predicted = |horizon, dispersion| PointForecast { horizon, forecast: -7.0, dispersion };
        let quantiles = learn(Decomposition::Additive, || {
            let far = random.random_bool(0.5);
            let deviation = random.random_range(0.1..5.0f64);
            let error = random.sample::<f64, _>(StandardNormal) * if far { 3.0 } else { 1.0 };
            (predicted(if far { 24 } else { 1 }, deviation.powi(2)), -7.0 + deviation * error)
        });
        for (horizon, deviation) in [(1, 2.0), (24, 6.0)] {
            let normal = [-2.054, -1.282, 0.0, 1.282, 2.054].map(|z| -7.0 + deviation * z);
            let found = quantiles(predicted(horizon, 4.0));
            assert!(
                found.iter().zip(normal).all(|(a, b)| (a - b).abs() < 0.03 * deviation),
                "{found:?}"
            );
        }
    }

    #[test]
    fn with_nothing_to_learn_from_errors_are_taken_to_be_normal() {
        let context = Town::counts(3600, 1).context();
        let calibration = Calibration::learn(&context, &LEVELS, std::iter::empty());
        let predicted = PointForecast { horizon: 3, forecast: 99.0, dispersion: 0.0 };
        assert!(
            calibration
                .quantiles(&context, predicted)
                .map(f64::round)
                .eq([78.0, 86.0, 99.0, 112.0, 120.0])
        );
    }
}
