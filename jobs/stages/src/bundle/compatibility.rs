//! Whether a spec goes with some saved models.
//!
//! Every field must be as it was in training, except those listed here. So a new field is strict until
//! someone decides otherwise.

use std::collections::BTreeSet;

use itertools::Itertools;
use serde_json::{Value, json};
use wherecast_crds::ValidSpec;
use wherecast_ingest::{Plan, Source};
use wherecast_store::{Error, Result};

use super::{ModelBundle, damaged};

pub(super) const REMEDY: &str = "change it back, or train afresh without models.reuseFrom";

/// These fields may change. Those under `input` may do so for a covariate too.
const FREE: &[&str] = &[
    // These say where files are and how they are written, and not which events they hold.
    "input.paths",
    "input.places",
    "input.crs",
    "input.zone",
    "input.dateOrder",
    "input.dayStartHour",
    "input.pointOrder",
    "input.decimal",
    "input.encoding",
    "input.maxUnreadablePercent",
    "tracks.interval",
    "space.zones.path",
    "space.zones.name",
    "space.places.path",
    "space.places.name",
    "space.roads.path",
    "rollUps.zones.path",
    // These move on with time.
    "time.start",
    "time.end",
    "holidays.dates",
    "evaluation",
    "models.reuseFrom",
    "models.historyFrom",
    // The models do not depend on these.
    "scenarios",
    "hotspots",
    "extract",
    "monitoring",
    "scaling",
    "storage",
    "output",
    "pods",
    "retries",
    "deadlines",
    "retention",
    "suspend",
];

/// These sections decide which cube a file gives.
const OF_THE_CUBE: [&str; 6] = ["input", "time", "space", "target", "targets", "groupBy"];

/// A field in which a spec differs from that of the training.
struct Difference {
    field: String,
    /// What the training had there.
    trained: Value,
}

impl ModelBundle {
    /// Fails with `IncompatibleModels`, naming the field, if the models cannot be updated with this spec.
    pub(crate) fn check_compatible(&self, spec: &ValidSpec) -> Result<()> {
        let Some(Difference { field, trained }) = self.difference(spec, |_| {})? else {
            return Ok(());
        };
        let had = if trained.is_null() || trained == json!([]) {
            "without it".into()
        } else {
            format!("with {trained}")
        };
        let hint = if is_column(&field) { "if it was renamed, list both names; else " } else { "" };
        let problem = format!("the saved models were trained {had}; {hint}{REMEDY}");
        Err(Error::incompatible(&field, problem))
    }

    /// Returns a field for which the spec would not give the cubes that the bundle has kept, if there is one.
    pub(crate) fn history_conflict(&self, spec: &ValidSpec) -> Result<Option<String>> {
        let difference = self.difference(spec, |fields| {
            fields["target"]["missing"].take();
            *fields = OF_THE_CUBE.iter().map(|&name| (name, fields[name].take())).collect();
        })?;
        Ok(difference.map(|difference| difference.field))
    }

    /// Fails with `IncompatibleModels` if the covariates now give other features than in training.
    pub(crate) fn check_features(&self, features: &[String]) -> Result<()> {
        if features == self.training.covariates {
            return Ok(());
        }
        let problem = format!(
            "give {}, and the saved models were trained with {}; list the same `values`, or train afresh",
            features.join(", "),
            self.training.covariates.join(", ")
        );
        Err(Error::incompatible("spec.covariates", problem))
    }

    /// Returns a spec with its columns chosen as they were in training, if that makes a difference.
    pub(crate) fn with_trained_columns(&self, spec: &ValidSpec) -> Option<ValidSpec> {
        let trained = json!(*ValidSpec::from_json(self.training.spec.clone()).ok()?);
        let given = json!(**spec);
        let mut mixed = given.clone();
        let covariates =
            (0..spec.covariates.len()).map(|at| format!("/covariates/{at}/input/columns"));
        for place in covariates.chain(["/input/columns", "/target", "/targets"].map(String::from)) {
            if let Some((field, choice)) = mixed.pointer_mut(&place).zip(trained.pointer(&place)) {
                field.clone_from(choice);
            }
        }
        ValidSpec::from_json(mixed).ok().filter(|mixed| json!(**mixed) != given)
    }

    /// Compares the parts of the two specs that `narrow` leaves.
    fn difference(&self, spec: &ValidSpec, narrow: fn(&mut Value)) -> Result<Option<Difference>> {
        // The stored spec is parsed, so that a field which has been added since takes its default.
        let trained = ValidSpec::from_json(self.training.spec.clone());
        let trained = trained.map_err(|_| damaged(&self.folder))?;
        let mut fields = [&trained, spec].map(normalised);
        fields.iter_mut().for_each(narrow);
        let comparison = Comparison { columns_read: self.training.columns.as_ref() };
        Ok(comparison.difference("spec".into(), &fields[0], &fields[1]))
    }
}

/// Fails with `IncompatibleModels` if a file of a plan has the columns that the `trained` source
/// reads, and the plan reads others.
pub(crate) fn check_same_columns(plan: &Plan, trained: &Source) -> Result<()> {
    let Some((file, [given, trained_on])) = plan.file_read_otherwise(trained)? else {
        return Ok(());
    };
    let problem = format!(
        "would read `{given}` of {file}, and the saved models were trained on `{trained_on}`; list that first, or train afresh without models.reuseFrom"
    );
    Err(Error::incompatible(trained.field, problem))
}

/// Returns a spec's fields, with one spelling for those that mean the same.
fn normalised(spec: &ValidSpec) -> Value {
    let mut quantiles = spec.quantiles.clone();
    quantiles.sort_by(f64::total_cmp);
    let mut fields = json!(**spec);
    fields["quantiles"] = quantiles.into();
    fields["thresholds"] =
        json!(spec.thresholds.iter().sorted_by(|a, b| a.total_cmp(b)).collect_vec());
    fields["space"]["region"] = spec.space.region.as_ref().map(|_| "a file").into();
    // Only the names of external models count, since their newest forecasts may lie in other files.
    fields["models"]["external"] = spec.models.external.iter().map(|it| &*it.name).collect();
    fields["target"]["measure"] = json!(spec.measure());
    if spec.measure().is_none() {
        fields["tracks"].take();
    }
    fields
}

/// Returns a field's name within the spec, or within its covariate.
fn short_name(field: &str) -> &str {
    let name = field.strip_prefix("spec.").unwrap_or(field);
    let in_covariate = name.strip_prefix("covariates[").and_then(|rest| rest.split_once("]."));
    in_covariate.map_or(name, |(_, name)| name)
}

fn is_column(field: &str) -> bool {
    let name = short_name(field);
    let is_of_target = name.starts_with("target") && name.ends_with(".column");
    is_of_target || name.starts_with("input.columns.")
}

struct Comparison<'a> {
    /// The names of the columns that the training read, if the bundle says.
    columns_read: Option<&'a BTreeSet<String>>,
}

impl Comparison<'_> {
    /// Returns the first field, at or below this one, that must not differ and does.
    fn difference(&self, field: String, trained: &Value, given: &Value) -> Option<Difference> {
        if trained == given || FREE.contains(&short_name(&field)) {
            return None;
        }
        match (trained, given) {
            _ if is_column(&field) && self.is_same_column(&field, trained, given) => None,
            (Value::Object(a), Value::Object(b)) => a.keys().chain(b.keys()).find_map(|name| {
                self.difference(format!("{field}.{name}"), &trained[name], &given[name])
            }),
            (Value::Array(a), Value::Array(b))
                if a.len() == b.len() && a.iter().all(Value::is_object) =>
            {
                (0..a.len())
                    .find_map(|at| self.difference(format!("{field}[{at}]"), &a[at], &b[at]))
            }
            _ => Some(Difference { field, trained: trained.clone() }),
        }
    }

    /// Returns whether a choice of column still has a name that it had. Files may rename a column, so it may gain others.
    fn is_same_column(&self, field: &str, trained: &Value, given: &Value) -> bool {
        // Whether the column that is then recognised is the same shows only in the files.
        if given.is_null() {
            return !field.starts_with("spec.target");
        }
        let given = alternatives(given);
        if !trained.is_null() {
            return alternatives(trained).iter().any(|name| given.contains(name));
        }
        // The training recognised the column by itself.
        let Some(read) = self.columns_read else { return field != "spec.target.column" };
        let was_read = |name: &str| read.iter().any(|other| other.eq_ignore_ascii_case(name));
        given.iter().filter_map(Value::as_str).any(was_read)
    }
}

fn alternatives(choice: &Value) -> &[Value] {
    choice.as_array().map_or(std::slice::from_ref(choice), Vec::as_slice)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::spec;

    /// Returns the field that an update is refused for, after a training that read `time`, `lat` and `lon`.
    fn refusal(trained: Value, given: Value) -> Option<String> {
        let columns = ["time", "lat", "lon"].map(String::from).into();
        let comparison = Comparison { columns_read: Some(&columns) };
        let [trained, given] = [trained, given].map(|changes| normalised(&spec(changes)));
        comparison.difference("spec".into(), &trained, &given).map(|difference| difference.field)
    }

    #[test]
    fn a_column_may_gain_names_but_not_become_another() {
        let sum = |column| json!({"target": {"aggregate": "sum", "column": column}});
        let refused = Some("spec.target.column".to_owned());
        assert_eq!(refusal(sum(json!("fare")), sum(json!("tip"))), refused);
        assert_eq!(refusal(sum(json!("fare")), sum(json!(null))), refused);
        assert_eq!(refusal(sum(json!(null)), sum(json!("tip"))), refused);
        assert_eq!(refusal(sum(json!("fare")), sum(json!(["fare", "fare_amount"]))), None);

        let time = |column| json!({"input": {"paths": ["data"], "columns": {"time": column}}});
        assert_eq!(refusal(json!({}), time(json!(["Time", "when"]))), None);
        assert_eq!(refusal(time(json!("time")), json!({})), None);
        assert_eq!(refusal(json!({}), time(json!("dropoff"))).unwrap(), "spec.input.columns.time");
    }

    #[test]
    fn what_changes_the_meaning_of_the_data_is_refused_and_what_moves_files_is_not() {
        let stays = |time| json!({"target": {"measure": "stays"}, "tracks": {"stayTime": time}});
        assert_eq!(refusal(stays("10m"), stays("1h")).unwrap(), "spec.tracks.stayTime");
        assert_eq!(refusal(json!({}), json!({"tracks": {"stayTime": "1h"}})), None);

        let stream =
            |input| json!({"covariates": [{"name": "a", "kind": "stream", "input": input}]});
        let trained = || stream(json!({"paths": ["a"]}));
        assert_eq!(refusal(trained(), stream(json!({"paths": ["b"], "decimal": "comma"}))), None);
        assert_eq!(
            refusal(trained(), stream(json!({"paths": ["a"], "where": {"path": "x"}}))).unwrap(),
            "spec.covariates[0].input.where.path"
        );
    }
}
