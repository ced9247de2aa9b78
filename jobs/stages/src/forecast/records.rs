//! The columns of the tables that stages pass on.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{
    Float32Type as F32, Float64Type as F64, UInt32Type as U32, UInt64Type as U64,
};
use arrow_array::{ArrowPrimitiveType, BinaryArray, RecordBatch};
use wherecast_cube::Cell;
use wherecast_models::{Anomaly, Blender, Case, Features, Row, Splits, Step, Window};

use crate::table::{Columns, Record, column, to_column};

/// The columns that say which forecast a row is about.
fn key_columns<R>(rows: &[R], key: impl Fn(&R) -> (u64, Step)) -> Columns {
    vec![
        to_column::<U64, _>("cell", rows, |row| key(row).0),
        to_column::<U32, _>("origin", rows, |row| key(row).1.origin as u32),
        to_column::<U32, _>("target", rows, |row| key(row).1.target as u32),
    ]
}

fn keys(batch: &RecordBatch) -> Option<impl Iterator<Item = (usize, u64, Step)>> {
    let (cell, [origin, target]) =
        (column::<U64>(batch, "cell")?, columns::<U32, _>(batch, ["origin", "target"])?);
    Some((0..batch.num_rows()).map(move |at| {
        (at, cell[at], Step { origin: origin[at] as usize, target: target[at] as usize })
    }))
}

fn columns<'a, T: ArrowPrimitiveType, const N: usize>(
    batch: &'a RecordBatch,
    names: [&str; N],
) -> Option<[&'a [T::Native]; N]> {
    names.iter().map(|name| column::<T>(batch, name)).collect::<Option<Vec<_>>>()?.try_into().ok()
}

/// A list that is as long in every row, as columns named by number.
fn to_numbered<T: ArrowPrimitiveType, R>(rows: &[R], list: impl Fn(&R) -> &[T::Native]) -> Columns {
    let width = rows.first().map_or(0, |row| list(row).len());
    (0..width).map(|at| to_column::<T, _>(&at.to_string(), rows, |row| list(row)[at])).collect()
}

fn numbered<T: ArrowPrimitiveType>(batch: &RecordBatch) -> Vec<&[T::Native]> {
    (0..).map_while(|at: usize| column::<T>(batch, &at.to_string())).collect()
}

impl Record for Row {
    fn to_columns(rows: &[Self]) -> Columns {
        let mut columns = key_columns(rows, |row| (row.case.cell, row.case.step));
        columns.extend([
            to_column::<U32, _>("rank", rows, |row| row.case.rank as u32),
            to_column::<F64, _>("profile", rows, |row| row.case.profile),
            to_column::<F64, _>("dispersion", rows, |row| row.case.dispersion),
            to_column::<F64, _>("seasonal", rows, |row| row.case.seasonal_naive),
            to_column::<F64, _>("actual", rows, |row| row.actual),
            to_column::<F64, _>("importance", rows, |row| row.importance),
            to_column::<F64, _>("priority", rows, |row| row.priority),
        ]);
        columns.extend(to_numbered::<F32, _>(rows, |row| &row.case.features));
        columns
    }

    fn from_batch(batch: &RecordBatch) -> Option<Vec<Self>> {
        let [profile, dispersion, seasonal, actual, importance, priority] = columns::<F64, _>(
            batch,
            ["profile", "dispersion", "seasonal", "actual", "importance", "priority"],
        )?;
        let (rank, features) = (column::<U32>(batch, "rank")?, numbered::<F32>(batch));
        let row = |(at, cell, step): (usize, u64, Step)| {
            let case = Case {
                cell,
                rank: rank[at] as usize,
                step,
                profile: profile[at],
                dispersion: dispersion[at],
                seasonal_naive: seasonal[at],
                features: features.iter().map(|feature| feature[at]).collect(),
            };
            Self { case, actual: actual[at], importance: importance[at], priority: priority[at] }
        };
        Some(keys(batch)?.map(row).collect())
    }
}

/// The forecasts of one cell's local models, in its own unit.
pub(crate) struct LocalForecasts {
    pub(crate) cell: Cell,
    /// By model, and then by step of all three windows.
    pub(crate) values: Vec<f32>,
}

impl LocalForecasts {
    /// Each model's forecast of a step.
    pub(crate) fn at(&self, splits: &Splits, step: Step) -> impl Iterator<Item = f64> {
        let (start, end) = (splits.range(Window::Blend).start, splits.range(Window::Future).end);
        self.values[step.target - start..].iter().step_by(end - start).map(|&value| value.into())
    }
}

impl Record for LocalForecasts {
    const ROW_GROUP: usize = 64;

    fn to_columns(rows: &[Self]) -> Columns {
        let bytes = |row: &Self| {
            row.values.iter().flat_map(|value| value.to_le_bytes()).collect::<Vec<u8>>()
        };
        let values = Arc::new(BinaryArray::from_iter_values(rows.iter().map(bytes)));
        vec![to_column::<U64, _>("cell", rows, |row| row.cell.0), ("values".into(), values)]
    }

    fn from_batch(batch: &RecordBatch) -> Option<Vec<Self>> {
        let values = batch.column_by_name("values")?.as_binary_opt::<i32>()?;
        let row = |(&cell, bytes): (&u64, Option<&[u8]>)| {
            let values = bytes?.as_chunks().0.iter().map(|&bytes| f32::from_le_bytes(bytes));
            Some(Self { cell: Cell(cell), values: values.collect() })
        };
        column::<U64>(batch, "cell")?.iter().zip(values).map(row).collect()
    }
}

/// All forecasts of one cell and step.
pub(crate) struct Prediction {
    pub(crate) cell: Cell,
    pub(crate) step: Step,
    /// NaN if it is missing, or yet to come.
    pub(crate) actual: f64,
    /// The cell's mean absolute change from one bucket to the next, before the window.
    pub(crate) scale: f64,
    /// As the run's layout names them. In the blender's window, only the first.
    pub(crate) values: Vec<f64>,
    pub(crate) extent: Extent,
}

/// What the bands of a roll-up need to know of a cell's forecast, in the data's unit.
#[derive(Clone, Copy, Default)]
pub(crate) struct Extent {
    pub(crate) deviation: f32,
    /// The cell's own unit.
    pub(crate) unit: f32,
    /// The least and the greatest that its value can be.
    pub(crate) range: [f32; 2],
}

impl Extent {
    pub(crate) fn of(blender: &Blender, features: &Features, case: &Case, forecast: f64) -> Self {
        Self {
            deviation: blender.variance(features, case, forecast).sqrt() as f32,
            unit: features.unit() as f32,
            range: features.range(case.step.origin).map(|end| end as f32),
        }
    }
}

impl Record for Prediction {
    fn to_columns(rows: &[Self]) -> Columns {
        let mut columns = key_columns(rows, |row| (row.cell.0, row.step));
        columns.push(to_column::<F64, _>("actual", rows, |row| row.actual));
        columns.push(to_column::<F64, _>("scale", rows, |row| row.scale));
        columns.push(to_column::<F32, _>("deviation", rows, |row| row.extent.deviation));
        columns.push(to_column::<F32, _>("unit", rows, |row| row.extent.unit));
        columns.push(to_column::<F32, _>("least", rows, |row| row.extent.range[0]));
        columns.push(to_column::<F32, _>("greatest", rows, |row| row.extent.range[1]));
        columns.extend(to_numbered::<F64, _>(rows, |row| &row.values));
        columns
    }

    fn from_batch(batch: &RecordBatch) -> Option<Vec<Self>> {
        let ([actual, scale], values) =
            (columns::<F64, _>(batch, ["actual", "scale"])?, numbered::<F64>(batch));
        let [deviation, unit, least, greatest] =
            columns::<F32, _>(batch, ["deviation", "unit", "least", "greatest"])?;
        let row = |(at, cell, step): (usize, u64, Step)| Self {
            cell: Cell(cell),
            step,
            actual: actual[at],
            scale: scale[at],
            values: values.iter().map(|column| column[at]).collect(),
            extent: Extent {
                deviation: deviation[at],
                unit: unit[at],
                range: [least[at], greatest[at]],
            },
        };
        Some(keys(batch)?.map(row).collect())
    }
}

/// An extreme bucket of a cell, or else of the whole region.
pub(crate) struct Extreme {
    pub(crate) cell: Option<Cell>,
    pub(crate) anomaly: Anomaly,
}

/// Only cells' are stored.
impl Record for Extreme {
    fn to_columns(rows: &[Self]) -> Columns {
        let mut columns = key_columns(rows, |row| {
            (
                row.cell.map_or(0, |cell| cell.0),
                Step { origin: row.anomaly.bucket, target: row.anomaly.bucket },
            )
        });
        columns.push(to_column::<F64, _>("actual", rows, |row| row.anomaly.actual));
        columns.push(to_column::<F64, _>("expected", rows, |row| row.anomaly.expected));
        columns.push(to_column::<F64, _>("score", rows, |row| row.anomaly.score));
        columns
    }

    fn from_batch(batch: &RecordBatch) -> Option<Vec<Self>> {
        let [actual, expected, score] = columns::<F64, _>(batch, ["actual", "expected", "score"])?;
        let row = |(at, cell, step): (usize, u64, Step)| Self {
            cell: Some(Cell(cell)),
            anomaly: Anomaly {
                bucket: step.target,
                actual: actual[at],
                expected: expected[at],
                score: score[at],
            },
        };
        Some(keys(batch)?.map(row).collect())
    }
}
