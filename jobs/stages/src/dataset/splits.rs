//! Where history is split into the training, validation and test windows.

use wherecast_core::grouped;
use wherecast_crds::SpecError;
use wherecast_ingest::Cube;
use wherecast_models::{Calendar, ForecastPoint, Splits, TooShort, Window};
use wherecast_store::{Error, Result};

use super::{Dataset, SeriesConfig};
use crate::bundle::Mode;

/// Models take some hours of one core for this many, and their stored forecasts take some gigabytes.
const MAX_CELL_BUCKETS: usize = 10_000_000_000;
const MAX_STRIDED_FORECASTS: usize = 1_000_000_000;

/// Returns the splits that the models are trained on, or were.
pub(super) fn for_training(config: &SeriesConfig, cube: &Cube, mode: &Mode) -> Result<Splits> {
    if let Some(saved) = mode.saved_models() {
        return Ok(saved.training.splits);
    }
    let axis = cube.describe_axis();
    let position = |time| {
        cube.index.axis.position(cube.clock().bucket(time)).ok_or_else(|| {
            SpecError::new(
                "spec.evaluation.testStart",
                format!("must lie within the buckets {axis}"),
            )
        })
    };
    let test_start = config.test_start.map(position).transpose()?;
    let horizon = config.horizon;
    Splits::new(cube.buckets(), test_start, horizon).map_err(|TooShort { before_test, needed }| {
        Error::InvalidInput(format!(
            "too little history: the data has {} buckets {axis}, {before_test} of them before the backtest, \
             and a horizon of {horizon} needs {needed}; add data, or shorten time.bucket or horizon",
            cube.buckets()
        ))
    })
}

/// Returns the splits on the axis of this run's cube. An update tests its last buckets.
pub(super) fn for_this_run(training: Splits, cube: &Cube, mode: &Mode) -> Result<Splits> {
    let mut splits = training;
    if mode.update().is_some() {
        let recent = Calendar::recent(cube.clock().bucket_seconds());
        splits = training.continued(mode.skipped(), mode.skipped() + cube.buckets(), recent);
        // Safety nets and bands learn from every origin since they were saved. Format 1 has neither.
        if !mode.is_format_1() {
            splits =
                splits.catching_up(mode.resumed().unwrap_or(training.range(Window::Test).start));
        }
    }
    let size = cube.index.cells.len() * splits.range(Window::Future).end;
    if size > MAX_CELL_BUCKETS {
        return Err(Error::InvalidInput(format!(
            "cells times buckets come to {} and the limit is {}; choose larger cells in `space`, or a longer time.bucket",
            grouped(size as u64),
            grouped(MAX_CELL_BUCKETS as u64)
        )));
    }
    Ok(splits)
}

impl Dataset<'_> {
    /// Returns the points of the published backtest, in order.
    ///
    /// # Errors
    /// `InvalidSpec` if a stride gives too many forecasts.
    pub(crate) fn backtest_points(&self, stride: Option<usize>) -> Result<Vec<ForecastPoint>> {
        let Self { cube, mode, splits, training_splits, .. } = self;
        let Some(stride) = stride else { return Ok(splits.points(Window::Test).collect()) };
        let test = splits.range(Window::Test);
        // An update goes on from the origins of the training's backtest. If none is in its test, that has its first.
        let first = training_splits.range(Window::Test).start;
        let start = test.clone().find(|it| (mode.skipped() + it - first).is_multiple_of(stride));
        let origins = (start.unwrap_or(test.start)..test.end).step_by(stride);
        let targets = |origin: usize| origin..test.end.min(origin + splits.horizon());
        let count =
            origins.clone().map(|it| targets(it).len()).sum::<usize>() * cube.index.cells.len();
        if count > MAX_STRIDED_FORECASTS {
            let [count, limit] = [count, MAX_STRIDED_FORECASTS].map(|it| grouped(it as u64));
            let problem = format!("gives {count} forecasts, and the limit is {limit}; lengthen it");
            return Err(SpecError::new("spec.evaluation.stride", problem).into());
        }
        let points = origins
            .flat_map(|origin| targets(origin).map(move |target| ForecastPoint { origin, target }));
        Ok(points.collect())
    }
}
