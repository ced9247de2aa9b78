//! Interprets a pod's status for its task. Only the stage container counts, not any sidecar.

use jiff::{SignedDuration, Timestamp};
use wherecast_crds::{Outcome, TaskOutputs};

use super::{StagePod, startup, termination};

/// A pod counts as lost this long after its deletion was due, because the deletion of a pod on a
/// lost node is never confirmed.
const DELETION_TIMEOUT: SignedDuration = SignedDuration::from_secs(30);

/// A pod counts as lost when its node has been unreachable for this long. Most pods are evicted
/// after five minutes, but one that tolerates every taint never is.
const UNREACHABLE_TIMEOUT: SignedDuration = SignedDuration::from_mins(6);

/// Says where one attempt at a task stands.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum PodState {
    /// The attempt has not ended.
    Alive(Activity),
    /// The task has finished, and reported these outputs.
    Done(Box<TaskOutputs>),
    /// The attempt has ended without finishing the task.
    Ended(EndCause),
}

/// Says what a pod that has not ended is doing.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Activity {
    /// A queue such as Kueue is holding the pod back.
    Queued,
    /// No node has room for the pod. The text is the scheduler's explanation.
    Unschedulable(String),
    /// The pod cannot start until someone acts, as when its image or a Secret is missing.
    Blocked { reason: &'static str, message: String },
    /// The pod is on its way to running, and has been since it was created or scheduled.
    Starting { since: Timestamp },
    /// The stage container is running.
    Running,
    /// The pod is being deleted or its node is unreachable. It counts as lost from `lost_at`.
    Stopping { lost_at: Timestamp },
}

/// Says why an attempt ended without finishing its task.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum EndCause {
    /// The pod was evicted, preempted or deleted, or its node was lost.
    Disrupted(String),
    /// The container was killed for exceeding its memory limit.
    OutOfMemory,
    /// The spec or the data is invalid, so a retry cannot help.
    InvalidInput(String),
    /// Something else went wrong, and a retry may succeed.
    Failure(String),
}

impl EndCause {
    /// Returns whether a worker of the global model failed only because it lost touch with another.
    pub(crate) fn is_lost_worker(&self) -> bool {
        matches!(self, Self::Failure(message) if message.contains(Outcome::LOST_WORKER))
    }
}

impl StagePod {
    /// Returns where the pod's attempt stands at the time `now`.
    pub(crate) fn state(&self, now: Timestamp) -> PodState {
        if let Some(exit) = self.stage_container().and_then(|state| state.terminated.as_ref()) {
            return termination::state_after_exit(self, exit);
        }
        if self.has_terminal_phase() {
            return PodState::Ended(termination::cause_without_exit(self));
        }
        match self.lost_at() {
            Some(lost_at) if lost_at <= now => {
                PodState::Ended(EndCause::Disrupted("its node was lost".into()))
            }
            Some(lost_at) => PodState::Alive(Activity::Stopping { lost_at }),
            None => PodState::Alive(startup::activity(self, now)),
        }
    }

    /// Returns when the pod counts as lost, if it is being deleted or its node is unreachable.
    fn lost_at(&self) -> Option<Timestamp> {
        if let Some(deletion) = &self.metadata.deletion_timestamp {
            return Some(deletion.0 + DELETION_TIMEOUT);
        }
        // Only the node controller marks a pod as not ready while its containers last said that
        // they were ready.
        self.condition("ContainersReady", "True")?;
        let unreachable_since = self.condition("Ready", "False")?.last_transition_time.as_ref()?;
        Some(unreachable_since.0 + UNREACHABLE_TIMEOUT)
    }
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;
    use crate::testing::{START, exited, pod_status};

    fn pod(status: Value, deleted_ago: Option<i64>) -> StagePod {
        let due = deleted_ago.map(|seconds| START - SignedDuration::from_secs(seconds));
        serde_json::from_value(json!({"metadata": {"deletionTimestamp": due}, "status": status}))
            .unwrap()
    }

    #[test]
    fn each_way_of_ending_has_its_cause() {
        let with = |mut status: Value, field: &str, value: Value| {
            status[field] = value;
            status
        };
        let disrupted = |why: &str| EndCause::Disrupted(why.into());
        let preempted = json!([{"type": "DisruptionTarget", "status": "True", "reason": "PreemptionByScheduler"}]);
        let unreachable = json!([
            {"type": "ContainersReady", "status": "True"},
            {"type": "Ready", "status": "False", "lastTransitionTime": START - UNREACHABLE_TIMEOUT},
        ]);
        let cases = [
            (
                exited(2, "Error", r#"{"mistake":"no file"}"#),
                Some(0),
                EndCause::InvalidInput("no file".into()),
            ),
            (
                exited(1, "Error", r#"{"failure":"timed out"}"#),
                None,
                EndCause::Failure("timed out".into()),
            ),
            (
                exited(101, "Error", "panicked\n"),
                None,
                EndCause::Failure("exit code 101 (Error) panicked".into()),
            ),
            (
                exited(101, "Error", "{\"level\":\"INFO\"}\npanicked\n"),
                None,
                EndCause::Failure("exit code 101 (Error) panicked".into()),
            ),
            (exited(0, "Completed", ""), None, EndCause::Failure("exit code 0 (Completed)".into())),
            (exited(137, "OOMKilled", ""), None, EndCause::OutOfMemory),
            (exited(137, "Error", ""), None, EndCause::OutOfMemory),
            (exited(137, "Error", ""), Some(0), disrupted("it was deleted")),
            (exited(137, "ContainerStatusUnknown", ""), None, disrupted("its node restarted")),
            (
                with(exited(137, "Error", ""), "reason", json!("Evicted")),
                None,
                disrupted("Evicted"),
            ),
            (
                with(exited(137, "Error", ""), "conditions", preempted),
                None,
                disrupted("PreemptionByScheduler"),
            ),
            (
                json!({"phase": "Failed", "reason": "AppArmor", "message": "no profile"}),
                None,
                EndCause::Failure("AppArmor: no profile".into()),
            ),
            (json!({"conditions": unreachable}), None, disrupted("its node was lost")),
            (json!({"phase": "Failed", "reason": "OutOfcpu"}), None, disrupted("OutOfcpu")),
            (
                json!({"phase": "Failed"}),
                None,
                EndCause::Failure("the pod ended before its task began".into()),
            ),
            (pod_status(json!({"running": {}})), Some(30), disrupted("its node was lost")),
        ];
        for (status, deleted_ago, cause) in cases {
            assert_eq!(pod(status, deleted_ago).state(START), PodState::Ended(cause));
        }
    }

    #[test]
    fn an_init_container_that_fails_or_cannot_start_is_named() {
        let crashed =
            json!({"terminated": {"exitCode": 3, "reason": "Error", "message": "no vault"}});
        let failure = "the init container `vault` ended with exit code 3 (Error) no vault";
        let waiting = |reason| json!({"waiting": {"reason": reason, "message": "not found"}});
        let blocked = |reason, message: &str| {
            PodState::Alive(Activity::Blocked { reason, message: message.into() })
        };
        let cases = [
            ("Failed", crashed.clone(), PodState::Ended(EndCause::Failure(failure.into()))),
            ("Pending", waiting("CrashLoopBackOff"), blocked("InitContainer", failure)),
            (
                "Pending",
                waiting("ErrImagePull"),
                blocked("ImagePull", "the init container `vault`: not found"),
            ),
        ];
        for (phase, state, expected) in cases {
            let container = json!({"name": "vault", "state": state, "lastState": crashed});
            let status = json!({"phase": phase, "initContainerStatuses": [container]});
            assert_eq!(pod(status, None).state(START), expected);
        }
    }

    #[test]
    fn a_sidecar_neither_holds_up_nor_fails_a_task() {
        for (sidecar, lingers) in
            [(json!({"running": {}}), true), (json!({"terminated": {"exitCode": 1}}), false)]
        {
            let mut status = exited(0, "Completed", r#"{"done":{}}"#);
            status["phase"] = json!("Running");
            status["containerStatuses"]
                .as_array_mut()
                .unwrap()
                .insert(0, json!({"name": "proxy", "state": sidecar}));
            let pod = pod(status, None);
            assert_eq!(
                (pod.state(START), pod.has_lingering_sidecar()),
                (PodState::Done(Box::default()), lingers)
            );
        }
    }
}
