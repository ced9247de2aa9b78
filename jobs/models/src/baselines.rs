//! This module makes the naive and the seasonal naive forecast, which anyone could make.

use crate::lookback::Lookback;
use crate::{Features, ForecastPoint};

/// `Baselines` holds the two naive forecasts for one cell and forecast point.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Baselines {
    /// `naive` is the last value known at the origin.
    pub naive: f64,
    /// `seasonal_naive` is the last known value at the same time of the week or, for buckets longer
    /// than a day, of the year. Until there is one, it is the naive forecast.
    pub seasonal_naive: f64,
}

/// `SavedBaselines` holds what a saved state keeps of the buckets before it.
#[derive(Default)]
pub(crate) struct SavedBaselines {
    /// `last` is the last value that was not missing.
    pub(crate) last: Option<f64>,
    /// `seasonal` has an entry for each of those buckets. At the last occurrence of a season, it is
    /// that season's last such value.
    pub(crate) seasonal: Vec<Option<f64>>,
}

impl SavedBaselines {
    /// Restores the baselines from the last value before a lookback, and the last at each of its
    /// times of the season.
    pub(crate) fn restore(
        lookback: &Lookback,
        last: Option<f64>,
        in_seasons: &[Option<f64>],
    ) -> Self {
        let mut seasonal = vec![None; lookback.at];
        for (&bucket, &value) in lookback.recurring.iter().zip(in_seasons) {
            seasonal[bucket] = value;
        }
        Self { last, seasonal }
    }
}

impl Features<'_> {
    /// Returns what [`SavedBaselines::restore`] needs, unless the cell is not smoothed until after
    /// the checkpoint.
    pub(crate) fn baselines_at_checkpoint(&self) -> Option<(Option<f64>, Vec<Option<f64>>)> {
        let lookback = &self.context.scale.checkpoint;
        let in_seasons = lookback.recurring.iter().map(|&at| self.last_in_season(Some(at)));
        self.series
            .has_state_at(lookback.at)
            .then(|| (self.last_value(lookback.at), in_seasons.collect()))
    }

    /// Returns the baselines from an origin at which the cell is known.
    pub fn baselines(&self, point: ForecastPoint) -> Baselines {
        let naive = self.last_value(point.origin).unwrap_or(f64::NAN);
        let latest = self.context.scale.calendar.recurring.known(point).next();
        Baselines { naive, seasonal_naive: self.last_in_season(latest).unwrap_or(naive) }
    }

    pub(crate) fn last_value(&self, before: usize) -> Option<f64> {
        let buckets = self.earlier.seasonal.len()..before;
        buckets.rev().find_map(|bucket| self.present(bucket)).or(self.earlier.last)
    }

    /// Returns the value in a bucket or, if it is missing, in the last of its earlier occurrences
    /// that has one.
    pub(crate) fn last_in_season(&self, bucket: Option<usize>) -> Option<f64> {
        let season = &self.context.scale.calendar.recurring;
        std::iter::successors(bucket, |&at| season.previous(at)).find_map(|at| self.present(at))
    }

    fn present(&self, bucket: usize) -> Option<f64> {
        let own = || Some(self.series.values[bucket]).filter(|value| !value.is_nan());
        self.earlier.seasonal.get(bucket).map_or_else(own, |saved| *saved)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::Town;

    #[test]
    fn baselines_step_back_over_the_unknown_and_the_missing() {
        let mut town = Town::counts(86_400, 30);
        town.cells[0] = (0..30).map(|day| if day == 19 { f64::NAN } else { day.into() }).collect();
        for (origin, target, naive, seasonal_naive) in
            [(10, 10, 9.0, 3.0), (10, 25, 9.0, 4.0), (20, 26, 18.0, 12.0), (3, 4, 2.0, 2.0)]
        {
            let baselines = Features::new(&town.context(), &town.series(0))
                .baselines(ForecastPoint { origin, target });
            assert_eq!(baselines, Baselines { naive, seasonal_naive });
        }
    }
}
