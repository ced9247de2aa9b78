//! The coarser areas that a local model is fitted to in place of single cells.
//!
//! An area is an S2 cell, and holds the cells whose centres lie in it. It may reach beyond a shard, and
//! then each shard that it touches fits the same model to it.

use std::collections::{BTreeSet, HashMap};

use itertools::Itertools;
use rayon::prelude::*;
use wherecast_core::Pool;
use wherecast_cube::{Cell, S2Cells};
use wherecast_models::{Features, ScreenedPool, Series, Start, Window};
use wherecast_store::Result;

use super::Dataset;
use super::readings::Readings;
use crate::bundle::SavedStates;

/// Finer levels than this hold no two cells of any real run.
const FINEST_LEVEL: u8 = 24;

/// The areas that one local model may take.
pub(crate) struct CoarseAreas<'a> {
    pub(crate) dataset: &'a Dataset<'a>,
    /// No area is larger than a cell of this level.
    pub(crate) coarsest_level: u8,
    /// If given, a cell takes the smallest area that has this many rows in an average bucket of training.
    pub(crate) min_rows: Option<f64>,
}

impl CoarseAreas<'_> {
    /// Returns the areas that hold a cell, finest first.
    fn holding(&self, cell: Cell) -> impl Iterator<Item = Cell> {
        let coarsest = self.coarsest_level;
        let finest = if self.min_rows.is_some() { FINEST_LEVEL.max(coarsest) } else { coarsest };
        let centre = self.dataset.cube.cells.centre(cell);
        (coarsest..=finest).rev().map(move |level| S2Cells::new(level).cell(centre))
    }

    /// Chooses the area of each cell of a shard. A cell that is new, or dense enough to stand alone, gets none.
    pub(crate) fn choose(&self, shard: u32) -> Result<HashMap<Cell, Cell>> {
        let Dataset { cube, mode, shards, training_splits, .. } = self.dataset;
        let trained = shards.range(shard).filter(|&position| !mode.is_new(position));
        let cells: Vec<Cell> = trained.map(|position| cube.index.cells[position].cell()).collect();
        let cutoff = training_splits.range(Window::Blend).start;
        let mut rows_by_cell = HashMap::new();
        let mut rows_by_area = HashMap::<Cell, u64>::new();
        if self.min_rows.is_some() {
            let outermost: BTreeSet<_> = cells.iter().map(|&it| self.holding(it).last()).collect();
            let is_near = |cell| outermost.contains(&self.holding(cell).last());
            cube.visit(is_near, |cell, entries| {
                let training = entries.filter(|(bucket, _)| *bucket < cutoff);
                let rows: u64 = training.map(|(_, sum)| sum.rows).sum();
                rows_by_cell.insert(cell, rows);
                self.holding(cell).for_each(|area| *rows_by_area.entry(area).or_default() += rows);
            })?;
        }
        let is_dense = |rows: Option<&u64>| {
            rows.zip(self.min_rows).is_some_and(|(&rows, min)| rows as f64 >= min * cutoff as f64)
        };
        let with_area = |cell: Cell| {
            let area = self.holding(cell).find_or_last(|area| is_dense(rows_by_area.get(area)))?;
            Some((cell, area))
        };
        let sparse = cells.into_iter().filter(|cell| !is_dense(rows_by_cell.get(cell)));
        Ok(sparse.filter_map(with_area).collect())
    }

    /// Returns the pooled values of some areas.
    pub(crate) fn values(&self, areas: BTreeSet<Cell>) -> Result<Vec<(Cell, Vec<f64>)>> {
        let Dataset { cube, mode, missing, context, pooled, .. } = self.dataset;
        let holding = |cell| self.holding(cell).filter(|area| areas.contains(area));
        let readings = Readings::load(cube, mode, missing, |cell| holding(cell).next().is_some())?;
        let positions_by_area = (cube.index.cells.iter().enumerate())
            .flat_map(|(position, info)| holding(info.cell()).map(move |area| (area, position)))
            .into_group_map();
        let pool = |&area: &Cell| {
            let positions = positions_by_area.get(&area).into_iter().flatten();
            let Some(pooled) = pooled else {
                let mut pool = Pool::new(cube.buckets());
                let data = positions.flat_map(|&at| readings.data(cube.index.cells[at].cell()));
                data.for_each(|&(bucket, value)| pool.add(bucket, value));
                return Ok((area, missing.pooled(&pool, context.decomposition())));
            };
            let mut pool = ScreenedPool::new(pooled.screen, cube.buckets());
            for &position in positions {
                pool.add(&readings.screen(&pooled.screen, position)?);
            }
            Ok((area, pool.area_series(&pooled.region)))
        };
        areas.par_iter().map(pool).collect()
    }

    /// Calls `work` with the features of an area's values. `state` is that of its profile, from the table `saved`.
    pub(crate) fn with_features<T>(
        &self,
        values: Vec<f64>,
        saved: &SavedStates,
        state: Option<&[u8]>,
        work: impl FnOnce(&Features) -> Result<T>,
    ) -> Result<T> {
        let Dataset { mode, context, .. } = self.dataset;
        if mode.is_format_1() {
            let state = state.map(|bytes| saved.decode(bytes)).transpose()?;
            let series = Series::pooled(values, state.map_or(Start::Scratch, Start::Saved));
            work(&Features::new(context, &series))
        } else {
            let state = state.map(|bytes| saved.decode(bytes)).transpose()?;
            work(&Features::screened(context, &Series::pooled(values, Start::Scratch), None, state))
        }
    }
}
