//! The tasks that read the input: which chunks, or which partitions of tracks, each of them takes.

use wherecast_crds::TaskOutputs;
use wherecast_cube::RowCounts;
use wherecast_ingest::Plan;
use wherecast_store::parallel::even_range;
use wherecast_store::{Key, OnProgress, Result};

use super::context::Context;
use crate::analysis::needs_observations;

/// Reads one shard of chunks. The shards of the events come first, and then those of each stream.
pub(super) fn preprocess(
    context: &Context,
    shard: u32,
    on_progress: OnProgress,
) -> Result<TaskOutputs> {
    let bytes_per_shard = context.job.config.bytes_per_shard;
    let events = context.plan()?;
    let of_events = events.shards(bytes_per_shard);
    if let Some(chunks) = of_events.get(shard as usize) {
        let rows = wherecast_ingest::preprocess(
            &events,
            chunks,
            keeps_observations(context),
            on_progress,
        )?;
        return Ok(row_outputs(&rows));
    }
    let streams = context.streams()?;
    let mut of_streams = streams.iter().flat_map(|(name, plan)| {
        plan.shards(bytes_per_shard).into_iter().map(move |chunks| (name, plan, chunks))
    });
    if let Some((name, plan, chunks)) = of_streams.nth(shard as usize - of_events.len()) {
        let read = wherecast_ingest::preprocess(plan, chunks, false, on_progress);
        read.map_err(|error| error.in_covariate(name))?;
    }
    Ok(TaskOutputs::default())
}

/// Returns the keys of each preprocess task's chunks, unless those tasks have more to store than these.
pub(super) fn keys_by_shard(context: &Context) -> Result<Vec<Vec<Key>>> {
    if keeps_observations(context) {
        return Ok(Vec::new());
    }
    let streams = context.streams()?.into_iter().map(|(_, plan)| plan);
    let plans: Vec<Plan> = [context.plan()?].into_iter().chain(streams).collect();
    let shards = plans.iter().flat_map(|plan| plan.shards(context.job.config.bytes_per_shard));
    Ok(shards.map(|chunks| chunks.iter().map(|chunk| chunk.key.clone()).collect()).collect())
}

/// Measures one shard of the partitions of tracks.
pub(super) fn trace(context: &Context, shard: u32, on_progress: OnProgress) -> Result<()> {
    let plan = context.plan()?;
    let partitions = even_range(plan.partials.len(), shard, trace_shards(context, &plan));
    wherecast_ingest::trace(&plan, partitions, keeps_observations(context), on_progress)
}

pub(super) fn trace_shards(context: &Context, plan: &Plan) -> u32 {
    let by_size = plan.bytes().div_ceil(context.job.config.bytes_per_shard);
    by_size.clamp(1, plan.partials.len() as u64) as u32
}

fn keeps_observations(context: &Context) -> bool {
    context.job.extracts() && needs_observations(&context.job.config.extract)
}

/// Reports what became of some rows.
pub(super) fn row_outputs(rows: &RowCounts) -> TaskOutputs {
    let mut outputs = TaskOutputs::default();
    outputs.rows_kept = Some(rows.kept);
    outputs.rows_dropped = Some(rows.read - rows.kept);
    outputs
}
