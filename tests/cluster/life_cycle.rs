//! Suspending, editing, deadlines and deletion.

use serde_json::{Value, json};

use crate::harness::{Site, eventually, text};
use crate::outage::Gate;

fn pod_names(site: &Site) -> Vec<String> {
    site.pods("wherecast.io/run").iter().map(|pod| text(&pod["metadata"]["name"]).into()).collect()
}

#[test]
fn a_run_is_suspended_widened_resumed_and_edited_without_redoing_what_stands() {
    let (site, gate) = (Site::new("edits"), Gate::open());
    let through_gate = json!({"env": [{"name": "AWS_ENDPOINT_URL", "value": gate.url}]});
    site.start(
        "town",
        &json!({"scaling": {"cellsPerShard": 8, "maxParallel": 1}, "pods": through_gate}),
    );
    site.wait_for("town", "Preprocessed");
    gate.set_open(false);
    let unfinished = |count| {
        let is_unfinished = |pod: &&Value| pod["status"]["phase"] != "Succeeded";
        eventually(&format!("{count} unfinished pods"), 45, || {
            (site.pods("wherecast.io/run").iter().filter(is_unfinished).count() == count)
                .then_some(())
        });
    };
    unfinished(1);
    site.edit("town", &json!({"scaling": {"maxParallel": 3}}));
    unfinished(3);
    site.edit("town", &json!({"suspend": true}));
    site.wait_for("town", "Suspended");
    unfinished(0);
    gate.set_open(true);
    site.edit("town", &json!({"suspend": false}));
    site.wait_for("town", "Complete");
    assert_eq!(
        (
            site.status("town")["startedGeneration"].as_i64(),
            site.pods("wherecast.io/stage=scan").len()
        ),
        (Some(1), 1)
    );

    let first_pods = pod_names(&site);
    site.edit("town", &json!({"horizon": 4}));
    site.wait_for("town", "Complete");
    assert!(
        pod_names(&site)
            .iter()
            .all(|name| !first_pods.contains(name) && !name.contains("preprocess"))
    );
    site.assert_same_as_local("town", &json!({"horizon": 4}));
}

#[test]
fn a_run_with_a_200_character_name_completes_and_then_expires_but_its_results_stay() {
    let (site, name) = (Site::new("expiry"), "a.very-long-name".repeat(13)[..200].to_owned());
    site.start(&name, &json!({}));
    site.wait_for(&name, "Complete");
    site.edit(&name, &json!({"retention": {"ttlSecondsAfterFinished": 5}}));
    eventually("the run and its pods to go", 90, || {
        site.kubectl("get forecastruns,pods -o name").is_empty().then_some(())
    });
    site.assert_same_as_local(&name, &json!({}));
}

#[test]
fn neither_a_deadline_nor_deletion_waits_on_storage() {
    let (site, gate) = (Site::new("deadline"), Gate::open());
    gate.set_open(false);
    for (name, seconds) in [("late", Some(8)), ("deleted", None)] {
        site.start(name, &json!({"deadlines": {"runSeconds": seconds}, "pods": {"env": [{"name": "AWS_ENDPOINT_URL", "value": gate.url}]}}));
    }
    assert_eq!(site.wait_for("late", "Failed")["reason"], "DeadlineExceeded");
    site.kubectl("delete forecastrun deleted --timeout=10s");
    eventually("the pods to go", 60, || pod_names(&site).is_empty().then_some(()));
}
