//! CSV and its relatives.

use std::io::{self, Read};
use std::ops::Range;

use csv::{ByteRecord, Reader, ReaderBuilder};

use super::{Field, Visitor};
use crate::{Blob, Error};

/// How much text is enough to see a header, or a few whole rows.
const WINDOW: u64 = 256 << 10;
/// Follows every text. It comes out as a row of its own only if no quote was left open.
const END_MARK: &[u8] = b"\n\0end\0";

fn reader<R: Read>(text: R, separator: u8) -> Reader<R> {
    let mut builder = ReaderBuilder::new();
    builder.delimiter(separator).has_headers(false).flexible(true).buffer_capacity(1 << 16);
    builder.from_reader(text)
}

/// The separator and the column names; `None` if the text is blank.
pub(super) fn header(text: &mut dyn Read) -> Result<Option<(u8, Vec<String>)>, Error> {
    let mut start = Vec::new();
    text.take(WINDOW).read_to_end(&mut start)?;
    if start.trim_ascii().is_empty() {
        return Ok(None);
    }
    let split = |separator| {
        Some((separator, reader(&start[..], separator).into_byte_records().next()?.ok()?))
    };
    let widest = b"|\t;,".iter().copied().filter_map(split).max_by_key(|(_, names)| names.len());
    let Some((separator, names)) = widest else { return Ok(None) };
    if names.as_slice().iter().any(|byte| byte.is_ascii_control() && !byte.is_ascii_whitespace()) {
        return Err(Error::Mistake(
            "is neither CSV in UTF-8 nor Parquet; save it as one of those".into(),
        ));
    }
    let names = names.iter().map(|name| String::from_utf8_lossy(name).trim().to_owned());
    Ok(Some((separator, names.collect())))
}

pub(super) fn visit(
    text: &mut dyn Read,
    separator: u8,
    has_header: bool,
    columns: &[usize],
    visitor: &mut Visitor,
) -> Result<(), Error> {
    let mut reader = reader(text.chain(io::Cursor::new(END_MARK)), separator);
    let mut record = ByteRecord::new();
    let mut header_is_next = has_header;
    let mut line = 1;
    while reader.read_byte_record(&mut record)? {
        if record.as_slice() == &END_MARK[1..] {
            return Ok(());
        }
        line = record.position().map_or(line, csv::Position::line);
        if std::mem::take(&mut header_is_next) || record.as_slice().trim_ascii().is_empty() {
            continue;
        }
        let mut fields = [Field::Empty; 4];
        for (field, &column) in fields.iter_mut().zip(columns) {
            *field = Field::text(record.get(column).unwrap_or_default());
        }
        if visitor(&fields[..columns.len()]).is_break() {
            return Ok(());
        }
    }
    let place = if has_header { format!("line {line}") } else { "a line".into() };
    Err(Error::Mistake(format!(
        "{place} opens a quote that is never closed; close it or remove it"
    )))
}

/// Cuts a plain file into parts of about `size` bytes, each of which begins with a row.
///
/// A line break may lie inside quotes, so a cut is made only after several rows that are all
/// `plausible`. Should one be wrong even so, the part before it ends in an open quote and fails.
pub(super) fn cut(
    blob: &dyn Blob,
    separator: u8,
    size: u64,
    plausible: impl Fn(&ByteRecord) -> bool,
) -> Result<Vec<Range<u64>>, Error> {
    let mut cuts = vec![0];
    let parts = blob.size().div_ceil(size);
    for from in (1..parts).map(|part| blob.size() / parts * part) {
        let window = blob.fetch(from..blob.size().min(from + WINDOW))?;
        let after_plausible_rows = |start: usize| {
            let mut rows = reader(&window[start..], separator).into_byte_records().flatten();
            let is_in_step = rows.by_ref().take(4).all(|row| plausible(&row));
            Some(from + start as u64 + rows.next().filter(|_| is_in_step)?.position()?.byte())
        };
        let mut line_starts = (1..window.len()).filter(|&at| window[at - 1] == b'\n').take(100);
        let cut = line_starts.find_map(after_plausible_rows);
        cuts.extend(cut.filter(|cut| Some(cut) > cuts.last()));
    }
    cuts.push(blob.size());
    Ok(cuts.windows(2).map(|pair| pair[0]..pair[1]).collect())
}
