//! This module forecasts by the mean of the last few values, which includes persistence.

use std::collections::VecDeque;

use super::{Fitted, Forecaster, Model, Past, pack, unpack};
use crate::TreeError;

/// This model is the mean of a given number of the latest values that are not missing. With one, it
/// is persistence.
pub struct RecentMean(pub usize);

struct RecentValues {
    size: usize,
    values: VecDeque<f64>,
}

impl Model for RecentMean {
    fn fit<'a>(&'a self, past: Past<'a>) -> Fitted<'a> {
        let mut window = RecentValues { size: self.0, values: VecDeque::new() };
        past.values.iter().for_each(|&value| window.observe(value));
        Ok(Box::new(window))
    }

    fn resume<'a>(&'a self, _: Past<'a>, saved: &[u8]) -> Option<Box<dyn Forecaster + 'a>> {
        Some(Box::new(RecentValues { size: self.0, values: unpack(saved)? }))
    }

    fn is_fitted(&self) -> bool {
        false
    }
}

impl Forecaster for RecentValues {
    fn observe(&mut self, value: f64) {
        if !value.is_nan() {
            self.values.push_front(value);
            self.values.truncate(self.size);
        }
    }

    fn forecast(&mut self, count: usize) -> Result<Vec<f64>, TreeError> {
        Ok(vec![self.values.iter().sum::<f64>() / self.values.len() as f64; count])
    }

    fn save(&self) -> Vec<u8> {
        pack(&self.values)
    }
}
