//! Partition finds the time axis and the cells, and merges the partial cubes into one.
//!
//! Merging once, here, lets each later shard read only its own rows.

use itertools::Itertools;
use rayon::prelude::*;
use wherecast_crds::{Facts, Stage};
use wherecast_cube::{Activity, Axis, Cells, Entry};

use super::preprocess::{Partial, row_facts};
use super::scan::{self, Plan};
use crate::error::Result;
use crate::history::History;
use crate::index::Index;
use crate::intake::Intake;
use crate::missing::Absence;
use crate::storage::Location;
use crate::work::Marked;
use crate::{Goal, Job, results, table};

const ENTRIES: &str = "cube.parquet";
const INDEX: &str = "index.json";

pub(crate) fn run(job: &Job, inputs: &str) -> Result<Facts> {
    job.work(Stage::Partition, inputs).once(|folder| merge(job, inputs, folder))?;
    let cube = Cube::load(job, inputs)?;
    cube.intake().check_share_of_unreadable(job)?;
    let mut facts = row_facts(&cube.intake().rows);
    facts.cells = Some(cube.index.cells.len() as u64);
    facts.buckets = Some(cube.index.axis.buckets as u64);
    match job.goal {
        _ if job.is_sampling => {}
        Goal::Cube => {
            results::publish(job, &cube, &Absence::new(job, &cube, cube.index.axis.buckets), None)?
        }
        Goal::Forecast => {
            let history = History::new(job, cube)?;
            facts.cell_shards = Some(history.shards().end);
            facts.shard_values = history.shards().map(|shard| history.values_in(shard)).max();
        }
    }
    Ok(facts)
}

fn merge(job: &Job, inputs: &str, folder: &Location) -> Result<Intake> {
    let plan = Plan::load(job, inputs)?;
    let partials: Vec<Partial> =
        plan.pieces.par_iter().map(|piece| Partial::load(job, piece)).collect::<Result<_>>()?;
    let (mut intake, mut activity) = (Partial::intake(&plan, &partials), Activity::default());
    intake.check_share_of_unreadable(job)?;
    for partial in &partials {
        activity.merge(&partial.activity()?);
    }
    let axis =
        Axis::find(&activity, &job.clock, (job.spec.start(), job.spec.end()), &mut intake.rows);
    let mut index = Index::new(axis.ok_or_else(|| intake.nothing_left(job))?)?;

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
    let admit = |entry: Result<Entry>| {
        let entry = entry?;
        Ok(index.admit(&entry, job.aggregate.value(entry.tally))?.then_some(entry))
    };
    table::write(&folder.join(ENTRIES), merged.map(admit).filter_map(Result::transpose))?;
    folder.join(INDEX).write(serde_json::to_vec(&index)?)?;
    Ok(intake)
}

/// The whole cube, sorted by cell and time, and what is known of it without reading it.
pub(crate) struct Cube {
    marked: Marked<Intake>,
    pub(crate) inputs: String,
    pub(crate) index: Index,
    pub(crate) cells: Box<dyn Cells>,
}

impl Cube {
    pub(crate) fn load(job: &Job, inputs: &str) -> Result<Self> {
        let marked = job.work(Stage::Partition, inputs).marked()?;
        let cells = scan::geography(job, inputs)?.into_cells(&job.spec.space);
        Ok(Self { index: marked.json(INDEX)?, cells, marked, inputs: inputs.into() })
    }

    pub(crate) fn intake(&self) -> &Intake {
        &self.marked.summary
    }

    pub(crate) fn file(&self) -> Location {
        self.marked.file(ENTRIES)
    }

    /// Whatever may have been misread, though nothing was dropped for it.
    pub(crate) fn warnings(&self, job: &Job, plan: &Plan) -> Vec<String> {
        let busy = self.index.buckets.iter().positions(|bucket| bucket.rows > 0);
        let times: Vec<_> = busy
            .take(50)
            .map(|position| job.clock.local_start(self.index.axis.bucket(position)).time())
            .collect();
        let lacks_hours =
            job.clock.step().seconds() < 86_400 && times.len() > 2 && times.iter().all_equal();
        let hint = "all rows have the same time of day; set input.columns.timeOfDay, or make time.bucket a day";
        let doubts = self.intake().doubts.values().cloned();
        plan.assumptions
            .iter()
            .cloned()
            .chain(doubts)
            .chain(lacks_hours.then(|| hint.into()))
            .collect()
    }

    /// Words for the buckets of history, in the run's zone.
    pub(crate) fn period(&self, job: &Job) -> String {
        let (axis, bucket) = (self.index.axis, String::from(job.spec.time.bucket));
        let [start, end] = [0, axis.buckets].map(|position| job.clock.start(axis.bucket(position)));
        format!("of {bucket} {}", job.during(start, end))
    }
}
