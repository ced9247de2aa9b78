//! The columns of the tables that stages pass on.

use arrow_array::RecordBatch;
use arrow_array::types::{
    Float32Type as F32, Float64Type as F64, Int64Type as I64, UInt32Type as U32, UInt64Type as U64,
};
use wherecast_cube::{Bucket, Cell, Entry, Tally};
use wherecast_models::{FEATURE_NAMES, Row, Step};

use crate::table::{Columns, Record, column, to_column};

impl Record for Entry {
    fn to_columns(rows: &[Self]) -> Columns {
        vec![
            ("cell", to_column::<U64, _>(rows, |row| row.cell.0)),
            ("bucket", to_column::<I64, _>(rows, |row| row.bucket.0)),
            ("rows", to_column::<U64, _>(rows, |row| row.tally.rows)),
            ("value", to_column::<F64, _>(rows, |row| row.tally.value)),
        ]
    }

    fn from_batch(batch: &RecordBatch) -> Option<Vec<Self>> {
        let (cell, bucket) = (column::<U64>(batch, "cell")?, column::<I64>(batch, "bucket")?);
        let (rows, value) = (column::<U64>(batch, "rows")?, column::<F64>(batch, "value")?);
        let entry = |at: usize| Self {
            cell: Cell(cell[at]),
            bucket: Bucket(bucket[at]),
            tally: Tally { rows: rows[at], value: value[at] },
        };
        Some((0..batch.num_rows()).map(entry).collect())
    }
}

/// The columns that say which forecast a row is about.
fn key_columns<R>(rows: &[R], key: impl Fn(&R) -> (u64, Step)) -> Columns {
    vec![
        ("cell", to_column::<U64, _>(rows, |row| key(row).0)),
        ("origin", to_column::<U32, _>(rows, |row| key(row).1.origin as u32)),
        ("target", to_column::<U32, _>(rows, |row| key(row).1.target as u32)),
    ]
}

fn keys(batch: &RecordBatch) -> Option<impl Iterator<Item = (usize, u64, Step)>> {
    let (cell, origin, target) = (
        column::<U64>(batch, "cell")?,
        column::<U32>(batch, "origin")?,
        column::<U32>(batch, "target")?,
    );
    Some((0..batch.num_rows()).map(move |at| {
        (at, cell[at], Step { origin: origin[at] as usize, target: target[at] as usize })
    }))
}

fn columns<'a, T: arrow_array::ArrowPrimitiveType>(
    batch: &'a RecordBatch,
    names: &[&str],
) -> Option<Vec<&'a [T::Native]>> {
    names.iter().map(|name| column::<T>(batch, name)).collect()
}

impl Record for Row {
    fn to_columns(rows: &[Self]) -> Columns {
        let mut columns = key_columns(rows, |row| (row.cell, row.step));
        columns.push(("priority", to_column::<F64, _>(rows, |row| row.priority)));
        columns.push(("actual", to_column::<F64, _>(rows, |row| row.actual)));
        columns.push(("offset", to_column::<F64, _>(rows, |row| row.profile)));
        let features = FEATURE_NAMES.into_iter().enumerate();
        columns.extend(
            features.map(|(at, name)| (name, to_column::<F32, _>(rows, |row| row.features[at]))),
        );
        columns
    }

    fn from_batch(batch: &RecordBatch) -> Option<Vec<Self>> {
        let [priority, actual, profile] =
            columns::<F64>(batch, &["priority", "actual", "offset"])?[..]
        else {
            return None;
        };
        let features = columns::<F32>(batch, &FEATURE_NAMES)?;
        let row = |(at, cell, step): (usize, u64, Step)| {
            let features = std::array::from_fn(|feature| features[feature][at]);
            Self {
                cell,
                step,
                priority: priority[at],
                actual: actual[at],
                profile: profile[at],
                features,
            }
        };
        Some(keys(batch)?.map(row).collect())
    }
}

/// One forecast of a cell's local model.
pub(crate) struct Local {
    pub(crate) cell: Cell,
    pub(crate) step: Step,
    pub(crate) value: f64,
}

impl Record for Local {
    fn to_columns(rows: &[Self]) -> Columns {
        let mut columns = key_columns(rows, |row| (row.cell.0, row.step));
        columns.push(("value", to_column::<F64, _>(rows, |row| row.value)));
        columns
    }

    fn from_batch(batch: &RecordBatch) -> Option<Vec<Self>> {
        let value = column::<F64>(batch, "value")?;
        Some(
            keys(batch)?
                .map(|(at, cell, step)| Self { cell: Cell(cell), step, value: value[at] })
                .collect(),
        )
    }
}

/// All forecasts of one cell and step.
pub(crate) struct Prediction {
    pub(crate) cell: Cell,
    pub(crate) step: Step,
    /// NaN if it is missing, or yet to come.
    pub(crate) actual: f64,
    /// In the order of [`Self::MODELS`].
    pub(crate) forecasts: [f64; Self::MODELS.len()],
}

impl Prediction {
    /// The blend, its members, and the baselines.
    pub(crate) const MODELS: [&str; 5] = ["forecast", "ggm", "glm", "naive", "seasonal_naive"];

    pub(crate) fn forecast_columns(
        rows: &[Self],
    ) -> impl Iterator<Item = (&'static str, arrow_array::ArrayRef)> {
        Self::MODELS
            .into_iter()
            .enumerate()
            .map(|(at, name)| (name, to_column::<F64, _>(rows, |row| row.forecasts[at])))
    }
}

impl Record for Prediction {
    fn to_columns(rows: &[Self]) -> Columns {
        let mut columns = key_columns(rows, |row| (row.cell.0, row.step));
        columns.push(("actual", to_column::<F64, _>(rows, |row| row.actual)));
        columns.extend(Self::forecast_columns(rows));
        columns
    }

    fn from_batch(batch: &RecordBatch) -> Option<Vec<Self>> {
        let (actual, forecasts) =
            (column::<F64>(batch, "actual")?, columns::<F64>(batch, &Self::MODELS)?);
        let row = |(at, cell, step): (usize, u64, Step)| Self {
            cell: Cell(cell),
            step,
            actual: actual[at],
            forecasts: std::array::from_fn(|model| forecasts[model][at]),
        };
        Some(keys(batch)?.map(row).collect())
    }
}
