//! What is known of a cube without reading it: its axis, its cells, and a few figures for each bucket.

use std::ops::Range;

use serde::{Deserialize, Serialize};
use wherecast_cube::{Aggregate, Axis, Cell, Step, Strand};
use wherecast_models::Pool;
use wherecast_report::grouped;

use crate::cube::schedule::{Cadence, Schedule};
use crate::error::{Error, Result};
use crate::saved::Role;
use crate::update::Sequel;

/// Nearly four years of minutes. The models hold several series of this length at once.
const MOST_BUCKETS: usize = 2_000_000;
const MOST_CELLS: usize = 5_000_000;

#[derive(Serialize, Deserialize)]
pub(crate) struct Index {
    pub(crate) axis: Axis,
    pub(crate) cells: Vec<CellInfo>,
    pub(crate) buckets: Vec<BucketInfo>,
    pub(crate) region: Pool,
    /// In an update: how this cube goes on from the saved one.
    pub(crate) sequel: Option<Sequel>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct CellInfo {
    cell: u64,
    /// The position of its first bucket with data.
    pub(crate) first: usize,
    /// Its rows in the cube's file.
    pub(crate) entries: usize,
    /// The rows of input that went into them.
    pub(crate) rows: u64,
    /// The position of its last bucket with data.
    last: usize,
    /// Its longest run of empty buckets between two with data.
    silence: Range<usize>,
}

impl CellInfo {
    /// A cell that has no data on the axis, but is known from earlier.
    pub(crate) fn silent(cell: Cell) -> Self {
        Self { cell: cell.0, first: 0, entries: 0, rows: 0, last: 0, silence: 0..0 }
    }

    pub(crate) fn cell(&self) -> Cell {
        Cell(self.cell)
    }

    /// The longest run of empty buckets after its first row, on an axis of so many buckets.
    pub(crate) fn longest_silence(&self, buckets: usize) -> Range<usize> {
        std::cmp::max_by_key(self.silence.clone(), self.last + 1..buckets, Range::len)
    }
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct BucketInfo {
    pub(crate) rows: u64,
    /// The total of the cells' absolute values.
    pub(crate) magnitude: f64,
    /// The total of their squares.
    pub(crate) squares: f64,
    /// How the cells that hold data keep to a schedule.
    pub(crate) schedule: Schedule,
}

impl Index {
    pub(crate) fn new(axis: Axis) -> Result<Self> {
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
            sequel: None,
        })
    }

    /// How many buckets of history an update has left out before its axis.
    pub(crate) fn skipped(&self) -> usize {
        self.sequel.as_ref().map_or(0, |sequel| sequel.earlier_rows.len())
    }

    /// In an update that does not go through all history: where it takes up the saved states.
    pub(crate) fn resumed(&self) -> Option<usize> {
        self.sequel.as_ref()?.resumed
    }

    /// Whether the models were trained without the cell at some position.
    pub(crate) fn is_new(&self, position: usize) -> bool {
        self.sequel.as_ref().is_some_and(|sequel| sequel.cells[position].role == Role::New)
    }

    /// Where a cell is among those that hold data.
    pub(crate) fn position(&self, cell: Cell) -> Option<usize> {
        self.cells.binary_search_by_key(&cell, CellInfo::cell).ok()
    }

    /// The rows in each bucket of all history, those that are left out too.
    pub(crate) fn rows(&self) -> Vec<u64> {
        let earlier = self.sequel.iter().flat_map(|sequel| &sequel.earlier_rows).copied();
        earlier.chain(self.buckets.iter().map(|bucket| bucket.rows)).collect()
    }

    /// Notes the next cell, and leaves out its entries that are off the axis.
    pub(crate) fn admit(
        &mut self,
        strand: &mut Strand,
        aggregate: Aggregate,
        step: Step,
    ) -> Result<()> {
        strand.tallies.retain(|(bucket, _)| self.axis.position(*bucket).is_some());
        let mut info: Option<CellInfo> = None;
        let mut cadence = Cadence::new(step);
        for &(bucket, tally) in &strand.tallies {
            let (position, value) =
                ((bucket.0 - self.axis.first.0) as usize, aggregate.value(tally));
            let bucket = &mut self.buckets[position];
            let first = CellInfo {
                cell: strand.cell.0,
                first: position,
                entries: 0,
                rows: 0,
                last: position,
                silence: 0..0,
            };
            let info = info.get_or_insert(first);
            bucket.schedule += cadence.next(position, tally.rows, value);
            (info.silence, info.last) = (info.longest_silence(position), position);
            (info.entries, info.rows) = (info.entries + 1, info.rows + tally.rows);
            bucket.rows += tally.rows;
            bucket.magnitude += value.abs();
            bucket.squares += value * value;
            self.region.add(position, value);
        }
        self.cells.extend(info);
        let problem = "the cube has over 5,000,000 cells; make them larger, or narrow space.bounds";
        (self.cells.len() <= MOST_CELLS).then_some(()).ok_or_else(|| Error::Mistake(problem.into()))
    }
}
