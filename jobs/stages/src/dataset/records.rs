//! The rows of the tables that the models' stages pass on.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{
    Float32Type as F32, Float64Type as F64, UInt32Type as U32, UInt64Type as U64,
};
use arrow_array::{ArrowPrimitiveType, BinaryArray, RecordBatch};
use wherecast_cube::{Cell, Kind};
use wherecast_models::{
    Anomaly, Blender, FeatureRow, Features, ForecastPoint, Splits, TrainingRow, Window,
};
use wherecast_store::table::{Column, Columns, Record, column, to_column};

/// Builds the columns that say which cell and forecast point a row is about.
fn key_columns<R>(rows: &[R], key: impl Fn(&R) -> (u64, ForecastPoint)) -> Columns {
    vec![
        to_column::<U64, _>("cell", rows, |row| key(row).0),
        to_column::<U32, _>("origin", rows, |row| key(row).1.origin as u32),
        to_column::<U32, _>("target", rows, |row| key(row).1.target as u32),
    ]
}

/// Builds each row of a batch from its number, its cell and its forecast point.
fn keyed_rows<R>(
    batch: &RecordBatch,
    row: impl Fn(usize, u64, ForecastPoint) -> R,
) -> Option<Vec<R>> {
    let cell = column::<U64>(batch, "cell")?;
    let [origin, target] = columns::<U32, _>(batch, ["origin", "target"])?;
    let point =
        |at: usize| ForecastPoint { origin: origin[at] as usize, target: target[at] as usize };
    Some((0..batch.num_rows()).map(|at| row(at, cell[at], point(at))).collect())
}

fn columns<'a, T: ArrowPrimitiveType, const N: usize>(
    batch: &'a RecordBatch,
    names: [&str; N],
) -> Option<[&'a [T::Native]; N]> {
    names.iter().map(|name| column::<T>(batch, name)).collect::<Option<Vec<_>>>()?.try_into().ok()
}

/// Stores a list that is equally long in every row as columns that are named by number.
fn to_numbered<T: ArrowPrimitiveType, R>(rows: &[R], list: impl Fn(&R) -> &[T::Native]) -> Columns {
    let width = rows.first().map_or(0, |row| list(row).len());
    (0..width).map(|at| to_column::<T, _>(&at.to_string(), rows, |row| list(row)[at])).collect()
}

fn from_numbered<T: ArrowPrimitiveType>(batch: &RecordBatch) -> Vec<&[T::Native]> {
    (0..).map_while(|at: usize| column::<T>(batch, &at.to_string())).collect()
}

/// A row that features has drawn for the global model or the blender.
pub(crate) struct SampledRow(pub(crate) TrainingRow);

impl Record for SampledRow {
    fn to_columns(rows: &[Self]) -> Columns {
        let mut columns = key_columns(rows, |row| (row.0.case.cell, row.0.case.step));
        columns.extend([
            to_column::<U32, _>("rank", rows, |row| row.0.case.rank as u32),
            to_column::<F64, _>("profile", rows, |row| row.0.case.profile),
            to_column::<F64, _>("dispersion", rows, |row| row.0.case.dispersion),
            to_column::<F64, _>("seasonal", rows, |row| row.0.case.seasonal_naive),
            to_column::<F64, _>("actual", rows, |row| row.0.actual),
            to_column::<F64, _>("importance", rows, |row| row.0.importance),
            to_column::<F64, _>("priority", rows, |row| row.0.priority),
        ]);
        columns.extend(to_numbered::<F32, _>(rows, |row| &row.0.case.features));
        columns
    }

    fn from_batch(batch: &RecordBatch) -> Option<Vec<Self>> {
        let names = ["profile", "dispersion", "seasonal", "actual", "importance", "priority"];
        let [profile, dispersion, seasonal, actual, importance, priority] =
            columns::<F64, _>(batch, names)?;
        let rank = column::<U32>(batch, "rank")?;
        let features = from_numbered::<F32>(batch);
        keyed_rows(batch, |at, cell, step| {
            Self(TrainingRow {
                case: FeatureRow {
                    cell,
                    rank: rank[at] as usize,
                    step,
                    profile: profile[at],
                    dispersion: dispersion[at],
                    seasonal_naive: seasonal[at],
                    features: features.iter().map(|feature| feature[at]).collect(),
                },
                actual: actual[at],
                importance: importance[at],
                priority: priority[at],
            })
        })
    }
}

/// The forecasts of one cell's local and external models, in its own unit.
pub(crate) struct LocalForecasts {
    pub(crate) cell: Cell,
    /// The values are by model, and then by bucket of all three windows.
    pub(crate) values: Vec<f32>,
    /// These are by model, and then by the cell's further points.
    pub(crate) further: Vec<f32>,
}

impl LocalForecasts {
    /// Returns each model's forecast of a point.
    pub(crate) fn at(&self, splits: &Splits, point: ForecastPoint) -> impl Iterator<Item = f64> {
        let start = splits.range(Window::Blend).start;
        let end = splits.range(Window::Future).end;
        self.values[point.target - start..].iter().step_by(end - start).map(|&value| value.into())
    }

    /// Returns each model's forecast of the further point with some number, among so many `points`.
    pub(crate) fn further_at(&self, number: usize, points: usize) -> impl Iterator<Item = f64> {
        self.further[number..].iter().step_by(points).map(|&value| value.into())
    }
}

impl Record for LocalForecasts {
    const ROWS_PER_GROUP: usize = 64;

    fn to_columns(rows: &[Self]) -> Columns {
        let packed = |name: &str, list: fn(&Self) -> &[f32]| -> Column {
            let bytes = |row| list(row).iter().flat_map(|it| it.to_le_bytes()).collect::<Vec<u8>>();
            (name.into(), Arc::new(BinaryArray::from_iter_values(rows.iter().map(bytes))))
        };
        let cells = to_column::<U64, _>("cell", rows, |row| row.cell.0);
        vec![cells, packed("values", |row| &row.values), packed("further", |row| &row.further)]
    }

    fn from_batch(batch: &RecordBatch) -> Option<Vec<Self>> {
        let unpacked = |name: &str, at: usize| {
            let bytes = batch.column_by_name(name)?.as_binary_opt::<i32>()?.value(at);
            Some(bytes.as_chunks().0.iter().map(|&bytes| f32::from_le_bytes(bytes)).collect())
        };
        let row = |(at, &cell): (usize, &u64)| {
            Some(Self {
                cell: Cell(cell),
                values: unpacked("values", at)?,
                further: unpacked("further", at)?,
            })
        };
        column::<U64>(batch, "cell")?.iter().enumerate().map(row).collect()
    }
}

/// All forecasts of one cell and forecast point.
pub(crate) struct Prediction {
    pub(crate) cell: Cell,
    pub(crate) point: ForecastPoint,
    /// The value is NaN if it is missing, or yet to come.
    pub(crate) actual: f64,
    /// The cell's mean absolute change from one bucket to the next, before the window.
    pub(crate) scale: f64,
    /// The mean of the cell's values before the origin. It is a baseline that has no column in the results.
    pub(crate) past_mean: f32,
    /// The values that `PredictionColumns` names. The validation window has only the first, which is the blend.
    pub(crate) values: Vec<f64>,
    /// How far the mean lies above the first value. It is zero unless that is the median.
    pub(crate) skew: f64,
    pub(crate) uncertainty: Uncertainty,
}

impl Prediction {
    /// Returns a prediction that holds only some values.
    pub(crate) fn bare(cell: Cell, point: ForecastPoint, values: Vec<f64>) -> Self {
        let uncertainty = Uncertainty::default();
        Self {
            cell,
            point,
            actual: f64::NAN,
            scale: 0.0,
            past_mean: f32::NAN,
            values,
            skew: 0.0,
            uncertainty,
        }
    }

    /// Returns the expected value. Unlike medians, those add up.
    pub(crate) fn mean(&self) -> f64 {
        self.values[0] + self.skew
    }
}

/// What the bands of a roll-up need to know of a cell's forecast, in the data's unit.
#[derive(Clone, Copy, Default)]
pub(crate) struct Uncertainty {
    /// The standard deviation of its error.
    pub(crate) deviation: f32,
    /// The cell's own unit.
    pub(crate) unit: f32,
    /// The least and the greatest that its value can be.
    pub(crate) range: [f32; 2],
}

impl Uncertainty {
    pub(crate) fn new(
        blender: &Blender,
        features: &Features,
        row: &FeatureRow,
        forecast: f64,
    ) -> Self {
        Self {
            deviation: blender.variance(features, row, forecast).sqrt() as f32,
            unit: features.unit() as f32,
            range: features.range(row.step.origin).map(|end| end as f32),
        }
    }
}

impl Record for Prediction {
    fn to_columns(rows: &[Self]) -> Columns {
        let mut columns = key_columns(rows, |row| (row.cell.0, row.point));
        columns.extend([
            to_column::<F64, _>("actual", rows, |row| row.actual),
            to_column::<F64, _>("scale", rows, |row| row.scale),
            to_column::<F64, _>("skew", rows, |row| row.skew),
            to_column::<F32, _>("past_mean", rows, |row| row.past_mean),
            to_column::<F32, _>("deviation", rows, |row| row.uncertainty.deviation),
            to_column::<F32, _>("unit", rows, |row| row.uncertainty.unit),
            to_column::<F32, _>("least", rows, |row| row.uncertainty.range[0]),
            to_column::<F32, _>("greatest", rows, |row| row.uncertainty.range[1]),
        ]);
        columns.extend(to_numbered::<F64, _>(rows, |row| &row.values));
        columns
    }

    fn from_batch(batch: &RecordBatch) -> Option<Vec<Self>> {
        let [actual, scale, skew] = columns::<F64, _>(batch, ["actual", "scale", "skew"])?;
        let [past_mean, deviation, unit, least, greatest] =
            columns::<F32, _>(batch, ["past_mean", "deviation", "unit", "least", "greatest"])?;
        let values = from_numbered::<F64>(batch);
        keyed_rows(batch, |at, cell, point| Self {
            cell: Cell(cell),
            point,
            actual: actual[at],
            scale: scale[at],
            skew: skew[at],
            past_mean: past_mean[at],
            values: values.iter().map(|column| column[at]).collect(),
            uncertainty: Uncertainty {
                deviation: deviation[at],
                unit: unit[at],
                range: [least[at], greatest[at]],
            },
        })
    }
}

/// An extreme bucket of a cell, or else of the whole region.
pub(crate) struct CellAnomaly {
    pub(crate) cell: Option<Cell>,
    /// The kind of the region's series. That of a cell's is in its key.
    pub(crate) region_kind: Kind,
    pub(crate) anomaly: Anomaly,
}

/// Only the anomalies of cells are stored. Those of the region are in the models' context.
impl Record for CellAnomaly {
    fn to_columns(rows: &[Self]) -> Columns {
        vec![
            to_column::<U64, _>("cell", rows, |row| row.cell.map_or(0, |cell| cell.0)),
            to_column::<U32, _>("bucket", rows, |row| row.anomaly.bucket as u32),
            to_column::<F64, _>("actual", rows, |row| row.anomaly.actual),
            to_column::<F64, _>("expected", rows, |row| row.anomaly.expected),
            to_column::<F64, _>("score", rows, |row| row.anomaly.score),
        ]
    }

    fn from_batch(batch: &RecordBatch) -> Option<Vec<Self>> {
        let cell = column::<U64>(batch, "cell")?;
        let bucket = column::<U32>(batch, "bucket")?;
        let [actual, expected, score] = columns::<F64, _>(batch, ["actual", "expected", "score"])?;
        let row = |at: usize| Self {
            cell: Some(Cell(cell[at])),
            region_kind: Kind::default(),
            anomaly: Anomaly {
                bucket: bucket[at] as usize,
                actual: actual[at],
                expected: expected[at],
                score: score[at],
            },
        };
        Some((0..batch.num_rows()).map(row).collect())
    }
}
