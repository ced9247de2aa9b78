//! One value of a row, before it is known to be any good.

use std::fmt;

use super::time::{self, DateOrder, Moment};
use crate::Reason;

/// Larger numbers are placeholders, and their squares would overflow the models.
const LARGEST_NUMBER: f64 = 1e30;

/// A value as its format stores it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Field<'a> {
    Empty,
    Text(&'a [u8]),
    Number(f64),
    Moment(Moment),
}

impl<'a> Field<'a> {
    pub(super) fn text(text: &'a [u8]) -> Self {
        match text.trim_ascii() {
            b"" | b"NA" | b"N/A" | b"NaN" | b"nan" | b"NaT" | b"NULL" | b"null" | b"None"
            | b"\\N" => Self::Empty,
            text => Self::Text(text),
        }
    }

    pub(crate) fn number(self, empty: Reason, unreadable: Reason) -> Result<f64, Reason> {
        let number = match self {
            Self::Empty => return Err(empty),
            Self::Number(number) if number.is_nan() => return Err(empty),
            Self::Number(number) => Some(number),
            Self::Text(text) => fast_float2::parse(text).ok(),
            Self::Moment(_) => None,
        };
        number.filter(|number| number.abs() < LARGEST_NUMBER).ok_or(unreadable)
    }

    pub(crate) fn moment(self, order: Option<DateOrder>) -> Result<Moment, Reason> {
        let moment = match self {
            Self::Empty => return Err(Reason::NoTime),
            Self::Text(text) => time::parse(text, order),
            Self::Number(number) => time::from_number(number),
            Self::Moment(moment) => Some(moment),
        };
        moment.filter(Moment::is_plausible).ok_or(Reason::UnreadableTime)
    }
}

impl fmt::Display for Field<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Empty => Ok(()),
            Self::Text(text) => write!(
                formatter,
                "{:.60}",
                String::from_utf8_lossy(text).escape_debug().to_string()
            ),
            Self::Number(number) => number.fmt(formatter),
            Self::Moment(Moment::Instant(instant)) => instant.fmt(formatter),
            Self::Moment(Moment::Local(local)) => local.fmt(formatter),
        }
    }
}
