//! Model bundles: all that a later run needs to go on from this one, without its work or its files.
//!
//! Each bundle lies in a folder of its own under `models`, and never changes. `current.json` names the
//! newest. The cube of each input file lies beside them in `history`, where bundles share it.

mod compatibility;
mod contents;
mod diff;
mod entries;
mod files;
mod history;
mod mode;
mod numbering;
mod recent;
mod refit;
mod states;
mod update;

use std::collections::BTreeMap;
use std::ops::Deref;

use jiff::Timestamp;
use serde::de::DeserializeOwned;
use serde::{Serialize, Serializer};
use wherecast_cube::{Bucket, Clock, DATE_IN_PATH, Kind};
use wherecast_ingest::Precedent;
use wherecast_models::{Prior, Window};
use wherecast_store::{Error, Location, Result};

pub(crate) use self::compatibility::check_same_columns;
pub(crate) use self::contents::{
    CellRecord, Contents, Current, FORMAT_VERSION, FirstSeen, KindState, RegionTraits,
    TrainedTarget, Training,
};
pub(crate) use self::diff::{FileDiff, Purpose};
pub(crate) use self::history::HistoryFolder;
pub(crate) use self::mode::{Mode, Parent};
pub(crate) use self::numbering::cell_names;
pub(crate) use self::recent::write_recent;
pub(crate) use self::states::{SavedStates, StateRow, StateTable};

/// The files of a bundle, besides its tables of states.
pub(crate) mod file {
    /// This is written last, so a bundle that has it is whole.
    pub(crate) const CONTENTS: &str = "contents.json";
    pub(crate) const RECENT: &str = "recent.parquet";
    pub(crate) const REGION: &str = "region.bin";
    pub(crate) const SLOW_MEAN: &str = "region-mean.json";
    pub(crate) const TESTED_TREES: &str = "global-tested.json";
    pub(crate) const LATEST_TREES: &str = "global-latest.json";
    pub(crate) const TESTED_BLENDER: &str = "blender.json";
    pub(crate) const LATEST_BLENDER: &str = "blender-latest.json";
    pub(crate) const ROLL_UPS: &str = "rollups.json";
    /// A bundle has this only if its cells are places that rows located.
    pub(crate) const PLACES: &str = "places.json";
    /// A bundle has this only if its cells have several series.
    pub(crate) const KINDS: &str = "kinds.bin";
    /// A bundle has these two only if its training says so.
    pub(crate) const PRIOR: &str = "prior.bin";
    pub(crate) const LEADERS: &str = "leaders.bin";

    /// Returns whether a bundle may have a file of this name.
    pub(crate) fn is_known(name: &str) -> bool {
        let models = [TESTED_TREES, LATEST_TREES, TESTED_BLENDER, LATEST_BLENDER];
        let others = [CONTENTS, RECENT, REGION, SLOW_MEAN, ROLL_UPS, PLACES, KINDS, PRIOR, LEADERS];
        let states = super::StateTable::ALL.map(super::StateTable::file_name);
        models.into_iter().chain(others).chain(states).any(|known| known == name)
    }
}

/// One set of saved models. It is serialised as its folder, whose contents never change.
pub(crate) struct ModelBundle {
    pub(crate) folder: Location,
    contents: Contents,
}

impl ModelBundle {
    /// Loads the bundle that `models/current.json` under `output` points to. `output` may also be the
    /// folder of one bundle.
    ///
    /// # Errors
    /// `NoSavedModels` if no run has finished there; `DamagedModels` or `IncompatibleModels` if the bundle
    /// is damaged or too new.
    pub(crate) fn load_latest(output: &Location) -> Result<Self> {
        match Current::load(output)? {
            Some(current) => Self::load(output.follow(&current.path)),
            None if output.join(file::CONTENTS).exists()? => Self::load(output.clone()),
            None => Err(Error::NoSavedModels { output: output.to_string() }),
        }
    }

    /// Loads the bundle in a folder.
    pub(crate) fn load(folder: Location) -> Result<Self> {
        let file = folder.join(file::CONTENTS);
        let contents = contents::read_versioned(&file)?.ok_or_else(|| damaged(&file))?;
        Ok(Self { folder, contents })
    }

    /// Returns whether the models were trained in format 1, and so go on with the profile of that format.
    pub(crate) fn is_format_1(&self) -> bool {
        self.training.traits.is_none()
    }

    /// Returns what its training has settled about reading files.
    pub(crate) fn precedent(&self) -> Result<Precedent> {
        let Training { spec, columns, .. } = &self.training;
        let places = &spec["space"]["places"];
        Ok(Precedent {
            date_order: self.date_order,
            has_dates_in_rows: columns.as_ref().is_none_or(|read| !read.contains(DATE_IN_PATH)),
            places: (places.is_object() && places["path"].is_null())
                .then(|| self.json(file::PLACES))
                .transpose()?,
            // Only models trained before format 3 do not say which columns they read.
            keeps_closed_roads: columns.is_none(),
        })
    }

    /// Reads one of its JSON files.
    pub(crate) fn json<T: DeserializeOwned>(&self, name: &str) -> Result<T> {
        self.read(name, |bytes| serde_json::from_slice(bytes).ok())
    }

    /// Reads the state of the region's profile, whose type depends on the format.
    pub(crate) fn region_state<T: DeserializeOwned>(&self) -> Result<T> {
        self.binary(file::REGION)
    }

    /// Reads one of its binary files.
    pub(crate) fn binary<T: DeserializeOwned>(&self, name: &str) -> Result<T> {
        self.read(name, |bytes| postcard::from_bytes(bytes).ok())
    }

    /// Reads the prior that its models were trained with, if there was one.
    pub(crate) fn prior(&self) -> Result<Option<Prior>> {
        self.training.has_prior.then(|| self.read(file::PRIOR, Prior::from_bytes)).transpose()
    }

    /// Reads the states of the regions of all kinds but the first target's whole.
    pub(crate) fn kind_states(&self) -> Result<BTreeMap<Kind, KindState>> {
        if self.groups.is_empty() && self.training.other_targets.is_empty() {
            return Ok(BTreeMap::new());
        }
        self.binary(file::KINDS)
    }

    fn read<T>(&self, name: &str, parse: impl Fn(&[u8]) -> Option<T>) -> Result<T> {
        let file = self.folder.join(name);
        file.read()?.and_then(|bytes| parse(&bytes)).ok_or_else(|| damaged(&file))
    }

    /// Returns the folder with the cubes of its input files. Bundles before format 3 have none.
    pub(crate) fn history(&self) -> Option<HistoryFolder> {
        Some(HistoryFolder(self.folder.follow(self.history_path.as_ref()?)))
    }

    /// Returns the end of the data that the models were trained on.
    pub(crate) fn trained_until(&self, clock: &Clock) -> Timestamp {
        clock.start(self.bucket(self.training.splits.range(Window::Future).start))
    }

    /// Returns the bucket at a position, counted from the first bucket of history.
    pub(crate) fn bucket(&self, position: usize) -> Bucket {
        Bucket(self.training.first.0 + position as i64)
    }

    /// Blames the bundle for a table of its own that is missing or damaged. Unlike damaged work, that is no
    /// reason to try again.
    pub(crate) fn explain(&self, error: Error) -> Error {
        let folders = [Some(self.folder.clone()), self.history().map(|history| history.0)];
        let is_own = |path: &str| {
            folders.iter().flatten().any(|folder| path.starts_with(&format!("{folder}/")))
        };
        match error {
            Error::MissingWork { path } | Error::DamagedWork { path, .. } if is_own(&path) => {
                Error::DamagedModels { path }
            }
            other => other,
        }
    }
}

impl Deref for ModelBundle {
    type Target = Contents;

    fn deref(&self) -> &Contents {
        &self.contents
    }
}

impl Serialize for ModelBundle {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(&self.folder)
    }
}

/// Returns the error for a file of a bundle that is missing or cannot be decoded.
pub(crate) fn damaged(file: &Location) -> Error {
    Error::DamagedModels { path: file.to_string() }
}
