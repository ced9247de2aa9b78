//! Partition finds the time axis and the cells, and merges the partial cubes into one.
//!
//! Merging once, here, lets each later shard read only its own rows.

use itertools::Itertools;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use wherecast_crds::{Facts, Stage};
use wherecast_cube::{Activity, Axis, Cell, Entry, Reason, RowCounts};
use wherecast_models::Pool;
use wherecast_report::grouped;

use super::preprocess::{Partial, row_facts};
use super::scan::Plan;
use crate::error::{Error, Result};
use crate::history::History;
use crate::storage::Location;
use crate::work::Marked;
use crate::{Goal, Job, results, table};

const ENTRIES: &str = "cube.parquet";
const INDEX: &str = "index.json";
/// Nearly four years of minutes. The models hold several series of this length at once.
const MOST_BUCKETS: usize = 2_000_000;

pub(crate) fn run(job: &Job, inputs: &str) -> Result<Facts> {
    job.work(Stage::Partition, inputs).once(|folder| merge(job, inputs, folder))?;
    let cube = Cube::load(job, inputs)?;
    let mut facts = row_facts(cube.rows());
    facts.cells = Some(cube.index.cells.len() as u64);
    facts.buckets = Some(cube.index.axis.buckets as u64);
    match job.goal {
        Goal::Cube => results::publish(job, &cube, None)?,
        Goal::Forecast => {
            let history = History::new(job, cube)?;
            facts.cell_shards = Some(history.shards().end);
            facts.shard_values = history.shards().map(|shard| history.values_in(shard)).max();
        }
    }
    Ok(facts)
}

fn merge(job: &Job, inputs: &str, folder: &Location) -> Result<RowCounts> {
    let plan = Plan::load(job, inputs)?;
    let partials: Vec<Partial> =
        plan.pieces.par_iter().map(|piece| Partial::load(job, piece)).collect::<Result<_>>()?;
    let (mut rows, mut activity) = (RowCounts::default(), Activity::default());
    for partial in &partials {
        rows.merge(partial.rows());
        activity.merge(&partial.activity()?);
    }
    let axis = Axis::find(&activity, &job.clock, (job.spec.start(), job.spec.end()), &mut rows);
    let mut index = Index::new(axis.ok_or_else(|| nothing_left(job, &rows))?)?;

    // Ties go to the earlier chunk, which fixes the order in which floats are added.
    let numbered = partials
        .iter()
        .enumerate()
        .map(|(chunk, partial)| partial.entries().map_ok(move |entry| (entry, chunk)));
    let key = |item: &Result<(Entry, usize)>| {
        item.as_ref().ok().map(|(entry, chunk)| (entry.cell, entry.bucket, *chunk))
    };
    let sorted = numbered.kmerge_by(|a, b| key(a) < key(b)).map_ok(|(entry, _)| entry);
    let merged = sorted.coalesce(|a, b| match (&a, &b) {
        (Ok(a), Ok(b)) if (a.cell, a.bucket) == (b.cell, b.bucket) => {
            Ok(Ok(Entry { tally: job.aggregate.merge(a.tally, b.tally), ..*a }))
        }
        _ => Err((a, b)),
    });
    table::write(
        &folder.join(ENTRIES),
        merged.filter_ok(|entry| index.admit(entry, job.aggregate.value(entry.tally))),
    )?;
    folder.join(INDEX).write(serde_json::to_vec(&index)?)?;
    Ok(rows)
}

fn nothing_left(job: &Job, rows: &RowCounts) -> Error {
    let reasons = rows
        .dropped
        .iter()
        .map(|(reason, rows)| format!("{} {}", grouped(*rows), reason.describe()))
        .join(", ");
    let last_reason = rows.dropped.keys().next_back();
    Error::Mistake(match (last_reason, &job.spec.space.region) {
        (None, _) => "the input has no rows; check input.paths".into(),
        (Some(Reason::OutsideRegion), Some(region)) => format!(
            "spec.space.region: {region} holds no event (rows: {reasons}); check that it covers the data, \
             and that latitude and longitude are not swapped"
        ),
        _ => format!(
            "no row can be used (rows: {reasons}); check input.columns, time.start and time.end"
        ),
    })
}

/// The whole cube, sorted by cell and time, and what is known of it without reading it.
pub(crate) struct Cube {
    marked: Marked<RowCounts>,
    pub(crate) inputs: String,
    pub(crate) index: Index,
}

impl Cube {
    pub(crate) fn load(job: &Job, inputs: &str) -> Result<Self> {
        let marked = job.work(Stage::Partition, inputs).marked()?;
        Ok(Self { index: marked.json(INDEX)?, marked, inputs: inputs.into() })
    }

    pub(crate) fn rows(&self) -> &RowCounts {
        &self.marked.summary
    }

    pub(crate) fn file(&self) -> Location {
        self.marked.file(ENTRIES)
    }

    /// Words for the buckets of history, in the run's zone.
    pub(crate) fn period(&self, job: &Job) -> String {
        let (axis, bucket) = (self.index.axis, String::from(job.spec.time.bucket));
        let [start, end] = [0, axis.buckets]
            .map(|position| job.clock.local_start(axis.bucket(position)).strftime("%F %R"));
        format!("of {bucket} from {start} to {end}").replace(" 00:00", "")
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Index {
    pub(crate) axis: Axis,
    pub(crate) cells: Vec<CellInfo>,
    pub(crate) buckets: Vec<BucketInfo>,
    pub(crate) region: Pool,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct CellInfo {
    cell: u64,
    /// The position of its first bucket with data.
    pub(crate) first: usize,
    /// Its rows in the cube's file.
    pub(crate) entries: usize,
}

impl CellInfo {
    pub(crate) fn cell(&self) -> Cell {
        Cell(self.cell)
    }
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct BucketInfo {
    pub(crate) rows: u64,
    /// The total of the cells' absolute values.
    pub(crate) magnitude: f64,
    pub(crate) has_negative: bool,
}

impl Index {
    fn new(axis: Axis) -> Result<Self> {
        if axis.buckets > MOST_BUCKETS {
            let [buckets, most] = [axis.buckets, MOST_BUCKETS].map(|count| grouped(count as u64));
            return Err(Error::Mistake(format!(
                "history has {buckets} buckets and the limit is {most}; lengthen time.bucket, or narrow time.start and time.end"
            )));
        }
        Ok(Self {
            axis,
            cells: Vec::new(),
            buckets: vec![BucketInfo::default(); axis.buckets],
            region: Pool::new(axis.buckets),
        })
    }

    /// Notes the next entry, and says whether it is on the axis.
    fn admit(&mut self, entry: &Entry, value: f64) -> bool {
        let Some(position) = self.axis.position(entry.bucket) else { return false };
        match self.cells.last_mut() {
            Some(info) if info.cell() == entry.cell => info.entries += 1,
            _ => self.cells.push(CellInfo { cell: entry.cell.0, first: position, entries: 1 }),
        }
        let bucket = &mut self.buckets[position];
        bucket.rows += entry.tally.rows;
        bucket.magnitude += value.abs();
        bucket.has_negative |= value < 0.0;
        self.region.add(position, value);
        true
    }
}
