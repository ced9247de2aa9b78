//! The geographically local model: an ARIMA of one cell's departure from its profile.
//!
//! Taking the season out first keeps the ARIMA small and quick to fit.

use serde::{Deserialize, Serialize};

use crate::{Arima, Series, Setting, Splits, Step, Window};

/// The fewest buckets worth fitting to.
const SHORTEST: usize = 30;
/// The fit looks no further back than this, which bounds its time.
const LONGEST: usize = 2000;

/// Why a cell has no ARIMA. A constant cell is forecast by its level, and the others by their profile.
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
    fn of(values: &[f64]) -> Option<Self> {
        let values: Vec<f64> = values.iter().copied().filter(|value| !value.is_nan()).collect();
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

/// A cell's local forecasts.
pub struct LocalForecast {
    /// One for each bucket from the start of the blender's window to the end of the horizon, in the
    /// data's unit. Missing where the cell was not yet known.
    pub values: Vec<(Step, f64)>,
    /// Why there is no ARIMA, if there is none.
    pub fallback: Option<Fallback>,
}

impl LocalForecast {
    /// Fits once, before the blender's window, then carries the state through every later origin.
    pub fn new(setting: &Setting, series: &Series, splits: &Splits) -> Self {
        let form = setting.form;
        let own = setting.means(series.values.iter().copied());
        let neighbourhood = setting.means(series.neighbourhood.iter().copied());
        let profile = setting.one_step_profile(&own, &neighbourhood);
        let departures: Vec<f64> = own
            .values
            .iter()
            .zip(profile)
            .map(|(value, usual)| (value - usual) / form.noise(usual))
            .collect();

        let cutoff = splits.range(Window::Blend).start;
        let start = cutoff.saturating_sub(LONGEST);
        let fallback = Fallback::of(&own.values[start..cutoff]);
        let arima = if fallback.is_some() {
            Arima::default()
        } else {
            let gaps_as_usual = departures[start..cutoff]
                .iter()
                .map(|&value| if value.is_nan() { 0.0 } else { value });
            Arima::fit(&gaps_as_usual.collect::<Vec<_>>())
        };

        let (mut state, mut seen) = (arima.state(), start);
        let mut ahead = state.clone();
        let steps = Window::ALL.into_iter().flat_map(|window| splits.steps(window));
        let values = steps.map(|step| {
            if step.horizon() == 1 {
                departures[seen..step.origin]
                    .iter()
                    .for_each(|&departure| state.observe(departure));
                (ahead, seen) = (state.clone(), step.origin);
            }
            let departure = ahead.advance();
            let usual = setting.profile(&own, &neighbourhood, step);
            let value = match fallback {
                _ if !series.is_known_at(step.origin) => f64::NAN,
                Some(Fallback::Constant) => usual.own.level,
                _ => form.clamp(usual.value + departure * form.noise(usual.value)),
            };
            (step, value * setting.unit)
        });
        Self { values: values.collect(), fallback }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::Town;

    fn forecast(town: &Town, horizon: usize) -> LocalForecast {
        let splits = Splits::new(town.cells[0].len(), None, horizon).unwrap();
        LocalForecast::new(&town.setting(), &town.series(0), &splits)
    }

    #[test]
    fn odd_series_fall_back_to_something_simple() {
        let spike_at = |at| {
            (0..400).map(|bucket| if bucket == at { 900.0 } else { 0.0 }).collect::<Vec<f64>>()
        };
        let cases = [
            (vec![5.0; 400], Fallback::Constant, 5.0..=5.0),
            (spike_at(0), Fallback::Spike, 0.0..=5.0),
            (spike_at(200), Fallback::Spike, 0.0..=5.0),
            (spike_at(390), Fallback::Empty, 0.0..=5.0),
            ((0..20).map(f64::from).collect(), Fallback::Short, 1.0..=30.0),
        ];
        for (values, fallback, range) in cases {
            let mut town = Town::counts(86_400, values.len());
            town.cells[0] = values;
            let forecast = forecast(&town, 1);
            assert_eq!(forecast.fallback, Some(fallback));
            assert!(range.contains(&forecast.values.last().unwrap().1), "{fallback:?}");
        }
    }

    #[test]
    fn a_forecast_follows_what_is_known_at_its_origin_and_nothing_later() {
        let mut town = Town::counts(3600, 1000);
        let before = forecast(&town, 10).values;
        town.cells[0][949..].fill(200.0);
        let after = forecast(&town, 10).values;
        let origin = 950 - 810;
        assert_eq!(before[..origin], after[..origin]);
        assert!(after[origin].1 > before[origin].1 + 10.0);
    }
}
