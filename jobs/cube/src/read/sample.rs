//! The first rows of a table, and what kind of thing each column holds.

use super::field::{Field, Row};
use super::number::Decimal;
use super::time::DateOrder;

/// What a field looks like.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Number,
    Time,
    Point,
    Text,
}

impl Kind {
    pub(super) fn of(field: Field) -> Option<Self> {
        Some(match field {
            Field::Empty => return None,
            _ if field.degrees().is_ok()
                || [Decimal::Point, Decimal::Comma]
                    .iter()
                    .any(|&mark| field.number(mark).is_ok()) =>
            {
                Self::Number
            }
            _ if is_time(field) => Self::Time,
            _ if field.point(false).is_ok() => Self::Point,
            _ => Self::Text,
        })
    }

    /// The kind of most of the fields that are not empty.
    pub(super) fn of_most<'a>(fields: impl Iterator<Item = Field<'a>>) -> Option<Self> {
        let kinds: Vec<Self> = fields.filter_map(Self::of).collect();
        let count = |kind: &Self| kinds.iter().filter(|other| *other == kind).count();
        [Self::Text, Self::Point, Self::Number, Self::Time]
            .into_iter()
            .max_by_key(count)
            .filter(|_| !kinds.is_empty())
    }
}

pub(super) fn is_time(field: Field) -> bool {
    [DateOrder::DayFirst, DateOrder::MonthFirst]
        .iter()
        .any(|&order| matches!(field.moment(Some(order)), Ok(Some(_))))
}

/// A row that has been copied out of its file.
pub(super) struct OwnedRow {
    pub(super) number: u64,
    fields: Vec<Result<Field<'static>, Box<[u8]>>>,
}

impl OwnedRow {
    pub(super) fn new(number: u64, row: &dyn Row, width: usize) -> Self {
        let own = |column| match row.get(column) {
            // Enough to tell what it is, and to show it.
            Field::Text(text) => Err(text[..text.len().min(1000)].into()),
            Field::Empty => Ok(Field::Empty),
            Field::Number(number) => Ok(Field::Number(number)),
            Field::Integer(integer) => Ok(Field::Integer(integer)),
            Field::Moment(moment) => Ok(Field::Moment(moment)),
            Field::Point(point) => Ok(Field::Point(point)),
        };
        Self {
            number,
            fields: (0..width.max(row.width()).min(super::limits::COLUMNS + 1)).map(own).collect(),
        }
    }

    pub(super) fn fields(&self) -> impl Iterator<Item = Field<'_>> {
        (0..self.fields.len()).map(|column| self.get(column))
    }
}

impl Row for OwnedRow {
    fn get(&self, column: usize) -> Field<'_> {
        self.fields.get(column).map_or(Field::Empty, |field| {
            field.as_ref().map_or_else(|text| Field::Text(text), |field| *field)
        })
    }

    fn width(&self) -> usize {
        self.fields.len()
    }
}

/// A table's header and first rows.
pub(super) struct Sample<'a> {
    pub(super) header: &'a [String],
    pub(super) rows: Vec<OwnedRow>,
}

impl Sample<'_> {
    /// The fields of a column that are not empty.
    pub(super) fn values(&self, column: usize) -> impl Iterator<Item = Field<'_>> + Clone {
        self.rows.iter().map(move |row| row.get(column)).filter(|field| *field != Field::Empty)
    }

    pub(super) fn kind(&self, column: usize) -> Option<Kind> {
        Kind::of_most(self.values(column).take(50))
    }

    /// Whether over half of a column's values pass a test.
    pub(super) fn mostly(&self, column: usize, test: impl Fn(Field) -> bool) -> bool {
        2 * self.values(column).filter(|&field| test(field)).count() > self.values(column).count()
    }

    /// How many fields the header, or else most rows, reach to.
    pub(super) fn usual_width(&self) -> usize {
        let reach = |row: &OwnedRow| {
            (0..row.width())
                .rfind(|&column| row.get(column) != Field::Empty)
                .map_or(0, |last| last + 1)
        };
        let mut widths: Vec<usize> = self.rows.iter().map(reach).collect();
        widths.sort_unstable();
        widths.get(widths.len() / 2).map_or(0, |&width| width).max(self.header.len())
    }

    pub(super) fn columns(&self) -> impl Iterator<Item = usize> + use<> {
        0..self.header.len()
    }

    /// A column's name or, lacking one, its position.
    pub(super) fn label(&self, column: usize) -> String {
        label(self.header, column)
    }

    pub(super) fn list(&self) -> String {
        let shown = self.columns().take(30).map(|column| self.label(column));
        shown.chain((self.header.len() > 30).then(|| "...".into())).collect::<Vec<_>>().join(", ")
    }
}

pub(super) fn label(header: &[String], column: usize) -> String {
    match header.get(column).filter(|name| !name.is_empty()) {
        Some(name) => format!("`{}`", Field::Text(name.as_bytes())),
        None => (column + 1).to_string(),
    }
}
