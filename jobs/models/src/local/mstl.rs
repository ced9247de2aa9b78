//! MSTL takes out the seasons, and ETS forecasts the rest. Both are those of the `augurs` crates.
//!
//! Their fitted models cannot take in new values, and a fit at every origin would take far too long.
//! So a fit stands for a while, and meanwhile its errors are smoothed as ETS smooths its level.

use augurs_core::{Fit, Predict};
use augurs_ets::AutoETS;
use augurs_mstl::{FittedMSTLModel, MSTLModel, TrendModel};

use super::{Fitted, Forecaster, Model, Past, filled, pack, unpack};
use crate::TreeError;

/// A fit is kept until this share of its window is new.
const REFIT_SHARE: f64 = 0.1;

/// This model is MSTL with ETS.
pub struct Mstl;

struct State<'a> {
    seasons: &'a [usize],
    /// `window` holds the values that the fit sees, and those that have come since.
    window: Vec<f64>,
    /// `new` is the number of values that have come since the fit.
    new: usize,
    /// `cached` holds the fit, once a forecast has asked for it.
    cached: Option<Option<CachedFit>>,
}

struct CachedFit {
    model: Box<dyn Fn(usize) -> Option<Vec<f64>>>,
    forecasts: Vec<f64>,
    smoothing: f64,
}

impl Model for Mstl {
    fn fit<'a>(&'a self, past: Past<'a>) -> Fitted<'a> {
        let seasons = &past.seasons.0;
        let window = past.values.into();
        Ok(Box::new(State { seasons, window, new: 0, cached: None }))
    }

    fn resume<'a>(&'a self, past: Past<'a>, saved: &[u8]) -> Option<Box<dyn Forecaster + 'a>> {
        let (window, new) = unpack(saved)?;
        Some(Box::new(State { seasons: &past.seasons.0, window, new, cached: None }))
    }
}

impl CachedFit {
    /// Fits the values. A series that cannot be fitted has no forecasts, and so gets its profile.
    fn fit(values: &[f64], seasons: &[usize]) -> Option<Self> {
        let values = filled(values);
        let seasons: Vec<usize> =
            seasons.iter().copied().filter(|season| 2 * season <= values.len()).collect();
        // Multiplicative errors would be undefined at the zeros of counts.
        let trend = AutoETS::new(1, "AZN").ok()?.into_trend_model();
        if seasons.is_empty() {
            let fitted = TrendModel::fit(&trend, &values).ok()?;
            let levels = fitted.predict_in_sample(None).ok()?.point;
            let model = move |count| Some(fitted.predict(count, None).ok()?.point);
            Some(Self::new(&values, &levels, &levels, model))
        } else {
            let fitted = MSTLModel::new(seasons, trend).fit(&values).ok()?;
            let expected = fitted.predict_in_sample(None).ok()?.point;
            let levels = without_seasons(&fitted, &expected);
            let model = move |count| Some(fitted.predict(count, None).ok()?.point);
            Some(Self::new(&values, &expected, &levels, model))
        }
    }

    /// Wraps a fit. ETS does not expose its smoothing, so that is recovered from how far each error
    /// moved the level.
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
        if self.new as f64 > REFIT_SHARE * self.window.len() as f64 {
            self.window.drain(..std::mem::take(&mut self.new));
            self.cached = None;
        }
    }

    fn forecast(&mut self, count: usize) -> Result<Vec<f64>, TreeError> {
        let fit = || CachedFit::fit(&self.window[..self.window.len() - self.new], self.seasons);
        let Some(cached) = self.cached.get_or_insert_with(fit) else {
            return Ok(vec![f64::NAN; count]);
        };
        if cached.forecasts.len() < self.new + count {
            let wanted = 2 * (self.new + count);
            cached.forecasts = (cached.model)(wanted).unwrap_or_else(|| vec![f64::NAN; wanted]);
        }
        let errors = self.window[self.window.len() - self.new..].iter().zip(&cached.forecasts);
        let shift = errors
            .map(|(value, forecast)| value - forecast)
            .filter(|error| !error.is_nan())
            .fold(0.0, |shift, error| shift + cached.smoothing * (error - shift));
        Ok(cached.forecasts[self.new..][..count].iter().map(|forecast| forecast + shift).collect())
    }

    fn save(&self) -> Vec<u8> {
        pack(&(&self.window, self.new))
    }
}
