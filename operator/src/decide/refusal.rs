//! Handles pods that the API server would not create.

use jiff::{SignedDuration, Timestamp};
use k8s_openapi::apimachinery::pkg::apis::meta::v1::Time;
use wherecast_crds::{Status, Task};

use super::workers::is_worker;
use crate::event::{self, Event};
use crate::pod::bounds::Refusal;

/// A refused pod is offered to the API server again after this long.
const RETRY_DELAY: SignedDuration = SignedDuration::from_secs(5);

/// Marks tasks as having no pod after all, because the API server refused the first of them with
/// `message`.
///
/// If that shows a new bound of the namespace's, they are tried again at once with pods that keep within
/// it, and the event that says so is returned. Otherwise they are tried again after a short delay.
pub(crate) fn record_refusal(
    status: &mut Status,
    tasks: &[Task],
    message: &str,
    now: Timestamp,
) -> Option<Event> {
    let first = *tasks.first()?;
    let mut states = status.task_states();
    states.active.retain(|task| !tasks.contains(task));
    let workers = states.progress.outputs().workers.filter(|_| is_worker(&states, first));
    let refusal =
        Refusal { message, group_size: workers.unwrap_or(1), is_alone: states.active.is_empty() };
    let bounds = refusal.narrow(&status.pod_bounds);
    let adapts = bounds != status.pod_bounds;
    for &task in tasks {
        let retry = states.retries.entry(task).or_default();
        retry.refused = true;
        retry.not_before = (!adapts).then_some(Time(now + RETRY_DELAY));
    }
    status.set_task_states(&states);
    if !adapts {
        let remedy = refusal.resource().map(|resource| {
            format!("; set pods.resources.{}.{resource} or pods.resources.all.{resource} to fit, or make room", first.stage)
        });
        status.refusal = Some(event::truncate(message.to_owned() + &remedy.unwrap_or_default()));
        return None;
    }
    status.pod_bounds = bounds;
    // The workers that have started are too large to leave room for the rest.
    if workers.is_some() && states.active.iter().any(|&task| is_worker(&states, task)) {
        status.worker_group.is_broken = true;
        status.worker_group.has_cause = true;
    }
    Some(Event::normal("Resized", format!("fitting the pods to the namespace: {message}")))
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
