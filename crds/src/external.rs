//! Defines the spec's `models.external`. Field comments become the CRD's descriptions.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::error::{Rule, check_rules, has_repeats, is_word};
use crate::{Spec, SpecError, patterns};

const MAX_EXTERNAL: usize = 8;
/// The results and the metrics have these names for other things.
const TAKEN: [&str; 17] = [
    "cell",
    "target",
    "time",
    "horizon",
    "origin",
    "actual",
    "forecast",
    "ggm",
    "naive",
    "seasonal_naive",
    "past_mean",
    "profile",
    "name",
    "latitude",
    "longitude",
    "scenario",
    "window",
];
/// Those that begin like this and go on with a number are taken too.
const NUMBERED: [&str; 4] = ["glm", "p", "over_", "over_minus_"];

/// An external model is a table of the forecasts that another tool has made.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct External {
    /// The backtest has a column of this name.
    #[schemars(regex(pattern = patterns::WORD))]
    pub name: String,
    /// Names a file, a folder or a glob. Its columns are `cell`, `time`, `horizon` and `forecast`,
    /// and those of any targets and groups.
    #[schemars(regex(pattern = patterns::PATH))]
    pub path: String,
}

impl Spec {
    pub(crate) fn check_external(&self) -> Result<(), SpecError> {
        let external = &self.models.external;
        let names: Vec<String> = external.iter().map(|it| it.name.to_lowercase()).collect();
        let rules = [Rule {
            field: "external",
            is_broken: names.len() > MAX_EXTERNAL || has_repeats(&names),
            problem: "may list at most 8 models, each with a name of its own",
        }];
        check_rules("spec.models", &rules)?;
        for (index, (name, model)) in names.iter().zip(external).enumerate() {
            let is_numbered = |start: &&str| {
                let rest = name.strip_prefix(start);
                rest.is_some_and(|rest| rest.chars().all(|it| it.is_ascii_digit() || it == '_'))
            };
            let is_group = self.group_by.iter().any(|column| column.eq_ignore_ascii_case(name));
            let rules = [
                Rule {
                    field: "name",
                    is_broken: !is_word(name),
                    problem: "must be one word, such as `chronos`",
                },
                Rule {
                    field: "name",
                    is_broken: TAKEN.contains(&&**name)
                        || NUMBERED.iter().any(is_numbered)
                        || is_group,
                    problem: "is the name of another column of the results; choose a different one",
                },
                Rule {
                    field: "path",
                    is_broken: model.path.trim().is_empty(),
                    problem: "must name a table of forecasts",
                },
            ];
            check_rules(&format!("spec.models.external[{index}]"), &rules)?;
        }
        Ok(())
    }
}
