//! This module fits ridge regression on a series' own past, and recursive least squares, which
//! never stops fitting it.
//!
//! The textbook recursion updates the inverse of the normal equations. With forgetting, that inverse
//! grows without bound while a series is flat, as counts are at night, and then the coefficients
//! explode. Here the equations themselves are updated, and the penalty does not fade.

use super::lags::{Cursor, Lags};
use super::{Fitted, Forecaster, Model, Past, pack, unpack};
use crate::TreeError;
use crate::algebra::{NormalEquations, dot};

/// This model is a linear autoregression.
pub struct Regression {
    /// `lags` says what the regression sees.
    pub lags: Lags,
    /// The penalty applies to the squares of the coefficients.
    pub penalty: f64,
    /// If the model goes on learning, `forgetting` is the weight that the past keeps with each new
    /// value.
    pub forgetting: Option<f64>,
}

struct State<'a> {
    model: &'a Regression,
    cursor: Cursor<'a>,
    normal: NormalEquations,
    is_learning: bool,
    /// The coefficients are `None` when they are out of date.
    coefficients: Option<Vec<f64>>,
}

impl Model for Regression {
    fn fit<'a>(&'a self, past: Past<'a>) -> Fitted<'a> {
        let mut cursor = Cursor::new(self.lags, past);
        let normal = NormalEquations::new(cursor.terms().len());
        let mut state =
            State { model: self, cursor, normal, is_learning: true, coefficients: None };
        past.values.iter().for_each(|&value| state.observe(value));
        state.is_learning = self.forgetting.is_some();
        Ok(Box::new(state))
    }

    fn resume<'a>(&'a self, past: Past<'a>, saved: &[u8]) -> Option<Box<dyn Forecaster + 'a>> {
        let (cursor, normal) = unpack(saved)?;
        let cursor = Cursor::resume(self.lags, past, cursor);
        let is_learning = self.forgetting.is_some();
        Some(Box::new(State { model: self, cursor, normal, is_learning, coefficients: None }))
    }
}

impl Forecaster for State<'_> {
    fn observe(&mut self, value: f64) {
        if let Some(terms) = self.cursor.pass(value).filter(|_| self.is_learning) {
            if let Some(kept) = self.model.forgetting {
                self.normal.fade(kept);
            }
            self.normal.add(terms, 1.0, value);
            self.coefficients = None;
        }
    }

    fn forecast(&mut self, count: usize) -> Result<Vec<f64>, TreeError> {
        let solve = || self.normal.solve(self.model.penalty, std::iter::repeat(0.0));
        let coefficients = self.coefficients.get_or_insert_with(solve);
        self.cursor.forecast(count, |terms| Ok(dot(terms, coefficients)))
    }

    fn save(&self) -> Vec<u8> {
        pack(&(self.cursor.save(), &self.normal))
    }
}
