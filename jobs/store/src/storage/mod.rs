//! Local files and object storage behind one blocking interface.

mod aws_profile;
mod cloud;
#[cfg(test)]
mod conformance;
mod connector;
mod failure;
mod listing;
mod location;
mod object;
mod region;
mod upload;
mod web;

use std::collections::HashMap;
use std::path::{Component, PathBuf};
use std::sync::{Arc, LazyLock, Mutex, PoisonError};

use object_store::ObjectStore;
use object_store::local::LocalFileSystem;
use object_store::path::Path;

use self::cloud::Identity;
pub use self::cloud::S3Server;
pub use self::location::Location;
pub use self::object::{InputFile, Object};
pub use self::upload::{Checksum, Upload};
use crate::{Error, Result};

/// Waits for a request. Stages compute on plain threads, and this runtime only moves bytes for them.
fn block_on<T>(future: impl Future<Output = T>) -> T {
    static RUNTIME: LazyLock<tokio::runtime::Runtime> = LazyLock::new(|| {
        let mut builder = tokio::runtime::Builder::new_multi_thread();
        builder.worker_threads(2).enable_all().build().expect("two threads can be started")
    });
    RUNTIME.block_on(future)
}

/// Turns the paths of a spec into locations.
pub struct Storage {
    /// Relative paths start from this folder.
    base: PathBuf,
    options: wherecast_crds::Storage,
    /// If it is given, this server holds every bucket of S3.
    s3_server: Option<S3Server>,
    /// Stores are kept by the part of an address that names them, so that connections are shared.
    stores: Mutex<HashMap<String, Arc<dyn ObjectStore>>>,
}

impl Storage {
    /// Creates storage whose relative paths start from `base`. It connects to nothing yet.
    pub fn new(base: PathBuf, options: &wherecast_crds::Storage) -> Self {
        Self { base, options: options.clone(), s3_server: None, stores: Mutex::default() }
    }

    /// Returns storage that goes to a given server for S3, whatever the environment says.
    pub fn with_s3_server(self, s3_server: Option<S3Server>) -> Self {
        Self { s3_server, ..self }
    }

    /// Returns the location that a path or URL stands for.
    ///
    /// # Errors
    /// `StorageRefused` if it is in a bucket for which there are no credentials.
    pub fn locate(&self, address: &str) -> Result<Location> {
        let invalid = |error| {
            Error::InvalidInput(format!("{address}: is not a usable path ({error}); correct it"))
        };
        let (root, path) = match address.split_once("://") {
            Some((scheme, rest)) => {
                let (bucket, key) = rest.split_once('/').unwrap_or((rest, ""));
                // A bucket's keys are taken as they are written, and a web address as a browser shows it.
                let path =
                    Path::parse(if scheme == "https" { web::to_path(key) } else { key.into() });
                (format!("{scheme}://{bucket}"), path.map_err(invalid)?)
            }
            None => {
                (String::new(), Path::from_absolute_path(self.absolute(address)).map_err(invalid)?)
            }
        };
        let mut stores = self.stores.lock().unwrap_or_else(PoisonError::into_inner);
        let store = match stores.get(&root) {
            Some(store) => store.clone(),
            None if root.is_empty() => {
                Arc::new(LocalFileSystem::new().with_automatic_cleanup(true))
            }
            None if let Some(server) =
                self.s3_server.as_ref().filter(|_| root.starts_with("s3:")) =>
            {
                server.connect(&root)?
            }
            None => cloud::connect(&root, self.identity(&root))?,
        };
        stores.insert(root.clone(), store.clone());
        Ok(Location::new(store, root, path))
    }

    fn identity(&self, root: &str) -> Identity {
        if self.options.anonymous.iter().any(|bucket| bucket.trim_end_matches('/') == root) {
            Identity::Anonymous
        } else if self.options.node_identity {
            Identity::GivenOrNode
        } else {
            Identity::Given
        }
    }

    /// Returns the full path of a local file. Object paths cannot hold `..`, so that is resolved here.
    fn absolute(&self, address: &str) -> PathBuf {
        let in_home =
            address.strip_prefix("~/").and_then(|rest| Some(std::env::home_dir()?.join(rest)));
        let mut path = PathBuf::new();
        for part in in_home.unwrap_or_else(|| self.base.join(address)).components() {
            if part == Component::ParentDir {
                path = path.canonicalize().unwrap_or(path);
                path.pop();
            } else {
                path.push(part);
            }
        }
        path
    }
}
