//! Decides what to do about a schedule, as a pure function of the schedule, its runs and the time.

use std::sync::Arc;

use jiff::Timestamp;
use k8s_openapi::apimachinery::pkg::apis::meta::v1::{Condition, Time};
use kube::ResourceExt;
use wherecast_crds::{ConcurrencyPolicy, ScheduleStatus, SpecError, ValidSchedule};

use super::{Schedule, launch};
use crate::admission::admit;
use crate::conditions::{
    self, COMPLETE, ConditionWriter, FAILED, READY, STALLED, SUSPENDED, find_true,
};
use crate::event::Event;
use crate::run::Run;
use crate::settings::Settings;

/// Everything that one reconciliation of a schedule should do.
#[derive(Debug, Default)]
pub(super) struct Decision {
    /// The new status, which must be written before anything else is done.
    pub(super) status: ScheduleStatus,
    pub(super) create: Option<Run>,
    pub(super) delete: Vec<Arc<Run>>,
    pub(super) events: Vec<Event>,
    /// The time at which to decide again, even if nothing changes.
    pub(super) requeue_at: Option<Timestamp>,
}

/// Decides a schedule's next status, and which runs to create and delete.
///
/// `runs` may be stale, but a run that status names is missing from it only if it is really gone.
pub(super) fn decide(
    schedule: &Schedule,
    runs: &[Arc<Run>],
    settings: &Settings,
    now: Timestamp,
) -> Decision {
    let mut runs: Vec<(Timestamp, &Arc<Run>)> =
        runs.iter().filter_map(|run| Some((launch::scheduled_time(run)?, run))).collect();
    runs.sort_by_key(|(time, _)| *time);
    let mut pass = Pass {
        schedule,
        runs,
        // Status keeps whole seconds, and must compare equal to itself once stored.
        now: Timestamp::constant(now.as_second(), 0),
        decision: Decision { status: schedule.status.clone(), ..Decision::default() },
    };
    pass.observe_runs();
    let spec = admitted_spec(schedule, settings);
    if let Ok(spec) = &spec {
        pass.start_due_run(spec);
        pass.prune_runs(spec);
    }
    pass.into_decision(spec)
}

/// Returns the schedule's spec if it is valid and this cluster allows its runs.
fn admitted_spec(schedule: &Schedule, settings: &Settings) -> Result<ValidSchedule, SpecError> {
    let spec = ValidSchedule::from_json(schedule.spec.clone())?;
    admit(spec.run_spec(), settings).map_err(|error| error.under("spec.template"))?;
    Ok(spec)
}

/// One pass over a schedule, which builds up a [`Decision`].
struct Pass<'a> {
    schedule: &'a Schedule,
    /// The schedule's runs with their scheduled times, oldest first.
    runs: Vec<(Timestamp, &'a Arc<Run>)>,
    now: Timestamp,
    decision: Decision,
}

impl<'a> Pass<'a> {
    /// Copies the results of finished runs into status, which outlives them.
    fn observe_runs(&mut self) {
        let status = &mut self.decision.status;
        status.observed_generation = self.schedule.metadata.generation.unwrap_or(1);
        for &(time, run) in &self.runs {
            let time = Time(time);
            if status.last_schedule_time.as_ref() == Some(&time) {
                status.pending = false;
                status.refusal = None;
            }
            let newest = status.newest.as_ref().and_then(|newest| newest.schedule_time.as_ref());
            if newest.is_some_and(|newest| time <= *newest) {
                continue;
            }
            if find_true(&run.status.conditions, COMPLETE).is_some() {
                record_completion(status, run, time);
            } else if let Some(failed) = find_true(&run.status.conditions, FAILED) {
                record_failure(status, run, time, failed);
            }
        }
    }

    /// Returns the runs that have not finished and are not being deleted, oldest first.
    fn active_runs(&self) -> impl Iterator<Item = &'a Arc<Run>> + use<'a, '_> {
        self.runs.iter().map(|(_, run)| *run).filter(|run| {
            run.status.completion_time.is_none() && run.metadata.deletion_timestamp.is_none()
        })
    }

    /// Starts the run that is due, or creates again a pending one that has not been seen.
    ///
    /// If several scheduled times have passed without a run, only the last gets one.
    fn start_due_run(&mut self, spec: &ValidSchedule) {
        let schedule = self.schedule;
        let mut active: Vec<_> = self.active_runs().cloned().collect();
        let status = &mut self.decision.status;
        if spec.suspend {
            status.next_schedule_time = None;
            return;
        }
        status.next_schedule_time = spec.cron_schedule().next(self.now).map(Time);
        if spec.concurrency_policy == ConcurrencyPolicy::Forbid && !active.is_empty() {
            return;
        }

        let last = status.last_schedule_time.as_ref();
        let since = last.or(schedule.metadata.creation_timestamp.as_ref());
        let latest = spec.cron_schedule().latest(self.now);
        let due = latest.filter(|&latest| since.is_some_and(|since| latest > since.0));
        let pending = if status.pending { last.map(|last| last.0) } else { None };
        let Some(time) = due.or(pending) else { return };

        let refit_reason = launch::refit_reason(schedule, spec, status, time);
        let run = launch::build_run(schedule, spec, status, time, refit_reason.is_some());
        if due.is_some() {
            self.decision.events.push(started_event(&run, refit_reason));
        }
        status.last_schedule_time = Some(Time(time));
        status.pending = true;
        self.decision.create = Some(run);
        if spec.concurrency_policy == ConcurrencyPolicy::Replace {
            self.decision.delete.append(&mut active);
        }
    }

    /// Deletes the finished runs beyond the history limits, and any active run that should already
    /// have been replaced.
    fn prune_runs(&mut self, spec: &ValidSchedule) {
        let limits = [
            (COMPLETE, spec.successful_runs_history_limit),
            (FAILED, spec.failed_runs_history_limit),
        ];
        for (kind, limit) in limits {
            let newest_first = self.runs.iter().rev().map(|(_, run)| *run);
            let ended =
                newest_first.filter(|run| find_true(&run.status.conditions, kind).is_some());
            self.decision.delete.extend(ended.skip(limit as usize).cloned());
        }
        if spec.concurrency_policy == ConcurrencyPolicy::Replace && self.decision.create.is_none() {
            let last = self.decision.status.last_schedule_time.as_ref().map(|last| last.0);
            let replaced: Vec<_> = self
                .active_runs()
                .filter(|run| launch::scheduled_time(run) < last)
                .cloned()
                .collect();
            self.decision.delete.extend(replaced);
        }
    }

    /// Ends the pass: sets the conditions and the phase, and chooses when to decide again.
    fn into_decision(mut self, spec: Result<ValidSchedule, SpecError>) -> Decision {
        self.decision.status.active = self.active_runs().map(|run| run.name_any()).collect();
        let Decision { status, events, requeue_at, .. } = &mut self.decision;
        if spec.is_err() {
            status.next_schedule_time = None;
        }
        let failure = match &spec {
            Err(error) => Some(Event::warning("InvalidSpec", error.to_string())),
            Ok(_) => status.failure.as_ref().map(|run| Event::warning("RunFailed", &run.message)),
        };
        let refusal = status.refusal.as_ref().map(|refusal| Event::warning("RunRefused", refusal));
        let trouble = failure.clone().or(refusal.clone());
        // kstatus takes a resource for failed only if it is `Stalled`, and no later run can mend a spec.
        let stall = failure.clone().filter(|_| spec.is_err()).or(refusal);
        let is_suspended = spec.is_ok_and(|spec| spec.suspend);
        let suspension = is_suspended.then(|| Event::normal("Suspended", "spec.suspend is true"));
        let outputs = status.newest.as_ref().map(|newest| newest.facts.clone()).unwrap_or_default();
        let most_important_first = [(FAILED, failure), (STALLED, stall), (SUSPENDED, suspension)]
            .into_iter()
            .chain(conditions::health(&outputs, self.now));

        status.phase = if status.active.is_empty() { "Waiting" } else { "Running" }.into();
        let mut writer = ConditionWriter {
            conditions: &mut status.conditions,
            generation: status.observed_generation,
            now: self.now,
        };
        // The most important condition that is true is set last, so it becomes the phase.
        for (kind, event) in most_important_first.rev() {
            if let Some(event) = event {
                events.extend(writer.set(kind, true, event));
                status.phase = kind.into();
            } else {
                let cleared = Event::normal("Cleared", format!("{kind} no longer holds"));
                events.extend(writer.set(kind, false, cleared));
            }
        }
        events.dedup();
        match trouble {
            Some(trouble) => writer.put(READY, false, trouble.reason, &trouble.message),
            None if is_suspended => writer.put(READY, true, SUSPENDED, "spec.suspend is true"),
            None => writer.put(READY, true, "Scheduled", "runs start as they are due"),
        }
        writer.observe_generation();

        let timers = [status.next_schedule_time.as_ref().map(|next| next.0), outputs.stale_from];
        *requeue_at = timers.into_iter().flatten().filter(|&time| time > self.now).min();
        self.decision
    }
}

/// Records a complete run as the newest one, and forgets a failure that is not later than it.
fn record_completion(status: &mut ScheduleStatus, run: &Run, time: Time) {
    let time = Some(time);
    status.failure.take_if(|failure| failure.schedule_time <= time);
    let newest = status.newest.get_or_insert_default();
    newest.name = run.name_any();
    newest.template_hash = launch::recorded_template_hash(run);
    newest.paths_hash = Some(launch::paths_hash(&run.spec));
    newest.error_vs_naive.clone_from(&run.status.error_vs_naive);
    newest.live_error_vs_naive.clone_from(&run.status.live_error_vs_naive);
    newest.facts.clone_from(&run.status.facts);
    if !run.is_update() {
        newest.refit_time.clone_from(&time);
    }
    newest.schedule_time = time;
}

/// Records a run whose `Failed` condition is `failed`, unless it or a later failure is on record.
fn record_failure(status: &mut ScheduleStatus, run: &Run, time: Time, failed: &Condition) {
    let time = Some(time);
    if status.failure.as_ref().is_some_and(|failure| failure.schedule_time >= time) {
        return;
    }
    let failure = status.failure.get_or_insert_default();
    failure.calls_for_refit |= run.is_update() && failed.reason == "Mistake";
    failure.message = format!("{}: {}", run.name_any(), failed.message);
    failure.schedule_time = time;
}

/// Returns the event that announces a new run, which is a refit if there is a reason for one.
fn started_event(run: &Run, refit_reason: Option<&str>) -> Event {
    let name = run.name_any();
    match refit_reason {
        Some(reason) => {
            Event::normal("StartedRefit", format!("{name} trains afresh, since {reason}"))
        }
        None => Event::normal("StartedUpdate", format!("{name} updates the forecast")),
    }
}
