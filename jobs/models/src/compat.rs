//! The names and signatures of the last release, so that code written against it still compiles.
//!
//! Nothing else in this crate may use them.

use std::rc::Rc;

use crate::blend::{Mix, point_forecast, with_members};
use crate::growth::Growth;
use crate::hotspots::Moments;
use crate::{
    Blender, Calendar, Calibration, Decomposition, Dispersion, ErrorSums, FeatureRow, Features,
    ForecastPoint, GlobalConfig, GlobalModel, Group, Method, ModelContext, Parameters, Sample,
    Seasons, Snapshot, Splits, TreeError, Window, WorkerSample,
};
#[doc(hidden)]
pub use crate::{
    Decomposition as Form, FeatureRow as Case, ForecastPoint as Step, GlobalConfig as Recipe,
    ModelContext as Setting, PointForecast as Outlook, TrainingRow as Row, WorkerSample as Shares,
};

/// This is enough for the blender's few weights, and for the tails of its quantiles.
const BLENDING_ROWS: usize = 100_000;

#[doc(hidden)]
impl ModelContext {
    pub fn new(
        calendar: Calendar,
        (form, unit): (Decomposition, f64),
        region: Vec<f64>,
        checkpoint: usize,
        resumed: Option<(usize, &Snapshot)>,
    ) -> Self {
        let (resumed_at, saved) = resumed.unzip();
        Self::format_1(calendar, form, unit, region, checkpoint, resumed_at.unwrap_or(0), saved)
    }

    pub fn form(&self) -> Decomposition {
        self.decomposition()
    }
}

#[doc(hidden)]
impl Features<'_> {
    pub fn case(&self, step: ForecastPoint) -> FeatureRow {
        self.row(step)
    }
}

#[doc(hidden)]
impl Splits {
    pub fn steps(&self, window: Window) -> impl Iterator<Item = ForecastPoint> + use<> {
        self.points(window)
    }

    pub fn all_steps(&self) -> impl Iterator<Item = ForecastPoint> {
        self.all_points()
    }
}

#[doc(hidden)]
impl Sample {
    /// Starts a sample of the validation window, for [`Blender::learn`].
    pub fn for_blending(splits: &Splits) -> Self {
        Self::for_windows(splits, &[Window::Blend], BLENDING_ROWS)
    }

    pub fn cases(&self) -> Vec<&FeatureRow> {
        self.feature_rows()
    }
}

#[doc(hidden)]
impl WorkerSample {
    pub fn new(splits: &Splits, size: usize, place: (usize, usize)) -> Self {
        let (rank, workers) = place;
        Self::for_worker(splits, size, rank, workers)
    }
}

#[doc(hidden)]
impl GlobalConfig {
    pub fn train(
        &self,
        context: &ModelContext,
        sample: &Sample,
        (splits, windows): (&Splits, &[Window]),
        on_progress: &(dyn Fn(f64) + Sync),
    ) -> Result<Vec<GlobalModel>, TreeError> {
        self.fit(context, sample, splits, windows, on_progress)
    }

    pub fn train_together(
        &self,
        context: &ModelContext,
        (sample, group): (&WorkerSample, Rc<dyn Group>),
        (splits, windows): (&Splits, &[Window]),
        on_progress: &(dyn Fn(f64) + Sync),
    ) -> Result<Vec<GlobalModel>, TreeError> {
        self.fit_distributed(context, sample, group, splits, windows, on_progress)
    }
}

#[doc(hidden)]
impl Blender {
    /// Fits a blender of format 1, whose bands have no growth with the horizon. `members` gives the
    /// forecasts of each row of the sample, in the context's unit.
    pub fn learn(
        context: &ModelContext,
        (method, levels): (&Method, &[f64]),
        sample: &Sample,
        members: Vec<Vec<f64>>,
        member_count: usize,
    ) -> Result<Self, TreeError> {
        let rows = sample.before(usize::MAX);
        let mix = Mix::learn(context, method, &rows, &members, member_count, 0)?;
        let forecasts = mix.blend(context, &with_members(&rows, &members))?;
        let outcomes = rows.iter().zip(forecasts).map(|((row, weight), forecast)| {
            (point_forecast(&row.case, forecast), row.actual, *weight)
        });
        let calibration = Calibration::learn(context, levels, outcomes);
        Ok(Self { mix, calibration, growth: Growth::default(), chances: None })
    }
}

#[doc(hidden)]
impl Parameters {
    pub fn and(self, others: &Self) -> Self {
        self.merge(others)
    }
}

#[doc(hidden)]
impl Moments {
    pub fn and(self, other: Self) -> Self {
        self.merge(other)
    }
}

#[doc(hidden)]
impl ErrorSums {
    pub fn of(actual: f64, forecast: f64, scale: f64) -> Self {
        Self::from_forecast(actual, forecast, scale)
    }
}

#[doc(hidden)]
impl Dispersion {
    pub fn of(form: Decomposition, pairs: impl Iterator<Item = (f64, f64)>) -> f64 {
        Self::estimate(form, pairs)
    }
}

#[doc(hidden)]
impl Seasons {
    pub fn of(context: &ModelContext, before: usize) -> Self {
        Self::from_context(context, before)
    }
}
