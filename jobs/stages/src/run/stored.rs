//! Finds the tasks whose work is in the cache already, so that no pod need be started for them.

use rayon::prelude::*;
use wherecast_crds::{Progress, Stage, Task, TaskOutputs};
use wherecast_store::{Key, Result};

use super::context::Context;
use super::{Job, read};
use crate::train::{Cached, Pipeline};

/// Returns the stored tasks that can follow scan or partition, each with its outputs, in an order in
/// which they could have run.
pub(super) fn tasks(
    job: &Job,
    after: Stage,
    progress: &Progress,
) -> Result<Vec<(Task, TaskOutputs)>> {
    let context = Context::load(job, progress.outputs())?;
    if after == Stage::Scan {
        let chunks = read::keys_by_shard(&context)?;
        return follow(progress, |Task { stage, shard }| {
            let keys = chunks.get(shard as usize).filter(|_| stage == Stage::Preprocess);
            // Partition counts the rows again, so nothing is lost by leaving them out here.
            Ok(are_finished(job, keys.cloned())?.then(TaskOutputs::default))
        });
    }
    context.with_pipeline(|pipeline| {
        let study = job.finds_hotspots().then(|| context.study_of(pipeline)).transpose()?;
        let dataset = pipeline.predict.dataset();
        let extracts =
            job.extracts().then(|| context.extracts_of(dataset.cube, Some(dataset))).transpose()?;
        follow(progress, |task| {
            let keys = match task.stage {
                Stage::Hotspots => study.as_ref().map(|it| vec![it.shard_key(task.shard)]),
                Stage::Extract => extracts.as_ref().map(|it| it.shard_keys(task.shard).collect()),
                _ => key_in(pipeline, task).map(|key| vec![key]),
            };
            if !are_finished(job, keys)? {
                return Ok(None);
            }
            let mut outputs = TaskOutputs::default();
            if task.stage == Stage::Glm {
                outputs.fallbacks = Some(pipeline.glm.run(task.shard, &drop)?);
            }
            Ok(Some(outputs))
        })
    })
}

/// Goes down the graph for as long as `look_up` finds the outputs of tasks that are ready.
fn follow(
    progress: &Progress,
    look_up: impl Fn(Task) -> Result<Option<TaskOutputs>> + Sync,
) -> Result<Vec<(Task, TaskOutputs)>> {
    let mut progress = progress.clone();
    let mut found = Vec::new();
    for &stage in Stage::ALL {
        let ready: Vec<Task> = progress.ready().filter(|task| task.stage == stage).collect();
        let outputs: Vec<_> = ready.par_iter().map(|&task| look_up(task)).collect::<Result<_>>()?;
        for (task, outputs) in ready.into_iter().zip(outputs) {
            let Some(outputs) = outputs else { continue };
            progress.record(task, outputs.clone());
            found.push((task, outputs));
        }
    }
    Ok(found)
}

fn key_in(pipeline: &Pipeline, Task { stage, shard }: Task) -> Option<Key> {
    match stage {
        Stage::Features => Some(pipeline.features.shard_key(shard)),
        Stage::Tune => pipeline.tune.trial_keys().nth(shard as usize),
        Stage::Ggm => Some(pipeline.ggm.key()),
        Stage::Glm => Some(pipeline.glm.shard_key(shard)),
        Stage::Blend => Some(pipeline.blend.key()),
        Stage::Predict => Some(pipeline.predict.shard_key(shard)),
        _ => None,
    }
}

/// Returns whether all of a task's entries are finished. A task whose `keys` are not known must run.
fn are_finished(job: &Job, keys: Option<Vec<Key>>) -> Result<bool> {
    let Some(keys) = keys else { return Ok(false) };
    for key in &keys {
        if !job.workspace.cache.entry(key).is_finished()? {
            return Ok(false);
        }
    }
    Ok(true)
}
