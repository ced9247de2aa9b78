//! Defines what a task reports when it ends. A pod writes this as its termination message.

use std::collections::BTreeMap;

use jiff::Timestamp;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{Shards, Stage};

/// Says how a task ended.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Outcome {
    /// The task's work is stored, with its success marker.
    Done(Box<TaskOutputs>),
    /// The spec or the data is invalid, so a retry cannot help.
    Mistake(String),
    /// Something else went wrong, and a retry may succeed.
    Failure(String),
}

impl Outcome {
    /// A worker of the global model has these words in its failure if it only lost touch with another.
    #[doc(hidden)]
    pub const LOST_WORKER: &str = "another worker of the global model was lost";

    /// Returns the outcome as JSON that fits in a termination message.
    pub fn to_message(&self) -> String {
        let truncated = match self {
            Self::Done(_) => self.clone(),
            Self::Mistake(text) => Self::Mistake(truncate(text)),
            Self::Failure(text) => Self::Failure(truncate(text)),
        };
        serde_json::to_string(&truncated).expect("an outcome is plain data")
    }

    /// Parses a termination message. Returns `None` if the task died before it wrote an outcome.
    pub fn from_message(message: &str) -> Option<Self> {
        serde_json::from_str(message).ok()
    }
}

/// Truncates an error's text. The kubelet keeps 4,096 bytes of a message, and JSON escaping can
/// double the text's length.
fn truncate(text: &str) -> String {
    let kept = &text[..text.floor_char_boundary(1500)];
    let ellipsis = if kept.len() < text.len() { "…" } else { "" };
    kept.replace(char::is_control, " ") + ellipsis
}

/// Holds the few values that finished tasks report to the operator and to later tasks.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename = "Facts", rename_all = "camelCase")]
#[non_exhaustive]
pub struct TaskOutputs {
    /// A fingerprint of the input files and of the way they are read. All later work is stored under it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub inputs: Option<String>,
    /// A fingerprint of the covariates and of the zones of roll-ups, if there are any.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub side_inputs: Option<String>,
    /// The folder of the saved models that an update continues from.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reused: Option<String>,
    /// The number of preprocess tasks. There are none if the cube is already stored.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub input_shards: Option<u32>,
    /// The number of trace tasks, if the input is of tracks.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub trace_shards: Option<u32>,
    /// The number of extract tasks, if there are tables to extract.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub extract_shards: Option<u32>,
    /// The number of chunks that the input was cut into.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub chunks: Option<u64>,
    /// The uncompressed size of the largest chunk, in bytes.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub chunk_bytes: Option<u64>,
    /// The number of rows that went into the cube.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rows_kept: Option<u64>,
    /// The number of rows that could not be used. The manifest gives the reasons.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rows_dropped: Option<u64>,
    /// The number of cells that hold data.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cells: Option<u64>,
    /// The number of the cells' series, if the spec has groups or targets.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub series: Option<u64>,
    /// The number of buckets of history.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub buckets: Option<u64>,
    /// The largest number of cube values in one shard of cells.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub shard_values: Option<u64>,
    /// The number of features, glm and predict tasks.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cell_shards: Option<u32>,
    /// The number of the global model's features.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub features: Option<u32>,
    /// The number of tune tasks, if there is a search.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub trials: Option<u32>,
    /// The number of ggm tasks, if there are several.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub workers: Option<u32>,
    /// The number of hotspots tasks.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub hotspot_shards: Option<u32>,
    /// The number of cells whose local model fell back to a simpler one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fallbacks: Option<u64>,
    /// The root mean squared error of the backtest.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rmse: Option<f64>,
    /// The backtest RMSE of the naive forecast, which repeats the last value.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub naive_rmse: Option<f64>,
    /// The backtest RMSE when the models were trained. Only an update reports it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub training_rmse: Option<f64>,
    /// The RMSE of the forecasts that earlier runs made. Only an update reports it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub live_rmse: Option<f64>,
    /// The RMSE of the naive forecast over the same buckets as `liveRmse`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub live_naive_rmse: Option<f64>,
    /// Says whether recent errors are beyond `monitoring.driftRatio`. Only an update reports it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub drifting: Option<bool>,
    /// The time at which the data ends and the forecast begins.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Option<String>")]
    pub data_end: Option<Timestamp>,
    /// The time from which the input counts as stale, unless more has arrived.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Option<String>")]
    pub stale_from: Option<Timestamp>,
    /// These are the tasks that a pod speaks for, if it went on from its own. Status keeps them by stage.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    #[schemars(skip)]
    pub(crate) finished: BTreeMap<Stage, Shards>,
}

impl TaskOutputs {
    /// Merges in one task's outputs. Counts to which every shard contributes are added, and other
    /// values are replaced.
    pub(crate) fn merge(&mut self, new: Self) {
        let old = std::mem::take(self);
        let add =
            |old: Option<u64>, new: Option<u64>| old.into_iter().chain(new).reduce(|a, b| a + b);
        // Only the partition stage reports `cells`. It also recounts the rows after dropping
        // strays, so its counts replace the sums.
        let count_rows = |old, rows| if new.cells.is_some() { rows } else { add(old, rows) };
        *self = Self {
            inputs: new.inputs.or(old.inputs),
            side_inputs: new.side_inputs.or(old.side_inputs),
            input_shards: new.input_shards.or(old.input_shards),
            trace_shards: new.trace_shards.or(old.trace_shards),
            extract_shards: new.extract_shards.or(old.extract_shards),
            chunks: new.chunks.or(old.chunks),
            chunk_bytes: new.chunk_bytes.or(old.chunk_bytes),
            rows_kept: count_rows(old.rows_kept, new.rows_kept),
            rows_dropped: count_rows(old.rows_dropped, new.rows_dropped),
            cells: new.cells.or(old.cells),
            series: new.series.or(old.series),
            buckets: new.buckets.or(old.buckets),
            shard_values: new.shard_values.or(old.shard_values),
            cell_shards: new.cell_shards.or(old.cell_shards),
            features: new.features.or(old.features),
            hotspot_shards: new.hotspot_shards.or(old.hotspot_shards),
            workers: new.workers.or(old.workers),
            trials: new.trials.or(old.trials),
            fallbacks: add(old.fallbacks, new.fallbacks),
            rmse: new.rmse.or(old.rmse),
            naive_rmse: new.naive_rmse.or(old.naive_rmse),
            reused: new.reused.or(old.reused),
            training_rmse: new.training_rmse.or(old.training_rmse),
            live_rmse: new.live_rmse.or(old.live_rmse),
            live_naive_rmse: new.live_naive_rmse.or(old.live_naive_rmse),
            drifting: new.drifting.or(old.drifting),
            data_end: new.data_end.or(old.data_end),
            stale_from: new.stale_from.or(old.stale_from),
            finished: BTreeMap::new(),
        };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_error_fits_a_termination_message() {
        for letter in ["\"", "\u{1}", "é", "🌍"] {
            let message = Outcome::Mistake(letter.repeat(5000)).to_message();
            assert!(message.len() <= 4096);
            assert!(matches!(Outcome::from_message(&message), Some(Outcome::Mistake(_))));
        }
    }

    #[test]
    fn shards_add_their_rows_and_partition_replaces_the_total() {
        let mut outputs = TaskOutputs::default();
        outputs.merge(TaskOutputs { rows_kept: Some(5), ..TaskOutputs::default() });
        outputs.merge(TaskOutputs { rows_kept: Some(7), ..TaskOutputs::default() });
        assert_eq!(outputs.rows_kept, Some(12));
        outputs.merge(TaskOutputs {
            rows_kept: Some(11),
            cells: Some(2),
            ..TaskOutputs::default()
        });
        outputs.merge(TaskOutputs { fallbacks: Some(1), ..TaskOutputs::default() });
        assert_eq!((outputs.rows_kept, outputs.cells), (Some(11), Some(2)));
    }
}
