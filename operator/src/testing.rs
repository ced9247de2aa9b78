//! Builds runs, settings and pod statuses for the tests.

use clap::Parser;
use jiff::Timestamp;
use serde_json::{Value, json};
use wherecast_crds::{Stage, TaskOutputs, ValidSpec};

use crate::pod::CONTAINER;
use crate::run::Run;
use crate::settings::Settings;

pub(crate) const START: Timestamp = Timestamp::constant(1_800_000_000, 0);

pub(crate) fn settings() -> Settings {
    Settings::parse_from(["operator", "--image=wherecast", "--allow-service-account=reader"])
}

/// Sets some of a spec's fields, or some fields within them, and bumps the generation.
pub(crate) fn edit(run: &mut Run, changes: Value) {
    for (name, change) in changes.as_object().unwrap() {
        match (&mut run.spec[name], change) {
            (Value::Object(fields), Value::Object(changes)) => fields.extend(changes.clone()),
            (field, _) => *field = change.clone(),
        }
    }
    run.metadata.generation = Some(run.metadata.generation.unwrap_or(0) + 1);
}

/// Returns a minimal run, with `changes` made to its spec.
pub(crate) fn run(changes: Value) -> Run {
    let run = json!({
        "apiVersion": "wherecast.io/v1alpha1",
        "kind": "ForecastRun",
        "metadata": {"name": "pickups", "namespace": "maps", "uid": "1", "resourceVersion": "0"},
        "spec": {"input": {"paths": ["s3://trips/a"]}, "time": {"bucket": "1h"}, "space": {"s2Level": 15}, "output": {"path": "s3://out/a"}},
    });
    let mut run = serde_json::from_value(run).unwrap();
    edit(&mut run, changes);
    run
}

pub(crate) fn spec(changes: Value) -> ValidSpec {
    ValidSpec::from_json(run(changes).spec).unwrap()
}

/// Returns a pod status in which the stage container has `state`.
pub(crate) fn pod_status(state: Value) -> Value {
    json!({"containerStatuses": [{"name": CONTAINER, "state": state}]})
}

/// Returns a pod status in which the stage container has exited.
pub(crate) fn exited(code: i32, reason: &str, message: &str) -> Value {
    pod_status(json!({"terminated": {"exitCode": code, "reason": reason, "message": message}}))
}

/// Returns the status of a pod that did its work.
pub(crate) fn succeeded(stage: Stage) -> Value {
    exited(0, "Completed", &json!({"done": outputs(stage)}).to_string())
}

/// Returns what a task reports, in a run with three preprocess tasks and four shards of cells.
pub(crate) fn outputs(stage: Stage) -> TaskOutputs {
    let outputs = match stage {
        Stage::Scan => json!({"inputShards": 3}),
        Stage::Partition => json!({"cells": 7000, "cellShards": 4}),
        Stage::Glm => json!({"fallbacks": 1}),
        Stage::Evaluate => json!({"rmse": 3, "naiveRmse": 4}),
        _ => json!({}),
    };
    serde_json::from_value(outputs).unwrap()
}
