//! Results that are ready to be uploaded, and those of them that several goals write.

use itertools::Itertools;
use serde::Serialize;
use wherecast_cube::SparseSeries;
use wherecast_ingest::{Cube, cube_file};
use wherecast_store::output::names;
use wherecast_store::table::{BatchWriter, ROWS_PER_BATCH, upload_result};
use wherecast_store::{Location, Result, Upload, parallel};

use super::geojson;
use crate::analysis::{CellTrend, Extracts, ResultTables, Significance};

type Uploader<'a> = Box<dyn Fn(&Location) -> Result<Upload> + Sync + 'a>;

/// A result's name, and how to upload it.
pub(super) struct ResultFile<'a> {
    pub(super) name: String,
    upload: Uploader<'a>,
}

impl<'a> ResultFile<'a> {
    pub(super) fn new(
        name: impl Into<String>,
        upload: impl Fn(&Location) -> Result<Upload> + Sync + 'a,
    ) -> Self {
        Self { name: name.into(), upload: Box::new(upload) }
    }

    /// Uploads the file into a folder. The caller makes it appear.
    pub(super) fn upload_to(&self, folder: &Location) -> Result<Upload> {
        (self.upload)(&folder.join(&self.name))
    }
}

/// Uploads a value as JSON that people can read.
pub(super) fn upload_json(location: &Location, value: &impl Serialize) -> Result<Upload> {
    location.upload((serde_json::to_string_pretty(value)? + "\n").as_bytes())
}

pub(super) fn cube<'a>(cube: &'a Cube, tables: &'a ResultTables) -> ResultFile<'a> {
    ResultFile::new(names::CUBE, move |file| {
        let batches =
            cube_file::read(cube.file(), None).batching(|all| next_batch(all).transpose());
        let batches = batches.map_ok(|batch| tables.cube(&batch));
        let mut writer = BatchWriter::for_result(file);
        parallel::prefetch(batches, 1, |mut batches| {
            (&mut batches).try_for_each(|columns| writer.write(columns?))
        })?;
        writer.close(tables.cube(&[]))
    })
}

/// Takes whole series until they fill a batch. Returns `None` if they have no more entries.
fn next_batch(
    all: impl Iterator<Item = Result<SparseSeries>>,
) -> Result<Option<Vec<SparseSeries>>> {
    let mut batch = Vec::new();
    let mut entries = 0;
    for series in all {
        entries += batch.push_mut(series?).tallies.len();
        if entries >= ROWS_PER_BATCH {
            break;
        }
    }
    Ok((entries > 0).then_some(batch))
}

pub(super) fn cells(cube: &Cube) -> ResultFile<'_> {
    ResultFile::new(names::CELLS, |file| geojson::upload_cells(file, cube))
}

pub(super) fn hotspots<'a>(
    significance: &'a Significance,
    trends: &'a [CellTrend],
    tables: &'a ResultTables,
) -> [ResultFile<'a>; 2] {
    [
        ResultFile::new(names::HOTSPOTS, |file| {
            upload_result(file, significance.spots(), |rows| tables.hotspots(rows))
        }),
        ResultFile::new(names::TRENDS, |file| {
            upload_result(file, trends.iter().map(Ok), |rows| tables.trends(rows))
        }),
    ]
}

pub(super) fn extracts<'a>(extracts: &'a Extracts) -> impl Iterator<Item = ResultFile<'a>> {
    let file =
        move |kind| ResultFile::new(names::extract(kind), move |file| extracts.join(kind, file));
    extracts.kinds().map(file)
}
