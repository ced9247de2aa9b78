//! The coarser areas that a local model is fitted to in place of single cells.
//!
//! An area is an S2 cell, and holds the cells whose centres lie in it. It may reach beyond a shard, and
//! then each shard that it touches fits the same model to it.

use std::collections::{BTreeSet, HashMap};

use itertools::Itertools;
use rayon::prelude::*;
use wherecast_cube::{Cell, S2Cells};
use wherecast_models::{Pool, ScreenedPool, Window};

use crate::error::Result;
use crate::forecast::history::History;
use crate::forecast::readings::Readings;

/// Finer levels than this hold no two cells of any real run.
const FINEST: u8 = 24;

/// The areas that one local model may take.
pub(crate) struct Areas<'a> {
    history: &'a History<'a>,
    coarsest: u8,
    min_rows: Option<f64>,
}

impl<'a> Areas<'a> {
    /// With `min_rows`, a cell takes the smallest area that has so many rows in an average bucket
    /// before the blender's window, and at most one of the `coarsest` level.
    pub(crate) fn new(history: &'a History<'a>, coarsest: u8, min_rows: Option<f64>) -> Self {
        Self { history, coarsest, min_rows }
    }

    /// Those that hold a cell, finest first.
    fn holding(&self, cell: Cell) -> impl Iterator<Item = Cell> {
        let finest =
            if self.min_rows.is_some() { FINEST.max(self.coarsest) } else { self.coarsest };
        let centre = self.history.cube.cells.centre(cell);
        (self.coarsest..=finest).rev().map(move |level| S2Cells::new(level).cell(centre))
    }

    /// The area of each cell of a shard. One that is new, or dense enough to stand alone, has none.
    pub(crate) fn choose(&self, shard: u32) -> Result<HashMap<Cell, Cell>> {
        let Self { history, min_rows, .. } = *self;
        let trained = history.range(shard).filter(|&position| !history.cube.index.is_new(position));
        let own: Vec<Cell> =
            trained.map(|position| history.cube.index.cells[position].cell()).collect();
        let outermost: BTreeSet<_> = own.iter().map(|&cell| self.holding(cell).last()).collect();
        let cutoff = history.training().range(Window::Blend).start;
        let (mut of_cells, mut of_areas) = (HashMap::new(), HashMap::<Cell, u64>::new());
        if min_rows.is_some() {
            let is_near = |cell| outermost.contains(&self.holding(cell).last());
            history.cube.visit(is_near, |cell, tallies| {
                let rows: u64 = tallies
                    .filter(|(bucket, _)| *bucket < cutoff)
                    .map(|(_, tally)| tally.rows)
                    .sum();
                of_cells.insert(cell, rows);
                self.holding(cell).for_each(|area| *of_areas.entry(area).or_default() += rows);
            })?;
        }
        let is_dense = |rows: Option<&u64>| {
            rows.zip(min_rows).is_some_and(|(&rows, least)| rows as f64 >= least * cutoff as f64)
        };
        let area = |cell: Cell| {
            Some((cell, self.holding(cell).find_or_last(|area| is_dense(of_areas.get(area)))?))
        };
        Ok(own.into_iter().filter(|cell| !is_dense(of_cells.get(cell))).filter_map(area).collect())
    }

    /// The pooled values of some areas.
    pub(crate) fn series(
        &self,
        areas: impl Iterator<Item = Cell>,
    ) -> Result<Vec<(Cell, Vec<f64>)>> {
        let History { job, cube, absence, setting, .. } = self.history;
        let areas: BTreeSet<Cell> = areas.collect();
        let is_inside = |cell| self.holding(cell).any(|area| areas.contains(&area));
        let readings = Readings::load(job, cube, absence, is_inside)?;
        let positions =
            (0..cube.index.cells.len()).filter(|&at| is_inside(cube.index.cells[at].cell()));
        let of_position = |position: usize| {
            let holding = self.holding(cube.index.cells[position].cell());
            holding.filter(|area| areas.contains(area)).map(move |area| (area, position))
        };
        let members = positions.flat_map(of_position).into_group_map();
        let series = |&area: &Cell| {
            let positions = members.get(&area).into_iter().flatten();
            let Some(pooled) = &self.history.pooled else {
                let mut pool = Pool::new(cube.index.axis.buckets);
                let data = positions
                    .flat_map(|&position| readings.data(cube.index.cells[position].cell()));
                data.for_each(|&(bucket, value)| pool.add(bucket, value));
                return Ok((area, absence.pooled(&pool, setting.form())));
            };
            let mut pool = ScreenedPool::new(pooled.screening, cube.index.axis.buckets);
            for &position in positions {
                pool.add(&readings.screen(&pooled.screening, position)?);
            }
            Ok((area, pool.part_of(&pooled.region)))
        };
        areas.par_iter().map(series).collect()
    }
}
