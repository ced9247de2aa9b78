//! Parses and prints the length of a time bucket, such as `15m` or `1mo`.

use std::str::FromStr;

use serde::{Deserialize, Serialize};

/// The length of one time bucket.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub enum BucketSize {
    /// The length is a number of minutes, written like `15m`.
    Minutes(u16),
    /// The length is a number of hours, written like `1h`.
    Hours(u16),
    /// The length is a number of days, written like `1d`.
    Days(u16),
    /// The length is a number of weeks, written like `1w`.
    Weeks(u16),
    /// The length is a number of months, written like `1mo`.
    Months(u16),
}

impl FromStr for BucketSize {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let text = text.trim();
        let (count, unit) = text.split_at(text.bytes().take_while(u8::is_ascii_digit).count());
        // A capital M means months to some tools and minutes to others, so it is refused.
        match (count.parse(), unit.trim_start()) {
            (Ok(count @ 1..=1440), "m" | "min") => Ok(Self::Minutes(count)),
            (Ok(count @ 1..=8760), "h" | "H") => Ok(Self::Hours(count)),
            (Ok(count @ 1..=366), "d" | "D") => Ok(Self::Days(count)),
            (Ok(count @ 1..=52), "w" | "W") => Ok(Self::Weeks(count)),
            (Ok(count @ 1..=12), "mo") => Ok(Self::Months(count)),
            _ => Err(format!(
                "`{text}` is not a bucket from a minute to a year; write one like 15m, 1h, 1d, 1w or 1mo"
            )),
        }
    }
}

impl TryFrom<String> for BucketSize {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl From<BucketSize> for String {
    fn from(size: BucketSize) -> Self {
        match size {
            BucketSize::Minutes(count) => format!("{count}m"),
            BucketSize::Hours(count) => format!("{count}h"),
            BucketSize::Days(count) => format!("{count}d"),
            BucketSize::Weeks(count) => format!("{count}w"),
            BucketSize::Months(count) => format!("{count}mo"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_unit_is_written_as_it_was_read() {
        for text in ["15m", "1h", "3d", "2w", "6mo"] {
            assert_eq!(String::from(text.parse::<BucketSize>().unwrap()), text);
        }
    }

    #[test]
    fn unclear_or_impossible_lengths_are_refused() {
        for text in ["", "h", "0h", "1M", "30s", "1.5h", "-1d", "13mo", "99999999h", "1é"] {
            assert!(text.parse::<BucketSize>().is_err(), "{text}");
        }
    }
}
