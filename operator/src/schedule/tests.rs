//! Follows a schedule on a simulated API server, through minutes and days.

use std::cell::RefCell;
use std::sync::Arc;

use futures::executor::block_on;
use jiff::{SignedDuration, Timestamp};
use kube::ResourceExt;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use serde_json::json;

use super::*;
use crate::api::{ApiError, ScheduleApi};
use crate::conditions::find_true;
use crate::event::Event;
use crate::run::Run;
use crate::testing::{self, settings};

#[derive(Default)]
struct Server {
    schedule: RefCell<Schedule>,
    runs: RefCell<Vec<Run>>,
    /// Every run that was ever created, including those deleted since.
    created: RefCell<Vec<Run>>,
    /// The request that is about to get no answer, if there is one.
    outage: RefCell<Option<Outage>>,
    refusal: RefCell<Option<&'static str>>,
}

/// One request that gets no answer.
struct Outage {
    /// The number of requests that are answered before it.
    after_requests: u32,
    /// Whether the server carries it out all the same.
    takes_effect: bool,
}

/// Parses a time in 2026, written like `01-05 08:30`.
fn time(text: &str) -> Timestamp {
    format!("2026-{text}Z").replace(' ', "T").parse().unwrap()
}

impl Server {
    /// Creates a schedule at 08:30 on 5 January. It is due every hour unless `changes` say
    /// otherwise.
    fn new(changes: Value) -> Self {
        let schedule = json!({
            "apiVersion": "wherecast.io/v1alpha1",
            "kind": "ForecastSchedule",
            "metadata": {"name": "pickups", "namespace": "maps", "uid": "1", "creationTimestamp": time("01-05 08:30")},
            "spec": {"schedule": "0 * * * *", "template": {"spec": testing::run(json!({})).spec}},
        });
        let server = Self {
            schedule: RefCell::new(serde_json::from_value(schedule).unwrap()),
            ..Self::default()
        };
        server.edit(changes);
        server
    }

    fn edit(&self, changes: Value) {
        let mut schedule = self.schedule.borrow_mut();
        for (name, value) in changes.as_object().unwrap() {
            schedule.spec[name] = value.clone();
        }
    }

    /// Returns the schedule and its runs as an up-to-date cache would show them.
    fn cache(&self) -> (Schedule, Vec<Arc<Run>>) {
        (self.schedule.borrow().clone(), self.runs.borrow().iter().cloned().map(Arc::new).collect())
    }

    /// Reconciles often enough for the schedule to come to rest at the time `now`.
    fn settle(&self, now: Timestamp) {
        for _ in 0..3 {
            let (schedule, runs) = self.cache();
            let _ = block_on(reconcile(self, &settings(), &schedule, runs, now));
        }
    }

    /// Ends the active runs with a condition, its reason and their outputs.
    fn end(&self, condition: &str, reason: &str, outputs: Value) {
        let now = time("01-01 00:00");
        let conditions = json!([{"type": condition, "status": "True", "reason": reason, "message": "why", "lastTransitionTime": now}]);
        let status = json!({"conditions": conditions, "completionTime": now, "facts": outputs});
        for run in
            self.runs.borrow_mut().iter_mut().filter(|run| run.status.completion_time.is_none())
        {
            run.status = serde_json::from_value(status.clone()).unwrap();
        }
    }

    fn complete(&self) {
        self.end("Complete", "Complete", json!({}));
    }

    /// Returns the message of one of the schedule's conditions, if it is true.
    fn condition_message(&self, kind: &str) -> Option<String> {
        find_true(&self.schedule.borrow().status.conditions, kind)
            .map(|found| found.message.clone())
    }

    fn request<T>(&self, carry_out: impl FnOnce() -> Result<T, ApiError>) -> Result<T, ApiError> {
        match self.outage.take() {
            Some(Outage { after_requests: 0, takes_effect }) => {
                if takes_effect {
                    let _ = carry_out();
                }
                Err(ApiError::Unknown("no answer".into()))
            }
            Some(outage) => {
                self.outage
                    .replace(Some(Outage { after_requests: outage.after_requests - 1, ..outage }));
                carry_out()
            }
            None => carry_out(),
        }
    }
}

/// Returns the days and times in the runs' names.
fn scheduled_times(runs: &RefCell<Vec<Run>>) -> String {
    runs.borrow().iter().map(|run| run.name_any()[12..].to_owned()).collect::<Vec<_>>().join(" ")
}

impl ScheduleApi for Server {
    async fn get_run(&self, _: &Schedule, name: &str) -> Result<Option<Run>, ApiError> {
        self.request(|| Ok(self.runs.borrow().iter().find(|run| run.name_any() == name).cloned()))
    }

    async fn create_run(&self, run: &Run) -> Result<(), ApiError> {
        self.request(|| {
            if let Some(refusal) = *self.refusal.borrow() {
                return Err(ApiError::Refused(refusal.into()));
            } else if self.runs.borrow().iter().any(|other| other.name_any() == run.name_any()) {
                return Err(ApiError::Unknown("already exists".into()));
            }
            self.runs.borrow_mut().push(run.clone());
            self.created.borrow_mut().push(run.clone());
            Ok(())
        })
    }

    async fn delete_run(&self, run: &Run) -> Result<(), ApiError> {
        self.request(|| {
            self.runs.borrow_mut().retain(|other| other.name_any() != run.name_any());
            Ok(())
        })
    }

    async fn write_status(
        &self,
        seen: &Schedule,
        status: ScheduleStatus,
    ) -> Result<Schedule, ApiError> {
        self.request(|| {
            let mut schedule = self.schedule.borrow_mut();
            if seen.resource_version() != schedule.resource_version() {
                return Err(ApiError::Outdated);
            }
            schedule.metadata.resource_version.get_or_insert_default().push('1');
            schedule.status = status;
            Ok(schedule.clone())
        })
    }

    async fn publish_event(&self, _: &Schedule, _: &Event) {}
}

#[test]
fn each_policy_deals_in_its_own_way_with_a_run_that_takes_over_two_hours() {
    let cases = [
        ("Forbid", "0105-0900", "0105-0900 0105-1100"),
        ("Replace", "0105-1100", "0105-0900 0105-1000 0105-1100"),
        ("Allow", "0105-0900 0105-1000 0105-1100", "0105-0900 0105-1000 0105-1100"),
    ];
    for (policy, under_way, all) in cases {
        let server = Server::new(json!({"concurrencyPolicy": policy}));
        for at in ["08:59", "09:00", "10:00", "11:10"] {
            server.settle(time(&format!("01-05 {at}")));
        }
        assert_eq!(scheduled_times(&server.runs), under_way, "{policy}");
        server.complete();
        server.settle(time("01-05 11:20"));
        assert_eq!(scheduled_times(&server.created), all, "{policy}");
    }
}

#[test]
fn after_an_outage_or_a_suspension_only_the_last_missed_instant_gets_a_run() {
    let server = Server::new(json!({"concurrencyPolicy": "Allow"}));
    server.settle(time("12-24 17:40"));
    server.edit(json!({"suspend": true}));
    server.settle(time("12-25 03:00"));
    assert!(server.condition_message("Suspended").is_some());
    server.edit(json!({"suspend": false}));
    server.settle(time("12-25 05:30"));
    // A clock that is put back starts no run either.
    server.settle(time("12-25 04:00"));
    assert_eq!(scheduled_times(&server.created), "1224-1700 1225-0500");
}

#[test]
fn both_clock_changes_leave_one_run_a_day() {
    let cases =
        [("03-28", "0328-0130 0329-0100 0330-0030"), ("10-24", "1024-0030 1025-0030 1026-0130")];
    for (day, expected) in cases {
        let server = Server::new(json!({"schedule": "30 2 * * *", "timeZone": "Europe/Berlin"}));
        let start = time(&format!("{day} 02:00"));
        for quarter in 0..4 * 60 {
            server.settle(start + SignedDuration::from_mins(15 * quarter));
            server.complete();
        }
        assert_eq!(scheduled_times(&server.created), expected);
    }
}

#[test]
fn runs_are_updates_until_something_calls_for_a_refit() {
    let server = Server::new(
        json!({"refit": {"every": "3h", "history": "2d"}, "successfulRunsHistoryLimit": 0}),
    );
    let calm = ("Complete", "Complete", json!({}));
    let steps = [
        (true, ("Failed", "Mistake", json!({}))),
        (true, calm.clone()),
        (false, ("Failed", "RetryLimitExceeded", json!({}))),
        (false, calm.clone()),
        (true, calm.clone()),
        (false, ("Complete", "Complete", json!({"drifting": true}))),
        (true, calm.clone()),
        (false, ("Failed", "Mistake", json!({}))),
        (true, calm.clone()),
    ];
    for (hour, (refits, (condition, reason, outputs))) in (9..).zip(steps) {
        let now = time(&format!("01-05 {hour:02}:00"));
        server.settle(now);
        let spec = server.created.borrow().last().unwrap().spec.clone();
        let expected =
            if refits { json!([null, "2026-01-03"]) } else { json!(["s3://out/a", null]) };
        assert_eq!(json!([spec["models"]["reuseFrom"], spec["time"]["start"]]), expected, "{hour}");
        // The first two runs follow none that is complete.
        let history = (refits && hour > 10).then_some("s3://out/a");
        assert_eq!(spec["models"]["historyFrom"].as_str(), history, "{hour}");
        assert_eq!(spec["output"]["version"], format!("20260105-{hour:02}00"));
        server.end(condition, reason, outputs.clone());
        server.settle(now);
        assert_eq!(server.condition_message("Failed").is_some(), condition == "Failed", "{hour}");
        assert_eq!(
            server.condition_message("Drifting").is_some(),
            outputs["drifting"] == true,
            "{hour}"
        );
    }
    assert_eq!(scheduled_times(&server.runs), "0105-0900 0105-1100 0105-1600");

    // Any edit causes a refit, which keeps the history unless it is of other files.
    let edits = [
        (json!({"horizon": 2}), json!({"historyFrom": "s3://out/a"})),
        (json!({"input": {"paths": ["s3://other"]}}), json!(null)),
    ];
    for (hour, (changes, models)) in (18..).zip(edits) {
        server.edit(json!({"template": {"spec": testing::run(changes).spec}}));
        server.settle(time(&format!("01-05 {hour}:00")));
        assert_eq!(server.created.borrow().last().unwrap().spec["models"], models);
        server.end("Complete", "Complete", json!({}));
    }
}

#[test]
fn input_turns_stale_with_no_run_to_say_so() {
    let server = Server::new(json!({"schedule": "0 9 * * *"}));
    server.settle(time("01-05 09:00"));
    server.end(
        "Complete",
        "Complete",
        json!({"dataEnd": time("01-05 08:00"), "staleFrom": time("01-05 12:00")}),
    );
    server.settle(time("01-05 11:59"));
    let (schedule, runs) = server.cache();
    let review = block_on(reconcile(&server, &settings(), &schedule, runs, time("01-05 11:59")));
    assert_eq!(
        (review.unwrap(), server.condition_message("StaleInput")),
        (Some(time("01-05 12:00")), None)
    );
    server.settle(time("01-05 12:00"));
    assert!(server.condition_message("StaleInput").unwrap().contains("2026-01-05T08:00"));
}

#[test]
fn a_mistake_names_its_field_and_a_refusal_is_tried_again() {
    let template = |changes| json!({"template": {"spec": testing::run(changes).spec}});
    let mistakes = [
        (json!({"schedule": "often"}), "spec.schedule: "),
        (json!({"timeZone": "Berlin"}), "spec.timeZone: "),
        (json!({"refit": {"every": "soon"}}), "spec.refit.every: "),
        (
            template(json!({"horizonn": 2})),
            "spec.template.spec.horizonn: unknown field; did you mean `horizon`",
        ),
        (template(json!({"time": {"end": "2026-01-01"}})), "spec.template.spec.time.end: "),
        (template(json!({"output": {"path": "out"}})), "spec.template.spec.output.path: "),
    ];
    for (changes, start) in mistakes {
        let server = Server::new(changes);
        server.settle(time("01-05 09:00"));
        assert!(
            server.condition_message("Failed").unwrap().starts_with(start),
            "{:?}",
            server.condition_message("Failed")
        );
        assert_eq!(scheduled_times(&server.created), "");
    }
    let server = Server::new(json!({}));
    server.refusal.replace(Some("exceeded quota"));
    server.settle(time("01-05 09:00"));
    assert_eq!(server.condition_message("Stalled").unwrap(), "exceeded quota");
    server.refusal.take();
    server.settle(time("01-05 09:05"));
    assert_eq!(
        (scheduled_times(&server.created).as_str(), server.condition_message("Stalled")),
        ("0105-0900", None)
    );
}

#[test]
fn no_instant_is_doubled_or_lost_under_stale_caches_and_lost_requests() {
    for seed in 0..100 {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        let policy = ["Forbid", "Replace", "Allow"][seed as usize % 3];
        let server =
            Server::new(json!({"concurrencyPolicy": policy, "successfulRunsHistoryLimit": 0}));
        let (mut schedule, mut runs) = server.cache();
        for hour in 9..13 {
            let now = time(&format!("01-05 {hour:02}:00"));
            for _ in 0..12 {
                match random.random_range(0..6) {
                    0 => schedule = server.cache().0,
                    1 => runs = server.cache().1,
                    2 => server.complete(),
                    3 => {
                        let after_requests = random.random_range(0..3);
                        server.outage.replace(Some(Outage {
                            after_requests,
                            takes_effect: random.random(),
                        }));
                    }
                    _ => {
                        let _ =
                            block_on(reconcile(&server, &settings(), &schedule, runs.clone(), now));
                    }
                }
            }
            server.outage.take();
            server.complete();
            server.settle(now);
        }
        assert_eq!(
            scheduled_times(&server.created),
            "0105-0900 0105-1000 0105-1100 0105-1200",
            "{seed}"
        );
    }
}
