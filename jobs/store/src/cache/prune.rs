//! Deleting the entries that a finished run does not refer to.

use std::collections::HashMap;

use rayon::prelude::*;
use serde::de::IgnoredAny;

use super::{Cache, Key, MARKER};
use crate::output::OutputLock;
use crate::{Location, Result};

impl Cache {
    /// Deletes every entry that cannot be reached from `roots` through the inputs that markers list.
    ///
    /// Files that are not part of an entry stay, and so does everything if the lock has been lost.
    pub fn prune(&self, roots: Vec<Key>, lock: &OutputLock) -> Result<()> {
        let mut unreached = self.files_by_entry()?;
        let mut frontier = roots;
        loop {
            frontier.retain(|key| unreached.remove(key).is_some());
            if frontier.is_empty() || unreached.is_empty() {
                break;
            }
            let inputs = frontier.par_iter().map(|key| self.inputs(key));
            frontier = inputs.collect::<Result<Vec<_>>>()?.concat();
        }
        if !lock.is_held()? {
            return Ok(());
        }
        tracing::debug!(entries = unreached.len(), "pruning the cache");
        // Markers go first, so that an entry which is half deleted is never taken for a finished one.
        let (markers, others): (Vec<_>, Vec<_>) =
            unreached.into_values().flatten().partition(|file| file.name() == MARKER);
        markers.par_iter().try_for_each(Location::delete)?;
        others.par_iter().try_for_each(Location::delete)
    }

    fn inputs(&self, key: &Key) -> Result<Vec<Key>> {
        let marker = self.entry(key).marker::<IgnoredAny>()?;
        Ok(marker.map(|marker| marker.inputs).unwrap_or_default())
    }

    fn files_by_entry(&self) -> Result<HashMap<Key, Vec<Location>>> {
        let mut entries = HashMap::<Key, Vec<Location>>::new();
        for file in self.folder.descendants()? {
            if let Some([stage, hash, _]) = file.names_below(&self.folder).as_deref()
                && let Some(key) = Key::from_folders(stage, hash)
            {
                entries.entry(key).or_default().push(file.clone());
            }
        }
        Ok(entries)
    }
}

#[cfg(test)]
mod tests {
    use wherecast_crds::Stage;

    use super::*;
    use crate::output::Owner;

    #[test]
    fn only_entries_that_no_root_leads_to_are_deleted() {
        let cache = Cache::new(Location::in_memory(), "build");
        let store = |name: &str, inputs: &[&Key]| {
            let key = cache.key(Stage::Scan, name);
            let entry = cache.entry(&key).with_inputs(inputs.iter().copied().cloned());
            entry.get_or_compute(|folder| folder.join("data").write(name.to_owned())).unwrap();
            key
        };
        let layout = store("layout", &[]);
        let plan = store("plan", &[&layout]);
        let cube = store("cube", &[&plan]);
        let old_plan = store("old plan", &[&layout]);
        let photo = cache.folder.follow("scan/holiday/photo.jpg");
        photo.write("mine").unwrap();

        let owner = Owner { source: String::new(), forecast: None };
        cache.prune(vec![cube.clone()], &OutputLock::new(&cache, &cache.folder, owner)).unwrap();
        let is_kept = |key| cache.entry(key).file("data").read().unwrap().is_some();
        assert_eq!([&layout, &plan, &cube, &old_plan].map(is_kept), [true, true, true, false]);
        assert!(photo.read().unwrap().is_some());
    }
}
