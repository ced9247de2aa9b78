//! Carries out one decision about a run, in an order that is safe to interrupt anywhere.

use jiff::Timestamp;
use k8s_openapi::api::core::v1::Pod;
use wherecast_crds::Task;

use crate::api::{ApiError, RunApi, ignore_outdated};
use crate::decide::{self, Pods};
use crate::run::Run;
use crate::settings::Settings;

/// Reconciles a run with its cached `pods`. Returns when to reconcile it again, even if nothing
/// changes.
///
/// # Errors
/// Fails if a request fails, and is then safe to call again. A refused pod is no error, but is
/// recorded in status.
pub(crate) async fn reconcile(
    api: &impl RunApi,
    settings: &Settings,
    run: &Run,
    mut pods: Pods,
    now: Timestamp,
) -> Result<Option<Timestamp>, ApiError> {
    // There is no finalizer. The garbage collector removes the pods, and storage is left alone.
    if run.metadata.deletion_timestamp.is_some() {
        return Ok(None);
    }
    // The cache may lag, so only the API server can confirm that an expected pod is gone.
    for name in decide::active_pod_names(run) {
        if !pods.contains_key(&name)
            && let Some(pod) = api.get_pod(run, &name).await?
        {
            pods.insert(name, pod.into());
        }
    }
    let decision = decide::decide(run, &pods, settings, now);
    if !decision.has_actions() && decision.status == run.status {
        return Ok(decision.requeue_at);
    }

    // The write fails if our view of the run is stale, and then nothing else is done.
    let run = api.write_status(run, decision.status).await?;
    let created = create_pods(api, &run, &decision.create, now).await;
    for event in &decision.events {
        api.publish_event(&run, event).await;
    }
    created?;
    for name in &decision.delete {
        ignore_outdated(api.delete_pod(&pods[name]).await)?;
    }
    for name in &decision.stop {
        ignore_outdated(api.stop_pod(&pods[name]).await)?;
    }
    if decision.is_expired {
        api.delete_run(&run).await?;
    }
    Ok(decision.requeue_at)
}

/// Creates pods in order. If the API server rejects one, it and the rest are put off, and status
/// records why.
async fn create_pods(
    api: &impl RunApi,
    run: &Run,
    pods: &[(Task, Pod)],
    now: Timestamp,
) -> Result<(), ApiError> {
    for (position, (task, pod)) in pods.iter().enumerate() {
        match api.create_pod(run, pod).await {
            Err(error @ (ApiError::Refused(_) | ApiError::ServerError(_))) => {
                let mut status = run.status.clone();
                let message = error.to_string();
                if matches!(error, ApiError::ServerError(_)) {
                    decide::retire_pod_name(&mut status, *task);
                }
                let not_created: Vec<Task> = pods[position..].iter().map(|it| it.0).collect();
                let event = decide::record_refusal(&mut status, &not_created, &message, now);
                api.write_status(run, status).await?;
                if let Some(event) = &event {
                    api.publish_event(run, event).await;
                }
                return Ok(());
            }
            other => other?,
        }
    }
    Ok(())
}
