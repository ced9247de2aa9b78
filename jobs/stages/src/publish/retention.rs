//! Which bundles an output keeps, and deleting the others without losing history or anyone's own files.

use std::collections::BTreeSet;

use wherecast_store::output::{Ownership, names};
use wherecast_store::{Error, ErrorKind, Location, Result, is_fingerprint};

use super::Publisher;
use crate::bundle::{Current, HistoryFolder, Mode, ModelBundle, file};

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
    /// Names a bundle as the output's newest, and deletes the older ones.
    ///
    /// The one that this run went on from stays, since the run needs it if it is tried again. So does any
    /// that no run went on from, if it holds the only copy of the events of files that have aged out.
    pub(super) fn make_current(&self, bundle: &Location, mode: &Mode) -> Result<()> {
        self.lock.check()?;
        let output = &self.workspace.output;
        let parent = mode.parent().map(|(parent, _)| &parent.folder);
        let is_in_use = |folder: &Location| folder == bundle || Some(folder) == parent;

        let mut kept = Vec::new();
        if let Some(earlier) = unless_damaged(Current::load(output))?.flatten() {
            for path in earlier.kept.into_iter().chain([earlier.path]) {
                let folder = output.follow(&path);
                if !is_in_use(&folder) && load(&folder)?.is_some_and(|it| it.has_aged_out_files()) {
                    tracing::info!(bundle = %folder, "keeping a bundle for its history");
                    kept.push(path);
                }
            }
        }
        let current = Current::new(format!("{}/{}", names::MODELS, bundle.name()), kept);
        current.write(output)?;

        for folder in bundles_in(output)? {
            let is_kept = current.kept.iter().any(|path| output.follow(path) == folder);
            if !is_in_use(&folder) && !is_kept {
                self.delete_bundle(&folder, bundle)?;
            }
        }
        Ok(())
    }

    /// Tells the user of the bundles that are kept only for their history.
    pub(crate) fn describe_kept_bundles(&self) -> Result<Vec<String>> {
        let output = &self.workspace.output;
        let kept = Current::load(output)?.map(|current| current.kept).unwrap_or_default();
        let note = |path: &String| {
            let folder = output.follow(path);
            format!(
                "these models were trained without the events of files that have aged out of the input, which {folder} keeps; set models.historyFrom to that folder to use them, or delete it"
            )
        };
        Ok(kept.iter().map(note).collect())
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

        let mut unused: BTreeSet<String> =
            bundle.iter().flat_map(|bundle| bundle.history_names()).cloned().collect();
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
