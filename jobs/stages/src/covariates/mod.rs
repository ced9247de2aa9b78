//! Other data, joined to each cell as of the right time. Each kind is one file here.

mod facts;
mod holidays;
mod precedents;
mod schedule;
mod stream;
mod table;

use std::collections::BTreeSet;
use std::ops::Range;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use wherecast_crds::CovariateKind;
use wherecast_cube::{Axis, Cell, Clock, RowCounts};
use wherecast_models::Covariate;
use wherecast_report::grouped;

pub(crate) use self::holidays::DaysOff;
use crate::Job;
use crate::cube::Cube;
use crate::error::{Error, Result};
use crate::input::intake::Intake;
use crate::input::plan::Plan;
use crate::input::side::SideInputs;
use crate::storage::InputFile;

/// More than this would swamp the global model.
const MOST_FEATURES: usize = 200;

/// One covariate, on a run's axis.
trait Source: Send + Sync {
    /// What follows the covariate's name in each of its features'.
    fn features(&self) -> Vec<String>;

    /// Gets ready for a shard. `cells` are its own, and their neighbours.
    fn prepare<'a>(&'a self, cells: &BTreeSet<Cell>) -> Result<Prepared<'a>>;

    /// The buckets that it has data for, if it could lack any.
    fn span(&self) -> Option<Range<i64>> {
        None
    }
}

/// Gives a covariate as one cell feels it, from the cell and its neighbourhood.
pub(crate) type Prepared<'a> = Box<dyn Fn(Site) -> Box<dyn Covariate + 'a> + Send + Sync + 'a>;

#[derive(Clone, Copy)]
pub(crate) struct Site<'a> {
    pub(crate) cell: Cell,
    pub(crate) centre: wherecast_cube::Point,
    pub(crate) neighbourhood: &'a [Cell],
}

/// The buckets of history and of the horizon.
#[derive(Clone, Copy)]
struct Timeline<'a> {
    clock: &'a Clock,
    axis: Axis,
    buckets: usize,
}

impl Timeline<'_> {
    /// It may be off either end.
    fn position(self, time: Timestamp) -> i64 {
        self.clock.bucket(time).0 - self.axis.first.0
    }

    /// The positions of the buckets that a stretch of time touches. An instant touches one.
    fn touched(self, start: Timestamp, end: Timestamp) -> Range<i64> {
        let last = end.saturating_sub(jiff::SignedDuration::from_secs(1)).unwrap_or(end).max(start);
        self.position(start)..self.position(last) + 1
    }

    fn within(self, positions: Range<i64>) -> Range<usize> {
        let [start, end] =
            [positions.start, positions.end].map(|at| at.clamp(0, self.buckets as i64));
        start as usize..end as usize
    }
}

/// The manifest's account of one covariate.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Account {
    name: String,
    inputs: Vec<InputFile>,
    rows: RowCounts,
}

/// All of a run's covariates.
#[derive(Default)]
pub(crate) struct Covariates {
    sources: Vec<Box<dyn Source>>,
    pub(crate) features: Vec<String>,
    pub(crate) accounts: Vec<Account>,
    pub(crate) warnings: Vec<String>,
}

impl Covariates {
    pub(crate) fn load(job: &Job, cube: &Cube, side: &SideInputs) -> Result<Self> {
        let axis = cube.index.axis;
        let timeline =
            Timeline { clock: &job.clock, axis, buckets: axis.buckets + job.spec.horizon as usize };
        let mut all = Self::default();
        for (spec, rows, inputs) in
            itertools::izip!(&job.spec.covariates, side.rows(job)?, &side.plans)
        {
            let (mut intake, mut warnings) = (rows.intake, Vec::new());
            let source: Box<dyn Source> = match spec.kind {
                CovariateKind::Table => {
                    Box::new(table::Table::new(spec, rows.records, timeline, &mut warnings)?)
                }
                CovariateKind::Schedule => Box::new(schedule::Schedule::new(
                    spec,
                    rows.records,
                    (timeline, cube),
                    &mut warnings,
                )),
                CovariateKind::Facts => {
                    Box::new(facts::Facts::new(rows.records, cube, &mut intake.rows, &mut warnings))
                }
                CovariateKind::Stream => {
                    let events = Cube::load(&job.of(spec), inputs)?;
                    intake = events.intake().clone();
                    let is_shared = |cell| {
                        cube.index.cells.binary_search_by_key(&cell, |info| info.cell()).is_ok()
                    };
                    if !events.index.cells.iter().any(|info| is_shared(info.cell())) {
                        warnings.push("none of its events lies in a cell of the run's own; check their coordinates".into());
                    }
                    Box::new(stream::Stream::new(spec, events, timeline))
                }
            };
            let plan = Plan::load(job, inputs)?;
            warnings.extend(
                source
                    .span()
                    .and_then(|span| shortfall(job, spec.is_known_ahead(), span, timeline)),
            );
            warnings.extend(dropped(&intake).into_iter().chain(plan.assumptions));
            warnings.extend(plan.passed_over.iter().map(|why| format!("passed over {why}")));
            all.warnings.extend(
                warnings.iter().map(|warning| format!("covariate `{}`: {warning}", spec.name)),
            );
            all.features
                .extend(source.features().iter().map(|feature| format!("{}.{feature}", spec.name)));
            all.accounts.push(Account {
                name: spec.name.clone(),
                inputs: plan.files,
                rows: intake.rows,
            });
            all.sources.push(source);
        }
        if all.features.len() > MOST_FEATURES {
            let count = all.features.len();
            return Err(Error::Mistake(format!(
                "spec.covariates: give {count} features and the limit is {MOST_FEATURES}; list fewer `values`"
            )));
        }
        Ok(all)
    }

    pub(crate) fn prepare(&self, cells: &BTreeSet<Cell>) -> Result<Vec<Prepared<'_>>> {
        self.sources.iter().map(|source| source.prepare(cells)).collect()
    }
}

fn dropped(intake: &Intake) -> Option<String> {
    let faults = intake.rows.dropped.iter().filter(|(reason, _)| reason.is_fault());
    let count: u64 = faults.map(|(_, rows)| rows).sum();
    let example = intake.examples.first()?;
    Some(format!("dropped {} of {} rows; {example}", grouped(count), grouped(intake.rows.read)))
}

/// Says so if a covariate's data does not reach as far as the forecast needs.
fn shortfall(job: &Job, is_ahead: bool, span: Range<i64>, timeline: Timeline) -> Option<String> {
    let needed = if is_ahead { timeline.buckets } else { timeline.axis.buckets } as i64;
    let during = |start: i64, end: i64| {
        let time = |position| {
            timeline.clock.start(wherecast_cube::Bucket(timeline.axis.first.0 + position))
        };
        job.during(time(start), time(end))
    };
    if span.end <= 0 || span.start >= timeline.axis.buckets as i64 {
        let (has, wanted) = (during(span.start, span.end), during(0, needed));
        return Some(format!("has data {has}, and so none of history {wanted}; it has no effect"));
    }
    let what = if is_ahead { "the horizon" } else { "history" };
    (span.end < needed).then(|| {
        format!(
            "ends before {what} does, so it is taken to be as usual {}; extend it",
            during(span.end, needed)
        )
    })
}
