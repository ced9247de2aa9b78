//! Replacing one set of results by another, without leaving a mixture.
//!
//! Every file is uploaded before any appears. Then the old manifest goes, the files appear, and the
//! new manifest comes last. Another run may have done the same at that moment, so each checks
//! afterwards that the files are its own, and otherwise begins again. No lock is left behind by a kill.

use std::hash::{BuildHasher, RandomState};
use std::time::Duration;

use crate::error::{Error, Result};
use crate::storage::{Location, Upload};

const ATTEMPTS: u32 = 8;

/// `prepare` returns the files, with the manifest last. `outdated` are deleted along the way.
pub(super) fn commit(
    manifest: &Location,
    outdated: &[Location],
    mut prepare: impl FnMut() -> Result<Vec<Upload>>,
) -> Result<()> {
    for attempt in 0..ATTEMPTS {
        let uploads = prepare()?;
        std::iter::once(manifest).chain(outdated).try_for_each(Location::delete)?;
        let finish = |upload: Upload| Ok((upload.location().clone(), upload.finish()?));
        let written = uploads.into_iter().map(finish).collect::<Result<Vec<_>>>()?;
        let are_own = written.iter().map(|(file, version)| file.has_version(version.as_deref()));
        if are_own.collect::<Result<Vec<bool>>>()?.into_iter().all(|is_own| is_own) {
            return Ok(());
        }
        manifest.delete()?;
        std::thread::sleep(Duration::from_millis(
            RandomState::new().hash_one(()) % (100 << attempt),
        ));
    }
    Err(Error::Failure(format!(
        "{manifest}: other runs keep writing here; give each run its own output"
    )))
}

#[cfg(test)]
mod tests {
    use std::io::Write;
    use std::sync::Barrier;

    use super::*;
    use crate::storage::Storage;

    #[test]
    fn runs_that_publish_at_the_same_moment_leave_one_runs_files() {
        let folder = tempfile::tempdir().unwrap();
        let output = Storage::new(folder.path().into(), &Default::default()).locate(".").unwrap();
        let files: Vec<Location> = (0..30).map(|number| output.join(&number.to_string())).collect();
        for _ in 0..10 {
            let together = Barrier::new(2);
            let publish = |text: &str, files: Vec<&Location>| {
                let upload = |file: &&Location| {
                    let mut upload = file.create();
                    upload.write_all(text.as_bytes()).unwrap();
                    upload
                };
                together.wait();
                commit(files[29], &[], || Ok(files.iter().map(upload).collect())).unwrap();
            };
            // In opposite orders, each is sure to overwrite some of the other's files.
            std::thread::scope(|scope| {
                scope.spawn(|| publish("a", files.iter().collect()));
                scope
                    .spawn(|| publish("b", files[..29].iter().rev().chain(&files[29..]).collect()));
            });
            let texts: Vec<_> = files.iter().map(|file| file.read().unwrap()).collect();
            assert!(texts.iter().all(|text| text.is_some() && *text == texts[0]));
        }
    }
}
