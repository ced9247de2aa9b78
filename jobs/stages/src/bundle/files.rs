//! What is remembered of each file that has been read, so that it need not be read again.

use itertools::Itertools;
use jiff::Timestamp;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use wherecast_cube::{Bucket, Reason, TimeHistogram};
use wherecast_ingest::{Partials, Plan, ReadConfig};
use wherecast_store::{InputFile, Key, Result};

use super::history::FileCube;

/// A file that some run has read. This is a stored format.
#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct IngestedFile {
    pub(super) file: InputFile,
    /// Whether the file has left the input as one of the oldest. Its events still count.
    #[serde(rename = "isGone")]
    pub(super) has_aged_out: bool,
    /// The fingerprint of how it was read.
    #[serde(rename = "reading")]
    pub(super) read_settings: String,
    /// The value of `time.end` when it was read.
    pub(super) end: Option<Timestamp>,
    /// Whether `time.start` or `time.end` cut any of its rows off.
    pub(super) is_cut: bool,
    /// The name of its cube in the history folder.
    #[serde(default)]
    pub(super) history: Option<String>,
    /// Before format 3, its cube was left only in the cache of this output.
    #[serde(rename = "home", default, skip_serializing)]
    pub(super) legacy_output: Option<String>,
    /// Before format 3, these were the folders of its cube in that cache.
    #[serde(rename = "pieces", default, skip_serializing)]
    pub(super) legacy_chunks: Vec<String>,
    /// The number of its rows from the first bucket of history on.
    pub(super) rows: u64,
    /// The first and the last bucket that hold any of those.
    pub(super) span: Option<[Bucket; 2]>,
    /// Its rows in each of the recent buckets.
    #[serde(rename = "activity")]
    pub(super) histogram: TimeHistogram,
    /// The digest of its entries before the checkpoint.
    pub(super) digest: u64,
}

/// A file whose events count in this run, and where its cube is.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct CountedFile {
    pub(super) record: IngestedFile,
    pub(super) origin: Origin,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) enum Origin {
    /// This run has read the file into the partial cubes with these keys.
    Read(Vec<Key>),
    /// The file is at this position among those of the bundle that the run goes on from.
    Saved(usize),
}

/// Describes the files of a plan that has been carried out, counting their rows from the bucket `first` on.
pub(super) fn from_plan(plan: &Plan, first: Bucket) -> Result<Vec<(CountedFile, FileCube)>> {
    let describe = |(file, keys): (InputFile, Vec<Key>)| {
        let partials = Partials::load(&plan.workspace.cache, &keys)?;
        let cube = FileCube::from_partials(&partials)?;
        let mut dropped = partials.chunk_stats().flat_map(|stats| stats.rows.dropped.into_keys());
        let mut record = IngestedFile {
            file,
            has_aged_out: false,
            read_settings: plan.read_settings.clone(),
            end: plan.source.read.end,
            is_cut: dropped.contains(&Reason::OutsideTimeRange),
            history: None,
            legacy_output: None,
            legacy_chunks: Vec::new(),
            rows: 0,
            span: None,
            histogram: TimeHistogram::default(),
            digest: 0,
        };
        record.recount(&cube.histogram, first);
        Ok((CountedFile { record, origin: Origin::Read(keys) }, cube))
    };
    if plan.source.has_tracks() {
        // A track may span any files, so they count as one that has always changed.
        let all = InputFile { path: String::new(), size: 0, version: String::new() };
        return Ok(vec![describe((all, plan.partials.clone()))?]);
    }
    let mut keys = vec![Vec::new(); plan.files.len()];
    for task in &plan.chunks {
        keys[task.file].push(task.key.clone());
    }
    plan.files.clone().into_par_iter().zip(keys).map(describe).collect()
}

impl IngestedFile {
    /// Counts its rows anew from the bucket `first` on, given all of them, and clears its digest.
    pub(super) fn recount(&mut self, histogram: &TimeHistogram, first: Bucket) {
        self.histogram = histogram.clone();
        self.histogram.keep_from(first);
        let buckets = self.histogram.rows().map(|(bucket, _)| bucket);
        self.span = buckets.minmax().into_option().map(Into::into);
        self.rows = self.histogram.rows().map(|(_, rows)| rows).sum();
        self.digest = 0;
    }

    /// Returns whether reading a listed file now would give what the bundle has kept of it.
    pub(super) fn is_current(&self, file: &InputFile, config: &ReadConfig, settings: &str) -> bool {
        let ends_before = |end| self.span.is_none_or(|[_, last]| last < config.clock.bucket(end));
        let has_same_rows =
            self.end == config.end || (!self.is_cut && config.end.is_none_or(ends_before));
        let is_kept = self.history.is_some();
        is_kept && self.file == *file && self.read_settings == settings && has_same_rows
    }

    /// Counts its rows up to and in a bucket. The count is too high if its histogram does not reach back there.
    pub(super) fn rows_up_to(&self, last: Bucket) -> u64 {
        if self.span.is_none_or(|[first, _]| first > last) {
            return 0;
        }
        let later = self.histogram.rows().filter(|(bucket, _)| *bucket > last);
        self.rows - later.map(|(_, rows)| rows).sum::<u64>()
    }

    /// Returns whether it has no bucket but its first and its last.
    pub(super) fn is_brief(&self) -> bool {
        self.span.is_none_or(|[first, last]| last.0 - first.0 < 2)
    }

    /// Returns whether one of the `fresh` files is this one renamed, or they have its rows among theirs.
    pub(super) fn is_back_in(&self, fresh: &[&Self]) -> bool {
        let outline = |record: &Self| (record.file.size, record.rows, record.span);
        fresh.iter().any(|other| outline(other) == outline(self))
            || (!self.is_brief() && 10 * self.rows_within(fresh, 0) >= 9 * self.rows)
    }

    /// Returns whether it is a brief file, and another has as many rows in its buckets as all the
    /// brief files among the `unlisted` had there.
    pub(super) fn is_covered_by(&self, other: &Self, unlisted: &[&Self]) -> bool {
        let Some([first, last]) = self.span.filter(|_| self.is_brief()) else { return false };
        let found = self.rows_within(&[other], 0);
        let is_within = |it: &&&Self| it.span.is_some_and(|[a, b]| first <= a && b <= last);
        found > 0
            && 10 * found >= 9 * unlisted.iter().filter(is_within).map(|it| it.rows).sum::<u64>()
    }

    /// Returns whether it was made by merging some of the `unlisted` files, which were brief.
    ///
    /// A file that only begins where such a one ended shares a bucket with it too, so the test needs
    /// one that lies well inside.
    pub(super) fn is_archive_of(&self, unlisted: &[&Self]) -> bool {
        let Some([first, last]) = self.span else { return false };
        let is_inside = |it: &&&Self| it.span.is_some_and(|[a, b]| first < a && b < last);
        unlisted.iter().filter(is_inside).any(|it| it.is_covered_by(self, unlisted))
    }

    /// Returns whether the `fresh` files have more rows in the midst of its time than late events would explain.
    pub(super) fn is_overlapped_by(&self, fresh: &[&Self]) -> bool {
        10 * self.rows_within(fresh, 1) > self.rows
    }

    /// Counts the rows of other files within its span, less a margin of some buckets at each end.
    fn rows_within(&self, others: &[&Self], margin: i64) -> u64 {
        let Some([first, last]) = self.span else { return 0 };
        let inner = first.0 + margin..=last.0 - margin;
        let all = others.iter().flat_map(|other| other.histogram.rows());
        all.filter(|(bucket, _)| inner.contains(&bucket.0)).map(|(_, rows)| rows).sum()
    }
}
