//! The days off are those of the country, unless the data clearly shows others.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::LocalTime;
use crate::profile::sums::median;

/// The data overrules the country if its own days off explain this share of how weekdays differ,
/// and `MIN_ADVANTAGE` times as much as the country's.
const MIN_EXPLAINED: f64 = 0.6;
const MIN_ADVANTAGE: f64 = 1.5;
/// The gap to the other days must be this share of the difference in their means.
const MIN_GAP: f64 = 0.5;
/// The days off must also be quieter in most weeks, of which there must be this many.
const MIN_WEEKS: usize = 3;
const MIN_SHARE_OF_WEEKS: f64 = 0.85;

/// A weekend is the days of the week that are off. This is a stored format: a bit for each, from
/// the lowest for Monday.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Weekend(u8);

impl Default for Weekend {
    fn default() -> Self {
        Self::from_weekdays(&[5, 6])
    }
}

impl Weekend {
    /// Returns the weekend of some weekdays, which count from 0 for Monday.
    pub fn from_weekdays(weekdays: &[u8]) -> Self {
        Self(weekdays.iter().fold(0, |bits, weekday| bits | 1 << (weekday % 7)))
    }

    /// Returns whether a weekday is off.
    pub fn contains(self, weekday: u8) -> bool {
        self.0 >> (weekday % 7) & 1 == 1
    }

    /// Returns the day off before a working day, which holidays take after.
    pub(crate) fn last_day(self) -> u8 {
        (0..7).rfind(|&weekday| self.contains(weekday) && !self.contains(weekday + 1)).unwrap_or(6)
    }

    /// Returns these days, or one or two others that are clearly the quiet ones in a series of days
    /// or shorter buckets.
    pub fn or_detected(self, times: &[LocalTime], values: &[f64]) -> Self {
        let usual = || {
            times.iter().zip(values).filter(|(time, value)| time.holiday == 0.0 && !value.is_nan())
        };
        let mut by_time = BTreeMap::<u16, [Vec<f64>; 7]>::new();
        for (time, &value) in usual() {
            by_time.entry(time.minute_of_day / 60).or_default()[usize::from(time.weekday)]
                .push(value);
        }
        let medians =
            by_time.values().map(|days| days.each_ref().map(|day| median(day.iter().copied())));
        let hours: Vec<[f64; 7]> =
            medians.filter(|days| days.iter().all(|day| !day.is_nan())).collect();
        let candidates = (0..7).flat_map(|first| {
            [Self::from_weekdays(&[first]), Self::from_weekdays(&[first, first + 1])]
        });
        let quiet = candidates
            .filter(|days| hours.iter().map(|hour| days.contrast(hour)).sum::<f64>() < 0.0);
        let Some(best) = quiet.max_by(|a, b| a.explained(&hours).total_cmp(&b.explained(&hours)))
        else {
            return self;
        };
        let is_better =
            best.explained(&hours) >= MIN_EXPLAINED.max(MIN_ADVANTAGE * self.explained(&hours));
        if is_better && best.stands_apart(&hours) && best.is_quiet_in_most_weeks(usual()) {
            best
        } else {
            self
        }
    }

    /// Returns whether even the busiest of these days is well below the quietest of the others.
    fn stands_apart(self, hours: &[[f64; 7]]) -> bool {
        let totals: [f64; 7] =
            std::array::from_fn(|weekday| hours.iter().map(|days| days[weekday]).sum());
        let day_totals = |are_off: bool| {
            (0..7).zip(totals).filter(move |(weekday, _)| self.contains(*weekday) == are_off)
        };
        let busiest_off = day_totals(true).map(|(_, total)| total).fold(f64::MIN, f64::max);
        let quietest_other = day_totals(false).map(|(_, total)| total).fold(f64::MAX, f64::min);
        busiest_off - quietest_other <= MIN_GAP * self.contrast(&totals)
    }

    /// Returns the mean of these days less that of the others.
    fn contrast(self, days: &[f64; 7]) -> f64 {
        let off = f64::from(self.0.count_ones());
        let share = |weekday| if self.contains(weekday) { 1.0 / off } else { -1.0 / (7.0 - off) };
        (0..7).zip(days).map(|(weekday, value)| share(weekday) * value).sum()
    }

    /// Returns the share of the variance among weekdays that lies between these days and the
    /// others.
    fn explained(self, hours: &[[f64; 7]]) -> f64 {
        let off = f64::from(self.0.count_ones());
        let between: f64 =
            hours.iter().map(|days| self.contrast(days).powi(2) * off * (7.0 - off) / 7.0).sum();
        let squares = |days: &[f64; 7]| {
            let mean = days.iter().sum::<f64>() / 7.0;
            days.iter().map(|day| (day - mean).powi(2)).sum::<f64>()
        };
        between / hours.iter().map(squares).sum::<f64>()
    }

    fn is_quiet_in_most_weeks<'a>(
        self,
        values: impl Iterator<Item = (&'a LocalTime, &'a f64)>,
    ) -> bool {
        // Each week and weekday has the total of its values and their number.
        let mut weeks: Vec<[[f64; 2]; 7]> = Vec::new();
        let mut last_weekday = u8::MAX;
        for (time, value) in values {
            if time.weekday < std::mem::replace(&mut last_weekday, time.weekday) {
                weeks.push(Default::default());
            }
            if let Some([total, count]) =
                weeks.last_mut().map(|week| &mut week[usize::from(time.weekday)])
            {
                *total += value;
                *count += 1.0;
            }
        }
        let contrasts =
            weeks.iter().map(|week| self.contrast(&week.map(|[total, count]| total / count)));
        let contrasts: Vec<f64> = contrasts.filter(|contrast| !contrast.is_nan()).collect();
        let quiet = contrasts.iter().filter(|&&contrast| contrast < 0.0).count();
        contrasts.len() >= MIN_WEEKS && quiet as f64 >= MIN_SHARE_OF_WEEKS * contrasts.len() as f64
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::calendar;

    fn detected(prior: Weekend, week: [f64; 7]) -> Weekend {
        let wobble = |day: usize| (day * 7919 % 13) as f64 / 100.0;
        let values: Vec<f64> = (0..70).map(|day| week[day % 7] + wobble(day)).collect();
        prior.or_detected(&calendar(86_400, 70).times, &values)
    }

    #[test]
    fn clearly_quiet_days_overrule_the_country() {
        let western = Weekend::default();
        let gulf = Weekend::from_weekdays(&[4, 5]);
        assert_eq!(detected(western, [5.0, 5.0, 5.0, 5.0, 1.0, 1.0, 5.0]), gulf);
        assert_eq!(detected(gulf, [5.0, 5.0, 5.0, 5.0, 5.0, 2.0, 1.0]), western);
        assert_eq!(
            detected(western, [0.0, 5.0, 5.0, 5.0, 5.0, 5.0, 5.0]),
            Weekend::from_weekdays(&[0])
        );
        assert_eq!([western.last_day(), gulf.last_day()], [6, 5]);
    }

    #[test]
    fn a_flat_week_or_busy_nights_out_do_not() {
        for week in
            [[5.0; 7], [5.0, 5.0, 5.0, 5.0, 9.0, 9.0, 5.0], [5.0, 5.0, 5.0, 5.0, 5.0, 4.0, 3.0]]
        {
            assert_eq!(detected(Weekend::default(), week), Weekend::default());
        }
    }
}
