//! The prior is a network that corrects the profile of counts and sums. It was trained beforehand,
//! on made-up series, by `examples/prior`.
//!
//! A run's own models see a few epidemics or lockdowns at most, and a short history shows them
//! next to nothing. The prior has seen thousands. The run's models start from it, and move away as
//! far as their data warrants.

use serde::{Deserialize, Serialize};

use crate::features::{HistoryFeatures, OWN_RESIDUALS};
use crate::network::{Examples, Network, Schedule};
use crate::{Decomposition, Features, ForecastPoint};

/// The prior sets in between these two numbers of events. Sparser counts are mostly chance.
const SETS_IN: [f64; 2] = [0.5, 1.5];
/// It has its full say once a series has this many values.
const ENOUGH_VALUES: f64 = 24.0;
/// It moves the profile by no more than a factor of e to this power.
const MAX_EFFECT: f64 = 3.0;
const CONDITIONS: usize = 12;

/// `Prior` holds the network. This is a stored format, so saved models keep the prior that they
/// were trained with.
#[derive(Clone, Serialize, Deserialize)]
pub struct Prior(Network);

/// `PriorExamples` holds the rows that a prior is trained on.
#[derive(Default)]
pub struct PriorExamples(Examples);

impl Prior {
    /// Returns the prior that new models start from.
    pub fn built_in() -> Self {
        Self::from_bytes(include_bytes!("prior.bin")).expect("the built-in prior is whole")
    }

    /// Returns a prior that changes nothing.
    pub fn neutral() -> Self {
        Self(Network::untrained(OWN_RESIDUALS + CONDITIONS, 0))
    }

    /// Reads a prior, unless the bytes are not those of one.
    pub fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let prior: Self = postcard::from_bytes(bytes).ok()?;
        prior.0.takes(OWN_RESIDUALS + CONDITIONS).then_some(prior)
    }

    /// Returns the bytes that the prior is stored as.
    pub fn to_bytes(&self) -> Vec<u8> {
        postcard::to_stdvec(self).expect("a network is plain data")
    }

    /// Returns the logarithm of the factor by which it corrects the profile.
    pub(crate) fn effect(
        &self,
        features: &Features,
        point: ForecastPoint,
        history: &HistoryFeatures,
        residuals: &[f32],
    ) -> f64 {
        let share = share(features.context.decomposition(), history);
        if share == 0.0 {
            return 0.0;
        }
        let output = self.0.output(&terms(residuals), &conditions(features, point, history));
        share * f64::from(output).clamp(-MAX_EFFECT, MAX_EFFECT)
    }
}

/// Returns how much of the prior's correction a profile takes. The first shift of a calm series is
/// followed in full, although in the made-up series many shifts are undone.
fn share(decomposition: Decomposition, history: &HistoryFeatures) -> f64 {
    let HistoryFeatures { profile, values, novelty, .. } = *history;
    let [from, to] = SETS_IN;
    let applies = decomposition == Decomposition::Multiplicative && profile > from;
    let by_events = if applies { ((profile - from) / (to - from)).min(1.0) } else { 0.0 };
    by_events * (f64::from(values) / ENOUGH_VALUES).min(1.0) * f64::from(1.0 - novelty)
}

/// Returns the residuals that it sees. A missing one says nothing.
fn terms(residuals: &[f32]) -> [f32; OWN_RESIDUALS] {
    std::array::from_fn(|at| if residuals[at].is_nan() { 0.0 } else { residuals[at] })
}

/// Returns what kind of series and of forecast a row is. Each condition is roughly from -1 to 1.
fn conditions(
    features: &Features,
    point: ForecastPoint,
    history: &HistoryFeatures,
) -> [f32; CONDITIONS] {
    let calendar = &features.context.scale.calendar;
    let per_day = calendar.per_day();
    let days_seen = f64::from(history.values) / per_day;
    let flag = |is_set: bool| f64::from(u8::from(is_set));
    let conditions = [
        history.profile.min(1e4).ln() / 3.0 - 1.0,
        (history.profile / history.level).ln().clamp(-3.0, 3.0),
        (f64::from(history.dispersion) + 0.001).ln().min(1.0) / 2.0 + 1.5,
        (point.horizon().min(200) as f64).ln() - 1.5,
        2.0 / point.horizon() as f64,
        per_day.clamp(0.03, 300.0).ln() / 2.5,
        flag(calendar.is_intraday),
        flag(calendar.is_weekly),
        days_seen.clamp(3.0, 4000.0).ln() / 1.5 - 3.5,
        flag(history.last_value.is_nan()),
        calendar.times[point.target].holiday.into(),
        flag(calendar.is_weekly && calendar.is_day_off(point.target)),
    ];
    conditions.map(|condition| if condition.is_nan() { 0.0 } else { condition as f32 })
}

impl PriorExamples {
    /// Adds some points of the cells of one region. Each region counts about equally, however large
    /// and erratic its values are.
    pub fn add_region(&mut self, cells: &[(Features, Vec<ForecastPoint>)]) {
        let mut rows = Vec::new();
        let mut deviance = 0.0;
        for (features, points) in cells {
            for &point in points.iter().filter(|&&point| features.series.is_trainable(point)) {
                let history = features.cell_profile().history_features(point);
                let (actual, profile) = (features.label(point.target), history.profile);
                if !actual.is_nan() && share(features.context.decomposition(), &history) > 0.0 {
                    let inputs = conditions(features, point, &history);
                    rows.push((terms(&features.row(point).features), inputs, actual, profile));
                    deviance += Decomposition::Multiplicative.score(actual, profile, 0.0).powi(2);
                }
            }
        }
        let weight = rows.len() as f64 / (deviance + rows.len() as f64);
        for (terms, conditions, actual, profile) in rows {
            self.0.push(&terms, &conditions, actual / profile, weight * profile);
        }
    }

    /// Returns the number of rows.
    pub fn rows(&self) -> usize {
        self.0.len()
    }

    /// Trains a prior that meets each row so many times on average.
    pub fn train(&self, passes: usize) -> Prior {
        let schedule =
            Schedule { rows: passes * self.rows(), rate: 0.003, weight_decay: 0.02, seed: 1 };
        Prior(Network::train(Decomposition::Multiplicative, &self.0, schedule))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::Town;

    /// Returns the squared error of a cell's corrected profile from bucket 100 on, over that of the plain one.
    fn error_ratio(town: &Town, ahead: usize) -> f64 {
        let error = |prior| -> f64 {
            let context = town.context().with_prior(Some(prior));
            let series = town.series(3);
            let features = Features::new(&context, &series);
            let miss = |target: usize| {
                let row = features.row(ForecastPoint { origin: target - ahead, target });
                row.profile - series.actual[target]
            };
            (100..series.actual.len()).map(|target| miss(target).powi(2)).sum()
        };
        error(Prior::built_in()) / error(Prior::neutral())
    }

    #[test]
    fn it_carries_shocks_on_in_a_town_that_it_has_never_seen() {
        let ratio = error_ratio(&Town::counts(3600, 400), 0);
        assert!(ratio < 0.9, "{ratio}");
    }

    #[test]
    fn it_follows_winters_that_come_early_or_late() {
        let mut town = Town::calm(7 * 86_400, 6 * 52);
        let winters =
            [(24.0, 1.0), (29.0, 0.6), (22.0, 1.5), (27.0, 0.8), (31.0, 1.3), (23.0, 1.0)];
        for (cell, values) in town.cells.iter_mut().enumerate() {
            for (week, value) in values.iter_mut().enumerate() {
                let (peak, height) = winters[week / 52];
                let weeks = (week % 52 + cell % 2) as f64 - peak;
                *value += (10.0 + 500.0 * height * (-weeks * weeks / 30.0).exp()).round();
            }
        }
        let ratio = error_ratio(&town, 1);
        assert!(ratio < 0.7, "{ratio}");
    }

    #[test]
    fn bytes_of_another_shape_are_no_prior() {
        let bytes = Prior::built_in().to_bytes();
        assert!(Prior::from_bytes(&bytes).is_some() && Prior::from_bytes(&bytes[..100]).is_none());
        assert!(Prior::from_bytes(&Prior(Network::untrained(3, 0)).to_bytes()).is_none());
    }
}
