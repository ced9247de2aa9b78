//! Follows a run through its life one decision at a time, with no faults in the way.

use jiff::SignedDuration;
use serde_json::{Value, json};

use super::scenario::Scenario;
use super::*;
use crate::conditions::{COMPLETE, READY, RECONCILING, STALLED};
use crate::testing::{START, exited, pod_status, run, settings, succeeded};

#[test]
fn an_untroubled_run_goes_through_the_graph_and_then_asks_for_nothing() {
    let mut scenario = Scenario::new(json!({"scaling": {"maxParallel": 5}}));
    assert_eq!(scenario.report(succeeded), "1-preprocess-0-0 1-preprocess-1-0 1-preprocess-2-0");
    assert_eq!(scenario.report(succeeded), "1-partition-0-0");
    assert_eq!(
        scenario.report(succeeded),
        "1-features-0-0 1-features-1-0 1-features-2-0 1-features-3-0 1-glm-0-0"
    );
    assert_eq!(scenario.report(succeeded), "1-ggm-0-0 1-glm-1-0 1-glm-2-0 1-glm-3-0");
    scenario.finish();
    let status = scenario.run.status.clone();
    let conditions: Vec<&str> =
        status.conditions.iter().map(|condition| condition.type_.as_str()).collect();
    assert_eq!(
        conditions,
        ["Reconciling", "Ready", "Preprocessed", "Trained", "Blended", "Evaluated", "Complete"]
    );
    assert_eq!(
        (status.progress.as_str(), status.error_vs_naive.as_deref(), scenario.pods.len()),
        ("20/20", Some("-25.0%"), 20)
    );

    scenario.pods.clear();
    assert_eq!(scenario.at(1_000_000), "Complete");
    assert!(
        scenario.run.status == status
            && scenario.last.create.is_empty()
            && scenario.last.events.is_empty()
            && scenario.requeue_at().is_none()
    );
}

#[test]
fn a_vanished_pod_is_followed_by_the_next_attempt_and_finished_shards_are_not() {
    let mut scenario = Scenario::new(json!({"scaling": {"maxParallel": 2}}));
    scenario.report(succeeded);
    assert_eq!(scenario.report(succeeded), "1-preprocess-2-0");
    scenario.pods.clear();
    assert_eq!(scenario.decide(), "1-preprocess-2-1");
}

#[test]
fn a_failure_waits_its_turn_and_a_mistake_ends_the_run_in_its_own_words() {
    let mut scenario = Scenario::new(json!({}));
    assert_eq!(scenario.report(|_| exited(1, "Error", "")), "");
    assert_eq!(scenario.requeue_at(), Some(10));
    scenario.at(10);
    scenario.report(|_| exited(2, "Error", r#"{"mistake":"no file matches"}"#));
    assert_eq!(
        find_true(&scenario.run.status.conditions, FAILED).unwrap().message,
        "no file matches"
    );
    assert_eq!(scenario.pods.len(), 2, "failed pods stay for their logs");
    assert_eq!(
        scenario.edit(json!({"retries": {"limit": 9}})),
        "2-scan-0-0",
        "any edit tries a failed run again"
    );
}

#[test]
fn a_spec_that_cannot_be_read_fails_with_no_pod() {
    for spec in [Value::Null, json!("text"), json!({"input": 5}), run(json!({"horizn": 1})).spec] {
        let decision = decide(&Run { spec, ..run(json!({})) }, &Pods::new(), &settings(), START);
        assert!(
            decision.create.is_empty()
                && find_true(&decision.status.conditions, FAILED).unwrap().reason == "InvalidSpec"
        );
    }
}

#[test]
fn a_stall_shows_at_once_and_fails_the_run_at_the_start_up_deadline() {
    let mut scenario = Scenario::new(json!({"deadlines": {"startupSeconds": 600}}));
    scenario.report(|_| {
        pod_status(json!({"waiting": {"reason": "ErrImagePull", "message": "not found"}}))
    });
    assert_eq!((scenario.reason(STALLED), scenario.requeue_at()), ("ImagePull", Some(600)));
    assert_eq!(scenario.at(599), "Stalled");
    assert_eq!(scenario.at(600), "Failed");
    assert!(
        scenario.pods.is_empty()
            && find_true(&scenario.run.status.conditions, FAILED)
                .unwrap()
                .message
                .ends_with("not found")
    );
}

#[test]
fn trying_a_refused_pod_again_does_not_reset_the_start_up_deadline() {
    let mut scenario = Scenario::new(json!({"deadlines": {"startupSeconds": 12}}));
    let scan = scenario.tasks[0].1;
    for seconds in [0, 5, 10] {
        scenario.at(seconds);
        scenario.pods.clear();
        record_refusal(
            &mut scenario.run.status,
            &[scan],
            "exceeded quota",
            START + SignedDuration::from_secs(seconds),
        );
        assert_eq!(scenario.at(seconds), "Stalled");
    }
    assert_eq!((scenario.tasks.len(), scenario.at(12)), (3, "Failed"));
}

#[test]
fn options_that_make_an_invalid_pod_fail_the_run_at_once() {
    let mut scenario = Scenario::new(json!({}));
    scenario.pods.clear();
    record_refusal(
        &mut scenario.run.status,
        &[scenario.tasks[0].1],
        "Pod \"a\" is invalid: metadata.labels",
        START,
    );
    scenario.decide();
    assert_eq!(scenario.reason(FAILED), "InvalidSpec");
}

#[test]
fn a_run_with_an_invalid_spec_expires_too() {
    assert!(
        Scenario::new(json!({"horizn": 1, "retention": {"ttlSecondsAfterFinished": 0}}))
            .last
            .is_expired
    );
}

#[test]
fn a_run_keeps_the_image_that_it_scanned_with() {
    let mut scenario = Scenario::new(json!({}));
    scenario.run.status.image = "older".into();
    scenario.report(succeeded);
    assert_eq!(json!(scenario.last.create[0].1)["spec"]["containers"][0]["image"], "older");
}

#[test]
fn a_queue_may_hold_a_run_for_any_time() {
    let mut scenario = Scenario::new(json!({}));
    scenario.report(|_| json!({"conditions": [{"type": "PodScheduled", "status": "False", "reason": "SchedulingGated"}]}));
    assert_eq!(scenario.at(1_000_000), "Queued");
}

#[test]
fn suspending_stops_pods_and_the_clock_and_keeps_finished_work() {
    let mut scenario =
        Scenario::new(json!({"deadlines": {"runSeconds": 50}, "scaling": {"maxParallel": 1}}));
    scenario.report(succeeded);
    scenario.edit(json!({"suspend": true}));
    assert_eq!((scenario.pods.len(), scenario.at(1000)), (1, "Suspended"));
    assert_eq!(scenario.edit(json!({"suspend": false})), "1-preprocess-0-1");
    assert_eq!(scenario.at(1049), "Running");
    scenario.at(1050);
    assert_eq!(scenario.reason(FAILED), "DeadlineExceeded");
}

#[test]
fn max_parallel_changes_in_flight_and_other_edits_start_afresh_once_old_pods_are_gone() {
    let mut scenario = Scenario::new(json!({}));
    scenario.edit(json!({"scaling": {"maxParallel": 1}}));
    assert_eq!(scenario.report(succeeded), "1-preprocess-0-0");
    assert_eq!(
        scenario.edit(json!({"scaling": {"maxParallel": 3}})),
        "1-preprocess-1-0 1-preprocess-2-0"
    );
    assert_eq!(
        (scenario.edit(json!({"horizon": 2})), scenario.last.delete.len()),
        (String::new(), 3)
    );
    assert_eq!((scenario.decide(), scenario.pods.len()), ("4-scan-0-0".into(), 1));
}

#[test]
fn a_time_to_live_counts_from_the_end_and_can_be_added_afterwards() {
    let mut scenario = Scenario::new(json!({}));
    scenario.seconds = 7;
    scenario.finish();
    assert_eq!(scenario.edit(json!({"retention": {"ttlSecondsAfterFinished": 100}})), "");
    assert_eq!(
        find_true(&scenario.run.status.conditions, COMPLETE).unwrap().observed_generation,
        Some(2)
    );
    assert_eq!((scenario.last.is_expired, scenario.requeue_at()), (false, Some(107)));
    scenario.at(107);
    assert!(scenario.last.is_expired);
}

#[test]
fn status_stays_small_however_wide_the_run() {
    let mut scenario = Scenario::new(json!({"scaling": {"maxParallel": 300}}));
    scenario.report(|_| exited(0, "Completed", r#"{"done": {"inputShards": 100000}}"#));
    assert!(json!(scenario.run.status).to_string().len() < 2000);
    scenario.pods.clear();
    scenario.decide();
    assert!(json!(scenario.run.status).to_string().len() < 100 * 300);
}

#[test]
fn an_invalid_edit_changes_nothing_but_readiness_until_it_is_mended() {
    let mut scenario = Scenario::new(json!({}));
    assert_eq!(scenario.run.status.progress, "0/10");
    assert_eq!(scenario.edit(json!({"time": {"zone": "Nowhere"}, "suspend": true})), "");
    assert!(scenario.last.delete.is_empty() && scenario.last.events[0].reason == "InvalidEdit");
    let status = scenario.run.status.clone();
    assert_eq!(scenario.at(5), "Running");
    assert!(scenario.run.status == status && scenario.last.events.is_empty());

    scenario.report(succeeded);
    assert!(!json!(scenario.last.create[0].1).to_string().contains("Nowhere"));
    scenario.finish();
    let status = &scenario.run.status;
    let complete = find_true(&status.conditions, COMPLETE).unwrap();
    assert_eq!((status.observed_generation, complete.observed_generation), (2, Some(1)));
    assert!([READY, RECONCILING].iter().all(|kind| find_true(&status.conditions, kind).is_none()));

    scenario.run.spec["time"].as_object_mut().unwrap().remove("zone");
    assert_eq!(scenario.edit(json!({"suspend": false})), "");
    assert_eq!((scenario.reason(READY), scenario.pods.len()), ("Complete", 20));
}

#[test]
fn a_pod_that_may_go_on_has_the_run_to_itself_and_speaks_for_all_that_it_did() {
    let mut scenario = Scenario::fusing(json!({}));
    let done =
        |outputs: Value| move |_| exited(0, "Completed", &json!({"done": outputs}).to_string());
    assert_eq!(scenario.report(done(json!({"inputShards": 3}))), "1-preprocess-0-0");
    assert_eq!(scenario.report(|_| exited(137, "OOMKilled", "")), "1-preprocess-0-1");
    let container = json!(scenario.last.create[0].1)["spec"]["containers"][0].take();
    assert_eq!(container["resources"]["limits"]["memory"], "1024Mi");
    assert!(container["env"].to_string().contains(r#"\"mebibytes\":512"#));

    let finished = json!({"preprocess": "0-2", "partition": "0", "glm": "0-1,3"});
    let outputs = json!({"cells": 7000, "buckets": 5000, "cellShards": 4, "finished": finished});
    assert_eq!(
        scenario.report(done(outputs)),
        "1-features-0-0 1-features-1-0 1-features-2-0 1-features-3-0 1-glm-2-0"
    );
    assert_eq!(scenario.run.status.progress, "8/20");
}

#[test]
fn a_pod_that_a_namespace_refuses_is_made_to_fit_or_else_the_field_is_named() {
    let ratio = "cpu max limit to request ratio per Container is 2, but provided ratio is 4.000000";
    let mut scenario = Scenario::fusing(json!({}));
    let refuse = |scenario: &mut Scenario| {
        scenario.pods.clear();
        record_refusal(&mut scenario.run.status, &[scenario.tasks[0].1], ratio, START)
    };
    assert_eq!(refuse(&mut scenario).unwrap().reason, "Resized");
    assert_eq!(scenario.at(0), "Running");
    let pod = json!(scenario.last.create[0].1);
    assert_eq!(pod["spec"]["containers"][0]["resources"]["requests"]["cpu"], "500m");
    assert_eq!((refuse(&mut scenario), scenario.at(1)), (None, "Stalled"));
    let stalled = find_true(&scenario.run.status.conditions, STALLED).unwrap();
    assert!(stalled.message.contains("set pods.resources.scan.cpu"));
}
