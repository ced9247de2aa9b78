//! How much CPU and memory a task's pod gets.
//!
//! Each estimate adds up what its stage holds at once, with half as much again to spare. One that
//! is too low costs a retry with twice the memory, not the run.

use wherecast_crds::{Facts, Spec, Stage};

const MIB: f64 = (1 << 20) as f64;
/// The program, and the buffers of its reads and uploads.
const BASE: f64 = 64.0 * MIB;
/// The most rows that the samples of the two blenders keep.
const BLENDING_ROWS: f64 = 170_000.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Size {
    pub(crate) requested_millicores: u64,
    /// The stage sizes its thread pool from this.
    pub(crate) most_millicores: u64,
    /// Both the request and the limit, so that a node's lack of memory is never our doing.
    pub(crate) mebibytes: u64,
}

pub(crate) fn size(spec: &Spec, stage: Stage, facts: &Facts, memory_kills: u32) -> Size {
    let work = Work::new(spec, facts);
    let given = spec.pods.resources.get(stage.name()).cloned().unwrap_or_default();
    let cores = given.cpu.as_ref().map_or_else(|| work.cores(stage), |cpu| cpu.amount());
    let most_millicores = (1000.0 * cores).ceil() as u64;

    let cap = spec.retries.max_memory.amount();
    let estimate = || (1.5 * (BASE + work.bytes(stage, cores.ceil()))).min(cap);
    let first = given.memory.map_or_else(estimate, |memory| memory.amount());
    let bytes = ((first / MIB).ceil() * MIB * 2f64.powi(memory_kills as i32)).min(cap.max(first));
    Size {
        // A quarter is requested, so that a stage fits a small node and uses more where there is more.
        requested_millicores: if given.cpu.is_some() {
            most_millicores
        } else {
            most_millicores / 4
        },
        most_millicores,
        mebibytes: (bytes / MIB).ceil() as u64,
    }
}

/// The extent of a run, as far as it is known.
struct Work {
    chunks: f64,
    chunks_per_shard: f64,
    chunk_bytes: f64,
    cells: f64,
    cells_per_shard: f64,
    shard_values: f64,
    buckets: f64,
    horizon: f64,
    training_rows: f64,
    workers: f64,
    /// The bytes of one row of a sample.
    sample_row: f64,
    local_models: f64,
    /// The cube, and each covariate that may be as large.
    cubes: f64,
    is_update: bool,
}

impl Work {
    fn new(spec: &Spec, facts: &Facts) -> Self {
        let number = |fact: Option<u64>| fact.unwrap_or(0) as f64;
        let each =
            |total, shards: Option<u32>| number(total) / f64::from(shards.unwrap_or(1).max(1));
        Self {
            chunks: number(facts.chunks),
            chunks_per_shard: each(facts.chunks, facts.input_shards),
            chunk_bytes: number(facts.chunk_bytes),
            cells: number(facts.cells),
            cells_per_shard: each(facts.cells, facts.cell_shards),
            shard_values: number(facts.shard_values),
            buckets: number(facts.buckets),
            horizon: spec.horizon.into(),
            training_rows: spec.models.global.rows.into(),
            workers: spec.models.global.workers.into(),
            sample_row: 120.0 + 4.0 * f64::from(facts.features.unwrap_or(40)),
            local_models: spec.models.local.len() as f64,
            cubes: 1.0 + spec.covariates.len() as f64,
            is_update: facts.reused.is_some(),
        }
    }

    fn cores(&self, stage: Stage) -> f64 {
        let cores = match stage {
            Stage::Scan | Stage::Partition | Stage::Tune | Stage::Blend | Stage::Evaluate => 1.0,
            Stage::Preprocess => {
                self.chunks_per_shard.min(self.chunks_per_shard * self.chunk_bytes / 16e6)
            }
            Stage::Trace | Stage::Extract => self.chunks_per_shard * self.chunk_bytes / 16e6,
            Stage::Features | Stage::Glm | Stage::Predict | Stage::Hotspots => {
                self.cells_per_shard * self.buckets / 500_000.0
            }
            // Three models train side by side.
            Stage::Ggm => (self.cells * self.buckets / 30_000.0).min(3.0),
        };
        cores.ceil().clamp(1.0, 4.0)
    }

    fn bytes(&self, stage: Stage, threads: f64) -> f64 {
        let index = self.cubes * (200.0 * self.cells + 1200.0 * (self.buckets + self.horizon));
        // A shard's values and its neighbours', a batch of them screened, and for each thread the states of one cell.
        // An update holds the shard's saved states too, which cover at most half of its buckets, and their weights.
        let states =
            f64::from(self.is_update) * self.cells_per_shard * (60.0 * self.buckets + 20_000.0);
        let screened =
            20.0 * (self.cells * self.buckets).min(600_000.0 + 9.0 * threads * self.buckets);
        let values = 32.0 * self.cubes * self.shard_values;
        let shard = index + states + values + screened + 1000.0 * threads * self.buckets;
        let sample = |rows: f64, most: f64| self.sample_row * rows.min(most);
        let forecasts = self.buckets / 5.0 + self.horizon;
        match stage {
            Stage::Scan => 32.0 * MIB,
            // At worst every row is an entry of its own, until the cube spills.
            Stage::Preprocess => threads * (3.0 * self.chunk_bytes).min(256.0 * MIB),
            // Each thread holds one lot of tracks and its cube, or one slice of time.
            Stage::Trace | Stage::Extract => {
                index
                    + 32.0 * self.shard_values
                    + threads * (8.0 * self.chunks * self.chunk_bytes).min(256.0 * MIB)
            }
            Stage::Partition => {
                64.0 * MIB
                    + self.chunks.min(64.0) * (self.chunk_bytes / 4.0).min(2.0 * MIB)
                    + self.chunks * 4096.0
            }
            Stage::Features => {
                let most = 2.5 * self.training_rows + 1.5 * BLENDING_ROWS;
                shard + sample(1.1 * self.cells_per_shard * self.buckets, most)
            }
            Stage::Ggm if self.workers > 1.0 => {
                index
                    + 4.0
                        * sample(
                            self.cells * self.buckets,
                            self.training_rows / self.workers + 150_000.0,
                        )
            }
            Stage::Tune | Stage::Ggm => {
                index + 7.0 * sample(self.cells * self.buckets, self.training_rows)
            }
            Stage::Glm => shard + 8.0 * MIB,
            Stage::Hotspots => {
                shard
                    + 16.0 * MIB
                    + 1024.0 * self.buckets
                    + 64.0 * self.cells_per_shard * self.horizon
            }
            Stage::Blend => index + 4.0 * sample(self.cells * self.buckets / 5.0, BLENDING_ROWS),
            Stage::Predict => {
                shard + 40.0 * MIB + 4.0 * self.local_models * self.cells_per_shard * forecasts
            }
            Stage::Evaluate => {
                {
                    // The report holds no more than a few million values, whatever the run.
                    let report = 100.0 * (self.cells * self.buckets.min(450.0)).min(1.5e6);
                    index + 64.0 * MIB + report + 1000.0 * (3.0 + self.local_models) * forecasts
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::testing::spec;

    #[test]
    fn a_larger_shard_gets_more_of_both() {
        let spec = spec(json!({}));
        for stage in [Stage::Preprocess, Stage::Features, Stage::Ggm, Stage::Glm, Stage::Predict] {
            let [small, large] = [1, 100].map(|scale| {
                let facts = json!({"chunks": scale, "chunkBytes": 300_000 * scale, "cells": 20 * scale, "buckets": 1000, "shardValues": 9000 * scale});
                size(&spec, stage, &serde_json::from_value(facts).unwrap(), 0)
            });
            assert!(
                small.mebibytes < large.mebibytes && small.most_millicores < large.most_millicores,
                "{stage}"
            );
        }
    }

    #[test]
    fn given_sizes_hold_and_memory_doubles_up_to_the_cap() {
        let spec = spec(
            json!({"pods": {"resources": {"glm": {"cpu": "1500m", "memory": "300Mi"}, "ggm": {"memory": "2Gi"}}}, "retries": {"maxMemory": "1Gi"}}),
        );
        let size = |stage, kills| size(&spec, stage, &Facts::default(), kills);
        assert_eq!(
            size(Stage::Glm, 0),
            Size { requested_millicores: 1500, most_millicores: 1500, mebibytes: 300 }
        );
        assert_eq!([1, 2, 3].map(|kills| size(Stage::Glm, kills).mebibytes), [600, 1024, 1024]);
        assert_eq!([0, 1].map(|kills| size(Stage::Ggm, kills).mebibytes), [2048, 2048]);
    }
}
