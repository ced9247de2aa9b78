//! Defines the spec's `holidays` and `covariates`. Field comments become the CRD's descriptions.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::error::{Rule, check_rules, is_word};
use crate::{BucketSize, Distance, Input, SpecError, patterns};

/// Chooses the holidays. They are treated like Sundays, and are a feature of the global model.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct Holidays {
    /// Uses the public holidays of the country with this ISO code, or `none`. Default: the country
    /// of `time.zone`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub country: Option<String>,
    /// Uses the holidays of a state or province, such as `NJ`. Default: those that most of the country has.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub region: Option<String>,
    /// Adds further holidays, as in `2024-12-24`.
    #[schemars(inner(regex(pattern = patterns::DATE)))]
    pub dates: Vec<String>,
}

/// A covariate is other data that may explain the target.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct Covariate {
    /// This name identifies the covariate's features in the metrics.
    #[schemars(regex(pattern = patterns::WORD))]
    pub name: String,
    /// Says what the covariate's rows describe.
    pub kind: CovariateKind,
    /// Says when a row becomes known.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub known: Option<Known>,
    /// Says where the covariate's files are and how to read them, with the same fields as `input`.
    pub input: Input,
    /// Lists the numeric columns to use. Default: all for `table` and `facts`, and none for
    /// `schedule`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub values: Vec<String>,
    /// Sets how long each row of a `table` holds, as in `1d`. Default: the usual time between its
    /// first rows.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub period: Option<BucketSize>,
    /// Names the column of end times in a `schedule`. Default: detected.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub end: Option<String>,
    /// An event in a `schedule` has half its effect at this distance. Default: `500m`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reach: Option<Distance>,
}

/// A `table` has numbers by time, and perhaps by station. A `schedule` has events with a place,
/// start and end. A `stream` is a second stream of events. `facts` describe places, and have no
/// time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub enum CovariateKind {
    /// Rows hold numbers by time, and perhaps by station.
    Table,
    /// Rows are events with a place, a start and an end.
    Schedule,
    /// Rows are a second stream of events.
    Stream,
    /// Rows describe places, and have no time.
    Facts,
}

/// A row is known `ahead` of its time, or only once that time is `past`. A table must say which.
/// Default: `past` for a stream, and `ahead` for the others.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub enum Known {
    /// A row is known before its time, as a timetable or a weather forecast is.
    Ahead,
    /// A row is known only after its time, as a measurement is.
    Past,
}

impl Holidays {
    pub(crate) fn check(&self) -> Result<(), SpecError> {
        match self.dates.iter().position(|date| date.parse::<jiff::civil::Date>().is_err()) {
            Some(index) => Err(SpecError::new(
                format!("spec.holidays.dates[{index}]"),
                format!("`{}` is not a date; write 2024-12-24", self.dates[index]),
            )),
            None => Ok(()),
        }
    }
}

impl Covariate {
    /// Returns whether rows are known before their time, applying the default of `known`.
    pub fn is_known_ahead(&self) -> bool {
        self.known.map_or(self.kind != CovariateKind::Stream, |known| known == Known::Ahead)
    }

    /// Returns `reach` in metres, applying its default.
    pub fn reach_metres(&self) -> f64 {
        self.reach.map_or(500.0, Distance::metres)
    }

    /// Rejects a name that is malformed or used by an `earlier` covariate, and fields that do not
    /// suit the kind.
    pub(crate) fn check(&self, path: &str, earlier: &[Self]) -> Result<(), SpecError> {
        use CovariateKind::{Facts, Schedule, Stream, Table};
        let is_taken = earlier.iter().any(|other| other.name == self.name);
        let rules = [
            Rule {
                field: "name",
                is_broken: !is_word(&self.name),
                problem: "must be one word, such as `weather`",
            },
            Rule {
                field: "name",
                is_broken: is_taken,
                problem: "is that of an earlier covariate; choose another",
            },
            Rule {
                field: "known",
                is_broken: self.kind == Table && self.known.is_none(),
                problem: "is required for a table: `ahead` if its values exist before their time, as a weather forecast's do, and otherwise `past`",
            },
            Rule {
                field: "known",
                is_broken: self.kind == Facts && !self.is_known_ahead(),
                problem: "facts have no time, so they are always known ahead; leave it out",
            },
            Rule {
                field: "values",
                is_broken: self.kind == Stream && !self.values.is_empty(),
                problem: "a stream's events are only counted; leave it out",
            },
            Rule {
                field: "period",
                is_broken: self.kind != Table && self.period.is_some(),
                problem: "is only for a table",
            },
            Rule {
                field: "end",
                is_broken: self.kind != Schedule && self.end.is_some(),
                problem: "is only for a schedule",
            },
            Rule {
                field: "reach",
                is_broken: self.kind != Schedule && self.reach.is_some(),
                problem: "is only for a schedule",
            },
        ];
        check_rules(path, &rules)
    }
}
