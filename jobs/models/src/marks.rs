//! The buckets before a checkpoint that later ones look back to.

use crate::Calendar;
use crate::calendar::Season;

/// A new cell takes its level from so many buckets before its first.
pub(crate) const BORROWED_FROM: usize = 168;

/// The buckets that are looked back to from some bucket on, by season.
pub(crate) struct Marks {
    pub(crate) at: usize,
    pub(crate) day: Vec<usize>,
    pub(crate) short: Vec<usize>,
    pub(crate) recurring: Vec<usize>,
    pub(crate) long: Vec<usize>,
}

impl Marks {
    pub(crate) fn new(calendar: &Calendar, at: usize) -> Self {
        let Calendar { day, short, recurring, long, .. } = calendar;
        let [day, short, recurring, long] =
            [day, short, recurring, long].map(|season: &Season| season.last_occurrences(at));
        Self { at, day, short, recurring, long }
    }

    /// The first of them, or of those that a new cell looks back to.
    pub(crate) fn first(&self) -> usize {
        let Self { at, day, short, recurring, long } = self;
        let marks = [day, short, recurring, long].into_iter().flatten().copied();
        marks.fold(at.saturating_sub(BORROWED_FROM), usize::min)
    }
}
