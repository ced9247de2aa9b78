//! From a chunk of a file to a partial cube.

use std::ops::Range;

use foldhash::HashMap;
use jiff::Timestamp;

use crate::read::{Field, Moment, Row};
use crate::{
    Activity, Aggregate, Blob, Bucket, Cell, Chunk, Clock, DateOrder, Entry, Error, Point, Reason,
    Region, RowCounts, S2Cells, Tally,
};

/// What decides whether a row counts, and where.
pub struct Rules {
    /// The buckets.
    pub clock: Clock,
    /// The cells.
    pub cells: S2Cells,
    /// The times to keep.
    pub period: Range<Timestamp>,
    /// The places to keep.
    pub region: Option<Region>,
    /// How values combine.
    pub aggregate: Aggregate,
}

/// The cube of one chunk.
#[derive(Debug, PartialEq)]
pub struct PartialCube {
    /// Sorted by cell, then bucket.
    pub entries: Vec<Entry>,
    /// When the kept rows happened.
    pub activity: Activity,
    /// What became of the rows.
    pub rows: RowCounts,
}

struct Event {
    time: Timestamp,
    point: Point,
    value: f64,
}

impl Rules {
    /// Reads, cleans and aggregates a chunk. Memory follows the cube, not the chunk.
    pub fn build(
        &self,
        blob: &dyn Blob,
        chunk: &Chunk,
        order: Option<DateOrder>,
    ) -> Result<PartialCube, Error> {
        let mut tallies: HashMap<(Cell, Bucket), Tally> = HashMap::default();
        let mut activity = Activity::default();
        let mut rows = RowCounts::default();
        chunk.read(blob, |row| {
            rows.count(self.clean(&row, order).map(|event| {
                let bucket = self.clock.bucket(event.time);
                let tally = Tally { rows: 1, value: event.value };
                (tallies.entry((self.cells.locate(event.point), bucket)))
                    .and_modify(|sum| *sum = self.aggregate.merge(*sum, tally))
                    .or_insert(tally);
                activity.note(bucket, event.time);
            }));
        })?;
        let entries =
            tallies.into_iter().map(|((cell, bucket), tally)| Entry { cell, bucket, tally });
        let mut entries: Vec<Entry> = entries.collect();
        entries.sort_unstable_by_key(|entry| (entry.cell, entry.bucket));
        Ok(PartialCube { entries, activity, rows })
    }

    fn clean(&self, row: &Row, order: Option<DateOrder>) -> Result<Event, Reason> {
        let time = self.time(row.time, order)?;
        let point = self.point(row.latitude, row.longitude)?;
        let value = row
            .value
            .map_or(Ok(1.0), |value| value.number(Reason::NoValue, Reason::UnreadableValue))?;
        Ok(Event { time, point, value })
    }

    fn time(&self, field: Field, order: Option<DateOrder>) -> Result<Timestamp, Reason> {
        let time = match field.moment(order)? {
            Moment::Instant(instant) => instant,
            Moment::Local(local) => self.clock.instant(local).ok_or(Reason::UnreadableTime)?,
        };
        self.period.contains(&time).then_some(time).ok_or(Reason::OutsideTimeRange)
    }

    fn point(&self, latitude: Field, longitude: Field) -> Result<Point, Reason> {
        let degrees = |field: Field| field.number(Reason::NoLocation, Reason::UnreadableLocation);
        let (latitude, longitude) = (degrees(latitude)?, degrees(longitude)?);
        if latitude == 0.0 && longitude == 0.0 {
            return Err(Reason::ZeroLocation);
        }
        let point = Point::new(latitude, longitude).ok_or(Reason::ImpossibleLocation)?;
        let inside = self.region.as_ref().is_none_or(|region| region.contains(point));
        inside.then_some(point).ok_or(Reason::OutsideRegion)
    }
}
