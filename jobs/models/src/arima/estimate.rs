//! This module estimates coefficients for given orders, by conditional least squares and
//! Levenberg-Marquardt.
//!
//! Every model is scored on its one-step errors for the same values, whatever its d. That is what
//! lets one criterion choose d along with p and q.

use super::batch::SeriesLane;
use super::css::CssLoss;
use super::{Arima, MAX_LAGS, MAX_ORDER};
use crate::algebra::solve;

/// Roots must lie beyond these radii. An AR root any nearer to one is better taken as a difference.
const AR_RADIUS: f64 = 1.01;
const MA_RADIUS: f64 = 1.001;
const MAX_ITERATIONS: usize = 30;
/// Iterations stop when they lower the AICc by less than this.
const TOLERANCE: f64 = 0.02;

/// `Candidate` holds a fitted model and its AICc.
pub(super) struct Candidate {
    pub(super) model: Arima,
    pub(super) aicc: f64,
}

/// Returns the best coefficients near those of a model, and their AICc.
pub(super) async fn refine(lane: &SeriesLane<'_>, mut model: Arima) -> Candidate {
    model.mean = lane.mean;
    while !is_admissible(&model) {
        model.ar.iter_mut().chain(&mut model.ma).for_each(|weight| *weight *= 0.8);
    }
    let count = lane.series.len().saturating_sub(MAX_LAGS) as f64;
    let mut loss = lane.measure(&model).await;
    let mut damping = 1e-4;
    for _ in 0..MAX_ITERATIONS {
        let Some((better, better_loss)) = improve(lane, &model, &loss, &mut damping).await else {
            break;
        };
        let gain = count * (loss.squares / better_loss.squares).ln();
        model = better;
        loss = better_loss;
        if gain < TOLERANCE {
            break;
        }
    }
    // The variance is a parameter too, and so is the mean unless differencing removes it.
    let parameters =
        (model.ar.len() + model.ma.len() + 1 + usize::from(model.differences == 0)) as f64;
    let penalty = 2.0 * parameters * count / (count - parameters - 1.0).max(0.0);
    let aicc = count * (loss.squares / count).max(f64::MIN_POSITIVE).ln() + penalty;
    Candidate { model, aicc }
}

/// Takes one step downhill, damped as much as it takes.
async fn improve(
    lane: &SeriesLane<'_>,
    from: &Arima,
    loss: &CssLoss,
    damping: &mut f64,
) -> Option<(Arima, CssLoss)> {
    while *damping < 1e4 && !loss.gradient.is_empty() {
        let mut model = from.clone();
        let mut damped = loss.gram.clone();
        damped.iter_mut().enumerate().for_each(|(at, row)| row[at] *= 1.0 + *damping);
        let weights = model.ar.iter_mut().chain(&mut model.ma);
        let changes = solve(damped, loss.gradient.clone());
        weights.zip(changes).for_each(|(weight, change)| *weight += change);
        if is_admissible(&model) {
            let there = lane.measure(&model).await;
            if there.squares < loss.squares {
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

/// Returns whether the roots of `1 - Σ weights[i] B^(i+1)` lie beyond a radius. They do if running
/// the Levinson recursion backwards gives partial autocorrelations that are all below one.
fn has_stable_roots(weights: impl Iterator<Item = f64>, radius: f64) -> bool {
    let mut scaled = [0.0; MAX_ORDER];
    let mut order = 0;
    let mut power = 1.0;
    for weight in weights {
        power *= radius;
        scaled[order] = weight * power;
        order += 1;
    }
    for rest in (0..order).rev() {
        let last = scaled[rest];
        let before = scaled;
        if last.is_nan() || last.abs() >= 1.0 {
            return false;
        }
        for lag in 0..rest {
            scaled[lag] = (before[lag] + last * before[rest - 1 - lag]) / (1.0 - last * last);
        }
    }
    true
}
