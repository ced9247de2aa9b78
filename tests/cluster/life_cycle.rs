//! Tests suspending, editing and deleting runs, and their deadlines.

use serde_json::{Value, json};

use crate::harness::{Sandbox, eventually, text};
use crate::outage::{S3Proxy, State};

fn pod_names(sandbox: &Sandbox) -> Vec<String> {
    sandbox
        .pods("wherecast.io/run")
        .iter()
        .map(|pod| text(&pod["metadata"]["name"]).into())
        .collect()
}

#[test]
fn a_run_is_suspended_widened_resumed_and_edited_without_redoing_what_stands() {
    let sandbox = Sandbox::new("edits");
    let proxy = S3Proxy::open();
    sandbox.start(
        "town",
        &json!({"scaling": {"cellsPerShard": 8, "maxParallel": 1}, "pods": proxy.pods()}),
    );
    sandbox.wait_for("town", "Preprocessed");
    proxy.set(State::Closed);
    let unfinished = |count| {
        let is_unfinished = |pod: &&Value| pod["status"]["phase"] != "Succeeded";
        eventually(&format!("{count} unfinished pods"), 45, || {
            (sandbox.pods("wherecast.io/run").iter().filter(is_unfinished).count() == count)
                .then_some(())
        });
    };
    unfinished(1);
    sandbox.edit("town", &json!({"scaling": {"maxParallel": 3}}));
    unfinished(3);
    sandbox.edit("town", &json!({"suspend": true}));
    sandbox.wait_for("town", "Suspended");
    unfinished(0);
    proxy.set(State::Open);
    sandbox.edit("town", &json!({"suspend": false}));
    sandbox.wait_for("town", "Complete");
    assert_eq!(
        (
            sandbox.status("town")["startedGeneration"].as_i64(),
            sandbox.pods("wherecast.io/stage=scan").len()
        ),
        (Some(1), 1)
    );

    let first_pods = pod_names(&sandbox);
    sandbox.edit("town", &json!({"horizon": 4}));
    sandbox.wait_for("town", "Complete");
    assert!(
        pod_names(&sandbox)
            .iter()
            .all(|name| !first_pods.contains(name) && !name.contains("preprocess"))
    );
    sandbox.assert_same_as_local("town", &json!({"horizon": 4}));

    sandbox.edit("town", &json!({"output": {"formats": ["csv"]}}));
    sandbox.wait_for("town", "Complete");
    assert_eq!(sandbox.stages("town"), "evaluate partition scan");
    assert!(!sandbox.fetch("town/forecast.csv").is_empty());
}

#[test]
fn an_edit_that_only_the_operator_finds_invalid_leaves_the_run_to_finish() {
    let sandbox = Sandbox::new("typo");
    let proxy = S3Proxy::open();
    proxy.set(State::Closed);
    sandbox.start("town", &json!({"pods": proxy.pods()}));
    sandbox.running("scan", 1);
    let pods = pod_names(&sandbox);
    sandbox.edit("town", &json!({"time": {"zone": "America/NewYork"}}));
    eventually("the reason", 30, || {
        sandbox.kubectl("get forecastruns").contains("InvalidEdit").then_some(())
    });
    assert!(
        sandbox.kubectl("get forecastruns -o wide").contains("did you mean `America/New_York`?")
    );
    proxy.set(State::Open);
    eventually("the run to end", 120, || {
        (sandbox.status("town")["phase"] == "Complete").then_some(())
    });
    assert!(["Complete", "Ready"].iter().all(|kind| sandbox.condition("town", kind).is_none()));

    sandbox.edit("town", &json!({"time": {"zone": null}}));
    sandbox.wait_for("town", "Ready");
    assert_eq!(pod_names(&sandbox), pods);
    sandbox.assert_same_as_local("town", &json!({}));
}

#[test]
fn a_run_with_a_200_character_name_completes_and_then_expires_but_its_results_stay() {
    let sandbox = Sandbox::new("expiry");
    let name = "a.very-long-name".repeat(13)[..200].to_owned();
    sandbox.start(&name, &json!({}));
    sandbox.wait_for(&name, "Complete");
    sandbox.edit(&name, &json!({"retention": {"ttlSecondsAfterFinished": 5}}));
    eventually("the run and its pods to go", 90, || {
        sandbox.kubectl("get forecastruns,pods -o name").is_empty().then_some(())
    });
    sandbox.assert_same_as_local(&name, &json!({}));
}

#[test]
fn neither_a_deadline_nor_deletion_waits_on_storage() {
    let sandbox = Sandbox::new("deadline");
    let proxy = S3Proxy::open();
    proxy.set(State::Closed);
    for (name, seconds) in [("late", Some(8)), ("deleted", None)] {
        sandbox.start(name, &json!({"deadlines": {"runSeconds": seconds}, "pods": proxy.pods()}));
    }
    assert_eq!(sandbox.wait_for("late", "Failed")["reason"], "DeadlineExceeded");
    sandbox.kubectl("delete forecastrun deleted --timeout=10s");
    eventually("the pods to go", 60, || pod_names(&sandbox).is_empty().then_some(()));
}
