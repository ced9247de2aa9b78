//! The one pass over all cells that comes before any model. It settles the run's decomposition and unit,
//! screens every cell for faulty values, and pools the cells into the region's series, for each kind.
//!
//! It is a part of partition's work. Updates of models of format 1 do without it.

use std::collections::BTreeMap;
use std::ops::Range;

use itertools::Itertools;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use wherecast_crds::Stage;
use wherecast_cube::{Aggregate, Kind};
use wherecast_ingest::Cube;
use wherecast_models::{
    BurstCounts, Decomposition, Leaders, RegionSeries, ScaleEstimator, ScreenConfig, ScreenedPool,
    ScreenedSeries, SlowMean, Splits, Weekend, Window,
};
use wherecast_store::table::RowWriter;
use wherecast_store::{Error, Key, Location, Result};

use super::context::local_times;
use super::findings::Faults;
use super::readings::Readings;
use super::{HolidayCalendar, MissingPolicy, SeriesConfig, checkpoint, shard};
use crate::bundle::{self, Mode, RegionTraits, StateRow, StateTable};

const REGION: &str = "region.bin";
/// Cells are read together until they have about this many values.
const VALUES_AT_ONCE: usize = 1 << 21;
/// Cells are screened together until they have about this many buckets.
const BUCKETS_AT_ONCE: usize = 1 << 18;
/// With this many cells, the region's series says more than any one of them does.
const MANY_CELLS: usize = 3;

/// The pass, and what it works on. The fields that are not in its key follow from those that are.
#[derive(Clone, Copy, Serialize)]
pub(super) struct Pooling<'a> {
    pub(super) config: &'a SeriesConfig,
    pub(super) cube: &'a Cube,
    #[serde(skip)]
    pub(super) mode: &'a Mode,
    #[serde(skip)]
    pub(super) splits: Splits,
    #[serde(skip)]
    pub(super) training_splits: Splits,
    #[serde(skip)]
    pub(super) missing: &'a [MissingPolicy],
    #[serde(skip)]
    pub(super) holidays: &'a HolidayCalendar,
}

/// The result of the pass.
pub(crate) struct Pooled {
    pub(crate) findings: PoolFindings,
    /// Each target has its own screen.
    pub(super) screens: Vec<ScreenConfig>,
    pub(super) regions: BTreeMap<Kind, RegionSeries>,
    /// The table of each cell's screen at the checkpoint.
    pub(crate) screen_states: Location,
}

/// What the pass has found.
#[derive(Serialize, Deserialize)]
pub(crate) struct PoolFindings {
    decomposition: Decomposition,
    /// Each target has its own unit.
    units: Vec<f64>,
    pub(crate) traits: RegionTraits,
    pub(crate) means_at_checkpoint: BTreeMap<Kind, SlowMean>,
    pub(super) faults: Faults,
    /// The series that would lead, in a run that trains.
    pub(super) leaders: Vec<u64>,
}

impl Pooling<'_> {
    pub(super) fn key(self) -> Key {
        self.cube.cache().key(Stage::Partition, self)
    }

    /// Makes the pass, unless an earlier task has.
    pub(super) fn load(self) -> Result<Pooled> {
        let entry = self.cube.cache().entry(&self.key());
        let artifact = entry.get_or_compute(|folder| self.compute(folder))?;
        let regions = postcard::from_bytes(&artifact.bytes(REGION)?)
            .map_err(|error| Error::damaged_work(artifact.file(REGION), error))?;
        Ok(Pooled {
            screens: self.screen_configs(artifact.summary.decomposition, &artifact.summary.units),
            regions,
            screen_states: artifact.file(StateTable::Screens.file_name()),
            findings: artifact.summary,
        })
    }

    fn screen_configs(self, decomposition: Decomposition, units: &[f64]) -> Vec<ScreenConfig> {
        let start_on_axis = |window| {
            let start = self.training_splits.range(window).start;
            start.saturating_sub(self.mode.skipped()).min(self.cube.buckets())
        };
        let config = |(&unit, missing): (&f64, &MissingPolicy)| ScreenConfig {
            decomposition,
            unit,
            are_readings: !missing.is_zero(),
            seconds: self.cube.clock().bucket_seconds(),
            cutoff: start_on_axis(Window::Test),
            trained: start_on_axis(Window::Future),
            resumed: self.mode.resumed().unwrap_or(0),
            checkpoint: checkpoint(self.cube, &self.splits),
        };
        units.iter().zip(self.missing).map(config).collect()
    }

    fn compute(self, folder: &Location) -> Result<PoolFindings> {
        let Self { cube, mode, .. } = self;
        let training = mode.saved_models().map(|saved| &saved.training);
        let (decomposition, units) = match training {
            Some(training) => (
                training.decomposition,
                (0..cube.targets()).map(|it| training.target(it).unit).collect(),
            ),
            None => self.decomposition_and_units()?,
        };
        let screens = self.screen_configs(decomposition, &units);
        let empty = |kind: Kind| (kind, ScreenedPool::new(screens[kind.target()], cube.buckets()));
        let mut pools: BTreeMap<_, _> = cube.kinds_with_wholes().into_iter().map(empty).collect();
        let mut faults = Faults::default();
        let mut bursts = BurstCounts::default();
        let mut volumes = Vec::new();
        let mut states = RowWriter::new(&folder.join(StateTable::Screens.file_name()));
        self.screen_all(&screens, |position, screened, own_bursts| {
            let cell = cube.index.cells[position].cell();
            for kind in [cube.kind(cell), cube.kind(cell).all_groups()].into_iter().dedup() {
                pools.entry(kind).and_modify(|pool| pool.add(&screened));
            }
            faults.add(cell, &screened.faults);
            bursts = bursts.merge(own_bursts);
            volumes
                .extend(screened.volume(&screens[cube.kind(cell).target()]).map(|it| (cell.0, it)));
            states.push(StateRow::new(cell, screened.state))
        })?;
        states.finish()?;

        let trained = training.and_then(|training| training.traits);
        let mut means = self.saved_means()?;
        let lead = Kind::whole(0);
        let start = trained.map_or_else(|| pools[&lead].start(self.is_hidden(lead)), |it| it.start);
        means.entry(lead).or_insert(start);
        let mut regions = BTreeMap::new();
        for (&kind, pool) in &pools {
            let mean = means.entry(kind).or_insert_with(|| pool.start(self.is_hidden(kind)));
            let (region, at_checkpoint) = pool.region(*mean, self.is_hidden(kind));
            *mean = at_checkpoint;
            regions.insert(kind, region);
        }
        folder
            .join(REGION)
            .write(postcard::to_stdvec(&regions).expect("a series is plain data"))?;

        let cutoff = screens[0].cutoff;
        let early = cube.index.cells.iter().filter(|info| info.first < cutoff);
        let early_cells = early.map(|info| cube.cells().cell(info.cell())).dedup();
        let traits = trained.unwrap_or_else(|| RegionTraits {
            weekend: self.weekend(&regions[&lead].values[..cutoff]),
            bursts_persist: bursts.persist(),
            has_many_cells: early_cells.count() >= MANY_CELLS,
            start,
        });
        let leaders = Leaders::choose(volumes, cutoff.max(1));
        Ok(PoolFindings {
            decomposition,
            units,
            traits,
            means_at_checkpoint: means,
            faults,
            leaders,
        })
    }

    /// Returns the slow mean of each kind's region where an update resumes, and none in any other run.
    fn saved_means(self) -> Result<BTreeMap<Kind, SlowMean>> {
        let Some(saved) = self.mode.resumed_models() else { return Ok(BTreeMap::new()) };
        let others = saved.kind_states()?.into_iter().map(|(kind, state)| (kind, state.slow_mean));
        Ok(others.chain([(Kind::whole(0), saved.json(bundle::file::SLOW_MEAN)?)]).collect())
    }

    /// Returns a test of whether a bucket lies in a gap that the models must not see.
    fn is_hidden(self, kind: Kind) -> impl Fn(usize) -> bool {
        let mut gaps = vec![0.0; self.cube.buckets()];
        self.missing[kind.target()].hide_gaps(&mut gaps);
        move |bucket| gaps[bucket].is_nan()
    }

    /// Hands on each cell in order: its position, its screened values, and its bursts before the backtest.
    fn screen_all(
        self,
        configs: &[ScreenConfig],
        mut on_cell: impl FnMut(usize, ScreenedSeries, BurstCounts) -> Result<()>,
    ) -> Result<()> {
        let Self { cube, mode, missing, .. } = self;
        let cells_at_once = (BUCKETS_AT_ONCE / cube.buckets()).max(rayon::current_num_threads());
        for range in self.ranges() {
            let readings = Readings::load(cube, mode, missing, shard::spans(cube, range.clone()))?;
            let screen = |position: usize| {
                let screened = readings.screen(configs, position)?;
                let config = &configs[cube.kind(cube.index.cells[position].cell()).target()];
                let are_events =
                    config.decomposition == Decomposition::Multiplicative && !config.are_readings;
                let bursts =
                    if are_events { screened.bursts(config) } else { BurstCounts::default() };
                Ok((position, screened, bursts))
            };
            for batch in shard::batches(range, cells_at_once) {
                let screened: Vec<_> = batch.into_par_iter().map(screen).collect::<Result<_>>()?;
                for (position, screened, bursts) in screened {
                    on_cell(position, screened, bursts)?;
                }
            }
        }
        Ok(())
    }

    /// Cuts the positions of all cells into ranges whose values fit in memory.
    fn ranges(self) -> Vec<Range<usize>> {
        let mut ranges: Vec<Range<usize>> = Vec::new();
        let mut values = 0;
        for (position, info) in self.cube.index.cells.iter().enumerate() {
            values += info.entries + 1;
            match ranges.last_mut().filter(|_| values <= VALUES_AT_ONCE) {
                Some(range) => range.end += 1,
                None => {
                    ranges.push(position..position + 1);
                    values = info.entries;
                }
            }
        }
        ranges
    }

    /// Estimates both from the buckets before the backtest, so that the backtest has no say in them. One
    /// global model serves all targets, so if any is additive then all are.
    fn decomposition_and_units(self) -> Result<(Decomposition, Vec<f64>)> {
        let Self { cube, missing, .. } = self;
        let are_events =
            |target: usize| cube.aggregate(target) == Aggregate::Count && missing[target].is_zero();
        let targets = 0..cube.targets();
        if targets.clone().all(are_events) {
            return Ok((Decomposition::Multiplicative, vec![1.0; cube.targets()]));
        }
        let cutoff = self.splits.range(Window::Test).start;
        let mut estimators = targets
            .clone()
            .map(|_| ScaleEstimator::new(cube.clock().bucket_seconds()))
            .collect_vec();
        cube.visit(
            |_| true,
            |cell, entries| {
                let target = cube.kind(cell).target();
                let entries: Vec<_> = entries.take_while(|(bucket, _)| *bucket < cutoff).collect();
                let Some(&(first, _)) = entries.first() else { return };
                let rows: u64 = entries.iter().map(|(_, sum)| sum.rows).sum();
                let data: Vec<_> = entries
                    .iter()
                    .map(|&(at, sum)| (at, cube.aggregate(target).value(sum)))
                    .collect();
                let rows_per_entry = rows as f64 / entries.len() as f64;
                estimators[target]
                    .add(&missing[target].known(first, &data)[..cutoff], rows_per_entry);
            },
        )?;
        let mut each = targets
            .clone()
            .map(|it| estimators[it].decomposition(cube.is_additive(Kind::whole(it))));
        let decomposition =
            each.find(|&it| it == Decomposition::Additive).unwrap_or(Decomposition::Multiplicative);
        let unit = |(target, estimator): (usize, ScaleEstimator)| match decomposition {
            Decomposition::Multiplicative if are_events(target) => 1.0,
            _ => estimator.unit(decomposition, !missing[target].is_zero()),
        };
        Ok((decomposition, estimators.into_iter().enumerate().map(unit).collect()))
    }

    /// Returns the country's weekend, unless the region's series shows other days to be the quiet ones.
    fn weekend(self, region: &[f64]) -> Weekend {
        let official = self.holidays.weekend();
        if self.cube.clock().bucket_seconds() > 86_400 {
            return official;
        }
        official.or_detected(&local_times(self, region.len(), official), region)
    }
}
