//! Rows to Arrow's columns, and back. Each builder takes a name, the rows, and the field to take from each.

use std::sync::Arc;

use arrow_array::types::Int64Type;
use arrow_array::{
    ArrayRef, ArrowPrimitiveType, BooleanArray, Float64Array, PrimitiveArray, RecordBatch,
    StringArray, TimestampMicrosecondArray,
};
use jiff::Timestamp;
use wherecast_cube::{Point, instant};

/// A name and its values.
pub type Column = (String, ArrayRef);
/// Columns of equal length.
pub type Columns = Vec<Column>;

/// Builds a column of any primitive type.
pub fn to_column<T: ArrowPrimitiveType, R>(
    name: &str,
    rows: &[R],
    value: impl Fn(&R) -> T::Native,
) -> Column {
    (name.into(), Arc::new(PrimitiveArray::<T>::from_iter_values(rows.iter().map(value))))
}

/// Builds a column of text.
pub fn texts<'a, R, T: AsRef<str>>(name: &str, rows: &'a [R], text: impl Fn(&'a R) -> T) -> Column {
    (name.into(), Arc::new(StringArray::from_iter_values(rows.iter().map(text))))
}

/// Builds a column of floats, in which NaN becomes null.
pub fn numbers<R>(name: &str, rows: &[R], value: impl Fn(&R) -> f64) -> Column {
    let values = rows.iter().map(|row| Some(value(row)).filter(|value| !value.is_nan()));
    (name.into(), Arc::new(values.collect::<Float64Array>()))
}

/// Builds a column of counts. They are signed, since many readers have no unsigned type.
pub fn counts<R>(name: &str, rows: &[R], count: impl Fn(&R) -> u64) -> Column {
    to_column::<Int64Type, _>(name, rows, |row| count(row) as i64)
}

/// Builds a column of booleans.
pub fn flags<R>(name: &str, rows: &[R], flag: impl Fn(&R) -> bool) -> Column {
    (name.into(), Arc::new(rows.iter().map(flag).collect::<BooleanArray>()))
}

/// Builds a column of times in UTC.
pub fn times<R>(name: &str, rows: &[R], time: impl Fn(&R) -> Timestamp) -> Column {
    microseconds(name, rows, |row| time(row).as_microsecond())
}

/// Builds a column of times in UTC, from POSIX seconds.
pub fn seconds<R>(name: &str, rows: &[R], time: impl Fn(&R) -> f64) -> Column {
    times(name, rows, |row| instant(time(row)))
}

/// Builds a column of times in UTC, from POSIX microseconds.
pub fn microseconds<R>(name: &str, rows: &[R], time: impl Fn(&R) -> i64) -> Column {
    let times = TimestampMicrosecondArray::from_iter_values(rows.iter().map(time));
    (name.into(), Arc::new(times.with_timezone("UTC")))
}

/// Builds the columns `latitude` and `longitude`.
pub fn coordinates<R>(rows: &[R], point: impl Fn(&R) -> Point) -> [Column; 2] {
    [
        numbers("latitude", rows, |row| point(row).latitude()),
        numbers("longitude", rows, |row| point(row).longitude()),
    ]
}

/// Returns the values of a batch's column, or `None` if it has no such column of that type.
pub fn column<'a, T: ArrowPrimitiveType>(
    batch: &'a RecordBatch,
    name: &str,
) -> Option<&'a [T::Native]> {
    Some(batch.column_by_name(name)?.as_any().downcast_ref::<PrimitiveArray<T>>()?.values())
}
