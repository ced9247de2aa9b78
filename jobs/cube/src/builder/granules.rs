//! From times to buckets without asking the zone about each one.
//!
//! Time is cut into granules so short that nearly every one lies within one bucket, one offset from
//! UTC, and one side of the period. What holds at both its ends then holds for all of it.

use super::Rules;
use super::tallies::Tallies;
use crate::read::Moment;
use crate::{Activity, Bucket, Clock, Reason};

/// Granules share slots by their number. With quarter hours, this many are nearly two years.
const SLOTS: usize = 1 << 16;

pub(super) struct Granules {
    /// Whether they last a quarter of an hour, and not a minute.
    are_quarters: bool,
    slots: Vec<Granule>,
}

#[derive(Clone, Copy)]
pub(super) struct Granule {
    /// Its first second, and how many it has.
    start: i64,
    length: u16,
    is_utc: bool,
    /// Its bucket's column among the tallies.
    pub(super) column: Result<u32, Reason>,
    bucket: Bucket,
    /// What turns its seconds into POSIX ones.
    shift: i32,
    /// The rows kept so far, and the latest of their seconds.
    rows: u64,
    latest: i64,
}

const UNUSED: Granule = Granule {
    start: 0,
    length: 0,
    is_utc: false,
    column: Err(Reason::UnreadableTime),
    bucket: Bucket(0),
    shift: 0,
    rows: 0,
    latest: i64::MIN,
};

impl Granule {
    #[inline]
    pub(super) fn holds(&self, second: i64) -> bool {
        (second.wrapping_sub(self.start) as u64) < self.length.into()
    }

    #[inline]
    pub(super) fn keep(&mut self, rows: usize, latest: i64) {
        (self.rows, self.latest) = (self.rows + rows as u64, self.latest.max(latest));
    }

    fn report(&self, activity: &mut Activity) {
        if self.rows > 0 {
            activity.note(self.bucket, self.rows, self.latest + i64::from(self.shift));
        }
    }

    /// Of one second alone.
    fn at(second: i64, is_utc: bool, rules: &Rules, tallies: &mut Tallies) -> Self {
        let alone = Self { start: second, length: 1, is_utc, ..UNUSED };
        let time =
            Moment::from_second(second, is_utc).and_then(|moment| rules.clock.resolve(moment));
        let Some(time) = time else { return alone };
        let bucket = rules.clock.bucket(time);
        let column = if rules.period.contains(&time) {
            Ok(tallies.column(bucket))
        } else {
            Err(Reason::OutsideTimeRange)
        };
        Self { column, bucket, shift: (time.as_second() - second) as i32, ..alone }
    }
}

impl Granules {
    pub(super) fn new(clock: &Clock) -> Self {
        let are_quarters = clock.step().seconds() % 900 == 0 || clock.step().seconds() > 86_400;
        Self { are_quarters, slots: Vec::new() }
    }

    /// The granule of a second, on the wall clock or in UTC.
    #[inline]
    pub(super) fn of(
        &mut self,
        (second, is_utc): (i64, bool),
        rules: &Rules,
        (tallies, activity): (&mut Tallies, &mut Activity),
    ) -> &mut Granule {
        let number = if self.are_quarters { second.div_euclid(900) } else { second.div_euclid(60) };
        let slot = number as usize % SLOTS;
        if !self.slots.get(slot).is_some_and(|known| known.holds(second) && known.is_utc == is_utc)
        {
            self.slots.resize(SLOTS, UNUSED);
            self.slots[slot].report(activity);
            self.slots[slot] = self.find((second, is_utc), rules, tallies);
        }
        &mut self.slots[slot]
    }

    /// One that is not the same throughout serves this second only.
    #[cold]
    fn find(&self, (second, is_utc): (i64, bool), rules: &Rules, tallies: &mut Tallies) -> Granule {
        let length = if self.are_quarters { 900 } else { 60 };
        let start = second - second.rem_euclid(length);
        let [first, own, last] =
            [start, second, start + length - 1].map(|at| Granule::at(at, is_utc, rules, tallies));
        let is_even = [first, last]
            .iter()
            .all(|end| (end.column, end.bucket, end.shift) == (own.column, own.bucket, own.shift));
        let holds_period = own.column.is_err()
            && rules.period.end.as_second() - rules.period.start.as_second() < length;
        if is_even && !holds_period { Granule { start, length: length as u16, ..own } } else { own }
    }

    pub(super) fn finish(self, activity: &mut Activity) {
        self.slots.iter().for_each(|granule| granule.report(activity));
    }
}
