//! An output that keeps several runs apart, and always shows the results of the last complete one.
//!
//! Nothing there is deleted to make room: each file is replaced whole, so it can be read at any moment.

use std::collections::BTreeSet;

use itertools::Itertools;
use rayon::prelude::*;
use wherecast_store::output::{Claim, OutputLock, Ownership, names};
use wherecast_store::{Location, Result};

use super::retention::bundles_in;
use super::{Manifest, Publisher};
use crate::bundle::Current;

/// A version whose run has finished.
#[derive(PartialEq)]
struct Version {
    name: String,
    /// The path from the version's folder to its bundle.
    bundle: String,
}

impl Publisher<'_> {
    /// Shows the last complete version at the root, and deletes the versions that are no longer kept.
    pub(crate) fn promote_version(&self) -> Result<()> {
        let Some(own_name) = &self.config.version else { return Ok(()) };
        let versions = self.workspace.root.join(names::VERSIONS);
        let mut shown = None;
        let mut spared = None;
        // Another run may be showing another version just now. Whichever ends last has looked last.
        while let Some(last) = newest(&versions, 1)?.pop().filter(|it| Some(it) != shown.as_ref()) {
            spared = self.show(&last)?;
            shown = Some(last);
        }
        if let Some(Version { name, .. }) = shown.filter(|it| it.name != *own_name) {
            tracing::warn!(
                "version {name} sorts after {own_name}, so the output goes on showing it"
            );
        }
        let Some(mut spared) = spared else { return Ok(()) };
        let kept = newest(&versions, self.config.keep_versions)?;
        let Some(oldest) = kept.get(self.config.keep_versions - 1) else { return Ok(()) };
        let newest_bundle = versions.join(&kept[0].name).follow(&kept[0].bundle);
        // An old version may have made the same bundle, and so have a copy under the same name.
        spared.remove(newest_bundle.name());
        for name in versions.folder_names()? {
            let folder = versions.join(&name);
            if sort_key(&name) < sort_key(&oldest.name)
                && name != *own_name
                && !bundles_in(&folder)?.iter().any(|bundle| spared.contains(bundle.name()))
            {
                self.delete_version(&folder, &newest_bundle)?;
            }
        }
        Ok(())
    }

    /// Copies a version's results to the root, and returns the names of the bundles that must stay.
    /// It returns `None` if another run is replacing those results, and so will show them itself.
    fn show(&self, version: &Version) -> Result<Option<BTreeSet<String>>> {
        let root = &self.workspace.root;
        let folder = root.join(names::VERSIONS).join(&version.name);
        let bundle = format!("{}/{}/{}", names::VERSIONS, version.name, version.bundle);
        let Some(manifest) = Manifest::load(&folder)? else { return Ok(None) };
        let outdated = manifest.outdated_in(root)?;
        let uploads = manifest.upload_copies(&folder, root)?;
        let claim = Claim::new(root, &uploads, &outdated)?;
        for upload in uploads {
            upload.finish()?;
        }
        let spared = self.point_at(root, bundle)?;
        outdated.iter().try_for_each(|name| root.join(name).delete())?;
        claim.release()?;
        Ok(Some(spared))
    }

    /// Deletes what runs have written in a version's folder. Whatever shows that it is ours goes last.
    fn delete_version(&self, folder: &Location, newest_bundle: &Location) -> Result<()> {
        let ownership = Ownership::load(folder)?;
        let lock = OutputLock::file_in(folder);
        if !ownership.includes(names::MANIFEST) && !lock.exists()? {
            return Ok(());
        }
        Current::file_in(folder).delete()?;
        for bundle in bundles_in(folder)? {
            self.delete_bundle(&bundle, newest_bundle)?;
        }
        let results: Vec<String> =
            names::results().filter(|name| ownership.includes(name)).collect();
        let claim = Claim::new(folder, &[], &results)?;
        results.par_iter().try_for_each(|name| folder.join(name).delete())?;
        let mut work = folder.join(names::WORK).descendants()?;
        work.retain(|file| names::internal_folder(&file.ancestor(1)).is_some());
        work.par_iter().try_for_each(Location::delete)?;
        if ownership.includes(names::MANIFEST) {
            folder.join(names::MANIFEST).delete()?;
        }
        claim.release()?;
        lock.delete()
    }
}

/// Returns up to `count` of the last complete versions, newest first.
fn newest(versions: &Location, count: usize) -> Result<Vec<Version>> {
    let if_complete = |name: String| {
        let current = Current::load(&versions.join(&name))?;
        Ok(current.map(|current| Version { name, bundle: current.path }))
    };
    let newest_first = versions.folder_names()?.into_iter().sorted_by_key(|it| sort_key(it)).rev();
    newest_first.filter_map(|name| if_complete(name).transpose()).take(count).collect()
}

/// Returns a key that sorts names as text, but with `v9` before `v10`.
fn sort_key(name: &str) -> String {
    let runs = name.as_bytes().chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit());
    let padded = |run: &[u8]| {
        let width = if run[0].is_ascii_digit() { 20 } else { 0 };
        format!("{:0>width$}", String::from_utf8_lossy(run))
    };
    runs.map(padded).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn versions_sort_by_their_numbers() {
        let names = ["9", "10", "20260105-0905", "20260105-1005", "a", "v9", "v10", "v10.2"];
        assert!(names.map(sort_key).is_sorted());
    }
}
