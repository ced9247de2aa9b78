//! Saving a run's models.

use itertools::Itertools;
use rayon::prelude::*;
use serde::Serialize;
use serde::de::IgnoredAny;
use wherecast_crds::Stage;
use wherecast_models::Window;
use wherecast_report::Metrics;

use super::*;
use crate::forecast::history::History;
use crate::forecast::pooling;
use crate::input::plan::Plan;
use crate::stage::{blend, ggm, glm};
use crate::work::{Marked, fingerprint, is_fingerprint, tenure};
use crate::{table, update};

/// The report's plain history and a stream's usual count look so many buckets back, and the test of
/// whether a bucket is unfinished looks so many days.
const FEWEST_BUCKETS: usize = 168;
const FEWEST_DAYS: i64 = 15;

/// Stores the models in a folder of their own, unless they are there, and returns its name.
pub(crate) fn store(history: &History, scored: &Marked<Metrics>) -> Result<String> {
    let History { job, cube, .. } = history;
    let name = fingerprint((FORMAT_VERSION, history.depends_on(Stage::Evaluate)));
    let folder = job.output.join(FOLDER).join(&name);
    if folder.join(CONTENTS).open()?.is_some() {
        return Ok(name);
    }
    let (plan, skipped) = (Plan::load(job, &cube.inputs)?, cube.index.skipped());
    let lead_in = [
        FEWEST_BUCKETS,
        history.splits.horizon(),
        (FEWEST_DAYS * 86_400 / job.clock.step().seconds()) as usize,
    ];
    let recent = lead_in.map(|buckets| history.checkpoint().saturating_sub(buckets));
    let recent = recent.into_iter().fold(history.setting.looks_back_to(), usize::min);

    let (files, stored) = rayon::join(
        || store_recent(history, &plan, recent, (&folder, scored)),
        || store_packs(history, &folder).and_then(|()| store_trees(history, &folder)),
    );
    stored?;
    folder.join(ROLL_UPS).write(scored.bytes(ROLL_UPS)?)?;
    store_region(history, &folder)?;
    let contents = Contents {
        format_version: job.saved().map_or(FORMAT_VERSION, |saved| saved.format_version),
        training: job
            .saved()
            .map_or_else(|| training(history, &scored.summary), |saved| saved.training.clone()),
        checkpoint: skipped + history.checkpoint(),
        issued_until: issued::kept_until(history).0,
        earlier_rows: cube.index.rows()[..skipped + recent].into(),
        cells: standings(cube, &history.splits).collect(),
        sites: fit::sites(&*cube.cells),
        files: files?,
        date_order: plan.date_order,
    };
    write(&folder, CONTENTS, &contents).and(Ok(name))
}

/// Names a stored set as the output's newest. It deletes all others but the one that this run went on from,
/// which it needs if it is tried again.
pub(crate) fn make_current(job: &Job, name: &str) -> Result<()> {
    tenure::check(job)?;
    point_to(&job.output, format!("{FOLDER}/{name}"))?;
    let (all, reused) =
        (job.output.join(FOLDER), job.saved().map(|saved| saved.folder.to_string()));
    for other in all.folders()?.iter().filter(|other| *other != name && is_fingerprint(other)) {
        let folder = all.join(other);
        if Some(folder.to_string()) != reused {
            [folder.join(CONTENTS)]
                .iter()
                .chain(&folder.descendants()?)
                .try_for_each(Location::delete)?;
        }
    }
    Ok(())
}

fn write(folder: &Location, name: &str, value: &impl Serialize) -> Result<()> {
    folder.join(name).write(serde_json::to_vec(value)?)
}

fn training(history: &History, metrics: &Metrics) -> Training {
    let History { job, cube, setting, .. } = history;
    Training {
        spec: job.public_spec(),
        start: job.spec.start(),
        first: cube.index.axis.first,
        splits: history.splits,
        form: setting.form(),
        unit: setting.unit(),
        missing: history.absence.rule(),
        habits: history.pooled.as_ref().map(|pooled| pooled.outcome.habits),
        seasons: glm::seasons(history),
        covariates: history.covariates.features.clone(),
        errors: metrics.errors.clone(),
        models: metrics.models.clone(),
    }
}

fn store_trees(history: &History, folder: &Location) -> Result<()> {
    write(folder, TESTED_TREES, &ggm::model(history, Window::Test)?)?;
    write(folder, LATEST_TREES, &ggm::model(history, Window::Future)?)?;
    write(folder, BLENDER, &blend::blender(history, Window::Test)?)?;
    if history.pooled.is_some() {
        write(folder, LATEST_BLENDER, &blend::blender(history, Window::Future)?)?;
    }
    Ok(())
}

fn store_region(history: &History, folder: &Location) -> Result<()> {
    let region = wherecast_cube::Cell(0);
    let Some(pooled) = &history.pooled else {
        return folder.join(REGION).write(Pack::of(region, Some(history.setting.state())).bytes);
    };
    write(folder, SLOW_MEAN, &pooled.outcome.at_checkpoint)?;
    folder.join(REGION).write(Pack::of(region, history.setting.region_state()).bytes)
}

fn store_packs(history: &History, folder: &Location) -> Result<()> {
    let History { job, cube, splits, .. } = history;
    let tables =
        Table::ALL.into_par_iter().filter(|kind| kind.is_in_format_1() || history.pooled.is_some());
    tables.try_for_each(|kind| {
        let of_shards =
            |stage| history.shards().map(|shard| history.shard_work(stage, shard)).collect();
        let work = match kind {
            Table::Screens => vec![pooling::work(job, cube, splits)],
            Table::Local => of_shards(Stage::Glm),
            Table::Profiles | Table::Issued | Table::Nets => of_shards(Stage::Predict),
        };
        let work = work.into_iter().map(|work| work.marked::<IgnoredAny>());
        let packs = work.map_ok(|work| table::read::<Pack>(work.file(kind.file()))).flatten_ok();
        table::write(&folder.join(kind.file()), packs.map(Result::flatten))
    })
}

/// Stores the entries from a position on. Returns the files, with their digests as of the checkpoint.
fn store_recent(
    history: &History,
    plan: &Plan,
    position: usize,
    (folder, scratch): (&Location, &Marked<Metrics>),
) -> Result<Vec<Known>> {
    let History { job, cube, .. } = history;
    let bucket = |position| cube.index.axis.bucket(position);
    let (mut files, all, recent) = match &cube.index.sequel {
        Some(sequel) => {
            let own = || vec![Source::Own(cube.beside(update::ENTRIES))];
            (sequel.files.clone(), own(), own())
        }
        None => {
            let (files, partials): (Vec<Known>, Vec<_>) =
                Known::of(job, plan, bucket(0))?.into_iter().unzip();
            let is_recent = |(at, _): &(usize, _)| {
                files[*at].span.is_some_and(|[_, last]| last >= bucket(position))
            };
            let recent = sources(partials.iter().enumerate().filter(is_recent));
            (files, sources(partials.iter().enumerate()), recent)
        }
    };
    let undigested = bucket(history.resumed().unwrap_or(0))..bucket(history.checkpoint());
    Known::digest(&mut files, &all, (job, &*cube.cells), undigested)?;
    Source::merge(recent, bucket(position), scratch.folder(), &folder.join(RECENT))?;
    files.iter_mut().for_each(|known| known.activity.keep_from(bucket(position)));
    Ok(files)
}
