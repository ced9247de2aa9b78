//! The cube as the models see it: split in time, and cut into shards.

use std::ops::Range;

use serde::Serialize;
use serde_json::json;
use wherecast_crds::{Facts, SpecError, Stage};
use wherecast_cube::Cell;
use wherecast_models::{Calendar, FeatureSet, Setting, Splits, TooShort, Window};
use wherecast_report::grouped;

use crate::covariates::{Covariates, DaysOff};
use crate::cube::Cube;
use crate::cube::missing::Absence;
use crate::error::{Error, Result};
use crate::forecast::members::Layout;
use crate::forecast::pooling::{self, Pooled, Pooling};
use crate::forecast::setting;
use crate::input::side::SideInputs;
use crate::saved::{Role, standings};
use crate::work::{Work, fingerprint};
use crate::{Job, job};

/// Models take some hours of one core for this many, and their stored forecasts some gigabytes.
const MOST_CELL_BUCKETS: usize = 10_000_000_000;

/// What every stage after partition starts from. It holds no series.
pub(crate) struct History<'a> {
    pub(crate) job: &'a Job,
    pub(crate) cube: Cube,
    pub(crate) splits: Splits,
    pub(crate) absence: Absence,
    /// Updates of models of format 1 have none, and see raw values.
    pub(crate) pooled: Option<Pooled>,
    pub(crate) setting: Setting,
    pub(crate) side: SideInputs,
    pub(crate) covariates: Covariates,
    pub(crate) days_off: DaysOff,
    pub(crate) layout: Layout,
    /// The cells that held data before the test of the run that trained, in order. Only they count toward a cell's rank.
    pub(crate) ranked: Vec<Cell>,
}

impl<'a> History<'a> {
    pub(crate) fn load(job: &'a Job, facts: &Facts) -> Result<Self> {
        let cube = Cube::load(job, job::inputs(facts)?)?;
        let (skipped, recent) =
            (cube.index.skipped(), Calendar::recent(job.clock.step().seconds()));
        let trained =
            job.saved().map_or_else(|| split(job, &cube), |saved| Ok(saved.training.splits))?;
        let continued = || trained.continued(skipped, skipped + cube.index.axis.buckets, recent);
        let splits = match job.saved() {
            Some(saved) if saved.is_format_1() => continued(),
            Some(_) => continued()
                .catching_up(cube.index.resumed().unwrap_or(trained.range(Window::Test).start)),
            None => trained,
        };
        let size = cube.index.cells.len() * splits.range(Window::Future).end;
        if size > MOST_CELL_BUCKETS {
            let [size, most] = [size, MOST_CELL_BUCKETS].map(|count| grouped(count as u64));
            return Err(Error::Mistake(format!(
                "cells times buckets come to {size} and the limit is {most}; choose larger cells in `space`, or a longer time.bucket"
            )));
        }
        let ranked = standings(&cube, &splits).filter(|standing| standing.role == Role::Tested);
        let ranked: Vec<Cell> = ranked.map(|standing| Cell(standing.cell)).collect();
        if ranked.is_empty() {
            let problem =
                "no event comes before the backtest; move time.start or evaluation.testStart later";
            return Err(Error::Mistake(format!("too little history: {problem}")));
        }
        let absence =
            Absence::new(job, &cube, trained.range(Window::Test).start.saturating_sub(skipped));
        let (side, days_off) = (SideInputs::load(job, facts)?, DaysOff::new(&job.spec)?);
        let covariates = Covariates::load(job, &cube, &side)?;
        let feature_set = match job.spec.models.global.features {
            wherecast_crds::FeatureSet::All => FeatureSet::All,
            wherecast_crds::FeatureSet::Calendar => FeatureSet::Calendar,
        };
        let run =
            Pooling { job, cube: &cube, splits: &splits, absence: &absence, days_off: &days_off };
        let (setting, pooled) = match job.saved().filter(|saved| saved.is_format_1()) {
            Some(saved) => (setting::of_format_1(run, saved)?, None),
            None => {
                let pooled = run.load()?;
                (setting::of_screened(run, &pooled)?, Some(pooled))
            }
        };
        let setting = setting.with_features(feature_set, covariates.features.clone());
        job.saved().iter().try_for_each(|saved| saved.check_features(&covariates.features))?;
        let layout = Layout::new(&job.spec);
        Ok(Self {
            job,
            cube,
            splits,
            absence,
            pooled,
            setting,
            side,
            covariates,
            days_off,
            layout,
            ranked,
        })
    }

    /// Where states are saved.
    pub(crate) fn checkpoint(&self) -> usize {
        checkpoint(self.job, &self.splits)
    }

    /// The splits of the run that trained the models, on the axis of all history.
    pub(crate) fn training(&self) -> Splits {
        self.job.saved().map_or(self.splits, |saved| saved.training.splits)
    }

    /// In an update that does not go through all history: where it takes up the saved states.
    pub(crate) fn resumed(&self) -> Option<usize> {
        self.cube.index.resumed()
    }

    /// Every cell costs the models about the same, so ranges of equal length are of equal work.
    pub(crate) fn shards(&self) -> Range<u32> {
        0..self.cube.index.cells.len().div_ceil(self.job.spec.scaling.cells_per_shard as usize)
            as u32
    }

    pub(crate) fn range(&self, shard: u32) -> Range<usize> {
        let boundary =
            |shard: u32| self.cube.index.cells.len() * shard as usize / self.shards().len();
        boundary(shard)..boundary(shard + 1)
    }

    pub(crate) fn values_in(&self, shard: u32) -> u64 {
        self.cube.index.cells[self.range(shard)].iter().map(|info| info.entries as u64).sum()
    }

    /// The work of a stage that has one task. It is the same however the cells were cut.
    pub(crate) fn work(&self, stage: Stage) -> Work {
        self.work_on(stage, ())
    }

    pub(crate) fn shard_work(&self, stage: Stage, shard: u32) -> Work {
        self.work_on(stage, self.range(shard))
    }

    pub(crate) fn work_on(&self, stage: Stage, part: impl Serialize) -> Work {
        self.job.work(stage, &fingerprint((self.depends_on(stage), part)))
    }

    /// What a stage reads, itself or through the stages that it needs.
    pub(crate) fn depends_on(&self, stage: Stage) -> serde_json::Value {
        let spec = &self.job.spec;
        let global = &spec.models.global;
        let own = match stage {
            Stage::Scan | Stage::Preprocess | Stage::Trace | Stage::Partition => {
                return pooling::depends_on(self.job, &self.cube, &self.splits);
            }
            Stage::Features => {
                json!((&self.side.plans, &spec.covariates, global.features, global.rows))
            }
            Stage::Tune => json!((
                global.kind,
                &global.parameters,
                global.search.as_ref().map(|search| search.folds)
            )),
            Stage::Ggm => json!(global),
            // Covariates bear on which values the profile believes.
            Stage::Glm => json!((&spec.models.local, &spec.covariates, &self.side.plans)),
            Stage::Blend => json!((&spec.models.blend, &self.layout.levels)),
            Stage::Predict | Stage::Hotspots | Stage::Extract => json!(()),
            Stage::Evaluate => {
                json!((&spec.roll_ups, &self.side.fingerprint, spec.monitoring.drift_ratio))
            }
        };
        json!((own, stage.needs().iter().map(|&need| self.depends_on(need)).collect::<Vec<_>>()))
    }

    /// What a user should know of the data, beyond the rows that were dropped.
    pub(crate) fn notes(&self) -> Vec<String> {
        let reach = [Window::Blend, Window::Test]
            .map(|window| self.training().range(window).len())
            .into_iter()
            .min()
            .unwrap_or(0);
        let too_far = (reach < self.splits.horizon()).then(|| {
            format!("history is too short to test and calibrate forecasts more than {reach} ahead, so trust those less; add data, or shorten horizon")
        });
        let missing = self.absence.report(self.job, &self.cube).notes(self.job);
        missing.into_iter().chain(self.covariates.warnings.iter().cloned()).chain(too_far).collect()
    }
}

pub(super) fn checkpoint(job: &Job, splits: &Splits) -> usize {
    splits.checkpoint(Calendar::recent(job.clock.step().seconds()))
}

fn split(job: &Job, cube: &Cube) -> Result<Splits> {
    let (axis, horizon) = (cube.index.axis, job.spec.horizon as usize);
    let period = cube.period(job);
    let outside = || {
        SpecError::new("spec.evaluation.testStart", format!("must lie within the buckets {period}"))
    };
    let test = job
        .spec
        .test_start()
        .map(|start| axis.position(job.clock.bucket(start)).ok_or_else(outside))
        .transpose()?;
    Splits::new(axis.buckets, test, horizon).map_err(|TooShort { before_test, needed }| {
        Error::Mistake(format!(
            "too little history: the data has {} buckets {period}, {before_test} of them before the backtest, \
             and a horizon of {horizon} needs {needed}; add data, or shorten time.bucket or horizon",
            axis.buckets
        ))
    })
}
