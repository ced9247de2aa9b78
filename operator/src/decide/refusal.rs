//! Handles pods that the API server would not create.

use jiff::{SignedDuration, Timestamp};
use k8s_openapi::apimachinery::pkg::apis::meta::v1::Time;
use wherecast_crds::{Status, Task};

use crate::event::{self, Event};

/// A refused pod is offered to the API server again after this long.
const RETRY_DELAY: SignedDuration = SignedDuration::from_secs(5);

/// Marks tasks as having no pod after all, because the API server refused the first of them with
/// `message`. They are tried again after a short delay.
pub(crate) fn record_refusal(
    status: &mut Status,
    tasks: impl Iterator<Item = Task>,
    message: &str,
    now: Timestamp,
) {
    let mut states = status.task_states();
    for task in tasks {
        states.active.remove(&task);
        let retry = states.retries.entry(task).or_default();
        retry.refused = true;
        retry.not_before = Some(Time(now + RETRY_DELAY));
    }
    status.refusal = Some(event::truncate(message.into()));
    status.set_task_states(&states);
}

/// Moves a task on to its next attempt, because its pod may exist although the request to create
/// it failed.
pub(crate) fn retire_pod_name(status: &mut Status, task: Task) {
    let mut states = status.task_states();
    states.retries.entry(task).or_default().attempt += 1;
    status.set_task_states(&states);
}

/// Fails the run if the API server refused a pod as malformed, which no retry can change.
pub(super) fn check_pod_is_valid(status: &Status) -> Result<(), Event> {
    // These are the API server's words for a malformed object, such as a label with a space in it.
    if let Some(refusal) = &status.refusal
        && let Some((_, problem)) = refusal.split_once("\" is invalid: ")
    {
        let message = format!("spec.pods: gives an invalid pod: {problem}");
        return Err(Event::warning("InvalidSpec", message));
    }
    Ok(())
}
