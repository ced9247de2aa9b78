//! This module finds the buckets before a checkpoint that later ones look back to.

use crate::Calendar;
use crate::calendar::Season;

/// A new cell takes its level from this many buckets before its first.
pub(crate) const NEW_CELL_LOOKBACK: usize = 168;

/// `Lookback` lists the buckets that are looked back to from some bucket on, by season.
pub(crate) struct Lookback {
    pub(crate) at: usize,
    pub(crate) day: Vec<usize>,
    pub(crate) short: Vec<usize>,
    pub(crate) recurring: Vec<usize>,
    pub(crate) long: Vec<usize>,
}

impl Lookback {
    pub(crate) fn new(calendar: &Calendar, at: usize) -> Self {
        let Calendar { day, short, recurring, long, .. } = calendar;
        let [day, short, recurring, long] =
            [day, short, recurring, long].map(|season: &Season| season.last_occurrences(at));
        Self { at, day, short, recurring, long }
    }

    /// Returns the earliest bucket that is looked back to, by a season or by a new cell.
    pub(crate) fn first(&self) -> usize {
        let Self { at, day, short, recurring, long } = self;
        let lookback = [day, short, recurring, long].into_iter().flatten().copied();
        lookback.fold(at.saturating_sub(NEW_CELL_LOOKBACK), usize::min)
    }
}
