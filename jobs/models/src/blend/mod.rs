//! The blender combines the members' forecasts into one. It learns on a window that no member was
//! trained on.

mod safety_net;
mod trees;
mod weights;

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

pub use self::safety_net::SafetyNet;
use self::trees::Stack;
pub use self::weights::BandWeights;
use self::weights::Weights;
use crate::chances::Chances;
use crate::growth::Growth;
use crate::quantiles::Outcome;
use crate::sample::Weighted;
use crate::screen::Limits;
use crate::search::Dated;
use crate::{
    Calibration, Decomposition, FeatureRow, Features, ModelContext, Parameters, PointForecast,
    Sample, Search, TrainingRow, TreeError,
};

/// While fewer origins than this are held out, the profile's errors over all history stand in for the rest.
const ENOUGH_ORIGINS: f64 = 20.0;

/// `Method` names the kind of blender to learn.
pub enum Method {
    /// The blend is a weighted mean, with weights for each band of horizon and volume.
    Weights,
    /// The blend comes from boosted trees, with some parameters given and perhaps a search for
    /// others.
    Trees(Parameters, Option<Search>),
}

/// `Example` holds a row of the validation window, and the members' forecasts of it: the global
/// one, then the local ones, then any external ones.
struct Example<'a> {
    row: &'a TrainingRow,
    members: &'a [f64],
}

impl Dated for Example<'_> {
    fn row(&self) -> &TrainingRow {
        self.row
    }
}

/// A blender combines the members' forecasts, and gives the quantiles of the result.
#[derive(Serialize, Deserialize)]
pub struct Blender {
    pub(crate) mix: Mix,
    pub(crate) calibration: Calibration,
    /// Models of format 1 have no growth.
    #[serde(default, skip_serializing_if = "Growth::is_flat")]
    pub(crate) growth: Growth,
    /// Only a run with thresholds has these.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) chances: Option<Chances>,
}

/// `ValidationData` holds what a blender learns from.
pub struct ValidationData<'a> {
    /// `held_out` holds rows that no member was trained on. Only those before the `cutoff` count.
    pub held_out: &'a Sample,
    /// `members` holds the members' forecasts of each such row, in its cell's unit.
    pub members: Vec<Vec<f64>>,
    /// `member_count` is the number of members.
    pub member_count: usize,
    /// `external_count` says how many of them, at the end, are other tools. Those must earn any weight.
    pub external_count: usize,
    /// `history` holds rows from all of history, whose errors stand in while few are held out.
    pub history: &'a Sample,
    /// `cutoff` is the first bucket that is not known.
    pub cutoff: usize,
    /// `has_thresholds` says whether the chances of going over values will be wanted.
    pub has_thresholds: bool,
}

#[derive(Serialize, Deserialize)]
pub(crate) enum Mix {
    Weights(Box<Weights>),
    Trees(Stack),
}

impl Mix {
    /// Fits the mix to some rows and their `members`' forecasts.
    pub(crate) fn learn(
        context: &ModelContext,
        method: &Method,
        rows: &[Weighted],
        members: &[Vec<f64>],
        member_count: usize,
        external_count: usize,
    ) -> Result<Self, TreeError> {
        let examples: Vec<Example> =
            rows.iter().zip(members).map(|((row, _), members)| Example { row, members }).collect();
        let examples: Vec<Weighted<Example>> =
            examples.iter().zip(rows.iter().map(|&(_, weight)| weight)).collect();
        Ok(match method {
            Method::Weights => Self::Weights(Box::new(Weights::learn(
                context.decomposition(),
                &examples,
                member_count,
                external_count,
                context.options().map_or(!context.covariates.is_empty(), |it| it.has_covariates),
            ))),
            Method::Trees(parameters, search) => {
                Self::Trees(Stack::learn(context, &examples, parameters, search.as_ref())?)
            }
        })
    }

    /// Returns the blended forecast of each row from its members' forecasts.
    pub(crate) fn blend(
        &self,
        context: &ModelContext,
        feature_rows: &[(&FeatureRow, &[f64])],
    ) -> Result<Vec<f64>, TreeError> {
        let weights = match self {
            Self::Weights(weights) => weights,
            Self::Trees(stack) => return stack.blend(context, feature_rows),
        };
        let blend = |&(row, members): &(&FeatureRow, &[f64])| {
            // The local models carry the evening's errors on into hours in which a place is always shut.
            if context.is_shut(row) {
                return members[0];
            }
            context.decomposition().clamp(weights.blend(row, members))
        };
        Ok(feature_rows.iter().map(blend).collect())
    }
}

/// Pairs each of some rows with its members' forecasts.
pub(crate) fn with_members<'a>(
    rows: &[Weighted<'a>],
    members: &'a [Vec<f64>],
) -> Vec<(&'a FeatureRow, &'a [f64])> {
    rows.iter().zip(members).map(|((row, _), members)| (&row.case, &members[..])).collect()
}

/// Returns the blend's errors on some rows as a share of the profile's, as far as that number of
/// `origins` can show it.
fn gain_over_profile(
    decomposition: Decomposition,
    rows: &[Weighted],
    forecasts: &[f64],
    origins: usize,
) -> f64 {
    let mut sizes = [1e-9; 2];
    for ((TrainingRow { case, actual, .. }, weight), &blended) in rows.iter().zip(forecasts) {
        let spread = decomposition.spread(case.profile, case.dispersion) + 1e-9;
        for (size, forecast) in sizes.iter_mut().zip([blended, case.profile]) {
            *size += weight * ((actual - forecast).abs() / spread).min(10.0);
        }
    }
    let confidence = origins as f64 / (origins as f64 + 3.0);
    1.0 + confidence * ((sizes[0] / sizes[1]).min(1.0) - 1.0)
}

/// Rescales the weights of some outcomes, so that they add up to `total`.
fn normalised(total: f64, mut outcomes: Vec<Outcome>) -> Vec<Outcome> {
    let sum: f64 = outcomes.iter().map(|outcome| outcome.weight).sum();
    outcomes.iter_mut().for_each(|outcome| outcome.weight *= total / sum);
    outcomes
}

impl Blender {
    /// Fits the mix, and bands at the quantile `levels` that widen with the horizon.
    pub fn fit(
        context: &ModelContext,
        method: &Method,
        levels: &[f64],
        data: ValidationData,
    ) -> Result<Self, TreeError> {
        let ValidationData {
            held_out,
            members,
            member_count,
            external_count,
            history,
            cutoff,
            has_thresholds,
        } = data;
        let decomposition = context.decomposition();
        let rows = held_out.before(cutoff);
        let history = history.before(cutoff);
        // All errors from one origin share its shocks, so it is origins that count.
        let origins =
            rows.iter().map(|(row, _)| row.case.step.origin).collect::<BTreeSet<_>>().len();
        let mix = Mix::learn(context, method, &rows, &members, member_count, external_count)?;
        let forecasts = mix.blend(context, &with_members(&rows, &members))?;
        let outcome = |row: &TrainingRow, forecast: f64, weight: f64| {
            let predicted = point_forecast(&row.case, forecast);
            Outcome {
                predicted,
                spread: predicted.spread(decomposition),
                actual: row.actual,
                weight,
            }
        };
        let gain = gain_over_profile(decomposition, &rows, &forecasts, origins);
        let blend_outcomes = rows
            .iter()
            .zip(forecasts)
            .map(|((row, weight), forecast)| outcome(row, forecast, *weight));
        let mut outcomes = normalised(origins as f64, blend_outcomes.collect());
        let held_out_outcomes = outcomes.len();
        let profile_outcomes = history.iter().map(|(row, weight)| {
            let recency = (row.case.step.origin as f64).sqrt();
            let Outcome { predicted, spread, actual, weight } =
                outcome(row, row.case.profile, weight * recency);
            // The profile's error is shrunk by as much as the blend's errors are smaller. An actual
            // zero stays zero.
            let shrunk = predicted.forecast + gain * (actual - predicted.forecast);
            Outcome { predicted, spread, actual: if actual == 0.0 { 0.0 } else { shrunk }, weight }
        });
        outcomes.extend(normalised(
            (ENOUGH_ORIGINS - origins as f64).max(1.0),
            profile_outcomes.collect(),
        ));
        let growth = Growth::learn(decomposition, &outcomes);
        for outcome in &mut outcomes {
            outcome.spread = growth.spread(decomposition, outcome.predicted);
        }
        let calibration = Calibration::from_outcomes(decomposition, levels, &outcomes);
        // A count whose error was shrunk is no count any more until it is rounded.
        if decomposition == Decomposition::Multiplicative {
            let shrunk = outcomes[held_out_outcomes..].iter_mut().zip(&history);
            let counts = shrunk.filter(|(_, (row, _))| row.actual.fract() == 0.0);
            counts.for_each(|(outcome, _)| outcome.actual = outcome.actual.round());
        }
        let chances = has_thresholds.then(|| Chances::learn(decomposition, &outcomes));
        Ok(Self { mix, calibration, growth, chances })
    }

    /// Returns the blended forecast of each row from its members' forecasts, all in its cell's
    /// unit.
    pub fn blend(
        &self,
        context: &ModelContext,
        feature_rows: &[(&FeatureRow, &[f64])],
    ) -> Result<Vec<f64>, TreeError> {
        self.mix.blend(context, feature_rows)
    }

    /// Returns the quantiles of a cell's forecast, in the data's unit and within the range of its
    /// values.
    pub fn bands(&self, features: &Features, row: &FeatureRow, forecast: f64) -> Vec<f64> {
        let context = features.context;
        let predicted = point_forecast(row, forecast);
        let Some(limits) = features.limits(row.step.origin) else {
            return self.quantiles(context, row, forecast).collect();
        };
        let spread = self.growth.spread(context.decomposition(), predicted);
        let quantiles = self.calibration.around(context.decomposition(), predicted, spread);
        let unit = features.unit();
        quantiles
            .map(|quantile| limits.quantile(quantile * unit, forecast * unit, spread * unit))
            .collect()
    }

    /// Returns the chance that a cell's value goes over a threshold, which is in the data's unit. It is NaN
    /// if the blender was fitted without thresholds.
    pub fn chance_over(
        &self,
        features: &Features,
        row: &FeatureRow,
        forecast: f64,
        threshold: f64,
    ) -> f64 {
        let decomposition = features.context.decomposition();
        let predicted = point_forecast(row, forecast);
        let spread = self.growth.spread(decomposition, predicted);
        match (&self.chances, features.limits(row.step.origin)) {
            (Some(_), Some(limits)) if threshold < limits.least => 1.0,
            (Some(_), Some(limits)) if threshold >= limits.greatest => 0.0,
            (Some(chances), Some(Limits { is_whole, .. })) => chances.over(
                decomposition,
                (predicted, spread),
                threshold,
                features.unit(),
                is_whole,
            ),
            _ => f64::NAN,
        }
    }

    /// Returns the variance of a cell's value around its forecast, in the square of the data's
    /// unit.
    pub fn variance(&self, features: &Features, row: &FeatureRow, forecast: f64) -> f64 {
        let decomposition = features.context.decomposition();
        // A count's spread is never below one event, which must not be added up over empty cells.
        let floor = decomposition.spread(0.0, 0.0).powi(2);
        (self.growth.spread(decomposition, point_forecast(row, forecast)).powi(2) - floor).max(0.0)
            * features.unit().powi(2)
    }

    /// Returns the quantiles of a forecast by models of format 1, in the data's unit.
    pub fn quantiles(
        &self,
        context: &ModelContext,
        row: &FeatureRow,
        forecast: f64,
    ) -> impl Iterator<Item = f64> {
        self.calibration.quantiles(context, point_forecast(row, forecast))
    }

    /// Returns the weights of each band that had rows, if the blender is a weighted mean.
    pub fn weights(&self) -> Vec<BandWeights> {
        if let Mix::Weights(weights) = &self.mix { weights.bands() } else { Vec::new() }
    }

    /// Returns the parameters that were given or found, if the blender is made of trees.
    pub fn parameters(&self) -> Parameters {
        if let Mix::Trees(stack) = &self.mix {
            stack.parameters.clone()
        } else {
            Parameters::default()
        }
    }
}

pub(crate) fn point_forecast(row: &FeatureRow, forecast: f64) -> PointForecast {
    PointForecast { horizon: row.step.horizon(), forecast, dispersion: row.dispersion }
}
