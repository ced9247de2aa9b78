//! Sends the operator's requests to a real API server.

use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use k8s_openapi::NamespaceResourceScope;
use k8s_openapi::api::core::v1::{Event as KubeEvent, EventSource, Pod};
use k8s_openapi::apimachinery::pkg::apis::meta::v1::Time;
use kube::api::{DeleteParams, ObjectMeta, Patch, PatchParams, PostParams, Preconditions};
use kube::{Api, Client, Resource, ResourceExt};
use serde_json::json;
use wherecast_crds::{ScheduleStatus, Status};

use super::metrics::Metrics;
use crate::api::{ApiError, RunApi, ScheduleApi};
use crate::event::Event;
use crate::pod::{StagePod, name};
use crate::run::Run;
use crate::schedule::Schedule;

/// A request is given this long, which is more than the 30 seconds that an admission webhook may
/// take.
const REQUEST_TIMEOUT: Duration = Duration::from_secs(40);

/// The HTTP status codes of a request about an object that has gone or changed.
const GONE_OR_CHANGED: &[u16] = &[404, 409];

/// The client of a real API server.
pub(super) struct Kubernetes {
    client: Client,
    metrics: Arc<Metrics>,
}

impl Kubernetes {
    pub(super) fn new(client: Client, metrics: Arc<Metrics>) -> Self {
        Self { client, metrics }
    }

    /// Returns the API for objects in the same namespace as `other`.
    fn api_in_namespace_of<K: Resource<DynamicType = (), Scope = NamespaceResourceScope>>(
        &self,
        other: &impl Resource,
    ) -> Api<K> {
        Api::namespaced(self.client.clone(), &other.namespace().unwrap_or_default())
    }
}

/// Awaits a request, and classifies its failure. A reply whose code is in `outdated` means that the
/// object has changed or gone.
async fn send<T>(
    request: impl Future<Output = kube::Result<T>>,
    outdated: &[u16],
) -> Result<T, ApiError> {
    match tokio::time::timeout(REQUEST_TIMEOUT, request).await {
        Ok(Ok(reply)) => Ok(reply),
        Ok(Err(kube::Error::Api(reply))) if outdated.contains(&reply.code) => {
            Err(ApiError::Outdated)
        }
        Ok(Err(kube::Error::Api(reply))) if reply.code >= 500 => {
            Err(ApiError::ServerError(reply.message))
        }
        Ok(Err(kube::Error::Api(reply))) if !reply.is_already_exists() => {
            Err(ApiError::Refused(reply.message))
        }
        Ok(Err(error)) => Err(ApiError::Unknown(error.into())),
        Err(elapsed) => Err(ApiError::Unknown(elapsed.into())),
    }
}

/// Returns the options that delete an object only if it is still the version that was read.
fn only_this_version(object: &impl Resource) -> DeleteParams {
    DeleteParams::background().preconditions(Preconditions {
        uid: object.uid(),
        resource_version: object.resource_version(),
    })
}

impl RunApi for Kubernetes {
    async fn get_pod(&self, run: &Run, name: &str) -> Result<Option<StagePod>, ApiError> {
        send(self.api_in_namespace_of(run).get_opt(name), &[]).await
    }

    async fn create_pod(&self, run: &Run, pod: &Pod) -> Result<(), ApiError> {
        send(self.api_in_namespace_of(run).create(&PostParams::default(), pod), &[]).await?;
        tracing::info!(pod = pod.name_any(), "created a pod");
        Ok(())
    }

    async fn delete_pod(&self, pod: &StagePod) -> Result<(), ApiError> {
        send(
            self.api_in_namespace_of::<StagePod>(pod)
                .delete(&pod.name_any(), &only_this_version(pod)),
            GONE_OR_CHANGED,
        )
        .await
        .map(drop)
    }

    async fn stop_pod(&self, pod: &StagePod) -> Result<(), ApiError> {
        let patch = Patch::Merge(json!({"spec": {"activeDeadlineSeconds": 1}}));
        send(
            self.api_in_namespace_of::<StagePod>(pod).patch(
                &pod.name_any(),
                &PatchParams::default(),
                &patch,
            ),
            GONE_OR_CHANGED,
        )
        .await
        .map(drop)
    }

    async fn write_status(&self, run: &Run, status: Status) -> Result<Run, ApiError> {
        let changed = Run { status, ..run.clone() };
        send(
            self.api_in_namespace_of(run).replace_status(
                &run.name_any(),
                &PostParams::default(),
                &changed,
            ),
            GONE_OR_CHANGED,
        )
        .await
    }

    async fn delete_run(&self, run: &Run) -> Result<(), ApiError> {
        send(
            self.api_in_namespace_of::<Run>(run).delete(&run.name_any(), &only_this_version(run)),
            GONE_OR_CHANGED,
        )
        .await
        .map(drop)
    }

    async fn publish_event(&self, run: &Run, event: &Event) {
        self.record_event(run, event).await;
    }
}

impl ScheduleApi for Kubernetes {
    async fn get_run(&self, schedule: &Schedule, name: &str) -> Result<Option<Run>, ApiError> {
        send(self.api_in_namespace_of(schedule).get_opt(name), &[]).await
    }

    async fn create_run(&self, run: &Run) -> Result<(), ApiError> {
        send(self.api_in_namespace_of(run).create(&PostParams::default(), run), &[]).await.map(drop)
    }

    async fn delete_run(&self, run: &Run) -> Result<(), ApiError> {
        let mut any_version = run.clone();
        any_version.metadata.resource_version = None;
        RunApi::delete_run(self, &any_version).await
    }

    async fn write_status(
        &self,
        schedule: &Schedule,
        status: ScheduleStatus,
    ) -> Result<Schedule, ApiError> {
        let changed = Schedule { status, ..schedule.clone() };
        let name = schedule.name_any();
        send(
            self.api_in_namespace_of(schedule).replace_status(
                &name,
                &PostParams::default(),
                &changed,
            ),
            GONE_OR_CHANGED,
        )
        .await
    }

    async fn publish_event(&self, schedule: &Schedule, event: &Event) {
        self.record_event(schedule, event).await;
    }
}

impl Kubernetes {
    /// Logs an event, counts it, and creates it in the cluster. A failure is only logged.
    ///
    /// kube's own recorder is not used, because it would fold events of one reason into the first
    /// and lose the later messages.
    async fn record_event(&self, object: &impl Resource<DynamicType = ()>, event: &Event) {
        tracing::info!(reason = event.reason, "{}", event.message);
        self.metrics.count_event(event);
        let now = Timestamp::now();
        let kube_event = KubeEvent {
            // Names that sort by time keep the events of one second in order.
            metadata: ObjectMeta {
                name: Some(format!(
                    "{}.{:x}",
                    name::with_suffix(&object.name_any(), ""),
                    now.as_nanosecond()
                )),
                ..ObjectMeta::default()
            },
            involved_object: object.object_ref(&()),
            type_: Some(if event.is_warning { "Warning" } else { "Normal" }.into()),
            reason: Some(event.reason.into()),
            message: Some(event.message.clone()),
            source: Some(EventSource { component: Some("wherecast-operator".into()), host: None }),
            first_timestamp: Some(Time(now)),
            last_timestamp: Some(Time(now)),
            count: Some(1),
            ..KubeEvent::default()
        };
        if let Err(error) =
            send(self.api_in_namespace_of(object).create(&PostParams::default(), &kube_event), &[])
                .await
        {
            tracing::warn!(%error, "could not record an event");
        }
    }
}
