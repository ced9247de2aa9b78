//! Reading users' files: their containers, formats, columns and fields.

mod columns;
mod container;
mod delimited;
mod field;
mod parquet;
mod survey;
mod time;

use std::ops::{ControlFlow, Range};

use serde::{Deserialize, Serialize};

pub use self::columns::ColumnNames;
use self::container::Container;
pub(crate) use self::field::Field;
pub use self::parquet::ParquetFile;
pub use self::survey::{DateEvidence, Survey};
pub use self::time::DateOrder;
pub(crate) use self::time::Moment;
use crate::{Blob, Error};

/// Takes the chosen fields of each row in turn, and says whether to go on.
type Visitor<'a> = dyn FnMut(&[Field]) -> ControlFlow<()> + 'a;

/// A piece of a file that can be read by itself.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Chunk {
    format: Format,
    /// The positions of the time, latitude, longitude and, if there is one, value columns.
    columns: Vec<usize>,
    /// Bytes of a text file, or row groups of a Parquet file. `None` is all of it.
    part: Option<Range<u64>>,
    /// About how many bytes it has when unpacked.
    pub weight: u64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
enum Format {
    Delimited { container: Container, separator: u8 },
    Parquet,
}

/// The fields of a row that an event is made from.
pub(crate) struct Row<'a> {
    pub(crate) time: Field<'a>,
    pub(crate) latitude: Field<'a>,
    pub(crate) longitude: Field<'a>,
    pub(crate) value: Option<Field<'a>>,
}

impl Chunk {
    pub(crate) fn read(&self, blob: &dyn Blob, mut take: impl FnMut(Row)) -> Result<(), Error> {
        self.visit(blob, &mut |fields| {
            take(Row {
                time: fields[0],
                latitude: fields[1],
                longitude: fields[2],
                value: fields.get(3).copied(),
            });
            ControlFlow::Continue(())
        })
    }

    fn visit(&self, blob: &dyn Blob, visitor: &mut Visitor) -> Result<(), Error> {
        match &self.format {
            Format::Delimited { container, separator } => {
                container.open(blob, self.part.clone(), |text| {
                    let has_header = self.part.as_ref().is_none_or(|part| part.start == 0);
                    delimited::visit(text, *separator, has_header, &self.columns, visitor)
                })
            }
            Format::Parquet => {
                ParquetFile::open(blob)?.visit(self.part.clone(), &self.columns, visitor)
            }
        }
    }
}
