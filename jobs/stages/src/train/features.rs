//! Features draws each shard's share of the rows that train the global model and the blender.

use itertools::Itertools;
use serde::Serialize;
use wherecast_crds::Stage;
use wherecast_models::{Sample, TrainingRow, WorkerSample};
use wherecast_store::{Location, OnProgress, Result, table};

use super::Cached;
use super::workers::WorkerGroup;
use crate::dataset::{Dataset, SampledRow};

const TRAINING: &str = "training.parquet";
const HELD_OUT: &str = "held_out.parquet";
const HISTORY: &str = "history.parquet";

#[derive(Clone, Copy, Serialize)]
pub(crate) struct FeaturesStage<'a> {
    pub(super) dataset: &'a Dataset<'a>,
    /// The size of the training sample.
    pub(super) rows: usize,
}

impl Cached for FeaturesStage<'_> {
    const STAGE: Stage = Stage::Features;

    fn dataset(&self) -> &Dataset<'_> {
        self.dataset
    }
}

impl FeaturesStage<'_> {
    pub(crate) fn run(&self, shard: u32, on_progress: OnProgress) -> Result<()> {
        let splits = &self.dataset.splits;
        self.shard_entry(shard).get_or_compute(|folder| {
            let cells = self.dataset.load_shard(shard)?;
            let mut training = Sample::for_training(splits, self.rows);
            let mut held_out = Sample::held_out(splits);
            for batch in cells.batches(1) {
                let candidates = cells.map(batch, on_progress, |features| {
                    Ok((training.candidates(features), held_out.candidates(features)))
                })?;
                for (for_training, for_blending) in candidates {
                    training.extend(for_training);
                    held_out.extend(for_blending);
                }
            }
            let mut history = Sample::for_history(splits, self.rows);
            history.extend_from(&training);
            write(&folder.join(HISTORY), history)?;
            write(&folder.join(TRAINING), training)?;
            write(&folder.join(HELD_OUT), held_out)
        })?;
        Ok(())
    }

    /// Loads the rows that the global model learns from.
    pub(super) fn training_sample(&self) -> Result<Sample> {
        self.merge(TRAINING, Sample::for_training(&self.dataset.splits, self.rows))
    }

    /// Loads one worker's share of those rows.
    pub(super) fn worker_sample(&self, group: WorkerGroup) -> Result<WorkerSample> {
        let splits = &self.dataset.splits;
        let mut sample = WorkerSample::for_worker(splits, self.rows, group.rank, group.size);
        self.read(TRAINING, |row| sample.offer(row))?;
        Ok(sample)
    }

    /// Loads the rows of the validation window and of the backtest, which the blender learns from.
    pub(super) fn held_out_sample(&self) -> Result<Sample> {
        self.merge(HELD_OUT, Sample::held_out(&self.dataset.splits))
    }

    /// Loads a few rows from all of history, which the quantiles learn their tails from.
    pub(super) fn history_sample(&self) -> Result<Sample> {
        self.merge(HISTORY, Sample::for_history(&self.dataset.splits, self.rows))
    }

    fn merge(&self, name: &str, mut sample: Sample) -> Result<Sample> {
        self.read(name, |row| sample.extend([row]))?;
        Ok(sample)
    }

    fn read(&self, name: &str, mut on_row: impl FnMut(TrainingRow)) -> Result<()> {
        for artifact in self.load_shards::<()>() {
            let rows = table::read::<SampledRow>(artifact?.file(name));
            rows.process_results(|rows| rows.for_each(|row| on_row(row.0)))?;
        }
        Ok(())
    }
}

fn write(file: &Location, sample: Sample) -> Result<()> {
    table::write(file, sample.into_rows().into_iter().map(SampledRow).map(Ok))
}
