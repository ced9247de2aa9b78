//! Tests installing, upgrading and running the operator.

use serde_json::{Value, json};
use wherecast_tests::Folder;

use crate::harness::{SYSTEM_NAMESPACE, Sandbox, call, eventually, helm, text, unfused};

/// Returns the name of the pod that holds the lease, once its own metrics say that it leads.
pub fn leader(sandbox: &Sandbox) -> Option<String> {
    let name = text(
        &sandbox.get(&format!("lease wherecast -n {SYSTEM_NAMESPACE}"))["spec"]["holderIdentity"],
    )
    .to_owned();
    metrics(sandbox, &name)?.contains("wherecast_leader 1").then_some(name)
}

/// Scrapes an operator pod's metrics. Returns `None` if the pod does not answer.
pub fn metrics(sandbox: &Sandbox, pod: &str) -> Option<String> {
    sandbox
        .try_kubectl(&format!(
            "get --raw /api/v1/namespaces/{SYSTEM_NAMESPACE}/pods/{pod}:8080/proxy/metrics"
        ))
        .ok()
}

/// Returns whether the operator's service account may do something, in the words of
/// `kubectl auth can-i`.
fn operator_can(sandbox: &Sandbox, action: &str) -> bool {
    sandbox
        .try_kubectl(&format!(
            "auth can-i {action} --as system:serviceaccount:{SYSTEM_NAMESPACE}:wherecast"
        ))
        .is_ok()
}

#[test]
fn the_standby_takes_over_in_mid_run() {
    let sandbox = Sandbox::new("failover");
    sandbox.kubectl(&format!("rollout status deployment/wherecast -n {SYSTEM_NAMESPACE}"));
    let first = eventually("a leader", 60, || leader(&sandbox));
    sandbox.start("town", &unfused(json!({})));
    sandbox.wait_for("town", "Preprocessed");
    sandbox.kubectl(&format!("delete pod {first} -n {SYSTEM_NAMESPACE}"));
    let second =
        eventually("another leader", 60, || leader(&sandbox).filter(|name| *name != first));
    sandbox.wait_for("town", "Complete");
    assert_eq!(sandbox.pods("wherecast.io/run").len(), 10);

    let metrics = metrics(&sandbox, &second).unwrap();
    assert!(
        metrics.contains("wherecast_events_total{reason=\"Complete\"} 1")
            && !metrics.contains("town"),
        "{metrics}"
    );
    let log = sandbox.kubectl(&format!("logs {second} -n {SYSTEM_NAMESPACE}"));
    assert!(
        log.contains("town") && log.lines().all(|line| serde_json::from_str::<Value>(line).is_ok()),
        "{log}"
    );
}

#[test]
fn an_upgrade_updates_the_crd_and_uninstalling_keeps_the_runs() {
    let mut sandbox = Sandbox::new("upgrade");
    sandbox.will_change_the_release();
    let older = Folder::default();
    let chart = older.path("chart").display().to_string();
    call(&format!("cp -r charts/wherecast {chart}"), "").unwrap();
    let crd = std::fs::read_to_string(older.path("chart/files/forecastruns.yaml")).unwrap();
    older.write("chart/files/forecastruns.yaml", crd.replace("name: Cells", "name: Squares"));
    helm(&chart, "--set logLevel=warn");
    sandbox.start("town", &unfused(json!({})));
    sandbox.wait_for("town", "Preprocessed");
    assert!(sandbox.kubectl("get forecastruns").contains("SQUARES"));

    helm("charts/wherecast", "");
    assert!(sandbox.kubectl("get forecastruns").contains("CELLS"));
    sandbox.wait_for("town", "Complete");
    let status = sandbox.status("town");
    call(&format!("helm uninstall wherecast -n {SYSTEM_NAMESPACE} --wait"), "").unwrap();
    assert_eq!(sandbox.status("town"), status);

    helm("charts/wherecast", "");
    sandbox.start("next", &json!({}));
    sandbox.wait_for("next", "Preprocessed");
    assert_eq!((sandbox.status("town"), sandbox.pods("wherecast.io/run=town").len()), (status, 10));
}

#[test]
fn rights_are_few_and_can_be_kept_to_some_namespaces() {
    let mut sandbox = Sandbox::new("rights");
    assert!(
        operator_can(&sandbox, "create pods -n default")
            && !operator_can(&sandbox, "get secrets")
            && !operator_can(&sandbox, "create pods --subresource=exec")
    );
    for (role, verb, allowed) in [
        ("view", "list", true),
        ("view", "create", false),
        ("edit", "list", true),
        ("admin", "create", true),
    ] {
        let _ = sandbox
            .try_kubectl(&format!("create rolebinding {role} --clusterrole {role} --user {role}"));
        eventually("the role", 20, || {
            (sandbox.try_kubectl(&format!("auth can-i {verb} forecastruns --as {role}")).is_ok()
                == allowed)
                .then_some(())
        });
    }

    sandbox.will_change_the_release();
    helm(
        "charts/wherecast",
        &format!(
            "--set namespaces={{{},{SYSTEM_NAMESPACE}}},runs.serviceAccounts={{reader}},runs.pods.labels.team=maps",
            sandbox.namespace
        ),
    );
    assert!(
        !operator_can(&sandbox, "create pods -n default")
            && !operator_can(&sandbox, "list forecastruns -A")
    );
    eventually("the old replicas to stop", 120, || {
        let running = sandbox.try_kubectl(&format!("get pods -n {SYSTEM_NAMESPACE} -o jsonpath={{.items[*].status.containerStatuses[0].state.running}}"));
        (running.ok()?.matches("startedAt").count() == 2).then_some(())
    });
    sandbox.kubectl("create serviceaccount reader");
    for account in ["reader", "default"] {
        sandbox.start(account, &json!({"pods": {"serviceAccountName": account}}));
    }
    assert!(
        text(&sandbox.wait_for("default", "Failed")["message"])
            .contains("`default` is not allowed")
    );
    sandbox.wait_for("reader", "Preprocessed");
    assert!(
        sandbox
            .pods("wherecast.io/run")
            .iter()
            .all(|pod| pod["spec"]["serviceAccountName"] == "reader"
                && pod["metadata"]["labels"]["team"] == "maps"
                && pod["spec"]["volumes"].is_null())
    );
}
