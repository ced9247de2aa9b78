//! This module splits a forecast into parts that add up to it.
//!
//! The profile is built up a factor at a time, and each step is a part. What the models add to the profile is
//! shared out by switching groups of their inputs on, one after another. That is done in one order and in its
//! reverse, so that two causes that work together each get half the credit.

use std::ops::Range;

use crate::{FeatureRow, Features, ModelContext, TreeError};

/// The profile has these parts, in this order. The last two come after any covariates and external models in an explanation.
const PARTS: [&str; 6] = [
    "usual",
    "trend",
    "time of year",
    "holidays",
    "recent activity here",
    "recent activity nearby",
];
pub(crate) const PROFILE_PARTS: usize = PARTS.len();
const USUAL: usize = 0;
const TREND: usize = 1;
const TIME_OF_YEAR: usize = 2;
const HOLIDAYS: usize = 3;
/// The parts of covariates begin here.
const COVARIATES: usize = 4;

/// A feature with one of these words in its name describes recent activity.
const OF_RECENT_ACTIVITY: [&str; 6] = ["surprise", "lag", "error", "slope", "held", "against"];

/// `Inputs` holds all that the models are given for one forecast.
#[derive(Clone)]
pub struct Inputs {
    /// `row` holds what the global model sees.
    pub row: FeatureRow,
    /// `local` holds the forecasts of the local models, and then those of any external ones.
    pub local: Vec<f64>,
}

/// An explainer knows which of a run's features belong to which part.
pub struct Explainer {
    parts: Vec<String>,
    /// Each feature has the position of its part, and the value at which it says nothing.
    features: Vec<(usize, f32)>,
    /// These are the positions of the external models' parts.
    external: Range<usize>,
}

impl Explainer {
    /// Sorts the features of a context into parts. A covariate's begin with its name and a point.
    /// Each `external` model has a part too.
    pub fn new(context: &ModelContext, external: &[String]) -> Self {
        let names = context.feature_names();
        let mut parts: Vec<&str> = PARTS[..COVARIATES].into();
        for (covariate, _) in names.iter().filter_map(|name| name.split_once('.')) {
            if !parts[COVARIATES..].contains(&covariate) {
                parts.push(covariate);
            }
        }
        let of_covariates = parts.len();
        parts.extend(external.iter().map(String::as_str));
        let [here, nearby] = [0, 1].map(|after| parts.len() + after);
        let part_of = |name: &str| match name.split_once('.') {
            Some((covariate, _)) => (
                parts[..of_covariates].iter().rposition(|part| *part == covariate).unwrap_or(USUAL),
                f32::NAN,
            ),
            None if ["slow_level", "slower_level", "long_run_level"].contains(&name) => {
                (TREND, 0.0)
            }
            None if name == "holiday" => (HOLIDAYS, 0.0),
            None if name == "time_of_year" => (TIME_OF_YEAR, 0.0),
            None if name == "leaders" => (nearby, 0.0),
            None if !OF_RECENT_ACTIVITY.iter().any(|word| name.contains(word)) => (USUAL, 0.0),
            None if name.starts_with("neighbours") || name.starts_with("region") => (nearby, 0.0),
            None => (here, 0.0),
        };
        Self {
            external: of_covariates..here,
            features: names.iter().copied().map(part_of).collect(),
            parts: parts.iter().chain(&PARTS[COVARIATES..]).map(|&part| part.into()).collect(),
        }
    }

    /// Returns the names of the parts, in plain words.
    pub fn parts(&self) -> &[String] {
        &self.parts
    }

    fn here(&self) -> usize {
        self.parts.len() - 2
    }

    /// Returns the amount of each part, in the data's unit. They add up to the `published` forecast.
    /// `blend` gives the models' forecasts of some inputs, in the cell's unit.
    ///
    /// # Errors
    /// Fails if `blend` does.
    pub fn explain(
        &self,
        features: &Features,
        inputs: &Inputs,
        published: f64,
        blend: impl Fn(&[Inputs]) -> Result<Vec<f64>, TreeError>,
    ) -> Result<Vec<f64>, TreeError> {
        let mut amounts = vec![0.0; self.parts.len()];
        let steps = features.screened_cell().map(|cell| cell.smoothed.steps(inputs.row.step));
        for (at, [before, after]) in
            steps.iter().flat_map(|steps| steps.array_windows()).enumerate()
        {
            let part = if at + 1 < COVARIATES { at + 1 } else { self.here() + at + 1 - COVARIATES };
            amounts[part] = after - before;
        }

        let is_used = |&part: &usize| {
            part == self.here()
                || self.external.contains(&part)
                || self.features.iter().any(|it| it.0 == part)
        };
        let forward: Vec<usize> = (USUAL + 1..self.parts.len()).filter(is_used).collect();
        let backward = forward.iter().copied().rev().collect();
        let mut blended = 0.0;
        for order in [forward, backward] {
            let with_first = |count| self.without(features, inputs, &order[count..]);
            let forecasts = blend(&(0..=order.len()).map(with_first).collect::<Vec<_>>())?;
            for (&part, [before, after]) in order.iter().zip(forecasts.array_windows()) {
                amounts[part] += (after - before) / 2.0;
            }
            blended = forecasts[order.len()];
        }
        // The safety net moves the blend because of the cell's own recent errors.
        amounts[self.here()] += published / features.unit() - blended;
        for amount in &mut amounts {
            *amount = if amount.is_finite() { *amount * features.unit() } else { 0.0 };
        }
        amounts[USUAL] = published - amounts.iter().sum::<f64>();
        Ok(amounts)
    }

    /// Returns some inputs as they would be if some parts had nothing to say.
    fn without(&self, features: &Features, inputs: &Inputs, parts: &[usize]) -> Inputs {
        let mut changed = inputs.clone();
        for (feature, (part, silent)) in changed.row.features.iter_mut().zip(&self.features) {
            if parts.contains(part) {
                *feature = *silent;
            }
        }
        features.reapply_prior(&mut changed.row);
        let (local, external) =
            changed.local.split_at_mut(inputs.local.len() - self.external.len());
        if parts.contains(&self.here()) {
            local.fill(changed.row.profile);
        }
        for (forecast, part) in external.iter_mut().zip(self.external.clone()) {
            if parts.contains(&part) {
                *forecast = f64::NAN;
            }
        }
        changed
    }
}
