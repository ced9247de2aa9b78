//! Predict backtests and forecasts its range of cells, and finds their extreme buckets.
//!
//! It forecasts the blender's window as well, because roll-ups calibrate their quantiles there.

use std::collections::{BTreeSet, HashMap};

use itertools::Itertools;
use serde::{Deserialize, Serialize};
use wherecast_crds::{Facts, Stage};
use wherecast_cube::Cell;
use wherecast_models::hotspots::Moments;
use wherecast_models::{Baselines, Blender, Case, Features, GlobalModel, Series, Window};

use super::{blend, ggm, glm};
use crate::error::Result;
use crate::forecast::history::History;
use crate::forecast::records::{Extreme, LocalForecasts, Prediction};
use crate::forecast::shard::Shard;
use crate::job::Advance;
use crate::saved::{Issued, Pack, Table};
use crate::table::{self, Record, Writer};
use crate::work::Marked;

const LIVE: &str = "live.parquet";
const ANOMALIES: &str = "anomalies.parquet";

#[derive(Serialize, Deserialize)]
struct Summary {
    /// For each bucket, the cells that hold data while none of their neighbours does.
    isolated: Vec<u32>,
    /// Of each cell's forecast. Only sums in the order of the cells are the same for any shards.
    moments: Vec<Moments>,
}

pub(crate) fn run(history: &History, shard: u32, advance: Advance) -> Result<Facts> {
    history.shard_work(Stage::Predict, shard).once(|folder| {
        let (predictor, cells) = (Predictor::load(history, shard)?, Shard::load(history, shard)?);
        let mut writers = Window::ALL.map(|window| Writer::work(&folder.join(file(window))));
        let mut anomalies = Writer::work(&folder.join(ANOMALIES));
        let mut packs =
            [Table::Profiles, Table::Issued].map(|table| Writer::work(&folder.join(table.file())));
        let (mut live, issued) = (Writer::work(&folder.join(LIVE)), Issued::load(history, shard)?);
        let mut moments = Vec::new();
        let predict = |series: &Series| {
            let (cell, features) = (Cell(series.key), Features::new(&history.setting, series));
            let extremes: Vec<Extreme> =
                features.anomalies().map(|anomaly| Extreme { cell: Some(cell), anomaly }).collect();
            let [blend, test, future] =
                Window::ALL.map(|window| predictor.predict(series, &features, window));
            let by_window = [blend?, test?, future?];
            let (scored, kept) = issued.settle(series, &by_window[Window::Future as usize])?;
            Ok((by_window, extremes, scored, [Pack::of(cell, features.state()), kept]))
        };
        for predicted in cells.batches(1).flat_map(|batch| cells.map(batch, advance, predict)) {
            let (by_window, extremes, scored, states) = predicted?;
            packs.iter_mut().zip(states).try_for_each(|(writer, pack)| writer.extend([pack]))?;
            live.extend(scored)?;
            let forecasts = by_window[Window::Future as usize].iter().map(|row| row.values[0]);
            let each = forecasts.filter(|value| !value.is_nan()).map(|total| Moments {
                count: 1.0,
                total,
                squares: total * total,
            });
            moments.push(each.fold(Moments::default(), Moments::and));
            writers.iter_mut().zip(by_window).try_for_each(|(writer, rows)| writer.extend(rows))?;
            anomalies.extend(extremes)?;
        }
        writers.into_iter().try_for_each(Writer::finish)?;
        packs.into_iter().try_for_each(Writer::finish)?;
        anomalies.finish().and(live.finish())?;
        Ok(Summary { isolated: cells.isolated(), moments })
    })?;
    Ok(Facts::default())
}

/// The predictions of all shards for a window, by cell and then time.
pub(crate) fn predictions(
    history: &History,
    window: Window,
) -> impl Iterator<Item = Result<Prediction>> {
    read(history, file(window))
}

/// The forecasts of earlier runs whose time has come, by cell and then time.
pub(crate) fn live(history: &History) -> impl Iterator<Item = Result<Prediction>> {
    read(history, LIVE)
}

/// The forecasts of some cells, from the shards that hold them.
pub(crate) fn forecasts_of(
    history: &History,
    cells: &BTreeSet<Cell>,
) -> impl Iterator<Item = Result<Prediction>> {
    let holds_any = |&shard: &u32| {
        history.cube.index.cells[history.range(shard)]
            .iter()
            .any(|info| cells.contains(&info.cell()))
    };
    let work = history
        .shards()
        .filter(holds_any)
        .map(|shard| history.shard_work(Stage::Predict, shard).marked::<Summary>());
    let rows = work
        .map_ok(|work| table::read::<Prediction>(work.file(file(Window::Future))))
        .flatten_ok()
        .map(Result::flatten);
    rows.filter_ok(|row| cells.contains(&row.cell))
}

/// Of the forecasts of all cells.
pub(crate) fn moments(history: &History) -> Result<Moments> {
    marked(history)
        .map_ok(|marked| marked.summary.moments)
        .flatten_ok()
        .fold_ok(Moments::default(), Moments::and)
}

/// The extreme buckets of the region, and then of each cell.
pub(crate) fn anomalies(history: &History) -> impl Iterator<Item = Result<Extreme>> {
    let of_region = history.setting.anomalies().map(|anomaly| Ok(Extreme { cell: None, anomaly }));
    of_region.chain(read(history, ANOMALIES))
}

/// For each bucket, the cells that hold data while none of their neighbours does.
pub(crate) fn isolated(history: &History) -> Result<Vec<u32>> {
    let mut total = vec![0; history.cube.index.axis.buckets];
    for marked in marked(history) {
        total.iter_mut().zip(marked?.summary.isolated).for_each(|(total, cells)| *total += cells);
    }
    Ok(total)
}

fn marked(history: &History) -> impl Iterator<Item = Result<Marked<Summary>>> {
    history.shards().map(|shard| history.shard_work(Stage::Predict, shard).marked())
}

fn read<R: Record>(history: &History, name: &'static str) -> impl Iterator<Item = Result<R>> {
    marked(history)
        .map_ok(move |work| table::read(work.file(name)))
        .flatten_ok()
        .map(Result::flatten)
}

fn file(window: Window) -> &'static str {
    match window {
        Window::Blend => "blend.parquet",
        Window::Test => "backtest.parquet",
        Window::Future => "forecast.parquet",
    }
}

/// The models for one shard.
struct Predictor<'a> {
    history: &'a History<'a>,
    /// One for each window.
    global: Vec<GlobalModel>,
    local: HashMap<Cell, LocalForecasts>,
    blender: Blender,
}

impl<'a> Predictor<'a> {
    fn load(history: &'a History, shard: u32) -> Result<Self> {
        Ok(Self {
            history,
            global: Window::ALL
                .into_iter()
                .map(|window| ggm::model(history, window))
                .collect::<Result<_>>()?,
            local: glm::forecasts(history, shard)?
                .map_ok(|local| (local.cell, local))
                .collect::<Result<_>>()?,
            blender: blend::blender(history)?,
        })
    }

    fn predict(
        &self,
        series: &Series,
        features: &Features,
        window: Window,
    ) -> Result<Vec<Prediction>> {
        let History { setting, splits, .. } = self.history;
        if splits.range(window).is_empty() || !series.is_known_at(splits.range(window).start) {
            return Ok(Vec::new());
        }
        let (cell, unit) = (Cell(series.key), setting.unit());
        let cases: Vec<Case> = splits.steps(window).map(|step| features.case(step)).collect();
        // An update's test may go on past the end of the data that the last model was trained on.
        let trained = self.history.training().range(Window::Future).start;
        let is_earlier =
            |case: &&Case| self.history.cube.index.skipped() + case.step.origin < trained;
        let (earlier, later): (Vec<&Case>, Vec<&Case>) = cases.iter().partition(is_earlier);
        let mut global = self.global[window as usize].predict(setting, &earlier)?;
        global.extend(self.global[Window::Future as usize].predict(setting, &later)?);
        let local = &self.local[&cell];
        let members = |(case, global): (&Case, f64)| {
            [global].into_iter().chain(local.at(splits, case.step)).collect()
        };
        let members: Vec<Vec<f64>> = cases.iter().zip(global).map(members).collect();
        let blended = self.blender.blend(
            setting,
            &cases.iter().zip(members.iter().map(Vec::as_slice)).collect::<Vec<_>>(),
        )?;
        let scale = series.mean_change(splits.range(window).start);
        let predict = |(case, members, forecast): (&Case, &Vec<f64>, f64)| {
            let (step, mut values) = (case.step, vec![forecast * unit]);
            if window != Window::Blend {
                let Baselines { naive, seasonal_naive } = features.baselines(step);
                values.extend(
                    members.iter().map(|member| member * unit).chain([naive, seasonal_naive]),
                );
                values.extend(self.blender.quantiles(setting, case, forecast));
            }
            let actual = series.actual.get(step.target).copied().unwrap_or(f64::NAN);
            Prediction { cell, step, actual, scale, values }
        };
        Ok(itertools::izip!(&cases, &members, blended).map(predict).collect())
    }
}
