//! The division of time into buckets, in a time zone.

use jiff::civil::{Date, DateTime};
use jiff::tz::{Offset, TimeZone};
use jiff::{Timestamp, Zoned};
use serde::{Deserialize, Serialize};

use crate::read::Moment;

const HOUR: i64 = 3600;
pub(crate) const DAY: i64 = 24 * HOUR;
/// The first Monday of POSIX time is 5 January 1970.
const FIRST_MONDAY: i64 = 4 * DAY;

/// A bucket's number. Consecutive buckets have consecutive numbers, whatever the data.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Bucket(pub i64);

/// The nominal length of a bucket.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Frequency {
    /// A number of seconds, for buckets of minutes, hours, days or weeks.
    Seconds(i64),
    /// A number of calendar months.
    Months(i64),
}

impl Frequency {
    /// Returns the mean length of a bucket in seconds.
    pub fn seconds(self) -> i64 {
        match self {
            Self::Seconds(seconds) => seconds,
            Self::Months(months) => months * 2_629_746,
        }
    }
}

/// A division of time into buckets of one frequency in one time zone.
///
/// Days, weeks (from Monday), months, and lengths of two hours or more that divide a day evenly
/// follow the zone's wall clock, so a day may last 23 or 25 hours. All other buckets are of equal
/// length.
#[derive(Clone, Debug)]
pub struct Clock {
    frequency: Frequency,
    zone: TimeZone,
    rule: Rule,
}

/// How instants are numbered. `length` is a bucket's seconds, and bucket 0 starts at `zero`.
#[derive(Clone, Copy, Debug)]
enum Rule {
    Elapsed { length: i64, zero: i64 },
    WallClock { length: i64, zero: i64 },
    Months(i64),
}

impl Clock {
    /// Creates a clock with buckets of the given frequency in `zone`.
    pub fn new(frequency: Frequency, zone: TimeZone) -> Self {
        let rule = match frequency {
            Frequency::Months(months) => Rule::Months(months),
            Frequency::Seconds(length) if length % (7 * DAY) == 0 => {
                Rule::WallClock { length, zero: FIRST_MONDAY }
            }
            Frequency::Seconds(length)
                if length % DAY == 0 || (length >= 2 * HOUR && DAY % length == 0) =>
            {
                Rule::WallClock { length, zero: 0 }
            }
            Frequency::Seconds(length) => {
                // If the zone is off UTC by a part of an hour, buckets still start on the local
                // hour.
                let offset = zone.to_offset(Timestamp::constant(1_600_000_000, 0));
                Rule::Elapsed { length, zero: -i64::from(offset.seconds()).rem_euclid(HOUR) }
            }
        };
        Self { frequency, zone, rule }
    }

    /// Returns the nominal length of a bucket.
    pub fn frequency(&self) -> Frequency {
        self.frequency
    }

    /// Returns the bucket that holds an instant.
    pub fn bucket(&self, instant: Timestamp) -> Bucket {
        Bucket(match self.rule {
            Rule::Elapsed { length, zero } => (whole_seconds(instant) - zero).div_euclid(length),
            Rule::WallClock { length, zero } => {
                let offset = i64::from(self.zone.to_offset(instant).seconds());
                (whole_seconds(instant) + offset - zero).div_euclid(length)
            }
            Rule::Months(months) => {
                let local = self.zone.to_datetime(instant);
                (i64::from(local.year()) * 12 + i64::from(local.month()) - 1).div_euclid(months)
            }
        })
    }

    /// Returns the first instant of a bucket. Buckets beyond the year 9999 all start at
    /// `Timestamp::MAX`.
    pub fn start(&self, bucket: Bucket) -> Timestamp {
        let start = || match self.rule {
            Rule::Elapsed { length, zero } => Timestamp::from_second(bucket.0 * length + zero).ok(),
            Rule::WallClock { length, zero } => {
                let local = Timestamp::from_second(bucket.0 * length + zero).ok()?;
                self.instant(Offset::UTC.to_datetime(local))
            }
            Rule::Months(months) => {
                let month = bucket.0 * months;
                let year = i16::try_from(month.div_euclid(12)).ok()?;
                self.instant(Date::new(year, month.rem_euclid(12) as i8 + 1, 1).ok()?.into())
            }
        };
        start().unwrap_or(Timestamp::MAX)
    }

    /// Returns the local time at which a bucket starts.
    pub fn local_start(&self, bucket: Bucket) -> DateTime {
        self.zone.to_datetime(self.start(bucket))
    }

    /// Returns an instant in the clock's time zone.
    pub fn zoned(&self, instant: Timestamp) -> Zoned {
        instant.to_zoned(self.zone.clone())
    }

    /// Returns the instant of a moment, reading a local time in the clock's zone.
    pub(crate) fn resolve(&self, moment: Moment) -> Option<Timestamp> {
        match moment {
            Moment::Instant(instant) => Some(instant),
            Moment::Local(local) => self.instant(local),
        }
    }

    /// Returns the instant of a local time. A time that a clock change repeats is taken as its
    /// first occurrence, and one that it skips is read as if the clocks had not yet changed.
    fn instant(&self, local: DateTime) -> Option<Timestamp> {
        self.zone.to_timestamp(local).ok()
    }
}

/// Returns the POSIX seconds of an instant, rounded down even before 1970.
fn whole_seconds(instant: Timestamp) -> i64 {
    instant.as_second() - i64::from(instant.subsec_nanosecond() < 0)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn clock(frequency: Frequency, zone: &str) -> Clock {
        Clock::new(frequency, TimeZone::get(zone).unwrap())
    }

    /// Returns the local start and the length in hours of the bucket that holds an instant.
    fn around(frequency: Frequency, zone: &str, instant: &str) -> (String, i64) {
        let clock = clock(frequency, zone);
        let bucket = clock.bucket(instant.parse().unwrap());
        let length = clock.start(Bucket(bucket.0 + 1)).duration_since(clock.start(bucket));
        (clock.local_start(bucket).to_string(), length.as_hours())
    }

    #[test]
    fn utc_buckets_are_truncated_posix_seconds() {
        let instant = Timestamp::constant(1_565_257_240, 0);
        for (length, start) in [(60, 1_565_257_200), (HOUR, 1_565_254_800), (DAY, 1_565_222_400)] {
            let clock = clock(Frequency::Seconds(length), "UTC");
            assert_eq!(clock.start(clock.bucket(instant)).as_second(), start);
        }
    }

    #[test]
    fn buckets_follow_the_zones_calendar() {
        let new_york = "America/New_York";
        let cases = [
            (Frequency::Seconds(DAY), new_york, "2022-03-13T20:00Z", "2022-03-13T00:00:00", 23),
            (Frequency::Seconds(DAY), new_york, "2022-11-07T04:30Z", "2022-11-06T00:00:00", 25),
            (Frequency::Seconds(HOUR), new_york, "2022-11-06T06:30Z", "2022-11-06T01:00:00", 1),
            (Frequency::Seconds(6 * HOUR), new_york, "2022-03-13T09:00Z", "2022-03-13T00:00:00", 5),
            (
                Frequency::Seconds(7 * DAY),
                new_york,
                "2022-03-13T20:00Z",
                "2022-03-07T00:00:00",
                167,
            ),
            (Frequency::Months(1), new_york, "2022-04-01T03:00Z", "2022-03-01T00:00:00", 743),
            (Frequency::Months(3), "UTC", "1969-12-31T23:59:59.5Z", "1969-10-01T00:00:00", 2208),
            (
                Frequency::Seconds(HOUR),
                "Asia/Kolkata",
                "2022-01-01T00:10Z",
                "2022-01-01T05:00:00",
                1,
            ),
            // Midnight did not happen that day.
            (
                Frequency::Seconds(DAY),
                "America/Sao_Paulo",
                "2018-11-04T12:00Z",
                "2018-11-04T01:00:00",
                23,
            ),
        ];
        for (frequency, zone, instant, start, hours) in cases {
            assert_eq!(
                around(frequency, zone, instant),
                (start.into(), hours),
                "{frequency:?} at {instant}"
            );
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 2000, ..Default::default() })]

        #[test]
        fn an_instant_near_a_clock_change_lies_within_its_bucket(
            zone in prop::sample::select(&["America/New_York", "Europe/Berlin", "America/Havana", "Australia/Lord_Howe", "America/Santiago"][..]),
            frequency in prop_oneof![
                prop::sample::select(&[1, 7, 15, 60, 90, 120, 180, 300, 720, 1440, 4320, 10080][..]).prop_map(|minutes| Frequency::Seconds(60 * minutes)),
                (1..13i64).prop_map(Frequency::Months),
            ],
            change in 0..40usize,
            offset in -2 * HOUR..2 * HOUR,
        ) {
            let clock = clock(frequency, zone);
            let change = clock.zone.following(Timestamp::constant(1_000_000_000, 0)).nth(change).unwrap();
            let instant = Timestamp::from_second(change.timestamp().as_second() + offset).unwrap();
            let bucket = clock.bucket(instant);
            prop_assert!(clock.start(bucket) <= instant && instant < clock.start(Bucket(bucket.0 + 1)));
        }
    }
}
