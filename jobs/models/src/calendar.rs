//! The seasons that a bucket's length implies, and how long the profile remembers.

use std::collections::HashMap;

use crate::Step;

const DAY: f64 = 86_400.0;

/// What the calendar and the clock show when a bucket starts.
#[derive(Clone, Copy, Debug)]
pub struct LocalTime {
    /// Minutes since midnight.
    pub minute_of_day: u16,
    /// From 0 for Monday.
    pub weekday: u8,
    /// From 0 for January.
    pub month: u8,
    /// From 0 for the first of January.
    pub day_of_year: u16,
}

/// Buckets that recur, such as Mondays at nine. Holds each bucket's previous occurrence.
#[derive(Debug)]
pub(crate) struct Season(Vec<Option<usize>>);

impl Season {
    fn new(times: &[LocalTime], slot: impl Fn(LocalTime) -> (u16, u8)) -> Self {
        let mut latest = HashMap::new();
        Self(
            times
                .iter()
                .enumerate()
                .map(|(bucket, &time)| latest.insert(slot(time), bucket))
                .collect(),
        )
    }

    pub(crate) fn previous(&self, bucket: usize) -> Option<usize> {
        self.0[bucket]
    }

    /// The occurrences of the target that are known at the origin, latest first.
    pub(crate) fn known(&self, step: Step) -> impl Iterator<Item = usize> {
        std::iter::successors(self.previous(step.target), |&bucket| self.previous(bucket))
            .skip_while(move |&bucket| bucket >= step.origin)
    }
}

/// Half-lives. Those of seasons count occurrences, and the others buckets.
#[derive(Debug)]
pub(crate) struct Memory {
    pub(crate) level: f64,
    pub(crate) short_season: f64,
    pub(crate) long_season: f64,
    pub(crate) surprises: [f64; 4],
}

/// The local time of every bucket of history and of the horizon.
#[derive(Debug)]
pub struct Calendar {
    pub(crate) times: Vec<LocalTime>,
    /// Whether buckets are shorter than a day.
    pub(crate) is_intraday: bool,
    /// The same time of day.
    pub(crate) day: Season,
    /// The same time on the same kind of day: working day or weekend.
    pub(crate) short: Season,
    /// The same time of the week or, for buckets longer than a day, of the year.
    pub(crate) long: Season,
    pub(crate) memory: Memory,
}

impl Calendar {
    /// The calendar of buckets that last about `seconds` and start at `times`.
    pub fn new(seconds: i64, times: Vec<LocalTime>) -> Self {
        let per_day = DAY / seconds as f64;
        let (is_intraday, is_weekly) = (per_day > 1.0, per_day >= 1.0);
        let of_day = |time: LocalTime| (i64::from(time.minute_of_day) * 60 / seconds) as u16;
        let of_year = |time: LocalTime| match (365.25 * per_day) as u16 {
            ..=12 => u16::from(time.month) / (1.0 / per_day / 30.4).round() as u16,
            slots => (u32::from(time.day_of_year) * u32::from(slots) / 366) as u16,
        };
        let memory = if is_intraday {
            let surprises = [1.0, (per_day / 6.0).max(2.0), per_day.max(4.0), 7.0 * per_day];
            Memory { level: 14.0 * per_day, short_season: 10.0, long_season: 4.0, surprises }
        } else {
            let long_season = if is_weekly { 365.0 / 7.0 } else { 2.0 };
            Memory {
                level: (365.0 * per_day).max(4.0),
                short_season: 10.0,
                long_season,
                surprises: [0.5, 3.0, 14.0, 90.0],
            }
        };
        Self {
            day: Season::new(&times, |time| (of_day(time), 0)),
            short: Season::new(&times, |time| {
                (of_day(time), u8::from(is_weekly && time.weekday >= 5))
            }),
            long: Season::new(&times, |time| {
                if is_weekly { (of_day(time), time.weekday) } else { (of_year(time), 0) }
            }),
            times,
            is_intraday,
            memory,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::calendar;

    #[test]
    fn the_long_season_is_a_week_or_a_year() {
        for (seconds, period) in [(900, 672), (3600, 168), (86_400, 7), (604_800, 52)] {
            assert_eq!(calendar(seconds, 700).long.previous(period + 3), Some(3), "{seconds}");
        }
    }

    #[test]
    fn months_and_quarters_recur_each_year() {
        for months in [1, 3] {
            let time = |bucket: u8| LocalTime {
                minute_of_day: 0,
                weekday: 0,
                month: bucket * months % 12,
                day_of_year: 0,
            };
            let calendar =
                Calendar::new(i64::from(months) * 2_629_746, (0..30).map(time).collect());
            assert_eq!(calendar.long.previous(20), Some(20 - 12 / usize::from(months)));
        }
    }

    #[test]
    fn monday_follows_friday_and_nothing_after_the_origin_is_known() {
        let calendar = calendar(3600, 500);
        let (friday, monday) = (4 * 24 + 9, 7 * 24 + 9);
        assert_eq!(calendar.short.previous(monday), Some(friday));
        let known = calendar.short.known(Step { origin: friday, target: monday }).next();
        assert_eq!(known, Some(friday - 24));
    }
}
