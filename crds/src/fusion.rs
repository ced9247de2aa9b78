//! Decides which tasks share a pod.
//!
//! A pod takes seconds to start, which is more than a small task takes. So a pod that has its run to
//! itself goes on from its own task to the next ones, for as long as they fit it and that is quicker
//! than starting pods for them. Only the pod can tell how far that is, since the first tasks find
//! out how large the later ones are.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use crate::{Progress, Scaling, Shards, Spec, Stage, Task, TaskOutputs, Workload};

/// This is about how long it takes to start a pod and to see that it has ended.
const POD_SECONDS: f64 = 3.0;
/// Longer work is not fused, since status would show no progress meanwhile.
const MAX_SECONDS: f64 = 20.0;
/// While the cells are yet to be counted, a pod gets enough memory for all stages of a small run.
const SMALL_RUN_MEBIBYTES: u64 = 512;

/// The leave that the operator gives a pod to go on from its own task.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[doc(hidden)]
pub struct Fusion {
    /// The pod's CPU limit.
    pub cores: f64,
    /// The pod's memory. It stays that of the first attempt, so that a retry with more has more to spare.
    pub mebibytes: u64,
    /// The stages that the pod must leave to others, unless it finds their work stored.
    apart: BTreeSet<Stage>,
    /// The tasks that had finished when the pod was made.
    finished: BTreeMap<Stage, Shards>,
}

impl Fusion {
    /// Plans one pod for the tasks that are ready, of a size that suits those that follow too. Returns
    /// `None` if those tasks are better run side by side.
    pub fn plan(spec: &Spec, progress: &Progress) -> Option<Self> {
        let workload = Workload::new(spec, progress.outputs());
        let first = progress.ready().next()?.stage;
        let mut fusion = Self {
            cores: workload.cores(first),
            mebibytes: u64::MAX,
            apart: stages_apart(spec, first),
            finished: progress.finished.clone(),
        };
        let is_small = fusion.next(spec, progress).is_some();
        if !is_small && progress.ready().nth(1).is_some() {
            return None;
        }

        let mut stages = vec![first];
        let mut later = progress.clone();
        later.record(progress.ready().next()?, TaskOutputs::default());
        while let Some(task) = fusion.next(spec, &later) {
            stages.push(task.stage);
            later.record(task, TaskOutputs::default());
        }
        let cores = stages.iter().map(|&stage| workload.cores(stage)).fold(1.0, f64::max);
        let may_be_small_run = is_small && !progress.is_complete(Stage::Partition);
        let least = if may_be_small_run { SMALL_RUN_MEBIBYTES } else { 0 };
        fusion.mebibytes =
            stages.iter().map(|&stage| workload.mebibytes(stage, cores)).fold(least, u64::max);
        fusion.cores = cores;
        Some(fusion)
    }

    /// Returns how far the run had come when the pod was made, given what its tasks had reported.
    pub fn progress(&self, outputs: TaskOutputs) -> Progress {
        Progress { finished: self.finished.clone(), outputs }
    }

    /// Returns the task that the pod should do next, unless those that are ready need other pods.
    pub fn next(&self, spec: &Spec, progress: &Progress) -> Option<Task> {
        let workload = Workload::new(spec, progress.outputs());
        let mut in_turn = 0.0;
        let mut side_by_side = 0.0f64;
        for Task { stage, .. } in progress.ready() {
            let is_worker = stage == Stage::Ggm && progress.outputs().workers.is_some();
            if is_worker
                || self.apart.contains(&stage)
                || workload.mebibytes(stage, self.cores) > self.mebibytes
            {
                return None;
            }
            in_turn += workload.seconds(stage, self.cores);
            side_by_side = side_by_side.max(workload.seconds(stage, f64::INFINITY));
        }
        let is_quicker = in_turn <= (POD_SECONDS + side_by_side).min(MAX_SECONDS);
        progress.ready().next().filter(|_| is_quicker)
    }
}

/// Returns the stages that a pod must not go on to, if it begins with the stage `first`.
///
/// Whoever sizes a stage's pods or the shards expects a pod for each task that they have sized.
fn stages_apart(spec: &Spec, first: Stage) -> BTreeSet<Stage> {
    let is_sized = |stage: Stage| spec.pods.resources.contains_key(stage.name());
    let usual = Scaling { max_parallel: spec.scaling.max_parallel, ..Scaling::default() };
    let are_all_apart = spec.scaling != usual || is_sized(first);
    Stage::ALL.iter().copied().filter(|&stage| are_all_apart || is_sized(stage)).collect()
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;
    use crate::ValidSpec;

    /// Returns the tasks of each pod of a run with so many cells of 2,000 buckets, and so many megabytes.
    fn pods(cells: u64, megabytes: u64, changes: Value) -> String {
        let mut spec = json!({"input": {"paths": ["a"]}, "time": {"bucket": "1h"}, "space": {"s2Level": 15}, "output": {"path": "b"}});
        spec.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
        let spec = ValidSpec::from_json(spec).unwrap();
        let shards = cells.div_ceil(spec.scaling.cells_per_shard.into());
        let workers = Some(spec.models.global.workers).filter(|&workers| workers > 1);
        let outputs = |task: Task| {
            let outputs = match task.stage {
                Stage::Scan => {
                    json!({"inputShards": megabytes.div_ceil(1000), "chunks": megabytes, "chunkBytes": 1_000_000})
                }
                Stage::Partition => {
                    json!({"cells": cells, "buckets": 2000, "cellShards": shards, "hotspotShards": shards, "workers": workers})
                }
                _ => json!({}),
            };
            serde_json::from_value(outputs).unwrap()
        };
        let mut progress = Progress::default();
        let mut pods = Vec::new();
        while let Some(first) = { progress.ready().next() } {
            let Some(fusion) = Fusion::plan(&spec, &progress) else {
                let ready: Vec<Task> = progress.ready().collect();
                pods.push(format!("{}*{}", first.stage, ready.len()));
                ready.into_iter().for_each(|task| progress.record(task, outputs(task)));
                continue;
            };
            let mut seen = fusion.progress(progress.outputs().clone());
            let mut own = Progress::default();
            let mut next = Some(first);
            let mut stages = Vec::new();
            while let Some(task) = next {
                seen.record(task, outputs(task));
                own.record(task, outputs(task));
                stages.push(task.stage.name());
                next = fusion.next(&spec, &seen);
            }
            progress.record(first, serde_json::from_value(json!(own.to_outputs())).unwrap());
            assert_eq!(progress, seen);
            pods.push(stages.join("+"));
        }
        pods.join(" ")
    }

    #[test]
    fn a_small_run_takes_one_pod_a_city_two_and_a_country_one_for_each_large_task() {
        assert_eq!(
            pods(18, 1, json!({})),
            "scan+preprocess+partition+features+ggm+glm+blend+predict+hotspots+evaluate"
        );
        assert_eq!(
            pods(900, 90, json!({})),
            "scan+preprocess+partition features+ggm+glm+blend+predict+hotspots+evaluate"
        );
        assert_eq!(
            pods(32_000, 9000, json!({})),
            "scan preprocess*9 partition features*32 ggm+blend predict*16 hotspots*16 evaluate"
        );
    }

    #[test]
    fn workers_and_what_a_spec_sizes_keep_their_own_pods() {
        let cases = [
            (
                json!({"pods": {"resources": {"blend": {}}}}),
                "scan+preprocess+partition+features+ggm+glm blend predict+hotspots+evaluate",
            ),
            (
                json!({"models": {"global": {"workers": 2}}}),
                "scan+preprocess+partition+features ggm*3 blend+predict+hotspots+evaluate",
            ),
            (
                json!({"scaling": {"cellsPerShard": 9}}),
                "scan preprocess partition features*4 ggm blend predict*2 hotspots*2 evaluate",
            ),
        ];
        for (changes, expected) in cases {
            assert_eq!(pods(18, 1, changes), expected);
        }
    }
}
