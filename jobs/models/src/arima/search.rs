//! The stepwise search for p, d and q.

use std::collections::HashSet;

use super::estimate::Estimator;
use super::{Arima, MAX_DIFFERENCES, MAX_ORDER};

/// Where the search starts: AR coefficients, d, and MA coefficients. A slowly fading level under
/// much noise, the fourth, is a second optimum that small coefficients do not lead to.
const STARTS: [(&[f64], usize, &[f64]); 7] = [
    (&[], 0, &[]),
    (&[0.1], 0, &[]),
    (&[0.1, 0.0], 0, &[0.1, 0.0]),
    (&[0.9], 0, &[-0.8]),
    (&[], 1, &[-0.5]),
    (&[0.1], 1, &[-0.5]),
    (&[], MAX_DIFFERENCES, &[-0.5]),
];
/// Changes to p and q, simpler models first.
const MOVES: [(isize, isize); 8] =
    [(-1, 0), (0, -1), (-1, -1), (1, 0), (0, 1), (1, 1), (-1, 1), (1, -1)];
/// Each coefficient needs this many values.
const VALUES_PER_COEFFICIENT: usize = 10;

pub(super) fn best(series: &[f64]) -> Arima {
    let mut search = Search {
        estimator: Estimator::new(series),
        most_coefficients: series.len() / VALUES_PER_COEFFICIENT,
        tried: HashSet::new(),
        best: (Arima::default(), f64::INFINITY),
    };
    for (ar, differences, ma) in STARTS {
        search.improves(Arima { ar: ar.into(), differences, ma: ma.into(), mean: 0.0 });
    }
    while MOVES
        .iter()
        .any(|&change| moved(&search.best.0, change).is_some_and(|model| search.improves(model)))
    {
    }
    search.best.0
}

struct Search {
    estimator: Estimator,
    most_coefficients: usize,
    tried: HashSet<(usize, usize, usize)>,
    best: (Arima, f64),
}

impl Search {
    /// Fits a model from a starting point, unless its orders have been tried.
    fn improves(&mut self, start: Arima) -> bool {
        let (p, d, q) = (start.ar.len(), start.differences, start.ma.len());
        if p + q > self.most_coefficients || !self.tried.insert((p, d, q)) {
            return false;
        }
        let fitted = self.estimator.refine(start);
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
