//! The plan of what to read: the files, the layout of each, and the chunks that they are cut into.

use itertools::Itertools;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use wherecast_crds::{CovariateKind, SpecError, Stage};
use wherecast_cube::{Chunk, DateEvidence, DateOrder, Directory, Survey};
use wherecast_report::counted;

use crate::commands::index;
use crate::error::{Error, Result};
use crate::input::geography::Geography;
use crate::input::tracks::Lots;
use crate::input::{hive, settings};
use crate::job::Advance;
use crate::storage::InputFile;
use crate::update::Changes;
use crate::work::{Marked, fingerprint};
use crate::{Goal, Job, results};

/// Not a setting: sums are added up chunk by chunk, and must not depend on how a run is scaled.
const CHUNK_BYTES: u64 = 256 << 20;
const PLAN: &str = "plan.json";
const GEOGRAPHY: &str = "geography.json";

/// All that is to be read.
#[derive(Serialize, Deserialize)]
pub(crate) struct Plan {
    pub(crate) files: Vec<InputFile>,
    pub(crate) pieces: Vec<Piece>,
    /// The files, members and sheets that hold no events, each with the reason.
    pub(crate) passed_over: Vec<String>,
    /// What was assumed or left unread, for the first few files to which that applies.
    pub(crate) assumptions: Vec<String>,
    /// The fingerprint of each file's survey.
    pub(crate) surveys: Vec<String>,
    /// The fingerprint of the way in which files are read, but for the period.
    pub(crate) reading: String,
    /// The fingerprint of the way in which tracks are put together and measured.
    pub(crate) tracing: String,
    /// The order of day and month, if all files that show one agree.
    pub(crate) date_order: Option<DateOrder>,
    /// In an update: what has become of the files that were read before.
    pub(crate) changes: Option<Changes>,
}

/// A chunk of one of the plan's files.
#[derive(Serialize, Deserialize)]
pub(crate) struct Piece {
    pub(crate) file: usize,
    pub(crate) chunk: Chunk,
    pub(crate) date_order: Option<DateOrder>,
    /// Of its partial cube. No other file has a part in it, so adding a file reads only that file.
    pub(crate) fingerprint: String,
}

impl Plan {
    /// Makes the plan and stores it. Returns its fingerprint. An update's has only new and changed files.
    pub(crate) fn make(job: &Job, advance: Advance) -> Result<String> {
        let (geography, mut files) = (Geography::read(job)?, list(job)?);
        let skipped = hive::pass_over(job, &geography.area(&job.spec.space), &mut files);
        let changes = job
            .saved()
            .map(|saved| Changes::find(job, saved, &reading(job, &geography), &mut files));
        let plan = Self { changes, ..Self::of(job, &geography, files, advance)? };
        let mut plan =
            Self { passed_over: skipped.into_iter().chain(plan.passed_over).collect(), ..plan };
        if plan.pieces.is_empty() && (plan.changes.is_none() || job.has_tracks()) {
            let why = plan.passed_over.swap_remove(0);
            return Err(Error::Mistake(if plan.files.is_empty() {
                format!("the input has only {why}; widen that, or check input.paths")
            } else {
                why
            }));
        }
        let inputs = fingerprint(&plan);
        job.work(Stage::Scan, &inputs).once(|folder| {
            folder.join(GEOGRAPHY).write(serde_json::to_vec(&geography)?)?;
            folder.join(PLAN).write(serde_json::to_vec(&plan)?)
        })?;
        Ok(inputs)
    }

    /// Surveys some files, and cuts them into pieces.
    pub(crate) fn of(
        job: &Job,
        geography: &Geography,
        files: Vec<InputFile>,
        advance: Advance,
    ) -> Result<Self> {
        let (directory, shapes) = (geography.directory(), fingerprint(geography));
        let keys: Vec<String> = files
            .iter()
            .map(|file| fingerprint((file, &job.options, directory.is_some().then_some(&shapes))))
            .collect();
        let survey = |(file, key): (_, &String)| {
            let marked =
                job.work(Stage::Scan, key).once(|_| survey(job, file, directory.as_ref()))?;
            advance(1.0 / files.len() as f64);
            Ok(marked.summary)
        };
        // Collected before any error is chosen, so that the same input always gives the same message.
        let surveys: Vec<Survey> = files
            .par_iter()
            .zip(&keys)
            .map(survey)
            .collect::<Vec<_>>()
            .into_iter()
            .collect::<Result<_>>()?;

        let shown = surveys.iter().filter_map(|survey| match survey.dates {
            DateEvidence::Shown(order, _) => Some(order),
            _ => None,
        });
        let agreed =
            shown.chain(job.saved().and_then(|saved| saved.date_order)).all_equal_value().ok();
        let reading = reading(job, geography);
        let (mut pieces, mut passed_over) = (Vec::new(), Vec::new());
        for (file, survey) in surveys.iter().enumerate() {
            let date_order = date_order(job, &files[file], survey, agreed)?;
            pieces.extend(survey.chunks.iter().map(|chunk| {
                let fingerprint =
                    fingerprint((&keys[file], chunk, date_order, &reading, job.period()));
                Piece { file, chunk: chunk.clone(), date_order, fingerprint }
            }));
            passed_over.extend(
                survey.passed_over.iter().map(|problem| format!("{}: {problem}", files[file].path)),
            );
        }
        let assumptions = surveys.iter().zip(&files).flat_map(|(survey, file)| {
            survey.assumptions.iter().map(move |note| (note, &file.path))
        });
        let assumptions = assumptions
            .unique_by(|(note, _)| *note)
            .take(3)
            .map(|(note, path)| format!("{path}: {note}"))
            .collect();

        let changes = None;
        Ok(Self {
            files,
            pieces,
            passed_over,
            assumptions,
            surveys: keys,
            reading,
            tracing: fingerprint((job.spec.measure(), &job.spec.tracks, job.period())),
            date_order: agreed,
            changes,
        })
    }

    pub(crate) fn load(job: &Job, inputs: &str) -> Result<Self> {
        marked(job, inputs)?.json(PLAN)
    }

    /// The fingerprints of its partial cubes.
    pub(crate) fn partials(&self, job: &Job) -> Vec<String> {
        if job.has_tracks() {
            let lots = Lots::new(job, self);
            return (0..lots.count()).map(|lot| lots.fingerprint(lot)).collect();
        }
        self.pieces.iter().map(|piece| piece.fingerprint.clone()).collect()
    }

    /// Each way in which files are laid out, with the first such file.
    pub(crate) fn layouts(&self) -> impl Iterator<Item = String> {
        let layouts = self
            .pieces
            .iter()
            .map(|piece| (piece.chunk.describe(), piece.file))
            .dedup()
            .into_group_map();
        layouts.into_iter().sorted_by(|a, b| (a.1[0], &a.0).cmp(&(b.1[0], &b.0))).map(
            |(layout, files)| {
                let name = self.files[files[0]].path.rsplit('/').next().unwrap_or_default();
                let others = if files.len() > 1 {
                    format!(" and {}", counted(files.len() as u64 - 1, "other"))
                } else {
                    String::new()
                };
                format!("{name}{others}: {layout}")
            },
        )
    }

    /// Runs of pieces, each of about `scaling.megabytesPerShard`.
    pub(crate) fn shards(&self, job: &Job) -> Vec<&[Piece]> {
        let total: u64 = self.pieces.iter().map(|piece| piece.chunk.weight).sum();
        let wanted = total.div_ceil(u64::from(job.spec.scaling.megabytes_per_shard) * 1_000_000);
        let share = total.div_ceil(wanted.max(1)).max(1);
        let (mut shards, mut start, mut before, mut current) = (Vec::new(), 0, 0, 0);
        for (position, piece) in self.pieces.iter().enumerate() {
            // A piece goes to the share in which its middle falls.
            let shard = (before + piece.chunk.weight / 2) / share;
            if shard > current && position > start {
                shards.push(&self.pieces[start..position]);
                start = position;
            }
            (before, current) = (before + piece.chunk.weight, shard);
        }
        shards.extend(Some(&self.pieces[start..]).filter(|rest| !rest.is_empty()));
        shards
    }
}

fn reading(job: &Job, geography: &Geography) -> String {
    let spec = &job.spec;
    fingerprint((
        &job.options,
        spec.time.bucket,
        &spec.time.zone,
        &spec.space,
        geography,
        spec.target.aggregate,
        spec.tracks.max_gap,
    ))
}

/// The shapes as scan saw them, whatever has become of their files since.
pub(crate) fn geography(job: &Job, inputs: &str) -> Result<Geography> {
    marked(job, inputs)?.json(GEOGRAPHY)
}

fn marked(job: &Job, inputs: &str) -> Result<Marked<()>> {
    job.work(Stage::Scan, inputs).marked()
}

pub(crate) fn list(job: &Job) -> Result<Vec<InputFile>> {
    if let Some(files) = &job.files {
        return Ok(files.clone());
    }
    let mut excluded = results::locations(job)?;
    excluded.extend((job.goal == Goal::Index).then(|| job.output.join(index::FOLDER)));
    for (_, path) in job.spec.shape_files() {
        excluded.push(job.storage.locate(path)?);
    }
    let mut files = Vec::new();
    for (index, path) in job.spec.input.paths.iter().enumerate() {
        let location = job.storage.locate(path)?;
        let mut found = location.files(&excluded)?;
        // Specs and notes often lie among the data.
        found.retain(|file| {
            ![".yaml", ".yml", ".md"].iter().any(|ending| file.path.ends_with(ending))
        });
        if found.is_empty() {
            let problem = format!("no file matches {location}; check the path");
            return Err(SpecError::new(format!("spec.input.paths[{index}]"), problem).into());
        }
        files.extend(found);
    }
    files.sort();
    files.dedup_by(|a, b| a.path == b.path);
    // So do the tables that go with it.
    for covariate in job.spec.covariates.iter().filter(|each| each.kind != CovariateKind::Stream) {
        let others = list(&job.of(covariate)).map_err(|error| error.of(covariate))?;
        if !files.iter().all(|file| others.contains(file)) {
            files.retain(|file| !others.contains(file));
        }
    }
    Ok(files)
}

pub(crate) fn survey(job: &Job, file: &InputFile, directory: Option<&Directory>) -> Result<Survey> {
    let survey =
        Survey::new(&job.storage.open(file)?, &file.path, &job.options, directory, CHUNK_BYTES);
    survey.map_err(|error| Error::in_file(&file.path, error))
}

/// A file's own dates decide. If they cannot, the spec does, or else the other files if they agree.
fn date_order(
    job: &Job,
    file: &InputFile,
    survey: &Survey,
    agreed: Option<DateOrder>,
) -> Result<Option<DateOrder>> {
    let given = settings::date_order(&job.spec);
    let mistake = |problem| Error::Mistake(format!("{}: {problem}", file.path));
    match &survey.dates {
        DateEvidence::NotNeeded => Ok(given),
        DateEvidence::Shown(order, date) if given.is_some_and(|given| given != *order) => Err(
            mistake(format!("`{date}` contradicts input.dateOrder; correct that, or leave it out")),
        ),
        DateEvidence::Shown(order, _) => Ok(Some(*order)),
        DateEvidence::Unclear(_) if given.is_some() => Ok(given),
        DateEvidence::Unclear(date) => agreed.map(Some).ok_or_else(|| {
            mistake(format!("`{date}` could begin with the day or the month; set input.dateOrder to dayFirst or monthFirst"))
        }),
    }
}
