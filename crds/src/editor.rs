//! Builds the JSON Schema with which editors complete and check documents.

use kube::CustomResourceExt;
use serde_json::{Value, json};

use crate::{ForecastRun, ForecastSchedule};

/// Returns the schema, in draft 7, of a document that holds a `ForecastRun` or a
/// `ForecastSchedule`.
pub fn json_schema() -> Value {
    json!({
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "Wherecast",
        "if": {"properties": {"kind": {"const": "ForecastSchedule"}}, "required": ["kind"]},
        "then": document_schema::<ForecastSchedule>(),
        "else": document_schema::<ForecastRun>(),
    })
}

fn document_schema<R: CustomResourceExt>() -> Value {
    let resource = R::api_resource();
    let mut crd = json!(R::crd());
    let root = &mut crd["spec"]["versions"][0]["schema"]["openAPIV3Schema"];
    let mut spec = root["properties"]["spec"].take();
    to_json_schema(&mut spec);
    json!({
        "description": root["description"],
        "type": "object",
        "required": ["apiVersion", "kind", "spec"],
        "additionalProperties": false,
        "properties": {
            "apiVersion": {"const": resource.api_version},
            "kind": {"const": resource.kind},
            "metadata": {"type": "object"},
            "spec": spec,
            "status": {"type": "object"},
        },
    })
}

/// Rewrites a CRD schema as plain JSON Schema. Kubernetes' dialect has its own keyword for nulls,
/// and cannot forbid unknown fields.
fn to_json_schema(schema: &mut Value) {
    let Value::Object(keys) = schema else { return };
    let is_nullable = keys.remove("nullable").is_some();
    keys.retain(|key, _| key != "format" && !key.starts_with("x-kubernetes"));
    if is_nullable && let Some(kind) = keys.get_mut("type") {
        *kind = json!([kind, "null"]);
    }
    if let Some(Value::Object(fields)) = keys.get_mut("properties") {
        fields.values_mut().for_each(to_json_schema);
        keys.insert("additionalProperties".into(), false.into());
    }
    for key in ["items", "additionalProperties"] {
        if let Some(child) = keys.get_mut(key) {
            to_json_schema(child);
        }
    }
}
