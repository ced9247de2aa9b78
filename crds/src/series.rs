//! Defines the spec's `groupBy` and `targets`, which give a cell several series. Field comments become
//! the CRD's descriptions.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::error::{Rule, check_rules, has_repeats, is_word};
use crate::{Aggregate, Measure, Spec, SpecError, Target, patterns};

const MAX_TARGETS: usize = 8;
/// Finer cells would leave too few bits of a series' key to tell its groups apart.
const FINEST_S2_LEVEL: u8 = 20;
const FINEST_H3_RESOLUTION: u8 = 12;

/// One of several things that are forecast for each cell and bucket.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct NamedTarget {
    /// The results have this name in their column `target`.
    #[schemars(regex(pattern = patterns::WORD))]
    pub name: String,
    /// Holds the same fields as `target`.
    #[serde(flatten)]
    pub target: Target,
}

impl Spec {
    /// Returns whether a cell has several series, or might have.
    pub fn has_series(&self) -> bool {
        !self.group_by.is_empty() || !self.targets.is_empty()
    }

    /// Returns `targets`, or else `target` alone.
    pub fn all_targets(&self) -> Vec<&Target> {
        match &self.targets[..] {
            [] => vec![&self.target],
            named => named.iter().map(|it| &it.target).collect(),
        }
    }

    /// Returns what a target measures of tracks, or `None` if the input holds events.
    pub fn measure_of(&self, target: &Target) -> Option<Measure> {
        let has_tracks = self.input.columns.has_track_columns() || self.tracks.interval.is_some();
        target.measure.or(has_tracks.then_some(Measure::Flow))
    }

    pub(crate) fn check_series(&self) -> Result<(), SpecError> {
        let targets = self.all_targets();
        for (index, target) in targets.iter().enumerate() {
            let field = match self.targets[..] {
                [] => "spec.target".into(),
                _ => format!("spec.targets[{index}]"),
            };
            self.check_target(&field, target)?;
        }
        let names: Vec<&String> = self.targets.iter().map(|it| &it.name).collect();
        let columns: Vec<String> = self.group_by.iter().map(|it| it.to_lowercase()).collect();
        let is_too_fine = self.space.level() > Some(FINEST_S2_LEVEL)
            || self.space.h3_resolution > Some(FINEST_H3_RESOLUTION);
        let rules = [
            Rule {
                field: "target",
                is_broken: !names.is_empty() && self.target != Target::default(),
                problem: "cannot go with `targets`; move it into that list, with a name",
            },
            Rule {
                field: "targets",
                is_broken: names.len() > MAX_TARGETS,
                problem: "may list at most 8; split them among several runs",
            },
            Rule {
                field: "targets",
                is_broken: has_repeats(&names) || !names.iter().all(|name| is_word(name)),
                problem: "each needs a name of its own that is one word, such as `trips`",
            },
            Rule {
                field: "targets",
                is_broken: targets
                    .iter()
                    .any(|it| self.measure_of(it).is_some() != self.measure().is_some()),
                problem: "must all be of tracks or all of events; give each a `measure`, or none",
            },
            Rule {
                field: "groupBy",
                is_broken: has_repeats(&columns) || columns.iter().any(|it| it.trim().is_empty()),
                problem: "must name each column once",
            },
            Rule {
                field: "groupBy",
                is_broken: !columns.is_empty() && self.measure().is_some(),
                problem: "is for events, and the input is read as tracks; choose a group with input.where",
            },
            Rule {
                field: "space",
                is_broken: self.has_series() && is_too_fine,
                problem: "with groupBy or targets, s2Level may be 20 at most, and h3Resolution 12",
            },
            Rule {
                field: "extract.kinds",
                is_broken: self.has_series() && !self.extract.kinds.is_empty(),
                problem: "are tables of one series; leave out groupBy and targets, and choose with input.where",
            },
        ];
        check_rules("spec", &rules)
    }

    fn check_target(&self, field: &str, target: &Target) -> Result<(), SpecError> {
        let is_count = target.aggregate == Aggregate::Count;
        let rules = [
            Rule {
                field: "aggregate",
                is_broken: is_count && target.column.is_some(),
                problem: "`count` takes no column; set `aggregate: sum` to add the column up",
            },
            Rule {
                field: "aggregate",
                is_broken: !is_count && self.measure_of(target).is_some(),
                problem: "is for events; leave it out, and choose a target.measure of the tracks",
            },
        ];
        check_rules(field, &rules)
    }
}
