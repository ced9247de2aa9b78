//! Tables for people who train their own models. Each kind, or pair of like kinds, is one file here.
//!
//! A table is written in parts, which shards share out, and then joined. No table depends on how many there are.

mod clusters;
mod companions;
mod features;
mod hours;
mod keyed;
mod matches;
mod moves;
mod parts;
mod speeds;
mod stays;
mod totals;
mod turns;
mod windows;

use std::ops::Range;

use serde::Serialize;
use wherecast_crds::{Extract, ExtractKind, Stage};
use wherecast_ingest::{Cube, Observations};
use wherecast_store::parallel::even_range;
use wherecast_store::{Error, Key, Location, OnProgress, Result, Upload};

use self::parts::{Parts, concatenate, part_name};
use crate::dataset::Dataset;

/// How one kind of table is made.
struct Extractor {
    unit: PartUnit,
    /// Writes some of its parts.
    write: fn(&Table, Parts) -> Result<()>,
    /// Makes one file of all its parts, which are given in order.
    join: fn(&Table, Vec<Location>, &Location) -> Result<Upload>,
}

/// What a table has one part for.
#[derive(Clone, Copy, PartialEq)]
enum PartUnit {
    TrackPartition,
    SliceOfTime,
    RangeOfCells,
}

fn extractor(kind: ExtractKind) -> Extractor {
    match kind {
        ExtractKind::Speeds => speeds::EXTRACTOR,
        ExtractKind::Od => moves::TRIPS,
        ExtractKind::Transitions => moves::TRANSITIONS,
        ExtractKind::Stays => stays::EXTRACTOR,
        ExtractKind::Turns => turns::EXTRACTOR,
        ExtractKind::Matches => matches::EXTRACTOR,
        ExtractKind::Companions => companions::EXTRACTOR,
        ExtractKind::Clusters => clusters::EXTRACTOR,
        ExtractKind::Hours => hours::EXTRACTOR,
        ExtractKind::Windows => windows::EXTRACTOR,
        ExtractKind::Totals => totals::BY_CELL,
        ExtractKind::Timeline => totals::BY_TIME,
        ExtractKind::Features => features::EXTRACTOR,
    }
}

/// Returns whether any of some tables is made from single events or points, which ingest must then keep.
pub(crate) fn needs_observations(config: &Extract) -> bool {
    config.kinds.iter().any(|&kind| extractor(kind).unit == PartUnit::SliceOfTime)
}

/// All the tables that a run extracts.
pub(crate) struct Extracts<'a> {
    config: &'a Extract,
    cube: &'a Cube,
    dataset: Option<&'a Dataset<'a>>,
    observations: Option<Observations>,
    shards: u32,
}

/// One table, and all that it is made from. The observations are not in its key, since they follow from the cube.
#[derive(Serialize)]
struct Table<'a> {
    /// The settings, with no other kind listed.
    config: Extract,
    cube: &'a Cube,
    /// Only the table of features has a dataset.
    dataset: Option<&'a Dataset<'a>>,
    #[serde(skip)]
    observations: Option<&'a Observations>,
    shards: u32,
}

impl<'a> Extracts<'a> {
    /// Gets ready to write the tables in so many `shards`. The table of features needs a `dataset`.
    pub(crate) fn load(
        config: &'a Extract,
        cube: &'a Cube,
        dataset: Option<&'a Dataset<'a>>,
        shards: u32,
    ) -> Result<Self> {
        let load = || Observations::load(&cube.plan, shards as usize);
        let observations = needs_observations(config).then(load).transpose()?;
        Ok(Self { config, cube, dataset, observations, shards })
    }

    pub(crate) fn kinds(&self) -> impl Iterator<Item = ExtractKind> + use<'a> {
        ExtractKind::ALL.iter().copied().filter(|kind| self.config.kinds.contains(kind))
    }

    /// Writes one shard's parts of every table.
    pub(crate) fn run(&self, shard: u32, on_progress: OnProgress) -> Result<()> {
        for kind in self.kinds() {
            let table = self.table(kind);
            let Extractor { write, unit, .. } = extractor(kind);
            let numbers = table.part_numbers(unit, shard)?;
            let entry = self.cube.cache().entry(&table.key(shard));
            entry.get_or_compute(|folder| write(&table, Parts { numbers, folder }))?;
            on_progress(1.0 / self.kinds().count() as f64);
        }
        Ok(())
    }

    /// Uploads a table from the parts of all shards. The caller makes it appear.
    pub(crate) fn join(&self, kind: ExtractKind, file: &Location) -> Result<Upload> {
        let table = self.table(kind);
        let Extractor { unit, join, .. } = extractor(kind);
        let mut parts = Vec::new();
        for shard in 0..self.shards {
            let artifact = self.cube.cache().load::<()>(&table.key(shard))?;
            parts.extend(table.part_numbers(unit, shard)?.map(|it| artifact.file(&part_name(it))));
        }
        join(&table, parts, file)
    }

    /// Returns the keys of one shard's parts.
    pub(crate) fn shard_keys(&self, shard: u32) -> impl Iterator<Item = Key> {
        self.kinds().map(move |kind| self.table(kind).key(shard))
    }

    /// Returns the keys of all the cache entries that the tables are made from.
    pub(crate) fn keys(&self) -> Vec<Key> {
        (0..self.shards)
            .flat_map(|shard| self.shard_keys(shard))
            .chain(self.observations.iter().flat_map(|_| Observations::keys(&self.cube.plan)))
            .collect()
    }

    fn table(&self, kind: ExtractKind) -> Table<'_> {
        let mut config = self.config.clone();
        config.kinds = vec![kind];
        Table {
            config,
            cube: self.cube,
            dataset: self.dataset.filter(|_| kind == ExtractKind::Features),
            observations: self.observations.as_ref(),
            shards: self.shards,
        }
    }
}

impl Table<'_> {
    fn key(&self, shard: u32) -> Key {
        self.cube.cache().key(Stage::Extract, (self, shard))
    }

    fn part_numbers(&self, unit: PartUnit, shard: u32) -> Result<Range<usize>> {
        let count = match unit {
            PartUnit::TrackPartition => self.cube.plan.partials.len(),
            PartUnit::SliceOfTime => self.observations()?.slices(),
            PartUnit::RangeOfCells => self.shards as usize,
        };
        Ok(even_range(count, shard, self.shards))
    }

    fn observations(&self) -> Result<&Observations> {
        self.observations.ok_or_else(|| Error::internal("the table's observations were not loaded"))
    }
}
