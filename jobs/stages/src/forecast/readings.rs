//! The values of some cells, read from the cube and passed through the screen.

use std::collections::HashMap;

use wherecast_cube::{Aggregate, Cell, Tally};
use wherecast_models::{Before, Fault, FaultKind, Screen, Screened, Screening};

use crate::Job;
use crate::cube::missing::Absence;
use crate::cube::{Cube, Values};
use crate::error::Result;
use crate::saved::{Packs, Table};

/// A sum is incomplete if it has less than this share of the rows that its sensor steadily sends.
const COMPLETE: f64 = 0.8;
/// What is steady is judged by so many earlier buckets.
const EARLIER: usize = 7;

pub(crate) struct Readings<'a> {
    cube: &'a Cube,
    absence: &'a Absence,
    values: HashMap<Cell, Values>,
    /// The buckets whose sums lack some of their readings.
    incomplete: HashMap<Cell, Vec<usize>>,
    /// In an update that resumes: the cells' saved screens.
    screens: Packs,
}

impl<'a> Readings<'a> {
    pub(crate) fn load(
        job: &Job,
        cube: &'a Cube,
        absence: &'a Absence,
        is_wanted: impl Fn(Cell) -> bool,
    ) -> Result<Self> {
        let (mut values, mut incomplete) = (HashMap::new(), HashMap::new());
        let are_sums_of_readings = job.aggregate == Aggregate::Sum && !absence.is_zero();
        cube.visit(&is_wanted, |cell, tallies| {
            let tallies: Vec<(usize, Tally)> = tallies.collect();
            if are_sums_of_readings {
                incomplete.insert(cell, incomplete_buckets(&tallies));
            }
            let value = |(bucket, tally)| (bucket, job.aggregate.value(tally));
            values.insert(cell, tallies.into_iter().map(value).collect());
        })?;
        let screens = Packs::of(job, cube, Table::Screens, is_wanted)?;
        Ok(Self { cube, absence, values, incomplete, screens })
    }

    /// The buckets in which a cell holds data, and its values there.
    pub(crate) fn data(&self, cell: Cell) -> &[(usize, f64)] {
        self.values.get(&cell).map_or(&[], |data| data)
    }

    /// Screens the cell at some position.
    pub(crate) fn screen(&self, screening: &Screening, position: usize) -> Result<Screened> {
        let info = &self.cube.index.cells[position];
        let cell = info.cell();
        let mut values =
            self.absence.known((info.first, self.data(cell)), self.cube.index.axis.buckets);
        let take_out = |&bucket: &usize| {
            let value = std::mem::replace(&mut values[bucket], f64::NAN);
            Fault { kind: FaultKind::Incomplete, bucket, value }
        };
        let incomplete = self.incomplete.get(&cell).into_iter().flatten();
        let incomplete: Vec<Fault> =
            incomplete.filter(|&&bucket| bucket >= screening.resumed).map(take_out).collect();
        let before = match self.screens.get::<Screen>(cell)? {
            Some(saved) => Before::Saved(saved),
            None if self.cube.index.is_new(position) => Before::NewAt(info.first),
            None => Before::Nothing,
        };
        let mut screened = screening.screen(values, before);
        screened.faults.extend(incomplete);
        Ok(screened)
    }
}

/// The buckets with far fewer rows than nearly all of the last few had.
fn incomplete_buckets(tallies: &[(usize, Tally)]) -> Vec<usize> {
    let incomplete = |window: &[(usize, Tally)]| {
        let (bucket, tally) = window[EARLIER];
        let mut earlier: [f64; EARLIER] = std::array::from_fn(|at| window[at].1.rows as f64);
        if earlier.iter().all(|rows| tally.rows as f64 >= COMPLETE * rows) {
            return None;
        }
        earlier.sort_by(f64::total_cmp);
        let usual = earlier[EARLIER / 2];
        let alike = earlier.iter().filter(|rows| (*rows - usual).abs() <= 0.11 * usual).count();
        (alike + 1 >= EARLIER && (tally.rows as f64) < COMPLETE * usual).then_some(bucket)
    };
    tallies.windows(EARLIER + 1).filter_map(incomplete).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn incomplete(rows: &[u64]) -> Vec<usize> {
        incomplete_buckets(
            &rows.iter().map(|&rows| Tally { rows, value: 1.0 }).enumerate().collect::<Vec<_>>(),
        )
    }

    #[test]
    fn half_a_day_is_incomplete_but_a_short_month_or_a_new_schedule_is_not() {
        assert_eq!(incomplete(&[24, 24, 23, 24, 24, 24, 24, 12, 24]), [7]);
        assert_eq!(incomplete(&[31, 31, 30, 31, 30, 31, 31, 28, 31]), [0; 0]);
        assert_eq!(incomplete(&[4, 4, 4, 4, 4, 4, 4, 1, 1, 1, 1, 1, 1]), [7, 8]);
    }
}
