//! A range of cells, read one series at a time.

use std::collections::{BTreeSet, HashMap};
use std::ops::Range;

use rayon::prelude::*;
use wherecast_cube::Cell;
use wherecast_models::{CellState, Pool, Series, Start, Window};

use crate::covariates::{Prepared, Site};
use crate::cube::Values;
use crate::error::Result;
use crate::forecast::history::History;
use crate::job::Advance;
use crate::saved::{Packs, Table};

/// About this many cell-buckets are worked on at once, and their results held.
const BATCH: usize = 1 << 18;

/// The buckets that hold data, for some cells and their neighbours.
pub(crate) struct Shard<'a> {
    history: &'a History<'a>,
    range: Range<usize>,
    values: HashMap<Cell, Values>,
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
        let cube = &history.cube;
        let own = cube.index.cells[range.clone()].iter();
        let wanted: BTreeSet<Cell> =
            own.flat_map(|info| cube.cells.neighbourhood(info.cell())).collect();
        let values =
            cube.values(|cell| wanted.contains(&cell), |tally| history.job.aggregate.value(tally))?;
        let (covariates, states) = (
            history.covariates.prepare(&wanted)?,
            Packs::load(history, range.clone(), Table::Profiles)?,
        );
        Ok(Self { history, range, values, covariates, states })
    }

    /// The shard's cells in order, in batches of at least so many for each core.
    pub(crate) fn batches(&self, least: usize) -> impl Iterator<Item = Range<usize>> + use<> {
        let buckets = self.history.splits.range(Window::Future).end;
        let (end, cells) =
            (self.range.end, (BATCH / buckets).max(least * rayon::current_num_threads()));
        self.range.clone().step_by(cells).map(move |start| start..end.min(start + cells))
    }

    /// Works on each series of a batch, on all cores. Results keep the cells' order.
    pub(crate) fn map<T: Send>(
        &self,
        batch: Range<usize>,
        advance: Advance,
        work: impl Fn(&Series) -> Result<T> + Sync,
    ) -> Vec<Result<T>> {
        let results =
            batch.clone().into_par_iter().map(|position| work(&self.series(position)?)).collect();
        advance(batch.len() as f64 / self.range.len() as f64);
        results
    }

    /// For each bucket, the shard's cells that hold data while none of their neighbours does.
    pub(crate) fn isolated(&self) -> Vec<u32> {
        let index = &self.history.cube.index;
        let mut isolated = vec![0; index.axis.buckets];
        for cell in index.cells[self.range.clone()].iter().map(|info| info.cell()) {
            let pool = self.pool(&self.history.cube.cells.neighbourhood(cell));
            self.data(cell)
                .iter()
                .for_each(|&(bucket, _)| isolated[bucket] += u32::from(pool.cells(bucket) == 1));
        }
        isolated
    }

    fn data(&self, cell: Cell) -> &[(usize, f64)] {
        self.values.get(&cell).map_or(&[], |data| data)
    }

    fn pool(&self, cells: &[Cell]) -> Pool {
        let mut pool = Pool::new(self.history.cube.index.axis.buckets);
        cells
            .iter()
            .flat_map(|&cell| self.data(cell))
            .for_each(|&(bucket, value)| pool.add(bucket, value));
        pool
    }

    fn series(&self, position: usize) -> Result<Series<'a>> {
        let History { cube, ranked, absence, setting, .. } = self.history;
        let (cell, first) = (cube.index.cells[position].cell(), cube.index.cells[position].first);
        let state: Option<CellState> = self.states.get(cell)?;
        let last = state.as_ref().and_then(CellState::last_value);
        let (actual, values) =
            absence.series((first, self.data(cell)), last, cube.index.axis.buckets);
        let neighbourhood = &cube.cells.neighbourhood(cell);
        let site = Site { cell, centre: cube.cells.centre(cell), neighbourhood };
        Ok(Series {
            key: cell.0,
            rank: ranked.partition_point(|&other| other < cell),
            first,
            start: match state {
                Some(state) => Start::Saved(Box::new(state)),
                None if self.history.is_new(position) => Start::Borrowed,
                None => Start::Scratch,
            },
            actual,
            values,
            neighbourhood: absence.pooled(&self.pool(neighbourhood), setting.form()),
            covariates: self.covariates.iter().map(|prepared| prepared(site)).collect(),
        })
    }
}
