//! Defines a `ForecastSchedule` as the API server holds it. The submodules reconcile one.

mod decide;
mod launch;
mod reconcile;
#[cfg(test)]
mod tests;

use kube::Resource;
use kube::api::{ObjectMeta, TypeMeta};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use wherecast_crds::{ForecastSchedule, ScheduleStatus};

pub(crate) use self::reconcile::reconcile;
use crate::run::default_if_invalid;

/// The label that names a run's schedule.
pub(crate) const SCHEDULE_LABEL: &str = "wherecast.io/schedule";

/// A `ForecastSchedule` whose spec stays plain JSON, so that one malformed schedule cannot stop the
/// watch of all schedules.
#[derive(Clone, Debug, Default, Serialize, Deserialize, Resource)]
#[resource(inherit = ForecastSchedule)]
pub(crate) struct Schedule {
    #[serde(flatten)]
    pub(crate) types: TypeMeta,
    pub(crate) metadata: ObjectMeta,
    #[serde(default)]
    pub(crate) spec: Value,
    #[serde(default, deserialize_with = "default_if_invalid")]
    pub(crate) status: ScheduleStatus,
}
