//! Features draws its range's share of the rows that train the global model and the blender.

use itertools::Itertools;
use wherecast_crds::{Facts, Stage};
use wherecast_models::{Features, Row, Sample, Shares};

use crate::error::Result;
use crate::forecast::history::History;
use crate::forecast::shard::Shard;
use crate::job::Advance;
use crate::table;

const TRAINING: &str = "training.parquet";
const BLENDING: &str = "blending.parquet";

pub(crate) fn run(history: &History, shard: u32, advance: Advance) -> Result<Facts> {
    history.shard_work(Stage::Features, shard).once(|folder| {
        let shard = Shard::load(history, shard)?;
        let mut training = empty_training(history);
        let mut blending = Sample::for_blending(&history.splits);
        for batch in shard.batches(1) {
            let candidates = shard.map(batch, advance, |series| {
                let features = Features::new(&history.setting, series);
                Ok((training.candidates(&features), blending.candidates(&features)))
            });
            for candidates in candidates {
                let (for_training, for_blending) = candidates?;
                training.extend(for_training);
                blending.extend(for_blending);
            }
        }
        table::write(&folder.join(TRAINING), training.into_rows().into_iter().map(Ok))?;
        table::write(&folder.join(BLENDING), blending.into_rows().into_iter().map(Ok))
    })?;
    Ok(Facts::default())
}

fn empty_training(history: &History) -> Sample {
    Sample::for_training(&history.splits, history.job.spec.models.global.rows as usize)
}

pub(super) fn training_sample(history: &History) -> Result<Sample> {
    let mut sample = empty_training(history);
    read(history, TRAINING, |row| sample.extend([row])).and(Ok(sample))
}

/// For one of several workers: its number, and how many there are.
pub(super) fn worker_samples(history: &History, place: (usize, usize)) -> Result<Shares> {
    let mut shares =
        Shares::new(&history.splits, history.job.spec.models.global.rows as usize, place);
    read(history, TRAINING, |row| shares.offer(row)).and(Ok(shares))
}

pub(super) fn blending_sample(history: &History) -> Result<Sample> {
    let mut sample = Sample::for_blending(&history.splits);
    read(history, BLENDING, |row| sample.extend([row])).and(Ok(sample))
}

fn read(history: &History, name: &str, mut take: impl FnMut(Row)) -> Result<()> {
    history.shards().try_for_each(|shard| {
        let work = history.shard_work(Stage::Features, shard).marked::<()>()?;
        table::read::<Row>(work.file(name)).process_results(|rows| rows.for_each(&mut take))
    })
}
