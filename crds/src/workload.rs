//! Estimates how many cores, how much memory and how much time a task needs.
//!
//! Each memory estimate adds up what its stage holds at once, and adds half as much again. An
//! estimate that is too low costs a retry with twice the memory, not the run.

use crate::{Spec, Stage, TaskOutputs};

const MIB: f64 = (1 << 20) as f64;
/// The memory that every task needs for the program, and for the buffers of its reads and uploads.
const BASE_BYTES: f64 = 64.0 * MIB;
/// The largest number of rows that the samples of the two blenders keep.
const MAX_BLEND_ROWS: f64 = 170_000.0;
/// A report of more cells than this adds them up to about as many areas.
const MAX_SHOWN_AREAS: f64 = 2200.0;

/// The dimensions of a run, as far as its finished tasks have reported them.
#[doc(hidden)]
pub struct Workload {
    chunks: f64,
    chunks_per_shard: f64,
    chunk_bytes: f64,
    /// The number of series, which is that of the cells unless the spec has groups or targets.
    cells: f64,
    /// The number of series in an average cell.
    kinds: f64,
    cells_per_shard: f64,
    shard_values: f64,
    buckets: f64,
    horizon: f64,
    training_rows: f64,
    workers: f64,
    /// The size of one sampled training row, in bytes.
    sample_row_bytes: f64,
    /// The external models count among the local ones too, since their forecasts are stored alike.
    local_models: f64,
    external_models: f64,
    /// The number of forecasts of each bucket of the test that `evaluation.stride` adds.
    further_origins: f64,
    /// The number of sums that are made of each single cell, over windows or over groups.
    cell_sums: f64,
    /// The number of coarser areas that forecasts are added up to, for the report and for `rollUps`.
    areas: f64,
    /// The number of cubes, which counts the target's and one for each covariate, since it may be
    /// as large.
    cubes: f64,
    is_update: bool,
    is_cube_stored: bool,
}

impl Workload {
    /// Takes the dimensions from a spec, and from what its tasks have reported so far.
    pub fn new(spec: &Spec, outputs: &TaskOutputs) -> Self {
        let number = |count: Option<u64>| count.unwrap_or(0) as f64;
        let per_shard =
            |total, shards: Option<u32>| number(total) / f64::from(shards.unwrap_or(1).max(1));
        let series = outputs.series.or(outputs.cells);
        let groupings = if spec.group_by.is_empty() { 1 } else { 2 };
        Self {
            chunks: number(outputs.chunks),
            chunks_per_shard: per_shard(outputs.chunks, outputs.input_shards),
            chunk_bytes: number(outputs.chunk_bytes),
            cells: number(series),
            kinds: (number(series) / number(outputs.cells)).max(1.0),
            cells_per_shard: per_shard(series, outputs.cell_shards),
            shard_values: number(outputs.shard_values),
            buckets: number(outputs.buckets),
            horizon: spec.horizon.into(),
            training_rows: spec.models.training_rows().into(),
            workers: spec.models.global.workers.into(),
            sample_row_bytes: 120.0 + 4.0 * f64::from(outputs.features.unwrap_or(70)),
            local_models: (spec.models.local.len() + spec.models.external.len()) as f64,
            external_models: spec.models.external.len() as f64,
            further_origins: spec
                .evaluation
                .stride
                .map_or(0.0, |it| f64::from(spec.horizon) / f64::from(it)),
            cell_sums: (groupings * (spec.totals.len() + 1) - 1) as f64,
            areas: areas(spec, number(outputs.cells)),
            cubes: 1.0 + spec.covariates.len() as f64,
            is_update: outputs.reused.is_some(),
            is_cube_stored: outputs.input_shards == Some(0),
        }
    }

    /// Estimates how many cores a task can keep busy, from one to four.
    pub fn cores(&self, stage: Stage) -> f64 {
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

    /// Estimates roughly how many seconds a task takes on so many cores.
    pub(crate) fn seconds(&self, stage: Stage, cores: f64) -> f64 {
        let values = self.cells * self.buckets;
        let shard_bytes = self.chunks_per_shard * self.chunk_bytes;
        let on_one_core = match stage {
            Stage::Scan => 0.0,
            Stage::Preprocess => shard_bytes / 100e6,
            Stage::Trace | Stage::Extract => shard_bytes / 10e6,
            Stage::Partition if self.is_cube_stored => 0.0,
            Stage::Partition => self.chunks * self.chunk_bytes / 500e6,
            Stage::Features | Stage::Glm | Stage::Predict | Stage::Hotspots => {
                self.cells_per_shard * self.buckets / 1e6
            }
            Stage::Tune | Stage::Ggm => values.min(self.training_rows) / 25e3,
            Stage::Blend => (values / 5.0).min(MAX_BLEND_ROWS) / 100e3,
            Stage::Evaluate => values / 3e6,
        };
        on_one_core / cores.min(self.cores(stage))
    }

    /// Estimates how much memory a task needs with a limit of so many cores.
    pub fn mebibytes(&self, stage: Stage, cores: f64) -> u64 {
        (1.5 * (BASE_BYTES + self.bytes(stage, cores.ceil())) / MIB).ceil() as u64
    }

    /// Estimates a task's peak memory in bytes, beyond [`BASE_BYTES`].
    fn bytes(&self, stage: Stage, threads: f64) -> f64 {
        // Every task that loads the dataset holds the leaders' regression, as bytes and as numbers.
        let leaders = 32.0 * (self.cells.min(256.0) * self.buckets).min(1.5e6);
        let index = leaders
            + self.cubes
                * (200.0 * self.cells + 1200.0 * self.kinds * (self.buckets + self.horizon));
        // A task holds its shard's values and their neighbours', a screened batch of them, and the
        // states of one cell for each thread. An update also holds the shard's saved states, which
        // cover at most half of its buckets, and their weights.
        let states =
            f64::from(self.is_update) * self.cells_per_shard * (60.0 * self.buckets + 20_000.0);
        let screened =
            20.0 * (self.cells * self.buckets).min(600_000.0 + 9.0 * threads * self.buckets);
        let values = 32.0 * self.cubes * self.shard_values;
        let shard = index + states + values + screened + 1000.0 * threads * self.buckets;
        let sample = |rows: f64, max_rows: f64| self.sample_row_bytes * rows.min(max_rows);
        let forecasts = self.buckets / 5.0 + self.horizon;
        let with_further = forecasts + self.further_origins * self.buckets / 10.0;
        match stage {
            Stage::Scan => 32.0 * MIB,
            // At worst every row is an entry of its own, until the cube spills.
            Stage::Preprocess => threads * (3.0 * self.chunk_bytes).min(256.0 * MIB),
            // Each thread holds one partition of tracks and its cube, or one slice of time.
            Stage::Trace | Stage::Extract => {
                index
                    + 32.0 * self.shard_values
                    + threads * (8.0 * self.chunks * self.chunk_bytes).min(256.0 * MIB)
            }
            Stage::Partition => {
                64.0 * MIB
                    + self.chunks.min(64.0) * (self.chunk_bytes / 4.0).min(2.0 * MIB)
                    + self.chunks * 4096.0
                    + 3.0 * leaders
                    + 32.0 * self.external_models * (self.cells * with_further).min(30e6)
            }
            Stage::Features => {
                let max_rows = 2.5 * self.training_rows + 1.5 * MAX_BLEND_ROWS;
                shard + sample(1.1 * self.cells_per_shard * self.buckets, max_rows)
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
            Stage::Glm => {
                shard
                    + 8.0 * MIB
                    + 32.0 * self.external_models * self.cells_per_shard * with_further
            }
            Stage::Hotspots => {
                shard
                    + 16.0 * MIB
                    + 1024.0 * self.buckets
                    + 64.0 * self.cells_per_shard * self.horizon
            }
            Stage::Blend => index + 4.0 * sample(self.cells * self.buckets / 5.0, MAX_BLEND_ROWS),
            Stage::Predict => {
                shard + 40.0 * MIB + 4.0 * self.local_models * self.cells_per_shard * with_further
            }
            Stage::Evaluate => {
                // The report holds no more than a few million values, whatever the run.
                let report = 100.0 * (self.cells * self.buckets.min(450.0)).min(1.5e6);
                // The bands of cells' sums are fitted on a sample, and those of areas on all their sums.
                let sums = 200.0 * self.cell_sums * (self.cells * forecasts).min(300_000.0);
                let areas = 200.0 * self.areas * self.kinds * forecasts;
                let hit_rates = 24.0 * (self.cells * self.buckets / 10.0).min(3e6);
                index
                    + 64.0 * MIB
                    + (report * self.kinds.min(3.0)).max(sums + areas + hit_rates)
                    + 1000.0 * (3.0 + self.local_models) * forecasts
            }
        }
    }
}

/// Estimates the number of areas that so many cells are added up to, if they lie close together.
fn areas(spec: &Spec, cells: f64) -> f64 {
    let coarser = |own: Option<u8>, levels: &[u8], children: f64| -> f64 {
        let steps = levels.iter().filter_map(|&level| own?.checked_sub(level));
        steps.map(|steps| cells / children.powi(steps.into())).sum()
    };
    let shown = if cells > MAX_SHOWN_AREAS { MAX_SHOWN_AREAS } else { 0.0 };
    shown
        + coarser(spec.space.s2_level, &spec.roll_ups.s2_levels, 4.0)
        + coarser(spec.space.h3_resolution, &spec.roll_ups.h3_resolutions, 7.0)
}
