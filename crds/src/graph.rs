//! Defines the stages, and decides which tasks may start.
//!
//! ```text
//! scan -> preprocess -> trace -> partition -+-> features -> tune -> ggm -+-> blend -> predict -> hotspots -+-> evaluate
//!                                           +-> glm ---------------------+                                 |
//!                                           +-> extract ---------------------------------------------------+
//! ```

use std::collections::BTreeMap;
use std::fmt;
use std::str::FromStr;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{Shards, TaskOutputs};

/// One step of a run. A stage is carried out by zero or more tasks.
#[derive(
    Clone,
    Copy,
    Debug,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Hash,
    Serialize,
    Deserialize,
    JsonSchema,
    strum::IntoStaticStr,
    strum::VariantArray,
)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub enum Stage {
    /// Lists the input and cuts it into chunks.
    Scan,
    /// Cleans and aggregates chunks.
    Preprocess,
    /// Assembles tracks from points and measures them, if the input holds tracks.
    Trace,
    /// Finds the cells and the time axis.
    Partition,
    /// Samples the global model's training rows.
    Features,
    /// Scores the trials of a search for the global model's parameters, if there is one.
    Tune,
    /// Trains the geographically global model.
    Ggm,
    /// Fits the geographically local models.
    Glm,
    /// Learns how to combine the models.
    Blend,
    /// Backtests and forecasts.
    Predict,
    /// Finds where and when values cluster.
    Hotspots,
    /// Writes the parts of the tables that `extract` asks for, if any.
    Extract,
    /// Scores the backtest and writes the results.
    Evaluate,
}

impl Stage {
    /// Every stage, each after the stages that it needs. When tasks must queue, earlier stages go
    /// first.
    pub const ALL: &[Self] = <Self as strum::VariantArray>::VARIANTS;

    /// Returns the stages that must be complete before this one starts.
    pub fn needs(self) -> &'static [Self] {
        match self {
            Self::Scan => &[],
            Self::Preprocess => &[Self::Scan],
            Self::Trace => &[Self::Preprocess],
            Self::Partition => &[Self::Preprocess, Self::Trace],
            Self::Features | Self::Glm | Self::Extract => &[Self::Partition],
            Self::Tune => &[Self::Features],
            Self::Ggm => &[Self::Features, Self::Tune],
            Self::Blend => &[Self::Ggm, Self::Glm],
            Self::Predict => &[Self::Glm, Self::Blend],
            Self::Hotspots => &[Self::Predict],
            Self::Evaluate => &[Self::Predict, Self::Hotspots, Self::Extract],
        }
    }

    /// Returns the name that labels, status and logs use for the stage.
    pub fn name(self) -> &'static str {
        self.into()
    }
}

impl fmt::Display for Stage {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(self.name())
    }
}

impl FromStr for Stage {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        let stage = Self::ALL.iter().copied().find(|stage| stage.name() == name);
        stage.ok_or_else(|| format!("`{name}` is not a stage"))
    }
}

/// A task is one shard of one stage. A pod does one task, or several that are small.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Task {
    /// The stage that the task belongs to.
    pub stage: Stage,
    /// The task's number within its stage, counted from zero.
    pub shard: u32,
}

impl fmt::Display for Task {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{} shard {}", self.stage, self.shard)
    }
}

/// Records which tasks have finished, and what they reported.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Progress {
    pub(crate) finished: BTreeMap<Stage, Shards>,
    pub(crate) outputs: TaskOutputs,
}

impl Progress {
    /// Records that a task has finished, with any others that its outputs speak for, and merges
    /// those outputs. Recording it again changes nothing.
    pub fn record(&mut self, task: Task, outputs: TaskOutputs) {
        if self.finished.entry(task.stage).or_default().insert(task.shard) {
            for (&stage, shards) in &outputs.finished {
                self.finished.entry(stage).or_default().extend(shards.iter());
            }
            self.outputs.merge(outputs);
        }
    }

    /// Returns outputs that speak for all the finished tasks at once.
    #[doc(hidden)]
    pub fn to_outputs(&self) -> TaskOutputs {
        TaskOutputs { finished: self.finished.clone(), ..self.outputs.clone() }
    }

    /// Returns the merged outputs of the finished tasks.
    pub fn outputs(&self) -> &TaskOutputs {
        &self.outputs
    }

    /// Returns how many tasks a stage has, or `None` until an earlier stage has found that out.
    pub fn task_count(&self, stage: Stage) -> Option<u32> {
        match stage {
            Stage::Features | Stage::Tune | Stage::Ggm | Stage::Blend if self.is_update() => {
                self.outputs.cell_shards.map(|_| 0)
            }
            Stage::Preprocess => self.outputs.input_shards,
            Stage::Trace => {
                self.outputs.input_shards.map(|_| self.outputs.trace_shards.unwrap_or(0))
            }
            Stage::Extract => {
                self.outputs.cell_shards.map(|_| self.outputs.extract_shards.unwrap_or(0))
            }
            Stage::Features | Stage::Glm | Stage::Predict => self.outputs.cell_shards,
            Stage::Tune => self.outputs.cell_shards.map(|_| self.outputs.trials.unwrap_or(0)),
            Stage::Hotspots => {
                self.outputs.cell_shards.map(|_| self.outputs.hotspot_shards.unwrap_or(0))
            }
            Stage::Ggm if self.outputs.workers.is_some() => self.outputs.workers,
            // A run that only looks for hot spots has no cells to model.
            Stage::Ggm | Stage::Blend => {
                Some(self.outputs.cell_shards.map_or(1, |shards| shards.min(1)))
            }
            Stage::Scan | Stage::Partition | Stage::Evaluate => Some(1),
        }
    }

    /// Returns whether the run is an update, which continues from saved models and trains none.
    pub fn is_update(&self) -> bool {
        self.outputs.reused.is_some()
    }

    /// Returns whether a task has finished.
    #[doc(hidden)]
    pub fn has_finished(&self, task: Task) -> bool {
        self.finished.get(&task.stage).is_some_and(|shards| shards.contains(task.shard))
    }

    /// Returns whether all of a stage's tasks have finished.
    pub fn is_complete(&self, stage: Stage) -> bool {
        self.task_count(stage) == Some(self.finished.get(&stage).map_or(0, Shards::count))
    }

    /// Returns the unfinished tasks whose inputs are complete, in the order in which to start them.
    pub fn ready(&self) -> impl Iterator<Item = Task> {
        let stages = Stage::ALL.iter().copied();
        stages
            .filter(|stage| stage.needs().iter().all(|&need| self.is_complete(need)))
            .flat_map(|stage| {
                (0..self.task_count(stage).unwrap_or(0)).map(move |shard| Task { stage, shard })
            })
            .filter(|&task| !self.has_finished(task))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn outputs(stage: Stage) -> TaskOutputs {
        match stage {
            Stage::Scan => TaskOutputs { input_shards: Some(3), ..TaskOutputs::default() },
            Stage::Partition => TaskOutputs {
                cell_shards: Some(2),
                trials: Some(2),
                hotspot_shards: Some(1),
                ..TaskOutputs::default()
            },
            Stage::Glm => TaskOutputs { fallbacks: Some(5), ..TaskOutputs::default() },
            _ => TaskOutputs::default(),
        }
    }

    #[test]
    fn tasks_become_ready_in_the_order_of_the_graph() {
        let mut progress = Progress::default();
        let mut waves = Vec::new();
        while !progress.is_complete(Stage::Evaluate) {
            let wave: Vec<Task> = progress.ready().collect();
            waves.push(wave.iter().map(|task| task.stage.name()).collect::<Vec<_>>().join(" "));
            wave.into_iter().for_each(|task| progress.record(task, outputs(task.stage)));
        }
        let expected = "scan, preprocess preprocess preprocess, partition, \
                        features features glm glm, tune tune, ggm, blend, predict predict, hotspots, evaluate";
        assert_eq!(waves.join(", "), expected);
        assert_eq!(progress.ready().count(), 0);
    }

    #[test]
    fn the_global_model_does_not_wait_for_the_local_ones_but_the_blender_does() {
        let mut progress = Progress::default();
        while let Some(task) = { progress.ready().find(|task| task.stage != Stage::Glm) } {
            progress.record(task, outputs(task.stage));
        }
        assert!(progress.is_complete(Stage::Ggm) && !progress.is_complete(Stage::Blend));
    }

    #[test]
    fn a_task_that_is_recorded_twice_counts_once() {
        let mut progress = Progress::default();
        for shard in [0, 1, 1] {
            progress.record(Task { stage: Stage::Glm, shard }, outputs(Stage::Glm));
        }
        assert_eq!(progress.outputs().fallbacks, Some(10));
    }
}
