//! A first look at a file: its format, its columns, how it writes dates, and where to cut it.

use std::ops::{ControlFlow, Range};

use serde::{Deserialize, Serialize};

use super::{Chunk, ColumnNames, Container, DateOrder, Field, Format, ParquetFile, delimited};
use crate::{Blob, Error, Reason};

/// A column in which none of this many values can be read is the wrong column.
const SAMPLE: u64 = 1000;
/// What a Parquet row weighs, in bytes of CSV that take as long to process.
const PARQUET_ROW_WEIGHT: u64 = 24;

/// What a first look at a file found.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Survey {
    /// The pieces that hold its rows.
    pub chunks: Vec<Chunk>,
    /// What its dates say about the order of day and month.
    pub dates: DateEvidence,
}

/// What a file's dates say about the order of day and month.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub enum DateEvidence {
    /// They begin with the year.
    #[default]
    NotNeeded,
    /// Every one, such as this, can be read both ways.
    Unclear(String),
    /// This one can be read only one way.
    Shown(DateOrder, String),
}

impl Survey {
    /// Looks at a file, and cuts it into chunks of about `chunk_bytes` where its format allows.
    pub fn new(blob: &dyn Blob, names: &ColumnNames, chunk_bytes: u64) -> Result<Self, Error> {
        let mut survey = Self::default();
        if blob.size() == 0 {
            return Ok(survey);
        }
        let magic = blob.fetch(0..blob.size().min(4))?;
        if magic == b"PAR1"[..] {
            survey.add_parquet(blob, names, chunk_bytes)?;
        } else {
            for (container, weight) in Container::list(blob, &magic)? {
                survey.add_text(blob, &container, weight, names, chunk_bytes)?;
            }
        }
        Ok(survey)
    }

    fn add_parquet(
        &mut self,
        blob: &dyn Blob,
        names: &ColumnNames,
        chunk_bytes: u64,
    ) -> Result<(), Error> {
        let file = ParquetFile::open(blob)?;
        let header = file.header();
        let whole = Chunk {
            format: Format::Parquet,
            columns: names.locate(&header)?,
            part: None,
            weight: 0,
        };
        self.sample(blob, &whole, &header)?.map_err(Error::Mistake)?;
        let row_groups = file.row_groups();
        let (mut start, mut weight) = (0, 0u64);
        for (end, rows) in (1..).zip(&row_groups) {
            weight = weight.saturating_add(rows.saturating_mul(PARQUET_ROW_WEIGHT));
            if weight >= chunk_bytes || end == row_groups.len() as u64 {
                self.chunks.push(Chunk { part: Some(start..end), weight, ..whole.clone() });
                (start, weight) = (end, 0);
            }
        }
        Ok(())
    }

    fn add_text(
        &mut self,
        blob: &dyn Blob,
        container: &Container,
        weight: u64,
        names: &ColumnNames,
        chunk_bytes: u64,
    ) -> Result<(), Error> {
        let Some((separator, header)) = container.open(blob, None, delimited::header)? else {
            return Ok(());
        };
        let columns = names.locate(&header).map_err(|error| container.locate(error))?;
        let whole = Chunk {
            format: Format::Delimited { container: container.clone(), separator },
            columns,
            part: None,
            weight,
        };
        self.sample(blob, &whole, &header)?
            .map_err(|problem| container.locate(Error::Mistake(problem)))?;
        if *container != Container::Plain {
            self.chunks.push(whole);
            return Ok(());
        }
        let parts = delimited::cut(blob, separator, chunk_bytes, |row| {
            let time = Field::text(row.get(whole.columns[0]).unwrap_or_default());
            row.len() >= header.len() && readable_as(time).contains(&true)
        })?;
        let chunk = |part: Range<u64>| Chunk {
            weight: part.end - part.start,
            part: Some(part),
            ..whole.clone()
        };
        self.chunks.extend(parts.into_iter().map(chunk));
        Ok(())
    }

    /// Reads until every column has shown a readable value and the dates have shown their order.
    /// The inner error describes a column that holds the wrong kind of thing.
    fn sample(
        &mut self,
        blob: &dyn Blob,
        whole: &Chunk,
        header: &[String],
    ) -> Result<Result<(), String>, Error> {
        let mut verdicts = vec![Verdict::Unseen; whole.columns.len()];
        let mut row = 0;
        whole.visit(blob, &mut |fields| {
            row += 1;
            let time_is_readable = self.dates.note(fields[0]);
            for (index, (verdict, field)) in verdicts.iter_mut().zip(fields).enumerate() {
                let is_number = field.number(Reason::NoValue, Reason::UnreadableValue).is_ok();
                verdict.note(*field, row, if index == 0 { time_is_readable } else { is_number });
            }
            let settled =
                verdicts[0] != Verdict::Unseen && !matches!(self.dates, DateEvidence::Unclear(_));
            if row >= SAMPLE && settled {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        })?;
        for (index, verdict) in verdicts.iter().enumerate() {
            if let Verdict::Unreadable { row, value } = verdict {
                let column = &header[whole.columns[index]];
                let wanted = if index == 0 {
                    "a time such as 2014-04-01 13:30:00"
                } else {
                    "a number such as 40.75"
                };
                return Ok(Err(format!(
                    "row {row} has `{value}` in column `{column}`, where {wanted} is needed; \
                     name another column in the spec, or correct this one"
                )));
            }
        }
        Ok(Ok(()))
    }
}

#[derive(Clone, PartialEq)]
enum Verdict {
    Unseen,
    Unreadable { row: u64, value: String },
    Readable,
}

impl Verdict {
    fn note(&mut self, field: Field, row: u64, readable: bool) {
        let is_empty =
            field == Field::Empty || matches!(field, Field::Number(number) if number.is_nan());
        if readable {
            *self = Self::Readable;
        } else if *self == Self::Unseen && !is_empty {
            *self = Self::Unreadable { row, value: field.to_string() };
        }
    }
}

/// Whether a time can be read with no order, with the day first, and with the month first.
fn readable_as(time: Field) -> [bool; 3] {
    [None, Some(DateOrder::DayFirst), Some(DateOrder::MonthFirst)]
        .map(|order| time.moment(order).is_ok())
}

impl DateEvidence {
    /// Takes in one time, and says whether there is any way to read it.
    fn note(&mut self, time: Field) -> bool {
        let readable = readable_as(time);
        match (&*self, readable) {
            (Self::Shown(..), _) => {}
            (Self::NotNeeded, [false, true, true]) => *self = Self::Unclear(time.to_string()),
            (_, [false, true, false]) => *self = Self::Shown(DateOrder::DayFirst, time.to_string()),
            (_, [false, false, true]) => {
                *self = Self::Shown(DateOrder::MonthFirst, time.to_string())
            }
            _ => {}
        }
        readable.contains(&true)
    }
}
