//! This module runs the stepwise search for p, d and q.

use std::collections::HashSet;

use super::batch::SeriesLane;
use super::estimate::{Candidate, refine};
use super::{Arima, MAX_DIFFERENCES, MAX_ORDER};

/// Each start of the search has AR coefficients, d, and MA coefficients. A slowly fading level
/// under much noise, the fourth, is a second optimum that small coefficients do not lead to.
const STARTS: [(&[f64], usize, &[f64]); 8] = [
    (&[], 0, &[]),
    (&[0.1], 0, &[]),
    (&[0.1, 0.0], 0, &[0.1, 0.0]),
    (&[0.9], 0, &[-0.8]),
    (&[], 1, &[-0.5]),
    (&[0.1], 1, &[-0.5]),
    (&[0.5, 0.0], 1, &[-0.9, 0.0]),
    (&[], MAX_DIFFERENCES, &[-0.5]),
];
/// The search tries these changes to p and q, simpler models first.
const MOVES: [(isize, isize); 8] =
    [(-1, 0), (0, -1), (-1, -1), (1, 0), (0, 1), (1, 1), (-1, 1), (1, -1)];
/// Each coefficient needs this many values.
const VALUES_PER_COEFFICIENT: usize = 10;

/// Searches each d by itself, since the best p and q for one say little about another's. Twice
/// differenced models are rare, and are pursued only if their start is already the best.
pub(super) async fn best(lane: &SeriesLane<'_>) -> Arima {
    let worst = || Candidate { model: Arima::default(), aicc: f64::INFINITY };
    let mut best = worst();
    for differences in 0..=MAX_DIFFERENCES {
        let to_beat = if differences == MAX_DIFFERENCES { best.aicc } else { f64::INFINITY };
        let mut search = StepwiseSearch { lane, tried: HashSet::new(), best: worst() };
        for (ar, _, ma) in STARTS.into_iter().filter(|&(_, d, _)| d == differences) {
            search.improves(Arima { ar: ar.into(), differences, ma: ma.into(), mean: 0.0 }).await;
        }
        while search.best.aicc < to_beat && search.moves().await {}
        if search.best.aicc < best.aicc {
            best = search.best;
        }
    }
    best.model
}

struct StepwiseSearch<'a> {
    lane: &'a SeriesLane<'a>,
    tried: HashSet<(usize, usize, usize)>,
    best: Candidate,
}

impl StepwiseSearch<'_> {
    /// Goes to the first of the neighbouring orders that is better, if any is.
    async fn moves(&mut self) -> bool {
        for (ar_change, ma_change) in MOVES {
            if let Some(model) = moved(&self.best.model, ar_change, ma_change)
                && self.improves(model).await
            {
                return true;
            }
        }
        false
    }

    /// Fits a model from a starting point, unless its orders have been tried.
    async fn improves(&mut self, start: Arima) -> bool {
        let p = start.ar.len();
        let d = start.differences;
        let q = start.ma.len();
        let max_coefficients = self.lane.series.len() / VALUES_PER_COEFFICIENT;
        if p + q > max_coefficients || !self.tried.insert((p, d, q)) {
            return false;
        }
        let fitted = refine(self.lane, start).await;
        let is_better = fitted.aicc < self.best.aicc;
        if is_better {
            self.best = fitted;
        }
        is_better
    }
}

/// Returns a model of neighbouring orders that starts from this one's coefficients.
fn moved(model: &Arima, ar_change: isize, ma_change: isize) -> Option<Arima> {
    let resized = |weights: &[f64], change| {
        let order = weights.len().checked_add_signed(change).filter(|&order| order <= MAX_ORDER)?;
        Some(weights.iter().copied().chain([0.0]).take(order).collect())
    };
    Some(Arima { ar: resized(&model.ar, ar_change)?, ma: resized(&model.ma, ma_change)?, ..*model })
}
