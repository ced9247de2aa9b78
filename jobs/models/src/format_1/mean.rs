//! This module keeps exponentially weighted means.

use serde::{Deserialize, Serialize};

/// The weights of this mean are normalised, so early means are not drawn toward a starting value.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Mean {
    mean: f64,
    weight: f64,
}

/// Returns what is left of a value's weight after one more value.
pub(crate) fn decay(half_life: f64) -> f64 {
    0.5f64.powf(1.0 / half_life)
}

impl Mean {
    /// Returns the mean after one more value of some weight. A missing value changes nothing.
    pub(crate) fn updated(self, value: f64, weight: f64, decay: f64) -> Self {
        if value.is_nan() {
            return self;
        }
        let total = weight + decay * self.weight;
        Self { mean: self.mean + (value - self.mean) * (weight / total), weight: total }
    }

    /// Returns the mean of values that were all changed in one linear way.
    pub(crate) fn map(self, change: impl Fn(f64) -> f64) -> Self {
        Self { mean: change(self.mean), ..self }
    }

    /// Returns the mean, or `None` until there is a first value.
    pub(crate) fn get(self) -> Option<f64> {
        (self.weight > 0.0).then_some(self.mean)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_one_half_life_older_counts_half() {
        let mean = |values: &[f64]| {
            values
                .iter()
                .fold(Mean::default(), |mean, &value| mean.updated(value, 1.0, decay(1.0)))
                .get()
        };
        assert_eq!([mean(&[f64::NAN]), mean(&[f64::NAN, 4.0, f64::NAN])], [None, Some(4.0)]);
        let expected = (4.0 / 4.0 + 1.0 / 2.0 + 8.0) / 1.75;
        assert!((mean(&[4.0, f64::NAN, 1.0, 8.0]).unwrap() - expected).abs() < 1e-12);
    }
}
