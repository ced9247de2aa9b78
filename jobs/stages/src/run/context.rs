//! What a task after scan starts from, and how it loads the inputs of its stage.

use wherecast_crds::{CovariateKind, ExtractKind, Stage, TaskOutputs};
use wherecast_ingest::{Cube, Plan, SideInputs};
use wherecast_store::output::OutputLock;
use wherecast_store::{Error, Key, Result};

use super::scan::ScanOutput;
use super::{Goal, Job};
use crate::analysis::{Extracts, ForecastSource, Study, StudyArea};
use crate::bundle::{Mode, Parent, Purpose};
use crate::dataset::{Dataset, ShardPlan};
use crate::publish::Publisher;
use crate::train::{Cached, Pipeline};

pub(super) struct Context<'a> {
    pub(super) job: &'a Job,
    /// The key under which scan stored its output.
    pub(super) scan_key: Key,
    pub(super) scan: ScanOutput,
    pub(super) lock: OutputLock,
    /// The bundle that an update or a refit goes on from.
    pub(super) parent: Option<Parent>,
}

impl<'a> Context<'a> {
    pub(super) fn load(job: &'a Job, so_far: &TaskOutputs) -> Result<Self> {
        let hash = so_far.inputs.as_ref().ok_or_else(|| Error::internal("scan has not run"))?;
        let scan_key = Key::from_hash(Stage::Scan, hash);
        let scan = ScanOutput::load(job, &scan_key)?;
        let lock = scan.lock(job);
        let load_parent = |key| lock.while_held(|| Parent::load(&job.workspace, key));
        let parent = scan.diff.as_ref().map(load_parent).transpose()?;
        Ok(Self { job, scan_key, scan, lock, parent })
    }

    /// Blames the saved models for damage to their own files.
    pub(super) fn explain(&self, error: Error) -> Error {
        match &self.parent {
            Some(parent) => parent.bundle.explain(error),
            None => error,
        }
    }

    /// Loads the plan of the events. An update's history starts where that of its models did.
    pub(super) fn plan(&self) -> Result<Plan> {
        let mut source = self.job.config.sources.events.clone();
        if let Some(parent) = self.parent.as_ref().filter(|it| it.diff.purpose == Purpose::Update) {
            source = source.starting_at(parent.bundle.training.start);
        }
        Plan::load(&self.job.workspace, &source, &self.scan.plan)
    }

    pub(super) fn side_inputs(&self) -> Result<SideInputs> {
        SideInputs::load(&self.job.workspace, &self.job.config.sources, self.scan.side.as_ref())
    }

    /// Loads the name and the plan of each covariate that is a stream, and so has a cube of its own.
    pub(super) fn streams(&self) -> Result<Vec<(&'a str, Plan)>> {
        let covariates = self.job.config.sources.covariates.iter().zip(self.side_inputs()?.plans);
        let streams = covariates.filter(|(covariate, _)| covariate.kind == CovariateKind::Stream);
        Ok(streams.map(|(covariate, plan)| (covariate.name.as_str(), plan)).collect())
    }

    pub(super) fn cube(&self) -> Result<Cube> {
        Cube::load(self.plan()?, self.scan.diff.as_ref())
    }

    pub(super) fn with_dataset<T>(&self, work: impl FnOnce(&Dataset) -> Result<T>) -> Result<T> {
        let config = &self.job.config;
        let cube = self.cube()?;
        let mode = Mode::load(self.parent.as_ref(), &cube)?;
        let side = self.side_inputs()?;
        work(&Dataset::load(&config.dataset, &cube, &mode, &side, config.cells_per_shard)?)
    }

    pub(super) fn with_pipeline<T>(&self, work: impl FnOnce(&Pipeline) -> Result<T>) -> Result<T> {
        self.with_dataset(|dataset| work(&Pipeline::new(&self.job.config.train, dataset)))
    }

    /// Calls `work` with the study of hot spots, which covers this run's forecast or else a published one.
    pub(super) fn with_study<T>(&self, work: impl FnOnce(&Study) -> Result<T>) -> Result<T> {
        if self.job.goal == Goal::Forecast {
            return self.with_pipeline(|pipeline| work(&self.study_of(pipeline)?));
        }
        let cube = self.cube()?;
        let area = self.study_area(&cube)?;
        let published = self.publisher().published_forecast(&cube)?;
        let forecast = published.map(|file| ForecastSource::published(&file, &cube, &area));
        work(&Study::new(
            &self.job.config.hotspots,
            &cube,
            &Mode::Train,
            area,
            forecast.transpose()?,
        ))
    }

    pub(super) fn study_of<'b>(&'b self, pipeline: &'b Pipeline) -> Result<Study<'b>> {
        let Dataset { cube, mode, .. } = pipeline.predict.dataset();
        let forecast = Some(ForecastSource::Predicted(pipeline.predict));
        Ok(Study::new(&self.job.config.hotspots, cube, mode, self.study_area(cube)?, forecast))
    }

    pub(super) fn study_area(&self, cube: &Cube) -> Result<StudyArea> {
        StudyArea::load(cube, self.job.config.cells_per_shard)
    }

    /// Calls `work` with the cube and its extracts. Only the table of features needs enough history for a dataset.
    pub(super) fn with_extracts<T>(
        &self,
        work: impl FnOnce(&Cube, &Extracts) -> Result<T>,
    ) -> Result<T> {
        if self.job.config.extract.kinds.contains(&ExtractKind::Features) {
            return self.with_dataset(|it| work(it.cube, &self.extracts_of(it.cube, Some(it))?));
        }
        let cube = self.cube()?;
        work(&cube, &self.extracts_of(&cube, None)?)
    }

    pub(super) fn extracts_of<'b>(
        &'b self,
        cube: &'b Cube,
        dataset: Option<&'b Dataset<'b>>,
    ) -> Result<Extracts<'b>> {
        Extracts::load(&self.job.config.extract, cube, dataset, self.extract_shards(cube))
    }

    /// Returns the number of extract tasks, which suits both the cells and the size of the input.
    pub(super) fn extract_shards(&self, cube: &Cube) -> u32 {
        let config = &self.job.config;
        let by_cells = ShardPlan::new(cube.index.cells.len(), config.cells_per_shard).count();
        let by_input = cube.plan.shards(config.bytes_per_shard).len() as u32;
        by_cells.max(by_input).max(1)
    }

    pub(super) fn publisher(&self) -> Publisher<'_> {
        Publisher {
            config: &self.job.config.publish,
            workspace: &self.job.workspace,
            lock: &self.lock,
            source_fingerprint: &self.scan.source_fingerprint,
            scan_notes: &self.scan.notes,
        }
    }
}
