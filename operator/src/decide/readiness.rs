//! Sums a run up in the conditions `Ready` and `Reconciling`, by which Flux and other users of kstatus
//! judge its health.

use std::collections::BTreeSet;

use jiff::Timestamp;
use k8s_openapi::apimachinery::pkg::apis::meta::v1::Condition;
use wherecast_crds::Status;

use crate::conditions::{
    COMPLETE, ConditionWriter, FAILED, READY, RECONCILING, STALLED, SUSPENDED, find_true,
};
use crate::event::Event;

/// Sets both conditions from the others, or from the warning about an `invalid_edit`. Returns that
/// warning if it is news.
pub(super) fn summarise(
    status: &mut Status,
    invalid_edit: Option<Event>,
    now: Timestamp,
) -> Option<Event> {
    let find = |kind| find_true(&status.conditions, kind).cloned();
    let words = |condition: Condition| (condition.reason, condition.message);
    let at_rest = [COMPLETE, FAILED, SUSPENDED].into_iter().find_map(find);
    let is_ready = invalid_edit.is_none() && find(COMPLETE).is_some();
    let is_reconciling = invalid_edit.is_none() && at_rest.is_none();
    let failure = find(FAILED);
    let (reason, message) = match (&invalid_edit, at_rest.or_else(|| find(STALLED))) {
        (Some(warning), _) => (warning.reason.into(), warning.message.clone()),
        (None, Some(condition)) => words(condition),
        (None, None) => (status.phase.clone(), describe_work(status)),
    };
    let is_news = !status.conditions.iter().any(|it| it.type_ == READY && it.message == message);

    let generation = status.observed_generation;
    let mut writer = ConditionWriter { conditions: &mut status.conditions, generation, now };
    // kstatus takes a resource for failed only if it is `Stalled`.
    if let Some(Condition { reason, message, .. }) = &failure {
        writer.put(STALLED, true, reason, message);
    }
    writer.put(READY, is_ready, &reason, &message);
    // kstatus goes by whichever of `Reconciling` and `Stalled` is listed first. So this comes last, and
    // a run that waits for a node is still in progress.
    writer.put(RECONCILING, is_reconciling, &reason, &message);
    invalid_edit.filter(|_| is_news)
}

/// Names the stages that have a pod, or that wait to have one again.
fn describe_work(status: &Status) -> String {
    let tasks = status.task_states();
    let stages: BTreeSet<_> =
        tasks.active.iter().chain(tasks.retries.keys()).map(|it| it.stage).collect();
    let names: Vec<&str> = stages.into_iter().map(|stage| stage.name()).collect();
    format!("{} tasks are done; now at {}", status.progress, names.join(" and "))
}
