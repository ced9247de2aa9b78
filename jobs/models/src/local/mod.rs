//! The geographically local models: each is fitted to one series. Each kind is one file here.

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

/// A kind of local model.
pub trait Model: Sync {
    /// Fits it, and takes in the values that it was fitted to.
    fn fit<'a>(&'a self, past: Past<'a>) -> Fitted<'a>;

    /// Fits it to several series, which some kinds do far quicker than one by one.
    fn fit_all<'a>(&'a self, pasts: Vec<Past<'a>>) -> Box<dyn Iterator<Item = Fitted<'a>> + 'a> {
        Box::new(pasts.into_iter().map(|past| self.fit(past)))
    }

    /// Goes on from what a forecaster saved. The `past` has no values, and starts at the next bucket.
    fn resume<'a>(&'a self, past: Past<'a>, saved: &[u8]) -> Option<Box<dyn Forecaster + 'a>>;

    /// Whether it estimates anything, and so cannot make do with a series that is short or flat.
    fn is_fitted(&self) -> bool {
        true
    }
}

/// A fitted model, which goes along its series.
pub trait Forecaster {
    /// Takes in the next value, which may be missing.
    fn observe(&mut self, value: f64);

    /// Forecasts the next so many values.
    fn forecast(&mut self, count: usize) -> Result<Vec<f64>, TreeError>;

    /// All that it needs to go on. This is a stored format, and must not depend on what it has forecast.
    fn save(&self) -> Vec<u8>;
}

fn pack(state: &impl Serialize) -> Vec<u8> {
    postcard::to_stdvec(state).expect("a state is plain data")
}

fn unpack<T: DeserializeOwned>(bytes: &[u8]) -> Option<T> {
    postcard::from_bytes(bytes).ok()
}

/// What a model is fitted to.
#[derive(Clone, Copy)]
pub struct Past<'a> {
    /// Some may be missing.
    values: &'a [f64],
    /// The bucket of the first.
    start: usize,
    calendar: &'a Calendar,
    seasons: &'a Seasons,
}

/// The values with a line drawn across each gap, and the nearest value repeated at the ends.
fn filled(values: &[f64]) -> Vec<f64> {
    let present: Vec<usize> = (0..values.len()).filter(|&at| !values[at].is_nan()).collect();
    let (mut filled, ends) = (values.to_vec(), present.first().zip(present.last()));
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
