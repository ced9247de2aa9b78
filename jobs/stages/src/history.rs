//! The cube as the models see it: split in time, cut into shards, and read one series at a time.

use std::collections::{BTreeSet, HashMap};
use std::ops::Range;

use itertools::Itertools;
use rayon::prelude::*;
use serde::Serialize;
use wherecast_crds::{SpecError, Stage};
use wherecast_cube::{Aggregate, Cell, Entry};
use wherecast_models::{
    Calendar, Form, LocalTime, Pool, Series, Setting, Splits, TooShort, Window,
};
use wherecast_report::grouped;

use crate::Job;
use crate::error::{Error, Result};
use crate::job::Advance;
use crate::missing::Absence;
use crate::stage::partition::Cube;
use crate::table::{self, ROW_GROUP};
use crate::work::{Work, fingerprint};

/// Models take some hours of one core for this many, and their stored forecasts some gigabytes.
const MOST_CELL_BUCKETS: usize = 10_000_000_000;
/// About this many cell-buckets are worked on at once, and their results held.
const BATCH: usize = 1 << 18;

/// What every stage after partition starts from. It holds no series.
pub(crate) struct History<'a> {
    pub(crate) job: &'a Job,
    pub(crate) cube: Cube,
    pub(crate) splits: Splits,
    pub(crate) absence: Absence,
    pub(crate) setting: Setting,
    /// The cells that held data before the test, in order. Only they count toward a cell's rank.
    pub(crate) tested: Vec<Cell>,
}

impl<'a> History<'a> {
    pub(crate) fn load(job: &'a Job, inputs: &str) -> Result<Self> {
        Self::new(job, Cube::load(job, inputs)?)
    }

    pub(crate) fn new(job: &'a Job, cube: Cube) -> Result<Self> {
        let splits = split(job, &cube)?;
        let size = cube.index.cells.len() * splits.range(Window::Future).end;
        if size > MOST_CELL_BUCKETS {
            let [size, most] = [size, MOST_CELL_BUCKETS].map(|count| grouped(count as u64));
            return Err(Error::Mistake(format!(
                "cells times buckets come to {size} and the limit is {most}; make the cells larger or time.bucket longer"
            )));
        }
        let absence = Absence::new(job, &cube, splits.range(Window::Test).start);
        let setting = setting(job, &cube, &splits, &absence);
        let known =
            cube.index.cells.iter().filter(|info| info.first < splits.range(Window::Test).start);
        let tested: Vec<Cell> = known.map(|info| info.cell()).collect();
        if tested.is_empty() {
            let problem =
                "no event comes before the backtest; move time.start or evaluation.testStart later";
            return Err(Error::Mistake(format!("too little history: {problem}")));
        }
        Ok(Self { job, cube, splits, absence, setting, tested })
    }

    /// Every cell costs the models about the same, so ranges of equal length are of equal work.
    pub(crate) fn shards(&self) -> Range<u32> {
        0..self.cube.index.cells.len().div_ceil(self.job.spec.scaling.cells_per_shard as usize)
            as u32
    }

    fn range(&self, shard: u32) -> Range<usize> {
        let boundary =
            |shard: u32| self.cube.index.cells.len() * shard as usize / self.shards().len();
        boundary(shard)..boundary(shard + 1)
    }

    pub(crate) fn values_in(&self, shard: u32) -> u64 {
        self.cube.index.cells[self.range(shard)].iter().map(|info| info.entries as u64).sum()
    }

    /// The work of a stage that has one task. It is the same however the cells were cut.
    pub(crate) fn work(&self, stage: Stage) -> Work {
        self.work_on(stage, ())
    }

    pub(crate) fn shard_work(&self, stage: Stage, shard: u32) -> Work {
        self.work_on(stage, self.range(shard))
    }

    fn work_on(&self, stage: Stage, cells: impl Serialize) -> Work {
        let test = self.splits.range(Window::Test);
        self.job.work(
            stage,
            &fingerprint((
                &self.cube.inputs,
                test,
                self.splits.horizon(),
                self.job.spec.target.missing,
                cells,
            )),
        )
    }

    /// Reads a shard's cells, and their neighbours.
    pub(crate) fn shard(&self, shard: u32) -> Result<Shard<'_>> {
        let (index, range) = (&self.cube.index, self.range(shard));
        let own = index.cells[range.clone()].iter();
        let wanted: BTreeSet<Cell> =
            own.flat_map(|info| self.cube.cells.neighbourhood(info.cell())).collect();
        let (mut groups, mut row) = (BTreeSet::new(), 0);
        for info in &index.cells {
            if wanted.contains(&info.cell()) {
                groups.extend(row / ROW_GROUP..(row + info.entries).div_ceil(ROW_GROUP));
            }
            row += info.entries;
        }
        let entries =
            table::read_groups::<Entry>(self.cube.file(), Some(groups.into_iter().collect()));
        let values = entries.process_results(|entries| {
            let by_cell = entries.chunk_by(|entry| entry.cell);
            let value = |entry: Entry| {
                Some((index.axis.position(entry.bucket)?, self.job.aggregate.value(entry.tally)))
            };
            let wanted = by_cell.into_iter().filter(|(cell, _)| wanted.contains(cell));
            wanted.map(|(cell, entries)| (cell, entries.filter_map(value).collect())).collect()
        })?;
        Ok(Shard { history: self, range, values })
    }
}

/// The buckets that hold data, for some cells.
pub(crate) struct Shard<'a> {
    history: &'a History<'a>,
    range: Range<usize>,
    values: HashMap<Cell, Box<[(usize, f64)]>>,
}

impl Shard<'_> {
    /// The shard's cells in order, in batches.
    pub(crate) fn batches(&self) -> impl Iterator<Item = Range<usize>> + use<> {
        let buckets = self.history.splits.range(Window::Future).end;
        let (end, cells) = (self.range.end, (BATCH / buckets).max(rayon::current_num_threads()));
        self.range.clone().step_by(cells).map(move |start| start..end.min(start + cells))
    }

    /// Works on each series of a batch, on all cores. Results keep the cells' order.
    pub(crate) fn map<T: Send>(
        &self,
        batch: Range<usize>,
        advance: Advance,
        work: impl Fn(&Series) -> T + Sync,
    ) -> Vec<T> {
        let results =
            batch.clone().into_par_iter().map(|position| work(&self.series(position))).collect();
        advance(batch.len() as f64 / self.range.len() as f64);
        results
    }

    fn series(&self, position: usize) -> Series {
        let History { cube, tested, absence, setting, .. } = self.history;
        let (info, buckets) = (&cube.index.cells[position], cube.index.axis.buckets);
        let data = |cell| self.values.get(&cell).map_or(&[][..], |data| data);
        let (actual, values) = absence.series(data(info.cell()), buckets);
        let mut pool = Pool::new(buckets);
        cube.cells
            .neighbourhood(info.cell())
            .into_iter()
            .flat_map(data)
            .for_each(|&(bucket, value)| pool.add(bucket, value));
        let rank = tested.partition_point(|&other| other < info.cell());
        Series {
            key: info.cell().0,
            rank,
            first: info.first,
            actual,
            values,
            neighbourhood: pooled(&pool, setting.form(), absence),
        }
    }
}

/// Totals make sense only where all cells are always counted. Elsewhere an outage would look like a lull.
fn pooled(pool: &Pool, form: Form, absence: &Absence) -> Vec<f64> {
    let mut values = if form == Form::Multiplicative && absence.is_zero() {
        pool.totals()
    } else {
        pool.means()
    };
    absence.hide_gaps(&mut values);
    values
}

fn split(job: &Job, cube: &Cube) -> Result<Splits> {
    let (axis, horizon) = (cube.index.axis, job.spec.horizon as usize);
    let period = cube.period(job);
    let outside = || {
        SpecError::new("spec.evaluation.testStart", format!("must lie within the buckets {period}"))
    };
    let test = job
        .spec
        .test_start()
        .map(|start| axis.position(job.clock.bucket(start)).ok_or_else(outside))
        .transpose()?;
    Splits::new(axis.buckets, test, horizon).map_err(|TooShort { before_test, needed }| {
        Error::Mistake(format!(
            "too little history: the data has {} buckets {period}, {before_test} of them before the backtest, \
             and a horizon of {horizon} needs {needed}; add data, or shorten time.bucket or horizon",
            axis.buckets
        ))
    })
}

/// Form and unit are settled by the buckets before the test, so that it has no say in them.
fn setting(job: &Job, cube: &Cube, splits: &Splits, absence: &Absence) -> Setting {
    let index = &cube.index;
    let before_test = &index.buckets[..splits.range(Window::Test).start];
    let form = match job.aggregate {
        Aggregate::Count | Aggregate::Sum
            if !before_test.iter().any(|bucket| bucket.has_negative) =>
        {
            Form::Multiplicative
        }
        _ => Form::Additive,
    };
    let (magnitude, rows) = before_test
        .iter()
        .fold((0.0, 0), |sums, bucket| (sums.0 + bucket.magnitude, sums.1 + bucket.rows));
    let unit = if magnitude > 0.0 { magnitude / rows as f64 } else { 1.0 };
    let times = (0..splits.range(Window::Future).end).map(|position| {
        let local = job.clock.local_start(index.axis.bucket(position));
        LocalTime {
            minute_of_day: local.hour() as u16 * 60 + local.minute() as u16,
            weekday: local.weekday().to_monday_zero_offset() as u8,
            month: local.month() as u8 - 1,
            day_of_year: local.day_of_year() as u16 - 1,
        }
    });
    Setting::new(
        Calendar::new(job.clock.step().seconds(), times.collect()),
        form,
        unit,
        &pooled(&index.region, form, absence),
    )
}
