//! Tests runs whose nodes are taken away in the middle of a stage. They need three nodes.

use serde_json::{Value, json};

use crate::chart::leader;
use crate::harness::{SYSTEM_NAMESPACE, Sandbox, call, eventually, text, variable};

/// These models take long enough to train for a fault to fall in the middle.
fn slow_models() -> Value {
    json!({"global": {"parameters": {"num_iterations": 2000, "learning_rate": 0.01}}})
}

/// Starts a run whose pods go to a node while they can, and waits until it is training there.
fn train_on(sandbox: &Sandbox, node: &str) {
    let on_node =
        json!({"matchFields": [{"key": "metadata.name", "operator": "In", "values": [node]}]});
    let preferred = json!([{"weight": 100, "preference": on_node}]);
    let pods = json!({
        "affinity": {"nodeAffinity": {"preferredDuringSchedulingIgnoredDuringExecution": preferred}},
        // Kubernetes would wait five minutes for the node.
        "tolerations": [{"key": "node.kubernetes.io/unreachable", "operator": "Exists", "effect": "NoExecute", "tolerationSeconds": 1}],
        "resources": {"ggm": {"cpu": 0.5}},
    });
    sandbox.start("town", &json!({"models": slow_models(), "pods": pods, "retries": {"limit": 0}}));
    assert_eq!(sandbox.running("ggm", 1)[0]["spec"]["nodeName"], node);
}

fn assert_unharmed(sandbox: &Sandbox) {
    sandbox.wait_for("town", "Complete");
    assert!(sandbox.kubectl("get events").contains("ggm shard 0 was interrupted"));
    sandbox.assert_same_as_local("town", &json!({"models": slow_models()}));
}

/// Runs a command line when the test is over, whether it has passed or not.
struct Afterwards(String);

impl Drop for Afterwards {
    fn drop(&mut self) {
        let _ = call(&self.0, "");
    }
}

fn node_names(sandbox: &Sandbox) -> Vec<String> {
    let names = sandbox.kubectl("get nodes -o jsonpath={.items[*].metadata.name}");
    let names: Vec<String> = names.split_whitespace().map(String::from).collect();
    assert!(names.len() >= 3, "these tests need three nodes: see CONTRIBUTING.md");
    names
}

#[test]
fn a_drain_changes_nothing() {
    let sandbox = Sandbox::new("drain");
    let node = &node_names(&sandbox)[1];
    train_on(&sandbox, node);
    let _uncordon = Afterwards(format!("kubectl uncordon {node}"));
    sandbox.kubectl(&format!("drain {node} --pod-selector wherecast.io/run --timeout 2m"));
    assert_unharmed(&sandbox);
}

#[test]
fn a_power_cut_that_takes_a_task_and_the_leader_at_once_changes_nothing() {
    let sandbox = Sandbox::new("power");
    // The first node may carry more of the cluster than its pods, so the leader is kept off it.
    let first = &node_names(&sandbox)[0];
    let uncordon = Afterwards(format!("kubectl uncordon {first}"));
    sandbox.kubectl(&format!("cordon {first}"));
    sandbox.kubectl(&format!(
        "delete pods -n {SYSTEM_NAMESPACE} --field-selector spec.nodeName={first}"
    ));
    sandbox.kubectl(&format!("rollout status deployment/wherecast -n {SYSTEM_NAMESPACE}"));
    drop(uncordon);
    let old_leader = eventually("a leader", 60, || leader(&sandbox));
    let pod = sandbox.get(&format!("pod {old_leader} -n {SYSTEM_NAMESPACE}"));
    let node = text(&pod["spec"]["nodeName"]);

    train_on(&sandbox, node);
    let power = Afterwards(format!("{} {node}", variable("WHERECAST_TEST_START_NODE")));
    call(&format!("{} {node}", variable("WHERECAST_TEST_STOP_NODE")), "").unwrap();
    assert_unharmed(&sandbox);
    assert_ne!(leader(&sandbox), Some(old_leader));
    drop(power);
    sandbox.kubectl(&format!("wait --for=condition=Ready node/{node} --timeout=2m"));
}
