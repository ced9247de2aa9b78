//! Tests an upgrade from the last release, with the resources that it has stored.

use serde_json::json;
use wherecast_tests::Table;

use crate::harness::{Sandbox, eventually, helm, image_values, resource, text, variable};
use crate::outage::{S3Proxy, State};

#[test]
fn an_upgrade_in_the_middle_of_a_run_changes_nothing() {
    let mut sandbox = Sandbox::new("release");
    sandbox.will_change_the_release();
    let image = variable("WHERECAST_TEST_RELEASE_IMAGE");
    helm(&variable("WHERECAST_TEST_RELEASE_CHART"), &image_values("image", &image));
    eventually("only the old operator to run", 120, || {
        let images = sandbox.kubectl(
            "get pods -A -l app.kubernetes.io/component=operator -o jsonpath={..spec..image}",
        );
        images.split_whitespace().all(|each| each == image).then_some(())
    });
    let proxy = S3Proxy::open();
    sandbox.start("quiet", &json!({}));
    sandbox.start("misspelt", &json!({"horizn": 3, "time": {"bucket": "soon"}}));
    let template = json!({"spec": sandbox.spec("nightly", &json!({}))});
    sandbox.apply(resource(
        "ForecastSchedule",
        "nightly",
        json!({"schedule": "0 0 29 2 *", "template": template}),
    ));
    sandbox.wait_for("quiet", "Complete");
    sandbox.start("upgraded", &json!({"pods": proxy.pods()}));
    sandbox.wait_for("upgraded", "Preprocessed");
    proxy.set(State::Closed);
    let quiet_pods = sandbox.stages("quiet");

    helm("charts/wherecast", "");
    sandbox.wait_for("upgraded", "Reconciling");
    proxy.set(State::Open);
    sandbox.wait_for("upgraded", "Ready");
    for name in ["cube", "backtest", "forecast"] {
        let [quiet, upgraded] =
            ["quiet", "upgraded"].map(|run| sandbox.fetch(&format!("{run}/{name}.parquet")));
        assert!(quiet == upgraded && !Table::read(quiet).cells().is_empty(), "{name}");
    }
    let pods = sandbox.pods("wherecast.io/run");
    assert!(pods.iter().all(|pod| text(&pod["spec"]["containers"][0]["image"]) == image));
    assert!(sandbox.condition("quiet", "Ready").is_some() && sandbox.stages("quiet") == quiet_pods);
    assert_eq!(sandbox.wait_for("misspelt", "Failed")["reason"], "InvalidSpec");
    sandbox.kubectl("wait --for=condition=Ready forecastschedule/nightly");
}
