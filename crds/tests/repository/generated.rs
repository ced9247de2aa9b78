//! Generates the CRDs and the manual's spec page from the types, and compares them with the
//! committed files.

use std::fmt::Write;

use kube::CustomResourceExt;
use serde_json::Value;
use wherecast_crds::{ForecastRun, ForecastSchedule};

use crate::REPOSITORY;

/// Compares a generated file with the committed one, or writes it if `make crd` is running.
fn assert_committed(path: &str, generated: &str) {
    let path = format!("{REPOSITORY}/{path}");
    if std::env::var_os("UPDATE_GENERATED").is_some() {
        std::fs::write(&path, generated).unwrap();
    }
    assert!(
        std::fs::read_to_string(&path).unwrap() == generated,
        "{path} is out of date: run `make crd`"
    );
}

/// Returns the CRD's YAML as it is installed.
fn generate<R: CustomResourceExt>() -> String {
    let mut crd = serde_json::to_value(R::crd()).unwrap();
    let fields = &mut crd["spec"]["versions"][0]["schema"]["openAPIV3Schema"]["properties"];
    adapt(&mut fields["spec"], true);
    adapt(&mut fields["status"], false);
    let yaml = serde_saphyr::to_string(&crd).unwrap();
    format!("# Generated from the Rust types by `make crd`. Do not edit.\n{yaml}")
}

/// Adjusts a derived schema, and all schemas within it, to what the API server should enforce.
fn adapt(schema: &mut Value, keep_unknown: bool) {
    let Value::Object(keys) = schema else { return };
    // The API server would silently prune a misspelt field. If it is kept, the operator can report
    // it.
    if keep_unknown && keys.contains_key("properties") {
        keys.insert("x-kubernetes-preserve-unknown-fields".into(), true.into());
    }
    // Kubernetes knows no unsigned formats, and warns of them.
    if keys.get("format").and_then(Value::as_str).is_some_and(|name| name.starts_with("uint")) {
        keys.insert("format".into(), "int64".into());
    }
    // Defaults that the API server filled in would fight with tools that compare a spec to its source.
    keys.remove("default");
    keys.values_mut().for_each(|child| adapt(child, keep_unknown));
}

#[test]
fn the_committed_crd_matches_the_types() {
    let crds = [
        ("forecastruns", generate::<ForecastRun>()),
        ("forecastschedules", generate::<ForecastSchedule>()),
    ];
    for (name, crd) in crds {
        for folder in ["crds", "charts/wherecast/files"] {
            assert_committed(&format!("{folder}/{name}.yaml"), &crd);
        }
    }
}

#[test]
fn the_crd_has_no_rule_that_old_clusters_refuse() {
    assert!(!generate::<ForecastSchedule>().contains("x-kubernetes-validations"));
}

/// Describes the values that a field takes, for the table's second column.
fn describe_values(schema: &Value) -> String {
    let choices = schema["enum"].as_array().into_iter().flatten().filter_map(Value::as_str);
    let choices: Vec<String> = choices.map(|choice| format!("`{choice}`")).collect();
    match schema["type"].as_str() {
        _ if !choices.is_empty() => choices.join(", "),
        Some("integer" | "number") => format!(
            "{} to {}",
            schema["minimum"].as_f64().unwrap(),
            schema["maximum"].as_f64().unwrap()
        ),
        Some("string") => "text".into(),
        None if schema["x-kubernetes-int-or-string"] == true => "amount".into(),
        None => "column".into(),
        Some("array") => "list".into(),
        Some("object") => "map".into(),
        Some(other) => other.into(),
    }
}

/// Appends a table row for the field at `path`, or for each field under it.
fn write_rows(page: &mut String, path: &str, schema: &Value, is_required: bool) {
    let is_repeated = path.ends_with("].input") || path == ".template.spec";
    let Some(fields) = schema["properties"].as_object().filter(|_| !is_repeated) else {
        let default = match &schema["default"] {
            _ if is_required => "required".into(),
            Value::Array(items) if items.first().is_some_and(Value::is_number) => {
                format!("`{}`", schema["default"])
            }
            Value::Null | Value::Array(_) | Value::Object(_) => String::new(),
            default => format!("`{}`", default.to_string().trim_matches('"')),
        };
        let description = schema["description"].as_str().unwrap().replace('\n', " ");
        writeln!(
            page,
            "| `{}` | {} | {default} | {description} |",
            &path[1..],
            describe_values(schema)
        )
        .unwrap();
        if schema["items"]["properties"].is_object() && !path.starts_with(".pods") {
            write_rows(page, &format!("{path}[]"), &schema["items"], true);
        }
        return;
    };
    for (name, field) in fields {
        let is_listed = schema["required"]
            .as_array()
            .is_some_and(|names| names.contains(&name.as_str().into()));
        write_rows(page, &format!("{path}.{name}"), field, is_required && is_listed);
    }
}

#[test]
fn the_committed_reference_matches_the_types() {
    let table = |crd: Value| {
        let mut table =
            "| Field | Values | Default | Meaning |\n| --- | --- | --- | --- |\n".into();
        let spec = &crd["spec"]["versions"][0]["schema"]["openAPIV3Schema"]["properties"]["spec"];
        write_rows(&mut table, "", spec, true);
        table
    };
    let page = format!(
        "<!-- Generated from the Rust types by `make crd`. Do not edit. -->\n# The spec\n\n\
        These are the fields under `spec`, in `apiVersion: wherecast.io/v1alpha1`. An unknown field is an error.\n\n\
        ## ForecastRun\n\nBesides the required fields, `space` needs one way to cut the map.\n\n{}\n\
        ## ForecastSchedule\n\n{}",
        table(serde_json::json!(ForecastRun::crd())),
        table(serde_json::json!(ForecastSchedule::crd()))
    );
    assert_committed("docs/spec.md", &page);
}
