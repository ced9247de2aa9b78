//! This module blends by a weighted mean of the members, of the seasonal naive forecast, which
//! timetables favour, and of the profile, which is safest while there is little to learn from.
//! Models of format 1 have no weight for the profile.
//!
//! The weights vary by horizon and volume. Each set is a least-squares estimate, drawn toward the
//! overall set, and that toward a safe one, by as much as its standard error warrants.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::Example;
use crate::bands::{self, Banded, HORIZONS, VOLUMES};
use crate::sample::Weighted;
use crate::{Decomposition, FeatureRow};

/// The next three constants are the weights of the local models and of the profile in the absence
/// of evidence, and how far from them the truth tends to be.
const SAFE_WEIGHT: f64 = 0.05;
const SAFE_PROFILE_WEIGHT: f64 = 0.45;
const SPREAD: f64 = 0.15;
/// Errors that are near in time share their shocks, so evidence is counted in this many stretches.
const STRETCHES: usize = 12;
/// No error or disagreement counts for more than this many standard deviations.
const MAX_DEVIATIONS: f64 = 10.0;
/// This floor keeps a series that has never varied from outweighing all others.
const MIN_VARIANCE: f64 = 1e-4;

/// Each band has the weights of all but the global model, which has the rest. A band that had no
/// rows has `None`, and takes the overall ones.
#[derive(Serialize, Deserialize)]
pub(crate) struct Weights {
    overall: Vec<f64>,
    by_band: Banded<Option<Vec<f64>>>,
}

/// `BandWeights` holds the weights of one band.
pub struct BandWeights {
    /// `up_to` holds the band's longest horizon and its greatest profile. The last band on either
    /// axis has `None`.
    pub up_to: (Option<usize>, Option<f64>),
    /// The weights are those of the global model, the local and external ones, the seasonal naive forecast and
    /// the profile.
    pub weights: Vec<f64>,
}

/// Returns how far each other forecast is from the global model's.
fn disagreements(row: &FeatureRow, members: &[f64]) -> impl Iterator<Item = f64> {
    let others = members[1..].iter().copied().chain([row.seasonal_naive, row.profile]);
    others.map(|other| if other.is_nan() { 0.0 } else { other - members[0] })
}

impl Weights {
    pub(super) fn learn(
        decomposition: Decomposition,
        examples: &[Weighted<Example>],
        members: usize,
        external: usize,
        has_covariates: bool,
    ) -> Self {
        let origins = || examples.iter().map(|(example, _)| example.row.case.step.origin);
        let first = origins().min().unwrap_or(0);
        let last = origins().max().unwrap_or(0);
        let mut overall = CrossProducts::default();
        let mut by_band = Banded::<CrossProducts>::default();
        for (Example { row, members }, weight) in examples {
            let mut terms: Vec<f64> = disagreements(&row.case, members).collect();
            // The profile knows nothing of covariates, so with them it gets no weight.
            if has_covariates {
                terms[members.len()] = 0.0;
            }
            terms.push(row.actual - members[0]);
            let stretch = (row.case.step.origin - first) * STRETCHES / (last + 1 - first);
            let (horizon, volume) = bands::row_bands(&row.case);
            // A burst must not outweigh all other rows, and its echo a season later must count.
            let variance =
                decomposition.spread(members[0], row.case.dispersion).powi(2) + MIN_VARIANCE;
            let weight = weight
                / terms.iter().map(|term| (term / MAX_DEVIATIONS).powi(2)).fold(variance, f64::max);
            for products in [&mut overall, &mut by_band[horizon][volume]] {
                products.add(stretch, &terms, weight);
            }
        }
        let local = members - 1 - external;
        let mut safe = vec![SAFE_WEIGHT / local as f64; local];
        safe.resize(members, 0.0);
        safe.push(SAFE_PROFILE_WEIGHT);
        if has_covariates {
            safe.fill(0.0);
        }
        let spread = if has_covariates { SPREAD / 2.0 } else { SPREAD };
        let overall = overall.weights(&safe, spread);
        let own = |products: CrossProducts| {
            (!products.0.is_empty()).then(|| products.weights(&overall, spread))
        };
        Self { by_band: by_band.map(|by_volume| by_volume.map(own)), overall }
    }

    pub(super) fn blend(&self, row: &FeatureRow, members: &[f64]) -> f64 {
        let (horizon, volume) = bands::row_bands(row);
        let weights = self.by_band[horizon][volume].as_ref().unwrap_or(&self.overall);
        members[0] + disagreements(row, members).zip(weights).map(|(a, b)| a * b).sum::<f64>()
    }

    pub(super) fn bands(&self) -> Vec<BandWeights> {
        let band = |(at, others): (usize, &Option<Vec<f64>>)| {
            let horizon = at / (VOLUMES.len() + 1);
            let volume = at % (VOLUMES.len() + 1);
            let others = others.as_ref()?;
            Some(BandWeights {
                up_to: (HORIZONS.get(horizon).copied(), VOLUMES.get(volume).copied()),
                weights: [&[(1.0 - others.iter().sum::<f64>()).max(0.0)], &others[..]].concat(),
            })
        };
        self.by_band.as_flattened().iter().enumerate().filter_map(band).collect()
    }
}

/// Each stretch of time has the weighted products of the disagreements and, last, the global
/// model's error.
#[derive(Default)]
struct CrossProducts(BTreeMap<usize, Vec<f64>>);

impl CrossProducts {
    fn add(&mut self, stretch: usize, terms: &[f64], weight: f64) {
        let sums = self.0.entry(stretch).or_insert_with(|| vec![0.0; terms.len().pow(2)]);
        let products = terms.iter().flat_map(|a| terms.iter().map(move |b| weight * a * b));
        sums.iter_mut().zip(products).for_each(|(sum, product)| *sum += product);
    }

    /// Minimises the penalised error one weight at a time. None is negative, and their sum is at most one.
    fn weights(&self, prior: &[f64], spread: f64) -> Vec<f64> {
        let count = prior.len();
        let mut weights = prior.to_vec();
        let each = |i: usize, j: usize| self.0.values().map(move |sums| sums[i * (count + 1) + j]);
        let total = |i, j| each(i, j).sum::<f64>();
        // Leaving out one stretch at a time shows how much an estimate rests on a single burst.
        let penalty = |i: usize| {
            let products = total(i, count);
            let squares = total(i, i);
            let without =
                each(i, count).zip(each(i, i)).map(|(a, b)| (products - a) / (squares - b));
            let variance: f64 =
                without.map(|estimate| (estimate - products / squares).powi(2)).sum();
            squares * variance / spread.powi(2)
        };
        let penalties: Vec<f64> = (0..count).map(penalty).collect();
        for i in (0..count).cycle().take(50 * count) {
            let others = || (0..count).filter(|&j| j != i);
            let explained: f64 = others().map(|j| weights[j] * total(i, j)).sum();
            let room = 1.0 - others().map(|j| weights[j]).sum::<f64>();
            let best = (total(i, count) - explained + penalties[i] * prior[i])
                / (total(i, i) + penalties[i]);
            if best.is_finite() {
                weights[i] = best.clamp(0.0, room.max(0.0));
            }
            // Once the global model has no weight left to give, a weight can grow only at another's cost.
            for j in others().filter(|_| best > room) {
                let pull = |k: usize| {
                    let explained: f64 = (0..count).map(|l| weights[l] * total(k, l)).sum();
                    total(k, count) - explained - penalties[k] * (weights[k] - prior[k])
                };
                let curvature =
                    total(i, i) + total(j, j) - 2.0 * total(i, j) + penalties[i] + penalties[j];
                let moved = (pull(i) - pull(j)) / curvature;
                if moved > 0.0 {
                    let moved = moved.min(weights[j]);
                    (weights[i], weights[j]) = (weights[i] + moved, weights[j] - moved);
                }
            }
        }
        weights
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::Xoshiro256PlusPlus;
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::ForecastPoint;

    /// Returns the weights for the first and the last horizon, where the best are `truth(horizon)`.
    fn learn(origins: usize, truth: impl Fn(usize) -> [f64; 3]) -> [Vec<f64>; 2] {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
        let draw = |target: usize| {
            let mut row = crate::testing::row(0, 5.0);
            let forecasts = [(); 4].map(|()| random.random_range(3.0..7.0));
            row.case.step = ForecastPoint { origin: target / 24 * 24, target };
            row.case.seasonal_naive = forecasts[3];
            let others = forecasts[1..].iter().zip(truth(row.case.step.horizon()));
            let mix = forecasts[0]
                + others.map(|(other, weight)| weight * (other - forecasts[0])).sum::<f64>();
            row.case.dispersion = 1.0;
            row.actual = mix + random.random_range(-1.0..1.0);
            (row, forecasts[..3].to_vec())
        };
        let rows: Vec<_> = (0..origins * 24).map(draw).collect();
        let examples: Vec<_> = rows.iter().map(|(row, members)| Example { row, members }).collect();
        let weights = Weights::learn(
            Decomposition::Additive,
            &examples.iter().map(|each| (each, 1.0)).collect::<Vec<_>>(),
            3,
            0,
            false,
        );
        [0, 3].map(|horizon| weights.by_band[horizon][2].clone().unwrap_or(weights.overall.clone()))
    }

    #[test]
    fn it_finds_the_best_mix_for_each_horizon() {
        let truth = |horizon| if horizon == 1 { [0.6, 0.2, 0.0] } else { [0.1, 0.0, 0.5] };
        for (found, horizon) in learn(2000, truth).into_iter().zip([1, 24]) {
            assert!(
                found.iter().zip(truth(horizon)).all(|(a, b)| (a - b).abs() < 0.04),
                "{found:?}"
            );
        }
    }

    #[test]
    fn no_weight_is_negative_and_they_add_up_to_one() {
        assert_eq!(learn(100, |_| [-1.0; 3])[1], [0.0; 4]);
        assert!((learn(100, |_| [2.0; 3])[1].iter().sum::<f64>() - 1.0).abs() < 1e-9);
    }

    #[test]
    fn one_origin_or_none_is_no_evidence() {
        for origins in [0, 1] {
            assert_eq!(learn(origins, |_| [1.0, 0.0, 0.0])[0], [0.025, 0.025, 0.0, 0.45]);
        }
    }
}
