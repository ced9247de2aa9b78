//! Ggm trains the global model three times: on all that comes before each window.

use std::rc::Rc;

use serde::Serialize;
use wherecast_crds::Stage;
use wherecast_models::{GlobalModel, Group, TreeError, Window};
use wherecast_store::{Error, OnProgress, Result};

use super::Cached;
use super::tune::TuneStage;
use super::workers::{WorkerError, WorkerGroup, Workers};
use crate::dataset::Dataset;

const INVITATION: &str = "invitation.json";

#[derive(Clone, Copy, Serialize)]
pub(crate) struct GgmStage<'a> {
    pub(super) tune: TuneStage<'a>,
    /// Without refits, the model for the validation window serves for all three.
    pub(super) refits: bool,
    pub(super) workers: u32,
}

impl Cached for GgmStage<'_> {
    const STAGE: Stage = Stage::Ggm;

    fn dataset(&self) -> &Dataset<'_> {
        self.tune.features.dataset
    }
}

impl GgmStage<'_> {
    pub(crate) fn run(&self, worker: u32, on_progress: OnProgress) -> Result<()> {
        let group = WorkerGroup { rank: worker as usize, size: self.workers as usize };
        if group.size == 1 {
            self.store(|| self.fit_alone(on_progress))
        } else if self.entry().is_finished()? {
            Ok(())
        } else {
            self.fit_together(group, on_progress)
        }
    }

    /// Loads the model that forecasts a window.
    pub(super) fn model(&self, window: Window) -> Result<GlobalModel> {
        self.load::<usize>()?.json(file_name(if self.refits { window } else { Window::Blend }))
    }

    /// Loads the number of trees that early stopping chose.
    pub(super) fn tree_count(&self) -> Result<usize> {
        Ok(self.load()?.summary)
    }

    fn windows(&self) -> &'static [Window] {
        if self.refits { &Window::ALL } else { &[Window::Blend] }
    }

    fn fit_alone(&self, on_progress: OnProgress) -> Result<Vec<GlobalModel>> {
        let Dataset { context, splits, .. } = self.dataset();
        // LightGBM's own threads wait for each other at every split, which wastes much time when cores
        // are few or shared. So the models train side by side, each with a share of the cores.
        let threads = rayon::current_num_threads() / self.windows().len();
        let config = self.tune.trees.with(&self.tune.best()?, threads);
        let sample = self.tune.features.training_sample()?;
        config.fit(context, &sample, splits, self.windows(), on_progress).map_err(Error::internal)
    }

    fn fit_together(&self, group: WorkerGroup, on_progress: OnProgress) -> Result<()> {
        let Dataset { context, splits, .. } = self.dataset();
        let config = self.tune.trees.with(&self.tune.best()?, rayon::current_num_threads() / 2);
        let sample = self.tune.features.worker_sample(group)?;
        let entry = self.entry();
        let Some(workers) =
            Workers::assemble(&entry.file(INVITATION), group, || entry.is_finished())?
        else {
            return Ok(());
        };
        let workers = Rc::new(workers);
        let models = config
            .fit_distributed(context, &sample, workers.clone(), splits, self.windows(), on_progress)
            .map_err(explain)?;
        // All have the same models. The first stores them, and none is done before it has.
        if group.rank == 0 {
            self.store(|| Ok(models))?;
        }
        workers.try_exchange(&[]).map_err(|error| WorkerError::Lost(error.into()))?;
        Ok(())
    }

    fn store(&self, fit: impl FnOnce() -> Result<Vec<GlobalModel>>) -> Result<()> {
        self.entry().get_or_compute(|folder| {
            let models = fit()?;
            for (model, &window) in models.iter().zip(self.windows()) {
                folder.join(file_name(window)).write_json(model)?;
            }
            Ok(models[0].trees())
        })?;
        Ok(())
    }
}

fn explain(error: TreeError) -> Error {
    match error.exchange_error() {
        Some(cause) => WorkerError::Lost(cause.to_string().into()).into(),
        None => Error::internal(error),
    }
}

fn file_name(window: Window) -> &'static str {
    match window {
        Window::Blend => "validation.json",
        Window::Test => "test.json",
        Window::Future => "future.json",
    }
}
