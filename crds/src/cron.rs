//! Finds the times at which a cron line is due in a time zone.

use croner::Cron;
use croner::parser::{CronParser, Seconds, Year};
use jiff::civil::DateTime;
use jiff::tz::{AmbiguousOffset, TimeZone};
use jiff::{SignedDuration, Timestamp};

/// Searches start this far outside their range, which is more than any clock change.
const CLOCK_CHANGE_MARGIN: SignedDuration = SignedDuration::from_hours(3);

/// These are the greatest minute, hour, day, month and weekday.
const FIELD_ENDS: [u8; 5] = [59, 23, 31, 12, 6];

/// A cron line together with its time zone.
///
/// A line that is due in every hour follows elapsed time. Any other line follows the wall clock: a
/// time that a clock change repeats is due once, and a time that it skips is due as soon as the
/// clocks have changed.
#[derive(Clone, Debug)]
pub struct CronSchedule {
    rule: Rule,
    zone: TimeZone,
}

#[derive(Clone, Debug)]
enum Rule {
    /// The line is due in every hour.
    Hourly(Cron),
    WallClock(Cron),
    /// `@every` is due at each multiple of so many seconds since 1970.
    Every(i64),
}

/// The reason why a cron line cannot be used.
#[derive(Debug, thiserror::Error)]
pub(crate) enum CronError {
    #[error("`{line}` is not a cron line ({source}); write five fields, as in `5 * * * *`")]
    Syntax { line: String, source: croner::errors::CronError },
    #[error("`{line}` has no interval; write one like `@every 1h30m`")]
    Interval { line: String },
    #[error("`{line}` names a day that never comes")]
    NeverDue { line: String },
}

impl CronSchedule {
    /// Parses a line as a CronJob does. Fails if it is malformed or is never due.
    pub(crate) fn new(line: &str, zone: TimeZone) -> Result<Self, CronError> {
        let schedule = Self { rule: Rule::parse(line)?, zone };
        if schedule.next(Timestamp::UNIX_EPOCH).is_none() {
            return Err(CronError::NeverDue { line: line.into() });
        }
        Ok(schedule)
    }

    /// Returns the time zone in which the line is read.
    pub fn zone(&self) -> &TimeZone {
        &self.zone
    }

    /// Returns the first scheduled time strictly after `after`, or `None` if there is none.
    pub fn next(&self, after: Timestamp) -> Option<Timestamp> {
        let zoned = self.to_zoned_second(after);
        match &self.rule {
            Rule::Hourly(cron) => Some(cron.find_next_occurrence(&zoned, false).ok()?.timestamp()),
            Rule::WallClock(cron) => {
                let times = cron.iter_after(zoned.datetime().saturating_sub(CLOCK_CHANGE_MARGIN));
                times.filter_map(|time| self.resolve(time)).find(|&instant| instant > after)
            }
            Rule::Every(seconds) => {
                Timestamp::from_second(self.latest(after)?.as_second() + seconds).ok()
            }
        }
    }

    /// Returns the last scheduled time at or before `up_to`, or `None` if there is none.
    ///
    /// The search runs backwards, so its cost does not grow with the number of times that were
    /// missed.
    pub fn latest(&self, up_to: Timestamp) -> Option<Timestamp> {
        let zoned = self.to_zoned_second(up_to);
        match &self.rule {
            Rule::Hourly(cron) => {
                Some(cron.find_previous_occurrence(&zoned, true).ok()?.timestamp())
            }
            Rule::WallClock(cron) => {
                let times = cron.iter_before(zoned.datetime().saturating_add(CLOCK_CHANGE_MARGIN));
                times.filter_map(|time| self.resolve(time)).find(|&instant| instant <= up_to)
            }
            Rule::Every(seconds) => {
                Timestamp::from_second(up_to.as_second() / seconds * seconds).ok()
            }
        }
    }

    /// Returns an instant in the schedule's zone, without its fraction of a second.
    fn to_zoned_second(&self, instant: Timestamp) -> jiff::Zoned {
        Timestamp::constant(instant.as_second(), 0).to_zoned(self.zone.clone())
    }

    /// Converts a wall-clock time to an instant. A repeated time gives its first occurrence, and a
    /// skipped time gives the moment of the clock change.
    fn resolve(&self, time: DateTime) -> Option<Timestamp> {
        let ambiguous = self.zone.to_ambiguous_timestamp(time);
        let earlier = ambiguous.earlier().ok()?;
        match ambiguous.offset() {
            AmbiguousOffset::Gap { .. } => Some(self.zone.following(earlier).next()?.timestamp()),
            _ => Some(earlier),
        }
    }
}

impl Rule {
    fn parse(line: &str) -> Result<Self, CronError> {
        let fields: Vec<String> = match line.trim() {
            "@midnight" => vec!["@daily".into()],
            other if let Some(interval) = other.strip_prefix("@every ") => {
                let interval = interval.trim().parse().ok().filter(SignedDuration::is_positive);
                let interval = interval.ok_or_else(|| CronError::Interval { line: line.into() })?;
                // A run is named after its minute, so no two can be due in one.
                return Ok(Self::Every(
                    60 * (interval.as_secs_f64() / 60.0).ceil().min(1e9) as i64,
                ));
            }
            other => other.split_whitespace().enumerate().map(spell_out).collect(),
        };
        let parser =
            CronParser::builder().seconds(Seconds::Disallowed).year(Year::Disallowed).build();
        let cron = parser
            .parse(&fields.join(" "))
            .map_err(|source| CronError::Syntax { line: line.into(), source })?;
        let is_hourly = fields == ["@hourly"] || fields.get(1).is_some_and(|hours| hours == "*");
        Ok(if is_hourly { Self::Hourly(cron) } else { Self::WallClock(cron) })
    }
}

/// Rewrites a CronJob's shorthands in one field: `?` and `*/1` are `*`, and `5/15` runs to the field's end.
fn spell_out((position, field): (usize, &str)) -> String {
    let field = field.replace('?', "*");
    let item = |item: &str| match (item.split_once('/'), FIELD_ENDS.get(position)) {
        (Some(("*", "1")), _) => "*".to_owned(),
        (Some((start, step)), Some(end)) if !start.contains(['*', '-']) => {
            format!("{start}-{end}/{step}")
        }
        _ => item.to_owned(),
    };
    field.split(',').map(item).collect::<Vec<_>>().join(",")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_clock_change_neither_doubles_a_time_of_day_nor_loses_it() {
        // Berlin's clocks change at 01:00 UTC: from 02:00 to 03:00 in March, and back in October.
        let spring = "2026-03-28T23:10Z";
        let autumn = "2026-10-24T23:10Z";
        let cases = [
            ("30 2 * * *", spring, ["29 01:00", "30 00:30", "31 00:30"]),
            ("30 2 * * *", autumn, ["25 00:30", "26 01:30", "27 01:30"]),
            ("0,30 2,3 * * *", spring, ["29 01:00", "29 01:30", "30 00:00"]),
            ("0 2,14 * * *", autumn, ["25 00:00", "25 13:00", "26 01:00"]),
            ("30 * * * *", spring, ["28 23:30", "29 00:30", "29 01:30"]),
            ("@hourly", autumn, ["25 00:00", "25 01:00", "25 02:00"]),
        ];
        for (line, start, expected) in cases {
            let schedule =
                CronSchedule::new(line, TimeZone::get("Europe/Berlin").unwrap()).unwrap();
            let mut last: Timestamp = start.parse().unwrap();
            for (number, expected) in expected.into_iter().enumerate() {
                let next = schedule.next(last).unwrap();
                assert_eq!(next.strftime("%d %R").to_string(), expected, "{line} from {start}");
                assert_eq!(schedule.latest(next), Some(next), "{line}");
                let just_before = schedule.latest(next - SignedDuration::from_millis(1));
                assert!(number == 0 || just_before == Some(last), "{line}: {just_before:?}");
                last = next;
            }
        }
    }

    #[test]
    fn the_shorthands_of_a_cron_job_mean_what_they_do_there() {
        // The search starts on a Thursday.
        let cases = [
            ("0/15 * * * *", ["01 10:15", "01 10:30", "01 10:45"]),
            ("50/5,7 ? ? * ?", ["01 10:07", "01 10:50", "01 10:55"]),
            ("@midnight", ["02 00:00", "03 00:00", "04 00:00"]),
            ("0 0 * * mon/2", ["02 00:00", "05 00:00", "07 00:00"]),
            ("0 0 */1 * 1", ["05 00:00", "12 00:00", "19 00:00"]),
            ("@every 1h30m", ["01 10:30", "01 12:00", "01 13:30"]),
            ("@every 90s", ["01 10:02", "01 10:04", "01 10:06"]),
        ];
        for (line, expected) in cases {
            let schedule = CronSchedule::new(line, TimeZone::UTC).unwrap();
            let mut last: Timestamp = "2026-01-01T10:00Z".parse().unwrap();
            for expected in expected {
                last = schedule.next(last).unwrap();
                assert_eq!(last.strftime("%d %R").to_string(), expected, "{line}");
                assert_eq!(schedule.latest(last + SignedDuration::from_secs(59)), Some(last));
            }
        }
    }

    #[test]
    fn a_line_that_cannot_be_kept_is_refused() {
        for line in [
            "",
            "hourly",
            "* * * *",
            "0 0 * * * *",
            "61 * * * *",
            "0 0 30 2 *",
            "@every day",
            "@every 0s",
        ] {
            assert!(CronSchedule::new(line, TimeZone::UTC).is_err(), "{line}");
        }
    }
}
