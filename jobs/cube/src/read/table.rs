//! One table in a file, whatever its packing and format.

use std::ops::{ControlFlow, Range};

use serde::{Deserialize, Serialize};

use super::crs::{self, Geometries};
use super::field::Row;
use super::format::{Format, Line, Recognised};
use super::limits;
use super::packing::{ContentHead, Packing};
use super::sample::{OwnedRow, Sample};
use crate::{Blob, Error};

/// A sample stops at this many rows, or at `SAMPLE_FIELDS` fields.
const SAMPLE_ROWS: usize = 1000;
const SAMPLE_FIELDS: usize = 200_000;

/// A callback that takes each row with its number, and says whether to go on. `None` is a row that
/// could not be parsed.
pub(super) type RowCallback<'a> = dyn FnMut(u64, Option<&dyn Row>) -> ControlFlow<()> + 'a;

/// A consumer of rows that, unlike a [`RowCallback`], may have a faster way for simple lines of
/// text.
pub(super) trait RowVisitor {
    fn row(&mut self, number: u64, row: Option<&dyn Row>) -> ControlFlow<()>;

    fn line(&mut self, number: u64, line: &Line) -> ControlFlow<()> {
        self.row(number, Some(line))
    }
}

impl RowVisitor for RowCallback<'_> {
    fn row(&mut self, number: u64, row: Option<&dyn Row>) -> ControlFlow<()> {
        self(number, row)
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Table {
    pub(super) packing: Packing,
    pub(super) format: Format,
    /// The names of the columns. They are empty if there is no header.
    pub(super) header: Vec<String>,
    geometries: Geometries,
}

impl Table {
    /// Returns the tables in one content: none if it is blank, and perhaps several if it is a
    /// workbook.
    pub(super) fn find(
        blob: &dyn Blob,
        found: &ContentHead,
        encoding: Option<&str>,
    ) -> Result<Vec<Self>, Error> {
        let formats = found
            .packing
            .open(blob, |content| Format::recognise(&found.head, content, encoding))?;
        let mut tables = Vec::new();
        for Recognised { format, header, geometries } in formats {
            limits::check_columns(header.len())?;
            tables.push(Self { packing: found.packing.clone(), format, header, geometries });
        }
        Ok(tables)
    }

    /// Returns where the table is within its file. The name is empty if the file holds nothing
    /// else.
    pub(super) fn name(&self) -> String {
        let parts = [
            self.packing.member(),
            self.format.sheet().map(|name| format!("sheet {name}")).unwrap_or_default(),
        ];
        parts.into_iter().filter(|part| !part.is_empty()).collect::<Vec<_>>().join(": ")
    }

    /// Reads all rows or a part of them, and returns how many rows or lines it went through. Fields
    /// outside `columns` may be left empty.
    pub(super) fn visit(
        &self,
        blob: &dyn Blob,
        part: Option<Range<u64>>,
        columns: &[usize],
        visitor: &mut RowCallback,
    ) -> Result<u64, Error> {
        self.visit_with(blob, part, columns, visitor)
    }

    /// Does the same as [`Self::visit`] with static dispatch, for the fast path.
    pub(super) fn visit_with(
        &self,
        blob: &dyn Blob,
        part: Option<Range<u64>>,
        columns: &[usize],
        visitor: &mut (impl RowVisitor + ?Sized),
    ) -> Result<u64, Error> {
        self.packing.open(blob, |content| self.format.visit(content, part, columns, visitor))
    }

    /// Calls `on_row` with every row and all its columns, and stops at the first error.
    pub(super) fn try_each_row(
        &self,
        blob: &dyn Blob,
        mut on_row: impl FnMut(u64, &dyn Row) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let all = (0..self.header.len()).collect::<Vec<_>>();
        let mut result = Ok(());
        self.visit(blob, None, &all, &mut |number, row| {
            let unreadable =
                || Err(Error::Mistake(format!("row {number} is not JSON; correct or remove it")));
            result = row.map_or_else(unreadable, |row| on_row(number, row));
            if result.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        })?;
        result
    }

    /// Fails if the table, or the first of a column's own values, says that one of some columns is
    /// not in WGS 84.
    pub(super) fn check_crs(&self, sample: &Sample, columns: &[usize]) -> Result<(), Error> {
        self.geometries.check(columns)?;
        columns
            .iter()
            .filter_map(|&column| sample.values(column).next())
            .try_for_each(crs::check_ewkt)
    }

    /// Reads the first rows. Fields outside `columns` may be left empty.
    pub(super) fn sample(&self, blob: &dyn Blob, columns: &[usize]) -> Result<Sample<'_>, Error> {
        let mut rows = Vec::new();
        let mut fields = 0;
        self.visit(blob, None, columns, &mut |number, row| {
            rows.extend(row.map(|row| OwnedRow::new(number, row, self.header.len())));
            fields += rows.last().map_or(1, Row::width);
            if rows.len() < SAMPLE_ROWS && fields < SAMPLE_FIELDS {
                ControlFlow::Continue(())
            } else {
                ControlFlow::Break(())
            }
        })?;
        Ok(Sample { header: &self.header, rows, primary_geometry: self.geometries.primary })
    }
}
