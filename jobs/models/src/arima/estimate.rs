//! Coefficients for given orders, by conditional least squares and Levenberg-Marquardt.
//!
//! Every model is scored on its one-step errors for the same values, whatever its d. That is what
//! lets one criterion choose d along with p and q.

use super::misfit::Misfit;
use super::together::Probe;
use super::{Arima, MAX_LAGS, MAX_ORDER};
use crate::algebra::solve;

/// Roots must lie beyond these radii. An AR root any nearer to one is better taken as a difference.
const AR_RADIUS: f64 = 1.01;
const MA_RADIUS: f64 = 1.001;
const MAX_ITERATIONS: usize = 30;
/// Iterations stop when they lower the AICc by less than this.
const TOLERANCE: f64 = 0.02;

/// The best coefficients near those of a model, and their AICc.
pub(super) async fn refine(probe: &Probe<'_>, mut model: Arima) -> (Arima, f64) {
    model.mean = probe.mean;
    while !is_admissible(&model) {
        model.ar.iter_mut().chain(&mut model.ma).for_each(|weight| *weight *= 0.8);
    }
    let count = probe.series.len().saturating_sub(MAX_LAGS) as f64;
    let (mut misfit, mut damping) = (probe.measure(&model).await, 1e-4);
    for _ in 0..MAX_ITERATIONS {
        let Some(better) = improve(probe, (&model, &misfit), &mut damping).await else { break };
        let gain = count * (misfit.squares / better.1.squares).ln();
        (model, misfit) = better;
        if gain < TOLERANCE {
            break;
        }
    }
    // The variance is a parameter too, and so is the mean unless differencing removes it.
    let parameters =
        (model.ar.len() + model.ma.len() + 1 + usize::from(model.differences == 0)) as f64;
    let penalty = 2.0 * parameters * count / (count - parameters - 1.0).max(0.0);
    (model, count * (misfit.squares / count).max(f64::MIN_POSITIVE).ln() + penalty)
}

/// One step downhill, damped as much as it takes.
async fn improve(
    probe: &Probe<'_>,
    (from, misfit): (&Arima, &Misfit),
    damping: &mut f64,
) -> Option<(Arima, Misfit)> {
    while *damping < 1e4 && !misfit.gradient.is_empty() {
        let (mut model, mut damped) = (from.clone(), misfit.gram.clone());
        damped.iter_mut().enumerate().for_each(|(at, row)| row[at] *= 1.0 + *damping);
        let weights = model.ar.iter_mut().chain(&mut model.ma);
        let changes = solve(damped, misfit.gradient.clone());
        weights.zip(changes).for_each(|(weight, change)| *weight += change);
        if is_admissible(&model) {
            let there = probe.measure(&model).await;
            if there.squares < misfit.squares {
                *damping /= 10.0;
                return Some((model, there));
            }
        }
        *damping = (*damping * 5.0).max(1e-5);
    }
    None
}

fn is_admissible(model: &Arima) -> bool {
    has_stable_roots(model.ar.iter().copied(), AR_RADIUS)
        && has_stable_roots(model.ma.iter().map(|weight| -weight), MA_RADIUS)
}

/// Whether the roots of `1 - Σ weights[i] B^(i+1)` lie beyond a radius. They do if running the
/// Levinson recursion backwards gives partial autocorrelations that are all below one.
fn has_stable_roots(weights: impl Iterator<Item = f64>, radius: f64) -> bool {
    let (mut scaled, mut order, mut power) = ([0.0; MAX_ORDER], 0, 1.0);
    for weight in weights {
        power *= radius;
        (scaled[order], order) = (weight * power, order + 1);
    }
    for rest in (0..order).rev() {
        let (last, before) = (scaled[rest], scaled);
        if last.is_nan() || last.abs() >= 1.0 {
            return false;
        }
        for lag in 0..rest {
            scaled[lag] = (before[lag] + last * before[rest - 1 - lag]) / (1.0 - last * last);
        }
    }
    true
}
