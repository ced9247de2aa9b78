//! Each geographically local model is fitted to one series. Each kind is one file here.

mod arima;
mod forest;
mod lags;
mod member;
mod mstl;
mod recent;
mod regression;
pub(crate) mod seasons;

use serde::Serialize;
use serde::de::DeserializeOwned;

pub use self::arima::AutoArima;
pub use self::forest::Forest;
pub use self::lags::Lags;
pub use self::member::{Assignment, Fallback, Forecasts, LocalState, Member, Source};
pub use self::mstl::Mstl;
pub use self::recent::RecentMean;
pub use self::regression::Regression;
use crate::{Calendar, Seasons, TreeError};

type Fitted<'a> = Result<Box<dyn Forecaster + 'a>, TreeError>;

/// Each kind of local model implements this trait.
pub trait Model: Sync {
    /// Fits the model, and takes in the values that it was fitted to.
    fn fit<'a>(&'a self, past: Past<'a>) -> Fitted<'a>;

    /// Fits the model to several series, which some kinds do far quicker than one by one.
    fn fit_all<'a>(&'a self, pasts: Vec<Past<'a>>) -> Box<dyn Iterator<Item = Fitted<'a>> + 'a> {
        Box::new(pasts.into_iter().map(|past| self.fit(past)))
    }

    /// Goes on from what a forecaster saved. The `past` has no values, and starts at the next bucket.
    fn resume<'a>(&'a self, past: Past<'a>, saved: &[u8]) -> Option<Box<dyn Forecaster + 'a>>;

    /// Returns whether the model estimates anything, and so cannot make do with a series that is
    /// short or flat.
    fn is_fitted(&self) -> bool {
        true
    }
}

/// A forecaster is a fitted model that moves along its series.
pub trait Forecaster {
    /// Takes in the next value, which may be missing.
    fn observe(&mut self, value: f64);

    /// Forecasts the next `count` values.
    fn forecast(&mut self, count: usize) -> Result<Vec<f64>, TreeError>;

    /// Returns all that the forecaster needs to go on. This is a stored format, and must not depend
    /// on what it has forecast.
    fn save(&self) -> Vec<u8>;
}

fn pack(state: &impl Serialize) -> Vec<u8> {
    postcard::to_stdvec(state).expect("a state is plain data")
}

fn unpack<T: DeserializeOwned>(bytes: &[u8]) -> Option<T> {
    postcard::from_bytes(bytes).ok()
}

/// `Past` holds what a model is fitted to.
#[derive(Clone, Copy)]
pub struct Past<'a> {
    /// Some of the values may be missing.
    values: &'a [f64],
    /// `start` is the bucket of the first value.
    start: usize,
    calendar: &'a Calendar,
    seasons: &'a Seasons,
}

/// Returns the values with a line drawn across each gap, and the nearest value repeated at the
/// ends.
fn filled(values: &[f64]) -> Vec<f64> {
    let present: Vec<usize> = (0..values.len()).filter(|&at| !values[at].is_nan()).collect();
    let mut filled = values.to_vec();
    let ends = present.first().zip(present.last());
    let Some((&first, &last)) = ends else { return vec![0.0; values.len()] };
    filled[..first].fill(values[first]);
    filled[last..].fill(values[last]);
    for &[from, to] in present.array_windows() {
        let slope = (values[to] - values[from]) / (to - from) as f64;
        (from + 1..to).for_each(|at| filled[at] = values[from] + slope * (at - from) as f64);
    }
    filled
}

#[cfg(test)]
mod tests;
