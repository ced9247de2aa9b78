//! Checks for mistakes that a sample shows, and that would otherwise drop or misplace every row.

use super::columns::Columns;
use super::field::{Field, Row};
use super::line;
use super::location::{INHABITED_LATITUDES, LocationSource};
use super::options::ReadOptions;
use super::sample::{FieldKind, Sample, is_time};
use super::time::Moment;
use crate::Error;

/// Fails if a column holds nothing readable, or if times or coordinates would be misread.
pub(super) fn check_contents(
    sample: &Sample,
    columns: &Columns,
    options: &ReadOptions,
) -> Result<(), Error> {
    let require = |column: usize, wanted: &str, is_readable: &dyn Fn(Field) -> bool| {
        let first = sample.rows.iter().find(|row| row.get(column) != Field::Empty);
        match first.filter(|_| !sample.values(column).any(is_readable)) {
            Some(row) => Err(Error::Mistake(format!(
                "row {} has `{}` in column {}, where {wanted} is needed; name another column in the spec, or correct this one",
                row.number,
                row.get(column),
                sample.label(column)
            ))),
            None => Ok(()),
        }
    };
    if let Some(time) = columns.time {
        require(time, "a time such as 2014-04-01 13:30:00", &|field| {
            is_time(field) || (columns.track.is_some() && line::items(field).any(is_time))
        })?;
    }
    if let Some(time) = columns.time_of_day {
        require(time.column, "a time of day such as 13:30", &|field| {
            field.time_of_day(time.is_military).is_ok()
        })?;
    }
    check_split_times(sample, columns)?;
    columns.value.iter().chain(&columns.extras.values).try_for_each(|&column| {
        require(column, "a number", &|field| field.number(columns.decimal).is_ok())
    })?;
    let pairs: Vec<[f64; 2]> = match columns.location {
        LocationSource::Coordinates { latitude, longitude } => {
            [latitude, longitude].into_iter().try_for_each(|column| {
                require(column, "a number such as 40.75", &|field| field.degrees().is_ok())
            })?;
            sample
                .rows
                .iter()
                .filter_map(|row| {
                    Some([row.get(longitude).degrees().ok()??, row.get(latitude).degrees().ok()??])
                })
                .collect()
        }
        LocationSource::Point(column) => {
            require(column, "a point such as POINT (-74 40.7)", &|field| {
                field.point(false).is_ok()
            })?;
            sample
                .values(column)
                .filter_map(|field| field.point(options.latitude_first == Some(true)).ok()?)
                .collect()
        }
        LocationSource::Line(column) => {
            let lines = sample
                .values(column)
                .filter_map(|field| line::parts(field, options.latitude_first == Some(true)));
            lines.flatten().flatten().collect()
        }
        _ => return Ok(()),
    };
    let has_extra_fields = sample
        .rows
        .iter()
        .all(|row| row.fields().skip(sample.header.len()).any(|field| field != Field::Empty));
    if has_extra_fields && pairs.iter().flatten().all(|degrees| degrees.fract() == 0.0) {
        let problem = "has more fields than names, as if commas both separated fields and marked decimals; export it with semicolons";
        return Err(Error::Mistake(problem.into()));
    }
    check_degrees(&pairs, &columns.location, options)
}

/// Fails on ways of writing a time that would be read without complaint, but wrongly.
fn check_split_times(sample: &Sample, columns: &Columns) -> Result<(), Error> {
    let Some(time) = columns.time else { return Ok(()) };
    let is_half_of_day =
        |field: Field| ["am", "pm"].contains(&field.to_text().to_lowercase().as_str());
    let ends_with_hour = |field: Field| {
        let digits = field.to_text();
        let is_in_hours = digits.len() == 10 && digits.bytes().all(|byte| byte.is_ascii_digit());
        is_in_hours
            && matches!(
                Field::text(format!("{digits}0000").as_bytes()).moment(None),
                Ok(Some(Moment::Local(_)))
            )
    };
    let last = columns.time_of_day.map_or(time, |time| time.column);
    let is_twelve_hour =
        |field: Field| field.time_of_day(false).is_ok_and(|seconds| seconds < Some(13 * 3600));
    let problem = if sample.mostly(last + 1, is_half_of_day)
        && sample.values(last).all(is_twelve_hour)
    {
        format!("has AM and PM in a column of their own; join it to column {}", sample.label(last))
    } else if sample.values(time).all(ends_with_hour) && sample.mostly(time, ends_with_hour) {
        format!(
            "column {} could hold POSIX seconds or YYYYMMDDHH; write it as 2014-04-01 13:00",
            sample.label(time)
        )
    } else {
        return Ok(());
    };
    Err(Error::Mistake(problem))
}

/// Returns a note for the user on what was assumed without proof, or left unread.
pub(super) fn assumptions(
    sample: &Sample,
    columns: &Columns,
    options: &ReadOptions,
) -> Option<String> {
    let looks_numeric = |&column: &usize| {
        let starts_with_digit = |field: Field| {
            field
                .to_text()
                .trim_start_matches(['-', '$', '€', '£'])
                .starts_with(|letter: char| letter.is_ascii_digit())
        };
        let is_unread_text = sample.kind(column) == Some(FieldKind::Text)
            && sample.mostly(column, starts_with_digit);
        !columns.all().contains(&column)
            && !sample.header[column].is_empty()
            && (is_unread_text || sample.kind(column).is_none())
    };
    if options.extras.as_ref().is_some_and(|extras| extras.values.is_none())
        && let Some(column) = sample.columns().find(looks_numeric)
    {
        let label = sample.label(column);
        return Some(format!(
            "{label} does not begin with plain numbers, and was not read; remove any units, or list it in `values`"
        ));
    }
    match &columns.location {
        LocationSource::Point(column) if options.latitude_first.is_none() && !options.has_area => {
            let is_reversible = |field: Field| match (field.point(false), field.point(true)) {
                (Ok(Some(point)), Ok(Some(reversed))) => {
                    point != reversed && INHABITED_LATITUDES.contains(&reversed[1])
                }
                _ => false,
            };
            let note = format!(
                "{} was read as (longitude, latitude); set input.pointOrder to confirm or change that",
                sample.label(*column)
            );
            sample.mostly(*column, is_reversible).then_some(note)
        }
        LocationSource::ColumnPerPlace(_) => {
            let read = columns.all();
            let unread = sample.columns().filter(|column| {
                !read.contains(column) && sample.kind(*column) == Some(FieldKind::Number)
            });
            let names: Vec<String> = unread.take(5).map(|column| sample.label(column)).collect();
            (!names.is_empty()).then(|| {
                format!(
                    "columns of numbers such as {} match no place, and were not read",
                    names.join(", ")
                )
            })
        }
        _ => None,
    }
}

/// Fails if nearly all pairs of x and y look projected or swapped.
fn check_degrees(
    pairs: &[[f64; 2]],
    location: &LocationSource,
    options: &ReadOptions,
) -> Result<(), Error> {
    let pairs: Vec<[f64; 2]> = pairs.iter().copied().filter(|pair| *pair != [0.0; 2]).collect();
    let nearly_all = |test: &dyn Fn(f64, f64) -> bool| {
        let passing: Vec<_> = pairs.iter().filter(|[x, y]| test(*x, *y)).collect();
        passing.first().copied().filter(|_| 10 * passing.len() > 9 * pairs.len())
    };
    if let Some([x, y]) = nearly_all(&|x, y| x.abs().max(y.abs()) > 360.0) {
        return Err(Error::Mistake(format!(
            "has coordinates such as {x}, {y}, which look projected; convert them to degrees in WGS 84 (EPSG:4326)"
        )));
    }
    let is_unlikely = |latitude: f64| {
        latitude.abs() > 90.0 || !(options.has_area || INHABITED_LATITUDES.contains(&latitude))
    };
    let Some([x, y]) =
        nearly_all(&|x, y| is_unlikely(y) && y.abs() <= 180.0 && INHABITED_LATITUDES.contains(&x))
    else {
        return Ok(());
    };
    let remedy = if matches!(location, LocationSource::Point(_) | LocationSource::Line(_)) {
        "change input.pointOrder"
    } else {
        "exchange input.columns.latitude and longitude"
    };
    Err(Error::Mistake(format!(
        "has latitude {y} with longitude {x}, which look swapped; {remedy}, or set space.bounds if the data really is polar"
    )))
}
