//! Replacing one set of results by another, without leaving a mixture.
//!
//! Every file is uploaded before any appears. Then the old manifest goes, the files appear, and the
//! new manifest comes last. Another run may have done the same at that moment, so each checks
//! afterwards that the files are its own, and otherwise begins again.

use std::hash::{BuildHasher, RandomState};
use std::time::Duration;

use super::Claim;
use super::names::MANIFEST;
use crate::{Error, Location, Result, Upload};

const MAX_ATTEMPTS: u32 = 8;

/// Makes the files that `prepare` uploads appear in `output`, and deletes the `outdated` ones.
///
/// `prepare` must return the manifest last. It is called again if another run gets in the way.
pub fn commit(
    output: &Location,
    outdated: &[String],
    mut prepare: impl FnMut() -> Result<Vec<Upload>>,
) -> Result<()> {
    let manifest = output.join(MANIFEST);
    let mut claims = Vec::new();
    for attempt in 0..MAX_ATTEMPTS {
        let uploads = prepare()?;
        claims.push(Claim::new(output, &uploads, outdated)?);
        manifest.delete()?;
        outdated.iter().try_for_each(|name| output.join(name).delete())?;
        if finish_undisturbed(uploads)? {
            return claims.into_iter().try_for_each(Claim::release);
        }
        manifest.delete()?;
        let milliseconds = RandomState::new().hash_one(()) % (100 << attempt);
        std::thread::sleep(Duration::from_millis(milliseconds));
    }
    Err(Error::internal(format!(
        "{manifest}: other runs keep writing here; give each run its own output"
    )))
}

/// Makes the files appear in order, and returns whether all are still as they were written.
fn finish_undisturbed(uploads: Vec<Upload>) -> Result<bool> {
    let mut written = Vec::new();
    for upload in uploads {
        written.push((upload.location().clone(), upload.checksum(), upload.finish()?));
    }
    for (file, checksum, version) in written {
        // Some file systems give a file a new inode, and so a new version, when it is renamed.
        if !file.has_version(version.as_deref())? && file.checksum()? != Some(checksum) {
            return Ok(false);
        }
    }
    Ok(true)
}

#[cfg(test)]
mod tests {
    use std::sync::Barrier;

    use serde_json::json;

    use super::*;
    use crate::Storage;

    #[test]
    fn runs_that_publish_at_the_same_moment_leave_one_runs_files() {
        let folder = tempfile::tempdir().unwrap();
        let output = Storage::new(folder.path().into(), &Default::default()).locate(".").unwrap();
        let names: Vec<String> = (0..30).map(|number| number.to_string()).collect();
        for _ in 0..10 {
            let together = Barrier::new(2);
            let publish = |run: &str, order: Vec<&str>| {
                let text = json!({"wherecastVersion": run, "files": names}).to_string();
                let upload = |name: &str| output.join(name).upload(text.as_bytes());
                together.wait();
                commit(&output, &[], || {
                    order.iter().copied().chain([MANIFEST]).map(upload).collect()
                })
                .unwrap();
            };
            // In opposite orders, each is sure to overwrite some of the other's files.
            std::thread::scope(|scope| {
                scope.spawn(|| publish("a", names.iter().map(String::as_str).collect()));
                scope.spawn(|| publish("b", names.iter().map(String::as_str).rev().collect()));
            });
            let manifest = output.join(MANIFEST).read().unwrap();
            assert!(manifest.is_some());
            assert!(names.iter().all(|name| output.join(name).read().unwrap() == manifest));
        }
    }
}
