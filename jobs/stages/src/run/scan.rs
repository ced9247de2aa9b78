//! Scan lists the input, infers each file's layout, and cuts the files into chunks. It also reads the small
//! files that go with the events, and takes the output's lock.

use serde::{Deserialize, Serialize};
use wherecast_crds::{Stage, TaskOutputs};
use wherecast_ingest::{Cube, Plan, Planner, Precedent, SideInputs, Sources};
use wherecast_store::output::{OutputLock, Owner, check_free, names};
use wherecast_store::{
    Error, ErrorKind, InputFile, Key, Location, OnProgress, Result, fingerprint,
};

use super::context::Context;
use super::{Goal, Job, read};
use crate::bundle::{FileDiff, ModelBundle, check_same_columns};
use crate::dataset::HolidayCalendar;
use crate::publish::{Extras, check_pointer_is_free, forecast_names};

/// What scan passes on. Every later task starts from it.
#[derive(Serialize, Deserialize)]
pub(super) struct ScanOutput {
    /// The build that scanned. Every task of a run must be of the same.
    code_id: String,
    /// The key of the events' plan.
    pub(super) plan: Key,
    /// The key of the comparison with the files of a bundle, in an update or a refit.
    pub(super) diff: Option<Key>,
    /// The key of the covariates and the zones of roll-ups, if there are any.
    pub(super) side: Option<Key>,
    /// The fingerprint of the listed event files and of how they are read, whatever the goal.
    pub(super) source_fingerprint: String,
    /// These say what was skipped. No later work depends on them.
    pub(super) notes: Vec<String>,
}

impl ScanOutput {
    pub(super) fn load(job: &Job, key: &Key) -> Result<Self> {
        let cache = &job.workspace.cache;
        let output: Self = match cache.load(key) {
            // A later run prunes this one's work, and only the lock can tell of that.
            Err(Error::MissingWork { .. })
                if OutputLock::file_in(&job.workspace.output).exists()? =>
            {
                return Err(Error::TakenOver { output: job.workspace.output.to_string() });
            }
            loaded => loaded?.summary,
        };
        if output.code_id != cache.code_id() {
            return Err(Error::InvalidInput(
                "the run was started by another build of Wherecast; start it again, with an image whose tag does not move".into(),
            ));
        }
        Ok(output)
    }

    /// Describes the job's hold on its output.
    pub(super) fn lock(&self, job: &Job) -> OutputLock {
        let forecast = (job.goal == Goal::Forecast)
            .then(|| fingerprint((&*job.config, &self.plan, &self.diff, &self.side)));
        let owner = Owner { source: self.source_fingerprint.clone(), forecast };
        OutputLock::new(&job.workspace.cache, &job.workspace.output, owner)
    }

    fn store(self, job: &Job) -> Result<Key> {
        let key = job.workspace.cache.key(Stage::Scan, &self);
        let inputs = [Some(self.plan.clone()), self.diff.clone(), self.side.clone()];
        let entry = job.workspace.cache.entry(&key).with_inputs(inputs.into_iter().flatten());
        entry.get_or_compute(|_| Ok(self))?;
        Ok(key)
    }
}

pub(super) fn run(job: &Job, on_progress: OnProgress) -> Result<TaskOutputs> {
    let Job { config, workspace, .. } = job;
    config.train.check()?;
    HolidayCalendar::new(&config.dataset.series.holidays, &config.dataset.series.zone)?;
    let models = models_to_update(job)?;

    let listing = config.sources.list_events(workspace)?;
    let mut notes: Vec<String> = listing.notes().collect();
    let files = job.pinned_files.clone().unwrap_or(listing.files);
    check_output_is_free(job, models.is_some())?;

    let source = match &models {
        Some(models) => config.sources.events.starting_at(models.training.start),
        None => config.sources.events.clone(),
    };
    let history = history_to_refit(job, &files, &mut notes)?;
    let precedent = match (&models, &history) {
        (Some(models), _) => models.precedent()?,
        // A refit settles everything afresh, but the events that it keeps need their places.
        (None, Some(history)) => {
            Precedent { places: history.precedent()?.places, ..Precedent::default() }
        }
        (None, None) => Precedent::default(),
    };
    let mut planner = Planner::new(workspace, &source, files.clone(), &precedent)?;
    let source_fingerprint = planner.source_fingerprint(&files);
    let mut diff = match &models {
        Some(models) => Some(FileDiff::for_update(models, &source, &mut planner)),
        None => history.as_ref().and_then(|history| FileDiff::for_refit(history, &planner)),
    };
    let plan = planner.plan(on_progress)?;
    if let Some(history) = history.filter(|_| diff.is_some()) {
        match check_columns(job, &history, &plan, None) {
            Err(Error::IncompatibleModels(_)) => {
                notes.push(left_out(&history.folder, "it was read from other columns"));
                diff = None;
            }
            other => other?,
        }
    }
    // An update may have nothing new to read, unless it is of tracks, which are all read again.
    if models.is_none() || source.has_tracks() {
        plan.check_not_empty()?;
    }
    let side = match job.goal {
        Goal::Forecast | Goal::Extract => {
            let places = plan.geography()?.places_in_rows(&source.read.space);
            let Precedent { keeps_closed_roads, .. } = precedent;
            let cells = Precedent { places, keeps_closed_roads, ..Precedent::default() };
            SideInputs::scan(workspace, &config.sources, &cells, &mut notes)?
        }
        Goal::Cube | Goal::Index | Goal::Hotspots => None,
    };
    if let Some(models) = &models {
        check_columns(job, models, &plan, side.as_ref())?;
    }
    let output = ScanOutput {
        code_id: workspace.cache.code_id().into(),
        plan: plan.key.clone(),
        diff: diff.map(|diff| store_diff(job, diff)).transpose()?,
        side,
        source_fingerprint,
        notes,
    };
    output.lock(job).acquire()?;

    let mut outputs = TaskOutputs::default();
    outputs.side_inputs = output.side.as_ref().map(|key| key.hash().into());
    outputs.reused = models.map(|models| models.folder.to_string());
    outputs.inputs = Some(output.store(job)?.hash().into());
    count_tasks(&Context::load(job, &outputs)?, outputs)
}

/// Loads the bundle that `models.reuseFrom` names, if the run is an update.
fn models_to_update(job: &Job) -> Result<Option<ModelBundle>> {
    let Some(path) = job.spec.models.reuse_from.as_ref().filter(|_| job.goal == Goal::Forecast)
    else {
        return Ok(None);
    };
    let bundle = ModelBundle::load_latest(&job.workspace.storage.locate(path)?)?;
    bundle.check_compatible(&job.spec)?;
    // A sample is of all the files, as if there were no models yet.
    Ok((!job.workspace.is_sampling()).then_some(bundle))
}

/// Loads the bundle that `models.historyFrom` names, if its history can be used.
///
/// A refit is how `--watch` and a schedule get over models that are damaged or no longer fit. So neither
/// stops it, and `notes` say what was left out.
fn history_to_refit(
    job: &Job,
    listed: &[InputFile],
    notes: &mut Vec<String>,
) -> Result<Option<ModelBundle>> {
    let is_wanted = job.goal == Goal::Forecast
        && !job.workspace.is_sampling()
        && !job.config.sources.events.has_tracks();
    let Some(path) = job.spec.models.history_from.as_ref().filter(|_| is_wanted) else {
        return Ok(None);
    };
    let output = job.workspace.storage.locate(path)?;
    let loaded = ModelBundle::load_latest(&output).and_then(|bundle| {
        Ok((bundle.precedent().and(bundle.history_conflict(&job.spec))?, bundle))
    });
    let why = match loaded {
        Ok((None, bundle)) => return Ok(Some(bundle)),
        Ok((Some(_), bundle)) if !bundle.has_files_beyond(listed) => return Ok(None),
        Ok((Some(field), _)) => format!("it was read with another {field}"),
        // The first run into an output has no earlier one to take history from.
        Err(Error::NoSavedModels { .. }) if output == job.workspace.root => return Ok(None),
        Err(Error::NoSavedModels { .. }) => {
            let problem = format!(
                "{output} holds no saved models; name the output.path of a run that has finished"
            );
            return Err(wherecast_crds::SpecError::new("spec.models.historyFrom", problem).into());
        }
        Err(error) if error.kind() == ErrorKind::IncompatibleModels => "it cannot be read".into(),
        Err(error) => return Err(error),
    };
    notes.push(left_out(&output, &why));
    Ok(None)
}

fn left_out(history: &Location, why: &str) -> String {
    format!("the history in {history} is left out, since {why}; only the input's files were used")
}

/// Fails with `IncompatibleModels` if the events or a covariate would be read from other columns than
/// a bundle's were.
fn check_columns(job: &Job, bundle: &ModelBundle, events: &Plan, side: Option<&Key>) -> Result<()> {
    let Some(spec) = bundle.with_trained_columns(&job.spec) else { return Ok(()) };
    let trained = Sources::from_spec(&spec);
    check_same_columns(events, &trained.events)?;
    let side = SideInputs::load(&job.workspace, &job.config.sources, side)?;
    let mut covariates = side.plans.iter().zip(&trained.covariates);
    covariates.try_for_each(|(plan, trained)| check_same_columns(plan, &trained.source))
}

fn store_diff(job: &Job, diff: FileDiff) -> Result<Key> {
    let key = job.workspace.cache.key(Stage::Scan, &diff);
    job.workspace.cache.entry(&key).get_or_compute(|_| Ok(diff))?;
    Ok(key)
}

/// Fails before any work is done if the run would have to replace a file that no run wrote.
pub(super) fn check_output_is_free(job: &Job, is_update: bool) -> Result<()> {
    // `init` samples with a made-up output.
    if job.workspace.is_sampling() && job.goal != Goal::Forecast {
        return Ok(());
    }
    let mut results = vec![names::MANIFEST, names::CUBE, names::CELLS];
    if job.finds_hotspots() {
        results.extend([names::HOTSPOTS, names::TRENDS]);
    }
    if job.goal == Goal::Forecast {
        let extras = Extras {
            is_update,
            has_totals: !job.spec.totals.is_empty(),
            has_scenarios: !job.spec.scenarios.is_empty(),
            has_explanations: job.spec.output.explanations,
        };
        results.extend(forecast_names(&job.config.publish.formats, &extras));
    }
    let mut results: Vec<String> = results.into_iter().map(String::from).collect();
    if job.extracts() {
        results.extend(job.config.extract.kinds.iter().copied().map(names::extract));
    }
    let mut folders = vec![&job.workspace.output];
    if job.goal == Goal::Forecast && job.workspace.root != job.workspace.output {
        folders.push(&job.workspace.root);
    }
    for folder in folders {
        check_free(folder, &results)?;
        if job.goal == Goal::Forecast {
            check_pointer_is_free(folder)?;
        }
    }
    Ok(())
}

/// Reports how many tasks the reading takes. It takes none if every cube is in the cache.
fn count_tasks(context: &Context, mut outputs: TaskOutputs) -> Result<TaskOutputs> {
    let job = context.job;
    let events = context.plan()?;
    let streams = context.streams()?;
    let mut is_done =
        !job.extracts() && Cube::entry(&events, context.scan.diff.as_ref()).is_finished()?;
    for (_, stream) in &streams {
        is_done &= Cube::entry(stream, None).is_finished()?;
    }
    let plans = || [&events].into_iter().chain(streams.iter().map(|(_, plan)| plan));
    let shards: usize = plans().map(|plan| plan.shards(job.config.bytes_per_shard).len()).sum();
    let chunk_bytes = || plans().flat_map(|plan| &plan.chunks).map(|task| task.chunk.weight);
    outputs.input_shards = Some(if is_done { 0 } else { shards as u32 });
    if events.source.has_tracks() && !is_done {
        outputs.trace_shards = Some(read::trace_shards(context, &events));
    }
    outputs.chunks = Some(chunk_bytes().count() as u64);
    outputs.chunk_bytes = chunk_bytes().max();
    Ok(outputs)
}
