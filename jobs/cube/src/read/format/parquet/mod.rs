//! A Parquet reader that fetches only the columns and row groups that are asked for.

mod rows;

use std::ops::{ControlFlow, Range};
use std::sync::Arc;

use arrow_array::RecordBatch;
use parquet::DecodeResult;
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::statistics::StatisticsConverter;
use parquet::arrow::arrow_reader::{ArrowReaderMetadata, ArrowReaderOptions};
use parquet::arrow::push_decoder::ParquetPushDecoderBuilder;
use parquet::file::metadata::{PageIndexPolicy, ParquetMetaDataPushDecoder};

pub(in crate::read) use self::rows::RowBatch;
use self::rows::TypedColumn;
use super::TablePart;
use crate::read::crs::Geometries;
use crate::read::field::Field;
use crate::read::limits::catch_panic;
use crate::read::table::RowCallback;
use crate::{Blob, Error};

/// One row takes as long to process as this many bytes of CSV.
const ROW_WEIGHT: u64 = 24;

/// A row group's position and size.
pub(in crate::read) struct RowGroup {
    index: usize,
    /// The number of rows before the group, within its part of the file.
    before: u64,
    pub(in crate::read) rows: u64,
}

/// A Parquet file whose footer has been read.
pub struct ParquetFile<B> {
    blob: B,
    metadata: ArrowReaderMetadata,
}

impl<B: Blob> ParquetFile<B> {
    /// Reads the footer.
    ///
    /// # Errors
    /// Fails if the footer cannot be fetched, or is damaged.
    pub fn open(blob: B) -> Result<Self, Error> {
        let mut decoder = ParquetMetaDataPushDecoder::try_new(blob.size())?
            .with_page_index_policy(PageIndexPolicy::Skip);
        let metadata = loop {
            match catch_panic(|| Ok(decoder.try_decode()?))? {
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

    /// Returns the row groups of a part, or all of them.
    pub(in crate::read) fn groups(&self, part: Option<Range<u64>>) -> Vec<RowGroup> {
        let mut groups = Vec::new();
        let mut before = 0;
        for (index, group) in self.metadata.metadata().row_groups().iter().enumerate() {
            if part.as_ref().is_none_or(|part| part.contains(&(index as u64))) {
                let rows = group.num_rows().clamp(0, u32::MAX.into()) as u64;
                groups.push(RowGroup { index, before, rows });
                before += rows;
            }
        }
        groups
    }

    /// Returns the least and the greatest of a group's times or numbers in a column, if the footer
    /// gives them.
    pub(in crate::read) fn bounds(
        &self,
        group: &RowGroup,
        column: usize,
    ) -> Option<[Field<'static>; 2]> {
        let schema = self.metadata.schema();
        let group = [self.metadata.metadata().row_group(group.index)];
        let name = schema.fields().get(column)?.name();
        let statistics =
            StatisticsConverter::try_new(name, schema, self.metadata.parquet_schema()).ok();
        let statistics = statistics
            .filter(|_| schema.index_of(name).ok() == Some(column) && !self.is_int96(column))?;
        let read = || Ok([statistics.row_group_mins(group)?, statistics.row_group_maxes(group)?]);
        let [min, max] = catch_panic(read).ok()?.map(|array| {
            match TypedColumn::new(&array, false).ok()?.field(0) {
                Field::Number(number) => Some(Field::Number(number)),
                Field::Moment(moment) => Some(Field::Moment(moment)),
                _ => None,
            }
        });
        Some([min?, max?])
    }

    fn is_int96(&self, column: usize) -> bool {
        let field = self.metadata.parquet_schema().root_schema().get_fields().get(column);
        field.is_some_and(|field| {
            field.is_primitive() && field.get_physical_type() == parquet::basic::Type::INT96
        })
    }

    /// Streams some row groups, holding one in memory at a time. `None` selects all groups or all
    /// columns. Columns keep the file's order.
    ///
    /// # Errors
    /// Fails, at once or in the stream, if the file is damaged or cannot be fetched.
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
            match catch_panic(|| Ok(decoder.try_decode()?))? {
                DecodeResult::NeedsData(ranges) => {
                    decoder.push_ranges(ranges.clone(), fetch(&self.blob, &ranges)?)?
                }
                DecodeResult::Data(batch) => return Ok(Some(batch)),
                DecodeResult::Finished => return Ok(None),
            }
        };
        Ok(std::iter::from_fn(move || next().transpose()))
    }

    /// Returns a batch with the file's columns and no rows.
    pub fn empty(&self) -> RecordBatch {
        RecordBatch::new_empty(self.metadata.schema().clone())
    }

    pub(super) fn header(&self) -> Vec<String> {
        self.metadata.schema().fields().iter().map(|field| field.name().trim().to_owned()).collect()
    }

    pub(super) fn geometries(&self) -> Geometries {
        Geometries::from_geoparquet(self.note("geo").unwrap_or_default(), &self.header())
    }

    /// Returns the text that the footer has under a key.
    fn note(&self, key: &str) -> Option<&str> {
        let notes = self.metadata.metadata().file_metadata().key_value_metadata()?;
        notes.iter().find(|note| note.key == key)?.value.as_deref()
    }

    /// Cuts the file into ranges of row groups. A group goes to the part in which its middle falls.
    pub(super) fn cut(&self, size: u64) -> Vec<TablePart> {
        let groups = self.groups(None);
        let rows: u64 = groups.iter().map(|group| group.rows).sum();
        let share = rows.div_ceil(super::part_count(rows * ROW_WEIGHT, size)).max(1);
        let part = |group: &RowGroup| (group.before + group.rows / 2) / share;
        let describe = |groups: &[RowGroup]| {
            let first = groups[0].index as u64;
            TablePart {
                range: first..first + groups.len() as u64,
                weight: groups.iter().map(|group| group.rows * ROW_WEIGHT).sum(),
            }
        };
        groups.chunk_by(|a, b| part(a) == part(b)).map(describe).collect()
    }

    pub(super) fn visit(
        self,
        part: Option<Range<u64>>,
        columns: &[usize],
        visitor: &mut RowCallback,
    ) -> Result<u64, Error> {
        let groups = self.groups(part);
        let mut last = 0;
        self.visit_batches(groups, columns, &mut |rows| {
            (0..rows.len()).map(|at| rows.get(at)).try_for_each(|(number, row)| {
                last = number;
                visitor(number, Some(&row))
            })
        })?;
        Ok(last)
    }

    pub(in crate::read) fn visit_batches(
        self,
        groups: Vec<RowGroup>,
        columns: &[usize],
        visitor: &mut dyn FnMut(&RowBatch) -> ControlFlow<()>,
    ) -> Result<(), Error> {
        let width = self.header().len();
        let columns: Vec<usize> = (0..width).filter(|column| columns.contains(column)).collect();
        // The timestamps of Spark and Hive are instants, but by default they write them in a form
        // that does not say so.
        let writers = ["org.apache.spark.version", "writer.time.zone"];
        let int96_is_utc = writers.iter().any(|key| self.note(key).is_some());
        let are_instants: Vec<bool> =
            columns.iter().map(|&column| int96_is_utc && self.is_int96(column)).collect();
        // No batch spans two groups.
        let mut numbers = groups.iter().map(|group| group.before..group.before + group.rows);
        let mut left = 0..0;
        for batch in
            self.batches(Some(groups.iter().map(|group| group.index).collect()), Some(&columns))?
        {
            let batch = batch?;
            if left.is_empty() {
                left = numbers.find(|rows| !rows.is_empty()).unwrap_or(left);
            }
            let mut rows = RowBatch {
                columns: (0..width).map(|_| None).collect(),
                before: left.start,
                count: batch.num_rows(),
            };
            for ((&column, array), &is_utc) in
                columns.iter().zip(batch.columns()).zip(&are_instants)
            {
                rows.columns[column] = TypedColumn::new(array, is_utc).ok();
            }
            left.start += rows.count as u64;
            if visitor(&rows).is_break() {
                break;
            }
        }
        Ok(())
    }
}

/// Fetches some ranges. Columns that lie side by side take one request.
fn fetch(blob: &dyn Blob, ranges: &[Range<u64>]) -> Result<Vec<bytes::Bytes>, Error> {
    if ranges.iter().any(|range| range.start > range.end || range.end > blob.size()) {
        return Err(Error::damaged("data lies beyond its end"));
    }
    let mut parts = Vec::new();
    for adjacent in ranges.chunk_by(|a, b| a.end == b.start) {
        let all = adjacent[0].start..adjacent[adjacent.len() - 1].end;
        let mut bytes = if all.is_empty() { bytes::Bytes::new() } else { blob.fetch(all)? };
        for range in adjacent {
            parts.push(bytes.split_to(bytes.len().min((range.end - range.start) as usize)));
        }
    }
    Ok(parts)
}
