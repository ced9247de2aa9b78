//! Some cells, whose features are worked out one series at a time.

use std::collections::{BTreeSet, HashMap};
use std::ops::Range;

use rayon::prelude::*;
use wherecast_core::Pool;
use wherecast_cube::Cell;
use wherecast_ingest::Cube;
use wherecast_models::{
    CellState, Covariate, Features, ProfileState, ScreenedPool, ScreenedSeries, Series, Start,
    Window,
};
use wherecast_store::{OnProgress, Result};

use super::Dataset;
use super::covariates::{CellBinder, CellSite};
use super::pooling::Pooled;
use super::readings::Readings;
use super::siblings::Siblings;
use crate::bundle::{SavedStates, StateTable};

/// About this many cell-buckets are worked on at once, and their results held.
const CELL_BUCKETS_AT_ONCE: usize = 1 << 18;

/// The data of some cells and of their neighbours.
pub(crate) struct Shard<'a> {
    dataset: &'a Dataset<'a>,
    /// The positions of the cells in the cube, in order.
    positions: Vec<usize>,
    readings: Readings<'a>,
    covariates: Vec<CellBinder<'a>>,
    /// Each scenario has, for each covariate, what stands in for it if anything does.
    scenarios: Vec<Vec<Option<CellBinder<'a>>>>,
    siblings: Option<Siblings<'a>>,
    /// Each cell's work has so many rows besides those of its buckets.
    further_rows: usize,
    /// The saved states of the cells' profiles and of their last few buckets, in an update that resumes.
    profiles: SavedStates,
    recent: SavedStates,
}

impl Dataset<'_> {
    pub(crate) fn load_shard(&self, shard: u32) -> Result<Shard<'_>> {
        self.load_cells(self.shards.range(shard).collect())
    }

    /// Loads the cells at some positions, which must be in order, as a shard.
    pub(crate) fn load_cells(&self, positions: Vec<usize>) -> Result<Shard<'_>> {
        let Self { cube, mode, missing, .. } = self;
        let mut wanted = with_neighbours(cube, &positions);
        let places = wanted.iter().map(|&key| cube.cells().cell(key)).collect();
        let key = |position: usize| cube.index.cells[position].cell();
        let own: BTreeSet<Cell> = positions.iter().copied().map(key).collect();
        wanted.extend(own.iter().flat_map(|&it| cube.positions_beside(it)).map(key));
        let saved = |table| SavedStates::load(mode, table, |cell| own.contains(&cell));
        Ok(Shard {
            dataset: self,
            readings: Readings::load(cube, mode, missing, |cell| wanted.contains(&cell))?,
            covariates: self.covariates.prepare(&places)?,
            scenarios: self.scenarios.prepare(&places)?,
            siblings: Siblings::new(self),
            further_rows: 0,
            profiles: saved(StateTable::Profiles)?,
            recent: saved(StateTable::Recent)?,
            positions,
        })
    }
}

impl<'a> Shard<'a> {
    /// Makes its batches smaller, for work that has so many further rows for each cell.
    pub(crate) fn with_further_rows(self, further_rows: usize) -> Self {
        Self { further_rows, ..self }
    }

    fn cells_at_once(&self) -> usize {
        let buckets = self.dataset.splits.range(Window::Future).end + self.further_rows;
        (CELL_BUCKETS_AT_ONCE / buckets).max(rayon::current_num_threads())
    }

    /// Returns the positions of its cells, in batches of at least so many for each core.
    pub(crate) fn batches(&self, min_per_core: usize) -> impl Iterator<Item = &[usize]> {
        let size = self.cells_at_once().max(min_per_core * rayon::current_num_threads());
        self.positions.chunks(size)
    }

    /// Calls `work` with the features of each cell of a batch, on all cores. Results keep the cells' order.
    pub(crate) fn map<T: Send>(
        &self,
        batch: &[usize],
        on_progress: OnProgress,
        work: impl Fn(&Features) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let mut results = Vec::new();
        for positions in batch.chunks(self.cells_at_once()) {
            let each = positions.par_iter().copied();
            let Some(pooled) = &self.dataset.pooled else {
                results.par_extend(each.map(|at| self.with_format_1_features(at, &work)));
                continue;
            };
            let screened = self.screen(pooled, positions)?;
            results.par_extend(each.map(|at| self.with_features(pooled, &screened, at, &work)));
        }
        on_progress(batch.len() as f64 / self.positions.len() as f64);
        results.into_iter().collect()
    }

    /// Returns a cell's values as they are scored. Unlike those that the models see, they are judged with hindsight.
    pub(crate) fn scored(&self, series: &Series) -> Vec<f64> {
        let key = Cell(series.key);
        self.dataset
            .missing_of(key)
            .scored(self.dataset.cube.opening(key, series.first), self.data(key))
    }

    /// Returns the buckets in which a cell holds data, and its values there.
    pub(crate) fn data(&self, key: Cell) -> &[(usize, f64)] {
        self.readings.data(key)
    }

    /// Returns a cell's covariates as they are in each scenario.
    pub(crate) fn scenarios(
        &self,
        key: Cell,
    ) -> impl Iterator<Item = Vec<Box<dyn Covariate + '_>>> {
        self.scenarios.iter().map(move |stand_ins| {
            let binders = stand_ins.iter().zip(&self.covariates);
            self.bind(key, binders.map(|(stand_in, usual)| stand_in.as_ref().unwrap_or(usual)))
        })
    }

    /// Binds some covariates to the cell of a series, and adds the cell's other series.
    fn bind<'b>(
        &'b self,
        key: Cell,
        binders: impl Iterator<Item = &'b CellBinder<'a>>,
    ) -> Vec<Box<dyn Covariate + 'b>> {
        let cube = self.dataset.cube;
        let cell = cube.cells().cell(key);
        let neighbourhood = &cube.map.neighbourhood(cell);
        let site = CellSite { cell, centre: cube.map.centre(cell), neighbourhood };
        let siblings = self.siblings.iter().map(|siblings| siblings.bind(key, &self.readings));
        binders.map(|bind| bind(site) as Box<dyn Covariate>).chain(siblings).collect()
    }

    /// Counts, for each bucket, the shard's cells that hold data while none of their neighbours does.
    pub(crate) fn isolated(&self) -> Vec<u32> {
        let cube = self.dataset.cube;
        let mut isolated = vec![0; cube.buckets()];
        for info in self.positions.iter().map(|&position| &cube.index.cells[position]) {
            let pool = self.raw_neighbourhood(info.cell());
            for &(bucket, _) in self.readings.data(info.cell()) {
                isolated[bucket] += u32::from(pool.cells(bucket) == 1);
            }
        }
        isolated
    }

    /// Pools the raw values of a cell and its neighbours.
    fn raw_neighbourhood(&self, cell: Cell) -> Pool {
        let cube = self.dataset.cube;
        let mut pool = Pool::new(cube.buckets());
        for cell in cube.cells().neighbourhood(cell) {
            self.readings.data(cell).iter().for_each(|&(bucket, value)| pool.add(bucket, value));
        }
        pool
    }

    /// Screens the cells at some positions, and their neighbours.
    fn screen(
        &self,
        pooled: &Pooled,
        positions: &[usize],
    ) -> Result<HashMap<Cell, ScreenedSeries>> {
        let cube = self.dataset.cube;
        let screen = |cell: Cell| {
            let screened = self.readings.screen(&pooled.screens, cube.index.position(cell)?);
            Some(screened.map(|screened| (cell, screened)))
        };
        with_neighbours(cube, positions).into_par_iter().filter_map(screen).collect()
    }

    fn with_features<T>(
        &self,
        pooled: &Pooled,
        screened: &HashMap<Cell, ScreenedSeries>,
        position: usize,
        work: impl Fn(&Features) -> Result<T>,
    ) -> Result<T> {
        let cube = self.dataset.cube;
        let cell = cube.index.cells[position].cell();
        let kind = self.dataset.region_kind(cell);
        let screen = pooled.screens[kind.target()];
        let mut pool = ScreenedPool::new(screen, cube.buckets());
        for series in cube.cells().neighbourhood(cell).iter().filter_map(|cell| screened.get(cell))
        {
            pool.add(series);
        }
        let state: Option<ProfileState> = self.profiles.get(cell)?;
        let last_saved = state.as_ref().and_then(ProfileState::last_value);
        let mut series =
            self.series(position, last_saved, pool.area_series(&pooled.regions[&kind]));
        // A cell with a state of its own has no need to borrow the region's.
        if state.is_some() {
            series.start = Start::Scratch;
        }
        let missing = self.dataset.missing_of(cell);
        let context = self.dataset.context_of(kind);
        let filled = missing
            .interpolates()
            .then(|| screened[&cell].filled(&screen, |values| missing.interpolate(values)));
        let screened = filled.as_ref().or(screened.get(&cell));
        work(
            &Features::screened(context, &series, screened, state).resuming(self.recent.get(cell)?),
        )
    }

    fn with_format_1_features<T>(
        &self,
        position: usize,
        work: impl Fn(&Features) -> Result<T>,
    ) -> Result<T> {
        let Dataset { cube, missing, context, .. } = self.dataset;
        let cell = cube.index.cells[position].cell();
        let state: Option<CellState> = self.profiles.get(cell)?;
        let last_saved = state.as_ref().and_then(CellState::last_value);
        let neighbourhood =
            missing[0].pooled(&self.raw_neighbourhood(cell), context.decomposition());
        let mut series = self.series(position, last_saved, neighbourhood);
        if let Some(state) = state {
            series.start = Start::Saved(Box::new(state));
        }
        work(&Features::new(context, &series))
    }

    /// Builds a cell's series as it would be without a saved state. `last_saved` is the last value before one.
    fn series(&self, position: usize, last_saved: Option<f64>, pooled: Vec<f64>) -> Series<'_> {
        let Dataset { cube, mode, tested_cells, .. } = self.dataset;
        let info = &cube.index.cells[position];
        let cell = info.cell();
        let data = self.readings.data(cell);
        let missing = self.dataset.missing_of(cell);
        let actual = missing.known(self.dataset.cube.opening(info.cell(), info.first), data);
        Series {
            key: cell.0,
            rank: tested_cells.partition_point(|&other| other < cell),
            first: info.first,
            start: if mode.is_new(position) { Start::Borrowed } else { Start::Scratch },
            values: missing.filled(&actual, data, last_saved),
            actual,
            neighbourhood: pooled,
            covariates: self.bind(cell, self.covariates.iter()),
        }
    }
}

fn with_neighbours(cube: &Cube, positions: &[usize]) -> BTreeSet<Cell> {
    let cells = positions.iter().map(|&position| &cube.index.cells[position]);
    cells.flat_map(|info| cube.cells().neighbourhood(info.cell())).collect()
}

/// Returns a test of whether a cell lies between the first and the last of those at some positions.
pub(super) fn spans(cube: &Cube, positions: Range<usize>) -> impl Fn(Cell) -> bool + use<> {
    let cells = &cube.index.cells[positions];
    let ends = cells.first().zip(cells.last()).map(|(first, last)| first.cell()..=last.cell());
    move |cell| ends.as_ref().is_some_and(|ends| ends.contains(&cell))
}

/// Cuts a range into batches of one size, and a last one that may be shorter.
pub(super) fn batches(range: Range<usize>, size: usize) -> impl Iterator<Item = Range<usize>> {
    range.clone().step_by(size).map(move |start| start..range.end.min(start + size))
}
