//! The part of a run that its report shows: the last buckets, the first of the forecast, and no more
//! areas than a page can hold.

use std::ops::Range;

use itertools::Itertools;
use wherecast_cube::{Cell, S2Cells};
use wherecast_ingest::Cube;
use wherecast_models::{Splits, Window};

/// The report shows up to this many buckets of plain history, then of the backtest, and then of the forecast.
const MAX_HISTORY: usize = 168;
const MAX_BACKTEST: usize = 240;
const MAX_FORECAST: usize = 336;
/// A value takes at most about 3 bytes of the page.
const MAX_VALUES: usize = 3_500_000;
/// A browser draws this many areas smoothly.
const MAX_AREAS: usize = 6000;

pub(crate) struct View {
    /// The positions of the buckets that are shown.
    pub(crate) buckets: Range<usize>,
    /// The position of the first of those that has a forecast.
    pub(crate) backtest: usize,
    /// The level of the S2 cells that cells are added up to, if they are too many to show.
    pub(crate) level: Option<u8>,
}

impl View {
    pub(crate) fn new(cube: &Cube, splits: &Splits) -> Self {
        let test = splits.range(Window::Test);
        let future = splits.range(Window::Future);
        let backtest = test.start.max(test.end.saturating_sub(MAX_BACKTEST));
        let buckets =
            backtest.saturating_sub(MAX_HISTORY)..future.end.min(future.start + MAX_FORECAST);
        // Each bucket has an actual value and a score, and then a forecast with its band.
        let values_per_area = 2 * buckets.len() + 3 * (buckets.end - backtest);
        let max_areas = MAX_AREAS.min(MAX_VALUES / values_per_area);
        let level = (cube.index.cells.len() > max_areas).then(|| finest_level(cube, max_areas));
        Self { buckets, backtest, level }
    }

    /// Returns the area that shows a cell.
    pub(crate) fn area(&self, cube: &Cube, cell: Cell) -> Cell {
        self.level.map_or(cell, |level| S2Cells::new(level).cell(cube.cells.centre(cell)))
    }
}

/// Returns the finest S2 level at which the cube's cells lie in no more than `max_areas`.
fn finest_level(cube: &Cube, max_areas: usize) -> u8 {
    let leaf = |cell| S2Cells::new(30).cell(cube.cells.centre(cell));
    let leaves: Vec<Cell> =
        cube.index.cells.iter().map(|info| leaf(info.cell())).sorted().collect();
    let areas =
        |level: u8| leaves.iter().map(|&it| S2Cells::new(level).holding(it)).dedup().count();
    (0..30).take_while(|&level| areas(level) <= max_areas).last().unwrap_or(0)
}
