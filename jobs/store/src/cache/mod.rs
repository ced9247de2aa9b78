//! The cache of intermediate work.
//!
//! An entry is a folder named by a hash of its stage, the build, and all that it was computed from. It
//! counts only once its success marker is there, and the marker lists the entries that it was made from.

mod key;
mod prune;

use std::time::Instant;

use bytes::Bytes;
use serde::de::{DeserializeOwned, IgnoredAny};
use serde::{Deserialize, Serialize};
use wherecast_crds::Stage;

pub use self::key::{Key, fingerprint, is_fingerprint};
use crate::{Error, Location, Result};

const MARKER: &str = "done.json";

/// The cache of one output.
#[derive(Clone)]
pub struct Cache {
    folder: Location,
    code_id: &'static str,
    /// Entries are computed on many threads, so their spans are given their parent by name.
    parent_span: tracing::Span,
}

/// The folder of one piece of work, which may not have been done yet.
pub struct CacheEntry {
    folder: Location,
    inputs: Vec<Key>,
    span: tracing::Span,
}

/// A cache entry whose success marker has been seen. No other work can be read.
#[derive(Clone)]
pub struct Artifact<T> {
    folder: Location,
    /// The value that the computation returned.
    pub summary: T,
}

#[derive(Serialize, Deserialize)]
struct Marker<T> {
    inputs: Vec<Key>,
    summary: T,
}

impl Cache {
    /// Opens the cache in a folder. Work that was stored under another `code_id` is never found.
    pub fn new(folder: Location, code_id: &'static str) -> Self {
        Self { folder, code_id, parent_span: tracing::Span::none() }
    }

    /// Returns the same cache, with the spans of its entries inside the current span.
    pub fn in_current_span(&self) -> Self {
        Self { parent_span: tracing::Span::current(), ..self.clone() }
    }

    /// Returns the name of the build that this cache's keys are for.
    pub fn code_id(&self) -> &'static str {
        self.code_id
    }

    /// Derives the key of some work from its `basis`: its config, the keys of its inputs, and its shard.
    pub fn key(&self, stage: Stage, basis: impl Serialize) -> Key {
        Key::from_hash(stage, &fingerprint((stage, self.code_id, basis)))
    }

    /// Returns the entry with a key.
    pub fn entry(&self, key: &Key) -> CacheEntry {
        CacheEntry {
            folder: self.folder.follow(&key.to_string()),
            inputs: Vec::new(),
            span: tracing::info_span!(parent: &self.parent_span, "cache_entry", %key),
        }
    }

    /// Loads work that an earlier task has finished.
    ///
    /// # Errors
    /// `MissingWork` if the entry has no success marker.
    pub fn load<T: DeserializeOwned>(&self, key: &Key) -> Result<Artifact<T>> {
        let entry = self.entry(key);
        match entry.marker()? {
            Some(marker) => Ok(Artifact { folder: entry.folder, summary: marker.summary }),
            None => Err(Error::MissingWork { path: entry.folder.to_string() }),
        }
    }

    pub(crate) fn folder(&self) -> &Location {
        &self.folder
    }
}

impl CacheEntry {
    /// Names the entries that this one is made from. Pruning keeps them for as long as it keeps this one.
    pub fn with_inputs(self, inputs: impl IntoIterator<Item = Key>) -> Self {
        Self { inputs: inputs.into_iter().collect(), ..self }
    }

    /// Returns a file through which tasks can talk to each other before the work is finished.
    pub fn file(&self, name: &str) -> Location {
        self.folder.join(name)
    }

    /// Returns whether the entry has its success marker.
    pub fn is_finished(&self) -> Result<bool> {
        Ok(self.marker::<IgnoredAny>()?.is_some())
    }

    /// Returns the finished entry. If there is none, `compute` first fills the entry's folder.
    ///
    /// `compute` must write the same bytes every time. Then it is harmless to kill it, to repeat it, or
    /// to run it twice at once.
    pub fn get_or_compute<T: Serialize + DeserializeOwned>(
        self,
        compute: impl FnOnce(&Location) -> Result<T>,
    ) -> Result<Artifact<T>> {
        let _entered = self.span.enter();
        if let Some(Marker { summary, .. }) = self.marker()? {
            tracing::debug!("found in the cache");
            return Ok(Artifact { folder: self.folder, summary });
        }
        let started = Instant::now();
        let marker = Marker { summary: compute(&self.folder)?, inputs: self.inputs };
        self.folder.join(MARKER).write_json(&marker)?;
        tracing::info!(seconds = started.elapsed().as_secs_f64(), "computed");
        Ok(Artifact { folder: self.folder, summary: marker.summary })
    }

    /// Reads the success marker. One that a power cut left half written counts as absent.
    fn marker<T: DeserializeOwned>(&self) -> Result<Option<Marker<T>>> {
        let bytes = self.folder.join(MARKER).read()?;
        Ok(bytes.and_then(|bytes| serde_json::from_slice(&bytes).ok()))
    }
}

impl<T> Artifact<T> {
    /// Returns the entry's folder.
    pub fn folder(&self) -> &Location {
        &self.folder
    }

    /// Returns the location of one of the entry's files.
    pub fn file(&self, name: &str) -> Location {
        self.folder.join(name)
    }

    /// Reads one of the entry's files whole.
    pub fn bytes(&self, name: &str) -> Result<Bytes> {
        let file = self.file(name);
        file.read()?.ok_or_else(|| Error::MissingWork { path: file.to_string() })
    }

    /// Reads one of the entry's files as JSON.
    pub fn json<J: DeserializeOwned>(&self, name: &str) -> Result<J> {
        serde_json::from_slice(&self.bytes(name)?)
            .map_err(|error| Error::damaged_work(self.file(name), error))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn work_is_unreadable_and_redone_until_it_has_succeeded_once() {
        let cache = Cache::new(Location::in_memory(), "build");
        let key = cache.key(Stage::Glm, "config");
        let dies = |folder: &Location| -> Result<u8> {
            folder.join("part").write("half")?;
            Err(Error::internal("killed"))
        };
        let succeeds = |folder: &Location| folder.join("part").write("whole").map(|()| 1);

        assert!(cache.entry(&key).get_or_compute(dies).is_err());
        assert!(matches!(cache.load::<u8>(&key), Err(Error::MissingWork { .. })));
        assert_eq!(cache.entry(&key).get_or_compute(succeeds).unwrap().summary, 1);
        let found = cache.entry(&key).get_or_compute(dies).unwrap();
        assert_eq!(found.bytes("part").unwrap(), "whole");
    }

    #[test]
    fn a_key_depends_on_the_stage_the_build_and_the_basis() {
        let key = |stage, code_id, basis: u8| {
            Cache::new(Location::in_memory(), code_id).key(stage, basis).hash().to_owned()
        };
        let usual = key(Stage::Glm, "a", 1);
        assert_eq!(usual, key(Stage::Glm, "a", 1));
        for other in [key(Stage::Ggm, "a", 1), key(Stage::Glm, "b", 1), key(Stage::Glm, "a", 2)] {
            assert_ne!(usual, other);
        }
    }
}
