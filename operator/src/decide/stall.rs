//! Works out why a run is waiting, if it is.

use jiff::{SignedDuration, Timestamp};
use wherecast_crds::{Stage, Task};

use crate::event::Event;
use crate::pod::Activity;

/// A pod that gives no reason for not starting counts as stalled after this long.
const SLOW_START: SignedDuration = SignedDuration::from_secs(60);

/// Says whether a run is waiting for its pods to start.
#[derive(Debug, PartialEq)]
pub(super) enum Wait {
    /// Nothing holds the run up.
    None,
    /// A queue holds the run back on purpose, so no start-up deadline applies.
    Queued,
    /// The run cannot go on until something changes. The event says what is wrong.
    Stalled(Event),
}

/// Diagnoses a run from its live `pods` and from the API server's last `refusal` of a pod.
/// `workers` is the number of the global model's tasks, which must all run at once.
///
/// A lack of room is a stall only when none of the run's pods is making progress. Until then, the
/// run is just queueing behind its own pods.
pub(super) fn diagnose(
    pods: &[(Task, Activity)],
    workers: u32,
    refusal: Option<&str>,
    now: Timestamp,
) -> Wait {
    let is_progressing = is_progressing(pods, workers, refusal.is_some());
    let has_running_worker =
        pods.iter().any(|(task, it)| is_worker(*task) && *it == Activity::Running);
    let stalled_pod = pods.iter().find_map(|(task, activity)| match activity {
        Activity::Blocked { reason, message } => {
            Some(Event::warning(reason, format!("{task} cannot start: {message}")))
        }
        Activity::Unschedulable(message) if !is_progressing => {
            Some(unschedulable_warning(*task, workers, message))
        }
        Activity::Queued if is_worker(*task) && has_running_worker => Some(Event::warning(
            "PartlyAdmitted",
            format!("the global model needs all its {workers} workers at once, and {task} is still queued; have the queue admit them together, or lower models.global.workers"),
        )),
        Activity::Starting { since } if *since + SLOW_START <= now => Some(Event::warning(
            "SlowStart",
            format!("{task} has not started for a minute; `kubectl describe pod` shows its events"),
        )),
        _ => None,
    });
    if let Some(warning) = stalled_pod {
        return Wait::Stalled(warning);
    }
    if let Some(message) = refusal {
        if !message.contains("exceeded quota") {
            return Wait::Stalled(Event::warning("PodRefused", message));
        }
        if !is_progressing {
            return Wait::Stalled(Event::warning("QuotaExceeded", message));
        }
    }
    if is_progressing || pods.is_empty() { Wait::None } else { Wait::Queued }
}

/// Returns whether any pod is on its way to ending, and so to making room for another.
fn is_progressing(pods: &[(Task, Activity)], workers: u32, is_pod_refused: bool) -> bool {
    let worker_pods = || pods.iter().filter(|(task, _)| is_worker(*task));
    // Workers that are waiting for the rest of their group will never make room for it.
    let is_group_incomplete = worker_pods()
        .any(|(_, activity)| matches!(activity, Activity::Unschedulable(_)))
        || (is_pod_refused && worker_pods().count() < workers as usize);
    pods.iter().any(|(task, activity)| {
        let is_under_way = matches!(
            activity,
            Activity::Starting { .. } | Activity::Running | Activity::Stopping { .. }
        );
        is_under_way && !(is_group_incomplete && is_worker(*task))
    })
}

fn is_worker(task: Task) -> bool {
    task.stage == Stage::Ggm
}

/// Returns the warning for a task that fits no node. `message` is the scheduler's explanation.
fn unschedulable_warning(task: Task, workers: u32, message: &str) -> Event {
    let message = if is_worker(task) && workers > 1 {
        format!(
            "the global model needs all its {workers} workers at once, and {task} fits no node; lower models.global.workers, or make room: {message}"
        )
    } else {
        format!("{task} fits no node: {message}")
    };
    Event::warning("Unschedulable", message)
}

/// Returns when a pod will count as slow to start or as lost, if nothing happens to it until then.
pub(super) fn timeout_at(activity: &Activity) -> Option<Timestamp> {
    match activity {
        Activity::Starting { since } => Some(*since + SLOW_START),
        Activity::Stopping { lost_at } => Some(*lost_at),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::START;

    #[test]
    fn a_group_that_does_not_fit_whole_says_so() {
        let worker = |shard| Task { stage: Stage::Ggm, shard };
        let pods = [
            (worker(0), Activity::Running),
            (worker(1), Activity::Unschedulable("no room".into())),
        ];
        let Wait::Stalled(event) = diagnose(&pods, 2, None, START) else {
            panic!("it is not stalled")
        };
        assert!(event.message.starts_with("the global model needs all its 2 workers at once"));
        let half = [(worker(0), Activity::Running), (worker(1), Activity::Queued)];
        assert!(
            matches!(diagnose(&half, 2, None, START), Wait::Stalled(it) if it.reason == "PartlyAdmitted")
        );
        assert_eq!(diagnose(&half[1..], 2, None, START), Wait::Queued);
        assert!(matches!(diagnose(&pods[..1], 2, Some("exceeded quota"), START), Wait::Stalled(_)));
    }

    #[test]
    fn every_wait_has_its_reason() {
        let no_image = || Activity::Blocked { reason: "ImagePull", message: "not found".into() };
        let no_node = || Activity::Unschedulable("Insufficient cpu".into());
        let cases = [
            (vec![Activity::Starting { since: START }, no_node()], None, "None"),
            (vec![Activity::Starting { since: START - SLOW_START }], None, "SlowStart"),
            (vec![Activity::Running, no_image()], None, "ImagePull"),
            (vec![Activity::Running, no_node()], None, "None"),
            (vec![Activity::Queued, no_node()], None, "Unschedulable"),
            (vec![Activity::Queued], None, "Queued"),
            (vec![Activity::Running], Some("exceeded quota: small"), "None"),
            (vec![], Some("exceeded quota: small"), "QuotaExceeded"),
            (vec![Activity::Running], Some("webhook denied the request"), "PodRefused"),
            (vec![], None, "None"),
        ];
        for (activities, refusal, expected) in cases {
            let pods: Vec<_> = activities
                .into_iter()
                .map(|activity| (Task { stage: Stage::Glm, shard: 0 }, activity))
                .collect();
            let reason = match diagnose(&pods, 1, refusal, START) {
                Wait::Stalled(event) => event.reason.into(),
                other => format!("{other:?}"),
            };
            assert_eq!(reason, expected, "{pods:?}");
        }
    }
}
