//! What all series of one kind share: the calendar, and the profile of the region.

use std::collections::BTreeMap;

use jiff::ToSpan;
use rayon::prelude::*;
use wherecast_cube::Kind;
use wherecast_ingest::Cube;
use wherecast_models::{
    Calendar, LocalTime, ModelContext, ProfileOptions, RegionSeries, RegionState, Weekend, Window,
};
use wherecast_store::Result;

use super::checkpoint;
use super::pooling::{Pooled, Pooling};
use crate::bundle::ModelBundle;

/// The context of each kind, and of each target's groups together.
pub(super) type Contexts = BTreeMap<Kind, ModelContext>;

/// Builds the models' contexts, and returns them with the pooled series that they came from, if any.
pub(super) fn load(run: Pooling, has_covariates: bool) -> Result<(Contexts, Option<Pooled>)> {
    let lead = Kind::whole(0);
    if let Some(saved) = run.mode.saved_models().filter(|saved| saved.is_format_1()) {
        return Ok(([(lead, for_format_1(run, saved)?)].into(), None));
    }
    let Pooling { cube, mode, splits, missing, holidays, .. } = run;
    let pooled = run.load()?;
    let traits = pooled.findings.traits;
    let mut states: BTreeMap<Kind, RegionState> = BTreeMap::new();
    if let Some(saved) = mode.resumed_models() {
        let others = saved.kind_states()?.into_iter();
        states.extend(others.filter_map(|(kind, state)| Some((kind, state.region?))));
        states.insert(lead, saved.region_state()?);
    }
    let calendar = calendar(run, traits.weekend).with_precedents(|position| {
        let day = cube.clock().local_start(cube.index.axis.bucket(position)).date();
        holidays.precedents(day, traits.weekend)
    });
    let context = |(&kind, region): (&Kind, &RegionSeries)| {
        let screening = pooled.screens[kind.target()];
        let options = ProfileOptions {
            screening,
            horizon: splits.horizon(),
            bursts_persist: traits.bursts_persist,
            has_many_cells: traits.has_many_cells,
            has_covariates,
        };
        let raw =
            missing[kind.target()].pooled(&cube.index.region(kind).pool, screening.decomposition);
        let saved = states.get(&kind).cloned();
        (kind, ModelContext::screened(calendar.clone(), options, &region.values, &raw, saved))
    };
    Ok((pooled.regions.par_iter().map(context).collect(), Some(pooled)))
}

fn for_format_1(run: Pooling, saved: &ModelBundle) -> Result<ModelContext> {
    let Pooling { cube, mode, splits, missing, .. } = run;
    let region = mode.resumed_models().map(ModelBundle::region_state).transpose()?;
    Ok(ModelContext::format_1(
        calendar(run, Weekend::default()),
        saved.training.decomposition,
        saved.training.unit,
        missing[0].pooled(&cube.index.region(Kind::whole(0)).pool, saved.training.decomposition),
        checkpoint(cube, &splits),
        mode.resumed().unwrap_or(0),
        region.as_ref(),
    ))
}

fn calendar(run: Pooling, weekend: Weekend) -> Calendar {
    let times = local_times(run, run.splits.range(Window::Future).end + Calendar::MARGIN, weekend);
    Calendar::with_weekend(run.cube.clock().bucket_seconds(), times, weekend)
        .after(run.mode.skipped())
}

/// Returns what the calendar and the clock show at the start of each of the cube's first buckets.
pub(super) fn local_times(run: Pooling, buckets: usize, weekend: Weekend) -> Vec<LocalTime> {
    let Pooling { cube, holidays, .. } = run;
    let days = (cube.clock().bucket_seconds() / 86_400).clamp(1, 10_000);
    let time = |position| {
        let date = cube.clock().local_start(cube.index.axis.bucket(position)).date();
        let plain = local_time(cube, position);
        let is_eve_of_holiday = holidays.share(date.saturating_add(1.day()), 1) > 0.0;
        let is_eve_of_day_off = weekend.contains(plain.weekday + 1) || is_eve_of_holiday;
        LocalTime { holiday: holidays.share(date, days), is_eve_of_day_off, ..plain }
    };
    (0..buckets).map(time).collect()
}

/// Returns the local time at the start of a bucket, as if there were no days off.
pub(crate) fn local_time(cube: &Cube, position: usize) -> LocalTime {
    let local = cube.clock().local_start(cube.index.axis.bucket(position));
    LocalTime {
        minute_of_day: local.hour() as u16 * 60 + local.minute() as u16,
        weekday: local.weekday().to_monday_zero_offset() as u8,
        day: local.day() as u8 - 1,
        month: local.month() as u8 - 1,
        year: local.year(),
        day_of_year: local.day_of_year() as u16 - 1,
        holiday: 0.0,
        is_eve_of_day_off: false,
    }
}
