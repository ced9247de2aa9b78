//! From a chunk of a file to a partial cube.
//!
//! Any row can go the plain way, through [`Rules::clean`]. Rows that are nothing but a time, two
//! coordinates and perhaps a number go in runs instead, and come to the same.

mod granules;
mod part;
mod tallies;

use std::collections::BTreeMap;
use std::ops::{ControlFlow, Range};

use jiff::Timestamp;

use self::part::Part;
use crate::read::{Extent, Located, Reading, Run, Sink};
use crate::{
    Activity, Aggregate, Area, Blob, Cell, Cells, Chunk, Clock, DateOrder, Directory, Doubt, Error,
    Example, Point, ReadOptions, Reason, RowCounts, Strand,
};

/// What decides whether a row counts, and where.
pub struct Rules<'a> {
    /// How fields are read.
    pub options: &'a ReadOptions,
    /// The places that ids stand for.
    pub directory: Option<&'a Directory>,
    /// The buckets.
    pub clock: &'a Clock,
    /// The cells.
    pub cells: &'a dyn Cells,
    /// The times to keep.
    pub period: Range<Timestamp>,
    /// The places to keep.
    pub area: Area,
    /// How values combine.
    pub aggregate: Aggregate,
    /// Reading stops after this many rows of a chunk. With a limit, every row goes the plain way.
    pub most_rows: Option<u64>,
    /// A cube that outgrows so many entries is handed on in parts.
    pub most_entries: usize,
}

/// What became of a chunk's rows.
#[derive(Debug, Default, PartialEq)]
pub struct Account {
    /// When the kept rows happened.
    pub activity: Activity,
    /// How many were kept and dropped.
    pub rows: RowCounts,
    /// The first few bad rows of each kind. Their numbers count from the start of the chunk.
    pub examples: Vec<Example>,
    /// The first row with each kind of doubt.
    pub doubts: BTreeMap<Doubt, u64>,
    /// The rows, or lines of text, that the chunk spans.
    pub length: u64,
}

/// Takes a cube, or a part of one, in the order of its cells.
type Store<'a> = dyn FnMut(&mut dyn Iterator<Item = Strand>) -> Result<(), Error> + 'a;

impl Account {
    fn drop_row(&mut self, reason: Reason, row: u64, show: impl FnOnce() -> String) {
        let so_far = self.rows.dropped.get(&reason).copied().unwrap_or(0);
        if reason.is_fault() && so_far < Example::PER_REASON {
            self.examples.push(Example { reason, row, value: show() });
        }
        self.rows.count(Err(reason));
    }

    /// Counts a row that has gone the plain way.
    pub(crate) fn note(&mut self, reading: &Reading, fate: Result<(), Reason>) {
        match fate {
            Ok(()) => self.rows.count(fate),
            Err(reason) => self.drop_row(reason, reading.number, || reading.show(reason)),
        }
        if let Some(doubt) = reading.doubt {
            self.doubts.entry(doubt).or_insert(reading.number);
        }
    }
}

impl Rules<'_> {
    /// Reads, cleans and aggregates a chunk. Memory follows `most_entries`, not the chunk.
    pub fn build(
        &self,
        blob: &dyn Blob,
        chunk: &Chunk,
        order: Option<DateOrder>,
        store: &mut Store,
    ) -> Result<Account, Error> {
        let mut builder = Builder {
            rules: self,
            part: Part::new(self),
            account: Account::default(),
            cells: Vec::new(),
            store,
            stored: Ok(()),
        };
        let length = match self.most_rows {
            Some(_) => {
                chunk.read(blob, self.options, order, &mut |reading| builder.reading(reading))
            }
            None => chunk.read_events(blob, self.options, order, &mut builder),
        }?;
        let Builder { part, mut account, store, stored, .. } = builder;
        stored.and_then(|()| store(&mut part.finish(&mut account.activity)))?;
        Ok(Account { length, ..account })
    }

    /// Hands on the time, place and value of each row that would be in the cube.
    pub fn events(
        &self,
        (blob, chunk): (&dyn Blob, &Chunk),
        order: Option<DateOrder>,
        take: &mut dyn FnMut(Timestamp, Point, f64) -> ControlFlow<()>,
    ) -> Result<Account, Error> {
        let (mut account, mut cells) = (Account::default(), Vec::new());
        account.length = chunk.read(blob, self.options, order, &mut |reading| {
            let event = self.clean(reading, &mut cells);
            account.note(reading, event.map(drop));
            event.map_or(ControlFlow::Continue(()), |(time, point, value)| take(time, point, value))
        })?;
        Ok(account)
    }

    /// A row's time, place and value. Its cells replace those in `cells`.
    fn clean(
        &self,
        reading: &Reading,
        cells: &mut Vec<Cell>,
    ) -> Result<(Timestamp, Point, f64), Reason> {
        let time = self.clock.resolve(reading.moment?).ok_or(Reason::UnreadableTime)?;
        if !self.period.contains(&time) {
            return Err(Reason::OutsideTimeRange);
        }
        let (point, cell) = self.point(reading.location()?)?;
        self.locate(point, cell, cells)?;
        Ok((time, point, reading.value()?))
    }

    /// Where a row is, and its cell if it names one.
    pub(crate) fn point(&self, located: Located) -> Result<(Point, Option<Cell>), Reason> {
        match located {
            Located::At(point) => Ok((point, None)),
            Located::Place(id) => {
                self.directory.and_then(|all| all.locate(&id)).ok_or(Reason::UnknownPlace)
            }
            Located::Everywhere => Err(Reason::NoLocation),
        }
    }

    pub(crate) fn locate(
        &self,
        point: Point,
        known: Option<Cell>,
        cells: &mut Vec<Cell>,
    ) -> Result<(), Reason> {
        if self.place(point, known, cells) {
            return Ok(());
        }
        Err(match known.is_none() && self.is_swapped(point, cells) {
            true => Reason::SwappedLocation,
            false if self.area.contains(point) => Reason::OutsideCells,
            false => Reason::OutsideRegion,
        })
    }

    fn is_swapped(&self, point: Point, cells: &mut Vec<Cell>) -> bool {
        Point::new(point.longitude(), point.latitude())
            .is_some_and(|swapped| self.place(swapped, None, cells))
    }

    pub(crate) fn place(&self, point: Point, known: Option<Cell>, cells: &mut Vec<Cell>) -> bool {
        cells.clear();
        match known {
            _ if !self.area.contains(point) => {}
            Some(cell) => cells.push(cell),
            None => self.cells.locate(point, cells),
        }
        !cells.is_empty()
    }
}

struct Builder<'a, 'b> {
    rules: &'a Rules<'a>,
    part: Part,
    account: Account,
    /// Room for one row's cells.
    cells: Vec<Cell>,
    store: &'a mut Store<'b>,
    stored: Result<(), Error>,
}

impl Builder<'_, '_> {
    /// Hands on the cube so far if it has grown too large.
    fn make_room(&mut self) -> ControlFlow<()> {
        if self.part.tallies.outgrows(self.rules.most_entries) && self.stored.is_ok() {
            let full = std::mem::replace(&mut self.part, Part::new(self.rules));
            self.stored = (self.store)(&mut full.finish(&mut self.account.activity));
        }
        if self.stored.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    }
}

impl Sink for Builder<'_, '_> {
    fn run(&mut self, run: &Run) -> ControlFlow<()> {
        self.part.add(run, self.rules, &mut self.account);
        self.make_room()
    }

    fn reading(&mut self, reading: &Reading) -> ControlFlow<()> {
        let fate = self.rules.clean(reading, &mut self.cells).map(|(time, _, value)| {
            let bucket = self.rules.clock.bucket(time);
            let column = self.part.tallies.column(bucket);
            self.part.tallies.add_to_cells(column, &self.cells, value);
            self.account.activity.note(bucket, 1, time.as_second());
        });
        self.account.note(reading, fate);
        if self.rules.most_rows.is_some_and(|most| self.account.rows.read >= most) {
            return ControlFlow::Break(());
        }
        self.make_room()
    }

    fn passes_over(&mut self, Extent { rows, times, frame }: &Extent) -> bool {
        let Rules { clock, period, area, .. } = self.rules;
        // Local times are not quite in the order of their instants.
        let instant = |moment, hours| {
            clock.resolve(moment)?.saturating_add(jiff::SignedDuration::from_hours(hours)).ok()
        };
        let is_outside_period = times.is_some_and(|[first, last]| {
            instant(first, -2).is_some_and(|first| first >= period.end)
                || instant(last, 2).is_some_and(|last| last < period.start)
        });
        let is_outside_area = frame.is_some_and(|frame| area.misses(frame));
        let reason =
            if is_outside_period { Reason::OutsideTimeRange } else { Reason::OutsideRegion };
        if is_outside_period || is_outside_area {
            self.account.rows.merge(&RowCounts {
                read: *rows,
                kept: 0,
                dropped: [(reason, *rows)].into(),
            });
        }
        is_outside_period || is_outside_area
    }
}

#[cfg(test)]
mod tests;
