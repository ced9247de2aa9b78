//! Times as people write them, to the second.

use jiff::Timestamp;
use jiff::civil::{Date, DateTime, Time};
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
    Scanner(text).moment(order).or_else(|| from_number(fast_float2::parse(text).ok()?))
}

/// Reads 20140401, or POSIX time in the one unit that puts it between 1973 and 2286.
pub(super) fn from_number(number: f64) -> Option<Moment> {
    if (1e7..1e8).contains(&number) && number.fract() == 0.0 {
        let digits = number as i32;
        let date =
            Date::new((digits / 10_000) as i16, (digits / 100 % 100) as i8, (digits % 100) as i8);
        return Some(Moment::Local(date.ok()?.into()));
    }
    let mut in_each_unit = [1.0, 1e3, 1e6, 1e9].into_iter().map(|per_second| number / per_second);
    let seconds = in_each_unit.find(|seconds| (1e8..1e10).contains(seconds))?;
    Timestamp::from_second(seconds as i64).ok().map(Moment::Instant)
}

/// The text that is still to be read.
struct Scanner<'a>(&'a [u8]);

impl Scanner<'_> {
    fn moment(mut self, order: Option<DateOrder>) -> Option<Moment> {
        let date = self.date(order)?;
        if self.0.is_empty() {
            return Some(Moment::Local(date.into()));
        }
        self.one_of(b"Tt ,")?;
        let local = date.to_datetime(self.time()?);
        if self.0.is_empty() {
            return Some(Moment::Local(local));
        }
        let instant = self.offset()?.to_timestamp(local).ok()?;
        self.0.is_empty().then_some(Moment::Instant(instant))
    }

    fn date(&mut self, order: Option<DateOrder>) -> Option<Date> {
        let year_first =
            self.0.get(2).is_some_and(u8::is_ascii_digit) && self.0[1].is_ascii_digit();
        let first = if year_first { self.digits(4, 4)? } else { self.digits(1, 2)? };
        let separator = self.one_of(b"-/.")?;
        let second = self.digits(1, 2)?;
        self.one_of(&[separator])?;
        let (year, month, day) = match order {
            _ if year_first => (first, second, self.digits(1, 2)?),
            Some(DateOrder::DayFirst) => (self.digits(4, 4)?, second, first),
            Some(DateOrder::MonthFirst) => (self.digits(4, 4)?, first, second),
            None => return None,
        };
        Date::new(year, month as i8, day as i8).ok()
    }

    fn time(&mut self) -> Option<Time> {
        self.skip_spaces();
        let hour = self.digits(1, 2)?;
        let mut part = || if self.one_of(b":").is_some() { self.digits(2, 2) } else { Some(0) };
        let (minute, second) = (part()?, part()?);
        if self.one_of(b".,").is_some() {
            while self.digits(1, 1).is_some() {}
        }
        self.skip_spaces();
        let hour = match (self.word(b"am"), self.word(b"pm")) {
            (false, false) => hour,
            (_, afternoon) if (1..=12).contains(&hour) => {
                hour % 12 + if afternoon { 12 } else { 0 }
            }
            _ => return None,
        };
        self.skip_spaces();
        // A leap second belongs to the minute that it ends.
        Time::new(hour as i8, minute as i8, if second == 60 { 59 } else { second as i8 }, 0).ok()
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
        for text in unclear.into_iter().chain(["2014", "2014-01-011", "20140401123000", "soon", ""])
        {
            assert_eq!(read(text, None), None, "{text}");
        }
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
