//! A spec with its storage and its goal, which can carry out any task of its run.

use std::path::PathBuf;
use std::sync::Arc;

use jiff::Timestamp;
use wherecast_crds::{Stage, Task, TaskOutputs, ValidSpec};
use wherecast_report::Summary;
use wherecast_store::{self as store, ErrorKind, InputFile, OnProgress, Workspace};

use super::config::RunConfig;
use super::context::Context;
use super::{CODE_ID, Error, evaluate, partition, read, scan};
use crate::bundle::ModelBundle;

/// A job that is only sampling reads about this many rows.
const SAMPLE_ROWS: u64 = 6_000_000;

/// How far a run goes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Goal {
    /// It ends with partition, and its result is the cube.
    Cube,
    /// It only rewrites the events, and has no stages.
    Index,
    /// It finds the hot spots of history and of any forecast in the output, and trains no model.
    Hotspots,
    /// It writes the tables under `extract`, and trains no model.
    Extract,
    /// It goes through every stage.
    Forecast,
}

/// Carries out the tasks of one run.
#[derive(Clone)]
pub struct Job {
    pub(super) spec: ValidSpec,
    pub(super) goal: Goal,
    pub(super) config: Arc<RunConfig>,
    pub(super) workspace: Workspace,
    /// If given, these are the files of events, and they are not listed.
    pub(super) pinned_files: Option<Vec<InputFile>>,
}

impl Job {
    /// Creates the job of a spec whose relative paths start from the folder `base`.
    pub fn new(spec: ValidSpec, base: PathBuf, goal: Goal) -> Result<Self, Error> {
        Ok(Self::open(spec, base, goal)?)
    }

    pub(super) fn open(spec: ValidSpec, base: PathBuf, goal: Goal) -> store::Result<Self> {
        let workspace = Workspace::new(base, &spec.storage, &spec.output, CODE_ID)?;
        Ok(Self::in_workspace(spec, goal, workspace))
    }

    pub(super) fn in_workspace(spec: ValidSpec, goal: Goal, workspace: Workspace) -> Self {
        let config = Arc::new(RunConfig::new(&spec));
        Self { spec, goal, config, workspace, pinned_files: None }
    }

    /// Returns the same job, reading a limited number of rows and writing nothing.
    pub(super) fn sampling(self) -> Self {
        Self { workspace: self.workspace.sampling(SAMPLE_ROWS), ..self }
    }

    /// Returns what it is to do.
    pub fn spec(&self) -> &ValidSpec {
        &self.spec
    }

    /// Returns the stage that writes the results.
    pub fn last_stage(&self) -> Stage {
        match self.goal {
            Goal::Cube | Goal::Index => Stage::Partition,
            Goal::Hotspots | Goal::Extract | Goal::Forecast => Stage::Evaluate,
        }
    }

    /// Returns the address of the results.
    pub fn output(&self) -> String {
        let Workspace { root, output, .. } = &self.workspace;
        if self.goal == Goal::Forecast { root } else { output }.to_string()
    }

    /// Runs one task on all cores, or finds its work done.
    ///
    /// `so_far` is what earlier tasks reported, and `on_progress` is told each further fraction that gets done.
    pub fn run(
        &self,
        task: Task,
        so_far: &TaskOutputs,
        on_progress: &(dyn Fn(f64) + Sync),
    ) -> Result<TaskOutputs, Error> {
        let _span = tracing::info_span!("task", stage = %task.stage, shard = task.shard).entered();
        Ok(self.run_task(task, so_far, on_progress)?)
    }

    pub(super) fn run_task(
        &self,
        task: Task,
        so_far: &TaskOutputs,
        on_progress: OnProgress,
    ) -> store::Result<TaskOutputs> {
        let workspace =
            Workspace { cache: self.workspace.cache.in_current_span(), ..self.workspace.clone() };
        let job = Self { workspace, ..self.clone() };
        if task.stage == Stage::Scan {
            return scan::run(&job, on_progress);
        }
        let context = Context::load(&job, so_far)?;
        let outputs = context.lock.while_held(|| dispatch(&context, task, on_progress));
        outputs.map_err(|error| context.explain(error))
    }

    /// Describes a run whose last stage has finished.
    pub fn summary(&self, outputs: &TaskOutputs) -> Result<Summary, Error> {
        Ok(evaluate::summary(&Context::load(self, outputs)?)?.0)
    }

    /// Returns the text of that summary, with the verdict and the other findings.
    pub fn describe(&self, outputs: &TaskOutputs) -> Result<String, Error> {
        let (summary, findings) = evaluate::summary(&Context::load(self, outputs)?)?;
        Ok(summary.with(&findings))
    }

    /// Returns the end of the data on which the models in the job's own output were trained, or `None` if
    /// it has no models that go with the spec.
    ///
    /// # Errors
    /// It fails if the output cannot be read, since that says nothing of whether there are models.
    pub fn try_trained_until(&self) -> Result<Option<Timestamp>, Error> {
        let compatible = ModelBundle::load_latest(&self.workspace.root).and_then(|bundle| {
            bundle.check_compatible(&self.spec)?;
            Ok(bundle)
        });
        match compatible {
            Ok(bundle) => Ok(Some(bundle.trained_until(&self.config.sources.events.read.clock))),
            Err(store::Error::NoSavedModels { .. }) => Ok(None),
            Err(error) if error.kind() == ErrorKind::IncompatibleModels => Ok(None),
            Err(error) => Err(error.into()),
        }
    }

    /// Returns whether it writes any table under `extract`.
    pub(super) fn extracts(&self) -> bool {
        matches!(self.goal, Goal::Extract | Goal::Forecast)
            && !self.workspace.is_sampling()
            && !self.config.extract.kinds.is_empty()
    }

    /// Returns whether it looks for hot spots.
    pub(super) fn finds_hotspots(&self) -> bool {
        self.goal == Goal::Hotspots || (self.goal == Goal::Forecast && self.config.finds_hotspots)
    }
}

fn dispatch(context: &Context, task: Task, on_progress: OnProgress) -> store::Result<TaskOutputs> {
    let shard = task.shard;
    let mut outputs = TaskOutputs::default();
    match task.stage {
        Stage::Scan => return scan::run(context.job, on_progress),
        Stage::Preprocess => return read::preprocess(context, shard, on_progress),
        Stage::Trace => read::trace(context, shard, on_progress)?,
        Stage::Partition => return partition::run(context),
        Stage::Features => context.with_pipeline(|it| it.features.run(shard, on_progress))?,
        Stage::Tune => context.with_pipeline(|it| it.tune.run(shard))?,
        Stage::Ggm => context.with_pipeline(|it| it.ggm.run(shard, on_progress))?,
        Stage::Glm => {
            outputs.fallbacks = Some(context.with_pipeline(|it| it.glm.run(shard, on_progress))?)
        }
        Stage::Blend => context.with_pipeline(|it| it.blend.run())?,
        Stage::Predict => context.with_pipeline(|it| it.predict.run(shard, on_progress))?,
        Stage::Hotspots => context.with_study(|study| study.score(shard, on_progress).map(drop))?,
        Stage::Extract => context.with_extracts(|_, extracts| extracts.run(shard, on_progress))?,
        Stage::Evaluate => return evaluate::run(context),
    }
    Ok(outputs)
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::testing::{Town, spec};

    #[test]
    fn an_output_that_cannot_be_read_is_not_taken_for_one_without_models() {
        let town = Town::new(1);
        let job = Job::new(spec(json!({})), town.folder.path().into(), Goal::Forecast).unwrap();
        assert!(matches!(job.try_trained_until(), Ok(None)));

        // A link to itself cannot be followed, whoever runs the test.
        let models = town.folder.path().join("out/models");
        std::fs::create_dir(town.folder.path().join("out")).unwrap();
        std::os::unix::fs::symlink(&models, &models).unwrap();
        assert!(matches!(job.try_trained_until(), Err(Error::Failure(_))));
    }
}
