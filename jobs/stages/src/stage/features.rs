//! Features draws its range's share of the rows that train the global model and the blender.

use itertools::Itertools;
use wherecast_crds::{Facts, Stage};
use wherecast_models::{Row, Sample, Shares};

use crate::error::Result;
use crate::forecast::history::History;
use crate::forecast::shard::Shard;
use crate::job::Advance;
use crate::table;

const TRAINING: &str = "training.parquet";
const BLENDING: &str = "blending.parquet";
const HISTORY: &str = "history.parquet";

pub(crate) fn run(history: &History, shard: u32, advance: Advance) -> Result<Facts> {
    history.shard_work(Stage::Features, shard).once(|folder| {
        let shard = Shard::load(history, shard)?;
        let mut training = empty_training(history);
        let mut blending = Sample::held_out(&history.splits);
        for batch in shard.batches(1) {
            let candidates = shard.map(batch, advance, |features| {
                Ok((training.candidates(features), blending.candidates(features)))
            });
            for candidates in candidates {
                let (for_training, for_blending) = candidates?;
                training.extend(for_training);
                blending.extend(for_blending);
            }
        }
        let mut of_history = Sample::of_history(&history.splits, rows(history));
        of_history.extend_from(&training);
        table::write(&folder.join(HISTORY), of_history.into_rows().into_iter().map(Ok))?;
        table::write(&folder.join(TRAINING), training.into_rows().into_iter().map(Ok))?;
        table::write(&folder.join(BLENDING), blending.into_rows().into_iter().map(Ok))
    })?;
    Ok(Facts::default())
}

fn rows(history: &History) -> usize {
    history.job.spec.models.global.rows as usize
}

fn empty_training(history: &History) -> Sample {
    Sample::for_training(&history.splits, rows(history))
}

pub(super) fn training_sample(history: &History) -> Result<Sample> {
    let mut sample = empty_training(history);
    read(history, TRAINING, |row| sample.extend([row])).and(Ok(sample))
}

/// For one of several workers: its number, and how many there are.
pub(super) fn worker_samples(history: &History, place: (usize, usize)) -> Result<Shares> {
    let mut shares = Shares::new(&history.splits, rows(history), place);
    read(history, TRAINING, |row| shares.offer(row)).and(Ok(shares))
}

/// The rows that are held out, and a few from all of history.
pub(super) fn blending_samples(history: &History) -> Result<(Sample, Sample)> {
    let mut held_out = Sample::held_out(&history.splits);
    let mut of_history = Sample::of_history(&history.splits, rows(history));
    read(history, BLENDING, |row| held_out.extend([row]))?;
    read(history, HISTORY, |row| of_history.extend([row]))?;
    Ok((held_out, of_history))
}

fn read(history: &History, name: &str, mut take: impl FnMut(Row)) -> Result<()> {
    history.shards().try_for_each(|shard| {
        let work = history.shard_work(Stage::Features, shard).marked::<()>()?;
        table::read::<Row>(work.file(name)).process_results(|rows| rows.for_each(&mut take))
    })
}
