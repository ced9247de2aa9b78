//! Generates the CRDs and the manual's spec page from the types, and compares them with the
//! committed files.

use std::fmt::Write;

use kube::CustomResourceExt;
use serde_json::Value;
use wherecast_crds::{ForecastRun, ForecastSchedule};

use crate::{REPOSITORY, definition};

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

#[test]
fn the_committed_crd_matches_the_types() {
    for (name, crd) in
        [("forecastruns", definition::of_runs()), ("forecastschedules", definition::of_schedules())]
    {
        let yaml = |crd: &Value| {
            let yaml = serde_saphyr::to_string(crd).unwrap();
            format!("# Generated from the Rust types by `make crd`. Do not edit.\n{yaml}")
        };
        assert_committed(&format!("charts/wherecast/files/{name}.yaml"), &yaml(&crd));
        // kubectl would not apply the rules to a cluster before 1.25. The chart takes them out there.
        assert_committed(&format!("crds/{name}.yaml"), &yaml(&definition::without_rules(crd)));
    }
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
        None if schema["pattern"].is_string() => "amount".into(),
        None => "column".into(),
        Some("array") => "list".into(),
        Some("object") => "map".into(),
        Some(other) => other.into(),
    }
}

/// Appends a table row for the field at `path`, or for each field under it.
fn write_rows(page: &mut String, path: &str, schema: &Value, is_required: bool) {
    let is_repeated =
        path.ends_with("].input") || path == ".template.spec" || path == ".pods.affinity";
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
