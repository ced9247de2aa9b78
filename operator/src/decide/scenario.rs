//! Lets tests follow a run one decision at a time.

use std::sync::Arc;

use jiff::SignedDuration;
use kube::ResourceExt;
use serde_json::{Value, json};
use wherecast_crds::Stage;

use super::*;
use crate::testing::{START, edit, run, settings, succeeded};

/// A run and its pods, to which each decision is applied at once.
pub(super) struct Scenario {
    pub(super) run: Run,
    pub(super) pods: Pods,
    pub(super) tasks: Vec<(String, Task)>,
    pub(super) seconds: i64,
    pub(super) last: Decision,
}

impl Scenario {
    /// Starts a run in which each task has a pod of its own.
    pub(super) fn new(mut changes: Value) -> Self {
        changes["scaling"]["cellsPerShard"] = json!(1999);
        Self::fusing(changes)
    }

    pub(super) fn fusing(changes: Value) -> Self {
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
    pub(super) fn decide(&mut self) -> String {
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
    pub(super) fn report(&mut self, status: impl Fn(Stage) -> Value) -> String {
        self.report_each(|task| status(task.stage))
    }

    pub(super) fn report_each(&mut self, status: impl Fn(Task) -> Value) -> String {
        for (name, task) in
            self.tasks.iter().filter(|(name, _)| active_pod_names(&self.run).contains(name))
        {
            self.pods.insert(
                name.clone(),
                serde_json::from_value(json!({"status": status(*task)})).map(Arc::new).unwrap(),
            );
        }
        self.decide()
    }

    /// Lets every pod succeed until no more are created.
    pub(super) fn finish(&mut self) {
        while !self.report(succeeded).is_empty() {}
    }

    pub(super) fn edit(&mut self, changes: Value) -> String {
        edit(&mut self.run, changes);
        self.decide()
    }

    /// Sets the clock to `seconds` after the start, decides, and returns the phase.
    pub(super) fn at(&mut self, seconds: i64) -> &str {
        self.seconds = seconds;
        self.decide();
        &self.run.status.phase
    }

    /// Returns when the last decision asked to be requeued, in seconds after the start.
    pub(super) fn requeue_at(&self) -> Option<i64> {
        self.last.requeue_at.map(|time| time.duration_since(START).as_secs())
    }

    pub(super) fn reason(&self, condition: &str) -> &str {
        &find_true(&self.run.status.conditions, condition).unwrap().reason
    }
}
