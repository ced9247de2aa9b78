//! Forecasts added up to larger areas: the region, coarser S2 cells, and zones.

use std::collections::BTreeMap;

use itertools::Itertools;
use wherecast_cube::{Cell, Cells, S2Cells, Zones};
use wherecast_models::{ErrorSums, Step, Window};
use wherecast_report::RollUp;

use super::area_quantiles::Learnt;
use super::area_sums::Area;
use super::backtest::{Coverages, errors};
use crate::error::Result;
use crate::forecast::history::History;
use crate::forecast::records::{Extent, Prediction};
use crate::results::view::View;
use crate::results::{ROLLUP_BACKTEST, ROLLUP_FORECAST, Tables, Total};
use crate::saved;
use crate::stage::predict;
use crate::storage::Location;
use crate::table::Writer;

const REGION: &str = "region";
/// For the report: the region's forecasts, and those of any coarser cells that it shows.
pub(crate) const SHOWN_REGION: &str = "shown_region.parquet";
pub(crate) const SHOWN_AREAS: &str = "shown_areas.parquet";

pub(super) struct RollUps<'a> {
    history: &'a History<'a>,
    levels: Vec<Level<'a>>,
}

struct Level<'a> {
    name: String,
    is_only_shown: bool,
    /// `None` for the region.
    cells: Option<Box<dyn Cells>>,
    areas: BTreeMap<Cell, Area<'a>>,
}

impl<'a> RollUps<'a> {
    pub(super) fn add_up(history: &'a History<'a>) -> Result<Self> {
        let level = |name: String, cells| Level {
            name,
            is_only_shown: false,
            cells,
            areas: BTreeMap::new(),
        };
        let mut levels = vec![level(REGION.into(), None)];
        let s2 = history.job.spec.roll_ups.s2_levels.iter().sorted().dedup();
        levels.extend(s2.map(|&number| {
            level(format!("s2Level{number}"), Some(Box::new(S2Cells::new(number))))
        }));
        let zones = history.side.zones(history.job)?;
        levels.extend(zones.map(|zones| level("zones".into(), Some(Box::new(Zones::new(zones))))));

        let shown = View::new(&history.cube, &history.splits).level;
        levels.extend(shown.map(|number| Level {
            is_only_shown: true,
            ..level(format!("s2Level{number}"), Some(Box::new(S2Cells::new(number))))
        }));

        let rows = Window::ALL.into_iter().flat_map(|window| predict::predictions(history, window));
        rows.process_results(|rows| {
            for (cell, rows) in &rows.chunk_by(|row| row.cell) {
                let (centre, rows) = (history.cube.cells.centre(cell), rows.collect::<Vec<_>>());
                let is_tracked = history.ranked.binary_search(&cell).is_ok();
                for Level { cells, areas, .. } in &mut levels {
                    let mut holding = Vec::new();
                    match cells {
                        Some(cells) => cells.locate(centre, &mut holding),
                        None => holding.push(Cell(0)),
                    }
                    for area in holding {
                        let name =
                            || cells.as_ref().map_or(REGION.into(), |cells| cells.name(area));
                        let area = areas.entry(area).or_insert_with(|| Area::new(history, name()));
                        rows.iter().for_each(|row| area.add(row, is_tracked));
                    }
                }
            }
        })?;
        Ok(Self { history, levels })
    }

    /// Writes the two tables, and returns how each level fared.
    pub(super) fn write(self, folder: &Location) -> Result<Vec<RollUp>> {
        let (history, tables) = (self.history, Tables::new(self.history.job, &self.history.cube));
        let mut backtest =
            Writer::result(&folder.join(ROLLUP_BACKTEST), |rows: &[_]| tables.totals(rows, true));
        let mut forecast =
            Writer::result(&folder.join(ROLLUP_FORECAST), |rows: &[_]| tables.totals(rows, false));
        let mut scores = Vec::new();
        let saved = history.job.saved().map(|saved| saved.json(saved::ROLL_UPS));
        let mut all_learnt: BTreeMap<String, Learnt> = saved.transpose()?.unwrap_or_default();
        for level in self.levels {
            let (cells, areas): (Vec<Cell>, Vec<Area>) = level.areas.into_iter().unzip();
            let learnt =
                all_learnt.entry(level.name.clone()).or_insert_with(|| Learnt::of(history, &areas));
            let shown = match level.cells {
                None => Some(SHOWN_REGION),
                Some(_) => level.is_only_shown.then_some(SHOWN_AREAS),
            };
            let mut shown = shown.map(|file| Writer::work(&folder.join(file)));
            let (mut sums, mut coverages) = (ErrorSums::default(), Coverages::new(history));
            for (&cell, area) in cells.iter().zip(&areas) {
                let totals = totals(history, &level.name, area, learnt.quantiles(history, area));
                if let Some(shown) = &mut shown {
                    shown.extend(totals.iter().map(|total| as_shown(cell, total)))?;
                }
                if level.is_only_shown {
                    continue;
                }
                let is_tested =
                    |total: &Total| total.step.target < history.splits.range(Window::Test).end;
                let (tested, future): (Vec<Total>, Vec<Total>) =
                    totals.into_iter().partition(is_tested);
                for total in tested.iter().filter(|total| !total.actual.is_nan()) {
                    sums += ErrorSums::of(total.actual, total.forecast, 0.0);
                    coverages.add(total.actual, total.forecast, &total.quantiles);
                }
                backtest.extend(tested)?;
                forecast.extend(future)?;
            }
            shown.map(Writer::finish).transpose()?;
            scores.extend((!level.is_only_shown).then(|| RollUp {
                level: level.name,
                areas: areas.len() as u64,
                errors: errors(&sums, history.setting.form()),
                quantiles: coverages.finish(),
            }));
        }
        folder.join(saved::ROLL_UPS).write(serde_json::to_vec(&all_learnt)?)?;
        backtest.finish().and(forecast.finish()).and(Ok(scores))
    }
}

/// An area's rows in the test and the future, given the quantiles of each step.
fn totals(history: &History, level: &str, area: &Area, quantiles: Vec<Vec<f64>>) -> Vec<Total> {
    let total = |(step, quantiles): (Step, Vec<f64>)| {
        let forecast = area.forecast(step)?.forecast;
        Some(Total {
            level: level.into(),
            cell: area.name.clone(),
            step,
            actual: area.actual(step),
            forecast,
            quantiles,
        })
    };
    let steps = history.splits.steps(Window::Test).chain(history.splits.steps(Window::Future));
    steps.zip(quantiles).filter_map(total).collect()
}

fn as_shown(cell: Cell, Total { step, actual, forecast, quantiles, .. }: &Total) -> Prediction {
    let values = [&[*forecast], &quantiles[..]].concat();
    Prediction { cell, step: *step, actual: *actual, scale: 0.0, values, extent: Extent::default() }
}
