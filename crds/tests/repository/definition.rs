//! Turns the schemas that are derived from the types into CRDs that refuse all that they can.

use kube::CustomResourceExt;
use serde_json::{Value, json};
use wherecast_crds::{ALLOWED_PARAMETERS, ForecastRun, ForecastSchedule, Pods, Stage};

use crate::rules::{self, Rule};

const RULES: &str = "x-kubernetes-validations";

pub(crate) fn of_runs() -> Value {
    let mut crd = derived::<ForecastRun>();
    tighten(spec_of(&mut crd));
    crd
}

pub(crate) fn of_schedules() -> Value {
    let mut crd = derived::<ForecastSchedule>();
    let spec = spec_of(&mut crd);
    tighten(field(spec, "template.spec"));
    add_rules(spec, rules::OF_SCHEDULES);
    crd
}

pub(crate) fn without_rules(mut crd: Value) -> Value {
    visit(&mut crd, &|schema| drop(schema.remove(RULES)));
    crd
}

fn derived<R: CustomResourceExt>() -> Value {
    let mut crd = json!(R::crd());
    visit(&mut crd["spec"]["versions"][0]["schema"], &|schema| {
        // Kubernetes knows no unsigned formats, and warns of them.
        if schema.get("format").and_then(Value::as_str).is_some_and(|it| it.starts_with("uint")) {
            schema.insert("format".into(), "int64".into());
        }
        // Defaults that the API server filled in would fight with tools that compare a spec to its source.
        schema.remove("default");
    });
    // Some builds of Kubernetes 1.20 take an empty text for null. The key of a list must not be nullable.
    let status = field(root_of(&mut crd), "status")["properties"].as_object_mut().unwrap();
    for (_, part) in status.iter_mut().filter(|(name, _)| *name != "conditions") {
        visit(part, &|schema| {
            if schema.get("type").is_some_and(|it| it == "string") {
                schema.insert("nullable".into(), true.into());
            }
        });
    }
    // kstatus would take a resource that has no status yet for a healthy one.
    field(root_of(&mut crd), "status")["default"] = json!({"observedGeneration": 0});
    crd
}

/// Adds to the schema of a run's spec what its types cannot say.
fn tighten(spec: &mut Value) {
    for (path, keyword, bound) in rules::BOUNDS {
        field(spec, path)[keyword] = json!(bound);
    }
    add_rules(spec, rules::OF_RUNS);
    let stages = Stage::ALL.iter().map(|stage| stage.name()).chain([Pods::ALL_STAGES]);
    list_keys(field(spec, "pods.resources"), stages);
    for path in ["global", "global.search", "blend", "blend.search"] {
        let parameters = field(spec, &format!("models.{path}.parameters"));
        list_keys(parameters, ALLOWED_PARAMETERS.iter().copied());
    }
    // Kubernetes' own descriptions would take the CRD past the size that `kubectl apply` can handle.
    for path in ["pods.affinity", "pods.topologySpreadConstraints[]"] {
        remove_descriptions(&mut field(spec, path)["properties"]);
    }
}

/// Turns a map into a set of fields, so that the API server knows a misspelt key when it sees one.
fn list_keys<'a>(map: &mut Value, keys: impl Iterator<Item = &'a str>) {
    let mut values = map.as_object_mut().unwrap().remove("additionalProperties").unwrap();
    remove_descriptions(&mut values);
    map["properties"] = keys.map(|key| (key, values.clone())).collect();
}

fn add_rules(spec: &mut Value, rules: &[Rule]) {
    for Rule { under, holds, problem } in rules {
        let schema = field(spec, under).as_object_mut().unwrap();
        let listed = schema.entry(RULES).or_insert(json!([])).as_array_mut().unwrap();
        listed.push(json!({"rule": holds, "message": problem}));
    }
}

fn remove_descriptions(schema: &mut Value) {
    visit(schema, &|schema| drop(schema.remove("description")));
}

fn spec_of(crd: &mut Value) -> &mut Value {
    field(root_of(crd), "spec")
}

fn root_of(crd: &mut Value) -> &mut Value {
    &mut crd["spec"]["versions"][0]["schema"]["openAPIV3Schema"]
}

/// Returns the schema at a path such as `models.local[].lags`.
fn field<'a>(schema: &'a mut Value, path: &str) -> &'a mut Value {
    let step = |name: &str| format!("/properties/{}", name.replace("[]", "/items"));
    let pointer: String = path.split_terminator('.').map(step).collect();
    schema.pointer_mut(&pointer).unwrap_or_else(|| panic!("there is no field {path}"))
}

/// Applies a change to every object within a value.
fn visit(value: &mut Value, change: &dyn Fn(&mut serde_json::Map<String, Value>)) {
    match value {
        Value::Object(fields) => {
            change(fields);
            fields.values_mut().for_each(|inner| visit(inner, change));
        }
        Value::Array(items) => items.iter_mut().for_each(|inner| visit(inner, change)),
        _ => {}
    }
}

#[test]
fn a_crd_fits_the_annotation_in_which_kubectl_apply_keeps_it() {
    assert!(of_schedules().to_string().len() < 200_000);
}
