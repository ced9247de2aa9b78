//! Carries out one decision about a schedule, in an order that is safe to interrupt anywhere.

use std::sync::Arc;

use jiff::Timestamp;
use kube::ResourceExt;

use super::decide::decide;
use super::{Schedule, launch};
use crate::api::{ApiError, ScheduleApi, ignore_outdated};
use crate::event;
use crate::run::{Run, is_owned_by};
use crate::settings::Settings;

/// Reconciles a schedule with its cached `runs`. Returns when to reconcile it again, even if
/// nothing changes.
///
/// Status names a run before it is created, and marks it as pending until it has been seen. So
/// each scheduled time gets exactly one run, wherever this function is interrupted.
///
/// # Errors
/// Fails with the first request that fails, and is then safe to call again.
pub(crate) async fn reconcile(
    api: &impl ScheduleApi,
    settings: &Settings,
    schedule: &Schedule,
    mut runs: Vec<Arc<Run>>,
    now: Timestamp,
) -> Result<Option<Timestamp>, ApiError> {
    if schedule.metadata.deletion_timestamp.is_some() {
        return Ok(None);
    }
    // The cache may lag, so only the API server can confirm that an expected run is gone.
    for name in expected_run_names(schedule) {
        if runs.iter().all(|run| run.name_any() != name)
            && let Some(run) = api.get_run(schedule, &name).await?
            && is_owned_by(&run, schedule)
        {
            runs.push(Arc::new(run));
        }
    }
    let decision = decide(schedule, &runs, settings, now);
    let has_actions = decision.create.is_some() || !decision.delete.is_empty();
    if !has_actions && decision.status == schedule.status {
        return Ok(decision.requeue_at);
    }

    // The write fails if our view of the schedule is stale, and then nothing else is done.
    let schedule = api.write_status(schedule, decision.status).await?;
    for event in &decision.events {
        api.publish_event(&schedule, event).await;
    }
    for run in &decision.delete {
        ignore_outdated(api.delete_run(run).await)?;
    }
    if let Some(run) = &decision.create {
        create_run(api, &schedule, run).await?;
    }
    Ok(decision.requeue_at)
}

/// Returns the names of the runs that status expects to exist: the active ones and a pending one.
fn expected_run_names(schedule: &Schedule) -> Vec<String> {
    let mut names = schedule.status.active.clone();
    if schedule.status.pending
        && let Some(time) = &schedule.status.last_schedule_time
    {
        names.push(launch::run_name(schedule, time.0));
    }
    names
}

/// Creates a run. If the API server refuses it, the reason is also written to status.
async fn create_run(
    api: &impl ScheduleApi,
    schedule: &Schedule,
    run: &Run,
) -> Result<(), ApiError> {
    let created = api.create_run(run).await;
    if let Err(ApiError::Refused(message)) = &created {
        let mut status = schedule.status.clone();
        status.refusal = Some(event::truncate(message.clone()));
        api.write_status(schedule, status).await?;
    }
    created
}
