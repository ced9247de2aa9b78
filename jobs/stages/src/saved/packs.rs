//! Tables with a row for each cell, whose value is packed as bytes.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::UInt64Type;
use arrow_array::{BinaryArray, RecordBatch};
use itertools::Itertools;
use serde::Serialize;
use serde::de::DeserializeOwned;
use wherecast_cube::Cell;

use super::{Numbering, as_saved, damaged};
use crate::Job;
use crate::cube::Cube;
use crate::error::Result;
use crate::forecast::history::History;
use crate::storage::Location;
use crate::table::{self, Columns, Record, column, to_column};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Table {
    /// The state of each cell's series.
    Profiles,
    /// The states of its local models.
    Local,
    /// Its forecasts that are to be scored.
    Issued,
    /// Its screen.
    Screens,
    /// Its safety net.
    Nets,
}

impl Table {
    pub(super) const ALL: [Self; 5] =
        [Self::Profiles, Self::Local, Self::Issued, Self::Screens, Self::Nets];

    pub(crate) fn file(self) -> &'static str {
        match self {
            Self::Profiles => "profiles.parquet",
            Self::Local => "local.parquet",
            Self::Issued => "issued.parquet",
            Self::Screens => "screens.parquet",
            Self::Nets => "nets.parquet",
        }
    }

    pub(super) fn is_in_format_1(self) -> bool {
        !matches!(self, Self::Screens | Self::Nets)
    }
}

/// One cell's row. It has no bytes if there is nothing to say.
pub(crate) struct Pack {
    cell: Cell,
    pub(crate) bytes: Vec<u8>,
}

impl Pack {
    pub(crate) fn of(cell: Cell, value: Option<impl Serialize>) -> Self {
        let bytes = value.map(|value| postcard::to_stdvec(&value).expect("a state is plain data"));
        Self { cell, bytes: bytes.unwrap_or_default() }
    }
}

impl Record for Pack {
    const ROW_GROUP: usize = 64;

    fn to_columns(rows: &[Self]) -> Columns {
        let bytes = Arc::new(BinaryArray::from_iter_values(rows.iter().map(|row| &row.bytes)));
        vec![to_column::<UInt64Type, _>("cell", rows, |row| row.cell.0), ("bytes".into(), bytes)]
    }

    fn from_batch(batch: &RecordBatch) -> Option<Vec<Self>> {
        let bytes = batch.column_by_name("bytes")?.as_binary_opt::<i32>()?;
        let row = |(&cell, bytes): (&u64, Option<&[u8]>)| {
            Some(Self { cell: Cell(cell), bytes: bytes?.into() })
        };
        column::<UInt64Type>(batch, "cell")?.iter().zip(bytes).map(row).collect()
    }
}

/// One shard's rows of a saved table.
pub(crate) struct Packs {
    file: Location,
    by_cell: BTreeMap<Cell, Vec<u8>>,
}

impl Packs {
    /// Those of the cells at some positions.
    pub(crate) fn load(history: &History, cells: Range<usize>, table: Table) -> Result<Self> {
        let own = &history.cube.index.cells[cells];
        let ends = own.first().zip(own.last()).map(|(first, last)| first.cell()..=last.cell());
        Self::of(history.job, &history.cube, table, |cell| {
            ends.as_ref().is_some_and(|ends| ends.contains(&cell))
        })
    }

    /// There are none unless the run is an update, and no states if it goes through all history.
    pub(crate) fn of(
        job: &Job,
        cube: &Cube,
        table: Table,
        is_wanted: impl Fn(Cell) -> bool,
    ) -> Result<Self> {
        let is_needed = table == Table::Issued || cube.index.resumed().is_some();
        let Some(saved) = job
            .saved()
            .filter(|saved| is_needed && (table.is_in_format_1() || !saved.is_format_1()))
        else {
            return Ok(Self { file: job.output.clone(), by_cell: BTreeMap::new() });
        };
        let file = saved.folder.join(table.file());
        let numbering = Numbering::new(saved, &*cube.cells)?;
        let now = |cell: u64| numbering.now(cell).filter(|&cell| is_wanted(cell));
        let rows = saved.cells.iter().positions(|standing| now(standing.cell).is_some());
        let groups = rows.map(|row| row / Pack::ROW_GROUP).dedup().collect();
        let packs = table::read_batches(file.clone(), Some(groups), Pack::from_batch);
        let packs = packs.filter_map_ok(|Pack { cell, bytes }| Some((now(cell.0)?, bytes)));
        Ok(Self { by_cell: packs.collect::<Result<_>>().map_err(as_saved(&file))?, file })
    }

    pub(crate) fn cells(&self) -> impl Iterator<Item = Cell> {
        self.by_cell.keys().copied()
    }

    pub(crate) fn get<T: DeserializeOwned>(&self, cell: Cell) -> Result<Option<T>> {
        self.by_cell
            .get(&cell)
            .filter(|bytes| !bytes.is_empty())
            .map(|bytes| self.unpack(bytes))
            .transpose()
    }

    pub(crate) fn unpack<T: DeserializeOwned>(&self, bytes: &[u8]) -> Result<T> {
        postcard::from_bytes(bytes).map_err(|_| damaged(&self.file))
    }
}
