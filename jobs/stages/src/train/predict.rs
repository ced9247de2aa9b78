//! Predict backtests and forecasts the cells of a shard, and finds their extreme buckets.
//!
//! It forecasts the validation window as well, because roll-ups calibrate their quantiles there.

use std::collections::BTreeSet;

use itertools::Itertools;
use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};
use wherecast_crds::Stage;
use wherecast_cube::Cell;
use wherecast_models::hotspots::Moments;
use wherecast_models::{Features, Window};
use wherecast_store::table::{self, Record, RowWriter};
use wherecast_store::{Artifact, Location, OnProgress, Result};

use super::Cached;
use super::glm::GlmStage;
use super::models::Models;
use super::predictor::{Predicted, Predictor};
use crate::bundle::{StateRow, StateTable};
use crate::dataset::{
    CellAnomaly, Dataset, ForecastLog, Prediction, PredictionColumns, Shard, Shifts,
};

const LIVE: &str = "live.parquet";
const ANOMALIES: &str = "anomalies.parquet";
const STATES: [StateTable; 3] =
    [StateTable::Profiles, StateTable::ForecastLog, StateTable::SafetyNets];

#[derive(Clone, Copy, Serialize)]
pub(crate) struct PredictStage<'a> {
    pub(crate) glm: GlmStage<'a>,
    pub(crate) models: Models<'a>,
    pub(crate) columns: &'a PredictionColumns,
    pub(super) has_safety_net: bool,
}

impl Cached for PredictStage<'_> {
    const STAGE: Stage = Stage::Predict;

    fn dataset(&self) -> &Dataset<'_> {
        self.glm.dataset
    }
}

/// What a shard says of its cells without its tables being read.
#[derive(Serialize, Deserialize)]
struct ShardSummary {
    /// For each bucket, the number of cells that hold data while none of their neighbours does.
    isolated: Vec<u32>,
    /// The moments of each cell's forecast. Only sums in the order of the cells are the same for any shards.
    moments: Vec<Moments>,
    shifts: Shifts,
}

/// All that predict finds for one cell.
struct CellResults {
    by_window: [Vec<Prediction>; 3],
    anomalies: Vec<CellAnomaly>,
    /// These are forecasts of earlier runs whose time has come.
    live: Vec<Prediction>,
    /// There is one row for each of `STATES`.
    states: [StateRow; 3],
    shifts: Shifts,
}

impl PredictStage<'_> {
    pub(crate) fn run(&self, shard: u32, on_progress: OnProgress) -> Result<()> {
        self.shard_entry(shard)
            .get_or_compute(|folder| self.compute(shard, folder, on_progress))?;
        Ok(())
    }

    fn compute(
        &self,
        shard: u32,
        folder: &Location,
        on_progress: OnProgress,
    ) -> Result<ShardSummary> {
        let dataset = self.dataset();
        let predictor = Predictor::load(self, shard)?;
        let log = ForecastLog::load(dataset, shard)?;
        let cells = dataset.load_shard(shard)?;
        let predict =
            |features: &Features| predict_cell(dataset, &predictor, &log, &cells, features);

        let mut windows = Window::ALL.map(|window| RowWriter::new(&folder.join(file_name(window))));
        let mut states = STATES.map(|table| RowWriter::new(&folder.join(table.file_name())));
        let mut anomalies = RowWriter::new(&folder.join(ANOMALIES));
        let mut live = RowWriter::new(&folder.join(LIVE));
        let mut moments = Vec::new();
        let mut shifts = Shifts::default();
        for batch in cells.batches(1) {
            for cell in cells.map(batch, on_progress, predict)? {
                let future = &cell.by_window[Window::Future as usize];
                moments.push(moments_of(future.iter().map(|row| row.values[0])));
                shifts = shifts.merge(cell.shifts);
                windows
                    .iter_mut()
                    .zip(cell.by_window)
                    .try_for_each(|(it, rows)| it.extend(rows))?;
                states.iter_mut().zip(cell.states).try_for_each(|(it, row)| it.push(row))?;
                anomalies.extend(cell.anomalies)?;
                live.extend(cell.live)?;
            }
        }
        windows.into_iter().try_for_each(RowWriter::finish)?;
        states.into_iter().try_for_each(RowWriter::finish)?;
        anomalies.finish()?;
        live.finish()?;
        Ok(ShardSummary { isolated: cells.isolated(), moments, shifts })
    }

    /// Reads the predictions of all shards for a window, by cell and then time.
    pub(crate) fn predictions(&self, window: Window) -> impl Iterator<Item = Result<Prediction>> {
        read_all(self.load_shards(), file_name(window))
    }

    /// Reads the forecasts of earlier runs whose time has come, by cell and then time.
    pub(crate) fn live(&self) -> impl Iterator<Item = Result<Prediction>> {
        read_all(self.load_shards(), LIVE)
    }

    /// Reads the extreme buckets of the region, and then of each cell.
    pub(crate) fn anomalies(&self) -> impl Iterator<Item = Result<CellAnomaly>> {
        let of_region = self.dataset().context.anomalies();
        let of_region = of_region.map(|anomaly| Ok(CellAnomaly { cell: None, anomaly }));
        of_region.chain(read_all(self.load_shards(), ANOMALIES))
    }

    /// Reads the forecasts of some cells, from only the shards that hold them.
    pub(crate) fn forecasts_of(
        &self,
        cells: &BTreeSet<Cell>,
    ) -> impl Iterator<Item = Result<Prediction>> {
        let Dataset { cube, shards, .. } = self.dataset();
        let holds_any = |&shard: &u32| {
            cube.index.cells[shards.range(shard)].iter().any(|info| cells.contains(&info.cell()))
        };
        let wanted =
            shards.all().filter(holds_any).map(|it| cube.cache().load(&self.shard_key(it)));
        read_all::<Prediction>(wanted, file_name(Window::Future))
            .filter_ok(|row| cells.contains(&row.cell))
    }

    /// Reads one kind of state of every cell, in order, from whichever stage has worked it out.
    pub(crate) fn states(
        &self,
        table: StateTable,
    ) -> Box<dyn Iterator<Item = Result<StateRow>> + '_> {
        let name = table.file_name();
        match table {
            StateTable::Screens => {
                let pooled = self.dataset().pooled.iter();
                Box::new(pooled.flat_map(|pooled| table::read(pooled.screen_states.clone())))
            }
            StateTable::Local => Box::new(read_all(self.glm.load_shards(), name)),
            StateTable::Profiles | StateTable::ForecastLog | StateTable::SafetyNets => {
                Box::new(read_all(self.load_shards(), name))
            }
        }
    }

    /// Returns the moments of the forecasts of all cells.
    pub(crate) fn moments(&self) -> Result<Moments> {
        let by_cell = self.summaries().map_ok(|summary| summary.moments);
        by_cell.flatten_ok().fold_ok(Moments::default(), Moments::merge)
    }

    /// Returns the level shifts of all cells.
    pub(crate) fn shifts(&self) -> Result<Shifts> {
        self.summaries().map_ok(|summary| summary.shifts).fold_ok(Shifts::default(), Shifts::merge)
    }

    /// Counts, for each bucket, the cells that hold data while none of their neighbours does.
    pub(crate) fn isolated(&self) -> Result<Vec<u32>> {
        let mut totals = vec![0; self.dataset().cube.buckets()];
        for summary in self.summaries() {
            totals.iter_mut().zip(summary?.isolated).for_each(|(total, cells)| *total += cells);
        }
        Ok(totals)
    }

    fn summaries(&self) -> impl Iterator<Item = Result<ShardSummary>> {
        self.load_shards().map_ok(|artifact| artifact.summary)
    }
}

fn predict_cell(
    dataset: &Dataset,
    predictor: &Predictor,
    log: &ForecastLog,
    shard: &Shard,
    features: &Features,
) -> Result<CellResults> {
    let series = features.series();
    let cell = Cell(series.key);
    let scored = shard.scored(series);
    let Predicted { by_window, safety_net } = predictor.predict(features, &scored)?;
    let (live, log_row) = log.advance(series, &scored, &by_window[Window::Future as usize])?;
    let anomalies = features.anomalies().filter(|anomaly| !scored[anomaly.bucket].is_nan());
    Ok(CellResults {
        by_window,
        anomalies: anomalies.map(|anomaly| CellAnomaly { cell: Some(cell), anomaly }).collect(),
        live,
        states: [dataset.profile_state(cell, features), log_row, StateRow::new(cell, safety_net)],
        shifts: Shifts::from_cell(cell, features.shifts()),
    })
}

/// Returns the count, the total and the total of squares of those values that are not missing.
pub(crate) fn moments_of(values: impl Iterator<Item = f64>) -> Moments {
    let present = values.filter(|value| !value.is_nan());
    let each = present.map(|total| Moments { count: 1.0, total, squares: total * total });
    each.fold(Moments::default(), Moments::merge)
}

/// Reads one table of each of some shards, in turn.
fn read_all<R: Record>(
    shards: impl Iterator<Item = Result<Artifact<IgnoredAny>>>,
    name: &'static str,
) -> impl Iterator<Item = Result<R>> {
    shards.map_ok(move |shard| table::read(shard.file(name))).flatten_ok().map(Result::flatten)
}

fn file_name(window: Window) -> &'static str {
    match window {
        Window::Blend => "validation.parquet",
        Window::Test => "backtest.parquet",
        Window::Future => "forecast.parquet",
    }
}
