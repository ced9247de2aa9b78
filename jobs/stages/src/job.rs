//! A spec together with its storage: all that a task needs besides the facts so far.

use std::path::PathBuf;

use wherecast_crds::{self as crds, BucketSize, Facts, Stage, Task, ValidSpec};
use wherecast_cube::{Aggregate, Clock, S2Cells, Step};
use wherecast_report::Summary;

use crate::error::{Error, Result};
use crate::history::History;
use crate::stage::partition::Cube;
use crate::stage::scan::Plan;
use crate::storage::{Location, Storage};
use crate::work::Work;
use crate::{stage, tenure};

/// Is told each further fraction of a task that gets done.
pub(crate) type Advance<'a> = &'a (dyn Fn(f64) + Sync);

/// How far a run goes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Goal {
    /// It ends with partition, and its result is the cube.
    Cube,
    /// It goes through every stage.
    Forecast,
}

impl Goal {
    /// The stage that writes the results.
    pub fn last_stage(self) -> Stage {
        match self {
            Self::Cube => Stage::Partition,
            Self::Forecast => Stage::Evaluate,
        }
    }
}

/// Carries out the tasks of one run.
pub struct Job {
    pub(crate) spec: ValidSpec,
    pub(crate) goal: Goal,
    pub(crate) storage: Storage,
    pub(crate) output: Location,
    pub(crate) clock: Clock,
    pub(crate) cells: S2Cells,
    pub(crate) aggregate: Aggregate,
}

impl Job {
    /// Relative paths in the spec start from the folder `base`.
    pub fn new(spec: ValidSpec, base: PathBuf, goal: Goal) -> Result<Self> {
        let step = match spec.time.bucket {
            BucketSize::Minutes(count) => Step::Seconds(i64::from(count) * 60),
            BucketSize::Hours(count) => Step::Seconds(i64::from(count) * 3600),
            BucketSize::Days(count) => Step::Seconds(i64::from(count) * 86_400),
            BucketSize::Weeks(count) => Step::Seconds(i64::from(count) * 604_800),
            BucketSize::Months(count) => Step::Months(count.into()),
        };
        let aggregate = match spec.target.aggregate {
            crds::Aggregate::Count => Aggregate::Count,
            crds::Aggregate::Sum => Aggregate::Sum,
            crds::Aggregate::Mean => Aggregate::Mean,
            crds::Aggregate::Min => Aggregate::Min,
            crds::Aggregate::Max => Aggregate::Max,
        };
        let storage = Storage::new(base, &spec.storage);
        Ok(Self {
            output: storage.locate(&spec.output.path)?,
            clock: Clock::new(step, spec.zone().clone()),
            cells: S2Cells::new(spec.space.s2_level.unwrap_or_default()),
            spec,
            goal,
            storage,
            aggregate,
        })
    }

    /// Runs one task on all cores, or finds its work done. `advance` is told each further fraction.
    pub fn run(&self, task: Task, facts: &Facts, advance: &(dyn Fn(f64) + Sync)) -> Result<Facts> {
        if task.stage == Stage::Scan {
            return stage::scan::run(self, advance);
        }
        let inputs = inputs(facts)?;
        let history = || History::load(self, inputs);
        let run = || match task.stage {
            Stage::Scan => unreachable!("scan has returned"),
            Stage::Preprocess => stage::preprocess::run(self, inputs, task.shard, advance),
            Stage::Partition => stage::partition::run(self, inputs),
            Stage::Features => stage::features::run(&history()?, task.shard, advance),
            Stage::Ggm => stage::ggm::run(&history()?, advance),
            Stage::Glm => stage::glm::run(&history()?, task.shard, advance),
            Stage::Blend => stage::blend::run(&history()?),
            Stage::Predict => stage::predict::run(&history()?, task.shard, advance),
            Stage::Evaluate => stage::evaluate::run(&history()?),
        };
        tenure::while_held(self, inputs, run)
    }

    /// Describes a run whose last stage has finished.
    pub fn summary(&self, facts: &Facts) -> Result<Summary> {
        let inputs = inputs(facts)?;
        let cube = Cube::load(self, inputs)?;
        Ok(Summary {
            files: Plan::load(self, inputs)?.files.len() as u64,
            rows_kept: cube.rows().kept,
            rows_dropped: cube
                .rows()
                .dropped
                .iter()
                .map(|(reason, &rows)| (rows, reason.describe()))
                .collect(),
            cells: cube.index.cells.len() as u64,
            buckets: cube.index.axis.buckets as u64,
            period: cube.period(self),
            output: self.output.to_string(),
            metrics: (self.goal == Goal::Forecast)
                .then(|| stage::evaluate::metrics(&History::new(self, cube)?))
                .transpose()?,
        })
    }

    pub(crate) fn work(&self, stage: Stage, fingerprint: &str) -> Work {
        Work::new(&self.output, stage, fingerprint)
    }
}

fn inputs(facts: &Facts) -> Result<&str> {
    facts.inputs.as_deref().ok_or_else(|| Error::Failure("scan has not run".into()))
}
