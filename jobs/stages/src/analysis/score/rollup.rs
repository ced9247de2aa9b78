//! Forecasts added up to larger areas: the region, coarser S2 cells, and zones.

use std::collections::BTreeMap;

use itertools::Itertools;
use wherecast_cube::{Cell, Cells, S2Cells, Zones};
use wherecast_models::{ErrorSums, ForecastPoint, Window};
use wherecast_report::RollUp;
use wherecast_store::output::names;
use wherecast_store::table::RowWriter;
use wherecast_store::{Location, Result};

use super::ScoreStage;
use super::area_quantiles::LevelBands;
use super::area_sums::AreaSums;
use super::backtest::{Coverages, errors};
use crate::analysis::tables::AreaRow;
use crate::analysis::{ResultTables, View};
use crate::bundle;
use crate::dataset::{Dataset, Prediction, PredictionColumns, Uncertainty};
use crate::train::Cached;

const REGION: &str = "region";
/// The report reads the region's forecasts from this table.
pub(crate) const SHOWN_REGION: &str = "shown_region.parquet";
/// If the report shows coarser cells, it reads their forecasts from this table.
pub(crate) const SHOWN_AREAS: &str = "shown_areas.parquet";

pub(super) struct RollUps<'a> {
    dataset: &'a Dataset<'a>,
    columns: &'a PredictionColumns,
    levels: Vec<Level<'a>>,
}

/// One way of cutting the region into areas.
struct Level<'a> {
    name: String,
    /// The areas, or `None` for the region as a whole.
    cells: Option<Box<dyn Cells>>,
    /// Whether it is only for the report, and no part of the results.
    is_only_shown: bool,
    areas: BTreeMap<Cell, AreaSums<'a>>,
}

impl<'a> Level<'a> {
    fn new(name: &str, cells: Option<Box<dyn Cells>>) -> Self {
        Self { name: name.into(), cells, is_only_shown: false, areas: BTreeMap::new() }
    }

    fn s2(level: u8) -> Self {
        Self::new(&format!("s2Level{level}"), Some(Box::new(S2Cells::new(level))))
    }

    /// Adds one cell's rows to each area that holds its centre.
    fn add(&mut self, dataset: &'a Dataset<'a>, cell: Cell, rows: &[Prediction]) {
        let mut holding = Vec::new();
        match &self.cells {
            Some(cells) => cells.locate(dataset.cube.cells.centre(cell), &mut holding),
            None => holding.push(Cell(0)),
        }
        let is_tracked = dataset.tested_cells.binary_search(&cell).is_ok();
        for area in holding {
            let name = || self.cells.as_ref().map_or(REGION.into(), |cells| cells.name(area));
            let sums = self.areas.entry(area).or_insert_with(|| AreaSums::new(dataset, name()));
            rows.iter().for_each(|row| sums.add(row, is_tracked));
        }
    }

    /// Returns the table from which the report reads this level, if it shows it.
    fn shown_file(&self) -> Option<&'static str> {
        match self.cells {
            None => Some(SHOWN_REGION),
            Some(_) => self.is_only_shown.then_some(SHOWN_AREAS),
        }
    }
}

impl<'a> RollUps<'a> {
    pub(super) fn add_up(stage: &'a ScoreStage<'a>) -> Result<Self> {
        let dataset = stage.dataset();
        let mut levels = vec![Level::new(REGION, None)];
        levels.extend(stage.config.s2_levels.iter().copied().sorted().dedup().map(Level::s2));
        if let Some(zones) = &stage.zones {
            levels.push(Level::new("zones", Some(Box::new(Zones::new(zones.clone())))));
        }
        if let Some(level) = View::new(dataset.cube, &dataset.splits).level {
            levels.push(Level { is_only_shown: true, ..Level::s2(level) });
        }
        let rows = Window::ALL.into_iter().flat_map(|window| stage.predict.predictions(window));
        rows.process_results(|rows| {
            for (cell, rows) in &rows.chunk_by(|row| row.cell) {
                let rows = rows.collect_vec();
                levels.iter_mut().for_each(|level| level.add(dataset, cell, &rows));
            }
        })?;
        Ok(Self { dataset, columns: stage.predict.columns, levels })
    }

    /// Writes the two tables of results, those for the report, and the bands. Returns how each level fared.
    pub(super) fn write(self, folder: &Location) -> Result<Vec<RollUp>> {
        let Self { dataset, columns, levels } = self;
        let tables = ResultTables::new(dataset.cube, dataset.splits.horizon());
        let mut backtest =
            RowWriter::for_result(&folder.join(names::ROLLUP_BACKTEST), |rows: &[_]| {
                tables.roll_up_backtest(columns, rows)
            });
        let mut forecast =
            RowWriter::for_result(&folder.join(names::ROLLUP_FORECAST), |rows: &[_]| {
                tables.roll_up_forecast(columns, rows)
            });
        let mut all_bands: BTreeMap<String, LevelBands> = match dataset.mode.saved_models() {
            Some(saved) => saved.json(bundle::file::ROLL_UPS)?,
            None => BTreeMap::new(),
        };
        let test_end = dataset.splits.range(Window::Test).end;
        let mut scores = Vec::new();
        for level in levels {
            let mut shown = level.shown_file().map(|name| RowWriter::new(&folder.join(name)));
            let (cells, areas): (Vec<Cell>, Vec<AreaSums>) = level.areas.into_iter().unzip();
            let fit = || LevelBands::fit(dataset, &columns.levels, &areas);
            let bands = all_bands.entry(level.name.clone()).or_insert_with(fit);
            let mut sums = ErrorSums::default();
            let mut coverages = Coverages::new(columns);
            for (&cell, area) in cells.iter().zip(&areas) {
                let rows = area_rows(dataset, &level.name, area, bands.quantiles(dataset, area));
                if let Some(shown) = &mut shown {
                    shown.extend(rows.iter().map(|row| to_prediction(cell, row)))?;
                }
                if level.is_only_shown {
                    continue;
                }
                let (tested, future): (Vec<_>, Vec<_>) =
                    rows.into_iter().partition(|row| row.point.target < test_end);
                for row in tested.iter().filter(|row| !row.actual.is_nan()) {
                    sums += ErrorSums::from_forecast(row.actual, row.forecast, 0.0);
                    coverages.add(row.actual, row.forecast, &row.quantiles);
                }
                backtest.extend(tested)?;
                forecast.extend(future)?;
            }
            shown.map(RowWriter::finish).transpose()?;
            if !level.is_only_shown {
                scores.push(RollUp {
                    level: level.name,
                    areas: areas.len() as u64,
                    errors: errors(&sums, dataset.context.decomposition()),
                    quantiles: coverages.finish(),
                });
            }
        }
        folder.join(bundle::file::ROLL_UPS).write_json(&all_bands)?;
        backtest.finish()?;
        forecast.finish()?;
        Ok(scores)
    }
}

/// Returns an area's rows in the test and the future, given the quantiles of each point.
fn area_rows(
    dataset: &Dataset,
    level: &str,
    area: &AreaSums,
    quantiles: Vec<Vec<f64>>,
) -> Vec<AreaRow> {
    let row = |(point, quantiles): (ForecastPoint, Vec<f64>)| {
        Some(AreaRow {
            forecast: area.forecast(point)?.forecast,
            level: level.into(),
            area: area.name.clone(),
            point,
            actual: area.actual(point),
            quantiles,
        })
    };
    let points = dataset.splits.points(Window::Test).chain(dataset.splits.points(Window::Future));
    points.zip(quantiles).filter_map(row).collect()
}

/// Turns an area's row into a prediction whose values are its forecast and then its quantiles.
fn to_prediction(cell: Cell, row: &AreaRow) -> Prediction {
    Prediction {
        cell,
        point: row.point,
        actual: row.actual,
        scale: 0.0,
        values: [&[row.forecast], &row.quantiles[..]].concat(),
        uncertainty: Uncertainty::default(),
    }
}
