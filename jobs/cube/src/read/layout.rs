//! Inference of a file's layout: its tables and columns, how it writes dates and numbers, and where
//! it can be cut.

use std::ops::ControlFlow;

use serde::{Deserialize, Serialize};

use super::chunk::Chunk;
use super::columns::Columns;
use super::decimal_mark;
use super::field::{Field, Row};
use super::options::ReadOptions;
use super::packing::{ContentHead, Packing};
use super::sample::is_time;
use super::sanity::{assumptions, check_contents};
use super::table::Table;
use super::time::DateOrder;
use crate::{Blob, Error, ShapeLookup};

/// A file's inferred format, columns and chunks.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct FileLayout {
    /// The chunks that hold the file's rows.
    pub chunks: Vec<Chunk>,
    /// What the file's dates say about the order of day and month.
    pub dates: DateEvidence,
    /// The reasons why the file, or some member or sheet of it, holds no events.
    pub passed_over: Vec<String>,
    /// Notes on what was assumed without proof, or left unread.
    pub assumptions: Vec<String>,
}

/// What a file's dates say about the order of day and month.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub enum DateEvidence {
    /// The dates can be read without knowing the order.
    #[default]
    NotNeeded,
    /// Every date, such as this one, can be read both ways.
    Unclear(String),
    /// This date can be read only in this order.
    Shown(DateOrder, String),
}

/// The inputs from which a layout is inferred.
struct Inspector<'a> {
    blob: &'a dyn Blob,
    path: &'a str,
    options: &'a ReadOptions,
    lookup: Option<&'a ShapeLookup>,
    chunk_bytes: u64,
}

impl FileLayout {
    /// Inspects a file, and cuts it into chunks of about `chunk_bytes` where its format allows.
    ///
    /// # Errors
    /// Fails if the file cannot be read, or if its columns are missing, ambiguous or hold the
    /// wrong things. A table that holds no events is no error, and is listed in `passed_over`.
    pub fn infer(
        blob: &dyn Blob,
        path: &str,
        options: &ReadOptions,
        lookup: Option<&ShapeLookup>,
        chunk_bytes: u64,
    ) -> Result<Self, Error> {
        let inspector = Inspector { blob, path, options, lookup, chunk_bytes };
        let mut layout = Self::default();
        for found in Packing::explore(blob)? {
            let tables = layout.skip_if_not_events(
                Table::find(blob, &found, options.encoding.as_deref()),
                &found.packing.member(),
            )?;
            for table in tables {
                let chunks = inspector.chunks(&table, &found, &mut layout);
                let chunks = layout.skip_if_not_events(chunks, &table.name())?;
                layout.chunks.extend(chunks);
            }
        }
        if layout.chunks.is_empty() && layout.passed_over.is_empty() {
            layout.passed_over.push(NO_ROWS.into());
        }
        Ok(layout)
    }

    /// Passes on a result, except that a table without events is noted and gives nothing.
    fn skip_if_not_events<T>(
        &mut self,
        result: Result<Vec<T>, Error>,
        place: &str,
    ) -> Result<Vec<T>, Error> {
        match result.map_err(|error| error.within(place)) {
            Err(Error::NotEvents(problem)) => self.passed_over.push(problem),
            other => return other,
        }
        Ok(Vec::new())
    }
}

const NO_ROWS: &str = "has no rows";

impl Inspector<'_> {
    fn chunks(
        &self,
        table: &Table,
        found: &ContentHead,
        layout: &mut FileLayout,
    ) -> Result<Vec<Chunk>, Error> {
        let sample = table.sample(
            self.blob,
            &Columns::candidates(&table.header, self.options, self.lookup.is_some()),
        )?;
        if sample.rows.is_empty() {
            return Err(Error::NotEvents(NO_ROWS.into()));
        }
        let path = [self.path, &table.packing.member()].join("/");
        let mut columns =
            Columns::find(&sample, path.trim_end_matches('/'), self.options, self.lookup)?;
        columns.decimal = match self.options.decimal {
            Some(decimal) => decimal,
            None => decimal_mark::infer(&sample, &columns, table)?,
        };
        table.check_crs(&sample, &columns.of_events().collect::<Vec<_>>())?;
        check_contents(&sample, &columns, self.options)?;
        if columns.time.is_some() {
            self.find_date_order(table, &columns, &mut layout.dates)?;
        }
        layout.assumptions.extend(assumptions(&sample, &columns, self.options));

        let is_plausible = |row: &dyn Row| is_time(columns.first_time(row));
        let parts = if table.packing.is_plain() {
            table.format.cut(self.blob, self.chunk_bytes, &is_plausible)?
        } else {
            None
        };
        let chunk =
            |part, weight| Chunk { table: table.clone(), columns: columns.clone(), part, weight };
        Ok(match parts {
            Some(parts) => {
                parts.into_iter().map(|part| chunk(Some(part.range), part.weight)).collect()
            }
            None => vec![chunk(None, found.weight)],
        })
    }

    /// Updates `dates` from a table, reading on for as long as the order of day and month is in
    /// doubt.
    fn find_date_order(
        &self,
        table: &Table,
        columns: &Columns,
        dates: &mut DateEvidence,
    ) -> Result<(), Error> {
        let mut times = 0;
        let mut weigh = |_, row: Option<&dyn Row>| {
            let time = row.map_or(Field::Empty, |row| columns.first_time(row));
            let orders = [None, Some(DateOrder::DayFirst), Some(DateOrder::MonthFirst)];
            match (&*dates, orders.map(|order| matches!(time.moment(order), Ok(Some(_))))) {
                (DateEvidence::Shown(..), _) => return ControlFlow::Break(()),
                (DateEvidence::NotNeeded, [true, ..]) => times += 1,
                (DateEvidence::NotNeeded, [false, true, true]) => {
                    *dates = DateEvidence::Unclear(time.to_string())
                }
                (_, [false, true, false]) => {
                    *dates = DateEvidence::Shown(DateOrder::DayFirst, time.to_string())
                }
                (_, [false, false, true]) => {
                    *dates = DateEvidence::Shown(DateOrder::MonthFirst, time.to_string())
                }
                _ => {}
            }
            if times < 1000 { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        };
        table.visit(self.blob, None, columns.time.as_slice(), &mut weigh).map(drop)
    }
}
