//! Streams of rows to and from Parquet.

mod columns;
mod read;
mod write;

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{BinaryArray, RecordBatch};
use serde::Serialize;
use serde::de::DeserializeOwned;

pub use self::columns::*;
pub use self::read::{empty_columns, read, read_batches, read_columns};
pub use self::write::{BatchWriter, RowWriter, upload_result, write};

const ROWS_PER_GROUP: usize = 1 << 16;
/// Rows are turned into columns this many at a time.
pub const ROWS_PER_BATCH: usize = 8192;

/// A row of one of the tables that stages pass on.
///
/// Each type builds its own columns, since `serde_arrow` takes ten times as long to write such rows
/// and five times as long to read them.
pub trait Record: Sized {
    /// The number of rows in a row group. A reader holds one group at a time.
    const ROWS_PER_GROUP: usize = ROWS_PER_GROUP;

    /// Turns some rows into columns.
    fn to_columns(rows: &[Self]) -> Columns;

    /// Turns a batch back into rows, or returns `None` if it lacks a column.
    fn from_batch(batch: &RecordBatch) -> Option<Vec<Self>>;
}

/// Any value, serialised as one row in a row group of its own.
pub struct Packed<T>(pub T);

impl<T: Serialize + DeserializeOwned> Record for Packed<T> {
    const ROWS_PER_GROUP: usize = 1;

    fn to_columns(rows: &[Self]) -> Columns {
        let bytes = rows.iter().map(|row| postcard::to_stdvec(&row.0).expect("it is plain data"));
        vec![("bytes".into(), Arc::new(BinaryArray::from_iter_values(bytes)))]
    }

    fn from_batch(batch: &RecordBatch) -> Option<Vec<Self>> {
        let rows = batch.column_by_name("bytes")?.as_binary_opt::<i32>()?;
        rows.iter().map(|bytes| postcard::from_bytes(bytes?).ok().map(Self)).collect()
    }
}
