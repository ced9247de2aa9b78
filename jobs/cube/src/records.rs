//! Tables that are held in memory row by row, as covariates are.

use std::ops::ControlFlow;

use jiff::{Timestamp, ToSpan};
use serde::{Deserialize, Serialize};

use crate::read::{Moment, RawEvent, RowLocation};
use crate::{
    Blob, Chunk, Clock, DateOrder, Error, Example, Point, ReadOptions, Reason, RowCounts,
    ShapeLookup,
};

/// Every task of a run holds all the records, so their size is limited.
const MAX_VALUES: usize = 5_000_000;

/// The rows of one or more files.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Records {
    /// The names of the columns of numbers that any of the files has.
    pub names: Vec<String>,
    /// The rows that could be read.
    pub rows: Vec<Record>,
    /// The number of rows that were kept and dropped.
    pub counts: RowCounts,
}

/// One row of a table.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Record {
    /// The row's time, unless the table has none.
    pub start: Option<Timestamp>,
    /// The row's end, if it has one.
    pub end: Option<Timestamp>,
    /// The row's location, or `None` if it applies everywhere.
    pub point: Option<Point>,
    /// The row's cell, if it gave the id of a shape and the shapes are the run's cells.
    pub cell: Option<u64>,
    /// The value under each of [`Records::names`]. Values beyond the end of this list are missing.
    pub values: Vec<Option<f64>>,
}

impl Records {
    /// Adds the rows of a chunk, and returns the first bad row of each kind.
    ///
    /// # Errors
    /// Fails if the chunk cannot be read, or if the records would grow too large.
    pub fn add_chunk(
        &mut self,
        blob: &dyn Blob,
        chunk: &Chunk,
        options: &ReadOptions,
        order: Option<DateOrder>,
        clock: &Clock,
        lookup: Option<&ShapeLookup>,
    ) -> Result<Vec<Example>, Error> {
        let slots: Vec<usize> =
            chunk.value_names().into_iter().map(|name| self.slot(name)).collect();
        let width = self.names.len();
        let mut examples = Vec::<Example>::new();
        let is_full = |rows: &[Record]| rows.len() * (width + 2) > MAX_VALUES;
        chunk.read(blob, options, order, &mut |raw_event| {
            let record = Record::new(raw_event, clock, lookup).and_then(|mut record| {
                record.values.resize(width, None);
                for (&slot, value) in slots.iter().zip(raw_event.extra_values()) {
                    record.values[slot] = value?;
                }
                Ok(record)
            });
            let outcome = record.map(|record| self.rows.push(record));
            if let Err(reason) = outcome
                && reason.is_fault()
                && examples.iter().all(|example| example.reason != reason)
            {
                examples.push(Example {
                    reason,
                    row: raw_event.number,
                    value: raw_event.show(reason),
                });
            }
            self.counts.count(outcome);
            if is_full(&self.rows) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        })?;
        if is_full(&self.rows) {
            let problem = "has over 5,000,000 fields; list fewer `values`, or keep fewer rows with input.where";
            return Err(Error::Mistake(problem.into()));
        }
        Ok(examples)
    }

    /// Returns the position of a name, which is added if it is new.
    fn slot(&mut self, name: &str) -> usize {
        self.names.iter().position(|other| other.eq_ignore_ascii_case(name)).unwrap_or_else(|| {
            self.names.push(name.into());
            self.names.len() - 1
        })
    }
}

impl Record {
    fn new(
        raw_event: &RawEvent,
        clock: &Clock,
        lookup: Option<&ShapeLookup>,
    ) -> Result<Self, Reason> {
        let instant = |moment: Moment| clock.resolve(moment).ok_or(Reason::UnreadableTime);
        let start = match raw_event.moment {
            Err(Reason::NoTime) if raw_event.is_timeless() => None,
            moment => Some(instant(moment?)?),
        };
        let end = start.map(|start| Self::end(raw_event, clock, start)).transpose()?.flatten();
        let (point, cell) = match raw_event.location()? {
            RowLocation::Everywhere => (None, None),
            RowLocation::At(point) => (Some(point), None),
            RowLocation::Place(id) => {
                let (point, cell) =
                    lookup.and_then(|all| all.locate(&id)).ok_or(Reason::UnknownPlace)?;
                (Some(point), cell.map(|cell| cell.0))
            }
        };
        Ok(Self { start, end, point, cell, values: Vec::new() })
    }

    /// Returns the end of a row, if it has one. If both start and end are bare dates, the last day
    /// is included.
    fn end(
        raw_event: &RawEvent,
        clock: &Clock,
        start: Timestamp,
    ) -> Result<Option<Timestamp>, Reason> {
        let local = clock.zoned(start);
        let Some(end) = raw_event.end(local.datetime())? else { return Ok(None) };
        let end = clock.zoned(clock.resolve(end).ok_or(Reason::UnreadableTime)?);
        let are_dates =
            [&local, &end].iter().all(|time| time.time() == jiff::civil::Time::midnight());
        let includes_last_day = are_dates && !raw_event.has_time_of_end();
        let end = if includes_last_day { end.saturating_add(1.day()) } else { end };
        let end = end.timestamp();
        if end < start { Err(Reason::EndsBeforeStart) } else { Ok(Some(end)) }
    }

    /// Returns the value under the name at position `column`, or `None` if it is missing.
    pub fn value(&self, column: usize) -> Option<f64> {
        self.values.get(column).copied().flatten()
    }
}
