//! The stepwise search for p, d and q.

use std::collections::HashSet;

use super::estimate::refine;
use super::together::Probe;
use super::{Arima, MAX_DIFFERENCES, MAX_ORDER};

/// Where the search starts: AR coefficients, d, and MA coefficients. A slowly fading level under
/// much noise, the fourth, is a second optimum that small coefficients do not lead to.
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
/// Changes to p and q, simpler models first.
const MOVES: [(isize, isize); 8] =
    [(-1, 0), (0, -1), (-1, -1), (1, 0), (0, 1), (1, 1), (-1, 1), (1, -1)];
/// Each coefficient needs this many values.
const VALUES_PER_COEFFICIENT: usize = 10;

/// Searches each d by itself, since the best p and q for one say little about another's. Twice
/// differenced models are rare, and are pursued only if their start is already the best.
pub(super) async fn best(probe: &Probe<'_>) -> Arima {
    let mut best = (Arima::default(), f64::INFINITY);
    for differences in 0..=MAX_DIFFERENCES {
        let to_beat = if differences == MAX_DIFFERENCES { best.1 } else { f64::INFINITY };
        let mut search =
            Search { probe, tried: HashSet::new(), best: (Arima::default(), f64::INFINITY) };
        for (ar, _, ma) in STARTS.into_iter().filter(|start| start.1 == differences) {
            search.improves(Arima { ar: ar.into(), differences, ma: ma.into(), mean: 0.0 }).await;
        }
        while search.best.1 < to_beat && search.moves().await {}
        if search.best.1 < best.1 {
            best = search.best;
        }
    }
    best.0
}

struct Search<'a> {
    probe: &'a Probe<'a>,
    tried: HashSet<(usize, usize, usize)>,
    best: (Arima, f64),
}

impl Search<'_> {
    /// Goes to the first of the neighbouring orders that is better, if any is.
    async fn moves(&mut self) -> bool {
        for change in MOVES {
            if let Some(model) = moved(&self.best.0, change)
                && self.improves(model).await
            {
                return true;
            }
        }
        false
    }

    /// Fits a model from a starting point, unless its orders have been tried.
    async fn improves(&mut self, start: Arima) -> bool {
        let (p, d, q) = (start.ar.len(), start.differences, start.ma.len());
        let most_coefficients = self.probe.series.len() / VALUES_PER_COEFFICIENT;
        if p + q > most_coefficients || !self.tried.insert((p, d, q)) {
            return false;
        }
        let fitted = refine(self.probe, start).await;
        let is_better = fitted.1 < self.best.1;
        if is_better {
            self.best = fitted;
        }
        is_better
    }
}

/// A model of neighbouring orders that starts from this one's coefficients.
fn moved(model: &Arima, (p, q): (isize, isize)) -> Option<Arima> {
    let resized = |weights: &[f64], change| {
        let order = weights.len().checked_add_signed(change).filter(|&order| order <= MAX_ORDER)?;
        Some(weights.iter().copied().chain([0.0]).take(order).collect())
    };
    Some(Arima { ar: resized(&model.ar, p)?, ma: resized(&model.ma, q)?, ..*model })
}
