//! Tests runs whose pods, operator and storage fail under them.

use std::time::Duration;

use serde_json::json;
use wherecast_tests::{csv, town};

use crate::harness::{SYSTEM_NAMESPACE, Sandbox, eventually, text, unfused};
use crate::outage::{S3Proxy, State};
use crate::webhook::Webhook;

#[test]
fn deleting_pods_and_the_operator_again_and_again_changes_nothing() {
    let sandbox = Sandbox::new("chaos");
    sandbox.start(
        "town",
        &json!({"horizon": 3, "scaling": {"cellsPerShard": 8}, "retries": {"limit": 0}}),
    );
    for round in 0..16 {
        std::thread::sleep(Duration::from_millis(700 * (1 + round % 5)));
        let abruptly = if round % 3 == 0 { "--force --grace-period=0" } else { "" };
        sandbox.kubectl(&format!("delete pods --all --wait=false --ignore-not-found {abruptly}"));
        if round % 4 == 1 {
            sandbox.kubectl(&format!(
                "delete pods -n {SYSTEM_NAMESPACE} --all --wait=false --ignore-not-found {abruptly}"
            ));
        }
    }
    sandbox.wait_for("town", "Complete");
    assert!(sandbox.kubectl("get events").contains("Disrupted"));
    sandbox.assert_same_as_local("town", &json!({"horizon": 3}));
}

#[test]
fn cutting_off_s3_for_longer_than_a_pod_waits_changes_nothing() {
    let sandbox = Sandbox::new("outage");
    let proxy = S3Proxy::open();
    sandbox.start("town", &unfused(json!({"pods": proxy.pods()})));
    sandbox.wait_for("town", "Preprocessed");
    proxy.set(State::Closed);
    eventually("a task to give up", 200, || {
        sandbox.kubectl("get events").contains("TaskFailed").then_some(())
    });
    proxy.set(State::Open);
    sandbox.wait_for("town", "Complete");
    sandbox.assert_same_as_local("town", &json!({}));
}

#[test]
fn an_overloaded_s3_costs_no_retry() {
    let sandbox = Sandbox::new("overload");
    let proxy = S3Proxy::open();
    sandbox.start("town", &unfused(json!({"pods": proxy.pods(), "retries": {"limit": 0}})));
    for milestone in ["Preprocessed", "Blended"] {
        sandbox.wait_for("town", milestone);
        proxy.set(State::Overloaded);
        std::thread::sleep(Duration::from_secs(8));
        proxy.set(State::Open);
    }
    sandbox.wait_for("town", "Complete");
    sandbox.assert_same_as_local("town", &json!({}));
}

#[test]
fn a_pod_killed_for_memory_gets_more_up_to_the_cap() {
    let sandbox = Sandbox::new("memory");
    sandbox.put("data/events.csv", csv(&town(200, 1)));
    for (name, cap) in [("grows", "1Gi"), ("capped", "20Mi")] {
        sandbox.start(name, &json!({"pods": {"resources": {"ggm": {"memory": "16Mi"}}}, "retries": {"limit": 0, "maxMemory": cap}}));
    }
    assert!(
        text(&sandbox.wait_for("capped", "Failed")["message"])
            .contains("ran out of memory at 20Mi; raise")
    );
    sandbox.wait_for("grows", "Complete");
    let pods = sandbox.pods("wherecast.io/run=grows,wherecast.io/stage=ggm");
    let limits: Vec<&str> = pods
        .iter()
        .map(|pod| text(&pod["spec"]["containers"][0]["resources"]["limits"]["memory"]))
        .collect();
    assert_eq!(limits[..3], ["16Mi", "32Mi", "64Mi"]);
    assert!(
        pods.iter()
            .any(|pod| pod["status"]["containerStatuses"][0]["state"]["terminated"]["reason"]
                == "OOMKilled")
    );
}

#[test]
fn an_injected_sidecar_neither_blocks_the_run_nor_outlives_it() {
    let sandbox = Sandbox::new("sidecar");
    let _webhook = Webhook::install(&sandbox, |pod, _| {
        let ours = &pod["spec"]["containers"][0];
        // The sidecar never ends, because it waits for a spec on its standard input.
        let sidecar = json!({"name": "proxy", "image": ours["image"], "securityContext": ours["securityContext"], "stdin": true, "command": ["wherecast", "run", "/dev/stdin"]});
        json!([{"op": "add", "path": "/spec/containers/0", "value": sidecar}])
    });
    sandbox.start("town", &json!({"pods": {"resources": {"ggm": {}}}}));
    sandbox.wait_for("town", "Complete");
    eventually("the sidecars to end", 120, || {
        let pods = sandbox.pods("wherecast.io/run");
        assert!(
            pods.len() > 2
                && pods.iter().all(|pod| pod["spec"]["containers"][0]["name"] == "proxy")
        );
        pods.iter().all(|pod| pod["status"]["phase"] != "Running").then_some(())
    });
}

#[test]
fn an_injected_init_container_that_fails_is_named() {
    let sandbox = Sandbox::new("init");
    let _webhook = Webhook::install(&sandbox, |pod, _| {
        let ours = &pod["spec"]["containers"][0];
        let init = json!({"name": "vault", "image": ours["image"], "securityContext": ours["securityContext"], "command": ["wherecast", "run", "absent"]});
        json!([{"op": "add", "path": "/spec/initContainers", "value": [init]}])
    });
    sandbox.start("town", &json!({"retries": {"limit": 0}}));
    let failed = sandbox.wait_for("town", "Failed");
    assert!(
        text(&failed["message"]).contains("the init container `vault` ended with exit code 2"),
        "{failed}"
    );
}
