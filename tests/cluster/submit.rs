//! Tests `wherecast submit`, and the chart's own S3 server.

use std::process::Command;

use serde_json::{Value, json};
use wherecast_tests::{Folder, csv, during, merged, updating};

use crate::harness::{SYSTEM_NAMESPACE, Sandbox, call, helm, image_values, variable, with_s3};

fn submit(sandbox: &Sandbox, folder: &Folder, changes: &Value) -> Command {
    let mut command = folder.command("submit", changes);
    command.args(["--namespace", &sandbox.namespace]);
    command.envs(["PATH", "KUBECONFIG"].map(|name| (name, variable(name))));
    command
}

/// Returns a summary without its last line, which says where the results are.
fn findings(summary: &str) -> &str {
    summary.rsplit_once("Results are in").unwrap().0
}

#[test]
fn with_the_bundled_s3_one_command_leads_from_local_files_to_the_results_of_a_local_run() {
    let mut sandbox = Sandbox::new("submit");
    let [here, there] = [(); 2].map(|()| Folder::default());
    let write = |name: &str, hours| {
        let rows = csv(&during(&sandbox.events, hours));
        here.write(name, &rows);
        there.write(name, &rows);
    };
    write("data/first days.csv", 0..120);
    write("data/more/days.csv", 120..216);
    write("data/twice.csv", 100..130);
    let spec = json!({"horizon": 3});
    assert!(there.mistake(&mut submit(&sandbox, &there, &spec)).contains("s3.enabled=true"));
    sandbox.will_change_the_release();
    helm("charts/wherecast", &with_s3());

    // A file that is deleted here must not go on counting there.
    Folder::succeed(&mut submit(&sandbox, &there, &spec));
    for folder in [&here, &there] {
        std::fs::remove_file(folder.path("data/twice.csv")).unwrap();
    }
    let summary = Folder::succeed(&mut submit(&sandbox, &there, &spec));
    assert_eq!(findings(&summary), findings(&here.run(&spec)));
    assert!(there.results().0 == here.results().0 && there.path("out/report.html").exists());

    for folder in [&here, &there] {
        folder.write("data/next.csv", csv(&during(&sandbox.events, 216..240)));
    }
    Folder::succeed(&mut submit(&sandbox, &there, &updating(&spec)));
    here.run(&updating(&spec));
    assert_eq!(there.table("live"), here.table("live"));

    let wrong = merged(spec, &json!({"input": {"columns": {"time": "when"}}}));
    assert!(there.mistake(&mut submit(&sandbox, &there, &wrong)).contains("when"));
    let key = |namespace: &str| {
        sandbox.get(&format!("secret wherecast-s3 -n {namespace}"))["data"].take()
    };
    assert_eq!(key(SYSTEM_NAMESPACE), key(&sandbox.namespace));
}

#[test]
fn local_files_go_to_a_bucket_of_ones_own() {
    let sandbox = Sandbox::new("own");
    let folder = Folder::with(&sandbox.events);
    let spec =
        json!({"storage": {"credentialsSecret": "s3"}, "output": {"path": sandbox.url("town")}});
    let mut command = submit(&sandbox, &folder, &spec);
    command.envs(std::env::vars().filter(|(name, _)| name.starts_with("AWS_")));
    Folder::succeed(command.args(["--results", "out"]));
    sandbox.assert_same_as_local("town", &json!({}));
    assert_eq!(
        sandbox.fetch("town/report.html"),
        std::fs::read(folder.path("out/report.html")).unwrap()
    );
}

#[test]
fn a_rendered_chart_draws_the_key_of_its_s3_once() {
    let sandbox = Sandbox::new("rendered");
    let namespace = &sandbox.namespace;
    let image = image_values("image", &variable("WHERECAST_TEST_IMAGE"));
    let render = format!(
        "helm template wherecast charts/wherecast -n {namespace} -s templates/s3.yaml {image} {}",
        with_s3()
    );
    let keys = [(); 2].map(|()| {
        call(&format!("kubectl -n {namespace} apply -f -"), &call(&render, "").unwrap()).unwrap();
        sandbox.kubectl("delete pods -l app.kubernetes.io/component=s3 --wait=false");
        sandbox.kubectl("rollout status deployment/wherecast-s3 --timeout=2m");
        sandbox.kubectl("get secret wherecast-s3 -o jsonpath={.data.AWS_SECRET_ACCESS_KEY}")
    });
    assert!(keys[0].len() > 32 && keys[0] == keys[1]);

    let folder = Folder::with(&sandbox.events);
    Folder::succeed(&mut submit(&sandbox, &folder, &json!({})));
    let wrong_key = json!({"pods": {"env": [{"name": "AWS_SECRET_ACCESS_KEY", "value": "wrong"}]}});
    assert!(folder.mistake(&mut submit(&sandbox, &folder, &wrong_key)).contains("s3://wherecast"));

    // That server is not for other namespaces, since it does not stand beside their operator.
    let mut elsewhere = folder.command("submit", &json!({}));
    elsewhere.args(["--namespace", "default"]);
    elsewhere.envs(["PATH", "KUBECONFIG"].map(|name| (name, variable(name))));
    assert!(folder.mistake(&mut elsewhere).contains("s3.enabled=true"));
}
