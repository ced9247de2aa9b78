//! Deleting the work that an output no longer needs.

use std::collections::HashSet;

use rayon::prelude::*;
use wherecast_crds::Stage;
use wherecast_models::Search;

use crate::error::Result;
use crate::extract::Extracts;
use crate::forecast::history::History;
use crate::forecast::pooling;
use crate::hotspots::Study;
use crate::input::plan::Plan;
use crate::stage::tune;
use crate::storage::Location;
use crate::work::tenure::is_held;
use crate::work::{self, Work};

/// Deletes all work that the finished run does not refer to.
pub(crate) fn prune(
    history: &History,
    study: Option<&Study>,
    extracts: Option<&Extracts>,
) -> Result<()> {
    let (job, side) = (history.job, &history.side);
    let mut needed: Vec<Work> =
        side.fingerprint.iter().map(|name| job.work(Stage::Scan, name)).collect();
    for inputs in side.plans.iter().chain([&history.cube.inputs]) {
        let plan = Plan::load(job, inputs)?;
        needed.extend(plan.surveys.iter().map(|survey| job.work(Stage::Scan, survey)));
        needed.extend(
            plan.pieces.iter().map(|piece| job.work(Stage::Preprocess, &piece.fingerprint)),
        );
        needed.extend([Stage::Scan, Stage::Partition].map(|stage| job.work(stage, inputs)));
    }
    // An update may have to go through the earlier files again, and a refit will.
    for known in history.cube.index.sequel.iter().flat_map(|sequel| &sequel.files) {
        needed.push(job.work(Stage::Scan, &known.survey));
        needed.extend(known.pieces.iter().map(|piece| job.work(Stage::Preprocess, piece)));
    }
    needed.extend(
        tune::search(history)
            .iter()
            .flat_map(Search::trials)
            .map(|trial| tune::work(history, &trial)),
    );
    needed.extend([Stage::Ggm, Stage::Blend, Stage::Evaluate].map(|stage| history.work(stage)));
    needed.push(pooling::work(job, &history.cube, &history.splits));
    for stage in [Stage::Features, Stage::Glm, Stage::Predict] {
        needed.extend(history.shards().map(|shard| history.shard_work(stage, shard)));
    }
    let partials = Plan::load(job, &history.cube.inputs)?.partials(job);
    needed.extend(partials.iter().map(|partial| job.work(job.cubing_stage(), partial)));
    needed.extend(extracts.into_iter().flat_map(Extracts::all_work));
    needed.extend(study.into_iter().flat_map(Study::all_work));
    let needed: HashSet<String> = needed.iter().map(Work::to_string).collect();
    let mut files = job.output.join(work::FOLDER).descendants()?;
    files.retain(|file| {
        Work::holding(&job.output, file).is_some_and(|work| !needed.contains(&work.to_string()))
    });
    if !is_held(job)? {
        return Ok(());
    }
    // Markers go first, so that work which is half deleted is never taken for whole.
    let (markers, others): (Vec<_>, Vec<_>) = files.into_iter().partition(work::is_marker);
    [markers, others].iter().try_for_each(|files| files.par_iter().try_for_each(Location::delete))
}
