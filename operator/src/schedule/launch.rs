//! Builds the run that a schedule starts at a scheduled time, and decides whether it refits or
//! updates.

use jiff::Timestamp;
use kube::{Resource, ResourceExt};
use serde_json::{Value, json};
use wherecast_crds::{ForecastRun, ScheduleStatus, ValidSchedule};

use super::{SCHEDULE_LABEL, Schedule};
use crate::pod::name::with_suffix;
use crate::run::{Run, short_hash};

const SCHEDULED_FOR_ANNOTATION: &str = "wherecast.io/scheduled-for";
const TEMPLATE_HASH_ANNOTATION: &str = "wherecast.io/template-hash";

/// Returns the `output.version` for a scheduled time. It is in UTC, so that versions sort by time
/// through a clock change.
fn version(time: Timestamp) -> String {
    time.strftime("%Y%m%d-%H%M").to_string()
}

/// Returns the name of the run for a scheduled time. It is always the same, so the run cannot be
/// created twice.
pub(super) fn run_name(schedule: &Schedule, time: Timestamp) -> String {
    with_suffix(&schedule.name_any(), &format!("-{}", version(time)))
}

/// Returns the time for which a run was scheduled, or `None` if it lacks that annotation.
pub(super) fn scheduled_time(run: &Run) -> Option<Timestamp> {
    run.annotations().get(SCHEDULED_FOR_ANNOTATION)?.parse().ok()
}

/// Returns the hash of the template that a run was made from.
pub(super) fn recorded_template_hash(run: &Run) -> String {
    run.annotations().get(TEMPLATE_HASH_ANNOTATION).cloned().unwrap_or_default()
}

/// Returns a hash of everything in the schedule's template that could affect the models or where
/// they are stored.
fn template_hash(schedule: &Schedule) -> String {
    let mut spec = schedule.spec["template"]["spec"].as_object().cloned().unwrap_or_default();
    let irrelevant = [
        "pods",
        "scaling",
        "retries",
        "deadlines",
        "retention",
        "storage",
        "monitoring",
        "hotspots",
    ];
    spec.retain(|name, _| !irrelevant.contains(&name.as_str()));
    short_hash(&json!([spec, schedule.spec["refit"]["history"]]).to_string(), 16)
}

/// Returns a hash of the `input.paths` in a run's spec.
pub(super) fn paths_hash(spec: &Value) -> String {
    short_hash(&spec["input"]["paths"].to_string(), 16)
}

/// Returns whether the newest run read the same input, so that its history belongs to the next.
fn has_history(schedule: &Schedule, status: &ScheduleStatus) -> bool {
    status.newest.as_ref().is_some_and(|newest| {
        newest.template_hash == template_hash(schedule)
            || newest.paths_hash == Some(paths_hash(&schedule.spec["template"]["spec"]))
    })
}

/// Returns why the run for a scheduled time must train from scratch, or `None` if it can be an
/// update.
pub(super) fn refit_reason(
    schedule: &Schedule,
    spec: &ValidSchedule,
    status: &ScheduleStatus,
    time: Timestamp,
) -> Option<&'static str> {
    let Some(newest) = &status.newest else { return Some("there are no models yet") };
    if newest.template_hash != template_hash(schedule) {
        return Some("the template has changed");
    }
    if status.failure.as_ref().is_some_and(|failure| failure.calls_for_refit) {
        return Some("an update has failed");
    }
    if spec.refit.on_drift && newest.facts.drifting == Some(true) {
        return Some("the models are drifting");
    }
    if let Some(every) = spec.refit.every
        && let Some(last_refit) = &newest.refit_time
        && every.after(last_refit.0, spec.cron_schedule().zone()) <= time
    {
        return Some("refit.every has passed");
    }
    None
}

/// Builds the `ForecastRun` for a scheduled time, owned by the schedule. It updates the models in
/// its own output or, as a refit, takes over their history.
pub(super) fn build_run(
    schedule: &Schedule,
    valid: &ValidSchedule,
    status: &ScheduleStatus,
    time: Timestamp,
    is_refit: bool,
) -> Run {
    // The spec is copied as it was written, so that the run's own defaults apply.
    let mut spec = schedule.spec["template"]["spec"].clone();
    spec["output"]["version"] = version(time).into();
    if !is_refit {
        spec["models"]["reuseFrom"] = spec["output"]["path"].clone();
    } else if has_history(schedule, status) {
        spec["models"]["historyFrom"] = spec["output"]["path"].clone();
    }
    if is_refit && let Some(history) = valid.refit.history {
        // History starts at midnight, so that the first bucket is whole unless it is longer than a
        // day.
        let zone = valid.run_spec().zone();
        spec["time"]["start"] =
            zone.to_datetime(history.before(time, zone)).date().to_string().into();
    }
    let given = &valid.template.metadata;
    let mut labels = given.labels.clone();
    let mut annotations = given.annotations.clone();
    labels.insert(SCHEDULE_LABEL.into(), with_suffix(&schedule.name_any(), ""));
    annotations.extend([
        (SCHEDULED_FOR_ANNOTATION.into(), time.to_string()),
        (TEMPLATE_HASH_ANNOTATION.into(), template_hash(schedule)),
    ]);
    let run = json!({
        "apiVersion": ForecastRun::api_version(&()),
        "kind": ForecastRun::kind(&()),
        "metadata": {
            "name": run_name(schedule, time),
            "namespace": schedule.namespace(),
            "labels": labels,
            "annotations": annotations,
            "ownerReferences": [schedule.controller_owner_ref(&())],
        },
        "spec": spec,
    });
    serde_json::from_value(run).expect("the template is a run")
}
