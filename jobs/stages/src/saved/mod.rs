//! Saved models: all that a later run needs to go on from this one, without its work or its files.
//!
//! Each set lies in a folder of its own under `models`, and never changes. `current.json` names the newest.

mod entries;
mod files;
mod fit;
mod issued;
mod packs;
mod store;

use jiff::Timestamp;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use wherecast_crds::{Missing, SpecError};
use wherecast_cube::{Bucket, DateOrder};
use wherecast_models::{Form, Seasons, Splits, Window};
use wherecast_report::{ByModel, Errors, Models};

pub(crate) use self::entries::Source;
pub(crate) use self::files::{Known, sources};
pub(crate) use self::fit::Numbering;
pub(crate) use self::issued::Issued;
pub(crate) use self::packs::{Pack, Packs, Table};
pub(crate) use self::store::{make_current, store};
use crate::Job;
use crate::cube::Cube;
use crate::error::{Error, Result};
use crate::forecast::pooling::Habits;
use crate::storage::Location;

/// Raise this with any change to what is saved, and keep reading the earlier ones. An update saves its
/// models in the format that they were trained in.
const FORMAT_VERSION: u32 = 2;

pub(crate) const FOLDER: &str = "models";
const CURRENT: &str = "current.json";
/// It is written last.
const CONTENTS: &str = "contents.json";
const REGION: &str = "region.bin";
const RECENT: &str = "recent.parquet";
pub(crate) const TESTED_TREES: &str = "global-tested.json";
pub(crate) const LATEST_TREES: &str = "global-latest.json";
pub(crate) const BLENDER: &str = "blender.json";
pub(crate) const LATEST_BLENDER: &str = "blender-latest.json";
pub(crate) const SLOW_MEAN: &str = "region-mean.json";
pub(crate) const ROLL_UPS: &str = "rollups.json";

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
struct Current {
    format_version: u32,
    /// From the output.
    path: String,
}

/// One set of saved models.
pub(crate) struct Saved {
    pub(crate) folder: Location,
    contents: Contents,
}

/// What a set holds besides its larger files. Positions count from the first bucket of history.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Contents {
    format_version: u32,
    pub(crate) training: Training,
    /// Where the states were taken.
    pub(crate) checkpoint: usize,
    /// The end of the last forecast that was kept to be scored.
    issued_until: usize,
    /// The rows in each bucket before the recent entries, and so also where those begin.
    pub(crate) earlier_rows: Vec<u64>,
    /// In order. Each has a row in every table of packs.
    pub(crate) cells: Vec<Standing>,
    /// The names of all cells, if they are numbered.
    sites: Vec<String>,
    /// In the order of their paths.
    pub(crate) files: Vec<Known>,
    pub(crate) date_order: Option<DateOrder>,
}

/// What was settled when the models were trained. Updates pass it on as it is.
#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Training {
    spec: serde_json::Value,
    /// `time.start`.
    pub(crate) start: Option<Timestamp>,
    /// The first bucket of history.
    pub(crate) first: Bucket,
    pub(crate) splits: Splits,
    pub(crate) form: Form,
    pub(crate) unit: f64,
    pub(crate) missing: Missing,
    /// Models of format 1 have none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) habits: Option<Habits>,
    pub(crate) seasons: Seasons,
    covariates: Vec<String>,
    pub(crate) errors: ByModel<Errors>,
    pub(crate) models: Models,
}

/// A cell, and how the models know it.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Standing {
    pub(crate) cell: u64,
    /// Its first bucket with data.
    pub(crate) first: usize,
    pub(crate) role: Role,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) enum Role {
    /// It held data before the backtest of the run that trained.
    Tested,
    /// It first did during that backtest.
    Trained,
    /// It first did later.
    New,
}

/// Of each cell of a cube.
pub(crate) fn standings(cube: &Cube, splits: &Splits) -> impl Iterator<Item = Standing> {
    let test = splits.range(Window::Test).start;
    cube.index.cells.iter().enumerate().map(move |(position, info)| match &cube.index.sequel {
        Some(sequel) => sequel.cells[position],
        None => {
            let role = if info.first < test { Role::Tested } else { Role::Trained };
            Standing { cell: info.cell().0, first: info.first, role }
        }
    })
}

impl Saved {
    /// The newest in an output.
    pub(crate) fn find(job: &Job, output: &str) -> Result<Self> {
        let output = job.storage.locate(output)?;
        let problem = format!(
            "{output} holds no saved models; name the output.path of a run that has finished"
        );
        let path =
            current(&output)?.ok_or_else(|| SpecError::new("spec.models.reuseFrom", problem))?;
        Self::load(output.follow(&path))
    }

    pub(crate) fn load(folder: Location) -> Result<Self> {
        let file = folder.join(CONTENTS);
        Ok(Self { contents: versioned(&file)?.ok_or_else(|| damaged(&file))?, folder })
    }

    pub(crate) fn json<T: DeserializeOwned>(&self, name: &str) -> Result<T> {
        self.read(name, |bytes| serde_json::from_slice(bytes).ok())
    }

    pub(crate) fn is_format_1(&self) -> bool {
        self.training.habits.is_none()
    }

    /// The region's state, whose type goes by the format.
    pub(crate) fn region<T: DeserializeOwned>(&self) -> Result<T> {
        self.read(REGION, |bytes| postcard::from_bytes(bytes).ok())
    }

    pub(crate) fn recent(&self) -> Location {
        self.folder.join(RECENT)
    }

    fn read<T>(&self, name: &str, parse: impl Fn(&[u8]) -> Option<T>) -> Result<T> {
        let file = self.folder.join(name);
        file.read()?.and_then(|bytes| parse(&bytes)).ok_or_else(|| damaged(&file))
    }

    /// The end of the data that the models were trained on.
    pub(crate) fn trained_until(&self, job: &Job) -> Timestamp {
        job.clock.start(self.bucket(self.training.splits.range(Window::Future).start))
    }

    /// The bucket at a position.
    pub(crate) fn bucket(&self, position: usize) -> Bucket {
        Bucket(self.training.first.0 + position as i64)
    }
}

impl std::ops::Deref for Saved {
    type Target = Contents;

    fn deref(&self) -> &Contents {
        &self.contents
    }
}

/// The path from an output to its newest models.
pub(crate) fn current(output: &Location) -> Result<Option<String>> {
    Ok(versioned::<Current>(&output.join(FOLDER).join(CURRENT))?.map(|current| current.path))
}

pub(crate) fn point_to(output: &Location, path: String) -> Result<()> {
    let current = Current { format_version: FORMAT_VERSION, path };
    output.join(FOLDER).join(CURRENT).write(serde_json::to_vec(&current)?)
}

fn versioned<T: DeserializeOwned>(file: &Location) -> Result<Option<T>> {
    #[derive(Deserialize)]
    #[serde(rename_all = "camelCase")]
    struct Version {
        format_version: u32,
    }
    let Some(bytes) = file.read()? else { return Ok(None) };
    match serde_json::from_slice(&bytes) {
        Ok(Version { format_version: ..=FORMAT_VERSION }) => {
            serde_json::from_slice(&bytes).map_err(|_| damaged(file))
        }
        Ok(Version { format_version }) => Err(Error::Unfit(format!(
            "spec.models.reuseFrom: {file} is of format {format_version}, from a later Wherecast; upgrade, or train afresh"
        ))),
        Err(_) => Err(damaged(file)),
    }
}

pub(crate) fn damaged(file: &Location) -> Error {
    Error::Unfit(format!("spec.models.reuseFrom: {file} is missing or damaged; train afresh"))
}

/// A saved file that cannot be made sense of is no reason to try again, unlike damaged work.
fn as_saved(file: &Location) -> impl Fn(Error) -> Error + use<> {
    let file = file.clone();
    move |error| if crate::work::is_damage(&error) { damaged(&file) } else { error }
}
