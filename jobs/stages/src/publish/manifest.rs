//! The contents of `manifest.json`. This is a stored format.

use std::collections::BTreeMap;

use jiff::Timestamp;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use wherecast_cube::RowCounts;
use wherecast_ingest::{BadRow, Cube};
use wherecast_report::{HotPlaces, HotSpots};
use wherecast_store::output::{FORMAT_VERSION, Ownership, names};
use wherecast_store::{Checksum, InputFile, Location, Result, Upload};

use super::Publisher;
use crate::dataset::{CovariateReport, MissingPolicy, MissingReport};

/// What the results are, and what they were made from.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Manifest {
    format_version: u32,
    wherecast_version: String,
    /// The names of the results that belong to this manifest.
    pub(super) files: Vec<String>,
    /// The checksum of each of those, which tells whether someone has changed it since.
    #[serde(default)]
    pub(super) checksums: BTreeMap<String, Checksum>,
    /// The key of the cube. It differs from build to build, and between a run and an update.
    pub(super) cube_fingerprint: String,
    /// The fingerprint of the listed files and of how they are read. The first release wrote none.
    #[serde(default)]
    source_fingerprint: Option<String>,
    /// The key from which the work behind the forecast is found, for as long as the cache keeps that.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) scan_fingerprint: Option<String>,
    pub(super) spec: Value,
    inputs: Vec<InputFile>,
    passed_over: Vec<String>,
    rows: RowCounts,
    examples: Vec<BadRow>,
    #[serde(default)]
    pub(super) covariates: Vec<CovariateReport>,
    pub(super) warnings: Vec<String>,
    missing: MissingReport,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) hotspots: Option<HotSpots>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) hot_places: Option<HotPlaces>,
    cells: u64,
    buckets: u64,
    pub(super) start: Timestamp,
    end: Timestamp,
}

impl Manifest {
    /// Describes a cube, and lists no files yet. `notes` are warnings about the files behind it.
    pub(super) fn new(
        publisher: &Publisher,
        cube: &Cube,
        missing: &[MissingPolicy],
        notes: &[String],
    ) -> Self {
        let stats = cube.stats();
        let notes = publisher.scan_notes.iter().chain(notes).cloned();
        Self {
            format_version: FORMAT_VERSION,
            wherecast_version: env!("CARGO_PKG_VERSION").into(),
            files: Vec::new(),
            checksums: BTreeMap::new(),
            cube_fingerprint: cube.key.hash().into(),
            source_fingerprint: Some(publisher.source_fingerprint.into()),
            scan_fingerprint: None,
            spec: publisher.config.spec.clone(),
            inputs: cube.plan.files.clone(),
            passed_over: cube.plan.passed_over.clone(),
            rows: stats.rows.clone(),
            examples: stats.examples.clone(),
            covariates: Vec::new(),
            warnings: stats.warnings(&cube.plan).chain(notes).chain(cube.warnings()).collect(),
            missing: MissingReport::new(missing, cube),
            hotspots: None,
            hot_places: None,
            cells: cube.cells_with_data().count() as u64,
            buckets: cube.buckets() as u64,
            start: cube.start(0),
            end: cube.start(cube.buckets()),
        }
    }

    /// Loads an output's manifest, or returns `None` if it has none of ours.
    pub(super) fn load(output: &Location) -> Result<Option<Self>> {
        let bytes = output.join(names::MANIFEST).read()?;
        Ok(bytes.and_then(|bytes| serde_json::from_slice(&bytes).ok()))
    }

    /// Returns whether it lists a result.
    pub(super) fn has(&self, name: &str) -> bool {
        self.files.iter().any(|file| file == name)
    }

    /// Returns the results that runs have left in an output, and that it does not list.
    pub(super) fn outdated_in(&self, output: &Location) -> Result<Vec<String>> {
        let earlier = Ownership::load(output)?;
        Ok(names::results().filter(|name| earlier.includes(name) && !self.has(name)).collect())
    }

    /// Uploads copies of its results to another output, and last of itself. The caller makes them appear.
    pub(super) fn upload_copies(&self, from: &Location, to: &Location) -> Result<Vec<Upload>> {
        let all = self.files.par_iter().map(String::as_str).chain([names::MANIFEST]);
        all.map(|name| to.join(name).upload_copy(&from.join(name))).collect()
    }

    /// Adds a warning, unless it has that one already.
    pub(super) fn warn(&mut self, warning: String) {
        if !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }

    /// Returns whether its results were made from the same events as a cube, read in the same way.
    pub(super) fn has_same_source(&self, publisher: &Publisher, cube: &Cube) -> bool {
        let spec = &publisher.config.spec;
        // An update starts where its models did, whatever its spec says, and lists only the files that it read.
        let is_update = self.has(names::LIVE);
        // `--refit-history` gives a forecast a start that its spec lacks.
        let start = &spec["time"]["start"];
        let may_start_later = is_update || (start.is_null() && self.has(names::FORECAST));
        if !may_start_later && self.spec["time"]["start"] != *start {
            return false;
        }
        if let Some(fingerprint) = &self.source_fingerprint {
            return fingerprint == publisher.source_fingerprint;
        }
        let outline = |files: &[InputFile]| -> Vec<_> {
            files.iter().map(|file| (file.path.clone(), file.size)).collect()
        };
        let sections = ["input", "time", "space", "target", "targets", "groupBy", "tracks"];
        sections.iter().all(|&name| self.spec[name] == spec[name])
            && self.end == cube.start(cube.buckets())
            && (is_update || outline(&self.inputs) == outline(&cube.plan.files))
    }
}
