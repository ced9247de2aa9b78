//! The ways in which kinds of table write their parts, and join them.

use std::ops::Range;

use rayon::prelude::*;
use wherecast_cube::{Accumulator, Cell, Tracer};
use wherecast_ingest::{Track, Tracks};
use wherecast_store::parallel::even_range;
use wherecast_store::table::{self, BatchWriter, Columns, RowWriter, counts, texts};
use wherecast_store::{Location, Result, Upload};

use super::Table;

/// Some parts of one table, and the folder for their files.
pub(super) struct Parts<'a> {
    pub(super) numbers: Range<usize>,
    pub(super) folder: &'a Location,
}

pub(super) fn part_name(number: usize) -> String {
    format!("part-{number}.parquet")
}

impl Parts<'_> {
    /// Calls `write` with the number and the file of each part, on all cores.
    pub(super) fn for_each(
        &self,
        write: impl Fn(usize, &Location) -> Result<()> + Sync,
    ) -> Result<()> {
        let numbers = self.numbers.clone().into_par_iter().with_max_len(1);
        numbers.try_for_each(|number| write(number, &self.folder.join(&part_name(number))))
    }
}

impl Table<'_> {
    /// Hands on the tracks of each partition that have a point in the period and in a cell.
    pub(super) fn for_each_partition(
        &self,
        parts: Parts,
        write: impl Fn(&Tracer, Vec<Track>, &Location) -> Result<()> + Sync,
    ) -> Result<()> {
        Tracks::with(&self.cube.plan, |tracks| {
            parts.for_each(|partition, file| {
                let (mut all, _) = tracks.load_partition(partition)?;
                all.retain(|track| track.fixes.iter().any(|fix| tracks.tracer.counts(fix)));
                write(&tracks.tracer, all, file)
            })
        })
    }

    /// Writes some rows for each track, after the columns that name it.
    pub(super) fn write_by_track<R>(
        &self,
        parts: Parts,
        rows_of: impl Fn(&Tracer, &Track) -> Vec<R> + Sync,
        to_columns: impl Fn(&[&R]) -> Columns + Sync,
    ) -> Result<()> {
        let with_names = |rows: &[(&Track, R)]| {
            let names = vec![
                texts("track", rows, |(track, _)| &track.name),
                counts("part", rows, |(track, _)| track.number),
            ];
            [names, to_columns(&rows.iter().map(|(_, row)| row).collect::<Vec<_>>())].concat()
        };
        self.for_each_partition(parts, |tracer, tracks, file| {
            let mut writer = RowWriter::for_result(file, with_names);
            for track in &tracks {
                writer.extend(rows_of(tracer, track).into_iter().map(|row| (track, row)))?;
            }
            writer.finish()
        })
    }

    /// Writes some rows for each cell, from the positions of its buckets and their accumulators.
    pub(super) fn write_by_cell<R>(
        &self,
        parts: Parts,
        rows_of: impl Fn(Cell, Vec<(usize, Accumulator)>) -> Vec<R> + Sync,
        to_columns: impl Fn(&[R]) -> Columns + Sync,
    ) -> Result<()> {
        parts.for_each(|part, file| {
            let cells = &self.cube.index.cells[self.cell_positions(part)];
            let is_own = |cell| cells.binary_search_by_key(&cell, |info| info.cell()).is_ok();
            let mut writer = RowWriter::for_result(file, &to_columns);
            let mut written = Ok(());
            self.cube.visit(is_own, |cell, entries| {
                if written.is_ok() {
                    written = writer.extend(rows_of(cell, entries.collect()));
                }
            })?;
            written?;
            writer.finish()
        })
    }

    /// Returns the positions of a part's cells.
    pub(super) fn cell_positions(&self, part: usize) -> Range<usize> {
        even_range(self.cube.index.cells.len(), part as u32, self.shards)
    }
}

/// Joins parts that are already in their final form.
pub(super) fn concatenate(_: &Table, parts: Vec<Location>, file: &Location) -> Result<Upload> {
    let mut writer = BatchWriter::for_result(file);
    writer.write(table::empty_columns(&parts[0])?)?;
    for batch in parts.into_iter().flat_map(table::read_columns) {
        writer.write(batch?)?;
    }
    writer.close(Vec::new())
}
