//! Defines what the operator records about a run. Status holds counts and shard ranges, never a
//! list of pods.

use std::collections::{BTreeMap, BTreeSet};

use k8s_openapi::apimachinery::pkg::apis::meta::v1::{Condition, Time};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::models::is_default;
use crate::{Progress, Shards, Stage, Task, TaskOutputs};

/// Records how far a run has come.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
#[non_exhaustive]
pub struct Status {
    /// The generation of the spec that this status describes.
    pub observed_generation: i64,
    /// The generation at which the run last started from scratch. Pod names include it.
    pub started_generation: i64,
    /// A hash of the spec fields whose change restarts the run from scratch.
    pub spec_hash: String,
    /// The image that the run started with. The run keeps it through an upgrade of the operator.
    pub image: String,
    /// Summarises the conditions for people. Programs should read the conditions.
    pub phase: String,
    /// `Reconciling` and `Ready` are always there. The others appear when they are first true:
    /// `Complete`, `Failed`, `Stalled` and `Suspended`, the milestones `Preprocessed`, `Trained`,
    /// `Blended` and `Evaluated`, and in an update `Drifting` and `StaleInput`.
    #[schemars(extend("x-kubernetes-list-type" = "map", "x-kubernetes-list-map-keys" = ["type"]))]
    pub conditions: Vec<Condition>,
    /// Counts the finished tasks, out of all that are known so far.
    pub progress: String,
    /// Compares the backtest's RMSE with that of repeating the last value: -30% is 30% less error.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error_vs_naive: Option<String>,
    /// Makes the same comparison for the forecasts that earlier runs made. Only an update has it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub live_error_vs_naive: Option<String>,
    /// Records the progress of each stage.
    pub stages: Vec<StageStatus>,
    /// Holds the values that the finished tasks reported.
    pub facts: TaskOutputs,
    /// The API server's reason for the last refusal of a pod, for as long as any pod is refused.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub refusal: Option<String>,
    /// The last spec that was valid. The run goes on with it after an edit that is not.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub accepted: Option<AcceptedSpec>,
    /// The bounds that the namespace has been found to put on pods.
    #[serde(skip_serializing_if = "is_default")]
    pub pod_bounds: PodBounds,
    /// The state of the global model's workers, if there are several.
    #[serde(skip_serializing_if = "is_default")]
    pub worker_group: WorkerGroupStatus,
    /// The time at which the run started or was last resumed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub start_time: Option<Time>,
    /// The time at which the run completed or failed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub completion_time: Option<Time>,
}

/// Records a spec that the operator has accepted.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct AcceptedSpec {
    /// The generation of the spec.
    pub generation: i64,
    /// The spec as JSON.
    pub spec: String,
}

/// Records what a LimitRange or a ResourceQuota has refused, so that later pods keep within it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
#[non_exhaustive]
pub struct PodBounds {
    /// The least CPU that a pod may request.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub min_millicores: Option<u64>,
    /// The most CPU that a pod may request.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_requested_millicores: Option<u64>,
    /// The greatest CPU limit.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_millicores: Option<u64>,
    /// The greatest ratio of the CPU limit to the request.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_cpu_ratio: Option<f64>,
    /// The least memory.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub min_mebibytes: Option<u64>,
    /// The most memory.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_mebibytes: Option<u64>,
    /// Is true if memory has been short, so that no pod gets any for the tasks after its own.
    pub is_memory_short: bool,
}

/// Records the attempts of the global model's workers, which start and end together.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
#[non_exhaustive]
pub struct WorkerGroupStatus {
    /// The number of the group's current attempt, counted from zero.
    pub attempt: u32,
    /// Is true once a worker of this attempt has ended without finishing.
    pub is_broken: bool,
    /// Is true if one ended for a reason of its own, and not because it lost another.
    pub has_cause: bool,
}

/// Records the progress of one stage.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct StageStatus {
    /// The name of the stage.
    #[schemars(with = "String")]
    pub name: Stage,
    /// The number of the stage's tasks, once that is known.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tasks: Option<u32>,
    /// The shards that have a pod, as ranges.
    #[schemars(with = "String")]
    pub active: Shards,
    /// The shards that have finished, as ranges.
    #[schemars(with = "String")]
    pub finished: Shards,
    /// The retry state of each unfinished shard that has failed, been interrupted or been refused.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub retries: Vec<Retry>,
}

/// Records the attempts at one unfinished task.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
#[non_exhaustive]
pub struct Retry {
    /// The shard of the task.
    pub shard: u32,
    /// The number of the task's current or next attempt, counted from zero.
    pub attempt: u32,
    /// The number of failed attempts, which count toward `retries.limit`.
    pub failures: u32,
    /// The number of attempts that ran out of memory.
    pub memory_kills: u32,
    /// Is true if the API server refused the task's last pod.
    pub refused: bool,
    /// The earliest time at which the task may start again.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub not_before: Option<Time>,
}

/// Holds the state of every task, in a form that is easier to change than [`Status`].
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct TaskStates {
    /// The finished tasks and their outputs.
    pub progress: Progress,
    /// The tasks that have a pod.
    pub active: BTreeSet<Task>,
    /// The retry state of each unfinished task that has failed, been interrupted or been refused.
    pub retries: BTreeMap<Task, Retry>,
}

impl Status {
    /// Returns the state of every task, as this status records it.
    pub fn task_states(&self) -> TaskStates {
        let mut states = TaskStates::default();
        states.progress.outputs = self.facts.clone();
        for stage in &self.stages {
            let task = |shard| Task { stage: stage.name, shard };
            states.progress.finished.insert(stage.name, stage.finished.clone());
            states.active.extend(stage.active.iter().map(task));
            states
                .retries
                .extend(stage.retries.iter().map(|retry| (task(retry.shard), retry.clone())));
        }
        states
    }

    /// Stores the state of every task, and updates the summaries that follow from it.
    pub fn set_task_states(&mut self, states: &TaskStates) {
        let TaskStates { progress, active, retries } = states;
        let stage_status = |&stage| {
            let tasks = Task { stage, shard: 0 }..=Task { stage, shard: u32::MAX };
            StageStatus {
                name: stage,
                tasks: progress.task_count(stage),
                active: active.range(tasks.clone()).map(|task| task.shard).collect(),
                finished: progress.finished.get(&stage).cloned().unwrap_or_default(),
                retries: retries
                    .range(tasks)
                    .map(|(task, retry)| Retry { shard: task.shard, ..retry.clone() })
                    .collect(),
            }
        };
        self.stages = Stage::ALL.iter().map(stage_status).collect();
        let finished: u32 = self.stages.iter().map(|stage| stage.finished.count()).sum();
        // Until its tasks have been counted, a stage is taken to have one, unless most runs do without it.
        let usual =
            |stage| u32::from(!matches!(stage, Stage::Trace | Stage::Tune | Stage::Extract));
        let tasks: u32 = self.stages.iter().map(|it| it.tasks.unwrap_or(usual(it.name))).sum();
        self.progress = format!("{finished}/{tasks}");
        self.facts = progress.outputs.clone();
        self.error_vs_naive = percent_vs_naive(self.facts.rmse, self.facts.naive_rmse);
        self.live_error_vs_naive =
            percent_vs_naive(self.facts.live_rmse, self.facts.live_naive_rmse);
    }
}

/// Formats how much larger an RMSE is than the naive one, as in `-30.0%`. Returns `None` if either
/// is unknown, or if the naive forecast was perfect.
fn percent_vs_naive(rmse: Option<f64>, naive: Option<f64>) -> Option<String> {
    let naive = naive.filter(|&naive| naive > 0.0)?;
    Some(format!("{:+.1}%", 100.0 * (rmse? / naive - 1.0)))
}
