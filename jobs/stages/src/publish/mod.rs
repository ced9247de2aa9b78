//! The files that a run leaves for its user, the models that it saves, and what it deletes afterwards.

mod additions;
mod answers;
mod exports;
mod files;
mod forecast;
mod geojson;
mod manifest;
mod report;
mod retention;
mod save;
mod summary;
mod versions;

use rayon::prelude::*;
use serde_json::Value;
use wherecast_crds::Format;
use wherecast_store::output::{self, OutputLock, names};
use wherecast_store::{Error, Location, Result, Upload, Workspace};

use self::files::{ResultFile, upload_json};
pub(crate) use self::forecast::{Extras, Forecast, forecast_names, scan_of_forecast};
use self::manifest::Manifest;
pub(crate) use self::retention::check_pointer_is_free;
pub(crate) use self::summary::{cube_summary, findings, forecast_summary};

/// The settings of the output, which no cached work depends on.
#[derive(Clone)]
pub(crate) struct PublishConfig {
    /// The spec as it is stored in the manifest and with the models.
    pub(crate) spec: Value,
    pub(crate) formats: Vec<Format>,
    /// The name of this version, if the output keeps several apart.
    pub(crate) version: Option<String>,
    pub(crate) keep_versions: usize,
}

/// Writes one run's results to its output.
pub(crate) struct Publisher<'a> {
    pub(crate) config: &'a PublishConfig,
    pub(crate) workspace: &'a Workspace,
    pub(crate) lock: &'a OutputLock,
    /// The fingerprint of the listed event files and of how they are read.
    pub(crate) source_fingerprint: &'a str,
    /// What scan has to say of files that it skipped.
    pub(crate) scan_notes: &'a [String],
}

impl Publisher<'_> {
    /// Writes some files. Of the output's earlier results, those that the `manifest` lists stay, and the rest go.
    fn publish(&self, files: Vec<ResultFile>, mut manifest: Manifest) -> Result<()> {
        let output = &self.workspace.output;
        let is_listed =
            |name: &String| manifest.has(name) || files.iter().any(|it| it.name == *name);
        manifest.files = names::results().filter(is_listed).collect();
        let outdated = manifest.outdated_in(output)?;
        output::commit(output, &outdated, || {
            let uploads = files.par_iter().with_max_len(1).map(|file| file.upload_to(output));
            let mut uploads: Vec<Upload> = uploads.collect::<Result<_>>()?;
            let checksums = uploads.iter().map(|it| (it.location().name().into(), it.checksum()));
            manifest.checksums.extend(checksums);
            uploads.push(upload_json(&output.join(names::MANIFEST), &manifest)?);
            self.lock.check()?;
            Ok(uploads)
        })
    }
}

/// Replaces the results in one output by copies of those in another.
pub(crate) fn copy_results(from: &Location, to: &Location) -> Result<()> {
    let missing =
        || Error::internal(format!("{from}: holds no results; another run may be replacing them"));
    let manifest = Manifest::load(from)?.ok_or_else(missing)?;
    output::commit(to, &manifest.outdated_in(to)?, || manifest.upload_copies(from, to))
}
