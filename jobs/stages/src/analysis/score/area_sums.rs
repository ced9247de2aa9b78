//! One area's forecasts and values, added up over its cells.

use wherecast_models::{AreaForecast, ForecastPoint, Window};

use crate::dataset::{Dataset, Prediction};

pub(super) struct AreaSums<'a> {
    dataset: &'a Dataset<'a>,
    pub(super) name: String,
    /// The sums of each bucket, from the start of the validation window.
    points: Vec<PointSums>,
}

/// The sums of one forecast point.
#[derive(Clone, Copy, Default)]
struct PointSums {
    all: ForecastSums,
    range: [f64; 2],
    /// The total and the number of the values that are not missing.
    actual: f64,
    observed_cells: u32,
    /// The sums of those cells among them that the bands learn from.
    tracked: ForecastSums,
    tracked_actual: f64,
}

#[derive(Clone, Copy, Default)]
struct ForecastSums {
    forecast: f64,
    variance: f64,
    unit: f64,
    cells: u32,
}

impl ForecastSums {
    fn add(&mut self, row: &Prediction) {
        self.forecast += row.values[0];
        self.variance += f64::from(row.uncertainty.deviation).powi(2);
        self.unit += f64::from(row.uncertainty.unit);
        self.cells += 1;
    }
}

impl<'a> AreaSums<'a> {
    pub(super) fn new(dataset: &'a Dataset<'a>, name: String) -> Self {
        Self {
            dataset,
            name,
            points: vec![PointSums::default(); dataset.splits.all_points().count()],
        }
    }

    /// Adds a cell's forecast. The bands learn only from cells that the first backtest had, since those are
    /// the same however an update's data arrived. Such a cell `is_tracked`.
    pub(super) fn add(&mut self, row: &Prediction, is_tracked: bool) {
        if !row.values[0].is_finite() {
            return;
        }
        let position = self.position(row.point);
        let sums = &mut self.points[position];
        sums.all.add(row);
        sums.range = [0, 1].map(|end| sums.range[end] + f64::from(row.uncertainty.range[end]));
        if row.actual.is_nan() {
            return;
        }
        sums.actual += row.actual;
        sums.observed_cells += 1;
        if is_tracked {
            sums.tracked.add(row);
            sums.tracked_actual += row.actual;
        }
    }

    /// Returns the area's forecast, if any of its cells has one.
    pub(super) fn forecast(&self, point: ForecastPoint) -> Option<AreaForecast> {
        self.to_forecast(point, self.points[self.position(point)].all)
    }

    /// Returns the area's value, or NaN if it cannot be scored.
    pub(super) fn actual(&self, point: ForecastPoint) -> f64 {
        let PointSums { all, actual, observed_cells, .. } = self.points[self.position(point)];
        // A sum with missing cells would be too low, so it is not scored. A mean of the observed cells is.
        let can_score = observed_cells == all.cells || !self.is_additive();
        if can_score { self.combine(actual, observed_cells) } else { f64::NAN }
    }

    /// Returns the forecast and the value that the bands learn from. Whether a bucket without any row was
    /// zero or missing is known only later, so nothing is learnt from it.
    pub(super) fn tracked(&self, point: ForecastPoint) -> Option<(AreaForecast, f64)> {
        let bucket = self.dataset.cube.index.buckets.get(point.target);
        if bucket.is_some_and(|bucket| bucket.rows == 0) {
            return None;
        }
        let PointSums { tracked, tracked_actual, .. } = self.points[self.position(point)];
        Some((self.to_forecast(point, tracked)?, self.combine(tracked_actual, tracked.cells)))
    }

    /// Returns the nearest value that the cells' own ranges allow.
    pub(super) fn clamp(&self, point: ForecastPoint, value: f64) -> f64 {
        let PointSums { all, range, .. } = self.points[self.position(point)];
        let [least, greatest] = range.map(|end| self.combine(end, all.cells));
        value.max(least).min(greatest)
    }

    fn position(&self, point: ForecastPoint) -> usize {
        point.target - self.dataset.splits.range(Window::Blend).start
    }

    fn is_additive(&self) -> bool {
        self.dataset.cube.plan.source.read.is_additive()
    }

    /// Counts and sums add up. For means and extremes, an area has the mean of its cells.
    fn combine(&self, sum: f64, cells: u32) -> f64 {
        if self.is_additive() { sum } else { sum / f64::from(cells) }
    }

    fn to_forecast(&self, point: ForecastPoint, sums: ForecastSums) -> Option<AreaForecast> {
        let ForecastSums { forecast, variance, unit, cells } = sums;
        (cells > 0).then(|| AreaForecast {
            point,
            forecast: self.combine(forecast, cells),
            // The variance of a mean is that of the sum over the square of the count.
            variance: self.combine(self.combine(variance, cells), cells),
            unit: self.combine(unit, cells),
        })
    }
}
