//! The places that one run reads from and writes to.

use std::path::PathBuf;
use std::sync::Arc;

use crate::output::names;
use crate::{Cache, Location, Result, Storage};

/// A run's storage, its output and its cache. Clones share their connections.
#[derive(Clone)]
pub struct Workspace {
    /// Turns the paths of the spec into locations.
    pub storage: Arc<Storage>,
    /// The folder that `output.path` names.
    pub root: Location,
    /// The folder that takes the results. It lies below the root if the run is one version of several.
    pub output: Location,
    /// Holds the work that stages pass on to each other.
    pub cache: Cache,
    /// When sampling, about how many rows of each source are read.
    pub max_rows: Option<u64>,
}

impl Workspace {
    /// Opens the workspace at `output`. Relative paths start from the folder `base`.
    ///
    /// `code_id` names the build, and is a part of every cache key.
    pub fn new(
        base: PathBuf,
        options: &wherecast_crds::Storage,
        output: &wherecast_crds::Output,
        code_id: &'static str,
    ) -> Result<Self> {
        Self::in_storage(Storage::new(base, options), output, code_id)
    }

    /// Opens the workspace at `output`, in storage that has been set up already.
    pub fn in_storage(
        storage: Storage,
        output: &wherecast_crds::Output,
        code_id: &'static str,
    ) -> Result<Self> {
        let storage = Arc::new(storage);
        let root = storage.locate(&output.path)?;
        let output = match &output.version {
            Some(version) => root.join(names::VERSIONS).join(version),
            None => root.clone(),
        };
        let cache = Cache::new(output.join(names::WORK), code_id);
        Ok(Self { storage, root, output, cache, max_rows: None })
    }

    /// Returns a workspace that reads at most about `max_rows` rows, and keeps its work in memory.
    pub fn sampling(self, max_rows: u64) -> Self {
        let cache = Cache::new(Location::in_memory(), self.cache.code_id());
        Self { cache, max_rows: Some(max_rows), ..self }
    }

    /// Returns whether the run only looks at a sample, and so must write nothing to the output.
    pub fn is_sampling(&self) -> bool {
        self.max_rows.is_some()
    }
}
