//! Tracks: from a vehicle's points to the cells that it passed through, and what it did on the way.

mod clean;
mod legs;
mod matching;
mod measures;
mod rows;
mod stays;
#[cfg(test)]
mod tests;
mod turns;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

pub use self::legs::Visit;
pub use self::measures::Measure;
pub use self::rows::TrackPart;
pub use self::stays::Stay;
pub use self::turns::turns;
use crate::{Point, Rules};

/// The position of something at one time.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Fix {
    /// The time in POSIX seconds.
    pub time: f64,
    /// The position at that time.
    pub point: Point,
}

impl Fix {
    /// Creates a fix at an instant, to the microsecond.
    pub fn new(instant: Timestamp, point: Point) -> Self {
        Self { time: instant.as_microsecond() as f64 / 1e6, point }
    }

    /// Compares by time and then by position, so that only equal fixes tie.
    pub fn order(&self, other: &Self) -> std::cmp::Ordering {
        let key = |fix: &Self| [fix.time, fix.point.latitude(), fix.point.longitude()];
        key(self).partial_cmp(&key(other)).unwrap_or(std::cmp::Ordering::Equal)
    }
}

/// Returns the instant of some POSIX seconds, to the microsecond.
pub fn instant(seconds: f64) -> Timestamp {
    Timestamp::from_microsecond((seconds * 1e6).round() as i64).unwrap_or(Timestamp::MAX)
}

/// The settings by which points become tracks, and tracks become values. Lengths are in metres, and
/// times in seconds.
pub struct Tracer<'a> {
    /// The rules for where and when things count.
    pub rules: &'a Rules<'a>,
    /// A track is split at any gap longer than this.
    pub max_gap: f64,
    /// A point that could only be reached faster than this is dropped.
    pub max_speed: f64,
    /// The standard deviation of a point's error, in each direction.
    pub noise: f64,
    /// A stay keeps within this distance of its first point.
    pub stay_distance: f64,
    /// A stay lasts at least this long.
    pub stay_time: f64,
}
