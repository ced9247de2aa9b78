//! Tests the workers of the global model, which must run at once.

use serde_json::{Value, json};

use crate::harness::{Sandbox, eventually, text};
use crate::stalls::assert_stalls;
use crate::webhook::Webhook;

const GROUP: &str = "kueue.x-k8s.io/pod-group-name";

/// Lifts the scheduling gate of a pod, as a queue does.
fn admit(sandbox: &Sandbox, pod: &Value) {
    let patch = json!([{"op": "remove", "path": "/spec/schedulingGates"}]);
    sandbox
        .kubectl(&format!("patch pod {} --type json -p {patch}", text(&pod["metadata"]["name"])));
}

/// Waits for both workers to be held by their gates.
fn gated(sandbox: &Sandbox) -> Vec<Value> {
    eventually("two gated workers", 200, || {
        let mut pods = sandbox.pods("wherecast.io/stage=ggm");
        pods.retain(|pod| pod["spec"]["schedulingGates"].is_array());
        (pods.len() == 2).then_some(pods)
    })
}

#[test]
fn workers_are_queued_as_a_group_and_one_that_is_preempted_costs_no_retry() {
    let sandbox = Sandbox::new("workers");
    let _queue = Webhook::install(&sandbox, |pod, _| match pod["metadata"]["labels"].get(GROUP) {
        Some(_) => {
            json!([{"op": "add", "path": "/spec/schedulingGates", "value": [{"name": "example.com/queue"}]}])
        }
        None => json!([]),
    });
    let models = json!({"global": {"workers": 2, "parameters": {"num_iterations": 2000, "learning_rate": 0.01}}});
    let pods = json!({"labels": {"kueue.x-k8s.io/queue-name": "maps"}});
    sandbox.start("town", &json!({"models": models, "pods": pods, "retries": {"limit": 0}}));

    let first = gated(&sandbox);
    let group = |pod: &Value| pod["metadata"]["labels"][GROUP].clone();
    assert_eq!(group(&first[0]), group(&first[1]));
    assert_eq!(first[0]["metadata"]["annotations"]["kueue.x-k8s.io/pod-group-total-count"], "2");
    admit(&sandbox, &first[0]);
    assert_stalls(&sandbox, "town", "PartlyAdmitted", "ggm shard 1 is still queued");
    admit(&sandbox, &first[1]);
    sandbox.running("ggm", 2);
    std::thread::sleep(std::time::Duration::from_secs(1));
    sandbox.kubectl(&format!("delete pod {} --wait=false", text(&first[1]["metadata"]["name"])));

    let second = gated(&sandbox);
    assert!(group(&second[0]) == group(&second[1]) && group(&second[0]) != group(&first[0]));
    second.iter().for_each(|pod| admit(&sandbox, pod));
    sandbox.wait_for("town", "Complete");
    sandbox.assert_same_as_local("town", &json!({"models": models}));
}
