//! This module describes the last few buckets before an origin: the values, how far off their
//! profiles were, and how they stand against earlier seasons.

use serde::{Deserialize, Serialize};

use super::level::{LONG_RUN, SLOWEST};
use super::residuals::{SmoothedCell, as_feature};
use super::{Slots, SmoothedSeries, seasonal};
use crate::context::Scale;
use crate::features::{HistoryFeatures, RECENT};
use crate::{Calendar, ForecastPoint};

const LAGS: usize = 4;

/// A trail holds a series' last few buckets before an origin, latest first. They are NaN where
/// they are missing. This is a stored format.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Trail {
    values: [f32; LAGS],
    profiles: [f32; LAGS],
    /// This is the mean of the last few seasons at the time of the latest value, without it.
    seasonal_mean: f32,
}

impl Default for Trail {
    fn default() -> Self {
        Self { values: [f32::NAN; LAGS], profiles: [f32::NAN; LAGS], seasonal_mean: f32::NAN }
    }
}

/// `Trails` holds the trails of a cell, its neighbourhood and its region. This is a stored format.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct Trails([Trail; 3]);

impl SmoothedSeries {
    /// Returns the trail at an origin. The buckets before `start` are those of the `saved` one.
    fn trail(&self, scale: &Scale, origin: usize, start: usize, saved: &Trail) -> Trail {
        let smoothed = origin.saturating_sub(start).min(LAGS);
        let mut trail = *saved;
        trail.values.rotate_right(smoothed);
        trail.profiles.rotate_right(smoothed);
        for lag in 0..smoothed {
            let state = self.before(origin - lag);
            trail.values[lag] = state.value as f32;
            trail.profiles[lag] = state.profile as f32;
        }
        if smoothed > 0 {
            trail.seasonal_mean = self.seasonal_mean(scale, ForecastPoint::next(origin - 1)) as f32;
        }
        trail
    }

    /// Returns the mean of the last few values at the target's time of the week or of the year.
    pub(super) fn seasonal_mean(&self, scale: &Scale, point: ForecastPoint) -> f64 {
        self.slots(point.origin).week(&scale.calendar.recurring, point.target).mean()
    }

    /// Returns the effect of the time of year and of the date on a bucket, as known at an origin.
    fn season(&self, scale: &Scale, origin: usize, bucket: usize) -> f64 {
        let (fitted, curve) = self.fitted_at(scale, origin);
        let period = self.initial.smoother.estimator.periods + self.periods_to(scale, bucket);
        seasonal(scale, &self.end, fitted, curve, period, bucket)
    }
}

impl SmoothedCell<'_> {
    /// Returns the trails at an origin. Those that were `saved` end where the cell's smoothing begins.
    pub(crate) fn trails(&self, origin: usize, saved: &Trails) -> Trails {
        let all = [&self.own, &self.neighbourhood, self.region];
        let start = self.own.initial.bucket;
        Trails(std::array::from_fn(|at| all[at].trail(self.scale, origin, start, &saved.0[at])))
    }

    /// Returns the features that `RECENT` names.
    pub(crate) fn recent_features(
        &self,
        point: ForecastPoint,
        &HistoryFeatures { profile, level, .. }: &HistoryFeatures,
        saved: &Trails,
    ) -> [f32; RECENT.len()] {
        let scale = self.scale;
        let decomposition = scale.decomposition;
        let Trails([own, neighbourhood, region]) = self.trails(point.origin, saved);
        // Pseudo-counts keep the logarithms of small counts in bounds.
        let against_profile = |value| decomposition.residual(value, profile, 0.05 * profile + 0.5);
        let against = |value: f32, base: f32| {
            decomposition.residual(value.into(), base.into(), 0.02 * f64::from(base) + 1.0)
        };
        let lag = |lag: usize| against_profile(own.values[lag].into());
        let error = |trail: &Trail, lag: usize| against(trail.values[lag], trail.profiles[lag]);
        let slope = |trail: &Trail, lag: usize| against(trail.values[lag], trail.values[lag + 1]);
        let region_rise = decomposition.residual(
            self.region.seasonal_mean(scale, point),
            region.values[0].into(),
            1.0,
        );
        let season = |bucket| {
            let [own, region] =
                [&self.own, self.region].map(|it| it.season(scale, point.origin, bucket));
            decomposition.apply(own, region)
        };
        // Buckets before the origin have already had their say in the mean of their season.
        let seasons_near = |by: isize| {
            let target = point.target.saturating_add_signed(by).max(point.origin);
            against_profile(self.own.seasonal_mean(scale, ForecastPoint { target, ..point }))
        };
        let soon = ForecastPoint { target: point.origin + 2, ..point };
        let other_level = |at: usize| {
            let [own, region] =
                [&self.own, self.region].map(|it| it.before(point.origin).levels[at]);
            decomposition.residual(decomposition.apply(own, region), level, 0.0)
        };
        let margin = Calendar::MARGIN as isize;
        let effects = [
            lag(0),
            lag(1),
            lag(2),
            lag(3),
            error(&own, 0),
            error(&own, 1),
            error(&own, 2),
            against(own.values[0], own.seasonal_mean),
            error(&neighbourhood, 0),
            error(&neighbourhood, 1),
            slope(&neighbourhood, 0),
            error(&region, 0),
            error(&region, 1),
            slope(&region, 0),
            slope(&region, 1),
            against(region.values[0], region.seasonal_mean),
            against_profile(self.own.seasonal_mean(scale, point)),
            against_profile(decomposition.apply(region_rise, own.values[0].into())),
            decomposition.residual(season(point.target), season(point.origin), 0.0),
            seasons_near(-margin),
            seasons_near(-1),
            seasons_near(1),
            seasons_near(margin),
            against(self.region.seasonal_mean(scale, soon) as f32, region.seasonal_mean),
            other_level(scale.rates.level_between),
            other_level(SLOWEST - 1),
            other_level(LONG_RUN),
        ];
        effects.map(|effect| as_feature(decomposition, effect))
    }
}
