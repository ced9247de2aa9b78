//! Parses and prints a span of time, such as `90d`.

use std::str::FromStr;

use jiff::tz::TimeZone;
use jiff::{Span, SpanFieldwise, Timestamp};
use serde::{Deserialize, Serialize};

/// A positive span of time. Days and longer units follow a time zone's calendar.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct TimeSpan(SpanFieldwise);

impl TimeSpan {
    pub(crate) fn from_minutes(count: i64) -> Self {
        Self(Span::new().minutes(count).fieldwise())
    }

    /// Returns the span in seconds, counting a day as 24 hours.
    pub fn seconds(self) -> f64 {
        self.after(Timestamp::UNIX_EPOCH, &TimeZone::UTC).as_duration().as_secs_f64()
    }

    /// Returns the time that lies this span after `instant`, on the calendar of `zone`.
    pub fn after(self, instant: Timestamp, zone: &TimeZone) -> Timestamp {
        instant.to_zoned(zone.clone()).saturating_add(self.0.0).timestamp()
    }

    /// Returns the time that lies this span before `instant`, on the calendar of `zone`.
    pub fn before(self, instant: Timestamp, zone: &TimeZone) -> Timestamp {
        instant.to_zoned(zone.clone()).saturating_sub(self.0.0).timestamp()
    }
}

impl FromStr for TimeSpan {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let span = text.trim().parse().ok().filter(|span: &Span| span.is_positive());
        span.map(|span| Self(span.fieldwise())).ok_or_else(|| {
            format!("`{text}` is not a stretch of time; write one like 30m, 6h, 90d, 2w, 3mo or 1y")
        })
    }
}

impl TryFrom<String> for TimeSpan {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl From<TimeSpan> for String {
    fn from(span: TimeSpan) -> Self {
        format!("{:#}", span.0.0)
    }
}
