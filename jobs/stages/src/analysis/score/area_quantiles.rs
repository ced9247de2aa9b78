//! The quantiles of one level of roll-ups. They are fitted on the validation window, and then kept up to date
//! origin by origin.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use wherecast_models::{
    AreaBands, AreaScales, Calibration, Dispersion, ForecastPoint, PointForecast, Window,
};

use super::area_sums::AreaSums;
use crate::dataset::Dataset;

/// The bands of one level. Both kinds are stored formats, in which areas go by their names.
#[derive(Serialize, Deserialize)]
#[serde(untagged)]
pub(super) enum LevelBands {
    Adaptive(Box<AdaptiveBands>),
    /// Models that were trained in format 1 have these.
    Fixed {
        calibration: Calibration,
        dispersions: BTreeMap<String, f64>,
    },
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct AdaptiveBands {
    /// These are for origins before the end of the data that the models were trained on.
    tested: AreaBands,
    /// These are for later origins.
    latest: AreaBands,
    /// Whether all totals were whole numbers, so that quantiles are too.
    is_whole: bool,
    /// Each area's scales where the first backtest begins.
    at_start: BTreeMap<String, AreaScales>,
    /// Each area's scales at the checkpoint.
    at_checkpoint: BTreeMap<String, AreaScales>,
}

impl LevelBands {
    pub(super) fn fit(dataset: &Dataset, levels: &[f64], areas: &[AreaSums]) -> Self {
        // An update's report may show a level that was not saved. It has only its own test to learn from.
        let first = if dataset.mode.update().is_some() { Window::Test } else { Window::Blend };
        if dataset.mode.is_format_1() {
            Self::fit_fixed(dataset, levels, areas, first)
        } else {
            Self::Adaptive(Box::new(AdaptiveBands::fit(dataset, levels, areas, first)))
        }
    }

    fn fit_fixed(dataset: &Dataset, levels: &[f64], areas: &[AreaSums], window: Window) -> Self {
        let Dataset { context, splits, .. } = dataset;
        let unit = context.unit();
        let mut dispersions = BTreeMap::new();
        let mut outcomes = Vec::new();
        for area in areas {
            let seen: Vec<_> =
                splits.points(window).filter_map(|point| area.tracked(point)).collect();
            let pairs = seen.iter().map(|(it, actual)| (actual / unit, it.forecast / unit));
            let dispersion = Dispersion::estimate(context.decomposition(), pairs);
            dispersions.insert(area.name.clone(), dispersion);
            for (it, actual) in seen {
                let horizon = it.point.horizon();
                let forecast = PointForecast { horizon, forecast: it.forecast / unit, dispersion };
                outcomes.push((forecast, actual / unit, 1.0));
            }
        }
        Self::Fixed {
            calibration: Calibration::learn(context, levels, outcomes.into_iter()),
            dispersions,
        }
    }

    /// Returns an area's quantiles for each point of the test and of the future. A point with no forecast has none.
    pub(super) fn quantiles(&mut self, dataset: &Dataset, area: &AreaSums) -> Vec<Vec<f64>> {
        let Dataset { context, splits, .. } = dataset;
        match self {
            Self::Adaptive(bands) => bands.quantiles(dataset, area),
            Self::Fixed { calibration, dispersions } => {
                let dispersion = dispersions.get(&area.name).copied().unwrap_or(0.0);
                let quantiles = |point: ForecastPoint| {
                    let forecast = area.forecast(point)?.forecast / context.unit();
                    let forecast = PointForecast { horizon: point.horizon(), forecast, dispersion };
                    Some(calibration.quantiles(context, forecast).collect())
                };
                let points = splits.points(Window::Test).chain(splits.points(Window::Future));
                points.map(|point| quantiles(point).unwrap_or_default()).collect()
            }
        }
    }
}

impl AdaptiveBands {
    /// Fits the bands for the backtest on the window `first`, and those for the future on all from there on.
    fn fit(dataset: &Dataset, levels: &[f64], areas: &[AreaSums], first: Window) -> Self {
        let Dataset { context, splits, .. } = dataset;
        let fit_until = |last: Window| {
            let targets = splits.range(first).start..splits.range(last).end;
            let points = || splits.all_points().filter(|point| targets.contains(&point.target));
            let seen_in =
                |area: &AreaSums| points().filter_map(|point| area.tracked(point)).collect();
            let seen: Vec<Vec<_>> = areas.iter().map(seen_in).collect();
            let is_whole = seen.iter().any(|area| !area.is_empty())
                && seen.iter().flatten().all(|(_, actual)| (actual - actual.round()).abs() < 1e-6);
            let (bands, scales) = AreaBands::learn(context, levels, targets.end, &seen);
            (bands, scales, is_whole)
        };
        let ((tested, scales, is_whole), (latest, ..)) =
            rayon::join(|| fit_until(first), || fit_until(Window::Test));
        let at_start = areas.iter().map(|area| area.name.clone()).zip(scales).collect();
        Self { tested, latest, is_whole, at_start, at_checkpoint: BTreeMap::new() }
    }

    fn quantiles(&mut self, dataset: &Dataset, area: &AreaSums) -> Vec<Vec<f64>> {
        let Dataset { mode, context, splits, training_splits, .. } = dataset;
        let saved = if mode.resumed().is_some() { &self.at_checkpoint } else { &self.at_start };
        let mut scales = saved.get(&area.name).cloned().unwrap_or_default();
        // An update first catches up on the origins before its own test.
        let first = if mode.update().is_some() { Window::Blend } else { Window::Test };
        let start = splits.range(first).start;
        let points: Vec<ForecastPoint> =
            splits.all_points().filter(|it| it.origin >= start).collect();
        let trained_until = training_splits.range(Window::Future).start;
        let mut all = Vec::new();
        for of_origin in points.chunk_by(|a, b| a.origin == b.origin) {
            let origin = of_origin[0].origin;
            if origin == dataset.checkpoint() {
                self.at_checkpoint.insert(area.name.clone(), scales.clone());
            }
            let bands =
                if mode.skipped() + origin < trained_until { &self.tested } else { &self.latest };
            let quantiles = |point: ForecastPoint| {
                let raw = bands.quantiles(context, &scales, area.forecast(point)?).into_iter();
                let rounded = raw.map(|it| if self.is_whole { it.round() } else { it });
                Some(rounded.map(|quantile| area.clamp(point, quantile)).collect())
            };
            if origin >= splits.range(Window::Test).start {
                all.extend(of_origin.iter().map(|&point| quantiles(point).unwrap_or_default()));
            }
            let seen: Vec<_> = of_origin.iter().filter_map(|&point| area.tracked(point)).collect();
            bands.observe(context, &mut scales, &seen);
        }
        all
    }
}
