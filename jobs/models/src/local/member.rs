//! A local model at work: what it is given of a cell, and how its forecasts become the cell's.

use serde::{Deserialize, Serialize};

use super::{Forecaster, Model, Past};
use crate::{Features, Form, Seasons, Setting, Splits, Step, TreeError};

/// The fewest buckets worth fitting to.
const SHORTEST: usize = 30;
/// A fit looks no further back than this or three seasons, which bounds its time.
const LONGEST: usize = 2000;

/// Why a cell has no fitted model. A constant cell is forecast by its level, and the others by their profile.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Fallback {
    /// It has no data in the buckets to fit to.
    Empty,
    /// It has too few values.
    Short,
    /// Its values are all the same.
    Constant,
    /// All its values but one are the same.
    Spike,
}

impl Fallback {
    fn of(values: impl Iterator<Item = f64>) -> Option<Self> {
        let values: Vec<f64> = values.filter(|value| !value.is_nan()).collect();
        let unlike = |usual: f64| values.iter().filter(|&&value| value != usual).count();
        match values[..] {
            _ if unlike(0.0) == 0 => Some(Self::Empty),
            _ if values.len() < SHORTEST => Some(Self::Short),
            [first, ..] if unlike(first) == 0 => Some(Self::Constant),
            [first, second, ..] if unlike(first).min(unlike(second)) == 1 => Some(Self::Spike),
            _ => None,
        }
    }
}

/// A local model, and the way in which it is used.
pub struct Member {
    /// The model.
    pub model: Box<dyn Model>,
    /// Whether it is given the departure from the profile, scaled for count noise, and not the value.
    pub on_profile: bool,
    /// For the models that need them.
    pub seasons: Seasons,
}

/// One series' forecasts, in its own unit.
#[derive(Clone)]
pub struct Forecasts {
    /// One for each of [`Splits::all_steps`]. Missing where the cell was not yet known.
    pub values: Vec<f64>,
    profile: Vec<f64>,
    /// The model at the checkpoint.
    pub state: LocalState,
}

/// A local model between two buckets.
#[derive(Clone, Serialize, Deserialize)]
pub struct LocalState(Result<Vec<u8>, Fallback>);

impl LocalState {
    /// Why there is no fitted model, if there is none.
    pub fn fallback(&self) -> Option<Fallback> {
        self.0.as_ref().err().copied()
    }
}

/// How a local model comes to be.
pub enum Source {
    /// It is fitted to the values before a bucket.
    Fit(usize),
    /// It goes on from where the setting resumed.
    Saved(LocalState),
}

/// All that a member needs of one series. It is far smaller than the features, so many can be held at once.
pub struct Assignment {
    /// What the model is given, from some bucket on. So many of them are its past.
    modelled: Vec<f64>,
    start: usize,
    seen: usize,
    /// The saved model, if one is not to be fitted, or why there can be none.
    saved: Option<LocalState>,
    /// One for each of [`Splits::all_steps`].
    profile: Vec<f64>,
    /// What is forecast whatever the model says, also for each step.
    settled: Vec<Option<f64>>,
}

impl Member {
    /// Takes what it needs from a series' features.
    pub fn assign(&self, features: &Features, splits: &Splits, source: Source) -> Assignment {
        let (frame, followed) = (&features.setting.frame, features.followed());
        let (start, end, saved) = match source {
            Source::Fit(end) => {
                let start =
                    end.saturating_sub(LONGEST.max(3 * self.seasons.0.last().unwrap_or(&0)));
                let fallback = Fallback::of((start..end).map(|bucket| followed.value(bucket)));
                let fallback = fallback.filter(|_| self.model.is_fitted());
                (start, end, fallback.map(|fallback| LocalState(Err(fallback))))
            }
            Source::Saved(saved) => (frame.resumed.at, frame.resumed.at, Some(saved)),
        };
        let modelled = (start..features.series.values.len()).map(|bucket| {
            let (value, profile) = (followed.value(bucket), followed.next_profile(bucket));
            if self.on_profile { (value - profile) / frame.form.noise(profile) } else { value }
        });
        let is_constant = saved.as_ref().and_then(LocalState::fallback) == Some(Fallback::Constant);
        let settled = |step: Step| match features.series.is_known_at(step.origin) {
            true => is_constant.then(|| followed.flat_forecast(step)),
            false => Some(f64::NAN),
        };
        Assignment {
            modelled: modelled.collect(),
            start,
            seen: end - start,
            saved,
            profile: splits.all_steps().map(|step| followed.profile(step)).collect(),
            settled: splits.all_steps().map(settled).collect(),
        }
    }

    /// The forecasts for each assignment, which do not depend on the others.
    pub fn forecast<'a>(
        &'a self,
        setting: &'a Setting,
        splits: &Splits,
        assignments: &[&'a Assignment],
    ) -> Vec<Result<Forecasts, TreeError>> {
        let unfitted = assignments.iter().filter(|assignment| assignment.saved.is_none());
        let mut fitted =
            self.model.fit_all(unfitted.map(|each| self.past(setting, each)).collect());
        let steps: Vec<Step> = splits.all_steps().collect();
        let forecast = |&assignment: &&'a Assignment| {
            let damaged = || TreeError::new("a saved local model is damaged".to_owned());
            let follow = |model| assignment.follow(model, &steps, setting.frame.checkpoint.at);
            let (forecasts, state) = match &assignment.saved {
                None => follow(fitted.next().expect("each was fitted")?)?,
                Some(LocalState(Ok(saved))) => {
                    let past = self.past(setting, assignment);
                    follow(self.model.resume(past, saved).ok_or_else(damaged)?)?
                }
                Some(fallback) => (Vec::new(), fallback.clone()),
            };
            let values = self.restore(setting.form(), assignment, forecasts);
            Ok(Forecasts { values, profile: assignment.profile.clone(), state })
        };
        assignments.iter().map(forecast).collect()
    }

    fn past<'a>(&'a self, setting: &'a Setting, assignment: &'a Assignment) -> Past<'a> {
        let (values, calendar) = (&assignment.modelled[..assignment.seen], &setting.frame.calendar);
        Past { values, start: assignment.start, calendar, seasons: &self.seasons }
    }

    /// From the model's forecasts to the series'. Where it has none, the profile serves.
    fn restore(&self, form: Form, assignment: &Assignment, forecasts: Vec<f64>) -> Vec<f64> {
        let forecasts = forecasts.into_iter().chain(std::iter::repeat(f64::NAN));
        let restore = |((forecast, &usual), &settled): ((f64, &f64), &Option<f64>)| {
            form.clamp(match settled {
                Some(settled) => settled,
                None if !forecast.is_finite() => usual,
                None if self.on_profile => usual + forecast * form.noise(usual),
                None => forecast,
            })
        };
        forecasts.zip(&assignment.profile).zip(&assignment.settled).map(restore).collect()
    }
}

impl Assignment {
    /// Whether it goes on from a saved model.
    pub fn is_resumed(&self) -> bool {
        matches!(self.saved, Some(LocalState(Ok(_))))
    }

    /// Carries a model through the origins of some steps. Gives its forecasts, and its state at the checkpoint.
    fn follow(
        &self,
        mut forecaster: Box<dyn Forecaster + '_>,
        steps: &[Step],
        checkpoint: usize,
    ) -> Result<(Vec<f64>, LocalState), TreeError> {
        let (mut forecasts, mut state, mut seen) = (Vec::new(), Vec::new(), self.seen);
        for from_one_origin in steps.chunk_by(|a, b| a.origin == b.origin) {
            let origin = from_one_origin[0].origin;
            let unseen = std::mem::replace(&mut seen, origin - self.start)..seen;
            self.modelled[unseen].iter().for_each(|&value| forecaster.observe(value));
            if origin == checkpoint {
                state = forecaster.save();
            }
            forecasts.extend(forecaster.forecast(from_one_origin.len())?);
        }
        Ok((forecasts, LocalState(Ok(state))))
    }
}

impl Forecasts {
    /// A larger area's forecasts, shared down to one of its cells in proportion to their profiles.
    pub fn shared_down(&self, form: Form, cell: &Assignment) -> Self {
        let profile = cell.profile.clone();
        let effects = self.values.iter().zip(&self.profile).map(|(&a, &b)| form.effect(a, b, 0.0));
        let values = effects.zip(&profile).map(|(effect, &own)| form.apply(effect, own)).collect();
        Self { values, profile, state: self.state.clone() }
    }
}
