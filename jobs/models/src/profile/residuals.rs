//! This module combines a smoothed cell with its neighbourhood and its region. It gives the cell's
//! profile for any forecast point, and how other estimates depart from that.

use super::level::SLOWEST;
use super::{Components, Slots, SmoothedSeries};
use crate::context::Scale;
use crate::features::{CellProfile, HistoryFeatures, RESIDUALS};
use crate::{Decomposition, ForecastPoint};

/// No residual is larger than these, so that one odd cell cannot steer the models.
const MAX_LOGARITHM: f32 = 5.0;
const MAX_DIFFERENCE: f32 = 8.0;

/// Returns an effect as the models see it, which is the logarithm of a ratio or else a difference.
pub(crate) fn as_feature(decomposition: Decomposition, effect: f64) -> f32 {
    match decomposition {
        Decomposition::Multiplicative => (effect as f32).ln().clamp(-MAX_LOGARITHM, MAX_LOGARITHM),
        Decomposition::Additive => (effect as f32).clamp(-MAX_DIFFERENCE, MAX_DIFFERENCE),
    }
}

/// `SmoothedCell` holds a cell smoothed together with its neighbourhood and its region.
pub(crate) struct SmoothedCell<'a> {
    pub(crate) scale: &'a Scale,
    pub(crate) own: SmoothedSeries,
    pub(crate) neighbourhood: SmoothedSeries,
    pub(crate) region: &'a SmoothedSeries,
}

struct AllComponents {
    own: Components,
    neighbourhood: Components,
    region: Components,
    profile: f64,
}

impl SmoothedCell<'_> {
    fn components(&self, point: ForecastPoint) -> AllComponents {
        let decomposition = self.scale.decomposition;
        let region = self.region.components(self.scale, point, None);
        let neighbourhood = self.neighbourhood.components(self.scale, point, None);
        let own = self.own.components(self.scale, point, Some(neighbourhood.shape.effect));
        let profile = own.profile(decomposition, Some(region.profile(decomposition, None)));
        AllComponents { own, neighbourhood, region, profile }
    }

    /// Returns the mean of the last few values at the target's time of the week or of the year.
    pub(crate) fn seasonal_mean(&self, point: ForecastPoint) -> f64 {
        self.own.seasonal_mean(self.scale, point)
    }

    /// Returns the last value at the target's time of the week or of the year, without any that was
    /// held back.
    pub(crate) fn seasonal_naive(&self, point: ForecastPoint) -> f64 {
        let slot = self.own.slots(point.origin).week(&self.scale.calendar.recurring, point.target);
        slot.last.map_or(self.own.before(point.origin).value, f64::from)
    }
}

impl CellProfile for SmoothedCell<'_> {
    fn value(&self, bucket: usize) -> f64 {
        self.own.after(bucket).map_or(f64::NAN, |state| state.value)
    }

    fn next_profile(&self, bucket: usize) -> f64 {
        self.own.after(bucket).map_or(f64::NAN, |state| state.profile)
    }

    fn profile(&self, point: ForecastPoint) -> f64 {
        self.components(point).profile
    }

    fn flat_forecast(&self, point: ForecastPoint) -> f64 {
        self.seasonal_naive(point)
    }

    fn activity(&self, origin: usize) -> f64 {
        let levels = self.own.before(origin).levels;
        let [_, recent, _, steady] = self.scale.rates.shown_levels.map(|level| levels[level]);
        self.scale.decomposition.residual(recent, steady, 0.0)
    }

    fn history_features(&self, point: ForecastPoint) -> HistoryFeatures {
        let Scale { decomposition, calendar, rates, .. } = self.scale;
        let decomposition = *decomposition;
        let AllComponents { own, neighbourhood, region, profile } = self.components(point);
        // Pseudo-counts keep the logarithms of small counts in bounds. One value needs more than a
        // mean.
        let with_shape = |shape: f64, pseudo_count: f64| {
            let other =
                decomposition.apply(decomposition.residual(shape, own.shape.effect, 0.0), profile);
            decomposition.residual(other, profile, 0.05 * profile + pseudo_count)
        };
        let value = |value: Option<f32>| {
            decomposition.residual(value.map_or(f64::NAN, f64::from), profile, 0.1 * profile + 0.5)
        };
        let day_before = |smoothed: &SmoothedSeries| {
            let last = smoothed.slots(point.origin).day(&calendar.day, point.target).last;
            let [value, profile] = last.map_or([f64::NAN; 2], |last| last.map(f64::from));
            decomposition.residual(value, profile, 0.1 * profile + 1.0)
        };
        let slots = self.own.slots(point.origin);
        let kind = if calendar.is_weekday_holiday(point.target) {
            &calendar.day_off
        } else {
            &calendar.kind
        };
        let last = self.own.before(point.origin);
        let level = decomposition.apply(own.level, region.level);
        let slow_level = decomposition
            .apply(last.levels[SLOWEST], self.region.before(point.origin).levels[SLOWEST]);
        let [kind_shape, weekday_shape, latest_shape] = own.shape.estimates;
        let seasonal = [
            with_shape(weekday_shape, 0.03),
            with_shape(kind_shape, 0.03),
            with_shape(latest_shape, 0.13),
            with_shape(neighbourhood.shape.estimates[0], 0.03),
            with_shape(neighbourhood.shape.estimates[1], 0.03),
            with_shape(
                decomposition.residual(region.shape.estimates[1], region.shape.effect, 0.01),
                0.03,
            ),
            decomposition.residual(region.shape.estimates[2], region.shape.effect, 0.01),
            decomposition.residual(region.shape.estimates[1], region.shape.estimates[0], 0.01),
            decomposition.residual(slow_level, level, 0.0),
            value(slots.week(&calendar.recurring, point.target).last),
            value(slots.kind(kind, point.target).last),
            day_before(&self.own),
            day_before(self.region),
        ];
        let all = [(&self.own, own), (&self.neighbourhood, neighbourhood), (self.region, region)];
        let recent_deviations = all.map(|(smoothed, components)| {
            let levels = &smoothed.before(point.origin).levels;
            rates
                .shown_levels
                .map(|level| decomposition.residual(levels[level], components.level, 0.0))
        });
        let mut residuals = [0.0; RESIDUALS.len()];
        for (residual, &effect) in
            residuals.iter_mut().zip(seasonal.iter().chain(recent_deviations.as_flattened()))
        {
            *residual = as_feature(decomposition, effect);
        }
        HistoryFeatures {
            profile,
            level,
            dispersion: last.dispersion,
            last_value: last.value,
            values: last.values,
            novelty: self.own.novelty(point.origin).max(self.region.novelty(point.origin)),
            residuals,
        }
    }
}
