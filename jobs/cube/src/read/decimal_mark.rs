//! Inference of whether a table writes its decimals with a point or a comma.

use super::columns::Columns;
use super::field::Field;
use super::location::LocationSource;
use super::number::Decimal;
use super::sample::Sample;
use super::table::Table;
use crate::Error;

/// Returns a table's decimal mark. Values that can be read only one way decide, and failing those
/// the coordinates do.
///
/// # Errors
/// Fails if nothing decides, and some value would be different with each mark.
pub(super) fn infer(sample: &Sample, columns: &Columns, table: &Table) -> Result<Decimal, Error> {
    let values = || {
        columns
            .values()
            .into_iter()
            .chain(columns.filters.iter().map(|(_, column)| *column))
            .flat_map(|column| sample.values(column))
    };
    let degrees = || {
        matches!(columns.location, LocationSource::Coordinates { .. })
            .then(|| columns.location.columns())
            .into_iter()
            .flatten()
            .flat_map(|column| sample.values(column))
    };
    let mut votes: i64 = values().map(vote).sum();
    if votes == 0 {
        votes = degrees().map(vote).sum();
        // Coordinates are often exported with points among values that have commas.
        if table.format.hints_at_decimal_comma()
            && values().any(|field| field.to_text().contains(','))
        {
            votes = votes.min(0);
        }
    }
    let is_doubtful = |field: &Field| {
        let is_surprising = field.to_text().contains(',') || table.format.hints_at_decimal_comma();
        matches!(read(*field), [Some(with_point), Some(with_comma)] if with_point != with_comma)
            && is_surprising
    };
    decide(votes, values().find(is_doubtful))
}

/// Returns the decimal mark of projected coordinates, in which `987,654` may be a whole number.
///
/// # Errors
/// Fails if neither the numbers nor the mark that is `given` in the spec decide.
pub(super) fn of_lengths(
    sample: &Sample,
    columns: &[usize],
    given: Option<Decimal>,
) -> Result<Decimal, Error> {
    let values = || columns.iter().flat_map(|&column| sample.values(column));
    match (values().map(vote).sum(), given) {
        (0, Some(given)) => Ok(given),
        (votes, _) => decide(votes, values().find(|field| field.to_text().contains(','))),
    }
}

/// Returns the decimal mark of a column of forecasts.
///
/// # Errors
/// Fails if nothing decides, and some value has a comma.
pub(super) fn of_forecasts(sample: &Sample, column: usize) -> Result<Decimal, Error> {
    of_lengths(sample, &[column], None).map_err(|_| {
        Error::Mistake("has commas in `forecast` that could mark fractions or thousands; write plain numbers with points".into())
    })
}

/// Reads a field with a point, and with a comma.
fn read(field: Field) -> [Option<f64>; 2] {
    [Decimal::Point, Decimal::Comma].map(|mark| field.number(mark).ok().flatten())
}

/// A positive vote is for a point, and a negative one for a comma.
fn vote(field: Field) -> i64 {
    match read(field) {
        [Some(_), None] => 1,
        [None, Some(_)] => -1,
        _ => 0,
    }
}

fn decide(votes: i64, doubtful: Option<Field>) -> Result<Decimal, Error> {
    match (votes, doubtful) {
        (..0, _) => Ok(Decimal::Comma),
        (0, Some(value)) => Err(Error::Mistake(format!(
            "`{value}` could be a fraction or a thousand; set input.decimal to point or comma"
        ))),
        _ => Ok(Decimal::Point),
    }
}
