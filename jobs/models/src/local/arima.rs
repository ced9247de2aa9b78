//! This module uses ARIMA as a local model.

use super::{Fitted, Forecaster, Model, Past, filled, pack, unpack};
use crate::arima::State;
use crate::{Arima, TreeError};

/// This model is ARIMA with automatic orders. For the fit, gaps are filled linearly.
pub struct AutoArima;

impl Model for AutoArima {
    fn fit<'a>(&'a self, past: Past<'a>) -> Fitted<'a> {
        Ok(fit_together(vec![past]).remove(0))
    }

    fn fit_all<'a>(&'a self, pasts: Vec<Past<'a>>) -> Box<dyn Iterator<Item = Fitted<'a>> + 'a> {
        Box::new(fit_together(pasts).into_iter().map(Ok))
    }

    fn resume<'a>(&'a self, _: Past<'a>, saved: &[u8]) -> Option<Box<dyn Forecaster + 'a>> {
        Some(Box::new(unpack::<State>(saved)?))
    }
}

fn fit_together<'a>(pasts: Vec<Past<'a>>) -> Vec<Box<dyn Forecaster + 'a>> {
    let from_first = |past: &Past| {
        filled(&past.values[past.values.iter().position(|value| !value.is_nan()).unwrap_or(0)..])
    };
    let models = Arima::fit(&pasts.iter().map(from_first).collect::<Vec<_>>());
    let replay = |(model, past): (Arima, Past)| {
        let mut state = model.state();
        past.values.iter().for_each(|&value| state.observe(value));
        Box::new(state) as _
    };
    models.into_iter().zip(pasts).map(replay).collect()
}

impl Forecaster for State {
    fn observe(&mut self, value: f64) {
        self.observe(value);
    }

    fn forecast(&mut self, count: usize) -> Result<Vec<f64>, TreeError> {
        let mut ahead = self.clone();
        Ok((0..count).map(|_| ahead.advance()).collect())
    }

    fn save(&self) -> Vec<u8> {
        pack(self)
    }
}
