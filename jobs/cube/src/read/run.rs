//! Events with nothing wrong that follow one another, by column.

use multiversion::multiversion;

use super::number;
use super::time::Moment;

/// A run that is gathered from rows fits in the fastest cache.
const GATHERED: usize = 512;

pub(crate) struct Run<'a> {
    /// The number of the first.
    pub(crate) first: u64,
    /// Since 1970, in UTC or else on the wall clock.
    pub(crate) seconds: &'a [i64],
    pub(crate) is_utc: bool,
    pub(crate) latitudes: &'a [f64],
    pub(crate) longitudes: &'a [f64],
    /// They mean nothing if events are only counted.
    pub(crate) values: &'a [f64],
}

/// A row that may be part of a run.
#[derive(Clone, Copy)]
pub(super) struct Event {
    pub(super) second: i64,
    pub(super) is_utc: bool,
    pub(super) latitude: f64,
    pub(super) longitude: f64,
    pub(super) value: f64,
}

impl Event {
    /// Whether nothing is wrong with it. No test stops early, so that many can be made at once.
    #[inline(always)]
    pub(super) fn is_sound(self) -> bool {
        let Self { second, latitude, longitude, value, .. } = self;
        Moment::PLAUSIBLE.contains(&second)
            & (latitude.abs() <= 90.0)
            & (longitude.abs() <= 180.0)
            & ((latitude != 0.0) | (longitude != 0.0))
            & (value.abs() < number::LARGEST)
    }
}

#[multiversion(targets("x86_64+avx512f+avx512dq+avx512vl+avx512bw", "x86_64+avx2"))]
pub(super) fn is_sound(run: &Run) -> bool {
    let Run { seconds, is_utc, latitudes, longitudes, values, .. } = *run;
    let mut all = true;
    for (((&second, &latitude), &longitude), &value) in
        seconds.iter().zip(latitudes).zip(longitudes).zip(values)
    {
        all &= Event { second, is_utc, latitude, longitude, value }.is_sound();
    }
    all
}

/// Makes runs of events that come one by one.
pub(super) struct Gatherer {
    count: usize,
    /// Of the latest event.
    number: u64,
    is_utc: bool,
    seconds: [i64; GATHERED],
    numbers: [[f64; GATHERED]; 3],
}

impl Gatherer {
    pub(super) fn new() -> Self {
        let (seconds, numbers) = ([0; GATHERED], [[0.0; GATHERED]; 3]);
        Self { count: 0, number: 0, is_utc: false, seconds, numbers }
    }

    /// Whether an event can go on the run so far. If not, that must be taken first.
    #[inline(always)]
    pub(super) fn has_room_for(&self, number: u64, event: Event) -> bool {
        self.count < GATHERED && number == self.number + 1 && event.is_utc == self.is_utc
    }

    #[inline(always)]
    pub(super) fn push(&mut self, number: u64, event: Event) {
        let (at, [latitudes, longitudes, values]) = (self.count, &mut self.numbers);
        (self.seconds[at], values[at]) = (event.second, event.value);
        (latitudes[at], longitudes[at]) = (event.latitude, event.longitude);
        (self.count, self.number, self.is_utc) = (at + 1, number, event.is_utc);
    }

    pub(super) fn take(&mut self) -> Option<Run<'_>> {
        let count = std::mem::take(&mut self.count);
        let [latitudes, longitudes, values] = self.numbers.each_ref().map(|all| &all[..count]);
        (count > 0).then(|| Run {
            first: self.number + 1 - count as u64,
            seconds: &self.seconds[..count],
            is_utc: self.is_utc,
            latitudes,
            longitudes,
            values,
        })
    }
}
