//! The whole cube of a run, as partition stores it and as later stages read it.

pub(crate) mod index;
pub(crate) mod missing;
mod schedule;
pub(crate) mod strands;

use std::collections::{BTreeSet, HashMap};

use itertools::Itertools;
use jiff::Timestamp;
use wherecast_crds::Stage;
use wherecast_cube::{Aggregate, Cell, Cells, Strand, Tally};

use crate::cube::index::Index;
use crate::cube::strands::ROW_GROUP;
use crate::error::Result;
use crate::input::intake::Intake;
use crate::input::plan;
use crate::storage::Location;
use crate::work::Marked;
use crate::{Job, parallel};

const ENTRIES: &str = "cube.parquet";
const INDEX: &str = "index.json";

/// Writes the part of a cube that is on the index's axis, and fills the index in.
pub(crate) fn store(
    job: &Job,
    folder: &Location,
    strands: impl Iterator<Item = Result<Strand>> + Send,
    index: &mut Index,
) -> Result<()> {
    let admit = |strand: Result<Strand>| {
        let mut strand = strand?;
        // A speed's rows are microseconds. From here on it is one reading, like a sensor's.
        if job.has_tracks() && job.aggregate == Aggregate::Mean {
            strand.tallies.iter_mut().for_each(|(_, tally)| {
                *tally = Tally { rows: 1, value: job.aggregate.value(*tally) }
            });
        }
        index.admit(&mut strand, job.aggregate, job.clock.step()).and(Ok(strand))
    };
    parallel::ahead(strands.map(admit), 64, |strands| {
        strands::write(&folder.join(ENTRIES), job.aggregate, strands)
    })
}

pub(crate) fn store_index(folder: &Location, index: &Index) -> Result<()> {
    folder.join(INDEX).write(serde_json::to_vec(index)?)
}

/// The positions of a cell's buckets that hold data, and their values.
pub(crate) type Values = Box<[(usize, f64)]>;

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
        let cells = plan::geography(job, inputs)?.into_cells(&job.spec.space);
        Ok(Self { index: marked.json(INDEX)?, cells, marked, inputs: inputs.into() })
    }

    pub(crate) fn intake(&self) -> &Intake {
        &self.marked.summary
    }

    pub(crate) fn file(&self) -> Location {
        self.beside(ENTRIES)
    }

    /// Another file of the same work.
    pub(crate) fn beside(&self, name: &str) -> Location {
        self.marked.file(name)
    }

    /// When a bucket of history or of the horizon starts.
    pub(crate) fn start(&self, job: &Job, position: usize) -> Timestamp {
        job.clock.start(self.index.axis.bucket(position))
    }

    /// Hands on some cells in order, each with the positions of its buckets and their tallies. It reads
    /// only the row groups that hold them.
    pub(crate) fn visit(
        &self,
        is_wanted: impl Fn(Cell) -> bool,
        mut take: impl FnMut(Cell, &mut dyn Iterator<Item = (usize, Tally)>),
    ) -> Result<()> {
        let (mut groups, mut row) = (BTreeSet::new(), 0);
        for info in &self.index.cells {
            if is_wanted(info.cell()) && info.entries > 0 {
                groups.extend(row / ROW_GROUP..(row + info.entries).div_ceil(ROW_GROUP));
            }
            row += info.entries;
        }
        let placed = |(bucket, tally)| Some((self.index.axis.position(bucket)?, tally));
        let strands = strands::read(self.file(), Some(groups.into_iter().collect()));
        strands.filter_ok(|strand| is_wanted(strand.cell)).try_for_each(|strand| {
            strand.map(|Strand { cell, tallies }| {
                take(cell, &mut tallies.into_iter().filter_map(placed))
            })
        })
    }

    /// The values of some cells, in the buckets that hold data.
    pub(crate) fn values(
        &self,
        is_wanted: impl Fn(Cell) -> bool,
        value: impl Fn(Tally) -> f64,
    ) -> Result<HashMap<Cell, Values>> {
        let mut values = HashMap::new();
        self.visit(is_wanted, |cell, tallies| {
            values.insert(cell, tallies.map(|(bucket, tally)| (bucket, value(tally))).collect());
        })?;
        Ok(values)
    }

    /// What is odd about the cube as a whole.
    pub(crate) fn warnings(&self, job: &Job) -> Vec<String> {
        let busy = self.index.buckets.iter().positions(|bucket| bucket.rows > 0);
        let times: Vec<_> = busy
            .take(50)
            .map(|position| job.clock.local_start(self.index.axis.bucket(position)).time())
            .collect();
        let lacks_hours =
            job.clock.step().seconds() < 86_400 && times.len() > 2 && times.iter().all_equal();
        let hint = "all rows have the same time of day; set input.columns.timeOfDay, or make time.bucket a day";
        let of_update = self.index.sequel.iter().flat_map(|sequel| sequel.notes.clone());
        of_update.chain(lacks_hours.then(|| hint.into())).collect()
    }

    /// Words for the buckets of history, in the run's zone.
    pub(crate) fn period(&self, job: &Job) -> String {
        let (axis, bucket) = (self.index.axis, String::from(job.spec.time.bucket));
        let [start, end] = [0, axis.buckets].map(|position| self.start(job, position));
        format!("of {bucket} {}", job.during(start, end))
    }
}
