//! Declares the requests that the operator makes of the API server, and how they can fail.
//!
//! The real client implements these traits, and so do the simulated clusters of the tests.

use k8s_openapi::api::core::v1::Pod;
use wherecast_crds::{ScheduleStatus, Status};

use crate::event::Event;
use crate::pod::StagePod;
use crate::run::Run;
use crate::schedule::Schedule;

/// The ways in which a request fails, told apart by what the caller must do next.
#[derive(Debug, thiserror::Error)]
pub(crate) enum ApiError {
    /// The object has changed or gone since it was read. The watch will deliver the change.
    #[error("the object has changed")]
    Outdated,
    /// The API server refused the request with this message, so it had no effect.
    #[error("{0}")]
    Refused(String),
    /// The API server reported an error of its own, perhaps after the request took effect.
    #[error("{0}")]
    ServerError(String),
    /// There was no clear answer, so the request may or may not have taken effect.
    #[error(transparent)]
    Unknown(Box<dyn std::error::Error + Send + Sync>),
}

/// Treats a request about an object that has changed or gone as a success.
pub(crate) fn ignore_outdated(result: Result<(), ApiError>) -> Result<(), ApiError> {
    match result {
        Err(ApiError::Outdated) => Ok(()),
        other => other,
    }
}

/// The requests that reconciling a run needs. A write of status or a deletion applies only to the
/// version of the object that is passed.
pub(crate) trait RunApi {
    /// Reads a pod in the run's namespace, bypassing the cache.
    async fn get_pod(&self, run: &Run, name: &str) -> Result<Option<StagePod>, ApiError>;
    async fn create_pod(&self, run: &Run, pod: &Pod) -> Result<(), ApiError>;
    async fn delete_pod(&self, pod: &StagePod) -> Result<(), ApiError>;
    /// Ends a pod's remaining containers, and leaves the pod for its logs.
    async fn stop_pod(&self, pod: &StagePod) -> Result<(), ApiError>;
    /// Replaces the run's status, and returns the new version of the run.
    async fn write_status(&self, run: &Run, status: Status) -> Result<Run, ApiError>;
    async fn delete_run(&self, run: &Run) -> Result<(), ApiError>;
    /// Publishes an event. This returns no error, because a lost event must not hold up a run.
    async fn publish_event(&self, run: &Run, event: &Event);
}

/// The requests that reconciling a schedule needs.
pub(crate) trait ScheduleApi {
    /// Reads a run in the schedule's namespace, bypassing the cache.
    async fn get_run(&self, schedule: &Schedule, name: &str) -> Result<Option<Run>, ApiError>;
    async fn create_run(&self, run: &Run) -> Result<(), ApiError>;
    /// Deletes a run whatever its version, because an active run changes all the time.
    async fn delete_run(&self, run: &Run) -> Result<(), ApiError>;
    /// Replaces the status of exactly this version of the schedule, and returns the new version.
    async fn write_status(
        &self,
        schedule: &Schedule,
        status: ScheduleStatus,
    ) -> Result<Schedule, ApiError>;
    /// Publishes an event. This returns no error, because a lost event must not hold up a schedule.
    async fn publish_event(&self, schedule: &Schedule, event: &Event);
}
