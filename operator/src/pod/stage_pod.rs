//! Defines the trimmed-down pod that the operator caches.

use k8s_openapi::api::core::v1::{ContainerState, ContainerStatus, Pod, PodCondition, PodStatus};
use kube::Resource;
use kube::api::ObjectMeta;
use serde::Deserialize;

use super::CONTAINER;

/// The parts of a pod that the operator reads. Thousands may be cached, so nearly all of the spec
/// is left out.
#[derive(Clone, Debug, Default, Deserialize, Resource)]
#[resource(inherit = Pod)]
#[serde(default)]
pub(crate) struct StagePod {
    pub(crate) metadata: ObjectMeta,
    pub(crate) spec: StagePodSpec,
    pub(crate) status: PodStatus,
}

/// The one field of a pod's spec that the operator reads.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct StagePodSpec {
    /// The operator sets this to 1 to stop a pod's sidecars.
    pub(crate) active_deadline_seconds: Option<i64>,
}

impl StagePod {
    /// Returns whether the stage container has ended while other containers keep the pod running,
    /// and the operator has yet to stop them.
    pub(crate) fn has_lingering_sidecar(&self) -> bool {
        let mut states = self.container_statuses().filter_map(|status| status.state.as_ref());
        self.stage_container().is_some_and(|state| state.terminated.is_some())
            && states.any(|state| state.terminated.is_none())
            && self.spec.active_deadline_seconds != Some(1)
            && !self.has_terminal_phase()
    }

    pub(super) fn has_terminal_phase(&self) -> bool {
        matches!(self.status.phase.as_deref(), Some("Failed" | "Succeeded"))
    }

    /// Returns the state of the container that runs the task, once the kubelet has reported one.
    pub(super) fn stage_container(&self) -> Option<&ContainerState> {
        self.container_statuses().find(|status| status.name == CONTAINER)?.state.as_ref()
    }

    /// Returns the pod's condition of type `kind`, if it has the given status.
    pub(super) fn condition(&self, kind: &str, status: &str) -> Option<&PodCondition> {
        let mut conditions = self.status.conditions.iter().flatten();
        conditions.find(|condition| condition.type_ == kind && condition.status == status)
    }

    fn container_statuses(&self) -> impl Iterator<Item = &ContainerStatus> {
        self.status.container_statuses.iter().flatten()
    }
}
