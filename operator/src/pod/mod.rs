//! Stage pods: their names, sizes and templates, and what their status means.

pub(crate) mod name;
pub(crate) mod observe;
pub(crate) mod sizing;
pub(crate) mod template;

/// The name of our own container. Sidecars may be injected beside it.
pub(crate) const CONTAINER: &str = "stage";
pub(crate) const RUN_LABEL: &str = "wherecast.io/run";
pub(crate) const STAGE_LABEL: &str = "wherecast.io/stage";
