//! Where a run keeps things: local files and object storage, Parquet tables, the cache of intermediate
//! work, and the rules for writing to an output folder.
//!
//! This crate is a part of the `wherecast` program, not an interface for others to build on.
#![doc(hidden)]

mod cache;
mod error;
pub mod output;
pub mod parallel;
pub mod spill;
mod storage;
pub mod table;
mod workspace;

pub use cache::{Artifact, Cache, CacheEntry, Key, fingerprint, is_fingerprint};
pub use error::{Error, ErrorKind, Result};
pub use storage::{Checksum, InputFile, Location, Object, S3Server, Storage, Upload};
pub use workspace::Workspace;

/// A callback that is told each further fraction of a task that gets done.
pub type OnProgress<'a> = &'a (dyn Fn(f64) + Sync);
