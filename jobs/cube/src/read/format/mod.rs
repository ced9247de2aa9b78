//! The formats of tables. Each is one file here.

mod delimited;
mod json;
mod lines;
mod parquet;
mod xlsx;

use std::fmt;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use self::delimited::Delimited;
use self::json::Json;
pub(super) use self::lines::Line;
pub use self::parquet::ParquetFile;
pub(super) use self::parquet::{RowBatch, RowGroup};
use self::xlsx::Sheet;
use super::crs::Geometries;
use super::field::Row;
use super::limits::catch_panic;
use super::packing::{Content, HEAD_BYTES};
use super::table::{RowCallback, RowVisitor};
use super::text::Charset;
use crate::{Blob, Error};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum Format {
    Delimited(Charset, Delimited),
    Json(Charset, Json),
    Parquet,
    Xlsx(Sheet),
}

/// A table that has been found in a content.
pub(super) struct Recognised {
    pub(super) format: Format,
    pub(super) header: Vec<String>,
    pub(super) geometries: Geometries,
}

impl Recognised {
    fn plain(format: Format, header: Vec<String>) -> Self {
        Self { format, header, geometries: Geometries::default() }
    }
}

/// A part of a table that can be read by itself.
pub(super) struct TablePart {
    /// The part's bytes in a text, or its row groups in a Parquet file.
    pub(super) range: Range<u64>,
    /// The approximate number of bytes of text that take as long to process.
    pub(super) weight: u64,
}

impl Format {
    /// Returns each table in a content that begins with `head`.
    ///
    /// # Errors
    /// [`Error::NotEvents`] if the content is in no known format, and other errors if it is
    /// damaged.
    pub(super) fn recognise(
        head: &[u8],
        content: Content,
        encoding: Option<&str>,
    ) -> Result<Vec<Recognised>, Error> {
        match head {
            [b'P', b'A', b'R', b'1', ..] => content.with_random_access(|blob| {
                let file = ParquetFile::open(blob)?;
                let geometries = file.geometries();
                Ok(vec![Recognised { format: Self::Parquet, header: file.header(), geometries }])
            }),
            [b'P', b'K', 3, 4, ..] => {
                let sheets = catch_panic(|| content.with_random_access(Sheet::find_all))?;
                Ok(sheets
                    .into_iter()
                    .map(|(sheet, header)| Recognised::plain(Self::Xlsx(sheet), header))
                    .collect())
            }
            _ => {
                let charset = Charset::detect(head, encoding)?;
                let text = charset.decode_head(head);
                if looks_binary(&text) {
                    let problem = "is in no known format; save it as CSV, Parquet, JSON Lines, GeoJSON or xlsx";
                    return Err(Error::NotEvents(problem.into()));
                }
                Ok(if text.trim().is_empty() {
                    Vec::new()
                } else if Json::begins(&text) {
                    let (json, header) = content.stream(None, |bytes| {
                        Json::recognise(&text, &mut charset.decode(bytes, true))
                    })?;
                    let geometries = Geometries::from_geojson(&text, &header);
                    vec![Recognised { format: Self::Json(charset, json), header, geometries }]
                } else {
                    let (delimited, header) =
                        Delimited::recognise(&text, (head.len() as u64) < HEAD_BYTES);
                    vec![Recognised::plain(Self::Delimited(charset, delimited), header)]
                })
            }
        }
    }

    pub(super) fn visit(
        &self,
        content: Content,
        part: Option<Range<u64>>,
        columns: &[usize],
        visitor: &mut (impl RowVisitor + ?Sized),
    ) -> Result<u64, Error> {
        let is_first = part.as_ref().is_none_or(|part| part.start == 0);
        let rows: &mut RowCallback = &mut |number, row| visitor.row(number, row);
        match self {
            Self::Delimited(charset, format) => content.stream(part, |bytes| {
                format.visit(&mut charset.decode(bytes, is_first), is_first, visitor)
            }),
            Self::Json(charset, format) => content
                .stream(part, |bytes| format.visit(&mut charset.decode(bytes, is_first), rows)),
            Self::Parquet => content
                .with_random_access(|blob| ParquetFile::open(blob)?.visit(part, columns, rows)),
            Self::Xlsx(sheet) => {
                catch_panic(|| content.with_random_access(|blob| sheet.visit(blob, rows)))
            }
        }
    }

    /// Cuts a file that is not packed into parts of about `size` bytes, or returns `None` if its
    /// format cannot be cut.
    pub(super) fn cut(
        &self,
        blob: &dyn Blob,
        size: u64,
        is_plausible: &dyn Fn(&dyn Row) -> bool,
    ) -> Result<Option<Vec<TablePart>>, Error> {
        match self {
            Self::Delimited(charset, format)
                if charset.is_ascii_compatible() && !format.has_escapes =>
            {
                cut_text(blob, size, |window| format.row_start(window, is_plausible))
            }
            Self::Json(charset, format) if charset.is_ascii_compatible() && format.is_lines => {
                cut_text(blob, size, |window| {
                    window.iter().position(|&byte| byte == b'\n').map(|end| end + 1)
                })
            }
            Self::Parquet => Ok(Some(ParquetFile::open(blob)?.cut(size))),
            _ => Ok(None),
        }
    }

    pub(super) fn sheet(&self) -> Option<&str> {
        if let Self::Xlsx(sheet) = self { Some(&sheet.name) } else { None }
    }

    /// Returns whether the format's separator is one that goes with a decimal comma.
    pub(super) fn hints_at_decimal_comma(&self) -> bool {
        matches!(self, Self::Delimited(_, format) if format.separator == b';')
    }
}

/// Returns whether over about one in fifty of a text's first characters are control characters.
fn looks_binary(text: &str) -> bool {
    let controls =
        text.chars().take(1000).filter(|letter| letter.is_control() && !letter.is_whitespace());
    controls.count() > text.len().min(1000) / 50 + 1
}

/// Returns into how many equal parts of at most `size` to cut. An even number keeps two cores
/// equally busy.
fn part_count(total: u64, size: u64) -> u64 {
    if total <= size / 8 { 1 } else { total.div_ceil(size).next_multiple_of(2) }
}

/// Cuts a text at the starts of rows. `row_start` finds where some row begins in a window of the
/// text, if it can be sure.
fn cut_text(
    blob: &dyn Blob,
    size: u64,
    row_start: impl Fn(&[u8]) -> Option<usize>,
) -> Result<Option<Vec<TablePart>>, Error> {
    let mut cuts = vec![0];
    let parts = part_count(blob.size(), size);
    for from in (1..parts).map(|part| blob.size() / parts * part) {
        let cut = row_start(&blob.fetch(from..blob.size().min(from + HEAD_BYTES))?)
            .map(|start| from + start as u64);
        cuts.extend(cut.filter(|cut| Some(cut) > cuts.last() && *cut < blob.size()));
    }
    cuts.push(blob.size());
    let part = |&[start, end]: &[u64; 2]| TablePart { range: start..end, weight: end - start };
    Ok(Some(cuts.array_windows().map(part).collect()))
}

impl fmt::Display for Format {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Delimited(charset, format) => {
                write!(formatter, "{charset} text separated by {:?}", char::from(format.separator))
            }
            Self::Json(_, format) => {
                formatter.write_str(if format.is_lines { "JSON Lines" } else { "JSON" })
            }
            Self::Parquet => formatter.write_str("Parquet"),
            Self::Xlsx(_) => formatter.write_str("xlsx"),
        }
    }
}
