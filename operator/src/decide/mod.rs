//! Decides what to do about a run, as a pure function of the run, its pods and the time.
//!
//! Status is the record of which tasks have a pod, and it is written before any pod is created or
//! deleted. So limits hold however stale the pod cache is, and a finished task stays finished when
//! its pod is gone. A pod's name is never used twice: a pod that vanishes is followed by the next
//! attempt.

mod life_cycle;
mod milestones;
mod pass;
mod pods;
mod readiness;
mod refusal;
mod retry;
#[cfg(test)]
mod scenario;
mod stall;
#[cfg(test)]
mod tests;
mod workers;

use std::collections::BTreeMap;
use std::sync::Arc;

use jiff::Timestamp;
use k8s_openapi::api::core::v1::Pod;
use wherecast_crds::{SpecError, Status, Task, ValidSpec};

use self::pass::Pass;
pub(crate) use self::pods::active_pod_names;
pub(crate) use self::refusal::{record_refusal, retire_pod_name};
use crate::admission::admit;
use crate::conditions::{FAILED, find_true};
use crate::event::Event;
use crate::pod::StagePod;
use crate::run::Run;
use crate::settings::Settings;

/// A run's pods by name. The map may be stale, but an active task's pod is missing from it only if
/// that pod is really gone.
pub(crate) type Pods = BTreeMap<String, Arc<StagePod>>;

/// Everything that one reconciliation of a run should do.
#[derive(Debug, Default)]
pub(crate) struct Decision {
    /// The new status, which must be written before anything else is done.
    pub(crate) status: Status,
    /// The pods to create, each with its task.
    pub(crate) create: Vec<(Task, Pod)>,
    /// The names of the pods to delete.
    pub(crate) delete: Vec<String>,
    /// The names of the pods whose task has ended, but whose sidecars must still be stopped.
    pub(crate) stop: Vec<String>,
    /// Whether the run's time to live is over, so that the run should be deleted.
    pub(crate) is_expired: bool,
    /// The events to publish.
    pub(crate) events: Vec<Event>,
    /// The time at which to decide again, even if nothing changes.
    pub(crate) requeue_at: Option<Timestamp>,
}

impl Decision {
    /// Returns whether the decision asks for more than a change of status.
    pub(crate) fn has_actions(&self) -> bool {
        !self.create.is_empty()
            || !self.delete.is_empty()
            || !self.stop.is_empty()
            || self.is_expired
    }
}

/// Decides a run's next status, and which pods to create, delete and stop.
pub(crate) fn decide(run: &Run, pods: &Pods, settings: &Settings, now: Timestamp) -> Decision {
    // Status keeps whole seconds, and must compare equal to itself once stored.
    let now = Timestamp::constant(now.as_second(), 0);
    let spec = admitted_spec(run, settings);
    let (mut decision, invalid_edit) = match (&spec, before_edit(run)) {
        (Err(error), Some(earlier)) => {
            let spec = admitted_spec(&earlier, settings);
            let mut decision = decide_on_spec(Pass::new(&earlier, pods, now), spec, settings);
            decision.status.observed_generation = run.generation();
            let message = format!("{error}; the run keeps to generation {}", earlier.generation());
            (decision, Some(Event::warning("InvalidEdit", message)))
        }
        _ => (decide_on_spec(Pass::new(run, pods, now), spec, settings), None),
    };
    decision.events.extend(readiness::summarise(&mut decision.status, invalid_edit, now));
    decision
}

/// Returns an edited run as it was with its last valid spec. A run that has failed has nothing to lose
/// by an invalid edit, and so has none to go back to.
fn before_edit(run: &Run) -> Option<Run> {
    let accepted = run.status.accepted.as_ref().filter(|it| it.generation != run.generation())?;
    if find_true(&run.status.conditions, FAILED).is_some() {
        return None;
    }
    let mut earlier = Run { spec: serde_json::from_str(&accepted.spec).ok()?, ..run.clone() };
    earlier.metadata.generation = Some(accepted.generation);
    earlier.status.observed_generation = accepted.generation;
    Some(earlier)
}

fn decide_on_spec(
    mut pass: Pass,
    spec: Result<ValidSpec, SpecError>,
    settings: &Settings,
) -> Decision {
    let mut ended = pass.observe_pods();
    pass.observe_workers(&mut ended);
    if pass.must_restart() {
        if !pass.alive.is_empty() {
            // The old pods go first, so that two generations never run side by side.
            pass.clean_up_pods(&[]);
            return pass.into_decision();
        }
        pass.restart();
        ended.clear();
    }
    pass.observe_generation(spec.is_ok());
    if !pass.is_finished() {
        let result = match spec {
            Ok(spec) => pass.advance(&spec, settings, ended),
            Err(error) => Err(Event::warning("InvalidSpec", error.to_string())),
        };
        if let Err(failure) = result {
            pass.finish(FAILED, failure);
        }
    }
    pass.check_time_to_live();
    pass.clean_up_pods(&pass.wanted_pod_names());
    pass.into_decision()
}

/// Returns the run's spec if it is valid and this cluster allows it.
fn admitted_spec(run: &Run, settings: &Settings) -> Result<ValidSpec, SpecError> {
    let spec = ValidSpec::from_json(settings.pod_defaults.fill_in(run.spec.clone()))?;
    admit(&spec, settings)?;
    Ok(spec)
}
