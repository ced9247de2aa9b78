//! Which run an output belongs to, and the work that it no longer needs.
//!
//! The run that scanned last holds the output. An earlier one that would give other results stops
//! at its next task, instead of finding later that its work has been pruned.

use std::collections::HashSet;

use rayon::prelude::*;
use wherecast_crds::Stage;

use crate::Job;
use crate::error::{Error, Result};
use crate::history::History;
use crate::stage::scan::Plan;
use crate::storage::Location;
use crate::work::{self, Work, fingerprint};

fn file(job: &Job) -> Location {
    job.scratch.join(work::FOLDER).join("holder")
}

/// Runs that would store the same work are the same holder, and may go on side by side.
fn holder(job: &Job, inputs: &str) -> String {
    fingerprint((
        inputs,
        job.spec.horizon,
        job.spec.target.missing,
        job.spec.test_start(),
        job.spec.scaling.cells_per_shard,
    ))
}

pub(crate) fn claim(job: &Job, inputs: &str) -> Result<()> {
    file(job).write(holder(job, inputs))
}

fn is_held(job: &Job, inputs: &str) -> Result<bool> {
    Ok(file(job).read()?.is_none_or(|current| current == holder(job, inputs)))
}

pub(crate) fn check(job: &Job, inputs: &str) -> Result<()> {
    is_held(job, inputs)?.then_some(()).ok_or_else(|| taken_over(job))
}

fn taken_over(job: &Job) -> Error {
    Error::Mistake(format!(
        "spec.output.path: a later run has taken over {}; give each run its own output",
        job.output
    ))
}

/// Runs a task unless the output has been taken over. If that happens meanwhile and the task misses
/// its work, the error names the true cause.
pub(crate) fn while_held<T>(
    job: &Job,
    inputs: &str,
    task: impl FnOnce() -> Result<T>,
) -> Result<T> {
    check(job, inputs)?;
    task().map_err(
        |error| if matches!(is_held(job, inputs), Ok(false)) { taken_over(job) } else { error },
    )
}

/// Deletes all work that the finished run does not refer to.
pub(crate) fn prune(history: &History) -> Result<()> {
    let (job, inputs) = (history.job, &history.cube.inputs);
    let plan = Plan::load(job, inputs)?;
    let sharded = [Stage::Features, Stage::Glm, Stage::Predict];
    let needed: HashSet<String> = (plan.surveys.iter().map(|survey| job.work(Stage::Scan, survey)))
        .chain(plan.pieces.iter().map(|piece| job.work(Stage::Preprocess, &piece.fingerprint)))
        .chain([Stage::Scan, Stage::Partition].map(|stage| job.work(stage, inputs)))
        .chain([Stage::Ggm, Stage::Blend, Stage::Evaluate].map(|stage| history.work(stage)))
        .chain(
            history
                .shards()
                .flat_map(|shard| sharded.map(|stage| history.shard_work(stage, shard))),
        )
        .map(|work| work.to_string())
        .collect();
    let mut files = job.output.join(work::FOLDER).descendants()?;
    files.retain(|file| {
        Work::holding(&job.output, file).is_some_and(|work| !needed.contains(&work.to_string()))
    });
    if !is_held(job, inputs)? {
        return Ok(());
    }
    // Markers go first, so that work which is half deleted is never taken for whole.
    let (markers, others): (Vec<_>, Vec<_>) = files.into_iter().partition(work::is_marker);
    [markers, others].iter().try_for_each(|files| files.par_iter().try_for_each(Location::delete))
}
