//! Which files in an output were written by a run. No other file is ever replaced or deleted.
//!
//! The manifest lists the results with their checksums. It is absent while they are being replaced, so
//! a run first writes a claim on the files that it is about to touch. A claim outlives a kill.

use std::collections::BTreeMap;
use std::hash::{BuildHasher, RandomState};
use std::time::Duration;

use rayon::prelude::*;
use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};

use super::names::{self, MANIFEST};
use crate::{Checksum, Error, Location, Result, Upload};

/// Listings of input pass over names that begin with an underscore, so neither folder is ever read as events.
const CLAIMS: &str = "_claims";
const EDITED: &str = "_edited";
/// Another run may be replacing the results just now, so a suspect file gets this many looks.
const LOOKS: usize = 3;
const PAUSE: Duration = Duration::from_millis(100);

/// The files that runs have written in one output.
#[derive(Default, Serialize, Deserialize)]
pub struct Ownership {
    /// Each name has the checksums that it may have. `None` stands for any, where none was recorded.
    files: BTreeMap<String, Vec<Option<Checksum>>>,
}

/// The part of a manifest that tells it from anyone else's, and lists its files.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct ListedFiles {
    #[serde(rename = "wherecastVersion")]
    _version: IgnoredAny,
    files: Vec<String>,
    #[serde(default)]
    checksums: BTreeMap<String, Checksum>,
}

impl Ownership {
    /// Reads the manifest and the claims in a folder. A folder that is no output has neither.
    pub fn load(output: &Location) -> Result<Self> {
        let mut ownership = Self::default();
        if let Some(mut listed) = parse::<ListedFiles>(&output.join(MANIFEST))? {
            ownership.add(MANIFEST, None);
            for name in &listed.files {
                ownership.add(name, listed.checksums.remove(name));
            }
        }
        for file in claims(output).descendants()? {
            for (name, checksums) in parse::<Self>(&file)?.unwrap_or_default().files {
                ownership.files.entry(name).or_default().extend(checksums);
            }
        }
        Ok(ownership)
    }

    /// Returns whether a run has written a file of this name.
    pub fn includes(&self, name: &str) -> bool {
        self.files.contains_key(name)
    }

    fn add(&mut self, name: &str, checksum: Option<Checksum>) {
        self.files.entry(name.into()).or_default().push(checksum);
    }

    fn is_unchanged(&self, name: &str, found: &Checksum) -> bool {
        let mut known = self.files.get(name).into_iter().flatten();
        known.any(|checksum| checksum.as_ref().is_none_or(|checksum| checksum == found))
    }
}

/// Fails with `ForeignFile` if a file that no run wrote has one of these names.
pub fn check_free(output: &Location, names: &[String]) -> Result<()> {
    let foreign = look_again(|| {
        let present = output.file_names()?;
        let ownership = Ownership::load(output)?;
        let is_foreign = |name: &&String| present.contains(name) && !ownership.includes(name);
        Ok(names.iter().filter(is_foreign).collect())
    })?;
    match foreign.first() {
        Some(name) => Err(Error::ForeignFile { path: output.join(name).to_string() }),
        None => Ok(()),
    }
}

/// A run's claim on the files that it is replacing.
pub struct Claim(Location);

impl Claim {
    /// Makes it safe to finish the `uploads` and to delete the `outdated` files.
    ///
    /// A result that someone has changed since a run wrote it is first copied to `_edited`.
    ///
    /// # Errors
    /// `ForeignFile` if a file that no run wrote is in the way.
    pub fn new(output: &Location, uploads: &[Upload], outdated: &[String]) -> Result<Self> {
        let written = uploads.iter().map(|upload| upload.location().name().to_owned());
        let touched: Vec<String> = written.chain(outdated.iter().cloned()).collect();
        check_free(output, &touched)?;
        for name in look_again(|| edited(output, &touched))? {
            keep_edited(output, name)?;
        }
        let mut ownership = Ownership::load(output)?;
        for upload in uploads {
            ownership.add(upload.location().name(), Some(upload.checksum()));
        }
        let file = claims(output).join(&format!("{:016x}.json", RandomState::new().hash_one(())));
        file.write_json(&ownership)?;
        Ok(Self(file))
    }

    /// Withdraws the claim, once the new manifest is in place.
    pub fn release(self) -> Result<()> {
        self.0.delete()
    }
}

fn claims(output: &Location) -> Location {
    output.join(names::WORK).join(CLAIMS)
}

/// Returns those of some files that are there, but not as a run wrote them.
fn edited<'a>(output: &Location, names: &'a [String]) -> Result<Vec<&'a String>> {
    let checksums = names.par_iter().map(|name| output.join(name).checksum());
    let checksums: Vec<Option<Checksum>> = checksums.collect::<Result<_>>()?;
    let ownership = Ownership::load(output)?;
    let if_edited = |(name, found): (&'a String, Option<Checksum>)| {
        (!ownership.is_unchanged(name, &found?)).then_some(name)
    };
    Ok(names.iter().zip(checksums).filter_map(if_edited).collect())
}

fn keep_edited(output: &Location, name: &str) -> Result<()> {
    let file = output.join(name);
    let now = jiff::Timestamp::now().strftime("%Y%m%d-%H%M%S%.3f");
    let copy = output.join(EDITED).join(&format!("{now}-{name}"));
    copy.upload_copy(&file)?.finish()?;
    tracing::warn!("{file} has been changed since a run wrote it, so it is kept as {copy}");
    Ok(())
}

/// Repeats a search until it finds nothing, or has found something every time.
fn look_again<T>(search: impl Fn() -> Result<Vec<T>>) -> Result<Vec<T>> {
    for _ in 1..LOOKS {
        if search()?.is_empty() {
            return Ok(Vec::new());
        }
        std::thread::sleep(PAUSE);
    }
    search()
}

/// Reads a JSON file, and returns `None` if it is absent or holds something else.
fn parse<T: serde::de::DeserializeOwned>(file: &Location) -> Result<Option<T>> {
    Ok(file.read()?.and_then(|bytes| serde_json::from_slice(&bytes).ok()))
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn claim(output: &Location, name: &str) -> Result<Claim> {
        Claim::new(output, &[output.join(name).upload(b"new")?], &[])
    }

    #[test]
    fn a_file_that_no_manifest_of_ours_lists_is_in_the_way() {
        let output = Location::in_memory();
        output.join("report.html").write("mine").unwrap();
        output.join(MANIFEST).write_json(&json!({"files": ["report.html"]})).unwrap();
        for name in ["report.html", MANIFEST] {
            assert!(matches!(claim(&output, name), Err(Error::ForeignFile { .. })), "{name}");
        }
        assert!(claim(&output, "cube.parquet").is_ok());
    }

    #[test]
    fn what_a_killed_run_left_without_a_manifest_is_still_ours() {
        let output = Location::in_memory();
        let _never_released = claim(&output, "report.html").unwrap();
        output.join("report.html").write("new").unwrap();
        assert!(claim(&output, "report.html").is_ok());
        assert!(output.join(EDITED).descendants().unwrap().is_empty());
    }

    #[test]
    fn a_result_that_was_edited_is_kept_even_if_its_size_is_the_same() {
        let output = Location::in_memory();
        let file = output.join("forecast.csv");
        let checksums = json!({"forecast.csv": file.upload(b"1,2").unwrap().checksum()});
        let manifest =
            json!({"wherecastVersion": "1", "files": ["forecast.csv"], "checksums": checksums});
        output.join(MANIFEST).write_json(&manifest).unwrap();
        file.write("1,3").unwrap();

        claim(&output, "forecast.csv").unwrap();
        let kept = output.join(EDITED).descendants().unwrap();
        assert_eq!(kept[0].read().unwrap().unwrap(), "1,3");
    }
}
