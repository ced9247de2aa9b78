//! The names and signatures of release 0.1, kept so that code written against it still compiles.
//!
//! Nothing else in the crate depends on this module.

use std::ops::ControlFlow;

use jiff::Timestamp;

#[doc(hidden)]
pub use crate::{
    Accumulator as Tally, FileLayout as Survey, Frequency as Step, NamedShapes as Gazetteer,
    ParseWarning as Doubt, ReadStats as Account, ShapeLookup as Directory, SparseSeries as Strand,
    TimeHistogram as Activity, TrackPart as Part,
};
use crate::{
    Aggregate, Axis, Blob, Bucket, Chunk, Clock, DateOrder, Error, Example, FileLayout, Fix,
    Frequency, Nearby, Point, ReadOptions, ReadStats, Records, RowCounts, Rules, ShapeLookup,
    SparseSeries, TimeHistogram, Tracer, TrackPart,
};

type OnFixes<'a> = dyn FnMut(u64, &str, TrackPart, &[Fix]) -> ControlFlow<()> + 'a;

impl Axis {
    #[doc(hidden)]
    pub fn find(
        histogram: &TimeHistogram,
        clock: &Clock,
        (start, end): (Option<Timestamp>, Option<Timestamp>),
        rows: &mut RowCounts,
    ) -> Option<Self> {
        Self::infer(histogram, clock, start, end, rows)
    }
}

impl Clock {
    #[doc(hidden)]
    pub fn step(&self) -> Frequency {
        self.frequency()
    }
}

impl FileLayout {
    #[doc(hidden)]
    pub fn new(
        blob: &dyn Blob,
        path: &str,
        options: &ReadOptions,
        lookup: Option<&ShapeLookup>,
        chunk_bytes: u64,
    ) -> Result<Self, Error> {
        Self::infer(blob, path, options, lookup, chunk_bytes)
    }
}

impl Nearby {
    #[doc(hidden)]
    pub fn of(&self, index: usize) -> impl Iterator<Item = (usize, f64)> {
        self.neighbours(index)
    }
}

impl Records {
    #[doc(hidden)]
    pub fn read(
        &mut self,
        (blob, chunk): (&dyn Blob, &Chunk),
        (options, order): (&ReadOptions, Option<DateOrder>),
        (clock, lookup): (&Clock, Option<&ShapeLookup>),
    ) -> Result<Vec<Example>, Error> {
        self.add_chunk(blob, chunk, options, order, clock, lookup)
    }
}

impl Rules<'_> {
    #[doc(hidden)]
    pub fn events(
        &self,
        (blob, chunk): (&dyn Blob, &Chunk),
        order: Option<DateOrder>,
        on_event: &mut dyn FnMut(Timestamp, Point, f64) -> ControlFlow<()>,
    ) -> Result<ReadStats, Error> {
        self.read_events(blob, chunk, order, on_event)
    }
}

impl SparseSeries {
    #[doc(hidden)]
    pub fn and(self, later: Self, aggregate: Aggregate) -> Self {
        self.merge(later, aggregate)
    }
}

impl TimeHistogram {
    #[doc(hidden)]
    pub fn note(&mut self, bucket: Bucket, rows: u64, latest: i64) {
        self.record(bucket, rows, latest);
    }
}

impl Tracer<'_> {
    #[doc(hidden)]
    pub fn read(
        &self,
        (blob, chunk): (&dyn Blob, &Chunk),
        order: Option<DateOrder>,
        on_fixes: &mut OnFixes,
    ) -> Result<ReadStats, Error> {
        self.read_fixes(blob, chunk, order, on_fixes)
    }
}
