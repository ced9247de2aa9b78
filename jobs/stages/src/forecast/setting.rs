//! What all of a run's cells share: the calendar, and the region followed through history.

use jiff::ToSpan;
use wherecast_cube::Axis;
use wherecast_models::{Calendar, LocalTime, Setting, Terms, Weekend, Window};

use crate::Job;
use crate::covariates::DaysOff;
use crate::error::Result;
use crate::forecast::history::checkpoint;
use crate::forecast::pooling::{Pooled, Pooling};
use crate::saved::Saved;

/// What the calendar and the clock show at the start of so many buckets of an axis.
pub(super) fn local_times(
    job: &Job,
    axis: Axis,
    buckets: usize,
    days_off: &DaysOff,
    weekend: Weekend,
) -> Vec<LocalTime> {
    let days = (job.clock.step().seconds() / 86_400).clamp(1, 10_000);
    let time = |position| {
        let local = job.clock.local_start(axis.bucket(position));
        let weekday = local.weekday().to_monday_zero_offset() as u8;
        let tomorrow = local.date().saturating_add(1.day());
        LocalTime {
            minute_of_day: local.hour() as u16 * 60 + local.minute() as u16,
            weekday,
            day: local.day() as u8 - 1,
            month: local.month() as u8 - 1,
            year: local.year(),
            day_of_year: local.day_of_year() as u16 - 1,
            holiday: days_off.share(local.date(), days),
            is_eve_of_day_off: weekend.has(weekday + 1) || days_off.share(tomorrow, 1) > 0.0,
        }
    };
    (0..buckets).map(time).collect()
}

fn calendar(Pooling { job, cube, splits, days_off, .. }: Pooling, weekend: Weekend) -> Calendar {
    let times =
        local_times(job, cube.index.axis, splits.range(Window::Future).end, days_off, weekend);
    Calendar::with_weekend(job.clock.step().seconds(), times, weekend).after(cube.index.skipped())
}

pub(super) fn of_screened(run: Pooling, pooled: &Pooled) -> Result<Setting> {
    let Pooling { job, cube, splits, absence, days_off } = run;
    let habits = pooled.outcome.habits;
    let calendar = calendar(run, habits.weekend).with_precedents(|position| {
        days_off.precedents(
            job.clock.local_start(cube.index.axis.bucket(position)).date(),
            habits.weekend,
        )
    });
    let terms = Terms {
        screening: pooled.screening,
        horizon: splits.horizon(),
        bursts_persist: habits.bursts_persist,
        has_many_cells: habits.has_many_cells,
        has_covariates: !job.spec.covariates.is_empty(),
    };
    let raw = absence.pooled(&cube.index.region, terms.screening.form);
    let resumed = job.saved().filter(|_| cube.index.resumed().is_some());
    let saved = resumed.map(Saved::region).transpose()?;
    Ok(Setting::screened(calendar, terms, &pooled.region.values, &raw, saved))
}

pub(super) fn of_format_1(run: Pooling, saved: &Saved) -> Result<Setting> {
    let Pooling { job, cube, splits, absence, .. } = run;
    let resumed = cube.index.resumed();
    let region = resumed.map(|_| saved.region()).transpose()?;
    Ok(Setting::new(
        calendar(run, Weekend::default()),
        (saved.training.form, saved.training.unit),
        absence.pooled(&cube.index.region, saved.training.form),
        checkpoint(job, splits),
        resumed.zip(region.as_ref()),
    ))
}
