//! This module fits a random forest on a series' own past.

use super::lags::{Cursor, Lags};
use super::{Fitted, Forecaster, Model, Past, pack, unpack};
use crate::trees::TrainingMatrix;
use crate::trees::lightgbm::Booster;
use crate::{Parameters, TreeError};

const PARAMETERS: &str = "boosting=rf objective=l2 num_iterations=30 num_leaves=31 min_data_in_leaf=5 \
                          bagging_fraction=0.63 bagging_freq=1 feature_fraction_bynode=0.6 max_bin=63";

/// This model is a random forest on the terms that the lags give.
pub struct Forest(pub Lags);

struct State<'a> {
    cursor: Cursor<'a>,
    trees: Option<Booster>,
}

impl Model for Forest {
    fn fit<'a>(&'a self, past: Past<'a>) -> Fitted<'a> {
        let mut cursor = Cursor::new(self.0, past);
        let mut table = TrainingMatrix::default();
        for &value in past.values {
            if let Some(terms) = cursor.pass(value) {
                table.push(terms.iter().map(|&term| term as f32), value, 1.0);
            }
        }
        let trees = Booster::train(&table, None, &Parameters::with_common(PARAMETERS), &drop)?;
        Ok(Box::new(State { cursor, trees }))
    }

    fn resume<'a>(&'a self, past: Past<'a>, saved: &[u8]) -> Option<Box<dyn Forecaster + 'a>> {
        let (cursor, trees) = unpack(saved)?;
        Some(Box::new(State { cursor: Cursor::resume(self.0, past, cursor), trees }))
    }
}

impl Forecaster for State<'_> {
    fn observe(&mut self, value: f64) {
        self.cursor.pass(value);
    }

    fn forecast(&mut self, count: usize) -> Result<Vec<f64>, TreeError> {
        let Some(trees) = &self.trees else { return Ok(vec![f64::NAN; count]) };
        self.cursor.forecast(count, |terms| {
            Ok(trees.predict(&terms.iter().map(|&term| term as f32).collect::<Vec<_>>())?[0])
        })
    }

    fn save(&self) -> Vec<u8> {
        pack(&(self.cursor.save(), &self.trees))
    }
}
