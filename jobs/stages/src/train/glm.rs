//! Glm fits the local models to each cell of a shard, and forecasts all three windows with them. The
//! forecasts of any external models go along with theirs.

use std::collections::BTreeMap;

use serde::Serialize;
use wherecast_crds::{Local, Stage};
use wherecast_cube::Cell;
use wherecast_models::Features;
use wherecast_models::local::{Assignment, Fallback};
use wherecast_store::table::{self, RowWriter};
use wherecast_store::{Location, OnProgress, Result};

use super::local_fitter::{LocalCheckpoint, LocalFitter};
use super::{Cached, FurtherPoints};
use crate::bundle::{SavedStates, StateRow, StateTable};
use crate::dataset::{Dataset, ExternalModels, LocalForecasts};

const FORECASTS: &str = "forecasts.parquet";
/// Each core fits at least this many cells together, since ARIMA is quickest with several at once.
const MIN_CELLS_PER_CORE: usize = 32;

/// The number of cells that got a simpler model, for each reason.
type Fallbacks = BTreeMap<Fallback, u64>;

#[derive(Clone, Copy, Serialize)]
pub(crate) struct GlmStage<'a> {
    pub(super) dataset: &'a Dataset<'a>,
    pub(super) models: &'a [Local],
    pub(super) external: &'a ExternalModels,
    pub(crate) stride: Option<usize>,
}

impl Cached for GlmStage<'_> {
    const STAGE: Stage = Stage::Glm;

    fn dataset(&self) -> &Dataset<'_> {
        self.dataset
    }
}

/// A cell, and what each local model needs of it.
struct CellInputs {
    cell: Cell,
    has_state: bool,
    assignments: Vec<Assignment>,
    /// Each external model's forecasts are in the cell's unit, and in the order of a local model's.
    external: Vec<Vec<f64>>,
}

impl GlmStage<'_> {
    /// Returns the number of the shard's cells that got a simpler model than was asked for.
    pub(crate) fn run(&self, shard: u32, on_progress: OnProgress) -> Result<u64> {
        let compute = |folder: &_| self.compute(shard, folder, on_progress);
        Ok(self.shard_entry(shard).get_or_compute(compute)?.summary.values().sum())
    }

    /// Returns the points that are forecast besides those of the three windows.
    pub(crate) fn further(&self) -> Result<FurtherPoints<'_>> {
        FurtherPoints::new(self.dataset, self.stride)
    }

    fn compute(&self, shard: u32, folder: &Location, on_progress: OnProgress) -> Result<Fallbacks> {
        let dataset = self.dataset;
        let saved = SavedStates::load(dataset.mode, StateTable::Local, dataset.in_shard(shard))?;
        let further = self.further()?;
        let cells = dataset.load_shard(shard)?.with_further_rows(further.for_all());
        let further_of = |cell| further.of(cell, cells.data(cell));
        let fitters = LocalFitter::for_shard(dataset, self.models, shard, &saved, &further_of)?;
        let external = dataset.external_forecasts(shard)?;
        let gather = |features: &Features| {
            let series = features.series();
            let cell = Cell(series.key);
            let mut checkpoints = saved.get::<Vec<LocalCheckpoint>>(cell)?.into_iter().flatten();
            let assign = |fitter: &LocalFitter| {
                let saved = checkpoints.next().map(|checkpoint| checkpoint.model);
                fitter.assign(features, saved, further_of(cell))
            };
            let assignments = fitters.iter().map(assign).collect();
            let external = external.get(&cell).map_or(Vec::new(), |forecasts| {
                let points: Vec<_> = dataset.splits.all_points().chain(further_of(cell)).collect();
                forecasts
                    .at(&points)
                    .map(|all| all.map(|it| it / features.unit()).collect())
                    .collect()
            });
            Ok(CellInputs {
                external,
                cell,
                has_state: series.has_state_at(dataset.checkpoint()),
                assignments,
            })
        };

        let usual = dataset.splits.all_points().count();
        let mut fallbacks = Fallbacks::new();
        let mut forecasts = RowWriter::new(&folder.join(FORECASTS));
        let mut states = RowWriter::new(&folder.join(StateTable::Local.file_name()));
        for batch in cells.batches(MIN_CELLS_PER_CORE) {
            let inputs = cells.map(batch, on_progress, gather)?;
            let mut by_model = Vec::new();
            for (model, fitter) in fitters.iter().enumerate() {
                let assignments = inputs.iter().map(|each| (each.cell, &each.assignments[model]));
                by_model.push(fitter.forecast(&assignments.collect::<Vec<_>>())?.into_iter());
            }
            for CellInputs { cell, has_state, external, .. } in inputs {
                let (mut values, checkpoints): (Vec<_>, Vec<LocalCheckpoint>) =
                    by_model.iter_mut().filter_map(Iterator::next).unzip();
                values.extend(external);
                if let Some(reason) = checkpoints.iter().find_map(|each| each.model.fallback()) {
                    *fallbacks.entry(reason).or_default() += 1;
                }
                let joined = |part: fn(&[f64], usize) -> &[f64]| {
                    values
                        .iter()
                        .flat_map(|it| part(it, usual))
                        .map(|&value| value as f32)
                        .collect()
                };
                let (values, further) = (joined(|it, at| &it[..at]), joined(|it, at| &it[at..]));
                forecasts.push(LocalForecasts { cell, values, further })?;
                states.push(StateRow::new(cell, has_state.then_some(checkpoints)))?;
            }
        }
        forecasts.finish()?;
        states.finish()?;
        Ok(fallbacks)
    }

    /// Reads a shard's forecasts, in the order of its cells.
    pub(super) fn forecasts(
        &self,
        shard: u32,
    ) -> Result<impl Iterator<Item = Result<LocalForecasts>> + use<>> {
        let artifact = self.dataset.cache().load::<Fallbacks>(&self.shard_key(shard))?;
        Ok(table::read(artifact.file(FORECASTS)))
    }

    /// Counts the cells of all shards that got a simpler model, by the reason's name in the metrics.
    pub(crate) fn fallbacks(&self) -> Result<BTreeMap<String, u64>> {
        let mut total = BTreeMap::new();
        for artifact in self.load_shards::<Fallbacks>() {
            for (reason, cells) in artifact?.summary {
                *total.entry(format!("{reason:?}").to_lowercase()).or_default() += cells;
            }
        }
        Ok(total)
    }
}
