//! Each track's length, time and speed, along straight lines between its points.

use wherecast_cube::Fix;
use wherecast_store::Result;
use wherecast_store::table::{counts, numbers, seconds};

use super::{Extractor, PartUnit, Parts, Table, concatenate};

pub(super) const EXTRACTOR: Extractor =
    Extractor { unit: PartUnit::TrackPartition, write, join: concatenate };

struct Row {
    ends: [Fix; 2],
    points: usize,
    metres: f64,
}

fn write(table: &Table, parts: Parts) -> Result<()> {
    let rows = |fixes: &[Fix]| {
        let metres =
            fixes.array_windows().fold(0.0, |sum, [from, to]| sum + from.point.metres_to(to.point));
        vec![Row { ends: [fixes[0], fixes[fixes.len() - 1]], points: fixes.len(), metres }]
    };
    table.write_by_track(
        parts,
        |_, track| rows(&track.fixes),
        |rows| {
            vec![
                seconds("start", rows, |row| row.ends[0].time),
                seconds("end", rows, |row| row.ends[1].time),
                counts("points", rows, |row| row.points as u64),
                numbers("metres", rows, |row| row.metres),
                numbers("speed", rows, |row| row.metres / (row.ends[1].time - row.ends[0].time)),
                numbers("start_latitude", rows, |row| row.ends[0].point.latitude()),
                numbers("start_longitude", rows, |row| row.ends[0].point.longitude()),
                numbers("end_latitude", rows, |row| row.ends[1].point.latitude()),
                numbers("end_longitude", rows, |row| row.ends[1].point.longitude()),
            ]
        },
    )
}
