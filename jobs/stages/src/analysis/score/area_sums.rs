//! One area's forecasts and values, added up over its series and each span of time.

use wherecast_cube::Kind;
use wherecast_models::AreaForecast;

use super::spans::Spans;
use crate::dataset::{Dataset, Prediction};

pub(super) struct AreaSums<'a> {
    pub(super) dataset: &'a Dataset<'a>,
    pub(super) spans: &'a Spans,
    pub(super) kind: Kind,
    pub(super) name: String,
    is_additive: bool,
    by_span: Vec<SpanSums>,
}

/// The sums of one span. What they call cells are counted once in each of its buckets.
#[derive(Clone, Copy, Default)]
struct SpanSums {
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
        self.forecast += row.mean();
        self.variance += f64::from(row.uncertainty.deviation).powi(2);
        self.unit += f64::from(row.uncertainty.unit);
        self.cells += 1;
    }
}

impl<'a> AreaSums<'a> {
    pub(super) fn new(
        dataset: &'a Dataset<'a>,
        spans: &'a Spans,
        kind: Kind,
        name: String,
    ) -> Self {
        let by_span = vec![SpanSums::default(); spans.all.len()];
        Self { dataset, spans, kind, name, is_additive: dataset.cube.is_additive(kind), by_span }
    }

    /// Adds a cell's forecast. The bands learn only from cells that the first backtest had, since those are
    /// the same however an update's data arrived. Such a cell `is_tracked`, and so is any of a group that has none.
    pub(super) fn add(&mut self, row: &Prediction, is_tracked: bool) {
        if !row.values[0].is_finite() {
            return;
        }
        let Some(span) = self.spans.holding(row.point.target) else { return };
        let sums = &mut self.by_span[span];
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
    pub(super) fn forecast(&self, span: usize) -> Option<AreaForecast> {
        self.to_forecast(span, self.by_span[span].all)
    }

    /// Returns the area's value, or NaN if it cannot be scored.
    pub(super) fn actual(&self, span: usize) -> f64 {
        let SpanSums { all, actual, observed_cells, .. } = self.by_span[span];
        // A sum with missing cells would be too low, so it is not scored. A mean of the observed cells is.
        let can_score = observed_cells == all.cells || !self.is_additive;
        if can_score { self.combine(actual, observed_cells) } else { f64::NAN }
    }

    /// Returns the forecast and the value that the bands learn from. Whether a bucket without any row was
    /// zero or missing is known only later, so nothing is learnt from it, nor from a window that ends in the
    /// silence after the last row.
    pub(super) fn tracked(&self, span: usize) -> Option<(AreaForecast, f64)> {
        let mut from_last =
            self.dataset.cube.index.buckets.iter().skip(self.spans.all[span].point.target);
        let is_heard = match self.spans.window {
            Some(_) => from_last.any(|bucket| bucket.rows > 0),
            None => from_last.next().is_some_and(|bucket| bucket.rows > 0),
        };
        if !is_heard {
            return None;
        }
        let SpanSums { tracked, tracked_actual, .. } = self.by_span[span];
        Some((self.to_forecast(span, tracked)?, self.combine(tracked_actual, tracked.cells)))
    }

    /// Returns the nearest value that the cells' own ranges allow.
    pub(super) fn clamp(&self, span: usize, value: f64) -> f64 {
        let SpanSums { all, range, .. } = self.by_span[span];
        let [least, greatest] = range.map(|end| self.combine(end, all.cells));
        value.max(least).min(greatest)
    }

    /// Counts and sums add up. For means and extremes, an area has the mean of its cells.
    fn combine(&self, sum: f64, cells: u32) -> f64 {
        if self.is_additive { sum } else { sum / f64::from(cells) }
    }

    fn to_forecast(&self, span: usize, sums: ForecastSums) -> Option<AreaForecast> {
        let ForecastSums { forecast, variance, unit, cells } = sums;
        (cells > 0).then(|| AreaForecast {
            point: self.spans.all[span].point,
            forecast: self.combine(forecast, cells),
            // The variance of a mean is that of the sum over the square of the count.
            variance: self.combine(self.combine(variance, cells), cells),
            unit: self.combine(unit, cells),
        })
    }
}
