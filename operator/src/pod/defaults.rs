//! Fills in the options that the platform team has chosen for the pods of every run.

use serde_json::{Map, Value, json};
use wherecast_crds::ValidSpec;

/// A run's own value of these replaces the default whole, since the two could contradict each other.
const NOT_MERGED: [&str; 2] = ["affinity", "topologySpreadConstraints"];

/// The defaults of a spec's `pods`.
#[derive(Clone, Debug, Default)]
pub(crate) struct PodDefaults(Map<String, Value>);

impl PodDefaults {
    /// Reads the defaults from JSON, and checks them as it would a run's own.
    pub(crate) fn parse(text: &str) -> Result<Self, String> {
        let defaults = Self(serde_json::from_str(text).map_err(|error| error.to_string())?);
        let smallest = json!({"input": {"paths": ["in"]}, "time": {"bucket": "1h"}, "space": {"s2Level": 0}, "output": {"path": "out"}});
        ValidSpec::from_json(defaults.fill_in(smallest)).map_err(|error| error.to_string())?;
        Ok(defaults)
    }

    pub(crate) fn service_account(&self) -> Option<&str> {
        self.0.get("serviceAccountName")?.as_str()
    }

    /// Returns a spec with the defaults under its own `pods`. Maps are merged, and lists are joined.
    pub(crate) fn fill_in(&self, mut spec: Value) -> Value {
        let Value::Object(fields) = &mut spec else { return spec };
        let pods = fields.entry("pods").or_insert(Value::Null);
        if pods.is_null() {
            *pods = json!({});
        }
        for (name, default) in &self.0 {
            let Some(own) = pods.as_object_mut().map(|it| it.entry(name).or_insert(Value::Null))
            else {
                break;
            };
            if own.is_null() || !NOT_MERGED.contains(&name.as_str()) {
                put_under(own, default);
            }
        }
        spec
    }
}

fn put_under(own: &mut Value, default: &Value) {
    match (own, default) {
        (Value::Object(own), Value::Object(defaults)) => {
            for (name, default) in defaults {
                put_under(own.entry(name).or_insert(Value::Null), default);
            }
        }
        // Of two variables with one name, the later holds.
        (Value::Array(own), Value::Array(defaults)) => drop(own.splice(..0, defaults.clone())),
        (own @ Value::Null, _) => *own = default.clone(),
        _ => {}
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_runs_own_options_go_over_the_defaults() {
        let variable = |value| json!({"name": "A", "value": value});
        let defaults = json!({
            "priorityClassName": "low",
            "env": [variable("default")],
            "resources": {"all": {"cpu": 1, "memory": "1Gi"}},
            "affinity": {"nodeAffinity": {}},
        });
        let own = json!({"env": [variable("own")], "resources": {"all": {"cpu": 2}}, "affinity": {"podAffinity": {}}});
        let defaults = PodDefaults::parse(&defaults.to_string()).unwrap();
        assert_eq!(
            defaults.fill_in(json!({"pods": own}))["pods"],
            json!({
                "priorityClassName": "low",
                "env": [variable("default"), variable("own")],
                "resources": {"all": {"cpu": 2, "memory": "1Gi"}},
                "affinity": {"podAffinity": {}},
            })
        );
        assert!(PodDefaults::parse(r#"{"label": {}}"#).unwrap_err().contains("mean `labels`?"));
    }
}
