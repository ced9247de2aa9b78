//! Files that are read in ranges.

use std::ops::Range;

use bytes::Bytes;
use object_store::{GetOptions, ObjectMeta};
use serde::{Deserialize, Serialize};
use wherecast_cube::Blob;

use super::{Location, Storage, block_on};
use crate::error::Result;

/// One version of one of the user's files.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct InputFile {
    pub(crate) path: String,
    pub(crate) size: u64,
    /// Changes whenever the file does: its ETag or, lacking one, the time of its last change.
    pub(crate) version: String,
}

pub(super) fn version(meta: &ObjectMeta) -> String {
    let tag =
        meta.e_tag.as_deref().map(|tag| tag.trim_start_matches("W/").trim_matches('"').to_owned());
    tag.unwrap_or_else(|| meta.last_modified.to_rfc3339())
}

/// A file of known size.
pub(crate) struct Object {
    location: Location,
    size: u64,
    /// If given, reading fails rather than mix two versions.
    version: Option<String>,
}

impl Storage {
    pub(crate) fn open(&self, file: &InputFile) -> Result<Object> {
        Ok(Object {
            location: self.locate(&file.path)?,
            size: file.size,
            version: Some(file.version.clone()),
        })
    }
}

impl Location {
    /// Opens a file of our own. Whoever writes it again writes the same bytes, so any version will do.
    pub(crate) fn open(&self) -> Result<Option<Object>> {
        Ok(self.head()?.map(|meta| Object {
            location: self.clone(),
            size: meta.size,
            version: None,
        }))
    }
}

impl Blob for Object {
    fn size(&self) -> u64 {
        self.size
    }

    fn fetch(&self, range: Range<u64>) -> Result<Bytes, wherecast_cube::Error> {
        let Location { store, path, .. } = &self.location;
        let fetch = async {
            let reply = store.get_opts(path, GetOptions::new().with_range(Some(range))).await?;
            // Compared here, because web servers refuse a weak tag in `If-Match`.
            match &self.version {
                Some(expected) if *expected != version(&reply.meta) => {
                    Err(object_store::Error::Precondition {
                        path: path.to_string(),
                        source: "changed".into(),
                    })
                }
                _ => reply.bytes().await,
            }
        };
        // Outside the runtime a file is read on this thread, into the cache of the core that needs it.
        let fetched = if self.location.is_local() {
            futures::executor::block_on(fetch)
        } else {
            block_on(fetch)
        };
        fetched
            .map_err(|error| wherecast_cube::Error::Storage(self.location.explain(&error).into()))
    }
}
