//! Tests what is logged, in a pod and on a laptop.

use serde_json::{Value, json};
use wherecast_tests::{Folder, spec, town};

/// Runs a task as a pod would, and returns what it reported and each line of its log.
fn run_in_pod(folder: &Folder, task: &str, spec: &Value, so_far: &Value) -> (Value, Vec<Value>) {
    let mut command = folder.wherecast(&format!("task {task} --outcome outcome.json"));
    command.env("WHERECAST_SPEC", spec.to_string()).env("WHERECAST_FACTS", so_far.to_string());
    let log = String::from_utf8(command.output().unwrap().stderr).unwrap();
    let lines = log.lines().map(|line| serde_json::from_str(line).expect(line));
    let outcome = std::fs::read(folder.path("outcome.json")).unwrap();
    (serde_json::from_slice(&outcome).unwrap(), lines.collect())
}

#[test]
fn a_pod_logs_json_with_the_spans_of_its_task_and_of_each_cache_entry() {
    let folder = Folder::with(&town(2, 1));
    let spec = spec(&json!({}));
    let (scanned, _) = run_in_pod(&folder, "scan 0", &spec, &json!({}));
    let (_, log) = run_in_pod(&folder, "preprocess 0", &spec, &scanned["done"]);
    let messages: Vec<&Value> = log.iter().map(|line| &line["message"]).collect();
    assert_eq!(messages, ["started", "computed", "finished"]);
    let spans = &log[1]["spans"];
    assert_eq!(spans[0], json!({"name": "task", "stage": "preprocess", "shard": 0}));
    assert!(spans[1]["key"].as_str().unwrap().starts_with("preprocess/"));
}

#[test]
fn a_pods_error_is_json_too() {
    let (outcome, log) = run_in_pod(&Folder::default(), "scan 0", &spec(&json!({})), &json!({}));
    let last = log.last().unwrap();
    assert_eq!((&last["level"], &last["message"]), (&json!("ERROR"), &outcome["mistake"]));
}

#[test]
fn lightgbms_own_lines_go_to_the_log_and_are_shown_only_when_asked_for() {
    let folder = Folder::with(&town(5, 1));
    let changes = json!({"models": {"global": {"parameters": {"num_leaves": 1}}}});
    let log = |level: &str| {
        let output = folder.command("run", &changes).env("RUST_LOG", level).output().unwrap();
        assert_eq!(output.status.code(), Some(2));
        String::from_utf8([output.stdout, output.stderr].concat()).unwrap()
    };
    let refusal = "error: spec.models.global.parameters.num_leaves: cannot be 1";
    assert_eq!(log(""), format!("{refusal} (LightGBM: Check failed: (num_leaves) > (1))\n"));
    assert!(log("lightgbm=debug").contains("DEBUG lightgbm: Check failed"));
}
