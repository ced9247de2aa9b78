//! Whether rows come on a schedule, as sensors' readings do, or whenever something happens.
//!
//! That decides what an empty bucket of a sum means. A sensor that loses readings at random has gaps
//! between values that are large and alike. A table that leaves out its zeros has them beside small values,
//! or at the same time each week.

use std::ops::AddAssign;

use serde::{Deserialize, Serialize};
use wherecast_cube::Step;

/// A value is large if it is so many times the smallest change between two of its cell's values.
const LARGE: f64 = 6.0;

/// Counts of entries, which are a cell's buckets that hold data.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct Schedule {
    entries: u64,
    /// Those with as many rows as their cell's entry before, and those of them that follow it at once.
    regular: u64,
    steady: u64,
    /// Those that end a gap. Of these, the ones where it looks like a loss, and where it was there a week before.
    gaps: u64,
    losses: u64,
    weekly: u64,
}

impl Schedule {
    /// Whether empty buckets are lost readings, and not zeros.
    pub(crate) fn is_kept(self) -> bool {
        let share = |part: u64, whole: u64| part as f64 / whole as f64;
        let is_patchy = share(self.regular, self.entries) >= 0.9
            && share(self.steady, self.entries) >= 0.3
            && share(self.losses, self.gaps) >= 0.55
            && share(self.weekly, self.gaps) < 0.7;
        10 * self.steady >= 9 * self.entries || is_patchy
    }
}

impl AddAssign for Schedule {
    fn add_assign(&mut self, other: Self) {
        self.entries += other.entries;
        self.regular += other.regular;
        self.steady += other.steady;
        self.gaps += other.gaps;
        self.losses += other.losses;
        self.weekly += other.weekly;
    }
}

/// Follows one cell's entries in time order.
pub(super) struct Cadence {
    week: usize,
    /// The position, the rows and the value of the last one.
    last: Option<(usize, u64, f64)>,
    smallest_change: f64,
    has_had_zero: bool,
    /// The positions at which gaps have ended.
    returns: Vec<usize>,
}

impl Cadence {
    pub(super) fn new(step: Step) -> Self {
        let week = (7 * 86_400 / step.seconds()) as usize;
        Self {
            week,
            last: None,
            smallest_change: f64::MAX,
            has_had_zero: false,
            returns: Vec::new(),
        }
    }

    /// The counts of the next entry.
    pub(super) fn next(&mut self, position: usize, rows: u64, value: f64) -> Schedule {
        let mut counts = Schedule { entries: 1, ..Schedule::default() };
        self.has_had_zero |= value == 0.0;
        let Some((before, rows_before, value_before)) = self.last.replace((position, rows, value))
        else {
            return counts;
        };
        if value != value_before {
            self.smallest_change = self.smallest_change.min((value - value_before).abs());
        }
        counts.regular = (rows == rows_before).into();
        if position == before + 1 {
            return Schedule { steady: counts.regular, ..counts };
        }
        let [low, high] = [f64::min, f64::max].map(|pick| pick(value.abs(), value_before.abs()));
        // A source that writes its zeros down does not also leave them out.
        let is_loss =
            self.has_had_zero || (low >= LARGE * self.smallest_change && high <= 2.0 * low);
        let week_before = position.checked_sub(self.week).filter(|_| self.week > 1);
        let is_weekly = week_before.is_some_and(|then| self.returns.binary_search(&then).is_ok());
        self.returns.push(position);
        Schedule { gaps: 1, losses: is_loss.into(), weekly: is_weekly.into(), ..counts }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Whether 2,000 hours with one row each keep a schedule, where `None` is an hour without.
    fn is_kept(value: impl Fn(u64, u64) -> Option<u64>) -> bool {
        let (mut cadence, mut total) = (Cadence::new(Step::Seconds(3600)), Schedule::default());
        for hour in 0..2000 {
            if let Some(value) = value(hour, wherecast_models::hash([hour]) % 1000) {
                total += cadence.next(hour as usize, 1, value as f64);
            }
        }
        total.is_kept()
    }

    #[test]
    fn readings_lost_at_random_are_told_from_zeros_that_are_left_out() {
        assert!(is_kept(|_, draw| (draw >= 350).then_some(80 + draw % 20)));
        assert!(!is_kept(|_, draw| (draw >= 350).then_some(1 + draw % 3)));
        assert!(!is_kept(|hour, draw| (hour % 24 >= 18).then_some(80 + draw % 20)));
    }
}
