//! The grammar of dates and times in text.

use jiff::civil::Date;
use jiff::tz::Offset;

use super::{DateOrder, Moment, at, seconds_of_day};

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

/// A parser that holds the text which is still to be read.
pub(super) struct Scanner<'a>(pub(super) &'a [u8]);

impl Scanner<'_> {
    pub(super) fn moment(mut self, order: Option<DateOrder>) -> Option<Moment> {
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
                    let year = self.digits(4, 4)?;
                    let separator = self.one_of(b"-/. ")?;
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

    /// Reads a date that ends with its year, and returns the year, month and day.
    fn year_last(&mut self, order: Option<DateOrder>) -> Option<(i16, i16, i16)> {
        let first = self.day()?;
        if let Some(month) = self.name(&MONTHS) {
            self.skip_punctuation();
            return Some((self.year()?, month, first));
        }
        let second = self.digits(1, 2)?;
        let separator = self.one_of(b"-/.")?;
        self.skip_spaces();
        // A date such as 14-04-01 might as well begin with its year, so dashes need four digits.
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

    /// Reads a year. Two digits stand for 1969 to 2068, as in POSIX.
    fn year(&mut self) -> Option<i16> {
        let before = self.0.len();
        let year = self.last_digits(2, 4)?;
        match before - self.0.len() {
            2 => Some(if year < 69 { 2000 + year } else { 1900 + year }),
            3 => None,
            _ => Some(year),
        }
    }

    /// Reads one of some English names, written whole or cut to three letters or more, and returns
    /// its number from 1.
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

    /// Reads a time of day, and returns the seconds since midnight.
    pub(super) fn time(&mut self) -> Option<i32> {
        self.skip_spaces();
        let is_compact = self.0.get(..4).is_some_and(|start| start.iter().all(u8::is_ascii_digit));
        let hour = self.digits(1, 2)?;
        let mut part = || match self.0 {
            [b':' | b'.' | b'h', b'0'..=b'9', ..] if !is_compact => {
                self.one_of(b":.h").and_then(|_| self.digits(2, 2))
            }
            [b'0'..=b'9', ..] if is_compact => self.digits(2, 2),
            _ => Some(0),
        };
        let minute = part()?;
        let second = part()?;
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

    fn digits(&mut self, min_digits: usize, max_digits: usize) -> Option<i16> {
        let count = self.0.iter().take(max_digits).take_while(|byte| byte.is_ascii_digit()).count();
        let (digits, rest) = self.0.split_at(count);
        self.0 = rest;
        (count >= min_digits)
            .then(|| digits.iter().fold(0, |number, digit| number * 10 + i16::from(digit - b'0')))
    }

    /// Reads digits that no further digit follows.
    fn last_digits(&mut self, min_digits: usize, max_digits: usize) -> Option<i16> {
        self.digits(min_digits, max_digits)
            .filter(|_| !self.0.first().is_some_and(u8::is_ascii_digit))
    }

    fn skip_punctuation(&mut self) {
        while self.one_of(b" ,.-/").is_some() {}
    }

    fn one_of(&mut self, bytes: &[u8]) -> Option<u8> {
        let (&byte, rest) = self.0.split_first().filter(|(byte, _)| bytes.contains(byte))?;
        self.0 = rest;
        Some(byte)
    }

    /// Consumes `word`, in any case, if the text begins with it, and returns whether it did.
    fn word(&mut self, word: &[u8]) -> bool {
        match self.0.split_at_checked(word.len()) {
            Some((start, rest)) if start.eq_ignore_ascii_case(word) => {
                self.0 = rest;
                true
            }
            _ => false,
        }
    }

    fn skip_spaces(&mut self) {
        self.0 = self.0.trim_ascii_start();
    }
}
