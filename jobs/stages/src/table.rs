//! Streams of records to and from Parquet.

use std::sync::Arc;

use arrow_array::{ArrayRef, ArrowPrimitiveType, PrimitiveArray, RecordBatch};
use arrow_schema::{Field, Schema};
use itertools::Itertools;
use parquet::arrow::ArrowWriter;
use parquet::basic::Compression;
use parquet::file::properties::WriterProperties;
use wherecast_cube::ParquetFile;

use crate::error::{Error, Result};
use crate::storage::{Location, Upload};
use crate::work::damaged;

/// Every row group but a file's last has this many rows, so a row's number tells its group.
pub(crate) const ROW_GROUP: usize = 1 << 16;
const BATCH: usize = 8192;

/// Named columns of equal length.
pub(crate) type Columns = Vec<(&'static str, ArrayRef)>;

/// A row of one of the tables that stages pass on.
pub(crate) trait Record: Sized {
    fn to_columns(rows: &[Self]) -> Columns;

    /// `None` if the batch lacks a column.
    fn from_batch(batch: &RecordBatch) -> Option<Vec<Self>>;
}

pub(crate) fn to_column<T: ArrowPrimitiveType, R>(
    rows: &[R],
    value: impl Fn(&R) -> T::Native,
) -> ArrayRef {
    Arc::new(PrimitiveArray::<T>::from_iter_values(rows.iter().map(value)))
}

pub(crate) fn column<'a, T: ArrowPrimitiveType>(
    batch: &'a RecordBatch,
    name: &str,
) -> Option<&'a [T::Native]> {
    Some(batch.column_by_name(name)?.as_any().downcast_ref::<PrimitiveArray<T>>()?.values())
}

pub(crate) fn write<R: Record>(
    location: &Location,
    rows: impl Iterator<Item = Result<R>>,
) -> Result<()> {
    // Dictionaries cost more time than they save space in files that are read once or twice.
    write_with(location, rows, R::to_columns, false)?.finish().map(drop)
}

/// Uploads a table for users, with columns of the caller's making. The caller makes it appear.
pub(crate) fn prepare<R>(
    location: &Location,
    rows: impl Iterator<Item = Result<R>>,
    to_columns: impl Fn(&[R]) -> Columns,
) -> Result<Upload> {
    write_with(location, rows, to_columns, true)
}

fn write_with<R>(
    location: &Location,
    rows: impl Iterator<Item = Result<R>>,
    to_columns: impl Fn(&[R]) -> Columns,
    dictionaries: bool,
) -> Result<Upload> {
    let fields = to_columns(&[])
        .into_iter()
        .map(|(name, array)| Field::new(name, array.data_type().clone(), true));
    let schema = Arc::new(Schema::new(fields.collect::<Vec<_>>()));
    let properties = WriterProperties::builder()
        .set_compression(Compression::SNAPPY)
        .set_dictionary_enabled(dictionaries)
        .set_max_row_group_row_count(Some(ROW_GROUP));
    let mut writer = ArrowWriter::<Upload>::try_new(
        location.create(),
        schema.clone(),
        Some(properties.build()),
    )?;
    for rows in &rows.chunks(BATCH) {
        let arrays =
            to_columns(&rows.collect::<Result<Vec<R>>>()?).into_iter().map(|(_, array)| array);
        let batch = RecordBatch::try_new(schema.clone(), arrays.collect());
        writer.write(&batch.map_err(|error| Error::Failure(error.to_string()))?)?;
    }
    Ok(writer.into_inner()?)
}

pub(crate) fn read<R: Record>(location: Location) -> impl Iterator<Item = Result<R>> {
    read_groups(location, None)
}

/// Opens the file when the first record is asked for, and holds one row group at a time.
pub(crate) fn read_groups<R: Record>(
    location: Location,
    row_groups: Option<Vec<usize>>,
) -> impl Iterator<Item = Result<R>> {
    let explain = |location: &Location, error| match error {
        wherecast_cube::Error::Mistake(_) => damaged(location, "is damaged"),
        storage => Error::in_file(location, storage),
    };
    let open = move || -> Result<_> {
        let object = location.open()?.ok_or_else(|| damaged(&location, "is not there"))?;
        let batches = ParquetFile::open(object).and_then(|file| file.batches(row_groups, None));
        Ok(batches.map_err(|error| explain(&location, error))?.map(move |batch| {
            let batch = batch.map_err(|error| explain(&location, error))?;
            R::from_batch(&batch).ok_or_else(|| damaged(&location, "is damaged"))
        }))
    };
    std::iter::once_with(open).flatten_ok().map(Result::flatten).flatten_ok()
}
