//! The buckets of history and of the horizon, on which covariates are laid out.

use std::ops::Range;

use jiff::{SignedDuration, Timestamp};
use wherecast_cube::{Axis, Bucket};
use wherecast_ingest::{Cube, LocalClock};

/// A cube's axis, continued through the horizon. Signed positions may be off either end of it.
#[derive(Clone, Copy)]
pub(super) struct Timeline<'a> {
    pub(super) clock: &'a LocalClock,
    /// The buckets of history.
    pub(super) axis: Axis,
    /// The number of buckets, including those of the horizon.
    pub(super) buckets: usize,
}

impl<'a> Timeline<'a> {
    pub(super) fn new(cube: &'a Cube, horizon: usize) -> Self {
        Self { clock: cube.clock(), axis: cube.index.axis, buckets: cube.buckets() + horizon }
    }

    fn position(self, time: Timestamp) -> i64 {
        self.clock.bucket(time).0 - self.axis.first.0
    }

    /// Returns the positions of the buckets that a period touches. An instant touches one.
    pub(super) fn touched(self, start: Timestamp, end: Timestamp) -> Range<i64> {
        let last = end.saturating_sub(SignedDuration::from_secs(1)).unwrap_or(end).max(start);
        self.position(start)..self.position(last) + 1
    }

    /// Returns those of some positions that are on the timeline.
    pub(super) fn clip(self, positions: Range<i64>) -> Range<usize> {
        let clamp = |position: i64| position.clamp(0, self.buckets as i64) as usize;
        clamp(positions.start)..clamp(positions.end)
    }

    /// Warns if a covariate with data at some positions does not reach as far as the forecast needs.
    pub(super) fn describe_shortfall(
        self,
        span: Range<i64>,
        is_known_ahead: bool,
    ) -> Option<String> {
        let needed = if is_known_ahead { self.buckets } else { self.axis.buckets } as i64;
        if span.end <= 0 || span.start >= self.axis.buckets as i64 {
            let has = self.describe(span);
            let wanted = self.describe(0..needed);
            return Some(format!(
                "has data {has}, and so none of history {wanted}; it has no effect"
            ));
        }
        let what = if is_known_ahead { "the horizon" } else { "history" };
        (span.end < needed).then(|| {
            let period = self.describe(span.end..needed);
            format!("ends before {what} does, so it is taken to be as usual {period}; extend it")
        })
    }

    fn describe(self, positions: Range<i64>) -> String {
        let time = |position| self.clock.start(Bucket(self.axis.first.0 + position));
        self.clock.describe_period(time(positions.start), time(positions.end))
    }
}
