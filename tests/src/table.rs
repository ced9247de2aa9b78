//! Reads and writes whole Parquet files in memory.

use std::collections::BTreeMap;
use std::fmt;

use arrow_array::cast::AsArray;
use arrow_array::types::{Float64Type, TimestampMicrosecondType};
use arrow_array::{ArrayRef, RecordBatch};
use arrow_schema::DataType;
use bytes::Bytes;
use jiff::Timestamp;
use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use parquet::file::properties::WriterProperties;

/// The contents of a Parquet file. Two tables are equal when every value is, to the last bit.
#[derive(PartialEq)]
pub struct Table(RecordBatch);

impl Table {
    /// Parses the bytes of a Parquet file.
    pub fn read(bytes: Bytes) -> Self {
        let builder = ParquetRecordBatchReaderBuilder::try_new(bytes).unwrap();
        let empty = RecordBatch::new_empty(builder.schema().clone());
        let mut batches = builder.with_batch_size(usize::MAX).build().unwrap();
        Self(batches.next().map_or(empty, Result::unwrap))
    }

    /// Returns the names of the columns.
    pub fn columns(&self) -> Vec<String> {
        self.0.schema().fields().iter().map(|field| field.name().clone()).collect()
    }

    /// Returns a column of numbers, with NaN for null.
    pub fn numbers(&self, name: &str) -> Vec<f64> {
        let numbers = arrow_cast::cast(&self.0[name], &DataType::Float64).unwrap();
        numbers
            .as_primitive::<Float64Type>()
            .iter()
            .map(|number| number.unwrap_or(f64::NAN))
            .collect()
    }

    /// Returns a column of text, with an empty string for null.
    pub fn texts(&self, name: &str) -> Vec<String> {
        self.0[name].as_string::<i32>().iter().map(|text| text.unwrap_or_default().into()).collect()
    }

    /// Returns the `cell` column.
    pub fn cells(&self) -> Vec<String> {
        self.texts("cell")
    }

    /// Returns a column of numbers, keyed by cell and time.
    pub fn keyed(&self, name: &str) -> BTreeMap<(String, Timestamp), f64> {
        self.cells().into_iter().zip(self.times()).zip(self.numbers(name)).collect()
    }

    /// Returns the bits of every column except the keys and `actual`, in the rows whose time is
    /// wanted.
    pub fn forecasts(&self, is_wanted: impl Fn(Timestamp) -> bool) -> Vec<Vec<u64>> {
        let times = self.times();
        let keys = ["level", "cell", "time", "actual"];
        let column = |name: String| {
            let rows = self.numbers(&name).into_iter().zip(&times);
            rows.filter(|(_, time)| is_wanted(**time)).map(|(value, _)| value.to_bits()).collect()
        };
        self.columns()
            .into_iter()
            .filter(|name| !keys.contains(&name.as_str()))
            .map(column)
            .collect()
    }

    /// Returns the `time` column.
    pub fn times(&self) -> Vec<Timestamp> {
        self.instants("time")
    }

    /// Returns a column of timestamps, and asserts that it is in UTC.
    pub fn instants(&self, name: &str) -> Vec<Timestamp> {
        let times = self.0[name].as_primitive::<TimestampMicrosecondType>();
        assert_eq!(times.timezone(), Some("UTC"));
        times.values().iter().map(|&time| Timestamp::from_microsecond(time).unwrap()).collect()
    }
}

impl fmt::Debug for Table {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{} rows of {:?}", self.0.num_rows(), self.columns())
    }
}

/// Returns the bytes of a Parquet file that has these columns and small row groups.
pub fn parquet(columns: Vec<(&str, ArrayRef)>) -> Vec<u8> {
    let batch = RecordBatch::try_from_iter(columns).unwrap();
    let properties = WriterProperties::builder().set_max_row_group_row_count(Some(500)).build();
    let mut writer = ArrowWriter::try_new(Vec::new(), batch.schema(), Some(properties)).unwrap();
    writer.write(&batch).unwrap();
    writer.into_inner().unwrap()
}
