//! Defines the fields that users may write in several shapes.
//!
//! A CRD cannot describe such fields, so the API server keeps them as they are and they are checked
//! here.

use std::borrow::Cow;

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Deserialize, Serialize};
use serde_json::Value;

/// Returns the items of a list, or any other value as a list of one.
fn one_or_many(value: &Value) -> &[Value] {
    value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice)
}

/// Identifies a column by its name or its position from 1. A list gives alternatives, of which each
/// file has one.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Value")]
pub struct ColumnChoice(Value);

impl ColumnChoice {
    /// Returns the alternatives in order of preference: `Ok` holds a name, and `Err` a position.
    pub fn alternatives(&self) -> impl Iterator<Item = Result<&str, usize>> {
        one_or_many(&self.0)
            .iter()
            .map(|each| each.as_str().ok_or_else(|| each.as_u64().unwrap_or(0) as usize))
    }
}

impl TryFrom<Value> for ColumnChoice {
    type Error = String;

    fn try_from(value: Value) -> Result<Self, String> {
        let choices = one_or_many(&value);
        if choices.is_empty()
            || !choices.iter().all(|each| each.is_string() || each.as_u64() >= Some(1))
        {
            return Err(format!(
                "must be a name, a position from 1, or a list of those, not {value}"
            ));
        }
        Ok(Self(value))
    }
}

/// A filter on one column. It is a value, a list of values, or `{not, min, max}`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Value")]
pub struct Criterion(Value);

impl Criterion {
    /// Returns the values to keep, or `None` if the filter does not list them.
    pub fn any_of(&self) -> Option<Vec<String>> {
        (!self.0.is_object()).then(|| to_strings(&self.0))
    }

    /// Returns the values to drop.
    pub fn none_of(&self) -> Vec<String> {
        self.0.get("not").map(to_strings).unwrap_or_default()
    }

    /// Returns the least and the greatest number to keep. Either may be absent.
    pub fn range(&self) -> [Option<f64>; 2] {
        ["min", "max"].map(|end| self.0[end].as_f64())
    }
}

/// A boolean stands for each way in which files write it. kubectl also makes one of a bare `Y` or `no`.
fn to_strings(value: &Value) -> Vec<String> {
    let spellings = |each: &Value| match each {
        Value::Bool(true) => ["true", "t", "yes", "y", "on", "1"].map(String::from).into(),
        Value::Bool(false) => ["false", "f", "no", "n", "off", "0"].map(String::from).into(),
        Value::String(text) => vec![text.clone()],
        other => vec![other.to_string()],
    };
    one_or_many(value).iter().flat_map(spellings).collect()
}

impl TryFrom<Value> for Criterion {
    type Error = String;

    fn try_from(value: Value) -> Result<Self, String> {
        let is_plain = |value: &Value| {
            one_or_many(value)
                .iter()
                .all(|each| each.is_string() || each.is_number() || each.is_boolean())
        };
        let is_part = |(name, part): (&String, &Value)| match name.as_str() {
            "not" => is_plain(part),
            "min" | "max" => part.is_number(),
            _ => false,
        };
        let is_valid = match value.as_object() {
            Some(parts) => parts.iter().all(is_part),
            None => is_plain(&value),
        };
        if !is_valid {
            return Err(format!(
                "must be a value, a list, or any of {{not: [...], min: 1, max: 9}}, not {value}"
            ));
        }
        Ok(Self(value))
    }
}

/// The value of one of LightGBM's parameters, which is a number or a boolean.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Value")]
pub struct Parameter(Value);

impl std::fmt::Display for Parameter {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.0.fmt(formatter)
    }
}

impl TryFrom<Value> for Parameter {
    type Error = String;

    fn try_from(value: Value) -> Result<Self, String> {
        match value {
            Value::Number(_) | Value::Bool(_) => Ok(Self(value)),
            _ => Err(format!("must be a number, true or false, not {value}")),
        }
    }
}

/// Gives types a schema that lets any JSON value through the API server.
macro_rules! impl_untyped_schema {
    ($($name:ident),*) => {$(
        impl JsonSchema for $name {
            fn schema_name() -> Cow<'static, str> {
                stringify!($name).into()
            }

            fn json_schema(_: &mut SchemaGenerator) -> Schema {
                json_schema!({"x-kubernetes-preserve-unknown-fields": true})
            }
        }
    )*};
}

impl_untyped_schema!(ColumnChoice, Criterion, Parameter);
