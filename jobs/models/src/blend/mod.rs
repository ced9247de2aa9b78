//! The blender: how the members' forecasts become one. It learns on a window that none was trained on.

mod safety_net;
mod trees;
mod weights;

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

pub use self::safety_net::SafetyNet;
use self::trees::Stack;
pub use self::weights::BandWeights;
use self::weights::Weights;
use crate::growth::Growth;
use crate::quantiles::Outcome;
use crate::sample::Weighted;
use crate::search::Dated;
use crate::{
    Calibration, Case, Features, Form, Outlook, Parameters, Row, Sample, Search, Setting, TreeError,
};

/// While fewer origins than this are held out, the profile's errors over all history stand in for the rest.
const ENOUGH_ORIGINS: f64 = 20.0;

/// The kind of blender to learn.
pub enum Method {
    /// A weighted mean, by band of horizon and volume.
    Weights,
    /// Boosted trees, with some parameters and perhaps a search for others.
    Trees(Parameters, Option<Search>),
}

/// A row of the blender's window, and the members' forecasts of it: the global one, then the local ones.
struct Example<'a> {
    row: &'a Row,
    members: Vec<f64>,
}

impl Dated for Example<'_> {
    fn row(&self) -> &Row {
        self.row
    }
}

/// A way to combine the members, and the quantiles of the result.
#[derive(Serialize, Deserialize)]
pub struct Blender {
    mix: Mix,
    calibration: Calibration,
    /// Models of format 1 have none.
    #[serde(default, skip_serializing_if = "Growth::is_flat")]
    growth: Growth,
}

/// What a blender learns from.
pub struct Evidence<'a> {
    /// Rows that no member was trained on. Only those before the `cutoff` count.
    pub held_out: &'a Sample,
    /// The members' forecasts of each such case, in its cell's unit.
    pub members: Vec<Vec<f64>>,
    /// How many members there are.
    pub member_count: usize,
    /// Rows from all of history, whose errors stand in while few are held out.
    pub history: &'a Sample,
    /// The first bucket that is not known.
    pub cutoff: usize,
}

#[derive(Serialize, Deserialize)]
enum Mix {
    Weights(Box<Weights>),
    Trees(Stack),
}

impl Mix {
    /// The mix, and its forecast of each row.
    fn learn(
        setting: &Setting,
        method: &Method,
        rows: &[Weighted],
        members: Vec<Vec<f64>>,
        member_count: usize,
    ) -> Result<(Self, Vec<f64>), TreeError> {
        let examples: Vec<Example> =
            rows.iter().zip(members).map(|((row, _), members)| Example { row, members }).collect();
        let examples: Vec<Weighted<Example>> =
            examples.iter().zip(rows.iter().map(|row| row.1)).collect();
        Ok(match method {
            Method::Weights => {
                let weights = Weights::learn(
                    setting.form(),
                    &examples,
                    member_count,
                    !setting.covariates.is_empty(),
                );
                let blend = |(example, _): &Weighted<Example>| {
                    weights.blend(&example.row.case, &example.members)
                };
                let forecasts = examples.iter().map(blend).collect();
                (Self::Weights(Box::new(weights)), forecasts)
            }
            Method::Trees(parameters, search) => {
                let stack = Stack::learn(setting, &examples, parameters, search.as_ref())?;
                let forecasts = stack.forecast(setting, &examples)?;
                (Self::Trees(stack), forecasts)
            }
        })
    }
}

/// The blend's errors on some rows as a share of the profile's, as far as so many origins can show it.
fn gain_over_profile(form: Form, rows: &[Weighted], forecasts: &[f64], origins: usize) -> f64 {
    let mut sizes = [1e-9; 2];
    for ((Row { case, actual, .. }, weight), &blended) in rows.iter().zip(forecasts) {
        let spread = form.spread(case.profile, case.dispersion) + 1e-9;
        for (size, forecast) in sizes.iter_mut().zip([blended, case.profile]) {
            *size += weight * ((actual - forecast).abs() / spread).min(10.0);
        }
    }
    let shown = origins as f64 / (origins as f64 + 3.0);
    1.0 + shown * ((sizes[0] / sizes[1]).min(1.0) - 1.0)
}

/// Some outcomes, with weights that add up to a `total`.
fn weighing(total: f64, mut outcomes: Vec<Outcome>) -> Vec<Outcome> {
    let sum: f64 = outcomes.iter().map(|outcome| outcome.weight).sum();
    outcomes.iter_mut().for_each(|outcome| outcome.weight *= total / sum);
    outcomes
}

impl Blender {
    /// Learns from a blending sample. `members` gives the forecasts of each of its cases, in the
    /// setting's unit.
    pub fn learn(
        setting: &Setting,
        (method, levels): (&Method, &[f64]),
        sample: &Sample,
        members: Vec<Vec<f64>>,
        member_count: usize,
    ) -> Result<Self, TreeError> {
        let rows = sample.before(usize::MAX);
        let (mix, forecasts) = Mix::learn(setting, method, &rows, members, member_count)?;
        let outcomes = rows.iter().zip(forecasts);
        let outcomes = outcomes
            .map(|((row, weight), forecast)| (outlook(&row.case, forecast), row.actual, *weight));
        Ok(Self {
            mix,
            calibration: Calibration::learn(setting, levels, outcomes),
            growth: Growth::default(),
        })
    }

    /// Learns the mix, and bands at some levels that widen with the horizon.
    pub fn from_evidence(
        setting: &Setting,
        method: &Method,
        levels: &[f64],
        evidence: Evidence,
    ) -> Result<Self, TreeError> {
        let Evidence { held_out, members, member_count, history, cutoff } = evidence;
        let form = setting.form();
        let rows = held_out.before(cutoff);
        let (mix, forecasts) = Mix::learn(setting, method, &rows, members, member_count)?;
        let outcome = |row: &Row, forecast: f64, weight: f64| {
            let outlook = outlook(&row.case, forecast);
            Outcome { outlook, spread: outlook.spread(form), actual: row.actual, weight }
        };
        // All errors from one origin share its surprises, so it is origins that count.
        let origins =
            rows.iter().map(|(row, _)| row.case.step.origin).collect::<BTreeSet<_>>().len();
        let gain = gain_over_profile(form, &rows, &forecasts, origins);
        let of_blend = rows
            .iter()
            .zip(forecasts)
            .map(|((row, weight), forecast)| outcome(row, forecast, *weight));
        let mut outcomes = weighing(origins as f64, of_blend.collect());
        let of_profile = history.before(cutoff).into_iter().map(|(row, weight)| {
            let recency = (row.case.step.origin as f64).sqrt();
            let Outcome { outlook, spread, actual, weight } =
                outcome(row, row.case.profile, weight * recency);
            // Its error is made as much smaller as the blend's have been. A zero stays one.
            let drawn_in = outlook.forecast + gain * (actual - outlook.forecast);
            Outcome { outlook, spread, actual: if actual == 0.0 { 0.0 } else { drawn_in }, weight }
        });
        outcomes.extend(weighing((ENOUGH_ORIGINS - origins as f64).max(1.0), of_profile.collect()));
        let growth = Growth::learn(form, &outcomes);
        for outcome in &mut outcomes {
            outcome.spread = growth.spread(form, outcome.outlook);
        }
        Ok(Self { mix, calibration: Calibration::of(form, levels, &outcomes), growth })
    }

    /// The blended forecast of each case from its members' forecasts, all in its cell's unit.
    pub fn blend(
        &self,
        setting: &Setting,
        cases: &[(&Case, &[f64])],
    ) -> Result<Vec<f64>, TreeError> {
        match &self.mix {
            Mix::Weights(weights) => {
                Ok(cases.iter().map(|(case, members)| weights.blend(case, members)).collect())
            }
            Mix::Trees(stack) => stack.blend(setting, cases),
        }
    }

    /// The quantiles of a cell's forecast, in the data's unit and within the range of its values.
    pub fn bands(&self, features: &Features, case: &Case, forecast: f64) -> Vec<f64> {
        let (setting, outlook) = (features.setting, outlook(case, forecast));
        let Some(limits) = features.limits(case.step.origin) else {
            return self.quantiles(setting, case, forecast).collect();
        };
        let spread = self.growth.spread(setting.form(), outlook);
        let quantiles = self.calibration.around(setting.form(), outlook, spread);
        let unit = features.unit();
        quantiles
            .map(|quantile| limits.quantile(quantile * unit, forecast * unit, spread * unit))
            .collect()
    }

    /// The variance of a cell's value around its forecast, in the square of the data's unit.
    pub fn variance(&self, features: &Features, case: &Case, forecast: f64) -> f64 {
        let form = features.setting.form();
        // A count's spread is never below one event, which must not be added up over empty cells.
        let floor = form.spread(0.0, 0.0).powi(2);
        (self.growth.spread(form, outlook(case, forecast)).powi(2) - floor).max(0.0)
            * features.unit().powi(2)
    }

    /// The quantiles of a forecast by models of format 1, in the data's unit.
    pub fn quantiles(
        &self,
        setting: &Setting,
        case: &Case,
        forecast: f64,
    ) -> impl Iterator<Item = f64> {
        self.calibration.quantiles(setting, outlook(case, forecast))
    }

    /// The weights of each band that had rows, if it is a weighted mean.
    pub fn weights(&self) -> Vec<BandWeights> {
        if let Mix::Weights(weights) = &self.mix { weights.bands() } else { Vec::new() }
    }

    /// The parameters that were given or found, if it is made of trees.
    pub fn parameters(&self) -> Parameters {
        if let Mix::Trees(stack) = &self.mix {
            stack.parameters.clone()
        } else {
            Parameters::default()
        }
    }
}

fn outlook(case: &Case, forecast: f64) -> Outlook {
    Outlook { horizon: case.step.horizon(), forecast, dispersion: case.dispersion }
}
