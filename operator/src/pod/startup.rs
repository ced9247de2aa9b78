//! Works out how far a live pod has come in starting, and what holds it up.

use jiff::Timestamp;

use super::{Activity, StagePod};

/// The kubelet's reasons for waiting that mean that the image cannot be pulled.
const IMAGE_PULL_REASONS: [&str; 6] = [
    "ErrImagePull",
    "ImagePullBackOff",
    "ErrImageNeverPull",
    "InvalidImageName",
    "ImageInspectError",
    "RegistryUnavailable",
];

/// The kubelet's reasons for waiting that mean that the container cannot be set up, as when a
/// Secret is missing.
const CONTAINER_CONFIG_REASONS: [&str; 3] =
    ["CreateContainerConfigError", "CreateContainerError", "RunContainerError"];

/// Returns what a pod is doing, given that it has neither ended nor begun to stop.
pub(super) fn activity(pod: &StagePod, now: Timestamp) -> Activity {
    let container = pod.stage_container();
    if container.is_some_and(|state| state.running.is_some()) {
        return Activity::Running;
    }
    if let Some(waiting) = container.and_then(|state| state.waiting.as_ref())
        && let Some(reason) = waiting.reason.as_deref().and_then(stall_reason)
    {
        return Activity::Blocked { reason, message: waiting.message.clone().unwrap_or_default() };
    }
    for (name, waiting) in pod.waiting_init_containers() {
        if let Some(reason) = waiting.reason.as_deref().and_then(stall_reason) {
            let problem = waiting.message.as_deref().unwrap_or_default();
            let message = format!("the init container `{name}`: {problem}");
            return Activity::Blocked { reason, message };
        }
        // A sidecar that is injected as an init container is started again for ever.
        if waiting.reason.as_deref() == Some("CrashLoopBackOff")
            && let Some(message) = pod.failed_init_container()
        {
            return Activity::Blocked { reason: "InitContainer", message };
        }
    }
    if let Some(unscheduled) = pod.condition("PodScheduled", "False") {
        if unscheduled.reason.as_deref() == Some("SchedulingGated") {
            return Activity::Queued;
        }
        return Activity::Unschedulable(unscheduled.message.clone().unwrap_or_default());
    }
    let since = pod
        .condition("PodScheduled", "True")
        .and_then(|scheduled| scheduled.last_transition_time.as_ref())
        .or(pod.metadata.creation_timestamp.as_ref());
    Activity::Starting { since: since.map_or(now, |time| time.0) }
}

/// Maps the kubelet's reason for waiting to the reason of a `Stalled` condition. Returns `None` for
/// a wait that ends by itself.
fn stall_reason(waiting_reason: &str) -> Option<&'static str> {
    if IMAGE_PULL_REASONS.contains(&waiting_reason) {
        Some("ImagePull")
    } else if CONTAINER_CONFIG_REASONS.contains(&waiting_reason) {
        Some("ContainerConfig")
    } else {
        None
    }
}
