//! Scan lists the input, recognises each file's layout, and cuts the files into chunks.

use bytes::Bytes;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use wherecast_crds::{self as crds, Facts, SpecError, Stage};
use wherecast_cube::{Chunk, ColumnNames, DateEvidence, DateOrder, Region, Survey};

use crate::error::{Error, Result};
use crate::job::Advance;
use crate::storage::InputFile;
use crate::work::{Marked, Work, fingerprint};
use crate::{Job, results, tenure};

/// Not a setting: sums are added up chunk by chunk, and must not depend on how a run is scaled.
const CHUNK_BYTES: u64 = 32 << 20;
const PLAN: &str = "plan.json";
const REGION: &str = "region.geojson";

/// All that is to be read.
#[derive(Serialize, Deserialize)]
pub(crate) struct Plan {
    pub(crate) files: Vec<InputFile>,
    pub(crate) pieces: Vec<Piece>,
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

pub(crate) fn run(job: &Job, advance: Advance) -> Result<Facts> {
    let region = job.spec.space.region.as_deref().map(|path| read_region(job, path)).transpose()?;
    let files = list(job)?;
    let survey = |file| survey(job, file).inspect(|_| advance(1.0 / files.len() as f64));
    // Collected before any error is chosen, so that the same input always gives the same message.
    let surveys: Vec<Survey> =
        files.par_iter().map(survey).collect::<Vec<_>>().into_iter().collect::<Result<_>>()?;

    let region_hash = region.as_ref().map(|bytes| blake3::hash(bytes).to_string());
    let rules = (&job.spec.time, job.spec.space.s2_level, region_hash, job.spec.target.aggregate);
    let mut pieces = Vec::new();
    for (file, survey) in surveys.iter().enumerate() {
        let date_order = date_order(job, &files[file], survey, &surveys)?;
        pieces.extend(survey.chunks.iter().map(|chunk| {
            let fingerprint = fingerprint((&files[file], chunk, date_order, &rules));
            Piece { file, chunk: chunk.clone(), date_order, fingerprint }
        }));
    }

    let plan = Plan { files, pieces };
    let inputs = fingerprint(&plan);
    tenure::claim(job, &inputs)?;
    job.work(Stage::Scan, &inputs).once(|folder| {
        region.map(|bytes| folder.join(REGION).write(bytes)).transpose()?;
        folder.join(PLAN).write(serde_json::to_vec(&plan)?)
    })?;
    let mut facts = Facts::default();
    let has_cube = job.work(Stage::Partition, &inputs).is_marked()?;
    facts.input_shards = Some(if has_cube { 0 } else { plan.shards(job).len() as u32 });
    facts.chunks = Some(plan.pieces.len() as u64);
    facts.chunk_bytes = plan.pieces.iter().map(|piece| piece.chunk.weight).max();
    facts.inputs = Some(inputs);
    Ok(facts)
}

impl Plan {
    pub(crate) fn load(job: &Job, inputs: &str) -> Result<Self> {
        marked(job, inputs)?.json(PLAN)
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
        shards.push(&self.pieces[start..]);
        shards
    }
}

/// The region as scan saw it, whatever has become of its file since.
pub(crate) fn region(job: &Job, inputs: &str) -> Result<Option<Region>> {
    let load = |path| {
        Region::from_geojson(&marked(job, inputs)?.bytes(REGION)?)
            .map_err(|error| Error::in_file(path, error))
    };
    job.spec.space.region.as_ref().map(load).transpose()
}

fn marked(job: &Job, inputs: &str) -> Result<Marked<()>> {
    job.work(Stage::Scan, inputs).marked()
}

fn read_region(job: &Job, path: &str) -> Result<Bytes> {
    let location = job.storage.locate(path)?;
    let missing = || {
        SpecError::new("spec.space.region", format!("there is no file {location}; check the path"))
    };
    let bytes = location.read()?.ok_or_else(missing)?;
    Region::from_geojson(&bytes).map_err(|error| Error::in_file(&location, error))?;
    Ok(bytes)
}

fn list(job: &Job) -> Result<Vec<InputFile>> {
    let mut excluded = results::locations(job);
    excluded
        .extend(job.spec.space.region.as_deref().map(|path| job.storage.locate(path)).transpose()?);
    let mut files = Vec::new();
    for (index, path) in job.spec.input.paths.iter().enumerate() {
        let location = job.storage.locate(path)?;
        let found = location.files(&excluded)?;
        if found.is_empty() {
            let problem = format!("no file matches {location}; check the path");
            return Err(SpecError::new(format!("spec.input.paths[{index}]"), problem).into());
        }
        files.extend(found);
    }
    files.sort();
    files.dedup_by(|a, b| a.path == b.path);
    Ok(files)
}

fn column_names(job: &Job) -> ColumnNames {
    let crds::Columns { time, latitude, longitude, .. } = job.spec.input.columns.clone();
    ColumnNames { time, latitude, longitude, value: job.spec.target.column.clone() }
}

pub(crate) fn survey_work(job: &Job, file: &InputFile) -> Work {
    job.work(Stage::Scan, &fingerprint((file, column_names(job))))
}

fn survey(job: &Job, file: &InputFile) -> Result<Survey> {
    let survey = |_: &_| {
        Survey::new(&job.storage.open(file)?, &column_names(job), CHUNK_BYTES)
            .map_err(|error| Error::in_file(&file.path, error))
    };
    Ok(survey_work(job, file).once(survey)?.summary)
}

/// A file's own dates decide. If they cannot, the spec does, or else the other files if they agree.
fn date_order(
    job: &Job,
    file: &InputFile,
    survey: &Survey,
    all: &[Survey],
) -> Result<Option<DateOrder>> {
    let given = job.spec.input.date_order.map(|order| match order {
        crds::DateOrder::DayFirst => DateOrder::DayFirst,
        crds::DateOrder::MonthFirst => DateOrder::MonthFirst,
    });
    let mistake = |problem| Error::Mistake(format!("{}: {problem}", file.path));
    match &survey.dates {
        DateEvidence::NotNeeded => Ok(given),
        DateEvidence::Shown(order, date) if given.is_some_and(|given| given != *order) => Err(
            mistake(format!("`{date}` contradicts input.dateOrder; correct that, or leave it out")),
        ),
        DateEvidence::Shown(order, _) => Ok(Some(*order)),
        DateEvidence::Unclear(_) if given.is_some() => Ok(given),
        DateEvidence::Unclear(date) => {
            let mut shown = all.iter().filter_map(|other| match other.dates {
                DateEvidence::Shown(order, _) => Some(order),
                _ => None,
            });
            let agreed = shown.next().filter(|&first| shown.all(|other| other == first));
            agreed.map(Some).ok_or_else(|| {
                mistake(format!("`{date}` could begin with the day or the month; set input.dateOrder to dayFirst or monthFirst"))
            })
        }
    }
}
