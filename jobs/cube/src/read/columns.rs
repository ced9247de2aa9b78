//! Recognition of what each column holds. The spec decides where it names a column, and otherwise
//! names and contents do.

use jiff::tz::Offset;
use serde::{Deserialize, Serialize};

use super::extras::ExtraColumns;
use super::field::{Field, Row};
use super::line;
use super::location::{LocationSource, find_location};
use super::names::{self, LATITUDE, LONGITUDE, POINT, TIME, TIME_OF_DAY, VALUE};
use super::number::Decimal;
use super::options::{Column, ReadOptions};
use super::sample::{FieldKind, Sample, is_time};
use super::time::{DateOrder, Moment};
use super::tracks::TrackColumns;
use crate::{Error, Reason, ShapeLookup};

/// The columns of a table that events are made from.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Columns {
    /// The column of times. Only the table of a static covariate has none.
    pub(super) time: Option<usize>,
    pub(super) time_of_day: Option<TimeOfDay>,
    pub(super) location: LocationSource,
    pub(super) value: Option<usize>,
    pub(super) extras: ExtraColumns,
    pub(super) track: Option<TrackColumns>,
    /// The column of each filter in the options.
    pub(super) filters: Vec<usize>,
    pub(super) decimal: Decimal,
    /// Whether the name of the time column says that it is in UTC.
    pub(super) is_utc: bool,
    /// The number of fields that rows usually fill, or the header's width if that is more.
    pub(super) width: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct TimeOfDay {
    pub(super) column: usize,
    /// Whether 530 is half past five.
    pub(super) is_military: bool,
}

impl Columns {
    /// Finds the columns of a table. The decimal mark is left for the caller to decide.
    ///
    /// # Errors
    /// Fails if a column that is needed is missing or ambiguous.
    pub(super) fn find(
        sample: &Sample,
        path: &str,
        options: &ReadOptions,
        lookup: Option<&ShapeLookup>,
    ) -> Result<Self, Error> {
        let end = match &options.extras {
            Some(extras) => extras.find_end(sample)?,
            None => None,
        };
        let line_columns = match &options.tracks {
            Some(tracks) => tracks.find_line(sample, &options.time)?,
            None => None,
        };
        let time_lists = line_columns.and_then(|columns| columns.times);
        let with_hint = |error| hint_at_tracks(error, sample, options);

        let mut time = None;
        let mut time_of_day = None;
        if options.extras.as_ref().is_none_or(|extras| !extras.is_timeless) {
            time = time_lists;
            if time.is_none() {
                let column = find_time(sample, options, end).map_err(with_hint)?;
                time = Some(column);
                time_of_day = find_time_of_day(sample, column, options).map_err(with_hint)?;
            }
        }
        let location = match line_columns {
            Some(columns) => LocationSource::Line(columns.line),
            None => find_location(sample, path, options, lookup).map_err(with_hint)?,
        };
        let filter = |filter: &super::Filter| {
            names::required(sample, "input.where", std::slice::from_ref(&filter.column))
        };
        let mut columns = Self {
            time,
            time_of_day: time_of_day.filter(|time| Some(time.column) != end),
            extras: ExtraColumns { values: Vec::new(), end },
            value: find_value(sample, &location, options)?,
            filters: options
                .filters
                .iter()
                .filter_map(|each| filter(each).transpose())
                .collect::<Result<_, _>>()?,
            track: options
                .tracks
                .as_ref()
                .map(|tracks| tracks.find(sample, &location, time_lists.is_some()))
                .transpose()?,
            location,
            decimal: Decimal::Point,
            is_utc: names::rank_by_name(sample.header, &["utc", "gmt"])
                .concat()
                .into_iter()
                .any(|column| Some(column) == time),
            width: sample.usual_width(),
        };
        if let Some(extras) = &options.extras
            && !matches!(columns.location, LocationSource::ColumnPerPlace(_))
        {
            columns.extras.values = extras.find_values(sample, &columns.all())?;
        }
        Ok(columns)
    }

    /// Returns the columns that are worth sampling. If names settle which is which, a wide Parquet
    /// file need not be fetched whole.
    pub(super) fn candidates(
        header: &[String],
        options: &ReadOptions,
        has_places: bool,
    ) -> Vec<usize> {
        let named = |given: &[Column], usual| -> Vec<usize> {
            let given = given.iter().flat_map(|column| names::matching(header, column));
            given.chain(names::rank_by_name(header, usual).concat()).collect()
        };
        let needed = [
            named(&options.time, TIME),
            named(&options.latitude, LATITUDE),
            named(&options.longitude, LONGITUDE),
        ];
        if has_places
            || options.extras.is_some()
            || options.tracks.is_some()
            || needed.iter().any(Vec::is_empty)
        {
            return (0..header.len()).collect();
        }
        [
            needed.concat(),
            named(&options.time_of_day, TIME_OF_DAY),
            named(&options.point, POINT),
            named(&options.value, VALUE),
        ]
        .concat()
    }

    /// Returns a row's time, or the first of its list of times.
    pub(super) fn first_time<'a>(&self, row: &'a dyn Row) -> Field<'a> {
        let field = self.time.map_or(Field::Empty, |time| row.get(time));
        let is_list = self.track.as_ref().is_some_and(TrackColumns::has_list_of_times);
        if is_list { line::items(field).next().unwrap_or(Field::Empty) } else { field }
    }

    /// Turns a local time into an instant if the column's name says that it is in UTC.
    pub(super) fn in_zone(&self, moment: Moment) -> Result<Moment, Reason> {
        match moment {
            Moment::Local(local) if self.is_utc => Offset::UTC
                .to_timestamp(local)
                .map(Moment::Instant)
                .map_err(|_| Reason::UnreadableTime),
            other => Ok(other),
        }
    }

    /// Returns the columns that hold values.
    pub(super) fn values(&self) -> Vec<usize> {
        match &self.location {
            LocationSource::ColumnPerPlace(places) => {
                places.iter().map(|(column, _)| *column).collect()
            }
            _ => self.value.into_iter().chain(self.extras.values.iter().copied()).collect(),
        }
    }

    /// Returns every column that is read.
    pub(super) fn all(&self) -> Vec<usize> {
        self.of_events().chain(self.filters.iter().copied()).collect()
    }

    /// Returns the columns that give an event's time, place, values and track.
    pub(super) fn of_events(&self) -> impl Iterator<Item = usize> {
        let times = [self.time, self.time_of_day.map(|time| time.column), self.extras.end];
        times
            .into_iter()
            .flatten()
            .chain(self.location.columns())
            .chain(self.values())
            .chain(self.track.iter().flat_map(TrackColumns::all))
    }
}

/// Suggests a measure of tracks if a table that could not be read as events holds lines.
fn hint_at_tracks(error: Error, sample: &Sample, options: &ReadOptions) -> Error {
    let has_lines = options.tracks.is_none()
        && sample.columns().any(|column| sample.mostly(column, line::is_line));
    match error {
        Error::Mistake(problem) | Error::NotEvents(problem) if has_lines => {
            Error::NotEvents(format!("{problem}; if its lines are tracks, set target.measure"))
        }
        other => other,
    }
}

/// Finds the column of times, which is never `end`. Of several, such as a trip's start and end, the
/// likeliest name wins, and then the first.
fn find_time(sample: &Sample, options: &ReadOptions, end: Option<usize>) -> Result<usize, Error> {
    const FIELD: &str = "input.columns.time";
    if let Some(column) = names::first_present(sample, FIELD, &options.time)? {
        return Ok(column);
    }
    let mut named = names::rank_by_name(sample.header, TIME);
    named.iter_mut().for_each(|group| group.retain(|&column| Some(column) != end));
    let is_recent_epoch = |field: Field| match field.moment(None) {
        Ok(Some(Moment::Instant(time))) => (900_000_000..2_200_000_000).contains(&time.as_second()),
        _ => false,
    };
    let found = (named.concat().into_iter().find(|&column| sample.mostly(column, is_time)))
        .or_else(|| {
            sample
                .columns()
                .find(|&column| sample.kind(column) == Some(FieldKind::Time) && Some(column) != end)
        })
        .or_else(|| named[..2].concat().first().copied())
        .or_else(|| {
            sample.columns().find(|&column| {
                sample.header[column].is_empty() && sample.mostly(column, is_recent_epoch)
            })
        });
    match (found, options.time.is_empty()) {
        (Some(column), true) => Ok(column),
        (Some(_), false) => {
            Err(Error::Mistake(names::missing_column_message(sample, FIELD, &options.time)))
        }
        (None, true) => Err(Error::NotEvents(format!(
            "has no column of times; set {FIELD} to one of: {}",
            sample.list()
        ))),
        (None, false) => {
            Err(Error::NotEvents(names::missing_column_message(sample, FIELD, &options.time)))
        }
    }
}

/// Finds the column that gives the time of day. For a column of bare dates, that is one which is
/// named like a time of day, or else the next column.
fn find_time_of_day(
    sample: &Sample,
    time: usize,
    options: &ReadOptions,
) -> Result<Option<TimeOfDay>, Error> {
    const FIELD: &str = "input.columns.timeOfDay";
    let has_time_of_day = |field: Field| {
        [DateOrder::DayFirst, DateOrder::MonthFirst].into_iter().any(|order| {
            match field.moment(Some(order)) {
                Ok(Some(Moment::Local(local))) => local.time() != jiff::civil::Time::midnight(),
                Ok(Some(Moment::Instant(instant))) => instant.as_second() % 86_400 != 0,
                _ => false,
            }
        })
    };
    let column = if sample.values(time).any(has_time_of_day) {
        names::first_present(sample, FIELD, &options.time_of_day)?
    } else {
        let fits = |&column: &usize| {
            column != time && sample.mostly(column, |field| field.time_of_day(true).is_ok())
        };
        let next = Some(time + 1)
            .filter(|&next| sample.mostly(next, |field| field.to_text().contains(':')));
        let [exact, at_start, others] = names::rank_by_name(sample.header, TIME_OF_DAY);
        // A column with the exact name is taken even if it cannot be read, so that the user is
        // told.
        let plain = exact
            .into_iter()
            .find(|&column| column != time && sample.values(column).next().is_some());
        // `trip_time` is a duration, unless it stands right beside the date.
        let beside = others.into_iter().filter(|column| column.abs_diff(time) == 1);
        let likely = at_start.into_iter().chain(beside).chain(next).find(fits);
        names::required(sample, FIELD, &options.time_of_day)?.or(plain).or(likely)
    };
    let is_beyond_hours = |field: Field| {
        let Ok(Some(number)) = field.degrees() else { return false };
        let text = field.to_text();
        text.len() >= 3 && number.fract() == 0.0 && (number > 24.0 || !text.contains('.'))
    };
    Ok(column.map(|column| TimeOfDay {
        column,
        is_military: sample.values(column).any(is_beyond_hours),
    }))
}

/// Finds the column of values, or returns `None` if the aggregate needs none or each place has its
/// own.
fn find_value(
    sample: &Sample,
    location: &LocationSource,
    options: &ReadOptions,
) -> Result<Option<usize>, Error> {
    match (location, options.needs_value) {
        (LocationSource::ColumnPerPlace(_), false) if options.extras.is_none() => {
            Err(Error::Mistake(
                "has a column of values for each place; set target.aggregate to sum or mean".into(),
            ))
        }
        (LocationSource::ColumnPerPlace(_), _) | (_, false) => Ok(None),
        _ => {
            let usual = names::rank_by_name(sample.header, VALUE)[0].first().copied();
            let ask = || {
                Error::Mistake(format!(
                    "needs a column of values; set target.column to one of: {}",
                    sample.list()
                ))
            };
            names::required(sample, "target.column", &options.value)?
                .or(usual)
                .map(Some)
                .ok_or_else(ask)
        }
    }
}
