//! Parquet, fetching only the columns and row groups that are asked for.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{Float64Type, Int64Type};
use arrow_array::{Array, ArrayRef, BinaryArray, Float64Array, Int64Array, RecordBatch};
use arrow_cast::cast;
use arrow_schema::{ArrowError, DataType, TimeUnit};
use jiff::{Timestamp, tz::Offset};
use parquet::DecodeResult;
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{ArrowReaderMetadata, ArrowReaderOptions};
use parquet::arrow::push_decoder::ParquetPushDecoderBuilder;
use parquet::file::metadata::{PageIndexPolicy, ParquetMetaDataPushDecoder};

use super::{Field, Moment, Visitor};
use crate::{Blob, Error};

/// A Parquet file whose footer has been read.
pub struct ParquetFile<B> {
    blob: B,
    metadata: ArrowReaderMetadata,
}

impl<B: Blob> ParquetFile<B> {
    /// Reads the footer.
    pub fn open(blob: B) -> Result<Self, Error> {
        let mut decoder = ParquetMetaDataPushDecoder::try_new(blob.size())?
            .with_page_index_policy(PageIndexPolicy::Skip);
        let metadata = loop {
            match decoder.try_decode()? {
                DecodeResult::NeedsData(ranges) => {
                    decoder.push_ranges(ranges.clone(), fetch(&blob, &ranges)?)?
                }
                DecodeResult::Data(metadata) => break metadata,
                DecodeResult::Finished => return Err(Error::damaged("no footer")),
            }
        };
        Ok(Self {
            blob,
            metadata: ArrowReaderMetadata::try_new(Arc::new(metadata), ArrowReaderOptions::new())?,
        })
    }

    /// The rows of each row group.
    pub fn row_groups(&self) -> Vec<u64> {
        self.metadata
            .metadata()
            .row_groups()
            .iter()
            .map(|group| group.num_rows().max(0) as u64)
            .collect()
    }

    /// Streams some row groups, one in memory at a time. Columns keep the file's order.
    pub fn batches(
        self,
        row_groups: Option<Vec<usize>>,
        columns: Option<&[usize]>,
    ) -> Result<impl Iterator<Item = Result<RecordBatch, Error>> + use<B>, Error> {
        let mut builder =
            ParquetPushDecoderBuilder::new_with_metadata(self.metadata).with_batch_size(4096);
        if let Some(columns) = columns {
            let projection =
                ProjectionMask::roots(builder.parquet_schema(), columns.iter().copied());
            builder = builder.with_projection(projection);
        }
        if let Some(row_groups) = row_groups {
            builder = builder.with_row_groups(row_groups);
        }
        let mut decoder = builder.build()?;
        let mut next = move || loop {
            match decoder.try_decode()? {
                DecodeResult::NeedsData(ranges) => {
                    decoder.push_ranges(ranges.clone(), fetch(&self.blob, &ranges)?)?
                }
                DecodeResult::Data(batch) => return Ok(Some(batch)),
                DecodeResult::Finished => return Ok(None),
            }
        };
        Ok(std::iter::from_fn(move || next().transpose()))
    }

    pub(super) fn header(&self) -> Vec<String> {
        self.metadata.schema().fields().iter().map(|field| field.name().trim().to_owned()).collect()
    }

    pub(super) fn visit(
        self,
        part: Option<Range<u64>>,
        columns: &[usize],
        visitor: &mut Visitor,
    ) -> Result<(), Error> {
        let header = self.header();
        let mut in_file_order = columns.to_vec();
        in_file_order.sort_unstable();
        in_file_order.dedup();
        let row_groups = part.map(|part| part.map(|group| group as usize).collect());
        for batch in self.batches(row_groups, Some(columns))? {
            let batch = batch?;
            let decode = |&column: &usize| {
                let array = batch.column(in_file_order.partition_point(|&other| other < column));
                Column::new(array).map_err(|_| {
                    let (name, kind) = (&header[column], array.data_type());
                    Error::Mistake(format!(
                        "column `{name}` holds {kind}; name one of times, numbers or text"
                    ))
                })
            };
            let columns: Vec<Column> = columns.iter().map(decode).collect::<Result<_, _>>()?;
            let mut fields = Vec::new();
            for row in 0..batch.num_rows() {
                fields.clear();
                fields.extend(columns.iter().map(|column| column.field(row)));
                if visitor(&fields).is_break() {
                    return Ok(());
                }
            }
        }
        Ok(())
    }
}

fn fetch(blob: &dyn Blob, ranges: &[Range<u64>]) -> Result<Vec<bytes::Bytes>, Error> {
    let fetch = |range: &Range<u64>| match range {
        _ if range.start > range.end || range.end > blob.size() => {
            Err(Error::damaged("data lies beyond its end"))
        }
        _ if range.is_empty() => Ok(bytes::Bytes::new()),
        _ => blob.fetch(range.clone()),
    };
    ranges.iter().map(fetch).collect()
}

/// A column in one of the few shapes that fields come in.
enum Column {
    Text(BinaryArray),
    Numbers(Float64Array),
    Times { ticks: Int64Array, per_second: i64, is_utc: bool },
}

impl Column {
    fn new(array: &ArrayRef) -> Result<Self, ArrowError> {
        Ok(match array.data_type() {
            DataType::Dictionary(_, values) => Self::new(&cast(array, values)?)?,
            DataType::Date32 | DataType::Date64 => {
                Self::new(&cast(array, &DataType::Timestamp(TimeUnit::Second, None))?)?
            }
            DataType::Timestamp(unit, zone) => Self::Times {
                ticks: cast(array, &DataType::Int64)?.as_primitive::<Int64Type>().clone(),
                per_second: match unit {
                    TimeUnit::Second => 1,
                    TimeUnit::Millisecond => 1_000,
                    TimeUnit::Microsecond => 1_000_000,
                    TimeUnit::Nanosecond => 1_000_000_000,
                },
                is_utc: zone.is_some(),
            },
            kind if kind.is_numeric() || *kind == DataType::Boolean => Self::Numbers(
                cast(array, &DataType::Float64)?.as_primitive::<Float64Type>().clone(),
            ),
            _ => Self::Text(cast(array, &DataType::Binary)?.as_binary().clone()),
        })
    }

    fn field(&self, row: usize) -> Field<'_> {
        match self {
            Self::Text(texts) if texts.is_valid(row) => Field::text(texts.value(row)),
            Self::Numbers(numbers) if numbers.is_valid(row) => Field::Number(numbers.value(row)),
            Self::Times { ticks, per_second, is_utc } if ticks.is_valid(row) => {
                let instant = Timestamp::from_second(ticks.value(row).div_euclid(*per_second))
                    .unwrap_or(Timestamp::MAX);
                Field::Moment(if *is_utc {
                    Moment::Instant(instant)
                } else {
                    Moment::Local(Offset::UTC.to_datetime(instant))
                })
            }
            _ => Field::Empty,
        }
    }
}
