//! The measures of tracks, and what each adds to the cube.

use itertools::Itertools;
use serde::Serialize;

use super::legs::Leg;
use super::{Fix, Tracer, Visit, instant};
use crate::{Accumulator, Bucket, Cell};

const MICRO: f64 = 1e6;
/// The accumulator of one counted thing.
const ONE: Accumulator = Accumulator { rows: 1, value: 1.0 };

/// A callback that adds to a cell and bucket of the cube.
type AddToCube<'a> = dyn FnMut(Cell, Bucket, Accumulator) + 'a;

/// A quantity that is measured of tracks.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub enum Measure {
    /// The number of tracks that are present.
    Flow,
    /// The number of inward crossings of a cell's edge.
    Inflow,
    /// The number of outward crossings of a cell's edge.
    Outflow,
    /// The distance over the time. Its accumulators have a row for each microsecond and a value in
    /// micrometres, so that their mean is in m/s.
    Speed,
    /// The number of tracks that start.
    Origins,
    /// The number of tracks that end.
    Destinations,
    /// The number of stays that begin.
    Stays,
}

impl Tracer<'_> {
    /// Calls `add` with everything that a track adds to the cube.
    pub fn measure(
        &self,
        measure: Measure,
        track: &[Fix],
        add: &mut dyn FnMut(Cell, Bucket, Accumulator),
    ) {
        let time_of_visit: fn(&Visit) -> Option<f64> = match measure {
            Measure::Flow => return self.measure_flow(track, add),
            Measure::Speed => return self.measure_speed(track, add),
            Measure::Stays => return self.measure_stays(track, add),
            Measure::Inflow => |visit| (!visit.is_origin).then_some(visit.start),
            Measure::Outflow => |visit| (!visit.is_destination).then_some(visit.end),
            Measure::Origins => |visit| visit.is_origin.then_some(visit.start),
            Measure::Destinations => |visit| visit.is_destination.then_some(visit.end),
        };
        for visit in self.visits(track) {
            if let Some(time) = time_of_visit(&visit) {
                self.count_at(visit.cell, time, add);
            }
        }
    }

    /// Counts a track once in each cell and bucket in which it is present.
    fn measure_flow(&self, track: &[Fix], add: &mut AddToCube) {
        let buckets = |visit: Visit| {
            self.by_bucket(visit.start, visit.end).map(move |(bucket, _)| (visit.cell, bucket))
        };
        for (cell, bucket) in
            self.visits(track).into_iter().flat_map(buckets).sorted_unstable().dedup()
        {
            add(cell, bucket, ONE);
        }
    }

    fn measure_speed(&self, track: &[Fix], add: &mut AddToCube) {
        for Leg { cell, start, end, metres } in self.legs(track) {
            for (bucket, seconds) in self.by_bucket(start, end) {
                let microseconds = (seconds * MICRO).round();
                if microseconds > 0.0 {
                    let micrometres = microseconds * metres / (end - start);
                    add(
                        cell,
                        bucket,
                        Accumulator { rows: microseconds as u64, value: micrometres },
                    );
                }
            }
        }
    }

    fn measure_stays(&self, track: &[Fix], add: &mut AddToCube) {
        for stay in self.stays(track) {
            for cell in self.cells_of(stay.centre) {
                self.count_at(cell, stay.start, add);
            }
        }
    }

    /// Counts one thing in a cell, if its time is within the period.
    fn count_at(&self, cell: Cell, time: f64, add: &mut AddToCube) {
        let time = instant(time);
        if self.rules.period.contains(&time) {
            add(cell, self.rules.clock.bucket(time), ONE);
        }
    }

    /// Returns the cells that hold a point. A point outside the area has none.
    pub fn cells_of(&self, point: crate::Point) -> Vec<Cell> {
        let mut cells = Vec::new();
        self.rules.place(point, None, &mut cells);
        cells
    }

    /// Returns each bucket of the period that a span of time touches, its ends included, with the
    /// span's seconds in that bucket.
    fn by_bucket(&self, start: f64, end: f64) -> impl Iterator<Item = (Bucket, f64)> {
        let clock = self.rules.clock;
        let period = &self.rules.period;
        let seconds = |time: jiff::Timestamp| time.as_second() as f64;
        let start = start.max(seconds(period.start));
        let end = end.min(seconds(period.end) - 1.0 / MICRO);
        let buckets =
            (start <= end).then(|| clock.bucket(instant(start)).0..=clock.bucket(instant(end)).0);
        buckets.into_iter().flatten().map(move |bucket| {
            let [from, to] =
                [bucket, bucket + 1].map(|bucket| seconds(clock.start(Bucket(bucket))));
            (Bucket(bucket), end.min(to) - start.max(from))
        })
    }
}
