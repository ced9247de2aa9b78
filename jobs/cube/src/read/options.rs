//! The options for reading that a spec gives. Whatever they leave out is recognised from the file.

use serde::Serialize;

use super::extras::Extras;
use super::field::{Field, normalise_id};
use super::number::Decimal;
use super::tracks::TrackOptions;

/// One way to point at a column.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub enum Column {
    /// The column's name, in any case.
    Name(String),
    /// The column's position, counted from 1.
    Position(usize),
}

/// The options for reading rows. Of several columns for one purpose, the first that a file has is
/// used.
#[derive(Clone, Debug, Default, Serialize)]
pub struct ReadOptions {
    /// The column of times or dates.
    pub time: Vec<Column>,
    /// The column of the hour or time of day that goes with a date.
    pub time_of_day: Vec<Column>,
    /// The column of degrees north.
    pub latitude: Vec<Column>,
    /// The column of degrees east.
    pub longitude: Vec<Column>,
    /// The column that holds both coordinates.
    pub point: Vec<Column>,
    /// The column of the ids of places.
    pub place: Vec<Column>,
    /// The column of the numbers to aggregate.
    pub value: Vec<Column>,
    /// Whether the aggregate needs a number.
    pub needs_value: bool,
    /// The filters that a row must all pass.
    pub filters: Vec<Filter>,
    /// The label of the text's encoding.
    pub encoding: Option<String>,
    /// The decimal mark of values.
    pub decimal: Option<Decimal>,
    /// Whether a plain pair of numbers begins with the latitude.
    pub latitude_first: Option<bool>,
    /// Times before this hour belong to the day after their date.
    pub day_start_hour: u8,
    /// Whether the spec says where the data is. If not, data near a pole is taken to be swapped.
    pub has_area: bool,
    /// The further columns to read, if the rows are not events.
    pub extras: Option<Extras>,
    /// The further columns to read, if the rows make up tracks.
    pub tracks: Option<TrackOptions>,
}

/// A test that a row's field in one column must pass.
#[derive(Clone, Debug, Serialize)]
pub struct Filter {
    pub(super) column: Column,
    any_of: Option<Vec<String>>,
    none_of: Vec<String>,
    range: [Option<f64>; 2],
}

impl Filter {
    /// Creates a filter. Values match whatever their case, and however a number is written. The
    /// range includes its ends.
    pub fn new(
        column: Column,
        any_of: Option<&[String]>,
        none_of: &[String],
        range: [Option<f64>; 2],
    ) -> Self {
        let loose = |values: &[String]| {
            values
                .iter()
                .map(|value| normalise_id(&Field::text(value.as_bytes()).to_text()))
                .collect()
        };
        Self { column, any_of: any_of.map(loose), none_of: loose(none_of), range }
    }

    pub(super) fn passes(&self, field: Field, decimal: Decimal) -> bool {
        let value = normalise_id(&field.to_text());
        let number = field.number(decimal).ok().flatten();
        let [min, max] = self.range;
        self.any_of.as_ref().is_none_or(|wanted| wanted.contains(&value))
            && !self.none_of.contains(&value)
            && min.is_none_or(|min| number.is_some_and(|number| number >= min))
            && max.is_none_or(|max| number.is_some_and(|number| number <= max))
    }
}
