//! Batches of consecutive valid events, held by column.

use multiversion::multiversion;

use super::number;
use super::time::Moment;

/// A batch of this many events fits in the CPU's fastest cache.
const BATCH_SIZE: usize = 512;

/// Valid events from consecutive rows.
pub(crate) struct EventBatch<'a> {
    /// The row number of the first event.
    pub(crate) first: u64,
    /// The seconds since 1970, in UTC if `is_utc` and otherwise on the wall clock.
    pub(crate) seconds: &'a [i64],
    pub(crate) is_utc: bool,
    pub(crate) latitudes: &'a [f64],
    pub(crate) longitudes: &'a [f64],
    /// The values mean nothing if events are only counted.
    pub(crate) values: &'a [f64],
}

/// A parsed row that may join a batch.
#[derive(Clone, Copy)]
pub(super) struct Event {
    pub(super) second: i64,
    pub(super) is_utc: bool,
    pub(super) latitude: f64,
    pub(super) longitude: f64,
    pub(super) value: f64,
}

impl Event {
    /// Returns whether nothing is wrong with the event. No test short-circuits, so that the
    /// compiler can vectorise them.
    #[inline(always)]
    pub(super) fn is_valid(self) -> bool {
        let Self { second, latitude, longitude, value, .. } = self;
        Moment::PLAUSIBLE.contains(&second)
            & (latitude.abs() <= 90.0)
            & (longitude.abs() <= 180.0)
            & ((latitude != 0.0) | (longitude != 0.0))
            & (value.abs() < number::MAX_MAGNITUDE)
    }
}

/// Returns whether every event of a batch is valid.
#[multiversion(targets("x86_64+avx512f+avx512dq+avx512vl+avx512bw", "x86_64+avx2"))]
pub(super) fn is_valid(batch: &EventBatch) -> bool {
    let EventBatch { seconds, is_utc, latitudes, longitudes, values, .. } = *batch;
    let mut all = true;
    for (((&second, &latitude), &longitude), &value) in
        seconds.iter().zip(latitudes).zip(longitudes).zip(values)
    {
        all &= Event { second, is_utc, latitude, longitude, value }.is_valid();
    }
    all
}

/// A buffer that collects single events into batches.
pub(super) struct BatchBuffer {
    count: usize,
    /// The row number of the latest event.
    number: u64,
    is_utc: bool,
    seconds: [i64; BATCH_SIZE],
    /// The latitudes, longitudes and values.
    numbers: [[f64; BATCH_SIZE]; 3],
}

impl BatchBuffer {
    pub(super) fn new() -> Self {
        let seconds = [0; BATCH_SIZE];
        let numbers = [[0.0; BATCH_SIZE]; 3];
        Self { count: 0, number: 0, is_utc: false, seconds, numbers }
    }

    /// Returns whether an event can join the batch so far. If not, that batch must be taken first.
    #[inline(always)]
    pub(super) fn has_room_for(&self, number: u64, event: Event) -> bool {
        self.count < BATCH_SIZE && number == self.number + 1 && event.is_utc == self.is_utc
    }

    #[inline(always)]
    pub(super) fn push(&mut self, number: u64, event: Event) {
        let index = self.count;
        let [latitudes, longitudes, values] = &mut self.numbers;
        self.seconds[index] = event.second;
        values[index] = event.value;
        latitudes[index] = event.latitude;
        longitudes[index] = event.longitude;
        self.count = index + 1;
        self.number = number;
        self.is_utc = event.is_utc;
    }

    /// Empties the buffer, and returns its batch if it held any events.
    pub(super) fn take(&mut self) -> Option<EventBatch<'_>> {
        let count = std::mem::take(&mut self.count);
        let [latitudes, longitudes, values] = self.numbers.each_ref().map(|all| &all[..count]);
        (count > 0).then(|| EventBatch {
            first: self.number + 1 - count as u64,
            seconds: &self.seconds[..count],
            is_utc: self.is_utc,
            latitudes,
            longitudes,
            values,
        })
    }
}
