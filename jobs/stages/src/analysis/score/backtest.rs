//! The backtest's errors: overall, and by horizon, bucket and cell.

use itertools::Itertools;
use wherecast_cube::Cell;
use wherecast_models::{Decomposition, ErrorSums, QuantileSums, Window};
use wherecast_report::{ByModel, Coverage, Curve, Errors, Measures, Quantile, Spread};
use wherecast_store::table::{Columns, RowWriter, numbers, texts};
use wherecast_store::{Location, Result};

use crate::dataset::{Prediction, PredictionColumns};
use crate::train::{Cached, PredictStage};

/// Below this forecast a count's quantiles are mostly zero, and their coverage says little.
const MIN_BUSY_FORECAST: f64 = 2.0;

pub(super) struct Scores {
    /// The number of rows that had an actual value.
    pub(super) scored: u64,
    pub(super) not_finite: ByModel<u64>,
    pub(super) errors: ByModel<Errors>,
    pub(super) non_empty: ByModel<Errors>,
    pub(super) by_horizon: ByModel<Measures<Curve>>,
    pub(super) by_bucket: ByModel<Measures<Curve>>,
    pub(super) by_bucket_non_empty: ByModel<Measures<Curve>>,
    pub(super) by_cell: ByModel<Measures<Option<Spread>>>,
    pub(super) quantiles: Vec<Quantile>,
}

/// Works out every measure from its sums. The Poisson deviance means something only for counts.
pub(super) fn errors(sums: &ErrorSums, decomposition: Decomposition) -> Errors {
    let is_of_counts = decomposition == Decomposition::Multiplicative;
    Errors {
        rmse: sums.rmse(),
        mae: sums.mae(),
        smape: sums.smape(),
        mase: sums.mase(),
        mpe: sums.proportional(),
        poisson_deviance: sums.poisson_deviance().filter(|_| is_of_counts),
        bias: sums.bias(),
    }
}

/// How each quantile fares, on all rows and on the busy ones.
pub(super) struct Coverages<'a> {
    columns: &'a PredictionColumns,
    all: Vec<QuantileSums>,
    busy: Vec<QuantileSums>,
}

impl<'a> Coverages<'a> {
    pub(super) fn new(columns: &'a PredictionColumns) -> Self {
        let empty = vec![QuantileSums::default(); columns.levels.len()];
        Self { columns, all: empty.clone(), busy: empty }
    }

    pub(super) fn add(&mut self, actual: f64, forecast: f64, quantiles: &[f64]) {
        for (at, (&level, &quantile)) in self.columns.levels.iter().zip(quantiles).enumerate() {
            self.all[at].add(level, actual, quantile);
            if forecast >= MIN_BUSY_FORECAST {
                self.busy[at].add(level, actual, quantile);
            }
        }
    }

    pub(super) fn finish(self) -> Vec<Quantile> {
        let coverage = |sums: &QuantileSums| {
            let [below, at_or_below, pinball] = sums.means();
            Coverage { below, at_or_below, pinball }
        };
        let quantile = |at: usize| Quantile {
            column: self.columns.quantiles[at].clone(),
            level: self.columns.levels[at],
            all: coverage(&self.all[at]),
            busy: coverage(&self.busy[at]),
        };
        (0..self.all.len()).map(quantile).collect()
    }
}

/// The running sums of the backtest. Each list is by model, and then by bucket of the test.
struct Totals<'a> {
    test_start: usize,
    all: Vec<Vec<ErrorSums>>,
    non_empty: Vec<Vec<ErrorSums>>,
    coverages: Coverages<'a>,
}

impl Totals<'_> {
    /// Adds the rows of one cell, and returns that cell's own sums for each model.
    fn add_cell(&mut self, rows: impl Iterator<Item = Prediction>) -> Vec<ErrorSums> {
        let mut of_cell = vec![ErrorSums::default(); self.all.len()];
        for row in rows.filter(|row| !row.actual.is_nan()) {
            let bucket = row.point.target - self.test_start;
            let (forecasts, quantiles) = row.values.split_at(of_cell.len());
            for (model, &forecast) in forecasts.iter().enumerate() {
                let sums = ErrorSums::from_forecast(row.actual, forecast, row.scale);
                of_cell[model] += sums;
                self.all[model][bucket] += sums;
                if row.actual != 0.0 {
                    self.non_empty[model][bucket] += sums;
                }
            }
            self.coverages.add(row.actual, forecasts[0], quantiles);
        }
        of_cell
    }
}

/// One row of `cell_errors.parquet`.
struct CellErrors {
    cell: Cell,
    model: usize,
    errors: Errors,
}

impl Scores {
    /// Scores the backtest, and writes each cell's errors to a file along the way.
    pub(super) fn compute(predict: &PredictStage, cell_errors: &Location) -> Result<Self> {
        let dataset = predict.dataset();
        let test = dataset.splits.range(Window::Test);
        let names = &predict.columns.models;
        let errors = |sums: &ErrorSums| errors(sums, dataset.context.decomposition());

        let empty = vec![vec![ErrorSums::default(); test.len()]; names.len()];
        let coverages = Coverages::new(predict.columns);
        let mut totals =
            Totals { test_start: test.start, all: empty.clone(), non_empty: empty, coverages };
        let mut by_cell = vec![Vec::new(); names.len()];
        let mut writer = RowWriter::for_result(cell_errors, |rows: &[_]| columns(predict, rows));
        predict.predictions(Window::Test).process_results(|rows| -> Result<()> {
            for (cell, rows) in &rows.chunk_by(|row| row.cell) {
                for (model, errors) in totals.add_cell(rows).iter().map(errors).enumerate() {
                    by_cell[model].push(errors.measures());
                    writer.push(CellErrors { cell, model, errors })?;
                }
            }
            Ok(())
        })??;
        writer.finish()?;

        let curve = |sums: &Vec<ErrorSums>| {
            let measures: Vec<_> = sums.iter().map(|sums| errors(sums).measures()).collect();
            Measures::gather(&measures, Curve::new)
        };
        // Origins are a horizon apart, so a bucket's place in the test tells its horizon.
        let horizon = dataset.splits.horizon();
        let by_horizon = |sums: &Vec<ErrorSums>| {
            let at_horizon = |ahead: usize| total(sums[ahead..].iter().step_by(horizon));
            curve(&(0..horizon.min(sums.len())).map(at_horizon).collect())
        };
        let overall = |sums: &Vec<ErrorSums>| errors(&total(sums));
        let spread = |values: Vec<Option<f64>>| Spread::from_values(values.into_iter().flatten());
        Ok(Self {
            scored: total(&totals.all[0]).count(),
            not_finite: by_model(names, &totals.all, |sums| total(sums).not_finite()),
            errors: by_model(names, &totals.all, overall),
            non_empty: by_model(names, &totals.non_empty, overall),
            by_horizon: by_model(names, &totals.all, by_horizon),
            by_bucket: by_model(names, &totals.all, curve),
            by_bucket_non_empty: by_model(names, &totals.non_empty, curve),
            by_cell: by_model(names, &by_cell, |all| Measures::gather(all, spread)),
            quantiles: totals.coverages.finish(),
        })
    }
}

fn total<'a>(sums: impl IntoIterator<Item = &'a ErrorSums>) -> ErrorSums {
    let mut total = ErrorSums::default();
    sums.into_iter().for_each(|&sums| total += sums);
    total
}

pub(super) fn by_model<S, T>(
    names: &[String],
    sums: &[S],
    describe: impl Fn(&S) -> T,
) -> ByModel<T> {
    names.iter().cloned().zip(sums.iter().map(describe)).collect()
}

fn columns(predict: &PredictStage, rows: &[CellErrors]) -> Columns {
    let measure = |name, get: fn(&Errors) -> Option<f64>| {
        numbers(name, rows, |row| get(&row.errors).unwrap_or(f64::NAN))
    };
    vec![
        texts("cell", rows, |row| predict.dataset().cube.cells.name(row.cell)),
        texts("model", rows, |row| &predict.columns.models[row.model]),
        measure("rmse", |errors| errors.rmse),
        measure("mae", |errors| errors.mae),
        measure("smape", |errors| errors.smape),
        measure("mase", |errors| errors.mase),
        measure("mpe", |errors| errors.mpe),
        measure("poisson_deviance", |errors| errors.poisson_deviance),
        measure("bias", |errors| errors.bias),
    ]
}
