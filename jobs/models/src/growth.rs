//! This module learns how the spread of errors grows with the horizon.

use serde::{Deserialize, Serialize};

use crate::quantiles::Outcome;
use crate::{Decomposition, PointForecast};

/// The errors of a count of this many events are half chance, which does not grow.
const HALF_CHANCE: f64 = 5.0;
/// No error counts for more than this many times the typical one at its horizon.
const MAX_ERROR: f64 = 4.0;
/// In finding what is typical, none counts for more than this many spreads.
const MAX_SPREADS: f64 = 100.0;

/// `Growth` holds pairs of a horizon and its spread over the spread at the first horizon. Both
/// rise.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Growth(Vec<[f64; 2]>);

/// `Band` holds the mean size of the errors in a band of horizons.
#[derive(Clone, Copy)]
struct Band {
    horizon: f64,
    size: f64,
    weight: f64,
}

/// Returns the share of a forecast's spread that grows.
fn growing_share(decomposition: Decomposition, forecast: f64) -> f64 {
    if decomposition == Decomposition::Multiplicative {
        forecast / (forecast + HALF_CHANCE)
    } else {
        1.0
    }
}

impl Growth {
    /// Learns from outcomes that are measured by their spread at one bucket ahead.
    pub(crate) fn learn(decomposition: Decomposition, outcomes: &[Outcome]) -> Self {
        let mut by_power = vec![Vec::new(); usize::BITS as usize];
        for &Outcome { predicted, spread, actual, weight } in outcomes {
            let size = ((actual - predicted.forecast) / spread).abs();
            let weight = weight * growing_share(decomposition, predicted.forecast).powi(2);
            if size.is_finite() && weight > 0.0 {
                let power = predicted.horizon.next_power_of_two().ilog2() as usize;
                by_power[power].push(Band { horizon: predicted.horizon as f64, size, weight });
            }
        }
        let mut bands: Vec<Band> = Vec::new();
        for errors in by_power.iter().filter(|errors| !errors.is_empty()) {
            let limited = |limit: f64| {
                Band::mean(
                    errors.iter().map(|error| Band { size: error.size.min(limit), ..*error }),
                )
            };
            let mut band = limited(MAX_ERROR * limited(MAX_ERROR * limited(MAX_SPREADS).size).size);
            // A further horizon is never surer, so a band that seems so is joined with the one before.
            while let Some(nearer) = bands.pop_if(|nearer| nearer.size >= band.size) {
                band = Band::mean([nearer, band].into_iter());
            }
            bands.push(band);
        }
        let nearest = bands.first().map_or(0.0, |band| band.size);
        bands.retain(|_| nearest > 0.0);
        Self(bands.iter().map(|band| [band.horizon, band.size / nearest]).collect())
    }

    pub(crate) fn is_flat(&self) -> bool {
        self.0.is_empty()
    }

    /// Returns the factor at a horizon. Beyond the last band it goes on as it did, but no faster
    /// than a random walk.
    pub(crate) fn at(&self, horizon: usize) -> f64 {
        let horizon = horizon as f64;
        let next = self.0.partition_point(|[known, _]| *known < horizon);
        if next == 0 || self.0.len() < 2 {
            return 1.0;
        }
        let upper = next.min(self.0.len() - 1);
        let [near, low] = self.0[upper - 1];
        let [far, high] = self.0[upper];
        let power = (high / low).ln() / (far / near).ln();
        high * (horizon / far).powf(if horizon > far { power.min(0.5) } else { power })
    }

    pub(crate) fn spread(&self, decomposition: Decomposition, predicted: PointForecast) -> f64 {
        let growth = self.at(predicted.horizon) - 1.0;
        predicted.spread(decomposition)
            * (1.0 + growth * growing_share(decomposition, predicted.forecast))
    }
}

impl Band {
    fn mean(bands: impl Iterator<Item = Self>) -> Self {
        let [horizon, size, weight] = bands.fold([0.0; 3], |[horizons, sizes, weights], band| {
            [
                horizons + band.weight * band.horizon,
                sizes + band.weight * band.size,
                weights + band.weight,
            ]
        });
        Self { horizon: horizon / weight, size: size / weight, weight }
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::Xoshiro256PlusPlus;
    use rand::{RngExt, SeedableRng};
    use rand_distr::StandardNormal;

    use super::*;

    #[test]
    fn the_errors_of_a_random_walk_grow_with_the_root_of_the_horizon() {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
        let mut draw = |number: usize| {
            let predicted =
                PointForecast { horizon: 1 + number % 50, forecast: 0.0, dispersion: 1.0 };
            let actual =
                random.sample::<f64, _>(StandardNormal) * (predicted.horizon as f64).sqrt();
            Outcome { predicted, spread: 1.0, actual, weight: 1.0 }
        };
        let growth = Growth::learn(
            Decomposition::Additive,
            &(0..200_000).map(&mut draw).collect::<Vec<_>>(),
        );
        for horizon in [1, 4, 25, 49, 100] {
            assert!((growth.at(horizon) / (horizon as f64).sqrt() - 1.0).abs() < 0.05, "{horizon}");
        }
    }
}
