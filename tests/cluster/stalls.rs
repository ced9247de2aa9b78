//! Tests that a run which cannot start its pods says why.

use serde_json::json;
use wherecast_tests::{csv, town};

use crate::harness::{Sandbox, eventually, text, unfused};
use crate::webhook::Webhook;

/// Waits for a run to be `Stalled` with `reason`, and with `cause` in its message.
pub fn assert_stalls(sandbox: &Sandbox, name: &str, reason: &str, cause: &str) {
    let is_expected = |stalled: &serde_json::Value| {
        stalled["reason"] == reason && text(&stalled["message"]).contains(cause)
    };
    eventually(&format!("{name} to stall with {reason}"), 45, || {
        sandbox.condition(name, "Stalled").filter(is_expected)
    });
}

/// Judges a status as kstatus does: by the first of two conditions that is true.
fn kstatus(status: &serde_json::Value) -> &'static str {
    let holding =
        status["conditions"].as_array().unwrap().iter().filter(|it| it["status"] == "True");
    let mut verdicts = holding.filter_map(|condition| match text(&condition["type"]) {
        "Reconciling" => Some("InProgress"),
        "Stalled" => Some("Failed"),
        _ => None,
    });
    verdicts.next().unwrap_or("Current")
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
        assert_eq!(kstatus(&sandbox.status(name)), "InProgress");
        sandbox.edit(name, &json!({"deadlines": {"startupSeconds": 8}}));
        let failed = sandbox.wait_for(name, "Failed");
        assert!(
            failed["reason"] == "StartupDeadlineExceeded"
                && text(&failed["message"]).contains(cause),
            "{failed}"
        );
        assert_eq!(kstatus(&sandbox.status(name)), "Failed");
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

#[test]
fn pods_fit_themselves_to_a_quota_and_a_limit_range_unless_the_spec_sizes_them() {
    let sandbox = Sandbox::new("bounds");
    let hard = json!({"limits.cpu": 2, "limits.memory": "450Mi"});
    sandbox.apply(json!({"apiVersion": "v1", "kind": "ResourceQuota", "metadata": {"name": "small"}, "spec": {"hard": hard}}));
    let range = json!({"type": "Container", "maxLimitRequestRatio": {"cpu": 2}, "min": {"memory": "100Mi"}});
    sandbox.apply(json!({"apiVersion": "v1", "kind": "LimitRange", "metadata": {"name": "ratio"}, "spec": {"limits": [range]}}));
    // So many days make the global model ask for three cores.
    sandbox.put("data/events.csv", csv(&town(150, 1)));
    sandbox.start("town", &unfused(json!({})));
    sandbox.wait_for("town", "Complete");
    let ggm = sandbox.pods("wherecast.io/stage=ggm").remove(0);
    let resources = &ggm["spec"]["containers"][0]["resources"];
    assert_eq!([&resources["requests"]["cpu"], &resources["limits"]["cpu"]], ["1", "2"]);

    sandbox.start("large", &json!({"pods": {"resources": {"all": {"cpu": 2.5}}}}));
    assert_stalls(&sandbox, "large", "QuotaExceeded", "pods.resources.all.cpu");
}
