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

#[cfg(test)]
mod tests {
    use bytes::Bytes;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn survey(text: &str, chunk_bytes: u64) -> Result<(Bytes, Survey), Error> {
        let blob = Bytes::from(text.to_owned());
        Survey::new(&blob, &ColumnNames::default(), chunk_bytes).map(|survey| (blob, survey))
    }

    fn latitudes(text: &str, chunk_bytes: u64) -> Result<Vec<String>, Error> {
        let (blob, survey) = survey(text, chunk_bytes)?;
        let mut latitudes = Vec::new();
        for chunk in survey.chunks {
            chunk.read(&blob, |row| latitudes.push(row.latitude.to_string()))?;
        }
        Ok(latitudes)
    }

    #[test]
    fn a_big_file_is_cut_into_chunks_of_similar_size() {
        let text = format!("time,lat,lon\n{}", "2020-01-01,1,2\n".repeat(1000));
        let weights: Vec<u64> =
            survey(&text, 4000).unwrap().1.chunks.iter().map(|chunk| chunk.weight).collect();
        assert!(
            weights.len() == 4 && weights.iter().all(|weight| (3600..3900).contains(weight)),
            "{weights:?}"
        );
    }

    #[test]
    fn a_quote_that_would_swallow_the_rest_of_a_file_is_an_error() {
        let text = "time,lat,lon,note\n2020-01-01,1,2,\n2020-01-01,1,2,\"6 inch\n2020-01-02,1,2,\n";
        assert!(latitudes(text, 1000).unwrap_err().to_string().starts_with("line 3 opens a quote"));
    }

    #[test]
    fn the_order_of_dates_is_sought_beyond_the_first_rows() {
        let text = format!("time,lat,lon\n{}", "4/1/2014,1,2\n".repeat(5000));
        assert_eq!(
            survey(&text, 1 << 20).unwrap().1.dates,
            DateEvidence::Unclear("4/1/2014".into())
        );
        let dates = survey(&(text + "4/13/2014,1,2"), 1 << 20).unwrap().1.dates;
        assert_eq!(dates, DateEvidence::Shown(DateOrder::MonthFirst, "4/13/2014".into()));
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 64, ..Default::default() })]

        #[test]
        fn wherever_a_file_is_cut_each_row_is_read_once(
            notes in prop::collection::vec("[a,\n\" ]{0,12}", 1..60),
            line_end in "\n|\r\n|\n\n",
            chunk_bytes in 20..600u64,
        ) {
            let row = |(number, note): (usize, &String)| format!("{line_end}\"{}\",2020-01-01,{number},2", note.replace('"', "\"\""));
            let text = format!("note,time,lat,lon{}", notes.iter().enumerate().map(row).collect::<String>());
            let expected: Vec<String> = (0..notes.len()).map(|number| number.to_string()).collect();
            prop_assert_eq!(latitudes(&text, chunk_bytes).unwrap(), expected);
        }
    }
}
