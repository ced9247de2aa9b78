//! The JSON files that describe a bundle. Everything here is a stored format.

use std::collections::BTreeSet;

use jiff::Timestamp;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use wherecast_crds::{Missing, Stage};
use wherecast_cube::{Bucket, DateOrder, Group};
use wherecast_models::{Decomposition, RegionState, Seasons, SlowMean, Splits, Weekend};
use wherecast_report::{ByModel, Errors, Models};
use wherecast_store::output::names;
use wherecast_store::{Error, InputFile, Key, Location, Result};

use super::damaged;
use super::files::IngestedFile;

/// Raise this with any change to what is saved, and keep reading the earlier formats.
pub(crate) const FORMAT_VERSION: u32 = 5;

/// The contents of `models/current.json`. Its paths start from the output.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Current {
    format_version: u32,
    /// The path of the newest bundle.
    pub(crate) path: String,
    /// The paths of older bundles that are kept, since they hold history that is nowhere else.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) kept: Vec<String>,
}

impl Current {
    pub(crate) fn new(path: String, kept: Vec<String>) -> Self {
        Self { format_version: FORMAT_VERSION, path, kept }
    }

    pub(crate) fn file_in(output: &Location) -> Location {
        output.join(names::MODELS).join(names::CURRENT)
    }

    /// Loads an output's pointer, or returns `None` if no run has finished there.
    pub(crate) fn load(output: &Location) -> Result<Option<Self>> {
        read_versioned(&Self::file_in(output))
    }

    pub(crate) fn write(&self, output: &Location) -> Result<()> {
        Self::file_in(output).write_json(self)
    }
}

/// What a bundle holds besides its larger files. Positions count from the first bucket of history.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Contents {
    pub(crate) format_version: u32,
    pub(crate) training: Training,
    /// The position at which the states were taken.
    pub(crate) checkpoint: usize,
    /// The end of the last forecast that was logged to be scored.
    #[serde(rename = "issuedUntil")]
    pub(crate) logged_until: usize,
    /// The rows in each bucket before the recent entries. Its length is where those begin.
    pub(crate) earlier_rows: Vec<u64>,
    /// The cells, in order. Each has a row in every table of states.
    pub(crate) cells: Vec<CellRecord>,
    /// The names of all cells, if they are zones, places or roads and so are numbered.
    #[serde(rename = "sites")]
    pub(crate) cell_names: Vec<String>,
    /// The groups that any file has had.
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub(crate) groups: BTreeSet<Group>,
    /// The files whose events count, in the order of their paths.
    pub(crate) files: Vec<IngestedFile>,
    pub(crate) date_order: Option<DateOrder>,
    /// The path from the bundle to the folder with the cubes of those files.
    #[serde(default)]
    pub(crate) history_path: Option<String>,
    /// The name of the folder of the bundle that an update or a refit went on from.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) parent: Option<String>,
}

impl Contents {
    /// Returns whether it counts events of files that had aged out, and that another bundle lacks.
    pub(crate) fn has_history_beyond(&self, other: &Self) -> bool {
        let known: BTreeSet<&String> = other.files.iter().map(|it| &it.file.path).collect();
        self.files.iter().any(|it| it.has_aged_out && !known.contains(&it.file.path))
    }

    /// Returns whether it counts events of files that are not in a listing.
    pub(crate) fn has_files_beyond(&self, listed: &[InputFile]) -> bool {
        let known: BTreeSet<&String> = listed.iter().map(|file| &file.path).collect();
        self.files.iter().any(|it| !known.contains(&it.file.path))
    }

    /// Returns the cache entries in which a bundle before format 3 left its files' cubes.
    pub(crate) fn legacy_entries(&self) -> impl Iterator<Item = Key> {
        let chunks = self.files.iter().flat_map(|file| &file.legacy_chunks);
        chunks.map(|hash| Key::from_hash(Stage::Preprocess, hash))
    }

    /// Returns the names of its files' cubes in the history folder.
    pub(crate) fn history_names(&self) -> impl Iterator<Item = &String> {
        self.files.iter().filter_map(|file| file.history.as_ref())
    }
}

/// What was settled when the models were trained. Updates pass it on as it is.
#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Training {
    /// The spec of the run that trained.
    pub(crate) spec: serde_json::Value,
    /// The names of the columns that it read. Bundles before format 3 do not say.
    #[serde(default)]
    pub(crate) columns: Option<BTreeSet<String>>,
    /// Its `time.start`.
    pub(crate) start: Option<Timestamp>,
    /// The first bucket of history.
    pub(crate) first: Bucket,
    pub(crate) splits: Splits,
    #[serde(rename = "form")]
    pub(crate) decomposition: Decomposition,
    pub(crate) unit: f64,
    pub(crate) missing: Missing,
    /// The same two for each target after the first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) other_targets: Vec<TrainedTarget>,
    /// Models that were trained in format 1 have none.
    #[serde(rename = "habits", default, skip_serializing_if = "Option::is_none")]
    pub(crate) traits: Option<RegionTraits>,
    /// Models that were trained before format 5 have neither of these.
    #[serde(default)]
    pub(crate) has_prior: bool,
    #[serde(default)]
    pub(crate) has_leaders: bool,
    pub(crate) seasons: Seasons,
    /// The names of the features that covariates gave.
    pub(crate) covariates: Vec<String>,
    /// The errors of the backtest.
    pub(crate) errors: ByModel<Errors>,
    /// The metrics' account of what the models learnt.
    pub(crate) models: Models,
}

/// What was settled of one target.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct TrainedTarget {
    pub(crate) unit: f64,
    pub(crate) missing: Missing,
}

impl Training {
    pub(crate) fn target(&self, position: usize) -> TrainedTarget {
        let other = position.checked_sub(1).and_then(|at| self.other_targets.get(at));
        other.copied().unwrap_or(TrainedTarget { unit: self.unit, missing: self.missing })
    }
}

/// The region of one kind of series at the checkpoint.
#[derive(Serialize, Deserialize)]
pub(crate) struct KindState {
    pub(crate) region: Option<RegionState>,
    pub(crate) slow_mean: SlowMean,
}

/// What the data before the backtest shows of the region, besides its decomposition and its unit.
#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct RegionTraits {
    pub(crate) weekend: Weekend,
    pub(crate) bursts_persist: bool,
    pub(crate) has_many_cells: bool,
    /// The mean that the region's series starts from.
    pub(crate) start: SlowMean,
}

/// A cell, and when the models first met it.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct CellRecord {
    pub(crate) cell: u64,
    /// The position of its first bucket with data.
    pub(crate) first: usize,
    #[serde(rename = "role")]
    pub(crate) first_seen: FirstSeen,
}

/// When a cell first held data, as seen from the run that trained.
#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum FirstSeen {
    #[serde(rename = "tested")]
    BeforeBacktest,
    #[serde(rename = "trained")]
    DuringBacktest,
    #[serde(rename = "new")]
    AfterTraining,
}

/// Reads a JSON file with a `formatVersion`, or returns `None` if there is no such file.
pub(super) fn read_versioned<T: DeserializeOwned>(file: &Location) -> Result<Option<T>> {
    #[derive(Deserialize)]
    #[serde(rename_all = "camelCase")]
    struct Version {
        format_version: u32,
    }
    let Some(bytes) = file.read()? else { return Ok(None) };
    let Version { format_version } = serde_json::from_slice(&bytes).map_err(|_| damaged(file))?;
    if format_version > FORMAT_VERSION {
        let problem = format!(
            "{file} is of format {format_version}, from a later Wherecast; upgrade, or train afresh"
        );
        return Err(Error::incompatible("spec.models.reuseFrom", problem));
    }
    serde_json::from_slice(&bytes).map_err(|_| damaged(file))
}
