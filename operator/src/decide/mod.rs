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
mod refusal;
mod retry;
mod stall;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::sync::Arc;

use jiff::Timestamp;
use k8s_openapi::api::core::v1::Pod;
use wherecast_crds::{SpecError, Status, Task, ValidSpec};

use self::pass::Pass;
pub(crate) use self::pods::active_pod_names;
pub(crate) use self::refusal::{record_refusal, retire_pod_name};
use crate::admission::admit;
use crate::conditions::FAILED;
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
    let mut pass = Pass::new(run, pods, now);
    let mut ended = pass.observe_pods();
    if pass.must_restart() {
        if !pass.alive.is_empty() {
            // The old pods go first, so that two generations never run side by side.
            pass.clean_up_pods(&[]);
            return pass.into_decision();
        }
        pass.restart();
        ended.clear();
    }
    pass.observe_generation();
    if !pass.is_finished() {
        let result = match admitted_spec(run, settings) {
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
    let spec = ValidSpec::from_json(run.spec.clone())?;
    admit(&spec, settings)?;
    Ok(spec)
}
