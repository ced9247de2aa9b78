//! What the operator records about a run: counts and index ranges, never a list of pods.

use k8s_openapi::apimachinery::pkg::apis::meta::v1::{Condition, Time};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{Facts, Progress, Shards, Stage};

/// How far a run has come.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
#[non_exhaustive]
pub struct Status {
    /// The generation of the spec that this status describes.
    pub observed_generation: i64,
    /// A summary for people. Programs should read the conditions.
    pub phase: String,
    /// `Complete`, `Failed`, `Stalled` and `Suspended`, and the milestones `Preprocessed`, `Trained`,
    /// `Blended` and `Evaluated`.
    #[schemars(extend("x-kubernetes-list-type" = "map", "x-kubernetes-list-map-keys" = ["type"]))]
    pub conditions: Vec<Condition>,
    /// Finished tasks out of all that are known so far.
    pub progress: String,
    /// The backtest's RMSE against that of repeating the last value: -30% is 30% less error.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error_vs_naive: Option<String>,
    /// The progress of each stage.
    pub stages: Vec<StageStatus>,
    /// What the finished tasks reported.
    pub facts: Facts,
    /// When the run started.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub start_time: Option<Time>,
    /// When the run completed or failed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub completion_time: Option<Time>,
}

/// The progress of one stage.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct StageStatus {
    /// The stage.
    #[schemars(with = "String")]
    pub name: Stage,
    /// How many tasks it has, once that is known.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tasks: Option<u32>,
    /// How many of its pods are starting or running.
    pub active: u32,
    /// The shards that have finished, as ranges.
    #[schemars(with = "String")]
    pub finished: Shards,
}

impl Status {
    /// The progress that this status records.
    pub fn recorded(&self) -> Progress {
        let finished = self.stages.iter().map(|stage| (stage.name, stage.finished.clone()));
        Progress { finished: finished.collect(), facts: self.facts.clone() }
    }

    /// Records progress, given the number of active pods of each stage.
    pub fn record(&mut self, progress: &Progress, active: impl Fn(Stage) -> u32) {
        let describe = |&name| StageStatus {
            name,
            tasks: progress.width(name),
            active: active(name),
            finished: progress.finished(name),
        };
        self.stages = Stage::ALL.iter().map(describe).collect();
        let finished: u32 = self.stages.iter().map(|stage| stage.finished.count()).sum();
        let tasks: u32 = self.stages.iter().map(|stage| stage.tasks.unwrap_or(1)).sum();
        self.progress = format!("{finished}/{tasks}");
        self.facts = progress.facts.clone();
        let errors = self.facts.rmse.zip(self.facts.naive_rmse).filter(|(_, naive)| *naive > 0.0);
        self.error_vs_naive =
            errors.map(|(rmse, naive)| format!("{:+.1}%", 100.0 * (rmse / naive - 1.0)));
    }
}
