//! From the rows of a chunk to readings: a time, a location and a value, each still to be checked.

use std::borrow::Cow;
use std::ops::{ControlFlow, Range};

use jiff::civil::DateTime;
use serde::{Deserialize, Serialize};

use super::columns::Columns;
use super::field::{Field, Parsed, Row};
use super::location::Location;
use super::options::ReadOptions;
use super::sample::{is_time, label};
use super::table::Table;
use super::time::{self, DateOrder, Moment};
use crate::{Blob, Doubt, Error, Point, Reason};

/// A piece of a file that can be read by itself.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Chunk {
    pub(super) table: Table,
    pub(super) columns: Columns,
    /// Bytes of a text file, or row groups of a Parquet file. `None` is all of it.
    pub(super) part: Option<Range<u64>>,
    /// About how many bytes it has when unpacked.
    pub weight: u64,
}

/// One event. A row gives one, unless it has a column for each place.
pub(crate) struct Reading<'a> {
    /// The row's number in its chunk.
    pub(crate) number: u64,
    /// Its time, or the reason for which the whole row is dropped.
    pub(crate) moment: Result<Moment, Reason>,
    pub(crate) doubt: Option<Doubt>,
    pub(super) row: &'a dyn Row,
    pub(super) columns: &'a Columns,
    pub(super) options: &'a ReadOptions,
    pub(super) order: Option<DateOrder>,
    /// The column and id of its place, in a row that has several.
    slot: Option<&'a (usize, String)>,
}

pub(crate) enum Located<'a> {
    At(Point),
    Place(Cow<'a, str>),
    Everywhere,
}

pub(super) fn required<T>(
    parsed: Parsed<T>,
    empty: Reason,
    unreadable: Reason,
) -> Result<T, Reason> {
    parsed.map_err(|_| unreadable)?.ok_or(empty)
}

impl Location {
    pub(super) fn read<'a>(
        &'a self,
        row: &'a dyn Row,
        latitude_first: bool,
    ) -> Result<Located<'a>, Reason> {
        let degrees = |column| {
            required(row.get(column).degrees(), Reason::NoLocation, Reason::UnreadableLocation)
        };
        let [longitude, latitude] = match *self {
            Self::Coordinates { latitude, longitude } => [degrees(longitude)?, degrees(latitude)?],
            Self::Point(column) => required(
                row.get(column).point(latitude_first),
                Reason::NoLocation,
                Reason::UnreadableLocation,
            )?,
            Self::Place(column) if row.get(column) != Field::Empty => {
                return Ok(Located::Place(row.get(column).to_text()));
            }
            Self::Path(ref id) => return Ok(Located::Place(id.into())),
            Self::Everywhere => return Ok(Located::Everywhere),
            Self::Place(_) | Self::Line(_) | Self::ColumnPerPlace(_) => {
                return Err(Reason::NoLocation);
            }
        };
        if latitude == 0.0 && longitude == 0.0 {
            return Err(Reason::ZeroLocation);
        }
        Point::new(latitude, longitude).map(Located::At).ok_or(Reason::ImpossibleLocation)
    }

    pub(super) fn show(&self, row: &dyn Row) -> String {
        self.columns()
            .iter()
            .map(|&column| row.get(column).to_string())
            .collect::<Vec<_>>()
            .join(", ")
    }
}

impl Reading<'_> {
    pub(crate) fn location(&self) -> Result<Located<'_>, Reason> {
        match self.slot {
            Some((_, id)) => Ok(Located::Place(id.into())),
            None => self.columns.location.read(self.row, self.options.latitude_first == Some(true)),
        }
    }

    fn value_column(&self) -> Option<usize> {
        self.slot.map(|(column, _)| *column).or(self.columns.value)
    }

    /// One, for an event that is only counted.
    pub(crate) fn value(&self) -> Result<f64, Reason> {
        let number = |column| {
            required(
                self.row.get(column).number(self.columns.decimal),
                Reason::NoValue,
                Reason::UnreadableValue,
            )
        };
        self.value_column().map_or(Ok(1.0), number)
    }

    pub(crate) fn is_timeless(&self) -> bool {
        self.columns.time.is_none()
    }

    fn extra_columns(&self) -> impl Iterator<Item = usize> {
        self.slot
            .map(|(column, _)| *column)
            .into_iter()
            .chain(self.columns.extras.values.iter().copied())
    }

    /// One for each of [`Chunk::value_names`].
    pub(crate) fn extra_values(&self) -> impl Iterator<Item = Result<Option<f64>, Reason>> {
        let number = |column| self.row.get(column).number(self.columns.decimal);
        self.extra_columns().map(move |column| number(column).map_err(|_| Reason::UnreadableValue))
    }

    /// Whether its end is written with a time of day.
    pub(crate) fn has_time_of_end(&self) -> bool {
        self.columns.extras.end.is_some_and(
            |column| matches!(self.row.get(column), Field::Text(text) if text.contains(&b':')),
        )
    }

    /// A bare time of day is the next such after the start.
    pub(crate) fn end(&self, start: DateTime) -> Result<Option<Moment>, Reason> {
        let field = self.columns.extras.end.map_or(Field::Empty, |column| self.row.get(column));
        let after_start = |seconds| {
            let same_day = time::at(start.date(), seconds)?;
            if same_day > start { Some(same_day) } else { time::at(start.date(), seconds + 86_400) }
        };
        match field.moment(self.order) {
            Ok(moment) => moment.map(|moment| self.columns.in_zone(moment)).transpose(),
            Err(_) => {
                let end = field.time_of_day(false).ok().flatten().and_then(after_start);
                end.map(|end| Some(Moment::Local(end))).ok_or(Reason::UnreadableTime)
            }
        }
    }

    /// The fields for which it was dropped.
    pub(crate) fn show(&self, reason: Reason) -> String {
        let field = |column: usize| self.row.get(column).to_string();
        let end = self.columns.track.as_ref().and_then(|track| track.end());
        match reason {
            Reason::UnreadableRow | Reason::NoTime | Reason::NoLocation | Reason::NoTrack => {
                String::new()
            }
            Reason::UnreadableTime | Reason::EndsBeforeStart | Reason::UnevenLists => {
                let Columns { time, time_of_day, extras, .. } = self.columns;
                let columns =
                    [*time, time_of_day.map(|time| time.column), extras.end, end.map(|end| end.0)];
                columns.into_iter().flatten().map(field).collect::<Vec<_>>().join(" ")
            }
            Reason::UnreadableValue => {
                let mut extras = self.extra_columns().zip(self.extra_values());
                let extra = extras.find(|(_, value)| value.is_err()).map(|(column, _)| column);
                self.value_column().or(extra).map(field).unwrap_or_default()
            }
            Reason::SwappedLocation if let Ok(Located::At(point)) = self.location() => {
                point.to_string()
            }
            _ => {
                let end = end.map(|(_, location)| format!(" to {}", location.show(self.row)));
                self.columns.location.show(self.row) + &end.unwrap_or_default()
            }
        }
    }
}

/// Turns a chunk's rows into readings.
#[derive(Clone, Copy)]
pub(super) struct Reader<'a> {
    chunk: &'a Chunk,
    options: &'a ReadOptions,
    order: Option<DateOrder>,
    /// The number of the row before.
    pub(super) previous: u64,
    is_reordered: bool,
}

impl<'a> Reader<'a> {
    pub(super) fn new(
        chunk: &'a Chunk,
        options: &'a ReadOptions,
        order: Option<DateOrder>,
    ) -> Self {
        Self { chunk, options, order, previous: 0, is_reordered: false }
    }

    pub(super) fn passes_filters(&self, row: &dyn Row) -> bool {
        self.chunk.passes(row, self.options)
    }

    /// Whether a row passes the filters and is in no doubt.
    #[inline]
    pub(super) fn is_ordinary(&self, number: u64, row: &impl Row) -> bool {
        number == self.previous + 1
            && row.width() <= self.chunk.columns.width
            && (self.options.filters.is_empty() || self.passes_filters(row))
    }

    pub(super) fn row(
        &mut self,
        number: u64,
        row: Option<&dyn Row>,
        take: &mut dyn FnMut(&Reading) -> ControlFlow<()>,
    ) -> ControlFlow<()> {
        let (Self { chunk, options, order, .. }, columns) = (*self, &self.chunk.columns);
        let mut moment = row
            .map_or(Err(Reason::UnreadableRow), |row| chunk.moment(row, options, order))
            .and_then(|moment| columns.in_zone(moment));
        let row = row.unwrap_or(&NoRow);
        if matches!(moment, Err(Reason::UnreadableTime | Reason::FilteredOut))
            && chunk.is_header(row, columns.time.as_slice())
        {
            moment = Err(Reason::RepeatedHeader);
            self.is_reordered = !chunk.is_header(row, &columns.all());
            if self.is_reordered {
                return ControlFlow::Break(());
            }
        }
        let doubt = chunk.doubt(row, number > std::mem::replace(&mut self.previous, number) + 1);
        let reading = |slot| Reading { number, moment, doubt, row, columns, options, order, slot };
        match &columns.location {
            Location::ColumnPerPlace(places) if moment != Err(Reason::RepeatedHeader) => {
                places.iter().try_for_each(|slot| take(&reading(Some(slot))))
            }
            _ => take(&reading(None)),
        }
    }

    pub(super) fn finish(self, length: Result<u64, Error>) -> Result<u64, Error> {
        let problem = "repeats its header with other columns; split it into a file for each layout";
        let length = length.and_then(|length| {
            if self.is_reordered { Err(Error::Mistake(problem.into())) } else { Ok(length) }
        });
        length.map_err(|error| error.within(&self.chunk.table.name()))
    }
}

struct NoRow;

impl Row for NoRow {
    fn get(&self, _: usize) -> Field<'_> {
        Field::Empty
    }
}

impl Chunk {
    /// Where its table is within its file; empty if it is all there is.
    pub fn table(&self) -> String {
        self.table.name()
    }

    /// Where it is within its file, as something to put after the file's name; empty if it is all there is.
    pub fn place(&self) -> String {
        let table =
            Some(self.table()).filter(|name| !name.is_empty()).map(|name| format!("/{name}"));
        let start =
            self.part.as_ref().filter(|_| self.continues()).map(|part| format!("@{}", part.start));
        table.into_iter().chain(start).collect()
    }

    /// Whether its rows follow on from those of the chunk before.
    pub fn continues(&self) -> bool {
        self.part.as_ref().is_some_and(|part| part.start > 0)
    }

    /// Its format, and what each column that is read was taken for.
    pub fn describe(&self) -> String {
        let label = |column| {
            format!("column {}", label(&self.table.header, column)).replace("column `", "`")
        };
        let Columns { time, time_of_day, location, value, .. } = &self.columns;
        let time_of_day =
            time_of_day.map(|time| format!(" and {}", label(time.column))).unwrap_or_default();
        let location = match location {
            Location::Coordinates { latitude, longitude } => {
                format!("latitude from {}, longitude from {}", label(*latitude), label(*longitude))
            }
            Location::Point(column) => format!("point from {}", label(*column)),
            Location::Line(column) => format!("line from {}", label(*column)),
            Location::Place(column) => format!("place from {}", label(*column)),
            Location::ColumnPerPlace(places) => format!(
                "a column of values for each place ({} of {} columns)",
                places.len(),
                self.table.header.len()
            ),
            Location::Path(_) => "place from the file's path".into(),
            Location::Everywhere => "no location".into(),
        };
        let value =
            value.map(|column| format!(", value from {}", label(column))).unwrap_or_default();
        let time = time.map(|time| format!("time from {}{time_of_day}, ", label(time)));
        let end = self.columns.extras.end.map(|end| format!("end from {}, ", label(end)));
        let times: String = time.into_iter().chain(end).collect();
        let track =
            self.columns.track.as_ref().map(|track| track.describe(label)).unwrap_or_default();
        format!("{}; {times}{location}{value}{track}", self.table.format)
    }

    /// The names of the further columns of numbers.
    pub(crate) fn value_names(&self) -> Vec<&str> {
        match self.columns.location {
            Location::ColumnPerPlace(_) => vec!["value"],
            _ => self
                .columns
                .extras
                .values
                .iter()
                .map(|&column| self.table.header[column].as_str())
                .collect(),
        }
    }

    /// Hands on each reading, and returns how many rows or lines the chunk spans.
    pub(crate) fn read(
        &self,
        blob: &dyn Blob,
        options: &ReadOptions,
        order: Option<DateOrder>,
        take: &mut dyn FnMut(&Reading) -> ControlFlow<()>,
    ) -> Result<u64, Error> {
        let mut reader = Reader::new(self, options, order);
        let length =
            self.table.visit(blob, self.part.clone(), &self.columns.all(), &mut |number, row| {
                reader.row(number, row, take)
            });
        reader.finish(length)
    }

    fn passes(&self, row: &dyn Row, options: &ReadOptions) -> bool {
        let mut filters = options.filters.iter().zip(&self.columns.filters);
        filters.all(|(filter, &column)| filter.passes(row.get(column), self.columns.decimal))
    }

    fn doubt(&self, row: &dyn Row, may_span_lines: bool) -> Option<Doubt> {
        let looks_like_row = |line: &str| {
            let fields: Vec<&str> = line.split([',', ';', '\t', '|']).collect();
            fields.len() >= 3 && fields.iter().any(|field| is_time(Field::text(field.as_bytes())))
        };
        let holds_rows = |column| row.get(column).to_text().lines().skip(1).any(looks_like_row);
        if may_span_lines && (0..row.width()).any(holds_rows) {
            return Some(Doubt::HoldsRows);
        }
        (self.columns.width..row.width())
            .any(|column| row.get(column) != Field::Empty)
            .then_some(Doubt::ExtraFields)
    }

    fn is_header(&self, row: &dyn Row, columns: &[usize]) -> bool {
        let is_named = |&column: &usize| {
            self.table.header.get(column).is_some_and(|name| {
                !name.is_empty()
                    && row.get(column).to_text().trim_matches('"').eq_ignore_ascii_case(name)
            })
        };
        !columns.is_empty() && columns.iter().all(is_named)
    }

    fn moment(
        &self,
        row: &dyn Row,
        options: &ReadOptions,
        order: Option<DateOrder>,
    ) -> Result<Moment, Reason> {
        let time_of_day = &self.columns.time_of_day;
        if !self.passes(row, options) {
            return Err(Reason::FilteredOut);
        }
        let field = self.columns.first_time(row);
        let moment = required(field.moment(order), Reason::NoTime, Reason::UnreadableTime)?;
        let (date, seconds) = match (moment, time_of_day) {
            (Moment::Local(local), None) if options.day_start_hour > 0 => (
                local.date(),
                local.time().duration_since(jiff::civil::Time::midnight()).as_secs() as i32,
            ),
            (_, None) => return Ok(moment),
            (_, Some(time)) => {
                let date = match moment {
                    Moment::Local(local) => local.date(),
                    Moment::Instant(instant) => jiff::tz::Offset::UTC.to_datetime(instant).date(),
                };
                (
                    date,
                    required(
                        row.get(time.column).time_of_day(time.is_military),
                        Reason::NoTime,
                        Reason::UnreadableTime,
                    )?,
                )
            }
        };
        let is_next_day = seconds < 3600 * i32::from(options.day_start_hour);
        time::at(date, seconds + if is_next_day { 86_400 } else { 0 })
            .map(Moment::Local)
            .ok_or(Reason::UnreadableTime)
    }
}
