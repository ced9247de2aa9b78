//! Builds stage pods, and interprets their status.

pub(crate) mod bounds;
pub(crate) mod defaults;
mod init_containers;
mod log_tail;
pub(crate) mod name;
pub(crate) mod sizing;
mod stage_pod;
mod startup;
mod state;
pub(crate) mod template;
mod termination;

pub(crate) use self::stage_pod::StagePod;
pub(crate) use self::state::{Activity, EndCause, PodState};

/// The name of the container that runs the task. Sidecars may be injected beside it.
pub(crate) const CONTAINER: &str = "stage";
/// The label that names a pod's run.
pub(crate) const RUN_LABEL: &str = "wherecast.io/run";
/// The label that names the stage with which a pod begins. The operator watches only the pods that have it.
pub(crate) const STAGE_LABEL: &str = "wherecast.io/stage";
