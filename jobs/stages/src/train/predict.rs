//! Predict backtests and forecasts the cells of a shard, and finds their extreme buckets.
//!
//! It forecasts the validation window as well, because roll-ups calibrate their quantiles there.

use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;
use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};
use wherecast_crds::Stage;
use wherecast_cube::{Cell, Kind};
use wherecast_models::hotspots::Moments;
use wherecast_models::{Explainer, Features, Window};
use wherecast_store::table::{self, Record, RowWriter};
use wherecast_store::{Artifact, Location, OnProgress, Result};

use super::Cached;
use super::glm::GlmStage;
use super::models::Models;
use super::predictor::{Predicted, Predictor};
use crate::bundle::{StateRow, StateTable};
use crate::dataset::{
    CellAnomaly, Dataset, ForecastLog, Prediction, PredictionColumns, Scenarios, Shard, Shifts,
};

const LIVE: &str = "live.parquet";
const FURTHER: &str = "further.parquet";
const EXPLANATIONS: &str = "explanations.parquet";
const ANOMALIES: &str = "anomalies.parquet";
const STATES: [StateTable; 4] =
    [StateTable::Profiles, StateTable::Recent, StateTable::ForecastLog, StateTable::SafetyNets];

#[derive(Clone, Copy, Serialize)]
pub(crate) struct PredictStage<'a> {
    pub(crate) glm: GlmStage<'a>,
    pub(crate) models: Models<'a>,
    pub(crate) columns: &'a PredictionColumns,
    pub(crate) scenarios: &'a Scenarios,
    /// Whether every forecast of the future is explained.
    pub(crate) explains: bool,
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
    /// There are rows for each of `PredictStage::tables`.
    predictions: Vec<Vec<Prediction>>,
    anomalies: Vec<CellAnomaly>,
    /// There is one row for each of `STATES`.
    states: [StateRow; 4],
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
        let explained = if self.explains { dataset.splits.range(Window::Future) } else { 0..0 };
        let predictor = Predictor::load(self, shard, explained)?;
        let log = ForecastLog::load(dataset, shard)?;
        let cells = dataset.load_shard(shard)?.with_further_rows(predictor.further.for_all());
        let predict =
            |features: &Features| predict_cell(dataset, &predictor, &log, &cells, features);

        let mut tables =
            self.tables().map(|name| RowWriter::new(&folder.join(&name))).collect_vec();
        let mut states = STATES.map(|table| RowWriter::new(&folder.join(table.file_name())));
        let mut anomalies = RowWriter::new(&folder.join(ANOMALIES));
        let mut moments = Vec::new();
        let mut shifts = Shifts::default();
        for batch in cells.batches(1) {
            for cell in cells.map(batch, on_progress, predict)? {
                let future = &cell.predictions[Window::Future as usize];
                moments.push(moments_of(future.iter().map(Prediction::mean)));
                shifts = shifts.merge(cell.shifts);
                tables
                    .iter_mut()
                    .zip(cell.predictions)
                    .try_for_each(|(it, rows)| it.extend(rows))?;
                states.iter_mut().zip(cell.states).try_for_each(|(it, row)| it.push(row))?;
                anomalies.extend(cell.anomalies)?;
            }
        }
        tables.into_iter().try_for_each(RowWriter::finish)?;
        states.into_iter().try_for_each(RowWriter::finish)?;
        anomalies.finish()?;
        Ok(ShardSummary { isolated: cells.isolated(), moments, shifts })
    }

    /// Returns the names of a shard's tables of predictions.
    fn tables(&self) -> impl Iterator<Item = String> {
        let fixed = Window::ALL.map(file_name).into_iter().chain([LIVE, FURTHER, EXPLANATIONS]);
        fixed.map(String::from).chain((0..self.scenarios.names.len()).map(scenario_file))
    }

    /// Returns the names of the parts that forecasts are split into.
    pub(crate) fn parts(&self) -> Vec<String> {
        Explainer::new(&self.dataset().context, &self.dataset().external.names).parts().into()
    }

    /// Forecasts one bucket of the series at a position afresh, and returns that with the amount of each part.
    /// There is none if the series held no data before the bucket's window.
    pub(crate) fn explain(
        &self,
        position: usize,
        target: usize,
    ) -> Result<Option<(Prediction, Vec<f64>)>> {
        let dataset = self.dataset();
        let shard = dataset.shards.all().find(|&it| dataset.shards.range(it).contains(&position));
        let predictor = Predictor::load(self, shard.unwrap_or(0), target..target + 1)?;
        let cells = dataset.load_cells(vec![position])?;
        let predict = |it: &Features| predictor.predict(&cells, it, &cells.scored(it.series()));
        let Predicted { by_window, mut explanations, .. } =
            cells.map(&[position], &drop, predict)?.remove(0);
        let prediction = by_window.into_iter().flatten().find(|row| row.point.target == target);
        Ok(prediction.zip(explanations.pop().map(|it| it.values)))
    }

    /// Reads the predictions of all shards for a window, by cell and then time.
    pub(crate) fn predictions(&self, window: Window) -> impl Iterator<Item = Result<Prediction>> {
        read_all(self.load_shards(), file_name(window))
    }

    /// Reads the forecasts of the test from its further origins, by cell, origin and time.
    pub(crate) fn further(&self) -> impl Iterator<Item = Result<Prediction>> {
        read_all(self.load_shards(), FURTHER)
    }

    /// Reads the backtest as it is published and scored, which is from the further origins if there is a stride.
    pub(crate) fn backtest(&self) -> impl Iterator<Item = Result<Prediction>> {
        let name = if self.glm.stride.is_some() { FURTHER } else { file_name(Window::Test) };
        read_all(self.load_shards(), name)
    }

    /// Reads the explanation of each forecast. Its values are the amounts of the parts.
    pub(crate) fn explanations(&self) -> impl Iterator<Item = Result<Prediction>> {
        read_all(self.load_shards(), EXPLANATIONS)
    }

    /// Reads the forecasts of the scenario with some number.
    pub(crate) fn scenario(&self, number: usize) -> impl Iterator<Item = Result<Prediction>> {
        read_all(self.load_shards(), scenario_file(number))
    }

    /// Reads the forecasts of earlier runs whose time has come, by cell and then time.
    pub(crate) fn live(&self) -> impl Iterator<Item = Result<Prediction>> {
        read_all(self.load_shards(), LIVE)
    }

    /// Reads the extreme buckets of the region, and then of each cell.
    pub(crate) fn anomalies(&self) -> impl Iterator<Item = Result<CellAnomaly>> {
        let dataset = self.dataset();
        let of_region = dataset.cube.kinds_with_wholes().into_iter().flat_map(|region_kind| {
            let all = dataset.context_of(region_kind).anomalies();
            all.map(move |anomaly| Ok(CellAnomaly { cell: None, region_kind, anomaly }))
        });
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
            StateTable::Profiles
            | StateTable::Recent
            | StateTable::ForecastLog
            | StateTable::SafetyNets => Box::new(read_all(self.load_shards(), name)),
        }
    }

    /// Returns the moments of the forecasts of all cells, for each kind.
    pub(crate) fn moments(&self) -> Result<BTreeMap<Kind, Moments>> {
        let cube = self.dataset().cube;
        let mut by_kind = BTreeMap::<Kind, Moments>::new();
        let by_cell = self.summaries().map_ok(|summary| summary.moments).flatten_ok();
        for (info, moments) in cube.index.cells.iter().zip(by_cell) {
            let total = by_kind.entry(cube.kind(info.cell())).or_default();
            *total = total.merge(moments?);
        }
        Ok(by_kind)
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
    let Predicted { by_window, further, by_scenario, explanations, safety_net } =
        predictor.predict(shard, features, &scored)?;
    let (live, log_row) = log.advance(series, &scored, &by_window[Window::Future as usize])?;
    let anomalies = features.anomalies().filter(|anomaly| !scored[anomaly.bucket].is_nan());
    Ok(CellResults {
        predictions: itertools::chain!(by_window, [live, further, explanations], by_scenario)
            .collect(),
        anomalies: anomalies
            .map(|anomaly| CellAnomaly { cell: Some(cell), region_kind: Kind::default(), anomaly })
            .collect(),
        states: [
            dataset.profile_state(cell, features),
            StateRow::new(cell, features.recent_state()),
            log_row,
            StateRow::new(cell, safety_net),
        ],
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
    name: impl AsRef<str>,
) -> impl Iterator<Item = Result<R>> {
    shards
        .map_ok(move |shard| table::read(shard.file(name.as_ref())))
        .flatten_ok()
        .map(Result::flatten)
}

fn scenario_file(number: usize) -> String {
    format!("scenario-{number}.parquet")
}

fn file_name(window: Window) -> &'static str {
    match window {
        Window::Blend => "validation.parquet",
        Window::Test => "backtest.parquet",
        Window::Future => "forecast.parquet",
    }
}
