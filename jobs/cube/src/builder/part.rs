//! One part of a cube, and the quick way into it for simple events.
//!
//! Vector instructions give each point the key of its square. A square's cell, and whether the area
//! covers it, are worked out the plain way for its first point only. So only points in squares on the
//! area's edge, or too near a square's own edge to be sure, are tested one by one. Events that follow
//! one another in one granule of time are then added together.

use foldhash::HashMap;

use super::granules::Granules;
use super::tallies::Tallies;
use super::{Account, Rules};
use crate::cells::UNSURE;
use crate::read::Run;
use crate::{Activity, Cell, Point, Reason, Strand};

/// In place of a square's row among the tallies: it is outside the area, or its points must be tested.
const OUTSIDE: u32 = u32::MAX - 1;
const DOUBTFUL: u32 = u32::MAX;

pub(super) struct Part {
    pub(super) tallies: Tallies,
    granules: Granules,
    /// The row of each square, by its key.
    squares: HashMap<u64, u32>,
    /// Room for a run's keys and rows, and for one point's cells.
    keys: Vec<u64>,
    rows: Vec<u32>,
    cells: Vec<Cell>,
}

impl Part {
    pub(super) fn new(rules: &Rules) -> Self {
        let (tallies, granules) = (Tallies::new(rules.aggregate), Granules::new(rules.clock));
        let (squares, keys, rows, cells) = Default::default();
        Self { tallies, granules, squares, keys, rows, cells }
    }

    pub(super) fn add(&mut self, run: &Run, rules: &Rules, account: &mut Account) {
        let Self { tallies, granules, squares, keys, rows, cells } = self;
        keys.resize(run.seconds.len(), UNSURE);
        rules.cells.squares(run.latitudes, run.longitudes, keys);
        // This loop waits for memory. Kept short, it waits for many rows at once.
        rows.clear();
        rows.extend(keys.iter().map(|key| squares.get(key).copied().unwrap_or(DOUBTFUL)));

        let (mut start, mut kept) = (0, 0);
        while let Some(&second) = run.seconds.get(start) {
            let granule =
                granules.of((second, run.is_utc), rules, (tallies, &mut account.activity));
            let (mut end, mut latest) = (start, second);
            while end < rows.len() && rows[end] < OUTSIDE && granule.holds(run.seconds[end]) {
                (end, latest) = (end + 1, latest.max(run.seconds[end]));
            }
            let point = || Point::from([run.longitudes[start], run.latitudes[start]]);
            let fate = granule.column.and_then(|column| {
                if end > start {
                    tallies.add(column, &rows[start..end], &run.values[start..end]);
                } else {
                    locate((keys[start], point()), rules, tallies, (squares, cells))?;
                    tallies.add_to_cells(column, cells, run.values[start]);
                }
                Ok(())
            });
            end = end.max(start + 1);
            match fate {
                Ok(()) => {
                    granule.keep(end - start, latest);
                    kept += (end - start) as u64;
                }
                Err(reason) => (start as u64..end as u64).for_each(|at| {
                    account.drop_row(reason, run.first + at, || point().to_string())
                }),
            }
            start = end;
        }
        (account.rows.read, account.rows.kept) =
            (account.rows.read + kept, account.rows.kept + kept);
    }

    pub(super) fn finish(self, activity: &mut Activity) -> impl Iterator<Item = Strand> + use<> {
        self.granules.finish(activity);
        self.tallies.into_strands()
    }
}

/// Finds the cells of a point whose square is new, or not inside the area.
#[inline(never)]
fn locate(
    (key, point): (u64, Point),
    rules: &Rules,
    tallies: &mut Tallies,
    (squares, cells): (&mut HashMap<u64, u32>, &mut Vec<Cell>),
) -> Result<(), Reason> {
    let row = (key != UNSURE)
        .then(|| *squares.entry(key).or_insert_with(|| row_of_square(point, rules, tallies)));
    if row == Some(OUTSIDE) && !rules.is_swapped(point, cells) {
        return Err(Reason::OutsideRegion);
    }
    rules.locate(point, None, cells)
}

#[cold]
fn row_of_square(point: Point, rules: &Rules, tallies: &mut Tallies) -> u32 {
    let mut cells = Vec::new();
    rules.cells.locate(point, &mut cells);
    let covers = if rules.area.is_bounded() {
        rules.area.covers(rules.cells.shape(cells[0]).frame())
    } else {
        Some(true)
    };
    covers.map_or(DOUBTFUL, |covers| if covers { tallies.row(cells[0]) } else { OUTSIDE })
}
