//! A snapshot is the state of a series between two buckets: all that is needed to go on smoothing
//! it without its history.
//!
//! Later buckets look back only to the last one and to the last occurrence of each season. So that is
//! what is kept. These types are a stored format: see the fixture of saved models.

use serde::{Deserialize, Serialize};

use super::mean::Mean;
use super::smoothed::{Recent, SmoothedSeries, State};
use super::{Region, SmoothedCell};
use crate::baselines::SavedBaselines;
use crate::context::Scale;
use crate::lookback::{Lookback, NEW_CELL_LOOKBACK};
use crate::{Series, Start};

/// A snapshot holds one series' state. Each list has an entry for each lookback bucket of a season.
#[derive(Default, Serialize, Deserialize)]
pub struct Snapshot {
    last: State,
    recent: Recent,
    short: Vec<Mean>,
    long: Vec<Mean>,
    /// No feature looks at the remaining lists in a neighbourhood, so there they are left empty.
    quick: Vec<Mean>,
    day_values: Vec<f64>,
    day_profiles: Vec<f64>,
    short_values: Vec<f64>,
    recurring_values: Vec<f64>,
}

/// `CellState` holds the state of one cell and of its neighbourhood.
#[derive(Serialize, Deserialize)]
pub struct CellState {
    own: Snapshot,
    neighbourhood: Snapshot,
    last_value: Option<f64>,
    last_in_seasons: Vec<Option<f64>>,
}

impl Snapshot {
    pub(crate) fn from_smoothed(smoothed: &SmoothedSeries, lookback: &Lookback) -> Self {
        fn at<T>(smoothed: &SmoothedSeries, buckets: &[usize], get: fn(&State) -> T) -> Vec<T> {
            buckets.iter().map(|&bucket| get(&smoothed.after[bucket])).collect()
        }
        Self {
            last: smoothed.after[lookback.at - 1],
            recent: smoothed.recent,
            short: at(smoothed, &lookback.short, |state| state.short),
            long: at(smoothed, &lookback.long, |state| state.long),
            quick: at(smoothed, &lookback.long, |state| state.quick),
            day_values: at(smoothed, &lookback.day, |state| state.value),
            day_profiles: at(smoothed, &lookback.day, |state| state.profile),
            short_values: at(smoothed, &lookback.short, |state| state.value),
            recurring_values: at(smoothed, &lookback.recurring, |state| state.value),
        }
    }

    fn means_only(self) -> Self {
        Self {
            last: State { quick: Mean::default(), ..self.last },
            recent: self.recent,
            short: self.short,
            long: self.long,
            ..Self::default()
        }
    }

    pub(crate) fn restore(&self, lookback: &Lookback) -> SmoothedSeries {
        fn put<T: Copy>(
            smoothed: &mut SmoothedSeries,
            buckets: &[usize],
            saved: &[T],
            field: fn(&mut State) -> &mut T,
        ) {
            buckets
                .iter()
                .zip(saved)
                .for_each(|(&at, &value)| *field(&mut smoothed.after[at]) = value);
        }
        let mut smoothed = SmoothedSeries { recent: self.recent, ..blank(lookback.at) };
        smoothed.after[lookback.at - 1] = self.last;
        put(&mut smoothed, &lookback.short, &self.short, |state| &mut state.short);
        put(&mut smoothed, &lookback.long, &self.long, |state| &mut state.long);
        put(&mut smoothed, &lookback.long, &self.quick, |state| &mut state.quick);
        put(&mut smoothed, &lookback.day, &self.day_values, |state| &mut state.value);
        put(&mut smoothed, &lookback.day, &self.day_profiles, |state| &mut state.profile);
        put(&mut smoothed, &lookback.short, &self.short_values, |state| &mut state.value);
        put(&mut smoothed, &lookback.recurring, &self.recurring_values, |state| &mut state.value);
        smoothed
    }
}

/// Returns a smoothed series over buckets that were all missing.
fn blank(buckets: usize) -> SmoothedSeries {
    let missing = State { value: f64::NAN, profile: f64::NAN, ..State::default() };
    SmoothedSeries { after: vec![missing; buckets], ..SmoothedSeries::default() }
}

/// Returns the smoothed series of a cell and of its neighbourhood, up to where smoothing is to go
/// on.
pub(super) fn start(
    scale: &Scale,
    region: &Region,
    series: &Series,
) -> ([SmoothedSeries; 2], SavedBaselines) {
    match &series.start {
        Start::Scratch => Default::default(),
        Start::Borrowed => {
            let all_series = [&series.values, &series.neighbourhood];
            (
                all_series.map(|values| borrowed(scale, region, &values[..series.first])),
                SavedBaselines::default(),
            )
        }
        Start::Saved(state) => {
            let lookback = &scale.resumed;
            let all_series =
                [&state.own, &state.neighbourhood].map(|saved| saved.restore(lookback));
            (
                all_series,
                SavedBaselines::restore(lookback, state.last_value, &state.last_in_seasons),
            )
        }
    }
}

/// Returns the region's means, brought to the level of the last of some values.
fn borrowed(scale: &Scale, region: &Region, values: &[f64]) -> SmoothedSeries {
    let mut smoothed = blank(values.len());
    let pairs = values.iter().zip(&region.values).rev().take(NEW_CELL_LOOKBACK);
    let mut own_total = 0.0;
    let mut region_total = 0.0;
    let mut count = 0.0;
    for (own, region) in pairs.filter(|(own, region)| !(*own + *region).is_nan()) {
        own_total += own;
        region_total += region;
        count += 1.0;
    }
    if count == 0.0 {
        return smoothed;
    }
    let [level, wider] = [own_total, region_total].map(|total| total / count / scale.unit);
    let effect = scale.decomposition.residual(level, wider, 1e-9);
    let scaled = |mean: Mean| mean.map(|mean| scale.decomposition.apply(effect, mean));
    for (state, region) in smoothed.after.iter_mut().zip(&region.smoothed.after) {
        state.level = scaled(region.level);
        state.slow_level = scaled(region.slow_level);
        state.short = scaled(region.short);
        state.long = scaled(region.long);
        state.quick = scaled(region.quick);
    }
    SmoothedSeries { recent: Recent::steady(scale, level), ..smoothed }
}

impl CellState {
    /// Returns the last value that was not missing, in the data's unit.
    pub fn last_value(&self) -> Option<f64> {
        self.last_value
    }
}

impl SmoothedCell<'_> {
    /// Returns the cell's state at the checkpoint, given what its baselines go on from.
    pub(crate) fn state(
        &self,
        last_value: Option<f64>,
        last_in_seasons: Vec<Option<f64>>,
    ) -> CellState {
        let lookback = &self.scale.checkpoint;
        CellState {
            own: Snapshot::from_smoothed(&self.own, lookback),
            neighbourhood: Snapshot::from_smoothed(&self.neighbourhood, lookback).means_only(),
            last_value,
            last_in_seasons,
        }
    }
}
