//! Which bundles an output keeps, and deleting the others without losing history or anyone's own files.

use std::collections::BTreeSet;

use wherecast_store::output::{Ownership, names};
use wherecast_store::{Error, ErrorKind, Key, Location, Result, is_fingerprint};

use super::Publisher;
use crate::bundle::{Current, HistoryFolder, ModelBundle, file};

/// Fails with `ForeignFile` if a user's own file has the name of an output's pointer to its newest bundle.
pub(crate) fn check_pointer_is_free(output: &Location) -> Result<()> {
    let pointer = Current::file_in(output);
    // A damaged pointer is still ours to replace, if it lies beside a forecast of ours.
    match Current::load(output) {
        Err(Error::DamagedModels { .. }) if !Ownership::load(output)?.includes(names::FORECAST) => {
            Err(Error::ForeignFile { path: pointer.to_string() })
        }
        loaded => unless_damaged(loaded).map(drop),
    }
}

impl Publisher<'_> {
    /// Names a bundle as the newest in this run's own folder, and deletes the older ones there.
    pub(super) fn make_current(&self, bundle: &Location) -> Result<()> {
        self.lock.check()?;
        let output = &self.workspace.output;
        let spared = self.point_at(output, format!("{}/{}", names::MODELS, bundle.name()))?;
        for folder in bundles_in(output)? {
            if !spared.contains(folder.name()) {
                self.delete_bundle(&folder, bundle)?;
            }
        }
        Ok(())
    }

    /// Writes an output's pointer, and returns the names of the bundles that must not be deleted.
    ///
    /// The one that the newest went on from stays, since its run needs it if it is tried again. So
    /// does any other that holds the only copy of the events of files that have aged out.
    pub(super) fn point_at(&self, output: &Location, path: String) -> Result<BTreeSet<String>> {
        let newest = ModelBundle::load(output.follow(&path))?;
        let mut spared = BTreeSet::from([newest.folder.name().to_owned()]);
        spared.extend(newest.parent.clone());

        let mut kept = Vec::new();
        let mut has_lost_one = false;
        if let Some(earlier) = unless_damaged(Current::load(output))?.flatten() {
            for path in earlier.kept.into_iter().chain([earlier.path]) {
                let folder = output.follow(&path);
                let Some(bundle) = load(&folder)? else {
                    has_lost_one = true;
                    continue;
                };
                if bundle.has_history_beyond(&newest) && spared.insert(folder.name().into()) {
                    tracing::info!(bundle = %folder, "keeping a bundle for its history");
                    kept.push(path);
                }
            }
        }
        Current::new(path, kept).write(output)?;
        // The user has deleted a bundle, and there is no telling which cubes were its own.
        if has_lost_one {
            let all = HistoryFolder::in_root(&self.workspace.root).names()?;
            self.delete_unless_referred_to(all, &newest.folder)?;
        }
        Ok(spared)
    }

    /// Returns the cache entries that kept bundles of formats before 3 have their history in.
    pub(crate) fn entries_of_kept_bundles(&self) -> Result<Vec<Key>> {
        let mut entries = Vec::new();
        for folder in self.kept_bundles()? {
            entries.extend(load(&folder)?.iter().flat_map(|bundle| bundle.legacy_entries()));
        }
        Ok(entries)
    }

    fn kept_bundles(&self) -> Result<Vec<Location>> {
        let root = &self.workspace.root;
        let current = unless_damaged(Current::load(root))?.flatten();
        Ok(current.iter().flat_map(|it| &it.kept).map(|path| root.follow(path)).collect())
    }

    /// Tells the user of the bundles that are kept only for their history.
    pub(crate) fn describe_kept_bundles(&self) -> Result<Vec<String>> {
        let note = |folder: &Location| {
            format!(
                "these models were trained without the events of files that have aged out of the input, which {folder} keeps; set models.historyFrom to that folder to use them, or delete it"
            )
        };
        Ok(self.kept_bundles()?.iter().map(note).collect())
    }

    /// Deletes a bundle, and the cubes in the history folder that no other refers to. `newest` is asked first.
    pub(super) fn delete_bundle(&self, folder: &Location, newest: &Location) -> Result<()> {
        let mut files = folder.descendants()?;
        let is_known = |it: &Location| it.ancestor(1) == *folder && file::is_known(it.name());
        let bundle = load(folder)?;
        // Other tools name folders by hashes too.
        if bundle.is_none() && !files.iter().all(is_known) {
            return Ok(());
        }
        files.retain(is_known);
        folder.join(file::CONTENTS).delete()?;
        files.iter().try_for_each(Location::delete)?;

        let cubes = bundle.iter().flat_map(|bundle| bundle.history_names()).cloned().collect();
        self.delete_unless_referred_to(cubes, newest)
    }

    /// Deletes those of some cubes in the history folder that no bundle refers to.
    fn delete_unless_referred_to(
        &self,
        mut unused: BTreeSet<String>,
        newest: &Location,
    ) -> Result<()> {
        spare_history_of(newest, &mut unused)?;
        if unused.is_empty() {
            return Ok(());
        }
        let root = &self.workspace.root;
        let versions = root.join(names::VERSIONS);
        let versions = versions.folder_names()?.into_iter().map(|name| versions.join(&name));
        for output in versions.chain([root.clone()]) {
            for other in bundles_in(&output)? {
                spare_history_of(&other, &mut unused)?;
            }
        }
        HistoryFolder::in_root(root).delete(&unused)
    }
}

/// Lists the folders under an output's `models` that are named as bundles are.
pub(super) fn bundles_in(output: &Location) -> Result<Vec<Location>> {
    let models = output.join(names::MODELS);
    let folders = models.folder_names()?.into_iter().filter(|name| is_fingerprint(name));
    Ok(folders.map(|name| models.join(&name)).collect())
}

/// Takes the cubes that a bundle refers to out of a set of `unused` ones.
fn spare_history_of(folder: &Location, unused: &mut BTreeSet<String>) -> Result<()> {
    if !unused.is_empty()
        && let Some(bundle) = load(folder)?
    {
        for name in bundle.history_names() {
            unused.remove(name);
        }
    }
    Ok(())
}

fn load(folder: &Location) -> Result<Option<ModelBundle>> {
    unless_damaged(ModelBundle::load(folder.clone()))
}

/// Turns models that cannot be understood into `None`. An error of storage stays an error.
fn unless_damaged<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Err(error) if error.kind() == ErrorKind::IncompatibleModels => Ok(None),
        other => other.map(Some),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_users_own_current_json_is_in_the_way_and_ours_is_not() {
        let output = Location::in_memory();
        assert!(check_pointer_is_free(&output).is_ok());
        Current::file_in(&output).write(r#"{"model": "mine"}"#).unwrap();
        assert!(matches!(check_pointer_is_free(&output), Err(Error::ForeignFile { .. })));
        Current::new("models/a".into(), Vec::new()).write(&output).unwrap();
        assert!(check_pointer_is_free(&output).is_ok());
    }
}
