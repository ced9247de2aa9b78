//! Measures of error.

/// Running sums of a forecast's errors. Each measure is `None` until there is an error to measure.
#[derive(Clone, Copy, Debug, Default)]
pub struct ErrorSums {
    count: u64,
    squared: f64,
    absolute: f64,
    relative: f64,
}

impl ErrorSums {
    /// Adds one forecast.
    pub fn add(&mut self, actual: f64, forecast: f64) {
        let error = (actual - forecast).abs();
        self.count += 1;
        self.squared += error * error;
        self.absolute += error;
        if error > 0.0 {
            self.relative += error / (actual.abs() + forecast.abs());
        }
    }

    /// How many forecasts were added.
    pub fn count(&self) -> u64 {
        self.count
    }

    /// The root mean squared error.
    pub fn rmse(&self) -> Option<f64> {
        self.mean(self.squared).map(f64::sqrt)
    }

    /// The mean absolute error.
    pub fn mae(&self) -> Option<f64> {
        self.mean(self.absolute)
    }

    /// The mean of `|y - f| / (|y| + |f|)` in percent, so from 0 to 100. Zero for zero is no error.
    pub fn smape(&self) -> Option<f64> {
        self.mean(100.0 * self.relative)
    }

    fn mean(&self, sum: f64) -> Option<f64> {
        (self.count > 0).then(|| sum / self.count as f64)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn measures_match_a_worked_example() {
        let mut sums = ErrorSums::default();
        assert_eq!(sums.rmse(), None);
        [(0.0, 0.0), (0.0, 4.0), (3.0, 1.0), (-6.0, -2.0)]
            .into_iter()
            .for_each(|(y, f)| sums.add(y, f));
        assert_eq!((sums.rmse(), sums.mae(), sums.smape()), (Some(3.0), Some(2.5), Some(50.0)));
    }
}
