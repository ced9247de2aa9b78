//! Tests installing, upgrading and running the operator.

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

use base64::prelude::{BASE64_STANDARD, Engine};
use object_store::ObjectStoreExt;
use object_store::aws::AmazonS3Builder;
use serde_json::{Value, json};
use wherecast_tests::{Folder, csv};

use crate::harness::{SYSTEM_NAMESPACE, Sandbox, block_on, call, eventually, helm, text};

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
    sandbox.start("town", &json!({}));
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
    sandbox.start("town", &json!({}));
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
            "--set namespaces={{{},{SYSTEM_NAMESPACE}}},runs.serviceAccounts={{reader}}",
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
    assert!(sandbox.pods("wherecast.io/run").iter().all(|pod| pod["spec"]["serviceAccountName"]
        == "reader"
        && pod["spec"]["volumes"].is_null()));
}

#[test]
fn the_bundled_s3_server_is_enough_for_a_run() {
    let mut sandbox = Sandbox::new("bundled");
    sandbox.will_change_the_release();
    let image = std::env::var("WHERECAST_TEST_S3_IMAGE").ok();
    let image = image.as_deref().and_then(|image| image.rsplit_once(':'));
    let image = image.map(|(repository, tag)| {
        format!("--set-string s3.image.repository={repository},s3.image.tag={tag}")
    });
    helm("charts/wherecast", &format!("--set s3.enabled=true {}", image.unwrap_or_default()));
    let credentials =
        sandbox.get(&format!("secret wherecast-s3 -n {SYSTEM_NAMESPACE}"))["data"].take();
    let key = String::from_utf8(
        BASE64_STANDARD.decode(text(&credentials["AWS_SECRET_ACCESS_KEY"])).unwrap(),
    )
    .unwrap();

    let mut forward = Command::new("kubectl");
    let mut forward = forward
        .args(["-n", SYSTEM_NAMESPACE, "port-forward", "service/wherecast-s3", ":8333"])
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let mut lines = BufReader::new(forward.stdout.take().unwrap()).lines();
    let address = lines.next().unwrap().unwrap().split_whitespace().nth(2).unwrap().to_owned();
    let upload = |key: &str| {
        let store = AmazonS3Builder::new()
            .with_endpoint(format!("http://{address}"))
            .with_allow_http(true)
            .with_bucket_name("first");
        let store = store.with_access_key_id("admin").with_secret_access_key(key).build().unwrap();
        block_on(store.put(&"events.csv".into(), csv(&sandbox.events).into())).is_ok()
    };
    let uploads = [upload(&key), upload("wrong")];
    forward.kill().unwrap();
    forward.wait().unwrap();
    assert_eq!(uploads, [true, false]);

    // The server's own address stands in for its name, since a test cluster need have no DNS.
    let server =
        sandbox.pods(&format!("app.kubernetes.io/component=s3 -n {SYSTEM_NAMESPACE}")).remove(0);
    sandbox.apply(json!({"apiVersion": "v1", "kind": "Secret", "metadata": {"name": "bundled"}, "data": credentials}));
    sandbox.start("town", &json!({
        "input": {"paths": ["s3://first/events.csv"]},
        "output": {"path": "s3://first/out"},
        "storage": {"credentialsSecret": "bundled"},
        "pods": {"env": [{"name": "AWS_ENDPOINT_URL", "value": format!("http://{}:8333", text(&server["status"]["podIP"]))}]},
    }));
    sandbox.wait_for("town", "Complete");
}
