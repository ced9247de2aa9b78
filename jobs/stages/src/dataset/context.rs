//! What all of a run's cells share: the calendar, and the profile of the region.

use jiff::ToSpan;
use wherecast_models::{Calendar, LocalTime, ModelContext, ProfileOptions, Weekend, Window};
use wherecast_store::Result;

use super::checkpoint;
use super::pooling::{Pooled, Pooling};
use crate::bundle::ModelBundle;

/// Builds the models' context, and returns it with the pooled series that it came from, if any.
pub(super) fn load(run: Pooling, has_covariates: bool) -> Result<(ModelContext, Option<Pooled>)> {
    if let Some(saved) = run.mode.saved_models().filter(|saved| saved.is_format_1()) {
        return Ok((for_format_1(run, saved)?, None));
    }
    let Pooling { cube, mode, splits, missing, holidays, .. } = run;
    let pooled = run.load()?;
    let traits = pooled.findings.traits;
    let calendar = calendar(run, traits.weekend).with_precedents(|position| {
        let day = cube.clock().local_start(cube.index.axis.bucket(position)).date();
        holidays.precedents(day, traits.weekend)
    });
    let options = ProfileOptions {
        screening: pooled.screen,
        horizon: splits.horizon(),
        bursts_persist: traits.bursts_persist,
        has_many_cells: traits.has_many_cells,
        has_covariates,
    };
    let raw = missing.pooled(&cube.index.region, pooled.screen.decomposition);
    let saved = mode.resumed_models().map(ModelBundle::region_state).transpose()?;
    let context = ModelContext::screened(calendar, options, &pooled.region.values, &raw, saved);
    Ok((context, Some(pooled)))
}

fn for_format_1(run: Pooling, saved: &ModelBundle) -> Result<ModelContext> {
    let Pooling { cube, mode, splits, missing, .. } = run;
    let region = mode.resumed_models().map(ModelBundle::region_state).transpose()?;
    Ok(ModelContext::format_1(
        calendar(run, Weekend::default()),
        saved.training.decomposition,
        saved.training.unit,
        missing.pooled(&cube.index.region, saved.training.decomposition),
        checkpoint(cube, &splits),
        mode.resumed().unwrap_or(0),
        region.as_ref(),
    ))
}

fn calendar(run: Pooling, weekend: Weekend) -> Calendar {
    let times = local_times(run, run.splits.range(Window::Future).end, weekend);
    Calendar::with_weekend(run.cube.clock().bucket_seconds(), times, weekend)
        .after(run.mode.skipped())
}

/// Returns what the calendar and the clock show at the start of each of the cube's first buckets.
pub(super) fn local_times(run: Pooling, buckets: usize, weekend: Weekend) -> Vec<LocalTime> {
    let Pooling { cube, holidays, .. } = run;
    let days = (cube.clock().bucket_seconds() / 86_400).clamp(1, 10_000);
    let time = |position| {
        let local = cube.clock().local_start(cube.index.axis.bucket(position));
        let weekday = local.weekday().to_monday_zero_offset() as u8;
        let tomorrow = local.date().saturating_add(1.day());
        LocalTime {
            minute_of_day: local.hour() as u16 * 60 + local.minute() as u16,
            weekday,
            day: local.day() as u8 - 1,
            month: local.month() as u8 - 1,
            year: local.year(),
            day_of_year: local.day_of_year() as u16 - 1,
            holiday: holidays.share(local.date(), days),
            is_eve_of_day_off: weekend.contains(weekday + 1) || holidays.share(tomorrow, 1) > 0.0,
        }
    };
    (0..buckets).map(time).collect()
}
