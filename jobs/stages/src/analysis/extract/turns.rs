//! Where each track turned.

use wherecast_cube::turns;
use wherecast_store::Result;
use wherecast_store::table::{coordinates, numbers, seconds};

use super::{Extractor, PartUnit, Parts, Table, concatenate};

pub(super) const EXTRACTOR: Extractor =
    Extractor { unit: PartUnit::TrackPartition, write, join: concatenate };

/// Over shorter steps than this many times the noise, a heading means little.
const MIN_STEP: f64 = 4.0;

fn write(table: &Table, parts: Parts) -> Result<()> {
    let min_degrees = table.config.turns.min_degrees;
    table.write_by_track(
        parts,
        |tracer, track| turns(&track.fixes, min_degrees, MIN_STEP * tracer.noise),
        |turns| {
            let mut columns = vec![
                seconds("time", turns, |(fix, _)| fix.time),
                numbers("degrees", turns, |(_, degrees)| *degrees),
            ];
            columns.extend(coordinates(turns, |(fix, _)| fix.point));
            columns
        },
    )
}
