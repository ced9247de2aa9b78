//! Tables with one row for each cell, which holds some state of the cell as bytes.

use std::collections::BTreeMap;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::UInt64Type;
use arrow_array::{BinaryArray, RecordBatch};
use itertools::Itertools;
use serde::Serialize;
use serde::de::DeserializeOwned;
use wherecast_cube::Cell;
use wherecast_store::table::{self, Columns, Record, column, to_column};
use wherecast_store::{Error, Result};

use super::Mode;

/// The kinds of state that a bundle keeps of each cell.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum StateTable {
    /// The state of the profile of its series.
    Profiles,
    /// The states of its local models.
    Local,
    /// Its forecasts that are yet to be scored.
    ForecastLog,
    /// The state of its screen for faulty values.
    Screens,
    /// The state of its safety net.
    SafetyNets,
    /// Its last few buckets, and what it has learnt of the leaders.
    Recent,
}

impl StateTable {
    pub(crate) const ALL: [Self; 6] = [
        Self::Profiles,
        Self::Local,
        Self::ForecastLog,
        Self::Screens,
        Self::SafetyNets,
        Self::Recent,
    ];

    pub(crate) fn file_name(self) -> &'static str {
        match self {
            Self::Profiles => "profiles.parquet",
            Self::Local => "local.parquet",
            Self::ForecastLog => "issued.parquet",
            Self::Screens => "screens.parquet",
            Self::SafetyNets => "nets.parquet",
            Self::Recent => "trails.parquet",
        }
    }

    /// Returns whether a run's models have this table. Those that were trained in earlier formats lack some.
    pub(crate) fn exists_in(self, mode: &Mode) -> bool {
        match self {
            Self::Profiles | Self::Local | Self::ForecastLog => true,
            Self::Screens | Self::SafetyNets => !mode.is_format_1(),
            Self::Recent => mode.saved_models().is_none_or(|saved| saved.training.has_prior),
        }
    }
}

/// One cell's row. It has no bytes if the cell has no such state. This is a stored format.
pub(crate) struct StateRow {
    cell: Cell,
    pub(crate) bytes: Vec<u8>,
}

impl StateRow {
    pub(crate) fn new(cell: Cell, state: Option<impl Serialize>) -> Self {
        let bytes = state.map(|state| postcard::to_stdvec(&state).expect("a state is plain data"));
        Self { cell, bytes: bytes.unwrap_or_default() }
    }
}

impl Record for StateRow {
    const ROWS_PER_GROUP: usize = 64;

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

/// Some cells' rows of a saved table.
#[derive(Default)]
pub(crate) struct SavedStates {
    path: String,
    by_cell: BTreeMap<Cell, Vec<u8>>,
}

impl SavedStates {
    /// Loads the rows of the wanted cells, reading only the row groups that hold them.
    ///
    /// There are none unless the run is an update. One that goes through all history needs only the forecast log.
    pub(crate) fn load(
        mode: &Mode,
        table: StateTable,
        is_wanted: impl Fn(Cell) -> bool,
    ) -> Result<Self> {
        let is_needed = table == StateTable::ForecastLog || mode.resumed().is_some();
        let Some(update) = mode.update().filter(|_| is_needed && table.exists_in(mode)) else {
            return Ok(Self::default());
        };
        let wanted = |saved: u64| update.numbering.get(saved).filter(|&cell| is_wanted(cell));
        let positions =
            update.bundle.cells.iter().positions(|record| wanted(record.cell).is_some());
        let groups =
            positions.map(|position| position / StateRow::ROWS_PER_GROUP).dedup().collect();
        let file = update.bundle.folder.join(table.file_name());
        let rows = table::read_batches(file.clone(), Some(groups), StateRow::from_batch);
        let rows = rows.filter_map_ok(|StateRow { cell, bytes }| Some((wanted(cell.0)?, bytes)));
        Ok(Self { path: file.to_string(), by_cell: rows.collect::<Result<_>>()? })
    }

    /// Returns the cells that have a row, in order.
    pub(crate) fn cells(&self) -> impl Iterator<Item = Cell> {
        self.by_cell.keys().copied()
    }

    /// Decodes a cell's state, if it has one.
    pub(crate) fn get<T: DeserializeOwned>(&self, cell: Cell) -> Result<Option<T>> {
        let bytes = self.by_cell.get(&cell).filter(|bytes| !bytes.is_empty());
        bytes.map(|bytes| self.decode(bytes)).transpose()
    }

    /// Decodes some bytes that came from this table.
    pub(crate) fn decode<T: DeserializeOwned>(&self, bytes: &[u8]) -> Result<T> {
        postcard::from_bytes(bytes).map_err(|_| Error::DamagedModels { path: self.path.clone() })
    }
}
