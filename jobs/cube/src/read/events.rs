//! The short way through a chunk whose rows are just a time, two coordinates and perhaps a number.
//!
//! A row with nothing wrong joins a [`Run`]. Any other becomes a reading as usual, so that there
//! is one place that says what is wrong with it.

use std::ops::ControlFlow;

use super::columns::Columns;
use super::field::{Field, Row};
use super::format::{Format, Line, ParquetFile, Rows};
use super::location::Location;
use super::reading::{Chunk, Reader, Reading};
use super::run::{self, Event, Gatherer, Run};
use super::table::Visit;
use super::time::{DateOrder, Moment, quick};
use super::{Decimal, ReadOptions, number};
use crate::{Blob, Error};

/// What a file says of some rows before they are read.
pub(crate) struct Extent {
    pub(crate) rows: u64,
    /// The first and the last.
    pub(crate) times: Option<[Moment; 2]>,
    /// West, south, east and north.
    pub(crate) frame: Option<[f64; 4]>,
}

/// Takes a chunk's rows in order.
pub(crate) trait Sink {
    fn run(&mut self, run: &Run) -> ControlFlow<()>;

    fn reading(&mut self, reading: &Reading) -> ControlFlow<()>;

    /// Whether some rows need not be read. If so, it has counted them.
    fn passes_over(&mut self, extent: &Extent) -> bool;
}

/// The columns of such a chunk.
#[derive(Clone, Copy)]
struct Simple {
    time: usize,
    latitude: usize,
    longitude: usize,
    value: Option<usize>,
    is_utc: bool,
    decimal: Decimal,
    order: Option<DateOrder>,
}

impl Simple {
    fn of(columns: &Columns, options: &ReadOptions, order: Option<DateOrder>) -> Option<Self> {
        let Location::Coordinates { latitude, longitude } = columns.location else { return None };
        let Columns { value, is_utc, decimal, .. } = *columns;
        let time = columns
            .time
            .filter(|_| columns.time_of_day.is_none() && options.day_start_hour == 0)?;
        Some(Self { time, latitude, longitude, value, is_utc, decimal, order })
    }

    #[inline(always)]
    fn event(&self, row: &impl Row) -> Option<Event> {
        let time = row.get(self.time);
        let quick =
            if let Field::Text(text) = time { quick::parse(text, self.order) } else { None };
        let (second, is_utc) =
            quick.or_else(|| Some(time.moment(self.order).ok()??.to_second()))?;
        let value =
            self.value.map_or(Some(1.0), |column| row.get(column).number(self.decimal).ok()?)?;
        let (latitude, longitude) =
            (degrees(row.get(self.latitude))?, degrees(row.get(self.longitude))?);
        Some(Event { second, is_utc: is_utc || self.is_utc, latitude, longitude, value })
            .filter(|event| event.is_sound())
    }
}

#[inline(always)]
fn degrees(field: Field) -> Option<f64> {
    match field {
        Field::Text(text) => number::parse_plain(text),
        other => other.degrees().ok()?,
    }
}

/// Sends each row its way, and keeps them in order, since sums depend on that.
struct Router<'a, S> {
    simple: Simple,
    reader: Reader<'a>,
    gatherer: Gatherer,
    sink: &'a mut S,
}

impl Chunk {
    /// Like [`Self::read`], but quicker, and it may pass over rows that the sink has no use for.
    pub(crate) fn read_events(
        &self,
        blob: &dyn Blob,
        options: &ReadOptions,
        order: Option<DateOrder>,
        sink: &mut impl Sink,
    ) -> Result<u64, Error> {
        let Some(simple) = Simple::of(&self.columns, options, order) else {
            return self.read(blob, options, order, &mut |reading| sink.reading(reading));
        };
        let reader = Reader::new(self, options, order);
        let mut router = Router { simple, reader, gatherer: Gatherer::new(), sink };
        let length = if self.table.format == Format::Parquet {
            self.table.packing.open(blob, |content| {
                content.at_random(|blob| self.read_parquet(ParquetFile::open(blob)?, &mut router))
            })
        } else {
            self.table.visit_with(blob, self.part.clone(), &self.columns.all(), &mut router)
        };
        let _ = router.flush();
        router.reader.finish(length)
    }

    fn read_parquet(
        &self,
        file: ParquetFile<impl Blob>,
        router: &mut Router<impl Sink>,
    ) -> Result<u64, Error> {
        let simple = router.simple;
        let mut groups = file.groups(self.part.clone());
        let length = groups.iter().map(|group| group.rows).sum();
        groups.retain(|group| {
            let [times, latitudes, longitudes] = [simple.time, simple.latitude, simple.longitude]
                .map(|column| file.bounds(group, column));
            let moment = |field| {
                if let Field::Moment(moment) = field {
                    self.columns.in_zone(moment).ok()
                } else {
                    None
                }
            };
            let degrees = |bounds: Option<[Field; 2]>| match bounds? {
                [Field::Number(least), Field::Number(most)] => Some([least, most]),
                _ => None,
            };
            let times = times.and_then(|[first, last]| Some([moment(first)?, moment(last)?]));
            let frame = degrees(longitudes)
                .zip(degrees(latitudes))
                .map(|([west, east], [south, north])| [west, south, east, north]);
            !router.sink.passes_over(&Extent { rows: group.rows, times, frame })
        });
        file.visit_batches(groups, &self.columns.all(), &mut |rows: &Rows| {
            let numbers =
                [simple.latitude, simple.longitude, simple.value.unwrap_or(simple.latitude)]
                    .map(|column| rows.numbers(column));
            if let (Some((seconds, is_utc)), [Some(latitudes), Some(longitudes), Some(values)]) =
                (rows.seconds(simple.time), numbers)
            {
                let (first, is_utc) = (rows.get(0).0, is_utc || simple.is_utc);
                let run = Run {
                    first,
                    seconds: &seconds,
                    is_utc,
                    latitudes: &latitudes,
                    longitudes: &longitudes,
                    values: &values,
                };
                if self.columns.filters.is_empty() && run::is_sound(&run) {
                    router.flush()?;
                    router.reader.previous = first + rows.len() as u64 - 1;
                    return router.sink.run(&run);
                }
            }
            (0..rows.len()).map(|at| rows.get(at)).try_for_each(|(number, row)| {
                router.take(number, &row, router.reader.passes_filters(&row))
            })
        })?;
        Ok(length)
    }
}

impl<S: Sink> Router<'_, S> {
    #[inline(always)]
    fn take(&mut self, number: u64, row: &impl Row, is_ordinary: bool) -> ControlFlow<()> {
        let event = if is_ordinary { self.simple.event(row) } else { None };
        let Some(event) = event else { return self.plainly(number, Some(row)) };
        if !self.gatherer.has_room_for(number, event) {
            self.flush()?;
        }
        self.gatherer.push(number, event);
        self.reader.previous = number;
        ControlFlow::Continue(())
    }

    #[inline(never)]
    fn plainly(&mut self, number: u64, row: Option<&dyn Row>) -> ControlFlow<()> {
        self.flush()?;
        self.reader.row(number, row, &mut |reading| self.sink.reading(reading))
    }

    #[inline(never)]
    fn flush(&mut self) -> ControlFlow<()> {
        self.gatherer.take().map_or(ControlFlow::Continue(()), |run| self.sink.run(&run))
    }
}

impl<S: Sink> Visit for Router<'_, S> {
    fn row(&mut self, number: u64, row: Option<&dyn Row>) -> ControlFlow<()> {
        let Some(row) = row else { return self.plainly(number, None) };
        self.take(number, &row, self.reader.is_ordinary(number, &row))
    }

    #[inline(always)]
    fn line(&mut self, number: u64, line: &Line) -> ControlFlow<()> {
        self.take(number, line, self.reader.is_ordinary(number, line))
    }
}
