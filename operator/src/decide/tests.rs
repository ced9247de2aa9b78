//! Follows a run through its life one decision at a time, with no faults in the way.

use std::sync::Arc;

use jiff::SignedDuration;
use kube::ResourceExt;
use serde_json::{Value, json};
use wherecast_crds::Stage;

use super::*;
use crate::conditions::{COMPLETE, STALLED, find_true};
use crate::testing::{START, edit, exited, pod_status, run, settings, succeeded};

/// A run and its pods, to which each decision is applied at once.
struct Scenario {
    run: Run,
    pods: Pods,
    tasks: Vec<(String, Task)>,
    seconds: i64,
    last: Decision,
}

impl Scenario {
    fn new(changes: Value) -> Self {
        let mut scenario = Self {
            run: run(changes),
            pods: Pods::new(),
            tasks: Vec::new(),
            seconds: 0,
            last: Decision::default(),
        };
        scenario.decide();
        scenario
    }

    /// Makes a decision and applies it. Returns the names of the new pods, without the run's name
    /// and hash.
    fn decide(&mut self) -> String {
        self.last = decide(
            &self.run,
            &self.pods,
            &settings(),
            START + SignedDuration::from_secs(self.seconds),
        );
        self.run.status = self.last.status.clone();
        self.pods.retain(|name, _| !self.last.delete.contains(name));
        for (task, pod) in &self.last.create {
            assert!(self.pods.insert(pod.name_any(), Arc::default()).is_none());
            self.tasks.push((pod.name_any(), *task));
        }
        self.last
            .create
            .iter()
            .map(|(_, pod)| pod.name_any()[15..].to_owned())
            .collect::<Vec<_>>()
            .join(" ")
    }

    /// Gives every active pod the status for its stage, and then decides.
    fn report(&mut self, status: impl Fn(Stage) -> Value) -> String {
        for (name, task) in
            self.tasks.iter().filter(|(name, _)| active_pod_names(&self.run).contains(name))
        {
            self.pods.insert(
                name.clone(),
                serde_json::from_value(json!({"status": status(task.stage)}))
                    .map(Arc::new)
                    .unwrap(),
            );
        }
        self.decide()
    }

    /// Lets every pod succeed until no more are created.
    fn finish(&mut self) {
        while !self.report(succeeded).is_empty() {}
    }

    fn edit(&mut self, changes: Value) -> String {
        edit(&mut self.run, changes);
        self.decide()
    }

    /// Sets the clock to `seconds` after the start, decides, and returns the phase.
    fn at(&mut self, seconds: i64) -> &str {
        self.seconds = seconds;
        self.decide();
        &self.run.status.phase
    }

    /// Returns when the last decision asked to be requeued, in seconds after the start.
    fn requeue_at(&self) -> Option<i64> {
        self.last.requeue_at.map(|time| time.duration_since(START).as_secs())
    }

    fn reason(&self, condition: &str) -> &str {
        &find_true(&self.run.status.conditions, condition).unwrap().reason
    }
}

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
    assert_eq!(conditions, ["Preprocessed", "Trained", "Blended", "Evaluated", "Complete"]);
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
            [scan].into_iter(),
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
        [scenario.tasks[0].1].into_iter(),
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
    assert!(json!(scenario.run.status).to_string().len() < 1000);
    scenario.pods.clear();
    scenario.decide();
    assert!(json!(scenario.run.status).to_string().len() < 100 * 300);
}
