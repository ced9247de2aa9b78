//! Saving a run's models as a bundle.

use std::collections::BTreeMap;

use rayon::prelude::*;
use wherecast_cube::{Cell, Kind};
use wherecast_models::Window;
use wherecast_store::output::names;
use wherecast_store::{Location, Result, table};

use super::{Forecast, Publisher};
use crate::bundle::{
    self, Contents, FORMAT_VERSION, HistoryFolder, KindState, StateRow, StateTable, TrainedTarget,
    Training, cell_names, file,
};
use crate::dataset::Dataset;
use crate::train::{Cached, PredictStage};

/// The report's plain history and a stream's usual count look this many buckets back.
const MIN_RECENT_BUCKETS: usize = 168;
/// The test of whether a bucket is unfinished looks this many days back.
const MIN_RECENT_DAYS: i64 = 15;

impl Publisher<'_> {
    /// Stores the models in a folder of their own, unless they are there, and returns that folder.
    pub(super) fn save_bundle(&self, forecast: &Forecast) -> Result<Location> {
        let Forecast { predict, scored, key, .. } = forecast;
        let dataset = predict.dataset();
        let Dataset { cube, mode, .. } = dataset;
        let folder = self.workspace.output.join(names::MODELS).join(key.hash());
        if folder.join(file::CONTENTS).exists()? {
            return Ok(folder);
        }
        let recent_start = recent_start(dataset);
        let save_history = || {
            let scratch = scored.folder();
            let checkpoint = dataset.checkpoint();
            let files =
                bundle::write_recent(cube, mode, recent_start, checkpoint, scratch, &folder)?;
            HistoryFolder::in_root(&self.workspace.root).store_all(files, cube, mode, scratch)
        };
        let (files, saved) = rayon::join(save_history, || save_models(predict, &folder));
        saved?;
        folder.join(file::ROLL_UPS).write(scored.bytes(file::ROLL_UPS)?)?;

        if let Some(places) = cube.plan.geography()?.places_in_rows(&cube.plan.source.read.space) {
            folder.join(file::PLACES).write_json(&places)?;
        }

        // The bundle lies in `models/NAME` of the output, which is the root or a version below it.
        let depth = folder.names().len() - self.workspace.root.names().len();
        let contents = Contents {
            format_version: FORMAT_VERSION,
            training: match mode.saved_models() {
                Some(saved) => saved.training.clone(),
                None => self.describe_training(forecast),
            },
            checkpoint: mode.skipped() + dataset.checkpoint(),
            logged_until: dataset.logged_until(),
            earlier_rows: mode.rows_per_bucket(&cube.index)[..mode.skipped() + recent_start].into(),
            cells: dataset.cell_records(),
            cell_names: cell_names(&*cube.map),
            groups: cube.groups.values().cloned().collect(),
            files: files?,
            date_order: cube.plan.date_order,
            parent: mode.parent().map(|(parent, _)| parent.folder.name().into()),
            history_path: Some(format!(
                "{}{}/{}",
                "../".repeat(depth),
                names::MODELS,
                names::HISTORY
            )),
        };
        folder.join(file::CONTENTS).write_json(&contents)?;
        Ok(folder)
    }

    fn describe_training(&self, forecast: &Forecast) -> Training {
        let dataset = forecast.predict.dataset();
        let Dataset { cube, context, covariates, .. } = dataset;
        let metrics = &forecast.scored.summary.metrics;
        let columns = cube.plan.column_names().map(String::from).chain(covariates.columns.clone());
        let target = |target| TrainedTarget {
            unit: dataset.context_of(Kind::whole(target)).unit(),
            missing: dataset.missing[target].rule,
        };
        Training {
            spec: self.config.spec.clone(),
            columns: Some(columns.collect()),
            start: cube.plan.source.read.start,
            first: cube.index.axis.first,
            splits: dataset.splits,
            decomposition: context.decomposition(),
            unit: context.unit(),
            missing: dataset.missing[0].rule,
            other_targets: (1..cube.targets()).map(target).collect(),
            traits: dataset.pooled.as_ref().map(|pooled| pooled.findings.traits),
            has_prior: context.prior().is_some(),
            has_leaders: dataset.saved_leaders.is_some(),
            seasons: dataset.seasons(),
            covariates: covariates.features.clone(),
            errors: metrics.errors.clone(),
            models: metrics.models.clone(),
        }
    }
}

/// Returns the position of the first bucket that the next update needs of this cube.
fn recent_start(dataset: &Dataset) -> usize {
    let of_days = (MIN_RECENT_DAYS * 86_400 / dataset.cube.clock().bucket_seconds()) as usize;
    let lead_in = MIN_RECENT_BUCKETS.max(of_days).max(dataset.splits.horizon());
    let contexts = dataset.other_contexts.values().chain([&dataset.context]);
    contexts
        .map(|it| it.looks_back_to())
        .fold(dataset.checkpoint().saturating_sub(lead_in), usize::min)
}

/// Writes the models and all states into a bundle's folder.
fn save_models(predict: &PredictStage, folder: &Location) -> Result<()> {
    let dataset = predict.dataset();
    let tables = StateTable::ALL.into_par_iter().filter(|table| table.exists_in(dataset.mode));
    tables.try_for_each(|it| table::write(&folder.join(it.file_name()), predict.states(it)))?;
    folder.join(file::REGION).write(dataset.region_state())?;
    folder.join(file::TESTED_TREES).write_json(&predict.models.global(Window::Test)?)?;
    folder.join(file::LATEST_TREES).write_json(&predict.models.global(Window::Future)?)?;
    folder.join(file::TESTED_BLENDER).write_json(&predict.models.blender(Window::Test)?)?;
    if let Some(prior) = dataset.context.prior() {
        folder.join(file::PRIOR).write(prior.to_bytes())?;
    }
    if let Some(leaders) = &dataset.saved_leaders {
        folder.join(file::LEADERS).upload_copy(leaders)?.finish()?;
    }
    if let Some(pooled) = &dataset.pooled {
        folder.join(file::LATEST_BLENDER).write_json(&predict.models.blender(Window::Future)?)?;
        let means = &pooled.findings.means_at_checkpoint;
        folder.join(file::SLOW_MEAN).write_json(&means[&Kind::whole(0)])?;
        let others = dataset.other_contexts.iter().map(|(kind, context)| {
            (kind, KindState { region: context.region_state().cloned(), slow_mean: means[kind] })
        });
        let others: BTreeMap<_, _> = others.collect();
        if !others.is_empty() {
            folder.join(file::KINDS).write(StateRow::new(Cell(0), Some(others)).bytes)?;
        }
    }
    Ok(())
}
