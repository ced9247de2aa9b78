//! Where each track stayed.

use wherecast_store::Result;
use wherecast_store::table::{coordinates, counts, seconds};

use super::{Extractor, PartUnit, Parts, Table, concatenate};

pub(super) const EXTRACTOR: Extractor =
    Extractor { unit: PartUnit::TrackPartition, write, join: concatenate };

fn write(table: &Table, parts: Parts) -> Result<()> {
    table.write_by_track(
        parts,
        |tracer, track| tracer.stays(&track.fixes),
        |stays| {
            let mut columns = vec![
                seconds("start", stays, |stay| stay.start),
                seconds("end", stays, |stay| stay.end),
                counts("points", stays, |stay| stay.points as u64),
            ];
            columns.extend(coordinates(stays, |stay| stay.centre));
            columns
        },
    )
}
