//! Times as people write them, to the second.

use jiff::Timestamp;
use jiff::civil::{Date, DateTime};
use jiff::tz::Offset;
use serde::{Deserialize, Serialize};

/// Which comes first in a date that ends with the year.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum DateOrder {
    /// 4/1/2014 is in January.
    DayFirst,
    /// 4/1/2014 is in April.
    MonthFirst,
}

/// A time that may still need a zone.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Moment {
    Instant(Timestamp),
    Local(DateTime),
}

impl Moment {
    /// Years such as 1 and 9999 are what databases write for "unknown".
    pub(super) fn is_plausible(&self) -> bool {
        match self {
            Self::Instant(instant) => {
                (-30_610_224_000..32_503_680_000).contains(&instant.as_second())
            }
            Self::Local(local) => (1000..3000).contains(&local.year()),
        }
    }
}

/// Reads a date with an optional time and offset, or a number. A date that ends with the year
/// needs an `order`.
pub(super) fn parse(text: &[u8], order: Option<DateOrder>) -> Option<Moment> {
    Scanner(text).moment(order).or_else(|| from_number(super::number::parse_ungrouped(text)?))
}

/// Reads a spreadsheet's serial from 1954 to 2119, digits such as 20140401 or 20140401133000, or
/// POSIX time in the one unit that puts it between 1973 and 2286.
pub(super) fn from_number(number: f64) -> Option<Moment> {
    const SERIAL_OF_1970: f64 = 25_569.0;
    if (20_000.0..80_000.0).contains(&number) {
        let local =
            Timestamp::from_second(((number - SERIAL_OF_1970) * 86_400.0).round() as i64).ok()?;
        return Some(Moment::Local(Offset::UTC.to_datetime(local)));
    }
    let looks_compact =
        [1e7, 1e11, 1e13].iter().any(|scale| (1.9 * scale..2.1 * scale).contains(&number));
    if looks_compact && let Some(moment) = Scanner(number.to_string().as_bytes()).moment(None) {
        return Some(moment);
    }
    let mut in_each_unit = [1.0, 1e3, 1e6, 1e9].into_iter().map(|per_second| number / per_second);
    let seconds = in_each_unit.find(|seconds| (1e8..1e10).contains(seconds))?;
    Timestamp::from_second(seconds as i64).ok().map(Moment::Instant)
}

/// Reads `6`, `6 PM`, `06:30:15`, or the start of `6:00-6:59`, as seconds since midnight.
pub(super) fn parse_time_of_day(text: &[u8], is_military: bool) -> Option<i32> {
    if let Ok(number) = fast_float2::parse(text) {
        return time_of_day_from_number(number, is_military);
    }
    let mut scanner = Scanner(text);
    scanner.time().filter(|_| matches!(scanner.0, [] | [b'-', ..]))
}

/// A whole number is an hour, or an hour and minutes. A fraction is a part of a day.
pub(super) fn time_of_day_from_number(number: f64, is_military: bool) -> Option<i32> {
    let whole = number as i32;
    match number.fract() {
        0.0 if is_military => seconds_of_day(whole / 100, whole % 100, 0),
        0.0 => seconds_of_day(whole, 0, 0),
        _ => (0.0..1.0).contains(&number).then(|| (number * 86_400.0).round() as i32),
    }
}

/// A leap second belongs to the minute that it ends, and 24:00 to the next day.
fn seconds_of_day(hour: i32, minute: i32, second: i32) -> Option<i32> {
    let is_valid = (0..24).contains(&hour) && (0..60).contains(&minute) && second <= 60;
    (is_valid || (hour, minute, second) == (24, 0, 0))
        .then(|| 3600 * hour + 60 * minute + second.min(59))
}

pub(super) fn at(date: Date, seconds: i32) -> Option<DateTime> {
    match seconds {
        0..86_400 => Some(date.at(
            (seconds / 3600) as i8,
            (seconds / 60 % 60) as i8,
            (seconds % 60) as i8,
            0,
        )),
        _ => at(date.tomorrow().ok()?, seconds - 86_400),
    }
}

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
const WEEKDAYS: [&str; 7] =
    ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];

/// The text that is still to be read.
struct Scanner<'a>(&'a [u8]);

impl Scanner<'_> {
    fn moment(mut self, order: Option<DateOrder>) -> Option<Moment> {
        let date = self.date(order)?;
        if self.0.is_empty() {
            return Some(Moment::Local(date.into()));
        }
        self.one_of(b"Tt ,:_");
        self.skip_spaces();
        self.word(b"at");
        let local = at(date, self.time()?)?;
        if self.0.is_empty() {
            return Some(Moment::Local(local));
        }
        let instant = self.offset()?.to_timestamp(local).ok()?;
        self.0.is_empty().then_some(Moment::Instant(instant))
    }

    fn date(&mut self, order: Option<DateOrder>) -> Option<Date> {
        if self.name(&WEEKDAYS).is_some() {
            self.skip_punctuation();
        }
        let (year, month, day) =
            match self.0.iter().take_while(|byte| byte.is_ascii_digit()).count() {
                0 => {
                    let month = self.name(&MONTHS)?;
                    self.skip_punctuation();
                    let day = if self.0.len() == 4 { 1 } else { self.day()? };
                    (self.year()?, month, day)
                }
                1 | 2 => self.year_last(order)?,
                4 => {
                    let (year, separator) = (self.digits(4, 4)?, self.one_of(b"-/. ")?);
                    let month = self.name(&MONTHS).or_else(|| self.digits(1, 2))?;
                    if self.0.is_empty() && separator == b'-' {
                        return Date::new(year, month as i8, 1).ok();
                    }
                    self.one_of(&[separator])?;
                    (year, month, self.last_digits(1, 2)?)
                }
                8 | 12 | 14 => (
                    self.digits(4, 4).filter(|year| (1900..2100).contains(year))?,
                    self.digits(2, 2)?,
                    self.digits(2, 2)?,
                ),
                _ => return None,
            };
        Date::new(year, month as i8, day as i8).ok()
    }

    fn year_last(&mut self, order: Option<DateOrder>) -> Option<(i16, i16, i16)> {
        let first = self.day()?;
        if let Some(month) = self.name(&MONTHS) {
            self.skip_punctuation();
            return Some((self.year()?, month, first));
        }
        let (second, separator) = (self.digits(1, 2)?, self.one_of(b"-/.")?);
        self.skip_spaces();
        // 14-04-01 may as well begin with its year.
        let year = if separator == b'-' { self.last_digits(4, 4)? } else { self.year()? };
        Some(if order? == DateOrder::DayFirst {
            (year, second, first)
        } else {
            (year, first, second)
        })
    }

    fn day(&mut self) -> Option<i16> {
        let day = self.last_digits(1, 2)?;
        let _is_ordinal =
            self.word(b"st") || self.word(b"nd") || self.word(b"rd") || self.word(b"th");
        self.skip_punctuation();
        Some(day)
    }

    /// Two digits stand for 1969 to 2068, as in POSIX.
    fn year(&mut self) -> Option<i16> {
        let before = self.0.len();
        let year = self.last_digits(2, 4)?;
        match before - self.0.len() {
            2 => Some(if year < 69 { 2000 + year } else { 1900 + year }),
            3 => None,
            _ => Some(year),
        }
    }

    /// The number, from 1, of an English name that is written whole or cut to three letters or more.
    fn name(&mut self, names: &[&str]) -> Option<i16> {
        let (word, rest) =
            self.0.split_at(self.0.iter().take_while(|byte| byte.is_ascii_alphabetic()).count());
        let begins = |name: &&str| {
            word.len() >= 3
                && name
                    .as_bytes()
                    .get(..word.len())
                    .is_some_and(|start| start.eq_ignore_ascii_case(word))
        };
        let number = names.iter().position(begins)?;
        self.0 = rest;
        Some(number as i16 + 1)
    }

    /// Seconds since midnight.
    fn time(&mut self) -> Option<i32> {
        self.skip_spaces();
        let (is_compact, hour) = (
            self.0.get(..4).is_some_and(|start| start.iter().all(u8::is_ascii_digit)),
            self.digits(1, 2)?,
        );
        let mut part = || match self.0 {
            [b':' | b'.' | b'h', b'0'..=b'9', ..] if !is_compact => {
                self.one_of(b":.h").and_then(|_| self.digits(2, 2))
            }
            [b'0'..=b'9', ..] if is_compact => self.digits(2, 2),
            _ => Some(0),
        };
        let (minute, second) = (part()?, part()?);
        if self.one_of(b".,").is_some() {
            while self.digits(1, 1).is_some() {}
        }
        self.skip_spaces();
        let hour = match (
            self.word(b"am") || self.word(b"a.m."),
            self.word(b"pm") || self.word(b"p.m."),
        ) {
            (false, false) => hour,
            (_, afternoon) if (1..=12).contains(&hour) => {
                hour % 12 + if afternoon { 12 } else { 0 }
            }
            _ => return None,
        };
        self.skip_spaces();
        seconds_of_day(hour.into(), minute.into(), second.into())
    }

    fn offset(&mut self) -> Option<Offset> {
        if (self.word(b"z") || self.word(b"utc") || self.word(b"gmt")) && self.0.is_empty() {
            return Some(Offset::UTC);
        }
        let sign = if self.one_of(b"+-")? == b'-' { -1 } else { 1 };
        let hours = self.digits(2, 2)?;
        self.one_of(b":");
        let minutes = if self.0.is_empty() { 0 } else { self.digits(2, 2)? };
        Offset::from_seconds(sign * 60 * i32::from(hours * 60 + minutes)).ok()
    }

    fn digits(&mut self, fewest: usize, most: usize) -> Option<i16> {
        let count = self.0.iter().take(most).take_while(|byte| byte.is_ascii_digit()).count();
        let (digits, rest) = self.0.split_at(count);
        self.0 = rest;
        (count >= fewest)
            .then(|| digits.iter().fold(0, |number, digit| number * 10 + i16::from(digit - b'0')))
    }

    /// Digits that no further digit follows.
    fn last_digits(&mut self, fewest: usize, most: usize) -> Option<i16> {
        self.digits(fewest, most).filter(|_| !self.0.first().is_some_and(u8::is_ascii_digit))
    }

    fn skip_punctuation(&mut self) {
        while self.one_of(b" ,.-/").is_some() {}
    }

    fn one_of(&mut self, bytes: &[u8]) -> Option<u8> {
        let (&byte, rest) = self.0.split_first().filter(|(byte, _)| bytes.contains(byte))?;
        self.0 = rest;
        Some(byte)
    }

    fn word(&mut self, word: &[u8]) -> bool {
        let split = self
            .0
            .split_at_checked(word.len())
            .filter(|(start, _)| start.eq_ignore_ascii_case(word));
        split.map(|(_, rest)| self.0 = rest).is_some()
    }

    fn skip_spaces(&mut self) {
        self.0 = self.0.trim_ascii_start();
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn read(text: &str, order: Option<DateOrder>) -> Option<String> {
        parse(text.as_bytes(), order).map(|moment| match moment {
            Moment::Instant(instant) => instant.to_string(),
            Moment::Local(local) => local.to_string(),
        })
    }

    #[test]
    fn usual_forms_are_read() {
        let cases = [
            ("2010-01-01 00:05", "2010-01-01T00:05:00"),
            ("2010/1/2", "2010-01-02T00:00:00"),
            ("1987-01-01T00:08:51.040Z", "1987-01-01T00:08:51Z"),
            ("2016-12-31 23:59:60 UTC", "2016-12-31T23:59:59Z"),
            ("2020-06-01 12:00:00+0530", "2020-06-01T06:30:00Z"),
            ("2020-06-01 12:00:00-04", "2020-06-01T16:00:00Z"),
            ("4/1/2014 0:11:00", "2014-04-01T00:11:00"),
            ("03/15/2014 12:00:00 AM", "2014-03-15T00:00:00"),
            ("03/15/2014 12:30 pm", "2014-03-15T12:30:00"),
            ("4/1/14 24:00", "2014-04-02T00:00:00"),
            ("April 1st, 2014 at 1:30 p.m.", "2014-04-01T13:30:00"),
            ("01-SEPT-14 13.30.15", "2014-09-01T13:30:15"),
            ("Tue, 01 Apr 2014 13:30:00 GMT", "2014-04-01T13:30:00Z"),
            ("01/Apr/2014:13:30:00 -0400", "2014-04-01T17:30:00Z"),
            ("2014 Apr 01 01:30:00 PM", "2014-04-01T13:30:00"),
            ("Apr 2014", "2014-04-01T00:00:00"),
            ("2014-04", "2014-04-01T00:00:00"),
            ("20140401T133000Z", "2014-04-01T13:30:00Z"),
            ("201404011330", "2014-04-01T13:30:00"),
            ("41730.5625", "2014-04-01T13:30:00"),
            ("1565257240000000000", "2019-08-08T09:40:40Z"),
            ("20140401", "2014-04-01T00:00:00"),
            ("1565257240", "2019-08-08T09:40:40Z"),
            ("1565257240999", "2019-08-08T09:40:40Z"),
        ];
        for (text, expected) in cases {
            assert_eq!(
                read(text, Some(DateOrder::MonthFirst)).as_deref(),
                Some(expected),
                "{text}"
            );
        }
    }

    #[test]
    fn what_is_unclear_or_impossible_is_not_guessed() {
        let unclear = [
            "4/1/2014",
            "2014-02-30",
            "2014-01-01 25:00",
            "2014-01-01 13:00 PM",
            "2014-01-01 10:00 EST",
        ];
        for text in unclear.into_iter().chain([
            "2014",
            "2014-01-011",
            "14-04-01",
            "1 Ma 2014",
            "40.75",
            "soon",
            "",
        ]) {
            assert_eq!(read(text, None), None, "{text}");
        }
    }

    #[test]
    fn times_of_day_are_read_by_themselves() {
        let cases = [
            ("6", false, 360),
            ("6:00-6:59", false, 360),
            ("6 PM", false, 1080),
            ("0.75", false, 1080),
            ("0005", true, 5),
            ("1430", true, 870),
        ];
        for (text, is_military, minutes) in cases {
            assert_eq!(
                parse_time_of_day(text.as_bytes(), is_military),
                Some(60 * minutes),
                "{text}"
            );
        }
        assert!(
            ["25", "6.5", "-1", "6:61", "noon"].iter().all(|text| parse_time_of_day(
                text.as_bytes(),
                false
            )
            .is_none())
        );
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn what_jiff_writes_is_read_back(second in -2_000_000_000..4_000_000_000i64, quarters in -48..56) {
            let instant = Timestamp::from_second(second).unwrap();
            let offset = Offset::from_seconds(quarters * 900).unwrap();
            let iso = instant.display_with_offset(offset).to_string();
            prop_assert_eq!(parse(iso.as_bytes(), None), Some(Moment::Instant(instant)));
            let local = offset.to_datetime(instant);
            for (form, order) in [("%d.%m.%Y %H:%M:%S", DateOrder::DayFirst), ("%-m/%-d/%Y %-I:%M:%S %p", DateOrder::MonthFirst)] {
                let text = local.strftime(form).to_string();
                prop_assert_eq!(parse(text.as_bytes(), Some(order)), Some(Moment::Local(local)));
            }
        }
    }
}
