//! Moves a run through its life: starting, suspending, stalling, finishing and expiring.

use k8s_openapi::apimachinery::pkg::apis::meta::v1::Time;
use wherecast_crds::{Stage, Status, Task, TaskStates, ValidSpec};

use super::pass::Pass;
use super::stall::{self, Wait};
use super::{milestones, refusal, retry};
use crate::conditions::{self, COMPLETE, FAILED, STALLED, SUSPENDED, find_true};
use crate::event::Event;
use crate::pod::EndCause;
use crate::pod::sizing::Sizer;
use crate::settings::Settings;

impl Pass<'_> {
    /// Returns whether the run must start from scratch. It must when it is new, after an edit that
    /// changes its work, and after any edit if it has failed.
    pub(super) fn must_restart(&self) -> bool {
        let run = self.run;
        let is_edited = run.generation() != run.status.observed_generation;
        is_edited && (run.spec_hash() != run.status.spec_hash || self.is_true(FAILED))
    }

    /// Discards all progress and conditions, and starts the current generation.
    pub(super) fn restart(&mut self) {
        let generation = self.run.generation();
        let mut status = Status::default();
        status.started_generation = generation;
        status.spec_hash = self.run.spec_hash();
        status.start_time = Some(Time(self.now));
        self.decision.status = status;
        self.tasks = TaskStates::default();
        let event = Event::normal("Started", format!("started generation {generation}"));
        self.decision.events.push(event);
    }

    /// Marks the status and its conditions as describing the current generation, and keeps its spec if
    /// that `is_valid`.
    pub(super) fn observe_generation(&mut self, is_valid: bool) {
        if is_valid {
            let accepted = self.decision.status.accepted.get_or_insert_default();
            accepted.generation = self.run.generation();
            accepted.spec = self.run.spec.to_string();
        }
        self.decision.status.observed_generation = self.run.generation();
        self.conditions().observe_generation();
    }

    /// Moves an unfinished run along. `ended` lists the attempts that have just ended without
    /// finishing their task.
    ///
    /// # Errors
    /// Returns the reason and message with which the run must fail.
    pub(super) fn advance(
        &mut self,
        spec: &ValidSpec,
        settings: &Settings,
        ended: Vec<(Task, EndCause)>,
    ) -> Result<(), Event> {
        for event in milestones::passed(&self.tasks.progress) {
            self.set_true(event.reason, event);
        }
        if self.tasks.progress.is_complete(Stage::Evaluate) {
            self.complete(spec);
            return Ok(());
        }
        if spec.suspend {
            self.set_true(SUSPENDED, Event::normal("Suspended", "spec.suspend is true"));
            self.set_false(STALLED, Event::normal("NoLongerStalled", "the run is suspended"));
            return Ok(());
        }
        if self.is_true(SUSPENDED) {
            self.set_false(SUSPENDED, Event::normal("Resumed", "spec.suspend is false"));
            self.decision.status.start_time = Some(Time(self.now));
        }
        let sizer = Sizer::new(spec, &self.tasks.progress, &self.decision.status.pod_bounds);
        for (task, cause) in ended {
            let attempts = self.tasks.retries.entry(task).or_default();
            let event = retry::plan(cause, task, attempts, spec, &sizer, self.now)?;
            self.decision.events.push(event);
        }
        if self.has_elapsed(self.decision.status.start_time.clone(), spec.deadlines.run_seconds) {
            let message = "the run took longer than deadlines.runSeconds";
            return Err(Event::warning("DeadlineExceeded", message));
        }
        self.start_tasks(spec, &sizer, settings);
        refusal::check_pod_is_valid(&self.decision.status)?;
        self.check_for_stall(spec)
    }

    /// Completes the run, and reports drift and stale input if the run is monitored.
    fn complete(&mut self, spec: &ValidSpec) {
        // A one-off run on old data is not stale. A run that should keep up with new data may be.
        let is_monitored = self.tasks.progress.is_update() || spec.monitoring.stale_after.is_some();
        for (kind, warning) in conditions::health(self.tasks.progress.outputs(), self.now) {
            if is_monitored && let Some(warning) = warning {
                self.set_true(kind, warning);
            }
        }
        let message = format!("results are in {}", spec.output.path);
        self.finish(COMPLETE, Event::normal("Complete", message));
    }

    /// Sets the phase and the `Stalled` condition. Fails a run that has been stalled for longer
    /// than its start-up deadline.
    fn check_for_stall(&mut self, spec: &ValidSpec) -> Result<(), Event> {
        let workers = self.tasks.progress.outputs().workers.unwrap_or(1);
        let refusal = self.decision.status.refusal.as_deref();
        let wait = stall::diagnose(&self.alive, workers, refusal, self.now);
        self.decision.status.phase = if wait == Wait::Queued { "Queued" } else { "Running" }.into();
        let Wait::Stalled(stall) = wait else {
            let message = "nothing keeps the run's pods from starting";
            self.set_false(STALLED, Event::normal("NoLongerStalled", message));
            return Ok(());
        };
        self.set_true(STALLED, stall.clone());
        let since = find_true(&self.decision.status.conditions, STALLED)
            .map(|stalled| stalled.last_transition_time.clone());
        if self.has_elapsed(since, Some(spec.deadlines.startup_seconds)) {
            let message =
                format!("stalled for longer than deadlines.startupSeconds: {}", stall.message);
            return Err(Event::warning("StartupDeadlineExceeded", message));
        }
        Ok(())
    }

    /// Ends the run with the condition `kind`, and cancels the pods that this pass would create.
    pub(super) fn finish(&mut self, kind: &str, event: Event) {
        for (task, _) in std::mem::take(&mut self.decision.create) {
            self.tasks.active.remove(&task);
        }
        // These two are cleared without events of their own.
        for cleared in [STALLED, SUSPENDED] {
            self.conditions().set(
                cleared,
                false,
                Event::normal("Finished", "the run has finished"),
            );
        }
        self.set_true(kind, event);
        self.decision.status.completion_time = Some(Time(self.now));
    }

    /// Marks a finished run as expired once `retention.ttlSecondsAfterFinished` has elapsed.
    pub(super) fn check_time_to_live(&mut self) {
        // The field is read from the plain JSON, so that a run with an invalid spec expires too.
        let seconds = self.run.spec["retention"]["ttlSecondsAfterFinished"]
            .as_u64()
            .and_then(|seconds| seconds.try_into().ok());
        self.decision.is_expired =
            self.has_elapsed(self.decision.status.completion_time.clone(), seconds);
    }
}
