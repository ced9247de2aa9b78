//! Defines the `ForecastSchedule` resource. Field comments become the CRD's descriptions.

use std::collections::BTreeMap;
use std::ops::Deref;

use k8s_openapi::apimachinery::pkg::apis::meta::v1::{Condition, Time};
use kube::CustomResource;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::error::{Rule, check_rules};
use crate::{
    CronSchedule, Spec, SpecError, TaskOutputs, TimeSpan, ValidSpec, document, patterns, schema,
    validate,
};

/// Says what to forecast, when, and when to retrain.
#[derive(CustomResource, Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[kube(
    group = "wherecast.io",
    version = "v1alpha1",
    kind = "ForecastSchedule",
    namespaced,
    status = "ScheduleStatus",
    doc = "Keeps a forecast fresh, with updates on a timetable and a refit now and then.",
    printcolumn = r#"{"name": "Schedule", "type": "string", "jsonPath": ".spec.schedule"}"#,
    printcolumn = r#"{"name": "Phase", "type": "string", "jsonPath": ".status.phase"}"#,
    printcolumn = r#"{"name": "Newest", "type": "date", "jsonPath": ".status.newest.scheduleTime"}"#,
    printcolumn = r#"{"name": "Error vs naive", "type": "string", "jsonPath": ".status.newest.errorVsNaive"}"#,
    printcolumn = r#"{"name": "Live vs naive", "type": "string", "jsonPath": ".status.newest.liveErrorVsNaive"}"#,
    printcolumn = r#"{"name": "Age", "type": "date", "jsonPath": ".metadata.creationTimestamp"}"#,
    printcolumn = r#"{"name": "Reason", "type": "string", "jsonPath": ".status.conditions[?(@.type==\"Ready\")].reason"}"#,
    printcolumn = r#"{"name": "Message", "type": "string", "priority": 1, "jsonPath": ".status.conditions[?(@.type==\"Ready\")].message"}"#
)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct ScheduleSpec {
    /// Runs start on this cron line, as in `5 * * * *` or `@daily`. It takes what a CronJob takes.
    #[schemars(regex(pattern = patterns::CRON_LINE))]
    pub schedule: String,
    /// The cron line is read in this IANA time zone. Default: the template's `time.zone`.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(regex(pattern = patterns::TIME_ZONE))]
    pub time_zone: Option<String>,
    /// Says what to do when a run is due while another is active.
    #[serde(default)]
    pub concurrency_policy: ConcurrencyPolicy,
    /// Starts no run while true. Active runs continue.
    #[serde(default)]
    pub suspend: bool,
    /// This many complete `ForecastRun`s are kept.
    #[serde(default = "default_history_limit")]
    #[schemars(range(min = 0, max = 1000))]
    pub successful_runs_history_limit: u32,
    /// This many failed `ForecastRun`s are kept.
    #[serde(default = "default_history_limit")]
    #[schemars(range(min = 0, max = 1000))]
    pub failed_runs_history_limit: u32,
    /// Says when to retrain from scratch. All other runs are updates.
    #[serde(default)]
    pub refit: Refit,
    /// Describes the runs to start.
    pub template: RunTemplate,
}

fn default_history_limit() -> u32 {
    3
}

/// When a run is due while another is active, `Forbid` waits for that one, `Replace` deletes it,
/// and `Allow` runs both.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub enum ConcurrencyPolicy {
    /// The new run waits for the active one.
    #[default]
    Forbid,
    /// The new run starts, and the active one is deleted.
    Replace,
    /// The new run starts beside the active one.
    Allow,
}

/// Says when to retrain from scratch.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
#[non_exhaustive]
pub struct Refit {
    /// Refits this long after the last refit, as in `7d`. Default: never for age alone.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub every: Option<TimeSpan>,
    /// Refits after an update has found drift.
    pub on_drift: bool,
    /// A refit learns from this much history before its scheduled time, as in `90d`. Default: all.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub history: Option<TimeSpan>,
}

impl Default for Refit {
    fn default() -> Self {
        Self { every: None, on_drift: true, history: None }
    }
}

/// Describes the runs that a schedule starts.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct RunTemplate {
    /// Sets the labels and annotations of each run.
    #[serde(default)]
    pub metadata: RunMetadata,
    /// Gives the spec of each `ForecastRun`. The newest good results are always under its
    /// `output.path`.
    pub spec: Spec,
}

/// Sets the labels and annotations of a schedule's runs.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct RunMetadata {
    /// Adds these labels to each run.
    pub labels: BTreeMap<String, String>,
    /// Adds these annotations to each run.
    pub annotations: BTreeMap<String, String>,
}

/// Records what a schedule has done.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
#[non_exhaustive]
pub struct ScheduleStatus {
    /// The generation of the spec that this status describes.
    pub observed_generation: i64,
    /// Summarises the conditions for people. Programs should read the conditions.
    pub phase: String,
    /// `Ready` is always there. `Failed`, `Stalled`, `Suspended`, `Drifting` and `StaleInput` each
    /// appear when they are first true.
    #[schemars(extend("x-kubernetes-list-type" = "map", "x-kubernetes-list-map-keys" = ["type"]))]
    pub conditions: Vec<Condition>,
    /// The last scheduled time for which a run was started. No run is started for it again, or for
    /// an earlier time.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub last_schedule_time: Option<Time>,
    /// Is true until the run for `lastScheduleTime` has been seen in the cluster.
    pub pending: bool,
    /// The API server's reason for refusing that run, for as long as it refuses.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub refusal: Option<String>,
    /// The time at which the next run is due.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub next_schedule_time: Option<Time>,
    /// The names of the active runs.
    pub active: Vec<String>,
    /// The complete run with the latest scheduled time.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub newest: Option<Newest>,
    /// The last run that failed. It is cleared when a later run completes.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub failure: Option<Failure>,
}

/// Describes a schedule's newest complete run.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
#[non_exhaustive]
pub struct Newest {
    /// The name of the run.
    pub name: String,
    /// The time for which the run was scheduled.
    pub schedule_time: Option<Time>,
    /// The scheduled time of the last refit that completed.
    pub refit_time: Option<Time>,
    /// A hash of the template that the run was made from. A different template causes a refit.
    pub template_hash: String,
    /// A hash of the run's `input.paths`. A refit on other paths starts with no history.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub paths_hash: Option<String>,
    /// A copy of the run's `status.errorVsNaive`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error_vs_naive: Option<String>,
    /// A copy of the run's `status.liveErrorVsNaive`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub live_error_vs_naive: Option<String>,
    /// A copy of the run's `status.facts`.
    pub facts: TaskOutputs,
}

/// Describes a failed run of a schedule.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
#[non_exhaustive]
pub struct Failure {
    /// The time for which the run was scheduled.
    pub schedule_time: Option<Time>,
    /// Gives the run's name, and why it failed.
    pub message: String,
    /// Is true if an update failed on invalid input, which a refit may get past.
    pub calls_for_refit: bool,
}

/// A schedule that has passed every check that needs no data.
#[derive(Clone, Debug)]
pub struct ValidSchedule {
    spec: ScheduleSpec,
    template: ValidSpec,
    cron_schedule: CronSchedule,
}

impl ValidSchedule {
    /// Reads the value of a document's `spec` field.
    ///
    /// # Errors
    /// Fails if a field or the template is invalid, or if the template sets what the schedule must
    /// control.
    pub fn from_json(spec: Value) -> Result<Self, SpecError> {
        let spec: ScheduleSpec = document::read(spec, &schema::SCHEDULE)?;
        let template = ValidSpec::new(spec.template.spec.clone())
            .map_err(|error| error.under("spec.template"))?;
        let set_by_schedule = "is set by the schedule; leave it out";
        let fixed_in_time = "would stand still while the data goes on; leave it out";
        let rules = [
            Rule {
                field: "models.reuseFrom",
                is_broken: template.models.reuse_from.is_some(),
                problem: set_by_schedule,
            },
            Rule {
                field: "models.historyFrom",
                is_broken: template.models.history_from.is_some(),
                problem: set_by_schedule,
            },
            Rule {
                field: "output.version",
                is_broken: template.output.version.is_some(),
                problem: set_by_schedule,
            },
            Rule {
                field: "time.start",
                is_broken: template.start().is_some() && spec.refit.history.is_some(),
                problem: "is set by refit.history; leave out one of them",
            },
            Rule { field: "time.end", is_broken: template.end().is_some(), problem: fixed_in_time },
            Rule {
                field: "evaluation.testStart",
                is_broken: template.test_start().is_some() && spec.refit.history.is_some(),
                problem: fixed_in_time,
            },
        ];
        check_rules("spec.template.spec", &rules)?;
        let zone = validate::parse_zone(
            "spec.timeZone",
            spec.time_zone.as_ref().unwrap_or(&template.time.zone),
        )?;
        let cron_schedule = CronSchedule::new(&spec.schedule, zone)
            .map_err(|error| SpecError::new("spec.schedule", error.to_string()))?;
        Ok(Self { spec, template, cron_schedule })
    }

    /// Returns the validated `template.spec`.
    pub fn run_spec(&self) -> &ValidSpec {
        &self.template
    }

    /// Returns the cron schedule on which runs are due.
    pub fn cron_schedule(&self) -> &CronSchedule {
        &self.cron_schedule
    }
}

impl Deref for ValidSchedule {
    type Target = ScheduleSpec;

    fn deref(&self) -> &ScheduleSpec {
        &self.spec
    }
}
