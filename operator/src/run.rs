//! Defines a `ForecastRun` as the API server holds it, whether or not its spec is valid.

use kube::api::{ObjectMeta, TypeMeta};
use kube::{Resource, ResourceExt};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::Value;
use wherecast_crds::{ForecastRun, Status};

/// A `ForecastRun` whose spec stays plain JSON, so that one malformed run cannot stop the watch of
/// all runs.
#[derive(Clone, Debug, Default, Serialize, Deserialize, Resource)]
#[resource(inherit = ForecastRun)]
pub(crate) struct Run {
    #[serde(flatten)]
    pub(crate) types: TypeMeta,
    pub(crate) metadata: ObjectMeta,
    #[serde(default)]
    pub(crate) spec: Value,
    #[serde(default, deserialize_with = "default_if_invalid")]
    pub(crate) status: Status,
}

/// Returns whether `object` has an owner reference to the UID of `owner`.
pub(crate) fn is_owned_by(object: &impl Resource, owner: &impl Resource) -> bool {
    object.owner_references().iter().any(|each| Some(&each.uid) == owner.meta().uid.as_ref())
}

/// Deserialises a status, treating one that cannot be read as empty.
pub(crate) fn default_if_invalid<'de, D: Deserializer<'de>, S: DeserializeOwned + Default>(
    deserializer: D,
) -> Result<S, D::Error> {
    Ok(serde_json::from_value(Value::deserialize(deserializer)?).unwrap_or_default())
}

impl Run {
    pub(crate) fn generation(&self) -> i64 {
        self.metadata.generation.unwrap_or(1)
    }

    /// Returns whether the run updates saved models, and so trains none.
    pub(crate) fn is_update(&self) -> bool {
        self.spec["models"]["reuseFrom"].is_string()
    }

    /// Returns a hash of the spec without the fields that can change while the run goes on. A
    /// different hash restarts the run.
    pub(crate) fn spec_hash(&self) -> String {
        let mut fields = self.spec.as_object().cloned().unwrap_or_default();
        if let Some(Value::Object(scaling)) = fields.get_mut("scaling") {
            scaling.remove("maxParallel");
        }
        let mutable_fields = ["suspend", "deadlines", "retries", "retention"];
        fields.retain(|name, value| {
            !mutable_fields.contains(&name.as_str())
                && value.as_object().is_none_or(|inner| !inner.is_empty())
        });
        short_hash(&Value::from(fields).to_string(), 16)
    }
}

/// Returns the first `length` hexadecimal digits of a text's hash.
pub(crate) fn short_hash(text: &str, length: usize) -> String {
    blake3::hash(text.as_bytes()).to_hex()[..length].to_owned()
}
