//! MSTL takes out the seasons, and ETS forecasts the rest. Both are those of the `augurs` crates.
//!
//! Their fitted models cannot take in new values, and a fit at every origin would take far too long.
//! So a fit stands for a while, and meanwhile its errors are smoothed as ETS smooths its level.

use augurs_core::{Fit, Predict};
use augurs_ets::AutoETS;
use augurs_mstl::{FittedMSTLModel, MSTLModel, TrendModel};

use super::{Fitted, Forecaster, Model, Past, filled, pack, unpack};
use crate::TreeError;

/// A fit stands until this share of its window is new.
const STANDS: f64 = 0.1;

/// MSTL with ETS.
pub struct Mstl;

struct State<'a> {
    seasons: &'a [usize],
    /// The values that the fit sees, and those that have come since.
    window: Vec<f64>,
    /// How many have come since.
    new: usize,
    /// The fit, once a forecast has asked for it.
    standing: Option<Option<Standing>>,
}

struct Standing {
    model: Box<dyn Fn(usize) -> Option<Vec<f64>>>,
    forecasts: Vec<f64>,
    smoothing: f64,
}

impl Model for Mstl {
    fn fit<'a>(&'a self, past: Past<'a>) -> Fitted<'a> {
        let (seasons, window) = (&past.seasons.0, past.values.into());
        Ok(Box::new(State { seasons, window, new: 0, standing: None }))
    }

    fn resume<'a>(&'a self, past: Past<'a>, saved: &[u8]) -> Option<Box<dyn Forecaster + 'a>> {
        let (window, new) = unpack(saved)?;
        Some(Box::new(State { seasons: &past.seasons.0, window, new, standing: None }))
    }
}

impl Standing {
    /// A series that cannot be fitted has no forecasts, and so gets its profile.
    fn fit(values: &[f64], seasons: &[usize]) -> Option<Self> {
        let values = filled(values);
        let seasons: Vec<usize> =
            seasons.iter().copied().filter(|season| 2 * season <= values.len()).collect();
        // Multiplicative errors would be undefined at the zeros of counts.
        let trend = AutoETS::new(1, "AZN").ok()?.into_trend_model();
        if seasons.is_empty() {
            TrendModel::fit(&trend, &values).ok().and_then(|fitted| {
                let levels = fitted.predict_in_sample(None).ok()?.point;
                Some(Standing::new(&values, &levels, &levels, move |count| {
                    Some(fitted.predict(count, None).ok()?.point)
                }))
            })
        } else {
            MSTLModel::new(seasons, trend).fit(&values).ok().and_then(|fitted| {
                let expected = fitted.predict_in_sample(None).ok()?.point;
                let levels = without_seasons(&fitted, &expected);
                Some(Standing::new(&values, &expected, &levels, move |count| {
                    Some(fitted.predict(count, None).ok()?.point)
                }))
            })
        }
    }

    /// ETS keeps its smoothing to itself, but it shows in how far each error moved the level.
    fn new(
        values: &[f64],
        expected: &[f64],
        levels: &[f64],
        model: impl Fn(usize) -> Option<Vec<f64>> + 'static,
    ) -> Self {
        let errors = || values.iter().zip(expected).map(|(value, expected)| value - expected);
        let moved: f64 =
            errors().zip(levels.array_windows()).map(|(error, [a, b])| error * (b - a)).sum();
        let smoothing =
            moved / errors().map(|error| error * error).sum::<f64>().max(f64::MIN_POSITIVE);
        Self { model: Box::new(model), forecasts: Vec::new(), smoothing: smoothing.clamp(0.0, 1.0) }
    }
}

fn without_seasons(fitted: &FittedMSTLModel, values: &[f64]) -> Vec<f64> {
    let seasonal =
        |at: usize| fitted.fit().seasonal().iter().map(|part| f64::from(part[at])).sum::<f64>();
    values.iter().enumerate().map(|(at, value)| value - seasonal(at)).collect()
}

impl Forecaster for State<'_> {
    fn observe(&mut self, value: f64) {
        self.window.push(value);
        self.new += 1;
        if self.new as f64 > STANDS * self.window.len() as f64 {
            self.window.drain(..std::mem::take(&mut self.new));
            self.standing = None;
        }
    }

    fn forecast(&mut self, count: usize) -> Result<Vec<f64>, TreeError> {
        let fit = || Standing::fit(&self.window[..self.window.len() - self.new], self.seasons);
        let Some(standing) = self.standing.get_or_insert_with(fit) else {
            return Ok(vec![f64::NAN; count]);
        };
        if standing.forecasts.len() < self.new + count {
            let wanted = 2 * (self.new + count);
            standing.forecasts = (standing.model)(wanted).unwrap_or_else(|| vec![f64::NAN; wanted]);
        }
        let errors = self.window[self.window.len() - self.new..].iter().zip(&standing.forecasts);
        let shift = errors
            .map(|(value, forecast)| value - forecast)
            .filter(|error| !error.is_nan())
            .fold(0.0, |shift, error| shift + standing.smoothing * (error - shift));
        Ok(standing.forecasts[self.new..][..count]
            .iter()
            .map(|forecast| forecast + shift)
            .collect())
    }

    fn save(&self) -> Vec<u8> {
        pack(&(&self.window, self.new))
    }
}
