//! The address of a file or folder.

use std::fmt;
use std::sync::Arc;

use bytes::Bytes;
use futures::TryStreamExt;
use object_store::path::Path;
use object_store::{ObjectMeta, ObjectStore, ObjectStoreExt};

use super::{block_on, failure};
use crate::error::{Error, Result};

/// A path in a store.
#[derive(Clone)]
pub(crate) struct Location {
    pub(super) store: Arc<dyn ObjectStore>,
    /// What stands before the path in an address: `s3://bucket`, or nothing for a local file.
    root: String,
    pub(super) path: Path,
}

impl Location {
    pub(super) fn new(store: Arc<dyn ObjectStore>, root: String, path: Path) -> Self {
        Self { store, root, path }
    }

    /// A folder that lasts as long as this value and its copies do.
    pub(crate) fn in_memory() -> Self {
        Self::new(
            Arc::new(object_store::memory::InMemory::new()),
            "memory:".into(),
            Path::from("run"),
        )
    }

    pub(super) fn at(&self, path: Path) -> Self {
        Self { path, ..self.clone() }
    }

    /// One of our own names, inside this folder.
    pub(crate) fn join(&self, name: &str) -> Self {
        self.at(self.path.clone().join(name))
    }

    /// A path of our own names, with slashes between them.
    pub(crate) fn follow(&self, path: &str) -> Self {
        path.split('/').fold(self.clone(), |folder, name| folder.join(name))
    }

    /// The names of the folders in this one, in order.
    pub(crate) fn folders(&self) -> Result<Vec<String>> {
        let listing = block_on(self.store.list_with_delimiter(Some(&self.path)))
            .map_err(|error| self.explain(&error))?;
        let mut names: Vec<String> =
            listing.common_prefixes.iter().filter_map(Path::filename).map(String::from).collect();
        names.sort();
        Ok(names)
    }

    /// Whether `other` is this file, or lies in this folder.
    pub(super) fn holds(&self, other: &Self) -> bool {
        self.root == other.root && other.path.prefix_matches(&self.path)
    }

    /// The whole file; `None` if there is none.
    pub(crate) fn read(&self) -> Result<Option<Bytes>> {
        self.unless_missing(block_on(async { self.store.get(&self.path).await?.bytes().await }))
    }

    /// Replaces the file in one step.
    pub(crate) fn write(&self, bytes: impl Into<Bytes>) -> Result<()> {
        block_on(self.store.put(&self.path, bytes.into().into()))
            .map(drop)
            .map_err(|error| self.explain(&error))
    }

    /// Deletes the file, if there is one.
    pub(crate) fn delete(&self) -> Result<()> {
        self.unless_missing(block_on(self.store.delete(&self.path))).map(drop)
    }

    /// Every file in this folder, at any depth.
    pub(crate) fn descendants(&self) -> Result<Vec<Self>> {
        let files = self.store.list(Some(&self.path)).map_ok(|meta| self.at(meta.location));
        block_on(files.try_collect()).map_err(|error| self.explain(&error))
    }

    /// Whether the file is still the version that an upload returned.
    pub(crate) fn has_version(&self, version: Option<&str>) -> Result<bool> {
        // Servers put quotes around a tag in some replies and not in others.
        let bare = |tag: Option<&str>| tag.map(|tag| tag.trim_matches('"').to_owned());
        Ok(self.head()?.is_some_and(|meta| bare(meta.e_tag.as_deref()) == bare(version)))
    }

    pub(super) fn is_local(&self) -> bool {
        self.root.is_empty()
    }

    /// A web server offers single files, and no listings.
    pub(super) fn is_web(&self) -> bool {
        self.root.starts_with("https://")
    }

    pub(super) fn head(&self) -> Result<Option<ObjectMeta>> {
        self.unless_missing(block_on(self.store.head(&self.path)))
    }

    fn unless_missing<T>(&self, result: object_store::Result<T>) -> Result<Option<T>> {
        match result {
            Ok(value) => Ok(Some(value)),
            Err(object_store::Error::NotFound { .. }) => Ok(None),
            Err(error) => Err(self.explain(&error)),
        }
    }

    pub(super) fn explain(&self, error: &object_store::Error) -> Error {
        failure::explain(self, error)
    }
}

impl fmt::Display for Location {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let escape = if self.is_web() { "%25" } else { "%" };
        write!(formatter, "{}/{}", self.root, self.path.as_ref().replace('%', escape))
    }
}
