//! Defines the spec's `totals`, `thresholds` and `scenarios`, which put further questions to a forecast.
//! Field comments become the CRD's descriptions.

use std::collections::BTreeMap;
use std::str::FromStr;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::error::{Rule, check_rules, has_repeats, is_word};
use crate::{BucketSize, CovariateKind, Spec, SpecError, patterns};

const MAX_THRESHOLDS: usize = 20;
const MAX_SCENARIOS: usize = 20;
const MINUTES_IN_DAY: u64 = 1440;

/// A stretch of time that forecasts are added up over.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
#[non_exhaustive]
pub enum TotalWindow {
    /// The window is all that is forecast from one origin.
    Horizon,
    /// The windows are of a length such as `1d`, and follow the calendar.
    Length(BucketSize),
}

/// A scenario is a forecast by the same models, with other values of the covariates to come.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Scenario {
    /// The results have this name in their column `scenario`.
    #[schemars(regex(pattern = patterns::WORD))]
    pub name: String,
    /// Maps the name of a covariate to a file that stands in for it, as in `{weather: storm.csv}`.
    pub covariates: BTreeMap<String, String>,
}

impl FromStr for TotalWindow {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let length = || text.parse().ok().map(Self::Length);
        (text.trim() == "horizon").then_some(Self::Horizon).or_else(length).ok_or_else(|| {
            format!("`{text}` is not a window; write one like 6h, 1d, 1w or 1mo, or `horizon`")
        })
    }
}

impl TryFrom<String> for TotalWindow {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl From<TotalWindow> for String {
    fn from(window: TotalWindow) -> Self {
        match window {
            TotalWindow::Horizon => "horizon".into(),
            TotalWindow::Length(size) => size.into(),
        }
    }
}

/// Returns the fewest buckets that a window can hold, or `None` if they do not divide it.
fn buckets_in(window: BucketSize, bucket: BucketSize) -> Option<u64> {
    let minutes = |size| match size {
        BucketSize::Minutes(count) => Some(u64::from(count)),
        BucketSize::Hours(count) => Some(60 * u64::from(count)),
        BucketSize::Days(count) => Some(MINUTES_IN_DAY * u64::from(count)),
        BucketSize::Weeks(count) => Some(7 * MINUTES_IN_DAY * u64::from(count)),
        BucketSize::Months(_) => None,
    };
    let divide = |whole: u64, part: u64| whole.is_multiple_of(part).then(|| whole / part);
    match (window, bucket) {
        (BucketSize::Months(whole), BucketSize::Months(part)) => divide(whole.into(), part.into()),
        (BucketSize::Months(count), _) => {
            Some(28 * u64::from(count) * divide(MINUTES_IN_DAY, minutes(bucket)?)?)
        }
        _ => divide(minutes(window)?, minutes(bucket)?),
    }
}

impl Spec {
    pub(crate) fn check_questions(&self) -> Result<(), SpecError> {
        let names: Vec<&String> = self.scenarios.iter().map(|it| &it.name).collect();
        let rules = [
            Rule {
                field: "totals",
                is_broken: has_repeats(&self.totals),
                problem: "lists a window twice",
            },
            Rule {
                field: "thresholds",
                is_broken: has_repeats(&self.thresholds) || self.thresholds.len() > MAX_THRESHOLDS,
                problem: "may list at most 20 values, each once",
            },
            Rule {
                field: "scenarios",
                is_broken: names.len() > MAX_SCENARIOS,
                problem: "may list at most 20",
            },
            Rule {
                field: "scenarios",
                is_broken: has_repeats(&names) || !names.iter().all(|name| is_word(name)),
                problem: "each needs a name of its own that is one word, such as `storm`",
            },
        ];
        check_rules("spec", &rules)?;
        for (index, window) in self.totals.iter().enumerate() {
            let TotalWindow::Length(length) = *window else { continue };
            let problem = match buckets_in(length, self.time.bucket) {
                None => "must be a whole number of buckets; change it, or time.bucket".into(),
                Some(buckets) if buckets > self.horizon.into() => {
                    format!("is longer than the forecast; raise horizon to {buckets} or more")
                }
                Some(_) => continue,
            };
            return Err(SpecError::new(format!("spec.totals[{index}]"), problem));
        }
        let mut scenarios = self.scenarios.iter().enumerate();
        scenarios.try_for_each(|(index, scenario)| {
            self.check_scenario(&format!("spec.scenarios[{index}].covariates"), scenario)
        })
    }

    fn check_scenario(&self, field: &str, scenario: &Scenario) -> Result<(), SpecError> {
        if scenario.covariates.is_empty() {
            return Err(SpecError::new(field, "needs a file, as in {weather: storm.csv}"));
        }
        for name in scenario.covariates.keys() {
            let problem = match self.covariates.iter().find(|it| it.name == *name) {
                None => "is the name of no covariate; add that under `covariates`",
                Some(covariate) if covariate.kind == CovariateKind::Stream => {
                    "is a stream; a scenario may change a table, a schedule or facts"
                }
                Some(covariate) if !covariate.is_known_ahead() => {
                    "is known only once it is past, so it has no future to change; set `known: ahead`"
                }
                Some(_) => continue,
            };
            return Err(SpecError::new(format!("{field}.{name}"), problem));
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_window_is_a_whole_number_of_buckets_or_none() {
        let cases = [
            ("1d", "15m", Some(96)),
            ("1w", "1d", Some(7)),
            ("1mo", "12h", Some(56)),
            ("6mo", "3mo", Some(2)),
            ("1mo", "1w", None),
            ("1d", "5h", None),
            ("1w", "1mo", None),
        ];
        for (window, bucket, expected) in cases {
            assert_eq!(buckets_in(window.parse().unwrap(), bucket.parse().unwrap()), expected);
        }
    }
}
