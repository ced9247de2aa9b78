//! Checks a spec against the same schema that the API server enforces.

use std::sync::LazyLock;

pub(crate) use k8s_openapi::apiextensions_apiserver::pkg::apis::apiextensions::v1::JSONSchemaProps as Schema;
use k8s_openapi::apiextensions_apiserver::pkg::apis::apiextensions::v1::{
    JSONSchemaPropsOrArray, JSONSchemaPropsOrBool,
};
use kube::CustomResourceExt;
use serde_json::Value;

use crate::{ForecastRun, ForecastSchedule, SpecError, nearest};

/// The schema of a `ForecastRun`'s spec.
pub(crate) static RUN: LazyLock<Schema> = LazyLock::new(spec_schema::<ForecastRun>);
/// The schema of a `ForecastSchedule`'s spec.
pub(crate) static SCHEDULE: LazyLock<Schema> = LazyLock::new(spec_schema::<ForecastSchedule>);

fn spec_schema<R: CustomResourceExt>() -> Schema {
    let root = R::crd().spec.versions.remove(0).schema;
    root.and_then(|root| root.open_api_v3_schema?.properties?.remove("spec"))
        .expect("the derived CRD describes its spec")
}

/// Rejects the first field that is unknown, missing, of the wrong type or out of range.
pub(crate) fn check(spec: &Value, schema: &Schema) -> Result<(), SpecError> {
    check_value(spec, schema, schema, "spec")
}

/// Checks a value and all that it contains. `root` is the whole spec's schema, in which misplaced
/// fields are looked up.
fn check_value(value: &Value, schema: &Schema, root: &Schema, path: &str) -> Result<(), SpecError> {
    if let Some(problem) = wrong_type(value, schema).or_else(|| out_of_range(value, schema)) {
        return Err(SpecError::new(path, problem));
    }
    if let Value::Array(items) = value
        && let Some(JSONSchemaPropsOrArray::Schema(schema)) = &schema.items
    {
        for (index, item) in items.iter().enumerate() {
            check_value(item, schema, root, &format!("{path}[{index}]"))?;
        }
    }
    let Value::Object(fields) = value else { return Ok(()) };
    // A field without a type may have any shape, and is checked when it is deserialised.
    if schema.type_.is_none() {
        return Ok(());
    }
    for (name, value) in fields {
        let path = format!("{path}.{name}");
        let declared = schema.properties.as_ref().and_then(|known| known.get(name));
        match (declared, &schema.additional_properties) {
            (Some(schema), _) => check_value(value, schema, root, &path)?,
            (None, Some(JSONSchemaPropsOrBool::Schema(schema))) => {
                check_value(value, schema, root, &path)?
            }
            (None, _) => {
                let problem =
                    format!("unknown field; did you mean `{}`?", suggest(name, schema, root));
                return Err(SpecError::new(path, problem));
            }
        }
    }
    match schema.required.iter().flatten().find(|name| !fields.contains_key(*name)) {
        Some(name) => Err(SpecError::new(format!("{path}.{name}"), "is required")),
        None => Ok(()),
    }
}

/// Describes the problem if a value has another type than its schema asks for.
fn wrong_type(value: &Value, schema: &Schema) -> Option<String> {
    let expected = match schema.type_.as_deref()? {
        "array" if !value.is_array() => return Some(format!("must be a list, as in [{value}]")),
        "object" if value.is_null() => return Some("is required".into()),
        "object" if !value.is_object() => "a set of fields",
        "string" if !value.is_string() => "text (put it in quotes)",
        "integer" if !value.is_i64() => "a whole number",
        "number" if !value.is_number() => "a number",
        "boolean" if !value.is_boolean() => "true or false",
        _ => return None,
    };
    Some(format!("must be {expected}, not {value}"))
}

/// Describes the problem if a value is outside its range, is not among its choices, or is a list
/// that must not be empty.
fn out_of_range(value: &Value, schema: &Schema) -> Option<String> {
    if let Some(number) = value.as_f64()
        && let Some(low) = schema.minimum
        && let Some(high) = schema.maximum
        && !(low..=high).contains(&number)
    {
        return Some(format!("must be from {low} to {high}, not {value}"));
    }
    if let Some(choices) = &schema.enum_
        && !choices.iter().any(|choice| choice.0 == *value)
    {
        let choices: Vec<&str> = choices.iter().filter_map(|choice| choice.0.as_str()).collect();
        return Some(format!("must be one of {}, not {value}", choices.join(", ")));
    }
    let empty = value.as_array().is_some_and(Vec::is_empty);
    (empty && schema.min_items.is_some()).then(|| "must not be empty".into())
}

/// Suggests what an unknown field should have been. If a field of that very name exists elsewhere,
/// it was probably indented wrongly. Otherwise it is a misspelling of a sibling.
fn suggest(name: &str, parent: &Schema, root: &Schema) -> String {
    let siblings = parent.properties.iter().flat_map(|known| known.keys().map(String::as_str));
    let sibling = nearest(name, siblings).unwrap_or_default();
    match find_field(name, root, "spec") {
        Some(path) if strsim::damerau_levenshtein(name, sibling) > 1 => path,
        _ => sibling.to_owned(),
    }
}

/// Returns the path of a field called `name` anywhere under `schema`.
fn find_field(name: &str, schema: &Schema, path: &str) -> Option<String> {
    let fields = schema.properties.as_ref()?;
    if fields.contains_key(name) {
        return Some(format!("{path}.{name}"));
    }
    fields.iter().find_map(|(field, schema)| find_field(name, schema, &format!("{path}.{field}")))
}
