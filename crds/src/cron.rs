//! Finds the times at which a cron line is due in a time zone.

use croner::Cron;
use croner::parser::{CronParser, Seconds, Year};
use jiff::civil::DateTime;
use jiff::tz::{AmbiguousOffset, TimeZone};
use jiff::{SignedDuration, Timestamp};

/// Searches start this far outside their range, which is more than any clock change.
const CLOCK_CHANGE_MARGIN: SignedDuration = SignedDuration::from_hours(3);

/// A cron line together with its time zone.
///
/// A line that is due in every hour follows elapsed time. Any other line follows the wall clock: a
/// time that a clock change repeats is due once, and a time that it skips is due as soon as the
/// clocks have changed.
#[derive(Clone, Debug)]
pub struct CronSchedule {
    cron: Cron,
    zone: TimeZone,
    is_hourly: bool,
}

/// The reason why a cron line cannot be used.
#[derive(Debug, thiserror::Error)]
pub(crate) enum CronError {
    #[error("`{line}` is not a cron line ({source}); write five fields, as in `5 * * * *`")]
    Syntax { line: String, source: croner::errors::CronError },
    #[error("`{line}` names a day that never comes")]
    NeverDue { line: String },
}

impl CronSchedule {
    /// Parses a cron line of five fields. Fails if it is malformed or is never due.
    pub(crate) fn new(line: &str, zone: TimeZone) -> Result<Self, CronError> {
        let parser =
            CronParser::builder().seconds(Seconds::Disallowed).year(Year::Disallowed).build();
        let cron =
            parser.parse(line).map_err(|source| CronError::Syntax { line: line.into(), source })?;
        let is_hourly = line.trim() == "@hourly" || line.split_whitespace().nth(1) == Some("*");
        let schedule = Self { cron, zone, is_hourly };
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
        if self.is_hourly {
            let found = self.cron.find_next_occurrence(&self.to_zoned_second(after), false);
            return found.ok().map(|found| found.timestamp());
        }
        let times = self
            .cron
            .iter_after(self.to_zoned_second(after).datetime().saturating_sub(CLOCK_CHANGE_MARGIN));
        times.filter_map(|time| self.resolve(time)).find(|&instant| instant > after)
    }

    /// Returns the last scheduled time at or before `up_to`, or `None` if there is none.
    ///
    /// The search runs backwards, so its cost does not grow with the number of times that were
    /// missed.
    pub fn latest(&self, up_to: Timestamp) -> Option<Timestamp> {
        if self.is_hourly {
            let found = self.cron.find_previous_occurrence(&self.to_zoned_second(up_to), true);
            return found.ok().map(|found| found.timestamp());
        }
        let times = self.cron.iter_before(
            self.to_zoned_second(up_to).datetime().saturating_add(CLOCK_CHANGE_MARGIN),
        );
        times.filter_map(|time| self.resolve(time)).find(|&instant| instant <= up_to)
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
    fn a_line_that_cannot_be_kept_is_refused() {
        for line in ["", "hourly", "* * * *", "0 0 * * * *", "61 * * * *", "0 0 30 2 *"] {
            assert!(CronSchedule::new(line, TimeZone::UTC).is_err(), "{line}");
        }
    }
}
