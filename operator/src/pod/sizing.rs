//! Settles a pod's CPU and memory, from the estimates, the spec and the namespace's bounds.

use wherecast_crds::{Fusion, PodBounds, Progress, Quantity, Spec, Stage, Workload};

const MIB: f64 = (1 << 20) as f64;
/// Only this share of an estimate of CPU is requested, so that a stage fits a small node and uses
/// more where there is more.
const REQUESTED_SHARE: f64 = 0.25;

/// The CPU and memory of one pod.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Size {
    pub(crate) request_millicores: u64,
    /// The CPU limit, from which the stage sizes its thread pool.
    pub(crate) limit_millicores: u64,
    /// Memory is both requested and limited to this, so that our pods never overcommit a node.
    pub(crate) mebibytes: u64,
}

/// Sizes the pods of the tasks that are ready.
pub(crate) struct Sizer<'a> {
    spec: &'a Spec,
    pub(crate) bounds: PodBounds,
    workload: Workload,
    /// The plan of the one pod that takes those tasks, unless they run side by side.
    plan: Option<Fusion>,
}

impl<'a> Sizer<'a> {
    pub(crate) fn new(spec: &'a Spec, progress: &Progress, bounds: &PodBounds) -> Self {
        Self {
            spec,
            bounds: bounds.clone(),
            workload: Workload::new(spec, progress.outputs()),
            plan: Fusion::plan(spec, progress),
        }
    }

    /// Returns whether the next pod must have the run to itself, since it may go on to other tasks.
    pub(crate) fn is_fusing(&self) -> bool {
        self.plan.is_some()
    }

    /// Returns how far a stage's pod may go on, given the size that it really gets.
    pub(crate) fn fusion(&self, stage: Stage) -> Option<Fusion> {
        let size = self.size(stage, 0);
        let mut fusion = self.plan.clone()?;
        fusion.cores = size.limit_millicores as f64 / 1000.0;
        fusion.mebibytes = size.mebibytes;
        Some(fusion)
    }

    /// Returns the size of a stage's pod: what `pods.resources` gives, or else an estimate that keeps
    /// within the namespace's bounds.
    ///
    /// Memory doubles with each of the task's `memory_kills`, up to `retries.maxMemory`.
    pub(crate) fn size(&self, stage: Stage, memory_kills: u32) -> Size {
        let given = self.spec.pods.resources_of(stage);
        let (request_millicores, limit_millicores) = match &given.cpu {
            Some(cpu) => (millicores(cpu.amount()), millicores(cpu.amount())),
            None => self.estimated_cpu(stage),
        };
        let cap = mebibytes(&self.spec.retries.max_memory)
            .min(self.bounds.max_mebibytes.unwrap_or(u64::MAX));
        let first = match &given.memory {
            Some(memory) => mebibytes(memory),
            None => self.estimated_memory(stage, limit_millicores).min(cap),
        };
        let doubled = first.saturating_mul(2u64.saturating_pow(memory_kills));
        Size { request_millicores, limit_millicores, mebibytes: doubled.min(cap.max(first)) }
    }

    /// Returns the request and the limit, in millicores.
    fn estimated_cpu(&self, stage: Stage) -> (u64, u64) {
        let bounds = &self.bounds;
        let planned = self.plan.as_ref().map_or(0.0, |plan| plan.cores);
        let limit = millicores(self.workload.cores(stage).max(planned))
            .min(bounds.max_millicores.unwrap_or(u64::MAX));
        let ratio = bounds.max_cpu_ratio.unwrap_or(f64::INFINITY);
        let request = ((limit as f64 * REQUESTED_SHARE.max(ratio.recip())).ceil() as u64)
            .min(bounds.max_requested_millicores.unwrap_or(u64::MAX))
            .max(bounds.min_millicores.unwrap_or(0));
        (request, limit.min((request as f64 * ratio) as u64).max(request))
    }

    fn estimated_memory(&self, stage: Stage, limit_millicores: u64) -> u64 {
        let own = self.workload.mebibytes(stage, limit_millicores as f64 / 1000.0);
        let plan = self.plan.as_ref().filter(|_| !self.bounds.is_memory_short);
        own.max(plan.map_or(0, |plan| plan.mebibytes)).max(self.bounds.min_mebibytes.unwrap_or(0))
    }
}

fn millicores(cores: f64) -> u64 {
    (1000.0 * cores).ceil() as u64
}

fn mebibytes(memory: &Quantity) -> u64 {
    (memory.amount() / MIB).ceil() as u64
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};
    use wherecast_crds::Task;

    use super::*;
    use crate::testing::spec;

    /// Returns the progress of a run that knows its dimensions, and has several tasks that are ready.
    fn progress(scale: u64) -> Progress {
        let outputs = json!({"inputShards": 2, "chunks": 2 * scale, "chunkBytes": 300_000 * scale, "cells": 20 * scale, "buckets": 1000, "shardValues": 9000 * scale});
        let mut progress = Progress::default();
        let scan = Task { stage: Stage::Scan, shard: 0 };
        progress.record(scan, serde_json::from_value(outputs).unwrap());
        progress
    }

    #[test]
    fn a_larger_shard_gets_more_of_both() {
        let spec = spec(json!({"scaling": {"megabytesPerShard": 1}}));
        for stage in [Stage::Preprocess, Stage::Features, Stage::Ggm, Stage::Glm, Stage::Predict] {
            let [small, large] = [1, 100].map(|scale| {
                Sizer::new(&spec, &progress(scale), &PodBounds::default()).size(stage, 0)
            });
            assert!(
                small.mebibytes < large.mebibytes
                    && small.limit_millicores < large.limit_millicores,
                "{stage}"
            );
        }
    }

    #[test]
    fn evaluate_gets_room_for_the_areas_that_it_adds_cells_up_to() {
        let mut country = Progress::default();
        let outputs = json!({"inputShards": 1, "cells": 31_500, "buckets": 5000, "cellShards": 16});
        let scan = Task { stage: Stage::Scan, shard: 0 };
        country.record(scan, serde_json::from_value(outputs).unwrap());
        let [plain, rolled_up] = [json!([]), json!([13])].map(|levels| {
            let changes = json!({"space": {"s2Level": 15}, "rollUps": {"s2Levels": levels}, "scaling": {"cellsPerShard": 1999}});
            let spec = spec(changes);
            Sizer::new(&spec, &country, &PodBounds::default()).size(Stage::Evaluate, 0).mebibytes
        });
        // Such a run was measured to take 603 MiB at its peak.
        assert!((700..1200).contains(&plain) && rolled_up > plain + 300, "{plain}, {rolled_up}");
    }

    #[test]
    fn given_sizes_hold_and_memory_doubles_up_to_the_cap() {
        let resources = json!({"glm": {"cpu": "1500m", "memory": "300Mi"}, "ggm": {"memory": "2Gi"}, "all": {"cpu": 0.5}});
        let spec = spec(json!({"pods": {"resources": resources}, "retries": {"maxMemory": "1Gi"}}));
        let sizer = Sizer::new(&spec, &Progress::default(), &PodBounds::default());
        assert_eq!(
            sizer.size(Stage::Glm, 0),
            Size { request_millicores: 1500, limit_millicores: 1500, mebibytes: 300 }
        );
        assert_eq!([1, 2, 3].map(|it| sizer.size(Stage::Glm, it).mebibytes), [600, 1024, 1024]);
        assert_eq!(
            [0, 1].map(|kills| sizer.size(Stage::Ggm, kills)),
            [Size { request_millicores: 500, limit_millicores: 500, mebibytes: 2048 }; 2]
        );
    }

    #[test]
    fn an_estimate_keeps_within_the_bounds() {
        let spec = spec(json!({}));
        let size = |bounds: Value| {
            let sizer = Sizer::new(&spec, &progress(100), &serde_json::from_value(bounds).unwrap());
            sizer.size(Stage::Ggm, 0)
        };
        let cases = [
            (json!({}), [750, 3000]),
            (json!({"maxMillicores": 2000}), [500, 2000]),
            (json!({"maxCpuRatio": 2}), [1500, 3000]),
            (json!({"maxCpuRatio": 1.5, "maxRequestedMillicores": 333}), [333, 499]),
            (json!({"minMillicores": 4000}), [4000, 4000]),
        ];
        for (bounds, expected) in cases {
            let size = size(bounds.clone());
            assert_eq!([size.request_millicores, size.limit_millicores], expected, "{bounds}");
        }
        assert_eq!(size(json!({"maxMebibytes": 200})).mebibytes, 200);
        assert_eq!(size(json!({"minMebibytes": 9000})).mebibytes, 9000);
    }
}
