//! The forecasts of the test from other origins than its own, which are a horizon apart.
//!
//! From those alone, each horizon would be scored at one time of day. So either the spec gives a stride, and
//! every cell is forecast from all its origins, or a sample of cells and buckets is forecast from every origin
//! that reaches them. No model learns from these forecasts.

use std::collections::BTreeMap;

use wherecast_core::hash;
use wherecast_cube::{Cell, Kind};
use wherecast_models::{Decomposition, ForecastPoint, Window};
use wherecast_store::Result;

use crate::dataset::Dataset;

/// A sample has from one to two times this many forecasts, unless that is more than there are.
const SAMPLED_FORECASTS: f64 = 100_000.0;

pub(crate) enum FurtherPoints<'a> {
    /// Every series has these points.
    Strided(Vec<ForecastPoint>),
    Sampled(Sampler<'a>),
}

pub(crate) struct Sampler<'a> {
    dataset: &'a Dataset<'a>,
    /// Each kind of count has its total in the test, times the number of kinds.
    totals: BTreeMap<Kind, f64>,
}

impl<'a> FurtherPoints<'a> {
    /// # Errors
    /// `InvalidSpec` if a stride gives too many forecasts.
    pub(crate) fn new(dataset: &'a Dataset<'a>, stride: Option<usize>) -> Result<Self> {
        let Dataset { cube, splits, context, external, .. } = dataset;
        let test = splits.range(Window::Test);
        // External models have forecasts from the published origins alone.
        let stride = stride.or((!external.names.is_empty()).then_some(splits.horizon()));
        let Some(stride) = stride else {
            let mut kinds = cube.kinds();
            kinds.retain(|_| context.decomposition() == Decomposition::Multiplicative);
            let total =
                |kind| cube.index.region(kind).pool.totals()[test.clone()].iter().sum::<f64>();
            let totals =
                kinds.iter().map(|&kind| (kind, total(kind) * kinds.len() as f64)).collect();
            return Ok(Self::Sampled(Sampler { dataset, totals }));
        };
        dataset.backtest_points(Some(stride)).map(Self::Strided)
    }

    /// Returns the number of points that every series has.
    pub(super) fn for_all(&self) -> usize {
        if let Self::Strided(points) = self { points.len() } else { 0 }
    }

    /// Returns the points of a series in order, given the buckets in which it holds data and its values.
    pub(super) fn of(&self, key: Cell, data: &[(usize, f64)]) -> Vec<ForecastPoint> {
        match self {
            Self::Strided(points) => points.clone(),
            Self::Sampled(sampler) => sampler.draw(key, data),
        }
    }

    /// Returns how many forecasts one of these stands for, given the value that it was of.
    pub(crate) fn weight(&self, key: Cell, value: f64) -> f64 {
        match self {
            Self::Strided(_) => 1.0,
            Self::Sampled(sampler) => sampler.chance(key, value).recip(),
        }
    }
}

impl Sampler<'_> {
    /// Returns the chance that a bucket is drawn. Large values have the large errors, and so are drawn more often.
    fn chance(&self, key: Cell, value: f64) -> f64 {
        let Dataset { cube, splits, tested_cells, .. } = self.dataset;
        let even = ((tested_cells.len() * splits.range(Window::Test).len()) as f64).recip();
        let by_value = self.totals.get(&cube.kind(key)).map_or(0.0, |total| value / total);
        (even.max(by_value) * SAMPLED_FORECASTS / splits.horizon() as f64).min(1.0)
    }

    fn draw(&self, key: Cell, data: &[(usize, f64)]) -> Vec<ForecastPoint> {
        let Dataset { mode, splits, .. } = self.dataset;
        let test = splits.range(Window::Test);
        // With a horizon of one, the test has every origin already.
        if splits.horizon() == 1 {
            return Vec::new();
        }
        let mut rest = &data[data.partition_point(|(bucket, _)| *bucket < test.start)..];
        let if_empty = self.chance(key, 0.0);
        let mut points = Vec::new();
        for target in test.clone() {
            let entry = rest
                .first()
                .filter(|(bucket, _)| *bucket == target)
                .and_then(|_| rest.split_off_first());
            let chance = entry.map_or(if_empty, |&(_, value)| self.chance(key, value));
            if (hash([(mode.skipped() + target) as u64, key.0, 1]) as f64)
                < chance * u64::MAX as f64
            {
                let origins =
                    test.start.max((target + 1).saturating_sub(splits.horizon()))..=target;
                points.extend(origins.map(|origin| ForecastPoint { origin, target }));
            }
        }
        points.sort_unstable();
        points
    }
}
