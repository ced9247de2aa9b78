//! Folders that name the time of their files, as in `year=2014/month=4` or `date=2014-04-01`.

use itertools::Itertools;
use jiff::civil::{Date, date};
use jiff::{Span, Timestamp, ToSpan};
use wherecast_cube::Area;
use wherecast_store::{InputFile, Result, Storage};

use super::probe::Probe;
use crate::{Geography, ReadConfig};

const ROWS_CHECKED: u64 = 100_000;
const SMALL_FILES_CHECKED: usize = 2;

/// Takes out the files whose folders lie before or after the period.
///
/// Folders may go by the day on which events arrived, or by another column than the one that is
/// read. So on each side the nearest folder is tried, and if it holds events of the period, all on
/// that side stay.
pub(super) fn take_outside(
    storage: &Storage,
    config: &ReadConfig,
    geography: &Geography,
    files: &mut Vec<InputFile>,
) -> Result<Vec<InputFile>> {
    let day = |time| config.clock.zoned(time).date();
    let mut taken = Vec::new();
    for [first, last] in [[config.start.map(day), None], [None, config.end.map(day)]] {
        let Some(edge) = first.or(last) else { continue };
        let is_beyond = |file: &InputFile| is_outside(&file.path, first, last);
        let distance =
            |file: &InputFile| days(&file.path).map(|[start, _]| edge.duration_until(start).abs());
        let beyond = files.iter().filter(|file| is_beyond(file));
        let mut nearest = beyond.min_set_by_key(|file| distance(file));
        nearest.sort_by_key(|file| file.size);
        // Late events often come in small files of their own, so the smallest are tried too.
        let largest = nearest.pop();
        let tried = nearest.into_iter().take(SMALL_FILES_CHECKED).chain(largest);
        let holds = tried.map(|file| has_events_in_period(storage, config, geography, file));
        if !holds.process_results(|mut holds| holds.contains(&true))? {
            taken.extend(files.extract_if(.., |file| is_beyond(file)));
        }
    }
    Ok(taken)
}

fn has_events_in_period(
    storage: &Storage,
    config: &ReadConfig,
    geography: &Geography,
    file: &InputFile,
) -> Result<bool> {
    // The rows of tracks and of covariates' tables are tried as plain events, where they can be.
    let mut config = config.clone();
    config.options.tracks = None;
    config.options.extras = None;
    let lookup = geography.lookup();
    let probe = Probe {
        config: &config,
        lookup: lookup.as_ref(),
        period: config.start.unwrap_or(Timestamp::MIN)..config.end.unwrap_or(Timestamp::MAX),
        area: Area::new(None, None, None),
        max_rows: ROWS_CHECKED,
    };
    Ok(probe.count(storage, file)?.is_some_and(|rows| rows.kept > 0))
}

/// Returns the first day that a path's folders speak of, and the day after the last.
fn days(path: &str) -> Option<[Date; 2]> {
    let value = |keys: &[&str]| super::value(path, keys);
    let from = |first: Date, span: Span| Some([first, first.checked_add(span).ok()?]);
    if let Some(day) =
        value(&["date", "dt", "day"]).filter(|day| day.len() >= 8).and_then(|day| day.parse().ok())
    {
        return from(day, 1.day());
    }
    if let Some(month) = value(&["month"]).and_then(|month| format!("{month}-01").parse().ok()) {
        return from(month, 1.month());
    }
    let year = value(&["year"])?.parse().ok().filter(|year| (1000..3000).contains(year))?;
    let number = |key| value(&[key]).and_then(|number| number.parse::<i8>().ok());
    match (number("month"), number("day")) {
        (Some(month), Some(day)) => from(Date::new(year, month, day).ok()?, 1.day()),
        (Some(month), None) => from(Date::new(year, month, 1).ok()?, 1.month()),
        (None, _) => from(date(year, 1, 1), 1.year()),
    }
}

/// Returns whether a file lies in folders that end before one day or start after another. A day is spared
/// on each side, since the folders may go by another zone.
fn is_outside(path: &str, first: Option<Date>, last: Option<Date>) -> bool {
    days(path).is_some_and(|[start, end]| {
        first.is_some_and(|first| end < first)
            || last.is_some_and(|last| start > last.saturating_add(1.day()))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_folders_well_outside_the_period_are_passed_over() {
        let cases = [
            ("t/year=2014/month=3/a", false),
            ("t/year=2014/month=02/a", true),
            ("t/Year=2014/month=3/day=30/a", true),
            ("t/year=2013/a", true),
            ("t/year=2014/month=__HIVE_DEFAULT_PARTITION__/a", false),
            ("t/dt=2014-04-09/zone=4/a", false),
            ("t/date=20140410/a", true),
            ("t/month=2014-05/a", true),
            ("t/month=5/a", false),
            ("t/2013/date=2013-01-01", false),
        ];
        for (path, expected) in cases {
            assert_eq!(
                is_outside(path, Some(date(2014, 4, 1)), Some(date(2014, 4, 8))),
                expected,
                "{path}"
            );
        }
    }
}
