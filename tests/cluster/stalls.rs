//! Tests that a run which cannot start its pods says why.

use serde_json::json;

use crate::harness::{Sandbox, eventually, text};
use crate::webhook::Webhook;

/// Waits for a run to be `Stalled` with `reason`, and with `cause` in its message.
fn assert_stalls(sandbox: &Sandbox, name: &str, reason: &str, cause: &str) {
    let is_expected = |stalled: &serde_json::Value| {
        stalled["reason"] == reason && text(&stalled["message"]).contains(cause)
    };
    eventually(&format!("{name} to stall with {reason}"), 45, || {
        sandbox.condition(name, "Stalled").filter(is_expected)
    });
}

#[test]
fn each_stall_shows_its_cause_and_fails_the_run_after_the_start_up_deadline() {
    let sandbox = Sandbox::new("stalls");
    let _webhook = Webhook::install(&sandbox, |pod, not_a_registry| {
        match text(&pod["metadata"]["labels"]["wherecast.io/run"]) {
            "image" => {
                json!([{"op": "replace", "path": "/spec/containers/0/image", "value": format!("{not_a_registry}/absent:1")}])
            }
            _ => json!([]),
        }
    });
    let stalls = [
        ("image", json!({}), "ImagePull", "absent:1"),
        (
            "secret",
            json!({"storage": {"credentialsSecret": "absent"}}),
            "ContainerConfig",
            "secret \"absent\" not found",
        ),
        (
            "cpu",
            json!({"pods": {"resources": {"scan": {"cpu": 999}}}}),
            "Unschedulable",
            "Insufficient cpu",
        ),
        (
            "admission",
            json!({"pods": {"priorityClassName": "absent"}}),
            "PodRefused",
            "no PriorityClass with name absent",
        ),
    ];
    for (name, changes, ..) in &stalls {
        sandbox.start(name, changes);
    }
    for (name, _, reason, cause) in stalls {
        assert_stalls(&sandbox, name, reason, cause);
        assert!(
            sandbox
                .kubectl(&format!("describe forecastrun {name}"))
                .split_once("Events:")
                .unwrap()
                .1
                .contains(reason)
        );
        sandbox.edit(name, &json!({"deadlines": {"startupSeconds": 8}}));
        let failed = sandbox.wait_for(name, "Failed");
        assert!(
            failed["reason"] == "StartupDeadlineExceeded"
                && text(&failed["message"]).contains(cause),
            "{failed}"
        );
    }
    eventually("the stuck pods to go", 60, || {
        sandbox.pods("wherecast.io/run").is_empty().then_some(())
    });
}

#[test]
fn a_run_waits_for_quota_and_then_makes_do_with_one_pod_at_a_time() {
    let sandbox = Sandbox::new("quota");
    let allow = |pods: u32| {
        sandbox.apply(json!({"apiVersion": "v1", "kind": "ResourceQuota", "metadata": {"name": "small"}, "spec": {"hard": {"pods": pods}}}))
    };
    allow(0);
    sandbox.start("town", &json!({}));
    assert_stalls(&sandbox, "town", "QuotaExceeded", "exceeded quota: small");
    allow(1);
    sandbox.wait_for("town", "Complete");
    assert!(sandbox.condition("town", "Stalled").is_none());
}
