//! The names under which work is cached.

use std::fmt;

use serde::{Deserialize, Serialize};
use wherecast_crds::Stage;

const FINGERPRINT_LENGTH: usize = 32;

/// Returns a short hash of a value's JSON. Unlike a cache key, it does not depend on the build.
pub fn fingerprint(value: impl Serialize) -> String {
    let json = serde_json::to_vec(&value).expect("the value is plain data");
    blake3::hash(&json).to_hex()[..FINGERPRINT_LENGTH].to_owned()
}

/// Returns whether a name has the shape of a fingerprint.
pub fn is_fingerprint(name: &str) -> bool {
    name.len() == FINGERPRINT_LENGTH && name.bytes().all(|byte| byte.is_ascii_hexdigit())
}

/// The name of one cache entry. It changes whenever anything that the entry depends on does.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Key {
    stage: Stage,
    hash: String,
}

impl Key {
    /// Rebuilds a key from the hash that an earlier task reported.
    pub fn from_hash(stage: Stage, hash: &str) -> Self {
        Self { stage, hash: hash.into() }
    }

    /// Returns the key of the entry with these folder names, or `None` if no key has such names.
    pub(crate) fn from_folders(stage: &str, hash: &str) -> Option<Self> {
        let stage = stage.parse().ok()?;
        is_fingerprint(hash).then(|| Self::from_hash(stage, hash))
    }

    /// Returns the stage whose work it is.
    pub fn stage(&self) -> Stage {
        self.stage
    }

    /// Returns the hash, without the stage.
    pub fn hash(&self) -> &str {
        &self.hash
    }
}

/// A key is written as its folder within the cache.
impl fmt::Display for Key {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}/{}", self.stage, self.hash)
    }
}
