//! This module computes the profile of saved models of format 1, which their updates go on with.
//!
//! Their global model and their blender learnt how values depart from this very profile, so nothing here
//! may change what it gives. It has fixed half-lives, no trend and no year, and it pools raw values.

mod decay;
mod mean;
#[cfg(test)]
mod naive;
mod smoothed;
mod snapshot;

pub(crate) use self::decay::DecayRates;
use self::smoothed::{Latest, SmoothedSeries, profile};
pub use self::snapshot::{CellState, Snapshot};
use crate::baselines::SavedBaselines;
use crate::calendar::Season;
use crate::context::Scale;
use crate::features::{CellProfile, HistoryFeatures, RESIDUALS};
use crate::{Anomaly, Decomposition, ForecastPoint, Series};

pub(crate) struct Region {
    pub(crate) smoothed: SmoothedSeries,
    /// `values` holds what was smoothed, in the data's unit.
    values: Vec<f64>,
}

impl Region {
    pub(crate) fn smooth(scale: &Scale, values: Vec<f64>, saved: Option<&Snapshot>) -> Self {
        let start =
            saved.map_or_else(SmoothedSeries::default, |saved| saved.restore(&scale.resumed));
        Self { smoothed: start.smooth(scale, &values, None, None), values }
    }
}

/// `SmoothedCell` holds a cell smoothed together with its neighbourhood and its region.
pub(crate) struct SmoothedCell<'a> {
    scale: &'a Scale,
    own: SmoothedSeries,
    neighbourhood: SmoothedSeries,
    region: &'a SmoothedSeries,
}

impl<'a> SmoothedCell<'a> {
    pub(crate) fn smooth(
        scale: &'a Scale,
        region: &'a Region,
        series: &Series,
    ) -> (Self, SavedBaselines) {
        let ([own, neighbourhood], earlier) = snapshot::start(scale, region, series);
        let region = &region.smoothed;
        let neighbourhood = neighbourhood.smooth(scale, &series.neighbourhood, None, Some(region));
        let own = own.smooth(scale, &series.values, Some(&neighbourhood), Some(region));
        (Self { scale, own, neighbourhood, region }, earlier)
    }

    pub(crate) fn anomalies(&self) -> &[Anomaly] {
        &self.own.anomalies
    }

    fn all_series(&self) -> [&SmoothedSeries; 3] {
        [&self.own, &self.neighbourhood, self.region]
    }

    fn residuals(&self, point: ForecastPoint, profile: f64) -> impl Iterator<Item = f32> {
        let scale = self.scale;
        let decomposition = scale.decomposition;
        let calendar = &scale.calendar;
        let latest = Latest::new(scale, point);
        let [own, wider, region] =
            self.all_series().map(|smoothed| smoothed.seasonal_means(scale, latest));
        // Pseudo-counts keep the logarithms of small counts in bounds. One value needs more than a
        // mean.
        let mean = |mean| decomposition.residual(mean, profile, 0.05 * profile + 0.03);
        let value = |season: &Season| {
            let value = season.known(point).next().map_or(f64::NAN, |at| self.own.after[at].value);
            decomposition.residual(value, profile, 0.1 * profile + 0.5)
        };
        let day_before = |smoothed: &SmoothedSeries| {
            calendar.day.known(point).next().map_or(f64::NAN, |at| {
                let state = &smoothed.after[at];
                decomposition.residual(state.value, state.profile, 0.1 * state.profile + 1.0)
            })
        };
        let quick = |smoothed: &SmoothedSeries| {
            latest.long.and_then(|at| smoothed.after[at].quick.get()).unwrap_or(f64::NAN)
        };
        let slow_level = self.own.after[point.origin - 1].slow_level.get().unwrap_or(f64::NAN);
        let seasonal = [
            mean(own.long),
            mean(own.short),
            decomposition.residual(quick(&self.own), profile, 0.05 * profile + 0.13),
            mean(own.borrow(decomposition, wider, wider.short)),
            mean(own.borrow(decomposition, wider, wider.long)),
            mean(own.borrow(decomposition, region, region.long)),
            decomposition.residual(quick(self.region), region.long, 1.0),
            decomposition.residual(region.long, region.short, 1.0),
            decomposition.residual(slow_level, own.level, 0.003),
            value(&calendar.recurring),
            value(&calendar.short),
            day_before(&self.own),
            day_before(self.region),
        ];
        let recent_deviations =
            self.all_series().map(|smoothed| smoothed.after[point.origin - 1].recent_deviations);
        let effects = seasonal.map(|effect| effect as f32).into_iter();
        effects.chain(recent_deviations.into_iter().flatten()).map(move |effect| {
            if decomposition == Decomposition::Multiplicative { effect.ln() } else { effect }
        })
    }
}

impl CellProfile for SmoothedCell<'_> {
    fn value(&self, bucket: usize) -> f64 {
        self.own.after[bucket].value
    }

    fn next_profile(&self, bucket: usize) -> f64 {
        self.own.after[bucket].profile
    }

    fn profile(&self, point: ForecastPoint) -> f64 {
        let latest = Latest::new(self.scale, point);
        let [own, wider, region] =
            self.all_series().map(|smoothed| smoothed.seasonal_means(self.scale, latest));
        profile(self.scale, own, wider, region)
    }

    fn flat_forecast(&self, point: ForecastPoint) -> f64 {
        self.own.seasonal_means(self.scale, Latest::new(self.scale, point)).level
    }

    fn activity(&self, origin: usize) -> f64 {
        self.own.after[origin - 1].recent_deviations[1].into()
    }

    fn history_features(&self, point: ForecastPoint) -> HistoryFeatures {
        let profile = self.profile(point);
        let mut residuals = [0.0; RESIDUALS.len()];
        residuals.iter_mut().zip(self.residuals(point, profile)).for_each(|(to, from)| *to = from);
        let last = &self.own.after[point.origin - 1];
        HistoryFeatures {
            profile,
            level: self.flat_forecast(point),
            dispersion: last.dispersion,
            last_value: last.value,
            values: 0,
            novelty: 0.0,
            residuals,
        }
    }
}
