//! What the names of columns suggest.

use super::options::Column;
use super::sample::Sample;
use crate::Error;

pub(super) const TIME: &[&str] = &[
    "datetime",
    "timestamp",
    "time",
    "date",
    "starttime",
    "at",
    "ts",
    "day",
    "month",
    "datum",
    "zeit",
    "fecha",
];
pub(super) const TIME_OF_DAY: &[&str] =
    &["time", "hour", "hr", "timeofday", "uhrzeit", "zeit", "heure", "hora"];
pub(super) const LATITUDE: &[&str] = &["latitude", "lat", "breite", "breitengrad", "latitud"];
pub(super) const LONGITUDE: &[&str] =
    &["longitude", "lon", "lng", "long", "länge", "längengrad", "longitud"];
pub(super) const POINT: &[&str] =
    &["geometry", "geom", "point", "location", "coordinates", "position", "wkt"];
pub(super) const PLACE: &[&str] = &[
    "location",
    "locationid",
    "zone",
    "station",
    "sensor",
    "site",
    "place",
    "counter",
    "address",
    "stop",
];
pub(super) const VALUE: &[&str] = &["count", "counts", "value", "total", "volume", "n", "anzahl"];
/// Of a trip's two ends, the event is the one where it begins.
const BEGINNING: &[&str] =
    &["pickup", "pu", "start", "started", "starttime", "origin", "from", "begin"];

/// The columns whose names suggest a purpose, from the likeliest group to the least.
pub(super) fn suggesting(header: &[String], usual: &[&str]) -> [Vec<usize>; 3] {
    let mut groups = [const { Vec::new() }; 3];
    for (column, words) in header.iter().map(|name| words(name)).enumerate() {
        let has = |any: &[&str]| words.iter().any(|word| any.contains(&word.as_str()));
        if usual.contains(&words.concat().as_str()) {
            groups[0].push(column);
        } else if has(usual) {
            groups[if has(BEGINNING) { 1 } else { 2 }].push(column);
        }
    }
    groups
}

/// The words of `Start_Lat`, `start lat` or `PULocationID`, in lower case.
fn words(name: &str) -> Vec<String> {
    let letters: Vec<char> = name.chars().take(200).collect();
    let mut spaced = String::new();
    for (at, &letter) in letters.iter().enumerate() {
        let is_lower = |at: usize| letters.get(at).is_some_and(|letter| letter.is_lowercase());
        if letter.is_uppercase() && (is_lower(at.wrapping_sub(1)) || is_lower(at + 1)) {
            spaced.push(' ');
        }
        spaced.push(if letter.is_alphanumeric() { letter } else { ' ' });
    }
    spaced.to_lowercase().split_whitespace().map(String::from).collect()
}

/// The columns that answer to a name or position.
pub(super) fn matching(header: &[String], column: &Column) -> Vec<usize> {
    let with = |test: &dyn Fn(&str) -> bool| {
        (0..header.len()).filter(|&at| test(&header[at])).collect::<Vec<_>>()
    };
    match column {
        Column::Position(position) => {
            (1..=header.len()).contains(position).then(|| position - 1).into_iter().collect()
        }
        Column::Name(name) => {
            let (exact, lower) = (with(&|other| other == name.trim()), name.trim().to_lowercase());
            if exact.is_empty() { with(&|other| other.to_lowercase() == lower) } else { exact }
        }
    }
}

/// The first of the spec's columns that the table has; `None` if it has none of them.
pub(super) fn first_present(
    sample: &Sample,
    field: &str,
    wanted: &[Column],
) -> Result<Option<usize>, Error> {
    match wanted
        .iter()
        .map(|column| matching(sample.header, column))
        .find(|found| !found.is_empty())
        .as_deref()
    {
        None | Some([]) => Ok(None),
        Some([column]) => Ok(Some(*column)),
        Some([first, ..]) => Err(Error::Mistake(format!(
            "has several columns {}; set {field} to a position, counted from 1",
            sample.label(*first)
        ))),
    }
}

/// Like [`first_present`], but a table must have a column that the spec names.
pub(super) fn given(
    sample: &Sample,
    field: &str,
    wanted: &[Column],
) -> Result<Option<usize>, Error> {
    match first_present(sample, field, wanted)? {
        None if !wanted.is_empty() => Err(Error::Mistake(lacks(sample, field, wanted))),
        found => Ok(found),
    }
}

pub(super) fn lacks(sample: &Sample, field: &str, wanted: &[Column]) -> String {
    let show = |column: &Column| match column {
        Column::Name(name) => format!("`{name}`"),
        Column::Position(position) => position.to_string(),
    };
    format!(
        "has no column {}; set {field} to one of: {}",
        wanted.iter().map(show).collect::<Vec<_>>().join(" or "),
        sample.list()
    )
}
