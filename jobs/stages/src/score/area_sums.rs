//! One area's forecasts and values, added up over its cells.

use wherecast_cube::Aggregate;
use wherecast_models::{AreaForecast, Step, Window};

use crate::forecast::history::History;
use crate::forecast::records::Prediction;

pub(super) struct Area<'a> {
    history: &'a History<'a>,
    pub(super) name: String,
    /// From the start of the blender's window.
    steps: Vec<Sums>,
}

/// The sums of one step.
#[derive(Clone, Copy, Default)]
struct Sums {
    all: Forecasts,
    range: [f64; 2],
    /// Of the cells whose value is not missing.
    actual: f64,
    observed_cells: u32,
    /// Of those among them that the bands learn from.
    tracked: Forecasts,
    tracked_actual: f64,
}

#[derive(Clone, Copy, Default)]
struct Forecasts {
    forecast: f64,
    variance: f64,
    unit: f64,
    cells: u32,
}

impl Forecasts {
    fn add(&mut self, row: &Prediction) {
        self.forecast += row.values[0];
        self.variance += f64::from(row.extent.deviation).powi(2);
        self.unit += f64::from(row.extent.unit);
        self.cells += 1;
    }
}

impl<'a> Area<'a> {
    pub(super) fn new(history: &'a History<'a>, name: String) -> Self {
        Self { history, name, steps: vec![Sums::default(); history.splits.all_steps().count()] }
    }

    fn position(&self, step: Step) -> usize {
        step.target - self.history.splits.range(Window::Blend).start
    }

    /// Adds a cell's forecast. The bands learn only from cells that the first backtest had, since those are
    /// the same however an update's data arrived.
    pub(super) fn add(&mut self, row: &Prediction, is_tracked: bool) {
        if !row.values[0].is_finite() {
            return;
        }
        let position = self.position(row.step);
        let sums = &mut self.steps[position];
        sums.all.add(row);
        sums.range = [0, 1].map(|end| sums.range[end] + f64::from(row.extent.range[end]));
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

    /// Counts and sums add up. Of means and extremes, an area has the mean of its cells.
    fn adds_up(&self) -> bool {
        matches!(self.history.job.aggregate, Aggregate::Count | Aggregate::Sum)
    }

    fn of_cells(&self, sum: f64, cells: u32) -> f64 {
        if self.adds_up() { sum } else { sum / f64::from(cells) }
    }

    fn together(
        &self,
        step: Step,
        Forecasts { forecast, variance, unit, cells }: Forecasts,
    ) -> Option<AreaForecast> {
        (cells > 0).then(|| AreaForecast {
            step,
            forecast: self.of_cells(forecast, cells),
            variance: self.of_cells(self.of_cells(variance, cells), cells),
            unit: self.of_cells(unit, cells),
        })
    }

    pub(super) fn forecast(&self, step: Step) -> Option<AreaForecast> {
        self.together(step, self.steps[self.position(step)].all)
    }

    /// A total that lacks some cells is no total, but a mean is still a mean.
    pub(super) fn actual(&self, step: Step) -> f64 {
        let Sums { all, actual, observed_cells, .. } = self.steps[self.position(step)];
        if observed_cells == all.cells || !self.adds_up() {
            self.of_cells(actual, observed_cells)
        } else {
            f64::NAN
        }
    }

    /// The forecast and the value that the bands learn from. Whether a bucket without any row was zero or
    /// missing is known only later, so none is learnt from it.
    pub(super) fn tracked(&self, step: Step) -> Option<(AreaForecast, f64)> {
        let Sums { tracked, tracked_actual, .. } = self.steps[self.position(step)];
        let is_silent = self.history.absence.may_be_gap(step.target);
        let forecast = self.together(step, tracked).filter(|_| !is_silent)?;
        Some((forecast, self.of_cells(tracked_actual, tracked.cells)))
    }

    /// The nearest value that the cells' own ranges allow.
    pub(super) fn within_range(&self, step: Step, value: f64) -> f64 {
        let Sums { all, range, .. } = self.steps[self.position(step)];
        let [least, greatest] = range.map(|end| self.of_cells(end, all.cells));
        value.max(least).min(greatest)
    }
}
