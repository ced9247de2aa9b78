//! Carries a spec's local files to a bucket that pods can reach, and a run's results back.
//!
//! The files keep their whole paths there, since the names of folders may hold dates and places.

use std::collections::BTreeMap;
use std::path::PathBuf;

use rayon::prelude::*;
use serde_json::Value;
use wherecast_crds::{SpecError, ValidSpec};
use wherecast_store::output::names;
use wherecast_store::{InputFile, Location, OnProgress, Result, S3Server, Storage, Workspace};

use crate::publish::copy_results;
use crate::run::{CODE_ID, Error, Goal, Job, scan};

const FILES: &str = "files";
const RESULTS: &str = "results";
/// This file lists the versions of the local files that were last uploaded.
const UPLOADED: &str = "uploaded.json";

/// `Staging` moves the files of one spec between this machine and a cluster's storage.
#[doc(hidden)]
pub struct Staging {
    job: Job,
}

impl Staging {
    /// Returns the paths of a spec that are on this machine, each with its field.
    pub fn local_paths(spec: &ValidSpec) -> impl Iterator<Item = (String, &str)> {
        spec.paths()
            .filter(|(_, path)| spec.storage.volume_claim.is_none() && !path.contains("://"))
    }

    /// Gets ready for a spec whose relative paths start from `base`. Addresses in S3 are of the `server`
    /// if there is one, and otherwise of the environment's.
    pub fn new(spec: ValidSpec, base: PathBuf, server: Option<S3Server>) -> Result<Self, Error> {
        let storage = Storage::new(base, &spec.storage).with_s3_server(server);
        let workspace = Workspace::in_storage(storage, &spec.output, CODE_ID)?;
        Ok(Self { job: Job::in_workspace(spec, Goal::Forecast, workspace) })
    }

    /// Makes `folder` hold the spec's local files and no others, and points the `written` spec at them.
    /// Returns how many files had changed. `on_progress` is told each further fraction of their bytes.
    pub fn upload(
        &self,
        folder: &str,
        written: &mut Value,
        on_progress: &(dyn Fn(f64) + Sync),
    ) -> Result<usize, Error> {
        let Job { spec, workspace, config, .. } = &self.job;
        let remote = workspace.storage.locate(folder)?;
        let mut files = Vec::new();
        for (field, path) in Self::local_paths(spec) {
            let local = workspace.storage.locate(path)?;
            let address = if field == "spec.output.path" {
                scan::check_output_is_free(&self.job, spec.models.reuse_from.is_some())?;
                remote.join(RESULTS).to_string()
            } else if !field.ends_with("From") {
                files.extend(config.sources.files_behind(workspace, &field, path)?);
                format!("{}{local}", remote.join(FILES))
            } else if local == workspace.root {
                remote.join(RESULTS).to_string()
            } else {
                let problem = "names models on this machine; submit the run that trains them, and give both the same name and output.path";
                return Err(SpecError::new(field, problem).into());
            };
            let pointer = field["spec".len()..].replace(['.', '['], "/").replace(']', "");
            *written.pointer_mut(&pointer).expect("a path is in the spec that it came from") =
                address.into();
        }
        Ok(self.mirror(files, &remote, on_progress)?)
    }

    fn mirror(
        &self,
        files: Vec<InputFile>,
        remote: &Location,
        on_progress: OnProgress,
    ) -> Result<usize> {
        let storage = &self.job.workspace.storage;
        let copy_of = |file: InputFile| (format!("{}{}", remote.join(FILES), file.path), file);
        let wanted: BTreeMap<String, InputFile> = files.into_iter().map(copy_of).collect();
        let record = remote.join(UPLOADED);
        let recorded = record.read()?.and_then(|bytes| serde_json::from_slice(&bytes).ok());
        let recorded: BTreeMap<String, InputFile> = recorded.unwrap_or_default();
        // A server may create a bucket when it is first written to, and refuse to list it until then.
        record.write_json(&recorded)?;

        let mut changed = wanted.clone();
        for present in remote.join(FILES).descendants()? {
            let address = present.to_string();
            match wanted.get(&address) {
                None => present.delete()?,
                Some(file) if recorded.get(&address) == Some(file) => {
                    drop(changed.remove(&address))
                }
                Some(_) => {}
            }
        }
        let bytes: u64 = changed.values().map(|file| file.size).sum();
        changed.par_iter().try_for_each(|(address, file)| -> Result<()> {
            storage.locate(address)?.upload_copy(&storage.locate(&file.path)?)?.finish()?;
            on_progress(file.size as f64 / bytes.max(1) as f64);
            Ok(())
        })?;
        record.write_json(&wanted)?;
        Ok(changed.len())
    }

    /// Replaces the results in one output by those of another. Returns its address, and that of its report.
    pub fn fetch(&self, from: &str, to: &str) -> Result<[String; 2], Error> {
        let storage = &self.job.workspace.storage;
        let to = storage.locate(to)?;
        copy_results(&storage.locate(from)?, &to)?;
        Ok([to.to_string(), to.join(names::REPORT).to_string()])
    }
}
