//! This module computes the conditional sum of squares (CSS) and its gradient, for one model and
//! series in each lane of a vector.
//!
//! With `w` the differenced series, let `u = w / θ(B)`. The errors are `e = φ(B) u`, and with
//! `v = e / θ(B)` their derivatives are just lags: `∂e/∂φ_i = -B^i u` and `∂e/∂θ_j = -B^j v`.
//! So all that a step of least squares needs is sums of products of lags of `u` and `v`.
//!
//! Each step of these recursions waits for the one before, so only other series can fill a vector. Every lane
//! works at the highest orders and to the longest length, and the zeros that this adds change no sum.

use std::array::from_fn;
use std::ops::{Add, Mul, Sub};

use multiversion::multiversion;

use super::{Arima, MAX_LAGS, MAX_ORDER};

pub(super) const LANES: usize = 8;
/// Series are stored after this many zeros, so that every lag exists.
const PADDING: usize = MAX_ORDER;
/// Errors count from here, where the longest model has seen all the values it uses.
const FIRST_SCORED: usize = PADDING + MAX_LAGS;
const U: usize = 0;
const V: usize = 1;

/// `CssLoss` holds the sum of squared errors, and the normal equations of a step from here. The AR
/// coefficients come first, then the MA ones.
pub(super) struct CssLoss {
    pub(super) squares: f64,
    /// `gram` holds the rows of the Gram matrix's lower triangle.
    pub(super) gram: Vec<Vec<f64>>,
    pub(super) gradient: Vec<f64>,
}

#[derive(Clone, Copy, Default)]
#[repr(align(64))]
struct Lanes([f64; LANES]);

/// The evaluator holds a series and a model in each lane, and measures all their losses in one pass.
#[derive(Default)]
pub(super) struct CssEvaluator {
    w: Vec<Lanes>,
    ends: [usize; LANES],
    ar: [Lanes; MAX_ORDER],
    ma: [Lanes; MAX_ORDER],
    /// `slopes` holds `u` and `v`, which are zero beyond a lane's end.
    slopes: [Vec<Lanes>; 2],
    squares: Lanes,
    /// `products` holds the sums of one of the slopes, times one of them at each lag.
    products: [[[Lanes; 1 + MAX_ORDER]; 2]; 2],
}

impl CssEvaluator {
    /// Gives a lane a series, already differenced.
    pub(super) fn set_series(&mut self, lane: usize, series: &[f64]) {
        self.ends[lane] = FIRST_SCORED.max(PADDING + series.len());
        self.w.resize(self.w.len().max(self.ends[lane]), Lanes::default());
        let values = series.iter().chain(std::iter::repeat(&0.0));
        self.w[PADDING..].iter_mut().zip(values).for_each(|(all, &value)| all.0[lane] = value);
    }

    pub(super) fn set_model(&mut self, lane: usize, model: &Arima) {
        for lag in 0..MAX_ORDER {
            self.ar[lag].0[lane] = model.ar.get(lag).copied().unwrap_or(0.0);
            self.ma[lag].0[lane] = model.ma.get(lag).copied().unwrap_or(0.0);
        }
    }

    pub(super) fn measure(&mut self) {
        self.slopes.iter_mut().for_each(|slope| slope.resize(self.w.len(), Lanes::default()));
        unwind(self);
        self.products = multiply(&self.slopes);
    }

    /// Returns the loss that was last measured for a lane's model.
    pub(super) fn loss(&self, lane: usize, model: &Arima) -> CssLoss {
        let sum = |(a, i): (usize, usize), (b, j): (usize, usize)| {
            let unshifted =
                if i < j { self.products[a][b][j - i] } else { self.products[b][a][i - j] };
            // Lagging both by one more gains a term at the start, and loses one at the end.
            let term = |at: usize| self.slopes[a][at - i].0[lane] * self.slopes[b][at - j].0[lane];
            let shift = |by: usize| term(FIRST_SCORED + by) - term(self.ends[lane] + by);
            unshifted.0[lane] + (0..i.min(j)).map(shift).sum::<f64>()
        };
        let lags = |slope: usize, order: usize| (1..=order).map(move |lag| (slope, lag));
        let terms = || lags(U, model.ar.len()).chain(lags(V, model.ma.len()));
        let row = |(at, a)| terms().take(at + 1).map(|b| sum(a, b)).collect();
        let with_errors = |a| {
            let past = (1..).zip(&model.ar).map(|(lag, weight)| weight * sum(a, (U, lag)));
            sum(a, (U, 0)) - past.sum::<f64>()
        };
        CssLoss {
            squares: self.squares.0[lane],
            gram: terms().enumerate().map(row).collect(),
            gradient: terms().map(with_errors).collect(),
        }
    }
}

#[multiversion(targets("x86_64+avx512f+avx512dq+avx512vl+avx512bw", "x86_64+avx2"))]
fn unwind(evaluator: &mut CssEvaluator) {
    let CssEvaluator { ref w, ends, ar, ma, slopes: [ref mut u, ref mut v], .. } = *evaluator;
    let [mut past_u, mut past_v] = [[Lanes::default(); MAX_ORDER]; 2];
    let mut squares = Lanes::default();
    for (at, ((&w, u), v)) in w.iter().zip(u).zip(v).enumerate() {
        let next_u = w.less(&ma, &past_u);
        let error = next_u.less(&ar, &past_u);
        let next_v = error.less(&ma, &past_v);
        past_u = next_u.before(past_u);
        past_v = next_v.before(past_v);
        *u = next_u.until(ends, at);
        *v = next_v.until(ends, at);
        if at >= FIRST_SCORED {
            squares = squares + (error * error).until(ends, at);
        }
    }
    evaluator.squares = squares;
}

#[multiversion(targets("x86_64+avx512f+avx512dq+avx512vl+avx512bw", "x86_64+avx2"))]
fn multiply(slopes: &[Vec<Lanes>; 2]) -> [[[Lanes; 1 + MAX_ORDER]; 2]; 2] {
    let mut products = [[[Lanes::default(); 1 + MAX_ORDER]; 2]; 2];
    for lagged in [U, V] {
        let windows =
            slopes[lagged][FIRST_SCORED - MAX_ORDER..].array_windows::<{ 1 + MAX_ORDER }>();
        let present = slopes[U][FIRST_SCORED..].iter().zip(&slopes[V][FIRST_SCORED..]);
        let [mut with_u, mut with_v] = [[Lanes::default(); 1 + MAX_ORDER]; 2];
        for (window, (&u, &v)) in windows.zip(present) {
            for lag in 0..=MAX_ORDER {
                with_u[lag] = with_u[lag] + u * window[MAX_ORDER - lag];
                with_v[lag] = with_v[lag] + v * window[MAX_ORDER - lag];
            }
        }
        products[U][lagged] = with_u;
        products[V][lagged] = with_v;
    }
    products
}

impl Lanes {
    /// Subtracts the weighted past values. The latest goes last, so that the rest need not wait for
    /// it.
    #[inline(always)]
    fn less(mut self, weights: &[Self; MAX_ORDER], past: &[Self; MAX_ORDER]) -> Self {
        for lag in (0..MAX_ORDER).rev() {
            self = self - weights[lag] * past[lag];
        }
        self
    }

    #[inline(always)]
    fn before(self, past: [Self; MAX_ORDER]) -> [Self; MAX_ORDER] {
        from_fn(|lag| if lag == 0 { self } else { past[lag - 1] })
    }

    #[inline(always)]
    fn until(self, ends: [usize; LANES], at: usize) -> Self {
        Self(from_fn(|lane| if at < ends[lane] { self.0[lane] } else { 0.0 }))
    }
}

macro_rules! lane_by_lane {
    ($($operator:ident $method:ident),*) => {$(
        impl $operator for Lanes {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(from_fn(|lane| self.0[lane].$method(other.0[lane])))
            }
        }
    )*};
}

lane_by_lane!(Add add, Sub sub, Mul mul);

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    /// Returns the errors from the first that is scored, by the textbook's recursion.
    fn errors(series: &[f64], weights: &[f64], p: usize) -> Vec<f64> {
        let mut errors: Vec<f64> = Vec::new();
        for (at, value) in series.iter().enumerate() {
            let past = |weights: &[f64], values: &[f64]| {
                weights.iter().zip(values[..at].iter().rev()).map(|(a, b)| a * b).sum::<f64>()
            };
            errors.push(value - past(&weights[..p], series) - past(&weights[p..], &errors));
        }
        errors.into_iter().skip(MAX_LAGS).collect()
    }

    /// Computes the loss plainly, for one series, with derivatives from nudging each coefficient.
    fn plainly(series: &[f64], model: &Arima) -> CssLoss {
        let weights = [&model.ar[..], &model.ma].concat();
        let p = model.ar.len();
        let slope = |at: usize| -> Vec<f64> {
            let [below, above] = [-1e-6, 1e-6].map(|nudge| {
                let mut weights = weights.clone();
                weights[at] += nudge;
                errors(series, &weights, p)
            });
            below.iter().zip(above).map(|(below, above)| (below - above) / 2e-6).collect()
        };
        let own = errors(series, &weights, p);
        let slopes: Vec<_> = (0..weights.len()).map(slope).collect();
        let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum();
        let row = |at: usize| slopes[..=at].iter().map(|other| dot(&slopes[at], other)).collect();
        CssLoss {
            squares: dot(&own, &own),
            gram: (0..slopes.len()).map(row).collect(),
            gradient: slopes.iter().map(|slope| dot(slope, &own)).collect(),
        }
    }

    fn lane() -> impl Strategy<Value = (Vec<f64>, Arima)> {
        let weights = || prop::collection::vec(-0.19..0.19, 0..=MAX_ORDER);
        let model =
            (weights(), weights()).prop_map(|(ar, ma)| Arima { ar, ma, ..Arima::default() });
        (prop::collection::vec(-1.0..1.0, 0..60), model)
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn each_lane_measures_what_the_textbook_does(rounds in prop::collection::vec(prop::collection::vec(lane(), 1..=LANES), 2)) {
            let mut evaluator = CssEvaluator::default();
            for lanes in rounds {
                for (lane, (series, model)) in lanes.iter().enumerate() {
                    evaluator.set_series(lane, series);
                    evaluator.set_model(lane, model);
                }
                evaluator.measure();
                for (lane, (series, model)) in lanes.iter().enumerate() {
                    let [ours, plain] = [evaluator.loss(lane, model), plainly(series, model)]
                        .map(|loss| [vec![loss.squares], loss.gram.concat(), loss.gradient].concat());
                    prop_assert!(ours.len() == plain.len() && ours.iter().zip(&plain).all(|(a, b)| (a - b).abs() < 1e-6), "{:?} {:?}", ours, plain);
                }
            }
        }
    }
}
