//! The contents of `manifest.json`.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use wherecast_crds::Spec;
use wherecast_cube::RowCounts;

use super::FORMAT_VERSION;
use crate::Job;
use crate::error::Result;
use crate::stage::partition::Cube;
use crate::stage::scan::Plan;
use crate::storage::InputFile;

/// What the results are, and what they were made from.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Manifest {
    format_version: u32,
    wherecast_version: String,
    /// The results that belong to this manifest.
    files: Vec<String>,
    spec: Spec,
    pub(super) inputs: Vec<InputFile>,
    pub(super) rows: RowCounts,
    pub(super) cells: u64,
    pub(super) buckets: u64,
    pub(super) start: Timestamp,
    pub(super) end: Timestamp,
}

impl Manifest {
    pub(super) fn new(job: &Job, cube: &Cube, files: Vec<String>) -> Result<Self> {
        let axis = cube.index.axis;
        Ok(Self {
            format_version: FORMAT_VERSION,
            wherecast_version: env!("CARGO_PKG_VERSION").into(),
            files,
            spec: Spec::clone(&job.spec),
            inputs: Plan::load(job, &cube.inputs)?.files,
            rows: cube.rows().clone(),
            cells: cube.index.cells.len() as u64,
            buckets: axis.buckets as u64,
            start: job.clock.start(axis.first),
            end: job.clock.start(axis.bucket(axis.buckets)),
        })
    }
}
