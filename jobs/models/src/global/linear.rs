//! The global model's first stage is a penalised linear regression of the residual from the
//! profile, with Poisson loss and a log link for counts.
//!
//! Most of what can be learnt is smooth: so much of the recent deviation carries over, and so much
//! of each season is noise. Trees need hundreds of steps to copy such slopes, and overfit
//! meanwhile.
//!
//! There are coefficients for each band of horizon and volume. They are drawn toward those of the
//! horizon, those toward the overall ones, and those toward leaving the profile as it is. How strongly
//! is settled by forecasting each stretch of time from those before it: cells share their shocks, so the number of
//! rows says little of how much there is to learn.

use multiversion::multiversion;
use serde::{Deserialize, Serialize};

use crate::algebra::{NormalEquations, dot};
use crate::bands::{self, Banded};
use crate::features::TREE_FEATURES;
use crate::sample::Weighted;
use crate::{Decomposition, FeatureRow};

/// The least penalty is one over the variance that a coefficient is thought to have around the
/// broader one.
const PENALTY: f64 = 10.0;
const BAND_PENALTY: f64 = 100.0;
/// These penalties are tried, as multiples of the least.
const PENALTIES: [f64; 7] = [1.0, 5.0, 25.0, 125.0, 625.0, 3125.0, 1e6];
const NEARLY: f64 = 0.1;
const STRETCHES: usize = 8;
const FIRST_TESTED: usize = 3;
/// A stretch in which a penalty does harm counts this many times as much as one in which it helps.
const CAUTION: f64 = 1.5;
/// A row counts for less once the squares of its terms add up to more than this. Otherwise the few
/// rows that look back at one odd value could decide the penalty.
const MAX_LEVERAGE: f64 = 100.0;
const MAX_ITERATIONS: usize = 8;
/// Iterations stop on gaining less log-likelihood than this. The next would gain far less still.
const TOLERANCE: f64 = 100.0;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Linear {
    terms: Regressors,
    coefficients: Banded<Vec<f64>>,
    /// `range` holds the least and the greatest prediction in training. None goes beyond, however
    /// wild a burst.
    range: [f64; 2],
}

/// `Regressors` turns a feature row into the regression's terms.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Regressors {
    /// `covariates` holds the least, mean and greatest value of each covariate.
    covariates: Vec<[f64; 3]>,
    /// `scale` is the size of a typical residual, which puts all terms on one scale.
    scale: f64,
}

impl Regressors {
    fn new(decomposition: Decomposition, residuals: usize, rows: &[Weighted]) -> Self {
        let summary = |at: usize| {
            let values = rows.iter().map(|(row, _)| f64::from(row.case.features[at]));
            let values: Vec<f64> = values.filter(|value| value.is_finite()).collect();
            let end =
                |pick: fn(f64, f64) -> f64| values.iter().copied().reduce(pick).unwrap_or(0.0);
            [end(f64::min), values.iter().sum::<f64>() / values.len().max(1) as f64, end(f64::max)]
        };
        let squares =
            rows.iter().map(|(row, weight)| weight * (row.actual - row.case.profile).powi(2));
        let weight: f64 = rows.iter().map(|(_, weight)| weight).sum();
        Self {
            covariates: (residuals + TREE_FEATURES.len()..rows[0].0.case.features.len())
                .map(summary)
                .collect(),
            scale: match decomposition {
                Decomposition::Multiplicative => 1.0,
                Decomposition::Additive => (squares.sum::<f64>() / weight).sqrt().max(1e-12),
            },
        }
    }

    /// Returns the terms of a row. A missing term counts as usual.
    fn values<'a>(
        &'a self,
        decomposition: Decomposition,
        row: &'a FeatureRow,
    ) -> impl Iterator<Item = f64> + 'a {
        let volume =
            if decomposition == Decomposition::Multiplicative { row.profile.ln() } else { 0.0 };
        let (own, covariates) = row.features.split_at(row.features.len() - self.covariates.len());
        let residuals = own[..own.len() - TREE_FEATURES.len()].iter();
        let covariates = covariates.iter().zip(&self.covariates);
        [1.0, volume]
            .into_iter()
            .chain(residuals.map(|&residual| f64::from(residual) / self.scale))
            .chain(covariates.map(|(&value, &[least, mean, greatest])| {
                (f64::from(value).clamp(least, greatest) - mean) / (greatest - least)
            }))
            .map(|term| if term.is_finite() { term } else { 0.0 })
    }
}

/// `Design` holds the rows of one band.
#[derive(Default)]
struct Design {
    terms: Vec<f64>,
    /// `labels` holds each row's label and weight: the ratio to the profile weighted by the
    /// profile, or the difference.
    labels: Vec<(f64, f64)>,
    /// `stretches` holds each row's stretch of time.
    stretches: Vec<usize>,
}

impl Linear {
    /// Fits the regression to rows that begin with so many `residuals`. There must be at least one.
    pub(crate) fn fit(decomposition: Decomposition, residuals: usize, rows: &[Weighted]) -> Self {
        let terms = Regressors::new(decomposition, residuals, rows);
        let mut designs = Banded::<Design>::default();
        let targets = || rows.iter().map(|(row, _)| row.case.step.target);
        let first = targets().min().unwrap_or(0);
        let span = targets().max().unwrap_or(0) + 1 - first;
        for (row, weight) in rows {
            let (horizon, volume) = bands::row_bands(&row.case);
            let profile = row.case.profile;
            let design = &mut designs[horizon][volume];
            let start = design.terms.len();
            design.terms.extend(terms.values(decomposition, &row.case));
            let leverage = dot(&design.terms[start..], &design.terms[start..]);
            let weight = weight * (MAX_LEVERAGE / leverage).min(1.0).powi(2);
            design.labels.push((
                decomposition.residual(row.actual, profile, 0.0) / terms.scale,
                decomposition.exposure(profile) * weight,
            ));
            design.stretches.push((row.case.step.target - first) * STRETCHES / span);
        }
        let width = terms.values(decomposition, &rows[0].0.case).count();
        let refine = |designs: &[Design], prior: &[f64], penalty| {
            refine(decomposition, designs, prior, width - terms.covariates.len(), penalty)
        };
        let overall = refine(designs.as_flattened(), &vec![0.0; width], PENALTY);
        let coefficients = designs.each_ref().map(|by_volume| {
            let for_horizon = refine(by_volume, &overall, PENALTY);
            let band = |design| refine(std::slice::from_ref(design), &for_horizon, BAND_PENALTY);
            by_volume.each_ref().map(band)
        });
        let bands = designs.as_flattened().iter().zip(coefficients.as_flattened());
        let range = bands
            .flat_map(|(design, weights)| design.terms.chunks(width).map(|row| dot(row, weights)))
            .fold([0.0f64; 2], |[least, greatest], sum| [least.min(sum), greatest.max(sum)]);
        Self { terms, coefficients, range }
    }

    /// Returns the least, mean and greatest value of each covariate.
    pub(crate) fn covariates(&self) -> &[[f64; 3]] {
        &self.terms.covariates
    }

    pub(crate) fn predict(&self, decomposition: Decomposition, row: &FeatureRow) -> f64 {
        let (horizon, volume) = bands::row_bands(row);
        let products =
            self.terms.values(decomposition, row).zip(&self.coefficients[horizon][volume]);
        let sum: f64 = products.map(|(term, coefficient)| term * coefficient).sum();
        let (effect, _) = link(decomposition, sum.clamp(self.range[0], self.range[1]));
        decomposition.apply(effect * self.terms.scale, row.profile)
    }
}

/// Returns the effect that a sum of terms stands for, and its slope there.
fn link(decomposition: Decomposition, sum: f64) -> (f64, f64) {
    match decomposition {
        Decomposition::Multiplicative => {
            let effect = sum.exp();
            (effect, effect)
        }
        Decomposition::Additive => (sum, 1.0),
    }
}

/// Returns the normal equations of Newton's step from some coefficients, for each stretch of time.
#[multiversion(targets("x86_64+avx2"))]
fn normals(
    decomposition: Decomposition,
    designs: &[Design],
    coefficients: &[f64],
) -> Vec<NormalEquations> {
    let mut normals = vec![NormalEquations::new(coefficients.len()); STRETCHES];
    for Design { terms, labels, stretches } in designs {
        for ((terms, (label, weight)), &stretch) in
            terms.chunks(coefficients.len()).zip(labels).zip(stretches)
        {
            let (effect, slope) = link(decomposition, dot(terms, coefficients));
            normals[stretch].add(terms, weight * slope, weight * (label - effect));
        }
    }
    normals
}

/// Returns the penalties with which the first step does best on each later stretch, when it is
/// taken from those before. The terms after the `own` ones are of covariates. They have a penalty to
/// themselves, since they may tell much where history tells little.
fn best_penalties(normals: &[NormalEquations], width: usize, own: usize, least: f64) -> Vec<f64> {
    let earlier: Vec<NormalEquations> = (FIRST_TESTED..STRETCHES)
        .map(|next| NormalEquations::sum(normals[..next].iter()))
        .collect();
    let penalties = |history_penalty: f64, covariate_penalty: f64| -> Vec<f64> {
        (0..width)
            .map(|term| least * if term < own { history_penalty } else { covariate_penalty })
            .collect()
    };
    let gain = |penalties: Vec<f64>| -> f64 {
        let steps =
            earlier.iter().map(|earlier| earlier.solve_each(&penalties, std::iter::repeat(0.0)));
        let gains =
            normals[FIRST_TESTED..].iter().zip(steps).map(|(normal, step)| normal.gain(&step));
        gains.map(|gain| gain.min(CAUTION * gain)).sum()
    };
    let best = |trial: &dyn Fn(f64) -> Vec<f64>| {
        let gains = PENALTIES.map(|multiple| gain(trial(multiple)));
        let greatest = gains.into_iter().fold(f64::MIN, f64::max);
        // Penalties that do nearly as well share the choice, so that no one value can tip it.
        let shares = gains.map(|gain| ((gain - greatest) / (NEARLY * greatest.abs() + 1.0)).exp());
        let mean = (dot(&shares, &PENALTIES.map(f64::ln)) / shares.iter().sum::<f64>()).exp();
        if mean.is_finite() { mean } else { 1.0 }
    };
    let history_penalty = best(&|multiple| penalties(multiple, 1.0));
    penalties(history_penalty, best(&|multiple| penalties(history_penalty, multiple)))
}

/// Runs newton's method from the `prior`, halving any step that goes uphill.
fn refine(
    decomposition: Decomposition,
    designs: &[Design],
    prior: &[f64],
    own_terms: usize,
    least_penalty: f64,
) -> Vec<f64> {
    let rows = || designs.iter().flat_map(|each| each.terms.chunks(prior.len()).zip(&each.labels));
    let at_prior = normals(decomposition, designs, prior);
    let penalties = best_penalties(&at_prior, prior.len(), own_terms, least_penalty);
    let mut at_prior = Some(at_prior);
    let loss = |coefficients: &[f64]| {
        let row_losses = rows().map(|(terms, (label, weight))| {
            let sum = dot(terms, coefficients);
            match decomposition {
                Decomposition::Multiplicative => weight * (sum.exp() - label * sum),
                Decomposition::Additive => weight * (sum - label).powi(2) / 2.0,
            }
        });
        let shifts = coefficients
            .iter()
            .zip(prior)
            .zip(&penalties)
            .map(|((a, b), penalty)| penalty * (a - b).powi(2) / 2.0);
        row_losses.chain(shifts).sum::<f64>()
    };
    let mut best = prior.to_vec();
    let mut least = loss(prior);
    for _ in 0..MAX_ITERATIONS {
        let normal = NormalEquations::sum(
            at_prior.take().unwrap_or_else(|| normals(decomposition, designs, &best)).iter(),
        );
        let step = normal
            .solve_each(&penalties, prior.iter().zip(&best).map(|(prior, best)| prior - best));
        let along = |halvings| -> Vec<f64> {
            best.iter().zip(&step).map(|(from, step)| from + step * 0.5f64.powi(halvings)).collect()
        };
        let mut trials = (0..10).map(along).map(|trial| (loss(&trial), trial));
        let Some((lower, better)) = trials.find(|(loss, _)| *loss < least) else { break };
        let gain = std::mem::replace(&mut least, lower) - lower;
        best = better;
        if gain < TOLERANCE || decomposition == Decomposition::Additive {
            break;
        }
    }
    best
}

#[cfg(test)]
mod tests {
    use rand::rngs::Xoshiro256PlusPlus;
    use rand::{RngExt, SeedableRng};
    use rand_distr::Poisson;

    use super::*;
    use crate::features::OWN_RESIDUALS;
    use crate::testing::row;

    #[test]
    fn it_recovers_the_rates_that_counts_were_drawn_from() {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
        let mut rows = Vec::new();
        let mut rates = Vec::new();
        for number in 0..40_000 {
            let mut row = row(number % 2 * 20, random.random_range(2.0..8.0));
            row.case.step.origin += number;
            row.case.step.target += number;
            let [residual, covariate] = [(); 2].map(|()| random.random_range(-1.0..1.0f32));
            let last = row.case.features.len() - 1;
            row.case.features[3] = residual;
            row.case.features[last] = 100.0 * covariate;
            let carried = if number % 2 == 0 { 0.8 } else { 0.2 };
            rates.push(row.case.profile * f64::from(carried * residual - 0.5 * covariate).exp());
            row.actual = random.sample(Poisson::new(rates[number]).unwrap());
            rows.push(row);
        }
        for (decomposition, tolerance) in
            [(Decomposition::Multiplicative, 0.02), (Decomposition::Additive, 0.4)]
        {
            let linear = Linear::fit(
                decomposition,
                OWN_RESIDUALS + 3,
                &rows.iter().map(|row| (row, 1.0)).collect::<Vec<_>>(),
            );
            let misses = rows.iter().zip(&rates);
            let miss: f64 = misses
                .map(|(row, rate)| (linear.predict(decomposition, &row.case) / rate - 1.0).abs())
                .sum();
            assert!(miss / (rows.len() as f64) < tolerance, "{decomposition:?}: {miss}");
        }
    }
}
