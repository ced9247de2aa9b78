//! Predict backtests and forecasts its range of cells, and finds their extreme buckets.
//!
//! It forecasts the blender's window as well, because roll-ups calibrate their quantiles there.

use std::collections::BTreeSet;

use itertools::Itertools;
use serde::{Deserialize, Serialize};
use wherecast_crds::{Facts, Stage};
use wherecast_cube::Cell;
use wherecast_models::hotspots::Moments;
use wherecast_models::{Anomaly, Features, Window};

use crate::error::Result;
use crate::forecast::findings::Shifts;
use crate::forecast::history::History;
use crate::forecast::predictor::{Predicted, Predictor};
use crate::forecast::records::{Extreme, Prediction};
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
    shifts: Shifts,
}

pub(crate) fn run(history: &History, shard: u32, advance: Advance) -> Result<Facts> {
    history.shard_work(Stage::Predict, shard).once(|folder| {
        let (predictor, cells) = (Predictor::load(history, shard)?, Shard::load(history, shard)?);
        let mut writers = Window::ALL.map(|window| Writer::work(&folder.join(file(window))));
        let mut anomalies = Writer::work(&folder.join(ANOMALIES));
        let mut packs = [Table::Profiles, Table::Issued, Table::Nets]
            .map(|table| Writer::work(&folder.join(table.file())));
        let (mut live, issued) = (Writer::work(&folder.join(LIVE)), Issued::load(history, shard)?);
        let mut moments = Vec::new();
        let mut shifts = Shifts::default();
        let predict = |features: &Features| {
            let series = features.series();
            let cell = Cell(series.key);
            let scored = cells.scored(series);
            let is_scored = |anomaly: &Anomaly| !scored[anomaly.bucket].is_nan();
            let extremes: Vec<Extreme> = features
                .anomalies()
                .filter(is_scored)
                .map(|anomaly| Extreme { cell: Some(cell), anomaly })
                .collect();
            let Predicted { by_window, net } = predictor.predict(features, &scored)?;
            let (due, kept) =
                issued.settle(series, &scored, &by_window[Window::Future as usize])?;
            let state = match history.pooled {
                Some(_) => Pack::of(cell, features.profile_state()),
                None => Pack::of(cell, features.state()),
            };
            let states = [state, kept, Pack::of(cell, net)];
            Ok((by_window, extremes, due, states, Shifts::of(cell, features.shifts())))
        };
        for predicted in cells.batches(1).flat_map(|batch| cells.map(batch, advance, predict)) {
            let (by_window, extremes, due, states, own_shifts) = predicted?;
            shifts = shifts.and(own_shifts);
            packs.iter_mut().zip(states).try_for_each(|(writer, pack)| writer.extend([pack]))?;
            live.extend(due)?;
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
        Ok(Summary { isolated: cells.isolated(), moments, shifts })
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

/// Of all cells.
pub(crate) fn shifts(history: &History) -> Result<Shifts> {
    marked(history).map_ok(|marked| marked.summary.shifts).fold_ok(Shifts::default(), Shifts::and)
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
