//! The further columns of a covariate's table: its numbers, and when its events end.

use serde::{Deserialize, Serialize};

use super::names;
use super::options::Column;
use super::sample::{FieldKind, Sample, is_time};
use crate::Error;

const END: &[&str] =
    &["end", "ends", "ended", "endtime", "enddate", "until", "to", "finish", "stop"];

/// What to read from a table whose rows are not events. Such a table may lack a location.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Extras {
    /// The columns of numbers to read, or `None` for all of them.
    pub values: Option<Vec<Column>>,
    /// The column of ends, or `None` if rows have no end. An empty list means that the column is to
    /// be recognised.
    pub end: Option<Vec<Column>>,
    /// Whether rows have no time, in which case they must have a location.
    pub is_timeless: bool,
}

/// The columns in which a table keeps what [`Extras`] asks for.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct ExtraColumns {
    pub(super) values: Vec<usize>,
    pub(super) end: Option<usize>,
}

impl Extras {
    pub(super) fn find_end(&self, sample: &Sample) -> Result<Option<usize>, Error> {
        let Some(given) = &self.end else { return Ok(None) };
        let holds_times = |&column: &usize| {
            sample.mostly(column, |field| is_time(field) || field.time_of_day(false).is_ok())
        };
        let usual = names::rank_by_name(sample.header, END).concat().into_iter().find(holds_times);
        Ok(names::required(sample, "end", given)?.or(usual))
    }

    /// Finds the columns of numbers. `taken` are the columns that serve another purpose.
    pub(super) fn find_values(
        &self,
        sample: &Sample,
        taken: &[usize],
    ) -> Result<Vec<usize>, Error> {
        let Some(given) = &self.values else {
            let ids = names::rank_by_name(sample.header, &["id", "index", "unnamed"]).concat();
            let is_value = |column: &usize| {
                !taken.contains(column)
                    && !ids.contains(column)
                    && !sample.header[*column].is_empty()
                    && sample.kind(*column) == Some(FieldKind::Number)
            };
            return Ok(sample.columns().filter(is_value).collect());
        };
        let column =
            |name| names::required(sample, "values", std::slice::from_ref(name)).transpose();
        given.iter().filter_map(column).collect()
    }
}
