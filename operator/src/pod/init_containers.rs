//! Finds the injected init container that keeps a pod's task from starting.

use k8s_openapi::api::core::v1::{ContainerStateWaiting, ContainerStatus};

use super::StagePod;

impl StagePod {
    /// Describes an init container that has failed, even if it has been started again since.
    pub(super) fn failed_init_container(&self) -> Option<String> {
        self.init_containers().find_map(|container| {
            let mut states = container.state.iter().chain(&container.last_state);
            let exit = states.find_map(|state| state.terminated.as_ref());
            let exit = exit.filter(|exit| exit.exit_code != 0 && !container.ready)?;
            let name = &container.name;
            let why = [&exit.reason, &exit.message].map(|it| it.as_deref().unwrap_or_default());
            let text = format!(
                "the init container `{name}` ended with exit code {} ({}) {}",
                exit.exit_code, why[0], why[1]
            );
            Some(text.trim_end().to_owned())
        })
    }

    /// Returns each init container that is waiting, by name.
    pub(super) fn waiting_init_containers(
        &self,
    ) -> impl Iterator<Item = (&str, &ContainerStateWaiting)> {
        self.init_containers()
            .filter_map(|it| Some((it.name.as_str(), it.state.as_ref()?.waiting.as_ref()?)))
    }

    fn init_containers(&self) -> impl Iterator<Item = &ContainerStatus> {
        self.status.init_container_statuses.iter().flatten()
    }
}
