//! The quantiles of one level of roll-ups: learnt on the blender's window, and then kept up to date origin by origin.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use wherecast_models::{AreaBands, AreaScales, Calibration, Dispersion, Outlook, Step, Window};

use super::area_sums::Area;
use crate::forecast::history::History;

/// What one level has learnt. Both are stored formats, in which areas go by their names.
#[derive(Serialize, Deserialize)]
#[serde(untagged)]
pub(super) enum Learnt {
    Adaptive(Box<Adaptive>),
    /// Of models of format 1.
    Fixed {
        calibration: Calibration,
        dispersions: BTreeMap<String, f64>,
    },
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Adaptive {
    /// For origins before the end of the data that the models were trained on, and for later ones.
    tested: AreaBands,
    latest: AreaBands,
    /// Whether all totals were whole numbers, so that quantiles are too.
    is_whole: bool,
    /// Where the first backtest begins, and at the checkpoint.
    at_start: BTreeMap<String, AreaScales>,
    at_checkpoint: BTreeMap<String, AreaScales>,
}

impl Learnt {
    pub(super) fn of(history: &History, areas: &[Area]) -> Self {
        let History { job, setting, splits, layout, .. } = history;
        // An update's report may show a level that was not saved. It has only its own test to learn from.
        let first = if job.saved().is_some() { Window::Test } else { Window::Blend };
        if history.pooled.is_none() {
            return Self::fixed(history, areas, first);
        }
        let learn = |last: Window| {
            let steps = || {
                splits.all_steps().filter(|step| {
                    (splits.range(first).start..splits.range(last).end).contains(&step.target)
                })
            };
            let seen =
                areas.iter().map(|area| steps().filter_map(|step| area.tracked(step)).collect());
            let seen: Vec<Vec<_>> = seen.collect();
            let is_whole =
                seen.iter().flatten().all(|(_, actual)| (actual - actual.round()).abs() < 1e-6);
            let (bands, scales) =
                AreaBands::learn(setting, &layout.levels, splits.range(last).end, &seen);
            (bands, scales, is_whole && seen.iter().any(|area| !area.is_empty()))
        };
        let ((tested, scales, is_whole), (latest, ..)) =
            rayon::join(|| learn(first), || learn(Window::Test));
        let at_start = areas.iter().map(|area| area.name.clone()).zip(scales).collect();
        Self::Adaptive(Box::new(Adaptive {
            tested,
            latest,
            is_whole,
            at_start,
            at_checkpoint: BTreeMap::new(),
        }))
    }

    fn fixed(history: &History, areas: &[Area], window: Window) -> Self {
        let History { setting, splits, layout, .. } = history;
        let mut dispersions = BTreeMap::new();
        let mut outcomes = Vec::new();
        for area in areas {
            let seen = splits.steps(window).filter_map(|step| area.tracked(step));
            let seen: Vec<(Step, f64, f64)> = seen
                .map(|(it, actual)| {
                    (it.step, actual / setting.unit(), it.forecast / setting.unit())
                })
                .collect();
            let dispersion = Dispersion::of(
                setting.form(),
                seen.iter().map(|&(_, actual, forecast)| (actual, forecast)),
            );
            dispersions.insert(area.name.clone(), dispersion);
            outcomes.extend(seen.into_iter().map(|(step, actual, forecast)| {
                (Outlook { horizon: step.horizon(), forecast, dispersion }, actual, 1.0)
            }));
        }
        Self::Fixed {
            calibration: Calibration::learn(setting, &layout.levels, outcomes.into_iter()),
            dispersions,
        }
    }

    /// The quantiles of an area for each step of the test and of the future. There are none where it has no forecast.
    pub(super) fn quantiles(&mut self, history: &History, area: &Area) -> Vec<Vec<f64>> {
        let History { setting, splits, .. } = history;
        match self {
            Self::Adaptive(adaptive) => adaptive.quantiles(history, area),
            Self::Fixed { calibration, dispersions } => {
                let dispersion = dispersions.get(&area.name).copied().unwrap_or(0.0);
                let quantiles = |step: Step| {
                    let forecast = area.forecast(step)?.forecast / setting.unit();
                    let outlook = Outlook { horizon: step.horizon(), forecast, dispersion };
                    Some(calibration.quantiles(setting, outlook).collect())
                };
                let steps = splits.steps(Window::Test).chain(splits.steps(Window::Future));
                steps.map(|step| quantiles(step).unwrap_or_default()).collect()
            }
        }
    }
}

impl Adaptive {
    fn quantiles(&mut self, history: &History, area: &Area) -> Vec<Vec<f64>> {
        let History { job, cube, setting, splits, .. } = history;
        let saved = if history.resumed().is_some() { &self.at_checkpoint } else { &self.at_start };
        let mut scales = saved.get(&area.name).cloned().unwrap_or_default();
        // An update first catches up on the origins before its own test.
        let start =
            splits.range(if job.saved().is_some() { Window::Blend } else { Window::Test }).start;
        let steps: Vec<Step> = splits.all_steps().filter(|step| step.origin >= start).collect();
        let trained = history.training().range(Window::Future).start;
        let mut all = Vec::new();
        for of_origin in steps.chunk_by(|a, b| a.origin == b.origin) {
            let origin = of_origin[0].origin;
            if origin == history.checkpoint() {
                self.at_checkpoint.insert(area.name.clone(), scales.clone());
            }
            let bands =
                if cube.index.skipped() + origin < trained { &self.tested } else { &self.latest };
            let quantiles = |step: Step| {
                let quantiles = bands.quantiles(setting, &scales, area.forecast(step)?).into_iter();
                let rounded = quantiles
                    .map(|quantile| if self.is_whole { quantile.round() } else { quantile });
                Some(rounded.map(|quantile| area.within_range(step, quantile)).collect())
            };
            if origin >= splits.range(Window::Test).start {
                all.extend(of_origin.iter().map(|&step| quantiles(step).unwrap_or_default()));
            }
            let seen: Vec<_> = of_origin.iter().filter_map(|&step| area.tracked(step)).collect();
            bands.observe(setting, &mut scales, &seen);
        }
        all
    }
}
