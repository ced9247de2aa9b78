//! The one pass over all cells that comes before any model. It settles the run's decomposition and unit,
//! screens every cell for faulty values, and pools the cells into the region's series.
//!
//! It is a part of partition's work. Updates of models of format 1 do without it.

use std::ops::Range;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use wherecast_crds::Stage;
use wherecast_cube::Aggregate;
use wherecast_ingest::Cube;
use wherecast_models::{
    BurstCounts, Decomposition, RegionSeries, ScaleEstimator, ScreenConfig, ScreenedPool,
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
    pub(super) missing: &'a MissingPolicy,
    #[serde(skip)]
    pub(super) holidays: &'a HolidayCalendar,
}

/// The result of the pass.
pub(crate) struct Pooled {
    pub(crate) findings: PoolFindings,
    pub(super) screen: ScreenConfig,
    pub(super) region: RegionSeries,
    /// The table of each cell's screen at the checkpoint.
    pub(crate) screen_states: Location,
}

/// What the pass has found.
#[derive(Serialize, Deserialize)]
pub(crate) struct PoolFindings {
    decomposition: Decomposition,
    unit: f64,
    pub(crate) traits: RegionTraits,
    pub(crate) mean_at_checkpoint: SlowMean,
    pub(super) faults: Faults,
}

impl Pooling<'_> {
    pub(super) fn key(self) -> Key {
        self.cube.cache().key(Stage::Partition, self)
    }

    /// Makes the pass, unless an earlier task has.
    pub(super) fn load(self) -> Result<Pooled> {
        let entry = self.cube.cache().entry(&self.key());
        let artifact = entry.get_or_compute(|folder| self.compute(folder))?;
        let region = postcard::from_bytes(&artifact.bytes(REGION)?)
            .map_err(|error| Error::damaged_work(artifact.file(REGION), error))?;
        Ok(Pooled {
            screen: self.screen_config(artifact.summary.decomposition, artifact.summary.unit),
            region,
            screen_states: artifact.file(StateTable::Screens.file_name()),
            findings: artifact.summary,
        })
    }

    fn screen_config(self, decomposition: Decomposition, unit: f64) -> ScreenConfig {
        let start_on_axis = |window| {
            let start = self.training_splits.range(window).start;
            start.saturating_sub(self.mode.skipped()).min(self.cube.buckets())
        };
        ScreenConfig {
            decomposition,
            unit,
            are_readings: !self.missing.is_zero(),
            seconds: self.cube.clock().bucket_seconds(),
            cutoff: start_on_axis(Window::Test),
            trained: start_on_axis(Window::Future),
            resumed: self.mode.resumed().unwrap_or(0),
            checkpoint: checkpoint(self.cube, &self.splits),
        }
    }

    fn compute(self, folder: &Location) -> Result<PoolFindings> {
        let Self { cube, mode, missing, .. } = self;
        let training = mode.saved_models().map(|saved| &saved.training);
        let (decomposition, unit) = match training {
            Some(training) => (training.decomposition, training.unit),
            None => self.decomposition_and_unit()?,
        };
        let screen = self.screen_config(decomposition, unit);
        let mut pool = ScreenedPool::new(screen, cube.buckets());
        let mut faults = Faults::default();
        let mut bursts = BurstCounts::default();
        let mut states = RowWriter::new(&folder.join(StateTable::Screens.file_name()));
        self.screen_all(&screen, |position, screened, own_bursts| {
            let cell = cube.index.cells[position].cell();
            pool.add(&screened);
            faults.add(cell, &screened.faults);
            bursts = bursts.merge(own_bursts);
            states.push(StateRow::new(cell, screened.state))
        })?;
        states.finish()?;

        let mut gaps = vec![0.0; cube.buckets()];
        missing.hide_gaps(&mut gaps);
        let is_hidden = |bucket: usize| gaps[bucket].is_nan();
        let trained = training.and_then(|training| training.traits);
        let start = trained.map_or_else(|| pool.start(is_hidden), |traits| traits.start);
        let mean = match mode.resumed_models() {
            Some(saved) => saved.json(bundle::file::SLOW_MEAN)?,
            None => start,
        };
        let (region, mean_at_checkpoint) = pool.region(mean, is_hidden);
        folder.join(REGION).write(postcard::to_stdvec(&region).expect("a series is plain data"))?;

        let early_cells = cube.index.cells.iter().filter(|info| info.first < screen.cutoff);
        let traits = trained.unwrap_or_else(|| RegionTraits {
            weekend: self.weekend(&region.values[..screen.cutoff]),
            bursts_persist: bursts.persist(),
            has_many_cells: early_cells.count() >= MANY_CELLS,
            start,
        });
        Ok(PoolFindings { decomposition, unit, traits, mean_at_checkpoint, faults })
    }

    /// Hands on each cell in order: its position, its screened values, and its bursts before the backtest.
    fn screen_all(
        self,
        config: &ScreenConfig,
        mut on_cell: impl FnMut(usize, ScreenedSeries, BurstCounts) -> Result<()>,
    ) -> Result<()> {
        let Self { cube, mode, missing, .. } = self;
        let are_events =
            config.decomposition == Decomposition::Multiplicative && !config.are_readings;
        let cells_at_once = (BUCKETS_AT_ONCE / cube.buckets()).max(rayon::current_num_threads());
        for range in self.ranges() {
            let readings = Readings::load(cube, mode, missing, shard::spans(cube, range.clone()))?;
            let screen = |position: usize| {
                let screened = readings.screen(config, position)?;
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

    /// Estimates both from the buckets before the backtest, so that the backtest has no say in them.
    fn decomposition_and_unit(self) -> Result<(Decomposition, f64)> {
        let Self { cube, missing, .. } = self;
        let aggregate = cube.aggregate();
        if aggregate == Aggregate::Count && missing.is_zero() {
            return Ok((Decomposition::Multiplicative, 1.0));
        }
        let cutoff = self.splits.range(Window::Test).start;
        let mut estimator = ScaleEstimator::new(cube.clock().bucket_seconds());
        cube.visit(
            |_| true,
            |_, entries| {
                let entries: Vec<_> = entries.take_while(|(bucket, _)| *bucket < cutoff).collect();
                let Some(&(first, _)) = entries.first() else { return };
                let rows: u64 = entries.iter().map(|(_, sum)| sum.rows).sum();
                let data: Vec<_> =
                    entries.iter().map(|&(at, sum)| (at, aggregate.value(sum))).collect();
                let rows_per_entry = rows as f64 / entries.len() as f64;
                estimator.add(&missing.known(first, &data)[..cutoff], rows_per_entry);
            },
        )?;
        let decomposition = estimator.decomposition(cube.plan.source.read.is_additive());
        Ok((decomposition, estimator.unit(decomposition, !missing.is_zero())))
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
