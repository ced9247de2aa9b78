//! The backtest's errors: overall, and by horizon, bucket and cell.

use itertools::Itertools;
use wherecast_cube::Cell;
use wherecast_models::{ErrorSums, Form, QuantileSums, Window};
use wherecast_report::{ByModel, Coverage, Curve, Errors, Measures, Quantile, Spread};

use crate::error::Result;
use crate::forecast::history::History;
use crate::stage::predict;
use crate::storage::Location;
use crate::table::{Columns, Writer, numbers, texts};

/// Below this forecast a count's quantiles are mostly zero, and their coverage says little.
const BUSY: f64 = 2.0;

pub(super) struct Scores {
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

pub(super) fn errors(sums: &ErrorSums, form: Form) -> Errors {
    Errors {
        rmse: sums.rmse(),
        mae: sums.mae(),
        smape: sums.smape(),
        mase: sums.mase(),
        mpe: sums.proportional(),
        poisson_deviance: sums.poisson_deviance().filter(|_| form == Form::Multiplicative),
        bias: sums.bias(),
    }
}

/// How each quantile fares, on all rows and on the busy ones.
pub(super) struct Coverages<'a> {
    history: &'a History<'a>,
    sums: Vec<[QuantileSums; 2]>,
}

impl<'a> Coverages<'a> {
    pub(super) fn new(history: &'a History<'a>) -> Self {
        Self { history, sums: vec![Default::default(); history.layout.levels.len()] }
    }

    pub(super) fn add(&mut self, actual: f64, forecast: f64, quantiles: &[f64]) {
        for (sums, &level, &quantile) in
            itertools::izip!(&mut self.sums, &self.history.layout.levels, quantiles)
        {
            sums[..if forecast >= BUSY { 2 } else { 1 }]
                .iter_mut()
                .for_each(|sums| sums.add(level, actual, quantile));
        }
    }

    pub(super) fn finish(self) -> Vec<Quantile> {
        let layout = &self.history.layout;
        let quantile = |(sums, &level, column): ([QuantileSums; 2], _, &String)| {
            let [all, busy] = sums
                .map(|sums| sums.means())
                .map(|[below, at_or_below, pinball]| Coverage { below, at_or_below, pinball });
            Quantile { column: column.clone(), level, all, busy }
        };
        itertools::izip!(self.sums, &layout.levels, &layout.quantiles).map(quantile).collect()
    }
}

impl Scores {
    /// Writes each cell's errors to a file along the way.
    pub(super) fn of(history: &History, cell_errors: &Location) -> Result<Self> {
        let (test, names, form) =
            (history.splits.range(Window::Test), &history.layout.models, history.setting.form());
        // By model, and then by bucket or cell.
        let mut by_bucket = vec![vec![ErrorSums::default(); test.len()]; names.len()];
        let (mut non_empty, mut by_cell) = (by_bucket.clone(), vec![Vec::new(); names.len()]);
        let mut coverages = Coverages::new(history);
        let mut writer = Writer::result(cell_errors, |rows: &[_]| columns(history, rows));
        predict::predictions(history, Window::Test).process_results(|rows| -> Result<()> {
            for (cell, rows) in &rows.chunk_by(|row| row.cell) {
                let mut of_cell = vec![ErrorSums::default(); names.len()];
                for row in rows.filter(|row| !row.actual.is_nan()) {
                    let (models, quantiles) = row.values.split_at(names.len());
                    for (model, &forecast) in models.iter().enumerate() {
                        let (sums, bucket) = (
                            ErrorSums::of(row.actual, forecast, row.scale),
                            row.step.target - test.start,
                        );
                        of_cell[model] += sums;
                        by_bucket[model][bucket] += sums;
                        if row.actual != 0.0 {
                            non_empty[model][bucket] += sums;
                        }
                    }
                    coverages.add(row.actual, models[0], quantiles);
                }
                let of_cell: Vec<Errors> = of_cell.iter().map(|sums| errors(sums, form)).collect();
                by_cell
                    .iter_mut()
                    .zip(&of_cell)
                    .for_each(|(all, errors)| all.push(errors.measures()));
                writer.extend(
                    of_cell.into_iter().enumerate().map(|(model, errors)| (cell, model, errors)),
                )?;
            }
            Ok(())
        })??;
        writer.finish()?;

        let total = |sums: &mut dyn Iterator<Item = &ErrorSums>| {
            let mut total = ErrorSums::default();
            sums.for_each(|&sums| total += sums);
            total
        };
        let curve = |sums: &[ErrorSums]| {
            let measures: Vec<_> = sums.iter().map(|sums| errors(sums, form).measures()).collect();
            Measures::gather(&measures, Curve::new)
        };
        // Origins are a horizon apart, so a bucket's place in the test tells its horizon.
        let horizon = history.splits.horizon();
        let by_horizon = |sums: &Vec<ErrorSums>| {
            let ahead = (0..horizon.min(sums.len()))
                .map(|ahead| total(&mut sums[ahead..].iter().step_by(horizon)));
            curve(&ahead.collect::<Vec<_>>())
        };
        let overall = |sums: &Vec<ErrorSums>| errors(&total(&mut sums.iter()), form);
        Ok(Self {
            scored: total(&mut by_bucket[0].iter()).count(),
            not_finite: by_model(names, &by_bucket, |sums| total(&mut sums.iter()).not_finite()),
            errors: by_model(names, &by_bucket, overall),
            non_empty: by_model(names, &non_empty, overall),
            by_horizon: by_model(names, &by_bucket, by_horizon),
            by_bucket: by_model(names, &by_bucket, |sums| curve(sums)),
            by_bucket_non_empty: by_model(names, &non_empty, |sums| curve(sums)),
            by_cell: by_model(names, &by_cell, |all| {
                Measures::gather(all, |values| Spread::of(values.into_iter().flatten()))
            }),
            quantiles: coverages.finish(),
        })
    }
}

fn by_model<S, T>(names: &[String], sums: &[S], describe: impl Fn(&S) -> T) -> ByModel<T> {
    names.iter().cloned().zip(sums.iter().map(describe)).collect()
}

fn columns(history: &History, rows: &[(Cell, usize, Errors)]) -> Columns {
    let measure = |name, get: fn(&Errors) -> Option<f64>| {
        numbers(name, rows, |row| get(&row.2).unwrap_or(f64::NAN))
    };
    vec![
        texts("cell", rows, |row| history.cube.cells.name(row.0)),
        texts("model", rows, |row| &history.layout.models[row.1]),
        measure("rmse", |errors| errors.rmse),
        measure("mae", |errors| errors.mae),
        measure("smape", |errors| errors.smape),
        measure("mase", |errors| errors.mase),
        measure("mpe", |errors| errors.mpe),
        measure("poisson_deviance", |errors| errors.poisson_deviance),
        measure("bias", |errors| errors.bias),
    ]
}
