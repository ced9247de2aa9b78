//! The global model's first stage: a penalised linear regression of the departure from the profile,
//! with Poisson loss and a log link for counts.
//!
//! Most of what can be learnt is smooth: so much of the latest surprise carries over, and so much of
//! each season is noise. Trees need hundreds of steps to copy such slopes, and overfit meanwhile.
//!
//! There are coefficients for each band of horizon and volume. They are drawn toward those of the
//! horizon, those toward the overall ones, and those toward leaving the profile as it is. How strongly
//! is settled by forecasting each stretch of time from those before it: cells share their shocks, so the number of
//! rows says little of how much there is to learn.

use serde::{Deserialize, Serialize};

use crate::algebra::{Normal, dot};
use crate::bands::{self, Banded};
use crate::features::{CONTEXT, DEPARTURES};
use crate::sample::Weighted;
use crate::{Case, Form};

/// One over the variance that a coefficient is thought to have around the broader one, at the least.
const PENALTY: f64 = 10.0;
const BAND_PENALTY: f64 = 100.0;
/// The penalties that are tried, as multiples of the least.
const PENALTIES: [f64; 7] = [1.0, 5.0, 25.0, 125.0, 625.0, 3125.0, 1e6];
const NEARLY: f64 = 0.1;
const STRETCHES: usize = 8;
const FIRST_TESTED: usize = 3;
/// A stretch in which a penalty does harm counts so many times as much as one in which it helps.
const CAUTION: f64 = 1.5;
/// The terms before those of the covariates: a constant, the volume and the departures.
const OWN_TERMS: usize = 2 + DEPARTURES.len();
const MOST_ITERATIONS: usize = 8;
/// Iterations stop on gaining less log-likelihood than this. The next would gain far less still.
const TOLERANCE: f64 = 100.0;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Linear {
    terms: Terms,
    coefficients: Banded<Vec<f64>>,
    /// The least and the greatest prediction in training. None goes beyond, however wild a burst.
    range: [f64; 2],
}

/// How a case becomes the regression's terms.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Terms {
    /// The least, mean and greatest value of each covariate.
    covariates: Vec<[f64; 3]>,
    /// The size of a typical departure, which puts all terms on one scale.
    scale: f64,
}

fn covariates(case: &Case) -> &[f32] {
    &case.features[DEPARTURES.len() + CONTEXT.len()..]
}

impl Terms {
    fn new(form: Form, rows: &[Weighted]) -> Self {
        let summary = |at: usize| {
            let values = rows.iter().map(|(row, _)| f64::from(covariates(&row.case)[at]));
            let values: Vec<f64> = values.filter(|value| value.is_finite()).collect();
            let end =
                |pick: fn(f64, f64) -> f64| values.iter().copied().reduce(pick).unwrap_or(0.0);
            [end(f64::min), values.iter().sum::<f64>() / values.len().max(1) as f64, end(f64::max)]
        };
        let squares =
            rows.iter().map(|(row, weight)| weight * (row.actual - row.case.profile).powi(2));
        let weight: f64 = rows.iter().map(|(_, weight)| weight).sum();
        Self {
            covariates: (0..covariates(&rows[0].0.case).len()).map(summary).collect(),
            scale: match form {
                Form::Multiplicative => 1.0,
                Form::Additive => (squares.sum::<f64>() / weight).sqrt().max(1e-12),
            },
        }
    }

    /// A term that is missing counts as usual.
    fn of<'a>(&'a self, form: Form, case: &'a Case) -> impl Iterator<Item = f64> + 'a {
        let volume = if form == Form::Multiplicative { case.profile.ln() } else { 0.0 };
        let departures = case.features[..DEPARTURES.len()].iter();
        let covariates = covariates(case).iter().zip(&self.covariates);
        [1.0, volume]
            .into_iter()
            .chain(departures.map(|&departure| f64::from(departure) / self.scale))
            .chain(covariates.map(|(&value, &[least, mean, most])| {
                (f64::from(value).clamp(least, most) - mean) / (most - least)
            }))
            .map(|term| if term.is_finite() { term } else { 0.0 })
    }
}

/// The rows of one band.
#[derive(Default)]
struct Design {
    terms: Vec<f64>,
    /// Each row's label and weight: the ratio to the profile weighted by the profile, or the difference.
    labels: Vec<(f64, f64)>,
    /// Each row's stretch of time.
    stretches: Vec<usize>,
}

impl Linear {
    /// There must be at least one row.
    pub(crate) fn fit(form: Form, rows: &[Weighted]) -> Self {
        let (terms, mut designs) = (Terms::new(form, rows), Banded::<Design>::default());
        let targets = || rows.iter().map(|(row, _)| row.case.step.target);
        let first = targets().min().unwrap_or(0);
        let span = targets().max().unwrap_or(0) + 1 - first;
        for (row, weight) in rows {
            let ((horizon, volume), profile) = (bands::of(&row.case), row.case.profile);
            let design = &mut designs[horizon][volume];
            design.terms.extend(terms.of(form, &row.case));
            design.labels.push((
                form.effect(row.actual, profile, 0.0) / terms.scale,
                form.exposure(profile) * weight,
            ));
            design.stretches.push((row.case.step.target - first) * STRETCHES / span);
        }
        let width = terms.of(form, &rows[0].0.case).count();
        let overall = refine(form, designs.as_flattened(), &vec![0.0; width], PENALTY);
        let coefficients = designs.each_ref().map(|by_volume| {
            let of_horizon = refine(form, by_volume, &overall, PENALTY);
            let band =
                |design| refine(form, std::slice::from_ref(design), &of_horizon, BAND_PENALTY);
            by_volume.each_ref().map(band)
        });
        let bands = designs.as_flattened().iter().zip(coefficients.as_flattened());
        let range = bands
            .flat_map(|(design, weights)| design.terms.chunks(width).map(|row| dot(row, weights)))
            .fold([0.0f64; 2], |[least, most], sum| [least.min(sum), most.max(sum)]);
        Self { terms, coefficients, range }
    }

    /// The least, mean and greatest value of each covariate.
    pub(crate) fn covariates(&self) -> &[[f64; 3]] {
        &self.terms.covariates
    }

    pub(crate) fn predict(&self, form: Form, case: &Case) -> f64 {
        let (horizon, volume) = bands::of(case);
        let products = self.terms.of(form, case).zip(&self.coefficients[horizon][volume]);
        let sum: f64 = products.map(|(term, coefficient)| term * coefficient).sum();
        let effect = link(form, sum.clamp(self.range[0], self.range[1])).0;
        form.apply(effect * self.terms.scale, case.profile)
    }
}

/// The effect that a sum of terms stands for, and its slope there.
fn link(form: Form, sum: f64) -> (f64, f64) {
    match form {
        Form::Multiplicative => [sum.exp(); 2].into(),
        Form::Additive => (sum, 1.0),
    }
}

/// The normal equations of Newton's step from some coefficients, for each stretch of time.
fn normals(form: Form, designs: &[Design], coefficients: &[f64]) -> Vec<Normal> {
    let mut normals = vec![Normal::new(coefficients.len()); STRETCHES];
    for Design { terms, labels, stretches } in designs {
        for ((terms, (label, weight)), &stretch) in
            terms.chunks(coefficients.len()).zip(labels).zip(stretches)
        {
            let (effect, slope) = link(form, dot(terms, coefficients));
            normals[stretch].add(terms, weight * slope, weight * (label - effect));
        }
    }
    normals
}

/// The penalties with which the first step does best on each later stretch, when it is taken from those
/// before. Covariates have one of their own, since they may tell much where history tells little.
fn best_penalties(normals: &[Normal], width: usize, least: f64) -> Vec<f64> {
    let earlier: Vec<Normal> =
        (FIRST_TESTED..STRETCHES).map(|next| Normal::sum(normals[..next].iter())).collect();
    let penalties = |of_history: f64, of_covariates: f64| -> Vec<f64> {
        (0..width)
            .map(|term| least * if term < OWN_TERMS { of_history } else { of_covariates })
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
        let most = gains.into_iter().fold(f64::MIN, f64::max);
        // Penalties that do nearly as well share the choice, so that no one value can tip it.
        let shares = gains.map(|gain| ((gain - most) / (NEARLY * most.abs() + 1.0)).exp());
        let mean = (dot(&shares, &PENALTIES.map(f64::ln)) / shares.iter().sum::<f64>()).exp();
        if mean.is_finite() { mean } else { 1.0 }
    };
    let of_history = best(&|multiple| penalties(multiple, 1.0));
    penalties(of_history, best(&|multiple| penalties(of_history, multiple)))
}

/// Newton's method from the `prior`, halving any step that goes uphill.
fn refine(form: Form, designs: &[Design], prior: &[f64], least_penalty: f64) -> Vec<f64> {
    let rows = || designs.iter().flat_map(|each| each.terms.chunks(prior.len()).zip(&each.labels));
    let at_prior = normals(form, designs, prior);
    let penalties = best_penalties(&at_prior, prior.len(), least_penalty);
    let mut at_prior = Some(at_prior);
    let loss = |coefficients: &[f64]| {
        let of_rows =
            rows().map(|(terms, (label, weight))| match (form, dot(terms, coefficients)) {
                (Form::Multiplicative, sum) => weight * (sum.exp() - label * sum),
                (Form::Additive, sum) => weight * (sum - label).powi(2) / 2.0,
            });
        let shifts = coefficients
            .iter()
            .zip(prior)
            .zip(&penalties)
            .map(|((a, b), penalty)| penalty * (a - b).powi(2) / 2.0);
        of_rows.chain(shifts).sum::<f64>()
    };
    let (mut best, mut least) = (prior.to_vec(), loss(prior));
    for _ in 0..MOST_ITERATIONS {
        let normal =
            Normal::sum(at_prior.take().unwrap_or_else(|| normals(form, designs, &best)).iter());
        let step = normal
            .solve_each(&penalties, prior.iter().zip(&best).map(|(prior, best)| prior - best));
        let along = |halvings| -> Vec<f64> {
            best.iter().zip(&step).map(|(from, step)| from + step * 0.5f64.powi(halvings)).collect()
        };
        let mut trials = (0..10).map(along).map(|trial| (loss(&trial), trial));
        let Some((lower, better)) = trials.find(|(loss, _)| *loss < least) else { break };
        let gain = std::mem::replace(&mut least, lower) - lower;
        best = better;
        if gain < TOLERANCE || form == Form::Additive {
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
    use crate::testing::row;

    #[test]
    fn it_recovers_the_rates_that_counts_were_drawn_from() {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
        let (mut rows, mut rates) = (Vec::new(), Vec::new());
        for number in 0..40_000 {
            let mut row = row(number % 2 * 20, random.random_range(2.0..8.0));
            row.case.step.origin += number;
            row.case.step.target += number;
            let [departure, covariate] = [(); 2].map(|()| random.random_range(-1.0..1.0f32));
            let last = row.case.features.len() - 1;
            (row.case.features[3], row.case.features[last]) = (departure, 100.0 * covariate);
            let carried = if number % 2 == 0 { 0.8 } else { 0.2 };
            rates.push(row.case.profile * f64::from(carried * departure - 0.5 * covariate).exp());
            row.actual = random.sample(Poisson::new(rates[number]).unwrap());
            rows.push(row);
        }
        for (form, tolerance) in [(Form::Multiplicative, 0.02), (Form::Additive, 0.4)] {
            let linear = Linear::fit(form, &rows.iter().map(|row| (row, 1.0)).collect::<Vec<_>>());
            let misses = rows.iter().zip(&rates);
            let miss: f64 = misses
                .map(|(row, rate)| (linear.predict(form, &row.case) / rate - 1.0).abs())
                .sum();
            assert!(miss / (rows.len() as f64) < tolerance, "{form:?}: {miss}");
        }
    }
}
