//! This module finds the seasons that a bucket's length implies, and where each bucket lies in
//! them.

use std::collections::{BTreeMap, HashMap};

use crate::format_1::DecayRates;
use crate::profile::Precedents;
use crate::profile::year::YEARS;
use crate::{ForecastPoint, Weekend};

const DAY: i64 = 86_400;
const WEEK: i64 = 7 * DAY;
const YEAR: i64 = 31_556_952;

/// `LocalTime` holds what the calendar and the clock show when a bucket starts.
#[derive(Clone, Copy, Debug, Default)]
pub struct LocalTime {
    /// `minute_of_day` counts minutes since midnight.
    pub minute_of_day: u16,
    /// `weekday` counts from 0 for Monday.
    pub weekday: u8,
    /// `day` counts from 0 for the first of the month.
    pub day: u8,
    /// `month` counts from 0 for January.
    pub month: u8,
    /// `year` is the calendar year.
    pub year: i16,
    /// `day_of_year` counts from 0 for the first of January.
    pub day_of_year: u16,
    /// `holiday` is the share of the bucket's days that are holidays.
    pub holiday: f32,
    /// `is_eve_of_day_off` says whether the next day is a holiday or on a weekend.
    pub is_eve_of_day_off: bool,
}

/// A slot is what recurs: a time within a day or a year, and a kind of day.
type Slot = (u16, u8);

/// A season links buckets that recur, such as Mondays at nine.
#[derive(Clone, Debug)]
pub(crate) struct Season {
    /// `previous` holds each bucket's previous occurrence.
    previous: Vec<Option<usize>>,
    /// `slots` says what each bucket is an occurrence of, if it counts as one.
    slots: Vec<Option<Slot>>,
    /// `places` holds a number for each bucket's slot, which is the same on any axis.
    places: Vec<u32>,
}

impl Season {
    /// `slot` gives what recurs, and whether the bucket counts as an occurrence or only takes after
    /// it. `kinds` is the number of kinds of day.
    fn new(times: &[LocalTime], kinds: u32, slot: impl Fn(LocalTime) -> (Slot, bool)) -> Self {
        let place = |&time| {
            let ((time, kind), _) = slot(time);
            u32::from(time) * kinds + u32::from(kind)
        };
        let places = times.iter().map(place).collect();
        let mut latest = HashMap::new();
        let previous = |(bucket, &time)| match slot(time) {
            (slot, true) => (latest.insert(slot, bucket), Some(slot)),
            (slot, false) => (latest.get(&slot).copied(), None),
        };
        let (previous, slots) = times.iter().enumerate().map(previous).unzip();
        Self { previous, slots, places }
    }

    pub(crate) fn place(&self, bucket: usize) -> usize {
        self.places[bucket] as usize
    }

    pub(crate) fn previous(&self, bucket: usize) -> Option<usize> {
        self.previous[bucket]
    }

    /// Returns the last occurrence of each slot before a bucket, in the order of the slots.
    pub(crate) fn last_occurrences(&self, before: usize) -> Vec<usize> {
        let occurrences = (0..before).filter_map(|bucket| Some((self.slots[bucket]?, bucket)));
        occurrences.collect::<BTreeMap<_, _>>().into_values().collect()
    }

    /// Returns the occurrences of the target that are known at the origin, latest first.
    pub(crate) fn known(&self, point: ForecastPoint) -> impl Iterator<Item = usize> {
        std::iter::successors(self.previous(point.target), |&bucket| self.previous(bucket))
            .skip_while(move |&bucket| bucket >= point.origin)
    }
}

/// `Calendar` holds the local time of every bucket of history and of the horizon.
#[derive(Clone, Debug)]
pub struct Calendar {
    seconds: i64,
    /// `skipped` says how many buckets of the models' history come before its first.
    pub(crate) skipped: usize,
    pub(crate) times: Vec<LocalTime>,
    /// `is_intraday` says whether buckets are shorter than a day.
    pub(crate) is_intraday: bool,
    /// `is_weekly` says whether buckets are short enough to show the week.
    pub(crate) is_weekly: bool,
    pub(crate) weekend: Weekend,
    /// `periods` holds the number of each bucket's day or, if buckets are longer, its own.
    periods: Vec<u32>,
    /// `precedents` has an entry for each period, or none if they are not known.
    precedents: Vec<Precedents>,
    /// `day` links the same time of day.
    pub(crate) day: Season,
    /// `kind` links the same time on the same kind of day: weekday or weekend.
    pub(crate) kind: Season,
    /// `day_off` links the same time on a weekend, whatever the bucket's own day.
    pub(crate) day_off: Season,
    /// `short` is like `kind`, but a holiday counts as a weekend.
    pub(crate) short: Season,
    /// `recurring` links the same time of the week or, for buckets longer than a day, of the year.
    pub(crate) recurring: Season,
    /// `long` is like `recurring`, but a holiday takes after the last day of the weekend and leaves
    /// no trace.
    pub(crate) long: Season,
    /// `implied` holds the lengths of the seasons that the bucket implies.
    pub(crate) implied: Vec<usize>,
    pub(crate) decay_rates: DecayRates,
}

impl Calendar {
    /// The features look this many buckets past a target, so a calendar must go on as far beyond the horizon.
    pub const MARGIN: usize = 4;

    /// Returns the calendar of buckets that last about `seconds` and start at `times`, with
    /// Saturdays and Sundays off.
    pub fn new(seconds: i64, times: Vec<LocalTime>) -> Self {
        Self::with_weekend(seconds, times, Weekend::default())
    }

    /// Returns the calendar of buckets that last about `seconds` and start at `times`, with any
    /// days off.
    pub fn with_weekend(seconds: i64, times: Vec<LocalTime>, weekend: Weekend) -> Self {
        let per_day = DAY as f64 / seconds as f64;
        let is_intraday = per_day > 1.0;
        let is_weekly = per_day >= 1.0;
        let day_slot = |time: LocalTime| (i64::from(time.minute_of_day) * 60 / seconds) as u16;
        let year_slot = |time: LocalTime| {
            let slots = (365.25 * per_day) as u16;
            if slots <= 12 {
                u16::from(time.month) / (1.0 / per_day / 30.4).round() as u16
            } else {
                (u32::from(time.day_of_year) * u32::from(slots) / 366) as u16
            }
        };
        let recurring = |time: LocalTime| {
            if is_weekly { (day_slot(time), time.weekday) } else { (year_slot(time), 0) }
        };
        let is_weekend = |time: LocalTime| is_weekly && weekend.contains(time.weekday);
        let is_holiday = |time: LocalTime| is_weekly && time.holiday == 1.0;
        let weekdays = if is_weekly { 7 } else { 1 };
        let mut period = 0;
        let later_periods = times.array_windows().map(|[before, time]| {
            period += u32::from(!is_intraday || time.day_of_year != before.day_of_year);
            period
        });
        Self {
            is_weekly,
            weekend,
            periods: [0].into_iter().chain(later_periods).collect(),
            precedents: Vec::new(),
            day: Season::new(&times, 1, |time| ((day_slot(time), 0), true)),
            kind: Season::new(&times, 2, |time| ((day_slot(time), is_weekend(time).into()), true)),
            day_off: Season::new(&times, 2, |time| ((day_slot(time), 1), is_weekend(time))),
            short: Season::new(&times, 2, |time| {
                ((day_slot(time), u8::from(is_weekend(time) || is_holiday(time))), true)
            }),
            recurring: Season::new(&times, weekdays, |time| (recurring(time), true)),
            long: Season::new(&times, weekdays, |time| {
                if is_holiday(time) && !is_weekend(time) {
                    ((day_slot(time), weekend.last_day()), false)
                } else {
                    (recurring(time), true)
                }
            }),
            implied: Self::seasons(seconds),
            decay_rates: DecayRates::new(per_day),
            seconds,
            skipped: 0,
            times,
            is_intraday,
        }
    }

    /// Says which days of earlier years a day takes after. `days_back` gives their distances for a
    /// bucket, and whether it lies near a holiday. Buckets longer than a day go by the date alone.
    pub fn with_precedents(self, days_back: impl Fn(usize) -> ([u16; YEARS], bool)) -> Self {
        let firsts =
            (0..self.times.len()).filter(|&at| at == 0 || self.periods[at] != self.periods[at - 1]);
        let in_year = YEAR as f64 / self.seconds as f64;
        let precedents = |bucket| {
            if self.is_weekly {
                let (periods_back, is_near_holiday) = days_back(bucket);
                Precedents { periods_back, is_near_holiday }
            } else {
                Precedents {
                    periods_back: std::array::from_fn(|year| {
                        (in_year * (year + 1) as f64).round() as u16
                    }),
                    is_near_holiday: self.times[bucket].holiday > 0.0,
                }
            }
        };
        Self { precedents: firsts.map(precedents).collect(), ..self }
    }

    /// Returns, for each bucket, the last one before it at the same time of the week. Buckets longer than a day
    /// take the third before them instead, which is the nearest that shares no neighbour.
    pub fn like_times(&self) -> Vec<Option<usize>> {
        let like = |bucket: usize| {
            if self.is_weekly { self.recurring.previous(bucket) } else { bucket.checked_sub(3) }
        };
        (0..self.times.len()).map(like).collect()
    }

    pub(crate) fn per_day(&self) -> f64 {
        DAY as f64 / self.seconds as f64
    }

    pub(crate) fn period(&self, bucket: usize) -> usize {
        self.periods[bucket] as usize
    }

    pub(crate) fn precedents(&self, bucket: usize) -> Precedents {
        self.precedents.get(self.period(bucket)).copied().unwrap_or_default()
    }

    /// Returns how far through the year the middle of a bucket's period lies, from 0 to 1.
    pub(crate) fn phase(&self, bucket: usize) -> f64 {
        let time = self.times[bucket];
        let days = (self.seconds as f64 / DAY as f64).max(1.0);
        let start = if YEAR % self.seconds == 0 && days > 28.0 {
            f64::from(time.month) / 12.0
        } else {
            f64::from(time.day_of_year) / 365.25
        };
        (start + days / 2.0 / 365.25).fract()
    }

    pub(crate) fn is_day_off(&self, bucket: usize) -> bool {
        let time = self.times[bucket];
        self.weekend.contains(time.weekday) || time.holiday == 1.0
    }

    /// Returns whether a bucket lies on a holiday that would otherwise be a working day.
    pub(crate) fn is_weekday_holiday(&self, bucket: usize) -> bool {
        let time = self.times[bucket];
        time.holiday == 1.0 && self.is_weekly && !self.weekend.contains(time.weekday)
    }

    /// Marks the calendar as that of an update, which leaves out the first `skipped` buckets of
    /// history.
    pub fn after(self, skipped: usize) -> Self {
        Self { skipped, ..self }
    }

    /// Returns how many buckets an update tests, and so how late an event may come at no extra
    /// cost: about a week.
    pub fn recent(seconds: i64) -> usize {
        (WEEK / seconds).clamp(14, 336) as usize
    }

    /// Returns the lengths of the day and the week, or else of the year, where those are whole
    /// numbers of buckets.
    pub fn seasons(seconds: i64) -> Vec<usize> {
        let cycles = if seconds <= DAY { [DAY, WEEK] } else { [52 * WEEK, YEAR] };
        let whole = cycles.into_iter().filter(|&cycle| cycle % seconds == 0 && cycle > seconds);
        whole.map(|cycle| (cycle / seconds) as usize).collect()
    }

    /// Returns a bucket's number, for finding its place in a season of some length. Where seasons
    /// divide the week, it goes by the wall clock.
    pub(crate) fn count(&self, bucket: usize, season: usize) -> usize {
        let time = self.times[bucket];
        let into_week = i64::from(time.weekday) * DAY + i64::from(time.minute_of_day) * 60;
        if WEEK % (season as i64 * self.seconds) == 0 {
            (into_week / self.seconds) as usize
        } else {
            self.skipped + bucket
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
            assert_eq!(calendar(seconds, 700).recurring.previous(period + 3), Some(3), "{seconds}");
        }
    }

    #[test]
    fn months_and_quarters_recur_each_year() {
        for months in [1, 3] {
            let time =
                |bucket: u8| LocalTime { month: bucket * months % 12, ..LocalTime::default() };
            let calendar =
                Calendar::new(i64::from(months) * 2_629_746, (0..30).map(time).collect());
            assert_eq!(calendar.long.previous(20), Some(20 - 12 / usize::from(months)));
        }
    }

    #[test]
    fn monday_follows_friday_and_nothing_after_the_origin_is_known() {
        let calendar = calendar(3600, 500);
        let friday = 4 * 24 + 9;
        let monday = 7 * 24 + 9;
        assert_eq!(calendar.short.previous(monday), Some(friday));
        let known = calendar.short.known(ForecastPoint { origin: friday, target: monday }).next();
        assert_eq!(known, Some(friday - 24));
    }
}
