//! The time axis of a made-up region. Rates are drawn in steps of a bucket, or of a day if buckets
//! are longer.

use wherecast_models::{Calendar, LocalTime};

use crate::dice::Dice;

const DAY: i64 = 86_400;
const MONTH: i64 = 2_629_746;
pub(crate) const DAYS_IN_YEAR: f64 = 365.25;
/// Each length of bucket is listed as often as it is to be drawn.
const BUCKETS: [i64; 20] = {
    let [hour, week] = [3600, 7 * DAY];
    [
        600,
        900,
        1800,
        1800,
        hour,
        hour,
        hour,
        4 * hour,
        DAY,
        DAY,
        DAY,
        DAY,
        DAY,
        week,
        week,
        week,
        week,
        week,
        MONTH,
        MONTH,
    ]
};

pub(crate) struct Timeline {
    pub(crate) seconds: i64,
    pub(crate) buckets: usize,
    /// `first_day` counts from a first of January that was a Monday.
    first_day: f64,
    /// These days of the year are holidays.
    holidays: Vec<u16>,
}

impl Timeline {
    pub(crate) fn draw(dice: &mut Dice) -> Self {
        let seconds = dice.one_of(&BUCKETS);
        let days = match seconds {
            ..DAY => dice.log_between(10.0, (3600.0 * seconds as f64 / DAY as f64).min(200.0)),
            DAY => dice.log_between(50.0, 2200.0),
            MONTH => dice.between(700.0, 4500.0),
            _ => dice.log_between(400.0, 4500.0),
        };
        let first_day = match seconds {
            MONTH => 0.0,
            _ => 7.0 * dice.between(0.0, 52.0).floor(),
        };
        let holidays =
            (0..7).map(|_| dice.between(0.0, 365.0) as u16).chain([0, 358, 359]).collect();
        Self {
            seconds,
            buckets: (days * DAY as f64 / seconds as f64) as usize,
            first_day,
            holidays,
        }
    }

    /// Returns the longest horizon that anyone would ask for.
    pub(crate) fn longest_horizon(&self) -> usize {
        let longest = match self.seconds {
            ..DAY => 100,
            DAY => 60,
            MONTH => 18,
            _ => 26,
        };
        longest.min(self.buckets / 3)
    }

    /// Returns the length of a step in days.
    pub(crate) fn step(&self) -> f64 {
        self.seconds.min(DAY) as f64 / DAY as f64
    }

    /// Returns the first step of a bucket.
    pub(crate) fn first_step(&self, bucket: usize) -> usize {
        (bucket as i64 * self.seconds + self.seconds.min(DAY) - 1) as usize
            / self.seconds.min(DAY) as usize
    }

    pub(crate) fn steps(&self) -> usize {
        self.first_step(self.buckets)
    }

    /// Returns when each step begins, in days.
    pub(crate) fn days(&self) -> impl Iterator<Item = f64> {
        (0..self.steps()).map(|step| self.day(step))
    }

    pub(crate) fn day(&self, step: usize) -> f64 {
        self.first_day + (step as i64 * self.seconds.min(DAY)) as f64 / DAY as f64
    }

    pub(crate) fn is_holiday(&self, day: f64) -> bool {
        self.holidays.contains(&day_of_year(day))
    }

    pub(crate) fn calendar(&self) -> Calendar {
        let time = |bucket: usize| {
            let steps = self.first_step(bucket)..self.first_step(bucket + 1);
            let day = self.day(steps.start);
            let holidays = steps.clone().filter(|&step| self.is_holiday(self.day(step))).count();
            LocalTime {
                minute_of_day: (day.fract() * 1440.0).round() as u16,
                weekday: weekday(day) as u8,
                month: if self.seconds == MONTH { (bucket % 12) as u8 } else { 0 },
                day_of_year: day_of_year(day),
                holiday: holidays as f32 / steps.len() as f32,
                ..LocalTime::default()
            }
        };
        let times: Vec<LocalTime> = (0..self.buckets + Calendar::MARGIN).map(time).collect();
        let years_back = std::array::from_fn(|year| (DAYS_IN_YEAR * (year + 1) as f64) as u16);
        Calendar::new(self.seconds, times.clone())
            .with_precedents(|bucket| (years_back, times[bucket].holiday > 0.0))
    }
}

pub(crate) fn weekday(day: f64) -> usize {
    day as usize % 7
}

pub(crate) fn day_of_year(day: f64) -> u16 {
    (day.floor() % DAYS_IN_YEAR) as u16
}
