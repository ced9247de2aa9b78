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

use super::Part;
use crate::read::field::{Field, Row};
use crate::read::limits::contain;
use crate::read::point;
use crate::read::table::Visitor;
use crate::read::time::Moment;
use crate::{Blob, Error};

/// What a row weighs, in bytes of CSV that take as long to process.
const ROW_WEIGHT: u64 = 24;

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
            match contain(|| Ok(decoder.try_decode()?))? {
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

    fn row_groups(&self) -> Vec<u64> {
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
            match contain(|| Ok(decoder.try_decode()?))? {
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

    /// Parts are ranges of row groups.
    pub(super) fn cut(&self, size: u64) -> Vec<Part> {
        let (row_groups, mut parts, mut start, mut weight) =
            (self.row_groups(), Vec::new(), 0, 0u64);
        for (end, rows) in (1..).zip(&row_groups) {
            weight = weight.saturating_add((*rows).min(u32::MAX.into()) * ROW_WEIGHT);
            if weight >= size || end == row_groups.len() as u64 {
                parts.push((start..end, weight));
                (start, weight) = (end, 0);
            }
        }
        parts
    }

    pub(super) fn visit(
        self,
        part: Option<Range<u64>>,
        columns: &[usize],
        visitor: &mut Visitor,
    ) -> Result<u64, Error> {
        let width = self.header().len();
        let columns: Vec<usize> = (0..width).filter(|column| columns.contains(column)).collect();
        // Spark's timestamps are instants, but by default it writes them in a form that does not say so.
        let mut notes =
            self.metadata.metadata().file_metadata().key_value_metadata().into_iter().flatten();
        let from_spark = notes.any(|note| note.key == "org.apache.spark.version");
        let is_int96 = |column: usize| {
            self.metadata.parquet_schema().root_schema().get_fields().get(column).is_some_and(
                |field| {
                    field.is_primitive() && field.get_physical_type() == parquet::basic::Type::INT96
                },
            )
        };
        let are_instants: Vec<bool> =
            columns.iter().map(|&column| from_spark && is_int96(column)).collect();
        let mut number = 0;
        for batch in self
            .batches(part.map(|part| part.map(|group| group as usize).collect()), Some(&columns))?
        {
            let (batch, mut decoded) = (batch?, Vec::new());
            decoded.resize_with(width, || None);
            for ((&column, array), &is_utc) in
                columns.iter().zip(batch.columns()).zip(&are_instants)
            {
                decoded[column] = Column::new(array, is_utc).ok();
            }
            for row in 0..batch.num_rows() {
                number += 1;
                if visitor(number, Some(&BatchRow { columns: &decoded, row })).is_break() {
                    return Ok(number);
                }
            }
        }
        Ok(number)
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

struct BatchRow<'a> {
    columns: &'a [Option<Column>],
    row: usize,
}

impl Row for BatchRow<'_> {
    fn get(&self, column: usize) -> Field<'_> {
        self.columns
            .get(column)
            .and_then(Option::as_ref)
            .map_or(Field::Empty, |column| column.field(self.row))
    }
}

/// A column in one of the few shapes that fields come in.
enum Column {
    Text(BinaryArray),
    /// Well-known binary, or text that was stored without saying so.
    Bytes(BinaryArray),
    Integers(Int64Array),
    Numbers(Float64Array),
    Times {
        ticks: Int64Array,
        per_second: i64,
        is_utc: bool,
    },
    Points {
        whole: ArrayRef,
        x: Float64Array,
        y: Float64Array,
    },
}

impl Column {
    fn new(array: &ArrayRef, is_utc: bool) -> Result<Self, ArrowError> {
        let numbers = |array: &ArrayRef| {
            cast(array, &DataType::Float64).map(|array| array.as_primitive::<Float64Type>().clone())
        };
        let integers =
            || cast(array, &DataType::Int64).map(|array| array.as_primitive::<Int64Type>().clone());
        let bytes = |array: &ArrayRef| {
            cast(array, &DataType::Binary).map(|array| array.as_binary().clone())
        };
        Ok(match array.data_type() {
            DataType::Dictionary(_, values) => Self::new(&cast(array, values)?, is_utc)?,
            DataType::Date32 | DataType::Date64 => {
                Self::new(&cast(array, &DataType::Timestamp(TimeUnit::Second, None))?, false)?
            }
            DataType::Timestamp(unit, zone) => Self::Times {
                ticks: integers()?,
                per_second: match unit {
                    TimeUnit::Second => 1,
                    TimeUnit::Millisecond => 1_000,
                    TimeUnit::Microsecond => 1_000_000,
                    TimeUnit::Nanosecond => 1_000_000_000,
                },
                is_utc: is_utc || zone.is_some(),
            },
            DataType::Struct(_) => {
                let part = |names: &[&str]| {
                    names
                        .iter()
                        .find_map(|name| array.as_struct().column_by_name(name))
                        .ok_or_else(|| ArrowError::CastError("not a point".into()))
                };
                Self::Points {
                    whole: array.clone(),
                    x: numbers(part(&["x", "longitude", "lon", "lng"])?)?,
                    y: numbers(part(&["y", "latitude", "lat"])?)?,
                }
            }
            DataType::Binary
            | DataType::LargeBinary
            | DataType::BinaryView
            | DataType::FixedSizeBinary(_) => Self::Bytes(bytes(array)?),
            kind if kind.is_integer() && *kind != DataType::UInt64 => Self::Integers(integers()?),
            kind if kind.is_numeric() && *kind != DataType::UInt64 => {
                Self::Numbers(numbers(array)?)
            }
            _ => Self::Text(bytes(&cast(array, &DataType::Utf8)?)?),
        })
    }

    fn field(&self, row: usize) -> Field<'_> {
        match self {
            Self::Text(texts) if texts.is_valid(row) => Field::text(texts.value(row)),
            Self::Bytes(bytes) if bytes.is_valid(row) => match point::from_wkb(bytes.value(row)) {
                Some(point) if point[0].is_nan() => Field::Empty,
                Some(point) => Field::Point(point),
                None => Field::text(bytes.value(row)),
            },
            Self::Integers(integers) if integers.is_valid(row) => {
                Field::Integer(integers.value(row))
            }
            Self::Numbers(numbers) if numbers.is_valid(row) => {
                Field::number_or_empty(numbers.value(row))
            }
            Self::Times { ticks, per_second, is_utc } if ticks.is_valid(row) => {
                let instant = Timestamp::from_second(ticks.value(row).div_euclid(*per_second))
                    .unwrap_or(Timestamp::MAX);
                Field::Moment(if *is_utc {
                    Moment::Instant(instant)
                } else {
                    Moment::Local(Offset::UTC.to_datetime(instant))
                })
            }
            Self::Points { whole, x, y } if whole.is_valid(row) => {
                Field::Point([x.value(row), y.value(row)])
            }
            _ => Field::Empty,
        }
    }
}
