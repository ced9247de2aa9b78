//! The columns of the results' Parquet files.

use std::sync::Arc;

use arrow_array::types::{Float64Type, Int32Type};
use arrow_array::{ArrayRef, Float64Array, StringArray, TimestampMicrosecondArray};
use itertools::Itertools;
use wherecast_cube::{Axis, Bucket, Cell, Cells, Entry};

use crate::Job;
use crate::records::Prediction;
use crate::stage::partition::Cube;
use crate::table::{Columns, to_column};

pub(super) struct Tables<'a> {
    job: &'a Job,
    cells: &'a dyn Cells,
    axis: Axis,
    /// The start of each bucket of history and of the horizon, in microseconds.
    starts: Vec<i64>,
}

impl<'a> Tables<'a> {
    pub(super) fn new(job: &'a Job, cube: &'a Cube) -> Self {
        let axis = cube.index.axis;
        let positions = 0..axis.buckets + job.spec.horizon as usize;
        Self {
            job,
            cells: &*cube.cells,
            axis,
            starts: positions
                .map(|position| job.clock.start(axis.bucket(position)).as_microsecond())
                .collect(),
        }
    }

    pub(super) fn cube(&self, rows: &[Entry]) -> Columns {
        let mut columns = self.cell_and_time(rows, |row| (row.cell, row.bucket));
        columns.push((
            "value",
            to_column::<Float64Type, _>(rows, |row| self.job.aggregate.value(row.tally)),
        ));
        columns
    }

    pub(super) fn backtest(&self, rows: &[Prediction]) -> Columns {
        let actual: Float64Array =
            rows.iter().map(|row| Some(row.actual).filter(|actual| !actual.is_nan())).collect();
        let mut columns = self.cell_time_and_horizon(rows);
        columns.push(("actual", Arc::new(actual)));
        columns.extend(Prediction::forecast_columns(rows));
        columns
    }

    pub(super) fn forecast(&self, rows: &[Prediction]) -> Columns {
        let centre = |row: &Prediction| self.cells.centre(row.cell);
        let mut columns = self.cell_time_and_horizon(rows);
        columns.extend(Prediction::forecast_columns(rows).take(1));
        columns.push(("latitude", to_column::<Float64Type, _>(rows, |row| centre(row).latitude())));
        columns
            .push(("longitude", to_column::<Float64Type, _>(rows, |row| centre(row).longitude())));
        columns
    }

    fn cell_time_and_horizon(&self, rows: &[Prediction]) -> Columns {
        let mut columns =
            self.cell_and_time(rows, |row| (row.cell, self.axis.bucket(row.step.target)));
        columns.push(("horizon", to_column::<Int32Type, _>(rows, |row| row.step.horizon() as i32)));
        columns
    }

    fn cell_and_time<R>(&self, rows: &[R], key: impl Fn(&R) -> (Cell, Bucket)) -> Columns {
        let runs = rows.iter().map(|row| key(row).0).dedup_with_count();
        let names: Vec<(usize, String)> =
            runs.map(|(count, cell)| (count, self.cells.name(cell))).collect();
        let cells: StringArray = names
            .iter()
            .flat_map(|(count, name)| std::iter::repeat_n(Some(name), *count))
            .collect();
        let times = rows.iter().map(|row| self.starts[(key(row).1.0 - self.axis.first.0) as usize]);
        let times = TimestampMicrosecondArray::from_iter_values(times).with_timezone("UTC");
        vec![("cell", Arc::new(cells) as ArrayRef), ("time", Arc::new(times))]
    }
}
