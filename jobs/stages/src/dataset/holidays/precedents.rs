//! Which day of each earlier year a day takes after: mostly the same date, but Easter Monday after Easter Monday.

use jiff::ToSpan;
use jiff::civil::Date;
use wherecast_models::Weekend;

use super::HolidayCalendar;

/// A holiday bears on this many days on either side of it.
const REACH: i64 = 2;
/// Easter's date differs by up to this many days from one year to another.
const MAX_MOVE: i64 = 36;

fn days_between(from: Date, to: Date) -> i64 {
    from.duration_until(to).as_hours() / 24
}

impl HolidayCalendar {
    /// Returns how many days back a day's precedent lies in each of the last years, or zero if it has none.
    /// It also returns whether the day is a holiday, beside one, or in a short stretch between two.
    pub(crate) fn precedents(&self, day: Date, weekend: Weekend) -> ([u16; 5], bool) {
        let is_beside = self.around(day, 1).next().is_some();
        let is_between = self.around(day, 6).any(|other| other < day)
            && self.around(day, 6).any(|other| other > day);
        let back = |year: usize| {
            let then = self.precedent(day, year as i64 + 1);
            // Between holidays, it is working days that are quiet.
            let then = then.map(|then| {
                if is_between && !is_beside {
                    self.same_kind_of_day(day, then, weekend)
                } else {
                    then
                }
            });
            then.map_or(0, |then| days_between(then, day) as u16)
        };
        (std::array::from_fn(back), is_beside || is_between)
    }

    fn precedent(&self, day: Date, years: i64) -> Option<Date> {
        let earlier = |day: Date| day.saturating_sub(years.years());
        let has_moved_since = |then: &Date| !self.contains(then.saturating_add(years.years()));
        let Some(holiday) = self.around(day, REACH).next() else {
            return self
                .around(earlier(day), 1)
                .all(|then| !has_moved_since(&then))
                .then_some(earlier(day));
        };
        if self.contains(earlier(holiday)) {
            return Some(earlier(day));
        }
        let moved: Vec<Date> =
            self.around(earlier(holiday), MAX_MOVE).filter(has_moved_since).collect();
        // Most holidays that move keep their weekday. Those of a lunar year come eleven days earlier each year.
        let lunar = earlier(holiday).saturating_add((11 * years).days());
        let by_weekday = moved.iter().copied().find(|then| then.weekday() == holiday.weekday());
        let then = by_weekday.or_else(|| self.around(lunar, 1).next())?;
        Some(then.saturating_add(days_between(holiday, day).days()))
    }

    /// Returns the day nearest to `then` that is off if `day` is, and a working day if it is one.
    fn same_kind_of_day(&self, day: Date, then: Date, weekend: Weekend) -> Date {
        let is_off = |day: Date| {
            self.contains(day) || weekend.contains(day.weekday().to_monday_zero_offset() as u8)
        };
        let near = [0, -1, 1, -2, 2].map(|days| then.saturating_add(days.days()));
        near.into_iter().find(|&other| is_off(other) == is_off(day)).unwrap_or(then)
    }
}

#[cfg(test)]
mod tests {
    use jiff::civil::date;
    use serde_json::json;

    use super::*;
    use crate::dataset::holidays::tests::calendar;

    #[test]
    fn a_day_takes_after_its_date_or_its_holiday() {
        let germany = calendar("Europe/Berlin", json!({})).unwrap();
        let year_before = |day: Date| match germany.precedents(day, Weekend::default()).0[0] {
            0 => None,
            back => Some(day - i64::from(back).days()),
        };
        for (day, expected) in [
            (date(2024, 7, 17), Some(date(2023, 7, 17))),
            (date(2024, 12, 24), Some(date(2023, 12, 24))),
            // Easter Monday, the day before Good Friday, and the date of the last Good Friday.
            (date(2024, 4, 1), Some(date(2023, 4, 10))),
            (date(2024, 3, 28), Some(date(2023, 4, 6))),
            (date(2024, 4, 7), None),
            // A Monday between the years takes after a Friday, since the same date was a Saturday.
            (date(2024, 12, 30), Some(date(2023, 12, 29))),
        ] {
            assert_eq!(year_before(day), expected, "{day}");
        }
    }
}
