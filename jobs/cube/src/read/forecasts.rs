//! A table of the forecasts that another tool has made.

use itertools::Itertools;
use jiff::Timestamp;

use super::field::{Field, Row};
use super::options::Column;
use super::packing::Packing;
use super::table::Table;
use super::{Decimal, decimal_mark, names};
use crate::{Blob, Clock, Error};

/// Every such table has these columns, besides those that name its series.
const COLUMNS: [&str; 3] = ["time", "horizon", "forecast"];

/// One row of a table of forecasts.
pub struct GivenForecast {
    /// The number of the row in its file.
    pub row: u64,
    /// Its texts in the columns that name a series.
    pub series: Vec<String>,
    /// The start of the bucket that is forecast.
    pub time: Timestamp,
    /// How many buckets ahead that is, counting from 1.
    pub horizon: usize,
    /// The forecast, unless its field is empty.
    pub forecast: Option<f64>,
}

/// Calls `on_row` with each row of a file of forecasts. Times without an offset are those of the `clock`.
///
/// # Errors
/// Fails if the file lacks a column, at its first unreadable field, and if `on_row` does.
pub fn read_forecasts(
    blob: &dyn Blob,
    series_columns: &[String],
    clock: &Clock,
    on_row: &mut dyn FnMut(GivenForecast) -> Result<(), Error>,
) -> Result<(), Error> {
    for found in Packing::explore(blob)? {
        for table in Table::find(blob, &found, None)? {
            let series = series_columns.iter().map(|name| position(&table, name, series_columns));
            let series: Vec<usize> = series.try_collect()?;
            let [time, horizon, forecast] = COLUMNS.map(|it| position(&table, it, series_columns));
            let (time, horizon, forecast) = (time?, horizon?, forecast?);
            let decimal = decimal_mark::of_forecasts(&table.sample(blob, &[forecast])?, forecast)?;
            table.try_each_row(blob, |number: u64, row: &dyn Row| {
                let unreadable = |column: usize, wanted: &str| {
                    let (name, field) = (&table.header[column], row.get(column));
                    Error::Mistake(format!(
                        "row {number} has `{field}` in `{name}`; write {wanted}"
                    ))
                };
                let moment = row.get(time).moment(None).ok().flatten();
                on_row(GivenForecast {
                    row: number,
                    series: series.iter().map(|&it| row.get(it).to_text().into_owned()).collect(),
                    time: moment
                        .and_then(|moment| clock.resolve(moment))
                        .ok_or_else(|| unreadable(time, "a time such as 2024-03-31T14:00:00Z"))?,
                    horizon: buckets_ahead(row.get(horizon)).ok_or_else(|| {
                        unreadable(horizon, "1 for the next bucket, 2 for the one after, and so on")
                    })?,
                    forecast: (row.get(forecast).number(decimal))
                        .map_err(|_| unreadable(forecast, "a finite number"))?,
                })
            })?;
        }
    }
    Ok(())
}

fn position(table: &Table, name: &str, series_columns: &[String]) -> Result<usize, Error> {
    let problem = match names::matching(&table.header, &Column::Name(name.into()))[..] {
        [column] => return Ok(column),
        [] => "no column",
        _ => "several columns",
    };
    let needed = series_columns.iter().map(String::as_str).chain(COLUMNS).join(", ");
    let found = table.header_only().list();
    Err(Error::Mistake(format!("has {problem} `{name}`; it needs {needed}, and has: {found}")))
}

fn buckets_ahead(field: Field) -> Option<usize> {
    let number = field.number(Decimal::Point).ok()??;
    (number >= 1.0 && number.fract() == 0.0).then_some(number as usize)
}
