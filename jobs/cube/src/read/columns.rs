//! Which column is which, by the spec's word, or else by name and content.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::field::Field;
use super::names::{self, LATITUDE, LONGITUDE, PLACE, POINT, TIME, TIME_OF_DAY, VALUE};
use super::number::Decimal;
use super::options::{Column, ReadOptions};
use super::sample::{Kind, Sample, is_time};
use super::time::{DateOrder, Moment};
use crate::{Directory, Error};

/// Where a table keeps what an event is made from.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Columns {
    pub(super) time: usize,
    pub(super) time_of_day: Option<TimeOfDay>,
    pub(super) location: Location,
    pub(super) value: Option<usize>,
    /// One for each of the options' filters.
    pub(super) filters: Vec<usize>,
    pub(super) decimal: Decimal,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct TimeOfDay {
    pub(super) column: usize,
    /// Whether 530 is half past five.
    pub(super) is_military: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum Location {
    Coordinates {
        latitude: usize,
        longitude: usize,
    },
    Point(usize),
    /// A column of ids.
    Place(usize),
    /// A column of values for each of these ids.
    ColumnPerPlace(Vec<(usize, String)>),
    /// An id in the file's path.
    Path(String),
}

impl Columns {
    /// The decimal mark is left for the caller to settle.
    pub(super) fn find(
        sample: &Sample,
        path: &str,
        options: &ReadOptions,
        directory: Option<&Directory>,
    ) -> Result<Self, Error> {
        let time = find_time(sample, options)?;
        let location = find_location(sample, path, options, directory)?;
        let filter = |filter: &super::Filter| {
            names::given(sample, "input.where", std::slice::from_ref(&filter.column))
        };
        Ok(Self {
            time,
            time_of_day: find_time_of_day(sample, time, options)?,
            value: find_value(sample, &location, options)?,
            filters: options
                .filters
                .iter()
                .filter_map(|each| filter(each).transpose())
                .collect::<Result<_, _>>()?,
            location,
            decimal: Decimal::Point,
        })
    }

    /// The columns worth sampling. If names settle the matter, a wide Parquet file need not be fetched whole.
    pub(super) fn candidates(
        header: &[String],
        options: &ReadOptions,
        has_places: bool,
    ) -> Vec<usize> {
        let of = |given: &[Column], usual| -> Vec<usize> {
            let given = given.iter().flat_map(|column| names::matching(header, column));
            given.chain(names::suggesting(header, usual).concat()).collect()
        };
        let needed = [
            of(&options.time, TIME),
            of(&options.latitude, LATITUDE),
            of(&options.longitude, LONGITUDE),
        ];
        if has_places || needed.iter().any(Vec::is_empty) {
            return (0..header.len()).collect();
        }
        [
            needed.concat(),
            of(&options.time_of_day, TIME_OF_DAY),
            of(&options.point, POINT),
            of(&options.value, VALUE),
        ]
        .concat()
    }

    /// The columns that hold values.
    pub(super) fn values(&self) -> Vec<usize> {
        match &self.location {
            Location::ColumnPerPlace(places) => places.iter().map(|(column, _)| *column).collect(),
            _ => self.value.into_iter().collect(),
        }
    }

    /// Every column that is read.
    pub(super) fn all(&self) -> Vec<usize> {
        let times = [self.time].into_iter().chain(self.time_of_day.map(|time| time.column));
        times
            .chain(self.location.columns())
            .chain(self.values())
            .chain(self.filters.iter().copied())
            .collect()
    }
}

impl Location {
    pub(super) fn columns(&self) -> Vec<usize> {
        match *self {
            Self::Coordinates { latitude, longitude } => vec![latitude, longitude],
            Self::Point(column) | Self::Place(column) => vec![column],
            Self::ColumnPerPlace(_) | Self::Path(_) => Vec::new(),
        }
    }
}

/// Of several times, such as a trip's start and end, the likeliest name wins, and then the first.
fn find_time(sample: &Sample, options: &ReadOptions) -> Result<usize, Error> {
    const FIELD: &str = "input.columns.time";
    if let Some(column) = names::first_present(sample, FIELD, &options.time)? {
        return Ok(column);
    }
    let named = names::suggesting(sample.header, TIME);
    let is_recent_epoch = |field: Field| matches!(field.moment(None), Ok(Some(Moment::Instant(time))) if (900_000_000..2_200_000_000).contains(&time.as_second()));
    let found = (named.concat().into_iter().find(|&column| sample.mostly(column, is_time)))
        .or_else(|| sample.columns().find(|&column| sample.kind(column) == Some(Kind::Time)))
        .or_else(|| named[..2].concat().first().copied())
        .or_else(|| {
            sample.columns().find(|&column| {
                sample.header[column].is_empty() && sample.mostly(column, is_recent_epoch)
            })
        });
    match (found, options.time.is_empty()) {
        (Some(column), true) => Ok(column),
        (Some(_), false) => Err(Error::Mistake(names::lacks(sample, FIELD, &options.time))),
        (None, true) => Err(Error::NotEvents(format!(
            "has no column of times; set {FIELD} to one of: {}",
            sample.list()
        ))),
        (None, false) => Err(Error::NotEvents(names::lacks(sample, FIELD, &options.time))),
    }
}

/// A column of bare dates takes its time of day from a column that is named like one, or from the next.
fn find_time_of_day(
    sample: &Sample,
    time: usize,
    options: &ReadOptions,
) -> Result<Option<TimeOfDay>, Error> {
    let is_midnight = |field: Field| {
        let is = |order| matches!(field.moment(Some(order)), Ok(Some(Moment::Local(local))) if local.time() == jiff::civil::Time::midnight());
        is(DateOrder::DayFirst) || is(DateOrder::MonthFirst) || !is_time(field)
    };
    let has_bare_dates = sample.values(time).all(is_midnight);
    let column = if has_bare_dates {
        let fits = |&column: &usize| {
            column != time && sample.mostly(column, |field| field.time_of_day(true).is_ok())
        };
        let next = Some(time + 1)
            .filter(|&next| sample.mostly(next, |field| field.to_text().contains(':')));
        let named = names::suggesting(sample.header, TIME_OF_DAY);
        // `trip_time` is a duration, unless it stands right beside the date.
        let beside = named[2].iter().copied().filter(|column| column.abs_diff(time) == 1);
        let recognised = named[..2].concat().into_iter().chain(beside).chain(next).find(fits);
        names::given(sample, "input.columns.timeOfDay", &options.time_of_day)?.or(recognised)
    } else {
        names::first_present(sample, "input.columns.timeOfDay", &options.time_of_day)?
    };
    let is_beyond_hours = |field: Field| {
        field.to_text().len() >= 3
            && matches!(field.degrees(), Ok(Some(number)) if number.fract() == 0.0 && (number > 24.0 || !field.to_text().contains('.')))
    };
    Ok(column.map(|column| TimeOfDay {
        column,
        is_military: sample.values(column).any(is_beyond_hours),
    }))
}

fn find_location(
    sample: &Sample,
    path: &str,
    options: &ReadOptions,
    directory: Option<&Directory>,
) -> Result<Location, Error> {
    let given =
        |name: &str, wanted| names::first_present(sample, &format!("input.columns.{name}"), wanted);
    let (latitude, longitude) =
        (given("latitude", &options.latitude)?, given("longitude", &options.longitude)?);
    let wishes = [
        ("place", &options.place),
        ("point", &options.point),
        ("latitude", &options.latitude),
        ("longitude", &options.longitude),
    ];
    // Files of different years may each answer to another of the spec's ways to give a location.
    let unmet = |(name, wanted): (&str, &Vec<Column>)| {
        Error::Mistake(names::lacks(sample, &format!("input.columns.{name}"), wanted))
    };
    if let Some(location) =
        given("place", &options.place)?
            .map(Location::Place)
            .or(given("point", &options.point)?.map(Location::Point))
    {
        return Ok(location);
    }
    if latitude.or(longitude).is_some() {
        let other = |found: Option<usize>, wish: (&str, &Vec<Column>), usual| match found {
            None if wish.1.is_empty() => find_degrees(sample, wish.0, usual)?
                .ok_or_else(|| unmet((wish.0, &vec![Column::Name(wish.0.into())]))),
            found => found.ok_or_else(|| unmet(wish)),
        };
        return Ok(Location::Coordinates {
            latitude: other(latitude, wishes[2], LATITUDE)?,
            longitude: other(longitude, wishes[3], LONGITUDE)?,
        });
    }
    if let Some(wish) = wishes.into_iter().find(|(_, wanted)| !wanted.is_empty()) {
        return Err(unmet(wish));
    }
    // Where places are the cells an id is surest. Elsewhere coordinates are more exact.
    let by_id = || directory.and_then(|directory| find_place(sample, path, directory));
    let location = match directory.filter(|directory| directory.is_of_cells).and_then(|_| by_id()) {
        Some(location @ Location::Place(_)) => Some(location),
        _ => find_coordinates(sample)?.or_else(by_id),
    };
    location.ok_or_else(|| {
        Error::Mistake(format!(
            "has no coordinates and no known place; set input.columns.latitude and longitude, point, \
             or place with a table in input.places, to one of: {}",
            sample.list()
        ))
    })
}

pub(super) fn find_coordinates(sample: &Sample) -> Result<Option<Location>, Error> {
    let (latitude, longitude) = (
        find_degrees(sample, "latitude", LATITUDE)?,
        find_degrees(sample, "longitude", LONGITUDE)?,
    );
    let letter = |name| names::suggesting(sample.header, &[name]).concat().first().copied();
    let pair = |(latitude, longitude)| Location::Coordinates { latitude, longitude };
    let points =
        names::suggesting(sample.header, POINT).concat().into_iter().chain(sample.columns());
    let point = || {
        points
            .into_iter()
            .find(|&column| sample.kind(column) == Some(Kind::Point))
            .map(Location::Point)
    };
    let named =
        latitude.zip(longitude).filter(|(latitude, longitude)| latitude != longitude).map(pair);
    Ok(named
        .or_else(point)
        .or_else(|| letter("y").zip(letter("x")).map(pair))
        .or_else(|| find_unnamed_degrees(sample).map(pair)))
}

fn find_degrees(sample: &Sample, name: &str, usual: &[&str]) -> Result<Option<usize>, Error> {
    let mut groups = names::suggesting(sample.header, usual);
    groups[2].retain(|&column| sample.kind(column) == Some(Kind::Number));
    match groups.into_iter().find(|group| !group.is_empty()).as_deref() {
        Some([_, _, ..]) => Err(Error::Mistake(format!(
            "has several likely columns; set input.columns.{name} to one of: {}",
            sample.list()
        ))),
        found => Ok(found.map(|group| group[0])),
    }
}

/// The first two neighbouring columns of fine degrees, if only one of them can be the latitude.
fn find_unnamed_degrees(sample: &Sample) -> Option<(usize, usize)> {
    let within = |column, range: std::ops::Range<f64>| {
        sample.mostly(
            column,
            |field| matches!(field.degrees(), Ok(Some(degrees)) if range.contains(&degrees)),
        )
    };
    let is_fine = |field: Field| matches!(field.degrees(), Ok(Some(degrees)) if (degrees * 10.0).fract().abs() > 1e-6);
    let fits = |column| {
        sample.header.get(column).is_some_and(String::is_empty)
            && within(column, -180.0..180.0)
            && sample.mostly(column, is_fine)
    };
    let first = sample.columns().find(|&column| fits(column) && fits(column + 1))?;
    match [first, first + 1].map(|column| within(column, super::survey::PEOPLED)) {
        [true, false] => Some((first, first + 1)),
        [false, true] => Some((first + 1, first)),
        _ => None,
    }
}

fn find_place(sample: &Sample, path: &str, directory: &Directory) -> Option<Location> {
    let is_known = |id: &str| directory.find(id).is_some();
    let holds_ids = |&column: &usize| sample.mostly(column, |field| is_known(&field.to_text()));
    let named =
        names::matching(sample.header, &Column::Name(directory.gazetteer.id_column.clone()));
    let named = names::suggesting(sample.header, PLACE)
        .concat()
        .into_iter()
        .chain(named.into_iter().filter(|&column| !sample.header[column].is_empty()));
    // Small numbers are ids of anything, so an unnamed column must hold words.
    let wordy = sample.columns().filter(|&column| sample.kind(column) == Some(Kind::Text));

    let mut seen = BTreeSet::new();
    let id_in = |name: &str| {
        [name, name.split_whitespace().next().unwrap_or_default()]
            .into_iter()
            .find(|id| is_known(id))
            .map(String::from)
    };
    let per_place =
        sample.columns().filter_map(|column| Some((column, id_in(&sample.header[column])?)));
    let per_place: Vec<_> = per_place.filter(|(_, id)| seen.insert(directory.find(id))).collect();

    let in_path = path
        .rsplit('/')
        .take(2)
        .flat_map(|part| {
            [part, part.split('.').next().unwrap_or(part), part.rsplit('=').next().unwrap_or(part)]
        })
        .find(|id| is_known(id));
    (named.chain(wordy).find(holds_ids).map(Location::Place))
        .or((!per_place.is_empty()).then_some(Location::ColumnPerPlace(per_place)))
        .or(in_path.map(|id| Location::Path(id.into())))
}

fn find_value(
    sample: &Sample,
    location: &Location,
    options: &ReadOptions,
) -> Result<Option<usize>, Error> {
    match (location, options.needs_value) {
        (Location::ColumnPerPlace(_), false) => Err(Error::Mistake(
            "has a column of values for each place; set target.aggregate to sum or mean".into(),
        )),
        (Location::ColumnPerPlace(_), true) | (_, false) => Ok(None),
        _ => {
            let usual = names::suggesting(sample.header, VALUE)[0].first().copied();
            let ask = || {
                Error::Mistake(format!(
                    "needs a column of values; set target.column to one of: {}",
                    sample.list()
                ))
            };
            names::given(sample, "target.column", &options.value)?
                .or(usual)
                .map(Some)
                .ok_or_else(ask)
        }
    }
}
