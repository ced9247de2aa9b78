//! Files as they land: which have changed, and which of those are whole.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use wherecast_store::InputFile;

use super::{Error, Job};

/// Browsers and sync tools give these endings to files that they have yet to rename.
const UNFINISHED: [&str; 7] =
    [".tmp", ".temp", ".part", ".partial", ".crdownload", ".download", ".filepart"];

/// Looks at a job's input again and again.
#[derive(Default)]
pub struct Arrivals {
    /// All the files that the last look found.
    seen: BTreeSet<InputFile>,
    /// The version of each file that was last handed on, by its path.
    taken: BTreeMap<String, InputFile>,
}

impl Arrivals {
    /// Returns whether there is anything new to read.
    ///
    /// A file is whole once it is as it was at the last look, and nothing here has it open for writing.
    /// Until then a new one is left out, and a changed one counts as it was.
    pub fn look(&mut self, job: &Job) -> Result<bool, Error> {
        let sources = &job.config.sources;
        let external = sources.list_external(&job.workspace)?;
        let mut covariates: Vec<InputFile> = external.into_iter().flat_map(|it| it.files).collect();
        for covariate in &sources.covariates {
            covariates.extend(sources.list(&job.workspace, &covariate.source)?.files);
        }
        let mut events = sources.list_events(&job.workspace)?.files;
        events.retain(|file| !UNFINISHED.iter().any(|ending| file.path.ends_with(ending)));
        let listed = events.into_iter().chain(covariates.clone()).collect();
        let before = std::mem::replace(&mut self.seen, listed);

        let is_taken = |file: &InputFile| self.taken.get(&file.path) == Some(file);
        let open =
            if self.seen.iter().all(is_taken) { BTreeSet::new() } else { open_for_writing() };
        let is_open = |file: &InputFile| {
            std::fs::canonicalize(&file.path).is_ok_and(|path| open.contains(&path))
        };
        let is_whole =
            |file: &InputFile| is_taken(file) || (before.contains(file) && !is_open(file));
        let usable_version = |file: &InputFile| {
            if is_whole(file) { Some(file.clone()) } else { self.taken.get(&file.path).cloned() }
        };
        let usable = self.seen.iter().filter_map(usable_version);
        let taken: BTreeMap<_, _> = usable.map(|file| (file.path.clone(), file)).collect();

        // A file that is being renamed must not be missed under both names, so a loss waits for one more look.
        let is_just_lost = |file: &InputFile| {
            self.taken.contains_key(&file.path) && !taken.contains_key(&file.path)
        };
        // Covariates and external forecasts are not pinned, and so are read as they are.
        let must_wait = before.iter().any(is_just_lost) || !covariates.iter().all(is_whole);
        let has_events = taken.len() != covariates.len();
        if must_wait || !has_events || taken == self.taken {
            return Ok(false);
        }
        self.taken = taken;
        Ok(true)
    }

    /// Returns the job that reads the whole files of the last look, and no others.
    pub fn pin(&self, job: Job) -> Result<Job, Error> {
        let listed = job.config.sources.list_events(&job.workspace)?.files;
        let files = listed.iter().filter_map(|file| self.taken.get(&file.path)).cloned();
        Ok(Job { pinned_files: Some(files.collect()), ..job })
    }
}

/// Lists the files that any process here is writing. On Linux, a descriptor's link has the permissions that
/// its file was opened with. Elsewhere the list is empty.
fn open_for_writing() -> BTreeSet<PathBuf> {
    let entries = |folder: PathBuf| std::fs::read_dir(folder).into_iter().flatten().flatten();
    let descriptors =
        entries("/proc".into()).flat_map(|process| entries(process.path().join("fd")));
    let writable =
        descriptors.filter(|link| link.metadata().is_ok_and(|link| !link.permissions().readonly()));
    writable.filter_map(|link| std::fs::read_link(link.path()).ok()).collect()
}
