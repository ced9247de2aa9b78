//! Holds the working state of one decision about a run, with its conditions and timers.

use jiff::{SignedDuration, Timestamp};
use k8s_openapi::apimachinery::pkg::apis::meta::v1::Time;
use wherecast_crds::{Task, TaskStates};

use super::{Decision, Pods, stall};
use crate::conditions::{COMPLETE, ConditionWriter, FAILED, STALLED, SUSPENDED, find_true};
use crate::event::Event;
use crate::pod::Activity;
use crate::run::Run;

/// One pass over a run, which builds up a [`Decision`].
pub(super) struct Pass<'a> {
    pub(super) run: &'a Run,
    pub(super) pods: &'a Pods,
    pub(super) now: Timestamp,
    /// The state of every task. It is copied into the decision's status when the pass ends.
    pub(super) tasks: TaskStates,
    /// The tasks whose pods have not ended, each with what its pod is doing.
    pub(super) alive: Vec<(Task, Activity)>,
    pub(super) decision: Decision,
}

impl<'a> Pass<'a> {
    /// Starts a pass from the run's stored status.
    pub(super) fn new(run: &'a Run, pods: &'a Pods, now: Timestamp) -> Self {
        Self {
            run,
            pods,
            now,
            tasks: run.status.task_states(),
            alive: Vec::new(),
            decision: Decision { status: run.status.clone(), ..Decision::default() },
        }
    }

    /// Ends the pass: fills in the phase and the task states, and sets the timers of live pods.
    pub(super) fn into_decision(mut self) -> Decision {
        let phases = [COMPLETE, FAILED, SUSPENDED, STALLED];
        if let Some(phase) = phases.into_iter().find(|kind| self.is_true(kind)) {
            self.decision.status.phase = phase.into();
        }
        self.decision.status.set_task_states(&self.tasks);
        for (_, activity) in std::mem::take(&mut self.alive) {
            if let Some(time) = stall::timeout_at(&activity) {
                self.requeue_at(time);
            }
        }
        self.decision
    }

    /// Returns whether `seconds` have elapsed since `start`, which is never so if either is absent.
    /// If they have yet to elapse, the run is requeued for when they will have.
    pub(super) fn has_elapsed(&mut self, start: Option<Time>, seconds: Option<u32>) -> bool {
        let Some((start, seconds)) = start.zip(seconds) else { return false };
        let due = start.0 + SignedDuration::from_secs(seconds.into());
        self.requeue_at(due);
        due <= self.now
    }

    /// Asks for another decision no later than `time`, unless that time has already come.
    fn requeue_at(&mut self, time: Timestamp) {
        if time > self.now {
            let earliest = self.decision.requeue_at.map_or(time, |other| other.min(time));
            self.decision.requeue_at = Some(earliest);
        }
    }

    /// Returns a writer that changes the run's conditions without publishing events.
    pub(super) fn conditions(&mut self) -> ConditionWriter<'_> {
        ConditionWriter {
            conditions: &mut self.decision.status.conditions,
            generation: self.run.generation(),
            now: self.now,
        }
    }

    /// Makes a condition true, and publishes `event` if that is a change.
    pub(super) fn set_true(&mut self, kind: &str, event: Event) {
        let change = self.conditions().set(kind, true, event);
        self.decision.events.extend(change);
    }

    /// Makes a condition false, and publishes `event` if it was true.
    pub(super) fn set_false(&mut self, kind: &str, event: Event) {
        let change = self.conditions().set(kind, false, event);
        self.decision.events.extend(change);
    }

    pub(super) fn is_true(&self, kind: &str) -> bool {
        find_true(&self.decision.status.conditions, kind).is_some()
    }

    pub(super) fn is_finished(&self) -> bool {
        self.is_true(COMPLETE) || self.is_true(FAILED)
    }
}
