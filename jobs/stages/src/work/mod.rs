//! Intermediate work: stored under a fingerprint of all that it depends on, and marked when whole.

pub(crate) mod prune;
pub(crate) mod spill;
pub(crate) mod tenure;

use bytes::Bytes;
use serde::Serialize;
use serde::de::{DeserializeOwned, IgnoredAny};
use wherecast_crds::Stage;

use crate::error::{Error, Result};
use crate::storage::Location;

/// Raise this with any change to what a stage computes or stores. Older work is then left unused.
const WORK_FORMAT: u32 = 4;
pub(crate) const FOLDER: &str = "work";
const FINGERPRINT_LENGTH: usize = 32;
const MARKER: &str = "done.json";

/// A short name for some inputs, which changes whenever they do.
pub(crate) fn fingerprint(inputs: impl Serialize) -> String {
    let json = serde_json::to_vec(&(WORK_FORMAT, inputs)).expect("inputs are plain data");
    blake3::hash(&json).to_hex()[..FINGERPRINT_LENGTH].to_owned()
}

pub(crate) fn is_fingerprint(name: &str) -> bool {
    name.len() == FINGERPRINT_LENGTH && name.bytes().all(|byte| byte.is_ascii_hexdigit())
}

/// The folder of one piece of work.
pub(crate) struct Work(Location);

/// Work whose marker has been seen. Nothing else can be read.
pub(crate) struct Marked<T> {
    folder: Location,
    /// What its marker says.
    pub(crate) summary: T,
}

impl Work {
    pub(crate) fn new(output: &Location, stage: Stage, fingerprint: &str) -> Self {
        Self(output.join(FOLDER).join(stage.name()).join(fingerprint))
    }

    /// The work that a file is part of; `None` for anything else that someone has put there.
    pub(crate) fn holding(output: &Location, file: &Location) -> Option<Self> {
        let path = file.to_string();
        let inside = path.strip_prefix(&output.join(FOLDER).to_string())?;
        let ["", stage, name, _] = inside.split('/').collect::<Vec<_>>()[..] else { return None };
        is_fingerprint(name).then_some(Self::new(output, stage.parse().ok()?, name))
    }

    /// For what tasks tell each other before the work is whole.
    pub(crate) fn file(&self, name: &str) -> Location {
        self.0.join(name)
    }

    pub(crate) fn is_marked(&self) -> Result<bool> {
        Ok(self.marker::<IgnoredAny>()?.is_some())
    }

    /// Does the work in the given folder and then marks it, unless it is marked already.
    ///
    /// `work` must write the same bytes every time. Then it is harmless to kill it, to repeat it, or
    /// to run it twice at once.
    pub(crate) fn once<T: Serialize + DeserializeOwned>(
        self,
        work: impl FnOnce(&Location) -> Result<T>,
    ) -> Result<Marked<T>> {
        let summary = match self.marker()? {
            Some(summary) => summary,
            None => {
                let summary = work(&self.0)?;
                self.0.join(MARKER).write(serde_json::to_vec(&summary)?)?;
                summary
            }
        };
        Ok(Marked { folder: self.0, summary })
    }

    /// Work that an earlier task has finished.
    pub(crate) fn marked<T: DeserializeOwned>(self) -> Result<Marked<T>> {
        let summary = self.marker()?.ok_or_else(|| damaged(&self.0, "is not there"))?;
        Ok(Marked { folder: self.0, summary })
    }

    /// A marker that a power cut left half written is no marker.
    fn marker<T: DeserializeOwned>(&self) -> Result<Option<T>> {
        Ok(self.0.join(MARKER).read()?.and_then(|bytes| serde_json::from_slice(&bytes).ok()))
    }
}

impl std::fmt::Display for Work {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.0.fmt(formatter)
    }
}

pub(crate) fn is_marker(file: &Location) -> bool {
    file.to_string().ends_with(MARKER)
}

impl<T> Marked<T> {
    pub(crate) fn folder(&self) -> &Location {
        &self.folder
    }

    pub(crate) fn file(&self, name: &str) -> Location {
        self.folder.join(name)
    }

    pub(crate) fn bytes(&self, name: &str) -> Result<Bytes> {
        self.file(name).read()?.ok_or_else(|| damaged(&self.file(name), "is not there"))
    }

    pub(crate) fn json<J: DeserializeOwned>(&self, name: &str) -> Result<J> {
        serde_json::from_slice(&self.bytes(name)?)
            .map_err(|_| damaged(&self.file(name), "is damaged"))
    }
}

const REMEDY: &str = "delete the output's `work` folder and run again";

pub(crate) fn damaged(location: &Location, problem: &str) -> Error {
    Error::Failure(format!("{location} {problem}; {REMEDY}"))
}

/// Whether a file was missing or damaged, as against out of reach.
pub(crate) fn is_damage(error: &Error) -> bool {
    matches!(error, Error::Failure(message) if message.ends_with(REMEDY))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::storage::Storage;

    #[test]
    fn work_is_unreadable_and_redone_until_it_has_succeeded_once() {
        let folder = tempfile::tempdir().unwrap();
        let output = Storage::new(folder.path().into(), &Default::default()).locate(".").unwrap();
        let work = || Work::new(&output, Stage::Glm, "abc");
        let dies = |folder: &Location| {
            folder.join("part").write("half").and(Err::<u8, _>(Error::Failure("killed".into())))
        };
        assert!(work().once(dies).is_err());
        assert!(work().marked::<u8>().is_err());
        assert_eq!(
            work().once(|folder| folder.join("part").write("whole").and(Ok(1))).unwrap().summary,
            1
        );
        assert_eq!(work().once(dies).unwrap().bytes("part").unwrap(), "whole");
    }
}
