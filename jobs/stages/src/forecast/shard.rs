//! A range of cells, followed one series at a time.

use std::collections::{BTreeSet, HashMap};
use std::ops::Range;

use rayon::prelude::*;
use wherecast_cube::Cell;
use wherecast_models::{
    CellState, Features, Pool, ProfileState, Screened, ScreenedPool, Series, Start, Window,
};

use crate::covariates::{Prepared, Site};
use crate::error::Result;
use crate::forecast::history::History;
use crate::forecast::pooling::Pooled;
use crate::forecast::readings::Readings;
use crate::job::Advance;
use crate::saved::{Packs, Table};

/// About this many cell-buckets are worked on at once, and their results held.
const BATCH: usize = 1 << 18;

/// The buckets that hold data, for some cells and their neighbours.
pub(crate) struct Shard<'a> {
    history: &'a History<'a>,
    range: Range<usize>,
    readings: Readings<'a>,
    covariates: Vec<Prepared<'a>>,
    /// In an update that resumes: the cells' saved states.
    states: Packs,
}

impl<'a> Shard<'a> {
    pub(crate) fn load(history: &'a History<'a>, shard: u32) -> Result<Self> {
        Self::of(history, history.range(shard))
    }

    /// Of the cells at some positions.
    pub(crate) fn of(history: &'a History<'a>, range: Range<usize>) -> Result<Self> {
        let History { job, cube, absence, .. } = history;
        let wanted = with_neighbours(history, range.clone());
        Ok(Self {
            history,
            readings: Readings::load(job, cube, absence, |cell| wanted.contains(&cell))?,
            covariates: history.covariates.prepare(&wanted)?,
            states: Packs::load(history, range.clone(), Table::Profiles)?,
            range,
        })
    }

    fn cells_at_once(&self) -> usize {
        (BATCH / self.history.splits.range(Window::Future).end).max(rayon::current_num_threads())
    }

    /// The shard's cells in order, in batches of at least so many for each core.
    pub(crate) fn batches(&self, least: usize) -> impl Iterator<Item = Range<usize>> + use<> {
        pieces(self.range.clone(), self.cells_at_once().max(least * rayon::current_num_threads()))
    }

    /// Works on each cell of a batch, on all cores. Results keep the cells' order.
    pub(crate) fn map<T: Send>(
        &self,
        batch: Range<usize>,
        advance: Advance,
        work: impl Fn(&Features) -> Result<T> + Sync,
    ) -> Vec<Result<T>> {
        let mut results = Vec::new();
        for some in pieces(batch.clone(), self.cells_at_once()) {
            let Some(pooled) = &self.history.pooled else {
                results.par_extend(
                    some.into_par_iter().map(|position| self.follow_format_1(position, &work)),
                );
                continue;
            };
            match self.screen(pooled, some.clone()) {
                Ok(screened) => results.par_extend(
                    some.into_par_iter()
                        .map(|position| self.follow(pooled, &screened, position, &work)),
                ),
                Err(error) => results.push(Err(error)),
            }
        }
        advance(batch.len() as f64 / self.range.len() as f64);
        results
    }

    /// A cell's values as they are scored. Unlike those that the models see, they are judged with hindsight.
    pub(crate) fn scored(&self, series: &Series) -> Vec<f64> {
        let data = self.readings.data(Cell(series.key));
        self.history.absence.actual((series.first, data), series.actual.len())
    }

    /// For each bucket, the shard's cells that hold data while none of their neighbours does.
    pub(crate) fn isolated(&self) -> Vec<u32> {
        let index = &self.history.cube.index;
        let mut isolated = vec![0; index.axis.buckets];
        for cell in index.cells[self.range.clone()].iter().map(|info| info.cell()) {
            let pool = self.raw_pool(cell);
            for &(bucket, _) in self.readings.data(cell) {
                isolated[bucket] += u32::from(pool.cells(bucket) == 1);
            }
        }
        isolated
    }

    /// The raw values of a cell and its neighbours.
    fn raw_pool(&self, cell: Cell) -> Pool {
        let cube = &self.history.cube;
        let mut pool = Pool::new(cube.index.axis.buckets);
        let neighbourhood = cube.cells.neighbourhood(cell);
        let data = neighbourhood.iter().flat_map(|&cell| self.readings.data(cell));
        data.for_each(|&(bucket, value)| pool.add(bucket, value));
        pool
    }

    /// Screens the cells at some positions, and their neighbours.
    fn screen(&self, pooled: &Pooled, positions: Range<usize>) -> Result<HashMap<Cell, Screened>> {
        let screen = |cell: Cell| {
            let position = self.history.cube.index.position(cell)?;
            Some(self.readings.screen(&pooled.screening, position).map(|screened| (cell, screened)))
        };
        with_neighbours(self.history, positions).into_par_iter().filter_map(screen).collect()
    }

    fn follow<T>(
        &self,
        pooled: &Pooled,
        screened: &HashMap<Cell, Screened>,
        position: usize,
        work: impl Fn(&Features) -> Result<T>,
    ) -> Result<T> {
        let History { cube, absence, setting, .. } = self.history;
        let cell = cube.index.cells[position].cell();
        let mut pool = ScreenedPool::new(pooled.screening, cube.index.axis.buckets);
        cube.cells
            .neighbourhood(cell)
            .iter()
            .filter_map(|cell| screened.get(cell))
            .for_each(|cell| pool.add(cell));
        let state: Option<ProfileState> = self.states.get(cell)?;
        let last = state.as_ref().and_then(ProfileState::last_value);
        let mut series = self.series(position, last, pool.part_of(&pooled.region));
        if state.is_some() {
            series.start = Start::Scratch;
        }
        let filled = absence.interpolates().then(|| {
            screened[&cell].filled(&pooled.screening, |values| absence.interpolate(values))
        });
        work(&Features::screened(setting, &series, filled.as_ref().or(screened.get(&cell)), state))
    }

    fn follow_format_1<T>(
        &self,
        position: usize,
        work: impl Fn(&Features) -> Result<T>,
    ) -> Result<T> {
        let History { cube, absence, setting, .. } = self.history;
        let cell = cube.index.cells[position].cell();
        let state: Option<CellState> = self.states.get(cell)?;
        let last = state.as_ref().and_then(CellState::last_value);
        let mut series =
            self.series(position, last, absence.pooled(&self.raw_pool(cell), setting.form()));
        if let Some(state) = state {
            series.start = Start::Saved(Box::new(state));
        }
        work(&Features::new(setting, &series))
    }

    /// A cell's series as it would be without a saved state. `last` is the last value before such a state.
    fn series(&self, position: usize, last: Option<f64>, pooled: Vec<f64>) -> Series<'a> {
        let History { cube, ranked, absence, .. } = self.history;
        let info = &cube.index.cells[position];
        let cell = info.cell();
        let data = self.readings.data(cell);
        let (actual, values) = absence.series((info.first, data), last, cube.index.axis.buckets);
        let neighbourhood = &cube.cells.neighbourhood(cell);
        let site = Site { cell, centre: cube.cells.centre(cell), neighbourhood };
        Series {
            key: cell.0,
            rank: ranked.partition_point(|&other| other < cell),
            first: info.first,
            start: if cube.index.is_new(position) { Start::Borrowed } else { Start::Scratch },
            actual,
            values,
            neighbourhood: pooled,
            covariates: self.covariates.iter().map(|prepared| prepared(site)).collect(),
        }
    }
}

fn with_neighbours(history: &History, positions: Range<usize>) -> BTreeSet<Cell> {
    let cube = &history.cube;
    cube.index.cells[positions]
        .iter()
        .flat_map(|info| cube.cells.neighbourhood(info.cell()))
        .collect()
}

fn pieces(range: Range<usize>, size: usize) -> impl Iterator<Item = Range<usize>> {
    range.clone().step_by(size).map(move |start| start..range.end.min(start + size))
}
