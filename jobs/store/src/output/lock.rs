//! Which run may write to an output.
//!
//! The run that scanned last holds the output. An earlier one that would give other results stops at
//! its next task, instead of finding later that its work has been pruned. A kill leaves nothing locked.

use std::fmt;

use super::names;
use crate::{Cache, Error, Location, Result, is_fingerprint};

/// What a run would write. Runs whose owners agree may go on side by side.
#[derive(Clone, Debug)]
pub struct Owner {
    /// The fingerprint of the event files and of how they are read. It is the same whatever the goal.
    pub source: String,
    /// The fingerprint of all that a forecast depends on. A run that makes no forecast has none.
    pub forecast: Option<String>,
}

impl Owner {
    fn parse(bytes: &[u8]) -> Option<Self> {
        let mut hashes = str::from_utf8(bytes).ok()?.split(' ').map(String::from);
        let source = hashes.next().filter(|hash| is_fingerprint(hash))?;
        Some(Self { source, forecast: hashes.next() })
    }

    fn agrees_with(&self, other: &Self) -> bool {
        let forecasts = self.forecast.as_ref().zip(other.forecast.as_ref());
        self.source == other.source && forecasts.is_none_or(|(own, other)| own == other)
    }
}

impl fmt::Display for Owner {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.forecast {
            Some(forecast) => write!(formatter, "{} {forecast}", self.source),
            None => write!(formatter, "{}", self.source),
        }
    }
}

/// One run's hold on an output.
pub struct OutputLock {
    file: Location,
    output: String,
    owner: Owner,
}

impl OutputLock {
    /// Describes the lock on `output`, whose file lies in the cache. Nothing is read or written yet.
    pub fn new(cache: &Cache, output: &Location, owner: Owner) -> Self {
        Self { file: cache.folder().join(names::LOCK), output: output.to_string(), owner }
    }

    /// Returns the lock's file in any output. Every run leaves one.
    pub fn file_in(output: &Location) -> Location {
        output.join(names::WORK).join(names::LOCK)
    }

    /// Takes the output over from any earlier run that this one does not agree with.
    ///
    /// # Errors
    /// `ForeignFile` if a user's own file has the lock's name.
    pub fn acquire(&self) -> Result<()> {
        // A power cut can leave the file empty.
        if let Some(bytes) = self.file.read()?.filter(|bytes| !bytes.is_empty()) {
            let Some(current) = Owner::parse(&bytes) else {
                return Err(Error::ForeignFile { path: self.file.to_string() });
            };
            if self.owner.forecast.is_none() && self.owner.agrees_with(&current) {
                return Ok(());
            }
        }
        self.file.write(self.owner.to_string())
    }

    /// Returns whether no later run has taken the output over.
    pub fn is_held(&self) -> Result<bool> {
        let current = self.file.read()?.and_then(|bytes| Owner::parse(&bytes));
        Ok(current.is_none_or(|current| self.owner.agrees_with(&current)))
    }

    /// Fails with `TakenOver` if a later run has taken the output over.
    pub fn check(&self) -> Result<()> {
        if self.is_held()? { Ok(()) } else { Err(self.taken_over()) }
    }

    /// Runs a task unless the output has been taken over. If that happens meanwhile and the task misses
    /// its work, the error names the true cause.
    pub fn while_held<T>(&self, task: impl FnOnce() -> Result<T>) -> Result<T> {
        self.check()?;
        task().map_err(|error| match self.is_held() {
            Ok(false) => self.taken_over(),
            _ => error,
        })
    }

    fn taken_over(&self) -> Error {
        Error::TakenOver { output: self.output.clone() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fingerprint;

    #[test]
    fn a_run_is_stopped_by_other_settings_or_files_but_not_by_another_goal() {
        let output = Location::in_memory();
        let cache = Cache::new(output.join(names::WORK), "build");
        let acquire = |source: &str, forecast: Option<&str>| {
            let owner = Owner { source: fingerprint(source), forecast: forecast.map(fingerprint) };
            let lock = OutputLock::new(&cache, &output, owner);
            lock.acquire().unwrap();
            lock
        };
        let earlier = acquire("january", Some("horizon 1"));
        let later = acquire("january", Some("horizon 2"));
        let cube = acquire("january", None);
        assert!(matches!(earlier.check(), Err(Error::TakenOver { .. })));
        assert!(later.check().is_ok() && cube.check().is_ok());

        acquire("february", None);
        assert!(later.check().is_err() && cube.check().is_err());
    }
}
