//! Preprocess cleans and aggregates its chunks, each into a partial cube sorted by cell and time.

use jiff::Timestamp;
use rayon::prelude::*;
use wherecast_crds::{Facts, Stage};
use wherecast_cube::{Activity, Entry, RowCounts, Rules};

use super::scan::{self, Piece, Plan};
use crate::error::{Error, Result};
use crate::job::Advance;
use crate::work::Marked;
use crate::{Job, table};

const ENTRIES: &str = "cube.parquet";
const ACTIVITY: &str = "activity.json";

pub(crate) fn run(job: &Job, inputs: &str, shard: u32, advance: Advance) -> Result<Facts> {
    let plan = Plan::load(job, inputs)?;
    let pieces = plan.shards(job).get(shard as usize).copied().unwrap_or_default();
    let rules = Rules {
        clock: job.clock.clone(),
        cells: job.cells,
        period: job.spec.start().unwrap_or(Timestamp::MIN)
            ..job.spec.end().unwrap_or(Timestamp::MAX),
        region: scan::region(job, inputs)?,
        aggregate: job.aggregate,
    };
    let process = |piece: &Piece| {
        let file = &plan.files[piece.file];
        let marked = job.work(Stage::Preprocess, &piece.fingerprint).once(|folder| {
            let cube = rules.build(&job.storage.open(file)?, &piece.chunk, piece.date_order);
            let cube = cube.map_err(|error| Error::in_file(&file.path, error))?;
            table::write(&folder.join(ENTRIES), cube.entries.into_iter().map(Ok))?;
            folder.join(ACTIVITY).write(serde_json::to_vec(&cube.activity)?)?;
            Ok(cube.rows)
        })?;
        advance(1.0 / pieces.len() as f64);
        Ok(marked.summary)
    };
    let mut rows = RowCounts::default();
    pieces
        .par_iter()
        .with_max_len(1)
        .map(process)
        .collect::<Result<Vec<_>>>()?
        .iter()
        .for_each(|part| rows.merge(part));
    Ok(row_facts(&rows))
}

pub(super) fn row_facts(rows: &RowCounts) -> Facts {
    let mut facts = Facts::default();
    facts.rows_kept = Some(rows.kept);
    facts.rows_dropped = Some(rows.read - rows.kept);
    facts
}

/// The cube of one chunk.
pub(super) struct Partial(Marked<RowCounts>);

impl Partial {
    pub(super) fn load(job: &Job, piece: &Piece) -> Result<Self> {
        job.work(Stage::Preprocess, &piece.fingerprint).marked().map(Self)
    }

    pub(super) fn rows(&self) -> &RowCounts {
        &self.0.summary
    }

    pub(super) fn activity(&self) -> Result<Activity> {
        self.0.json(ACTIVITY)
    }

    pub(super) fn entries(&self) -> impl Iterator<Item = Result<Entry>> + use<> {
        table::read(self.0.file(ENTRIES))
    }
}
