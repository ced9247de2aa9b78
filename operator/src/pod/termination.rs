//! Works out why a pod ended.

use k8s_openapi::api::core::v1::ContainerStateTerminated;
use wherecast_crds::Outcome;

use super::{EndCause, PodState, StagePod, log_tail};

/// The prefixes of the reasons for which a cluster ends a healthy pod. Other reasons, such as
/// `AppArmor`, would recur, and so count as failures.
const DISRUPTION_PREFIXES: [&str; 7] =
    ["Evicted", "Preempt", "Node", "Shutdown", "Terminated", "OutOf", "TaintToleration"];
const SIGKILL_EXIT_CODE: i32 = 128 + 9;

/// Returns the state of a pod whose stage container has exited.
pub(super) fn state_after_exit(pod: &StagePod, exit: &ContainerStateTerminated) -> PodState {
    let reason = exit.reason.as_deref().unwrap_or_default();
    let message = exit.message.as_deref().unwrap_or_default();
    let cause = match (Outcome::from_message(message), disruption(pod)) {
        (Some(Outcome::Done(outputs)), _) => return PodState::Done(outputs),
        (Some(Outcome::Mistake(message)), _) => EndCause::InvalidInput(message),
        _ if reason == "OOMKilled" || message.contains("init was OOM-killed") => {
            EndCause::OutOfMemory
        }
        (_, Some(disruption)) => EndCause::Disrupted(disruption),
        (Some(Outcome::Failure(message)), _) => EndCause::Failure(message),
        _ if matches!(reason, "ContainerStatusUnknown" | "Unknown") => {
            EndCause::Disrupted("its node restarted".into())
        }
        // A container runtime can miss the kernel's out-of-memory notice, and nothing else kills a
        // pod that is not being removed.
        _ if exit.exit_code == SIGKILL_EXIT_CODE => EndCause::OutOfMemory,
        _ => {
            let report = log_tail::crash_report(message);
            let crash = format!("exit code {} ({reason}) {report}", exit.exit_code);
            EndCause::Failure(crash.trim_end().into())
        }
    };
    PodState::Ended(cause)
}

/// Returns why a pod reached a terminal phase although its stage container never reported an exit.
pub(super) fn cause_without_exit(pod: &StagePod) -> EndCause {
    if let Some(disruption) = disruption(pod) {
        return EndCause::Disrupted(disruption);
    }
    if let Some(failure) = pod.failed_init_container() {
        return EndCause::Failure(failure);
    }
    match (&pod.status.reason, &pod.status.message) {
        (Some(reason), Some(message)) => EndCause::Failure(format!("{reason}: {message}")),
        _ => EndCause::Failure("the pod ended before its task began".into()),
    }
}

/// Describes how the pod was evicted, preempted or deleted, if it was.
fn disruption(pod: &StagePod) -> Option<String> {
    if let Some(reason) = &pod.status.reason
        && DISRUPTION_PREFIXES.iter().any(|prefix| reason.starts_with(prefix))
    {
        return Some(reason.clone());
    }
    if let Some(target) = pod.condition("DisruptionTarget", "True")
        && let Some(reason) = &target.reason
    {
        return Some(reason.clone());
    }
    pod.metadata.deletion_timestamp.is_some().then(|| "it was deleted".into())
}
