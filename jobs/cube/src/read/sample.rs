//! The first rows of a table, and what kind of thing each column holds.

use super::field::{Field, Row};
use super::number::Decimal;
use super::time::DateOrder;

/// The kind of value that a field appears to hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum FieldKind {
    Number,
    Time,
    Point,
    Text,
}

impl FieldKind {
    /// Returns the kind of a field, or `None` if it is empty.
    pub(super) fn from_field(field: Field) -> Option<Self> {
        if field == Field::Empty {
            return None;
        }
        let is_number = field.degrees().is_ok()
            || [Decimal::Point, Decimal::Comma].iter().any(|&mark| field.number(mark).is_ok());
        Some(if is_number {
            Self::Number
        } else if is_time(field) {
            Self::Time
        } else if field.point(false).is_ok() {
            Self::Point
        } else {
            Self::Text
        })
    }

    /// Returns the commonest kind among the fields, or `None` if they are all empty.
    pub(super) fn commonest<'a>(fields: impl Iterator<Item = Field<'a>>) -> Option<Self> {
        let kinds: Vec<Self> = fields.filter_map(Self::from_field).collect();
        let count = |kind: &Self| kinds.iter().filter(|other| *other == kind).count();
        [Self::Text, Self::Point, Self::Number, Self::Time]
            .into_iter()
            .max_by_key(count)
            .filter(|_| !kinds.is_empty())
    }
}

/// Returns whether a field is a time in either order of day and month.
pub(super) fn is_time(field: Field) -> bool {
    [DateOrder::DayFirst, DateOrder::MonthFirst]
        .iter()
        .any(|&order| matches!(field.moment(Some(order)), Ok(Some(_))))
}

/// A row that has been copied out of its file.
pub(super) struct OwnedRow {
    pub(super) number: u64,
    fields: Vec<OwnedField>,
}

enum OwnedField {
    Text(Box<[u8]>),
    /// Any other field borrows nothing.
    Other(Field<'static>),
}

impl OwnedRow {
    pub(super) fn new(number: u64, row: &dyn Row, width: usize) -> Self {
        let own = |column| match row.get(column) {
            // The start of a long text is enough to tell what it is, and to show it.
            Field::Text(text) => OwnedField::Text(text[..text.len().min(1000)].into()),
            Field::Empty => OwnedField::Other(Field::Empty),
            Field::Number(number) => OwnedField::Other(Field::Number(number)),
            Field::Integer(integer) => OwnedField::Other(Field::Integer(integer)),
            Field::Moment(moment) => OwnedField::Other(Field::Moment(moment)),
            Field::Point(point) => OwnedField::Other(Field::Point(point)),
        };
        Self {
            number,
            fields: (0..width.max(row.width()).min(super::limits::MAX_COLUMNS + 1))
                .map(own)
                .collect(),
        }
    }

    pub(super) fn fields(&self) -> impl Iterator<Item = Field<'_>> {
        (0..self.fields.len()).map(|column| self.get(column))
    }
}

impl Row for OwnedRow {
    fn get(&self, column: usize) -> Field<'_> {
        match self.fields.get(column) {
            Some(OwnedField::Text(text)) => Field::Text(text),
            Some(OwnedField::Other(field)) => *field,
            None => Field::Empty,
        }
    }

    fn width(&self) -> usize {
        self.fields.len()
    }
}

/// A table's header and first rows.
pub(super) struct Sample<'a> {
    pub(super) header: &'a [String],
    pub(super) rows: Vec<OwnedRow>,
    /// The column that the file declares to be its rows' own geometry.
    pub(super) primary_geometry: Option<usize>,
}

impl Sample<'_> {
    /// Returns the fields of a column that are not empty.
    pub(super) fn values(&self, column: usize) -> impl Iterator<Item = Field<'_>> + Clone {
        self.rows.iter().map(move |row| row.get(column)).filter(|field| *field != Field::Empty)
    }

    /// Returns the commonest kind among a column's first values.
    pub(super) fn kind(&self, column: usize) -> Option<FieldKind> {
        FieldKind::commonest(self.values(column).take(50))
    }

    /// Returns whether over half of a column's values pass a test.
    pub(super) fn mostly(&self, column: usize, test: impl Fn(Field) -> bool) -> bool {
        2 * self.values(column).filter(|&field| test(field)).count() > self.values(column).count()
    }

    /// Returns the number of fields that most rows fill, or the header's width if that is more.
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

    /// Returns a column's name in backticks or, if it has none, its position.
    pub(super) fn label(&self, column: usize) -> String {
        label(self.header, column)
    }

    /// Lists the first columns for a message.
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
