//! The one pass over all cells that comes before any model. It settles the run's form and unit, screens
//! every cell, and pools them into the region's series.
//!
//! It is a part of partition's work. Updates of models of format 1 do without it.

use std::ops::Range;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use wherecast_crds::Stage;
use wherecast_cube::Aggregate;
use wherecast_models::{
    Bursts, Form, RegionSeries, Screened, ScreenedPool, Screening, SlowMean, Splits, Survey,
    Weekend, Window,
};

use crate::Job;
use crate::covariates::DaysOff;
use crate::cube::Cube;
use crate::cube::missing::Absence;
use crate::error::Result;
use crate::forecast::findings::Faults;
use crate::forecast::readings::Readings;
use crate::forecast::setting::local_times;
use crate::saved::{self, Pack, Table};
use crate::storage::Location;
use crate::table::Writer;
use crate::work::{self, Work, fingerprint};

const REGION: &str = "region.bin";
/// Cells are read until they have about so many values, and screened until they have so many buckets.
const VALUES_AT_ONCE: usize = 1 << 21;
const BUCKETS_AT_ONCE: usize = 1 << 18;

/// What the data before the backtest settles, besides the form and the unit. This is a stored format.
#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Habits {
    pub(crate) weekend: Weekend,
    pub(crate) bursts_persist: bool,
    pub(crate) has_many_cells: bool,
    /// Where the region's series starts from.
    start: SlowMean,
}

/// What the pass has found.
#[derive(Serialize, Deserialize)]
pub(crate) struct Outcome {
    form: Form,
    unit: f64,
    pub(crate) habits: Habits,
    pub(crate) at_checkpoint: SlowMean,
    pub(crate) faults: Faults,
}

pub(crate) struct Pooled {
    pub(crate) outcome: Outcome,
    pub(crate) screening: Screening,
    pub(crate) region: RegionSeries,
}

/// What the pass works on.
#[derive(Clone, Copy)]
pub(crate) struct Pooling<'a> {
    pub(crate) job: &'a Job,
    pub(crate) cube: &'a Cube,
    pub(crate) splits: &'a Splits,
    pub(crate) absence: &'a Absence,
    pub(crate) days_off: &'a DaysOff,
}

pub(crate) fn work(job: &Job, cube: &Cube, splits: &Splits) -> Work {
    job.work(Stage::Partition, &fingerprint(depends_on(job, cube, splits)))
}

/// What the pass reads, and so every stage after it.
pub(crate) fn depends_on(job: &Job, cube: &Cube, splits: &Splits) -> serde_json::Value {
    let spec = &job.spec;
    serde_json::json!((
        &cube.inputs,
        splits.range(Window::Test),
        spec.horizon,
        spec.target.missing,
        &spec.holidays
    ))
}

impl Pooling<'_> {
    /// Makes the pass, unless an earlier task has.
    pub(crate) fn load(self) -> Result<Pooled> {
        let marked = work(self.job, self.cube, self.splits).once(|folder| self.run(folder))?;
        let region = postcard::from_bytes(&marked.bytes(REGION)?);
        let region = region.map_err(|_| work::damaged(&marked.file(REGION), "is damaged"))?;
        let outcome: Outcome = marked.summary;
        Ok(Pooled { screening: self.screening(outcome.form, outcome.unit), outcome, region })
    }

    fn screening(self, form: Form, unit: f64) -> Screening {
        let index = &self.cube.index;
        let trained = self.job.saved().map_or(*self.splits, |saved| saved.training.splits);
        let start = |window| {
            trained.range(window).start.saturating_sub(index.skipped()).min(index.axis.buckets)
        };
        Screening {
            form,
            unit,
            are_readings: !self.absence.is_zero(),
            seconds: self.job.clock.step().seconds(),
            settled: start(Window::Test),
            trained: start(Window::Future),
            resumed: index.resumed().unwrap_or(0),
            checkpoint: super::history::checkpoint(self.job, self.splits),
        }
    }

    fn run(self, folder: &Location) -> Result<Outcome> {
        let Self { job, cube, absence, .. } = self;
        let index = &cube.index;
        let (form, unit) = match job.saved() {
            Some(saved) => (saved.training.form, saved.training.unit),
            None => self.form_and_unit()?,
        };
        let screening = self.screening(form, unit);
        let mut pool = ScreenedPool::new(screening, index.axis.buckets);
        let mut faults = Faults::default();
        let mut bursts = Bursts::default();
        let mut screens = Writer::work(&folder.join(Table::Screens.file()));
        self.screen_all(&screening, |position, screened, own_bursts| {
            let cell = index.cells[position].cell();
            pool.add(&screened);
            faults.add(cell, &screened.faults);
            bursts = bursts.and(own_bursts);
            screens.extend([Pack::of(cell, screened.state)])
        })?;
        screens.finish()?;

        let mut hidden = vec![0.0; index.axis.buckets];
        absence.hide_gaps(&mut hidden);
        let is_hidden = |bucket: usize| hidden[bucket].is_nan();
        let trained = job.saved().and_then(|saved| saved.training.habits);
        let start = trained.map_or_else(|| pool.start(is_hidden), |habits| habits.start);
        let resumed = job.saved().filter(|_| index.resumed().is_some());
        let slow = resumed.map(|saved| saved.json(saved::SLOW_MEAN)).transpose()?;
        let (region, at_checkpoint) = pool.region(slow.unwrap_or(start), is_hidden);
        folder.join(REGION).write(postcard::to_stdvec(&region).expect("a series is plain data"))?;
        let habits = trained.unwrap_or_else(|| Habits {
            weekend: self.weekend(&region.values[..screening.settled]),
            bursts_persist: bursts.persist(),
            has_many_cells: index
                .cells
                .iter()
                .filter(|info| info.first < screening.settled)
                .count()
                >= 3,
            start,
        });
        Ok(Outcome { form, unit, habits, at_checkpoint, faults })
    }

    /// Hands on each cell in order: its position, its screened values, and its bursts before the backtest.
    fn screen_all(
        self,
        screening: &Screening,
        mut take: impl FnMut(usize, Screened, Bursts) -> Result<()>,
    ) -> Result<()> {
        let Self { job, cube, absence, .. } = self;
        let are_events = screening.form == Form::Multiplicative && !screening.are_readings;
        let at_once = (BUCKETS_AT_ONCE / cube.index.axis.buckets).max(rayon::current_num_threads());
        for range in self.ranges() {
            let cells =
                cube.index.cells[range.start].cell()..=cube.index.cells[range.end - 1].cell();
            let readings = Readings::load(job, cube, absence, |cell| cells.contains(&cell))?;
            let screen = |position: usize| {
                let screened = readings.screen(screening, position)?;
                let bursts =
                    if are_events { screened.bursts(screening) } else { Bursts::default() };
                Ok((position, screened, bursts))
            };
            for start in range.clone().step_by(at_once) {
                let some = (start..range.end.min(start + at_once)).into_par_iter().map(screen);
                for (position, screened, bursts) in some.collect::<Result<Vec<_>>>()? {
                    take(position, screened, bursts)?;
                }
            }
        }
        Ok(())
    }

    /// The positions of all cells, in ranges whose values fit in memory.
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

    /// These are settled by the buckets before the test, so that it has no say in them.
    fn form_and_unit(self) -> Result<(Form, f64)> {
        let Self { job, cube, absence, .. } = self;
        if job.aggregate == Aggregate::Count && absence.is_zero() {
            return Ok((Form::Multiplicative, 1.0));
        }
        let settled = self.splits.range(Window::Test).start;
        let mut survey = Survey::new(job.clock.step().seconds());
        cube.visit(
            |_| true,
            |_, tallies| {
                let tallies: Vec<_> = tallies.take_while(|(bucket, _)| *bucket < settled).collect();
                let Some(&(first, _)) = tallies.first() else { return };
                let rows: u64 = tallies.iter().map(|(_, tally)| tally.rows).sum();
                let data: Vec<_> = tallies
                    .iter()
                    .map(|&(bucket, tally)| (bucket, job.aggregate.value(tally)))
                    .collect();
                let values = absence.known((first, &data), cube.index.axis.buckets);
                survey.add(&values[..settled], rows as f64 / tallies.len() as f64);
            },
        )?;
        let form = survey.form(matches!(job.aggregate, Aggregate::Count | Aggregate::Sum));
        Ok((form, survey.unit(form, !absence.is_zero())))
    }

    fn weekend(self, region: &[f64]) -> Weekend {
        let of_country = self.days_off.weekend();
        if self.job.clock.step().seconds() > 86_400 {
            return of_country;
        }
        let times =
            local_times(self.job, self.cube.index.axis, region.len(), self.days_off, of_country);
        of_country.or_learnt(&times, region)
    }
}
