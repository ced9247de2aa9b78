//! This module smooths a screened cell through its history, and saves its state.

use std::borrow::Cow;
use std::sync::OnceLock;

use serde::{Deserialize, Serialize};

use crate::baselines::SavedBaselines;
use crate::features::{HistoryFeatures, RECENT, Smoothing};
use crate::leaders::Following;
use crate::profile::recent::Trails;
use crate::profile::residuals::SmoothedCell;
use crate::profile::{InitialState, Role, SeriesInput, SeriesSmoother, SmoothedSeries};
use crate::screen::Limits;
use crate::{
    Anomaly, Features, ForecastPoint, Leaders, LevelShift, ModelContext, ScreenedSeries, Series,
    Start, anomaly,
};

/// `ProfileState` holds one cell's state between two buckets. This is a stored format.
#[derive(Serialize, Deserialize)]
pub struct ProfileState {
    own: SeriesSmoother,
    neighbourhood: SeriesSmoother,
    /// The baselines go on from the next two fields.
    last_value: Option<f64>,
    last_in_seasons: Vec<Option<f64>>,
}

impl ProfileState {
    /// Returns the last value that was not missing, in the data's unit.
    pub fn last_value(&self) -> Option<f64> {
        self.last_value
    }
}

/// `RecentState` holds what a cell's features need besides its profile. This is a stored format.
#[derive(Default, Serialize, Deserialize)]
pub struct RecentState {
    trails: Trails,
    /// These are the coefficients of its regression on the leaders.
    coefficients: Vec<f32>,
}

/// `ScreenedCell` holds a cell's smoothed series together with the screened values behind them.
pub(crate) struct ScreenedCell<'a> {
    pub(crate) smoothed: SmoothedCell<'a>,
    /// `values` holds what was smoothed, and `unit` is the cell's unit.
    pub(crate) values: Cow<'a, [f64]>,
    pub(crate) unit: f64,
    screened: Option<&'a ScreenedSeries>,
    /// `saved` holds where its smoothing begins.
    saved: RecentState,
    /// The local models have no use for this, so it is worked out when it is first needed.
    following: OnceLock<Following>,
}

impl ScreenedCell<'_> {
    pub(crate) fn recent_features(
        &self,
        point: ForecastPoint,
        history: &HistoryFeatures,
    ) -> [f32; RECENT.len()] {
        self.smoothed.recent_features(point, history, &self.saved.trails)
    }

    pub(crate) fn anomalies(&self, actual: &[f64]) -> Vec<Anomaly> {
        let scale = self.smoothed.scale;
        anomaly::find(
            scale.decomposition,
            &self.smoothed.own,
            actual,
            self.unit,
            scale.calendar.decay_rates.warm_up,
        )
    }
}

impl<'a> Features<'a> {
    /// Goes through a cell's `screened` values once, from its `saved` state if it has one. The series'
    /// neighbourhood is a pool in the run's unit. Without screened values, so is the series itself.
    pub fn screened(
        context: &'a ModelContext,
        series: &'a Series<'a>,
        screened: Option<&'a ScreenedSeries>,
        saved: Option<ProfileState>,
    ) -> Self {
        let Some(region) = context.screened_region() else { return Self::new(context, series) };
        let scale = &context.scale;
        let options = region.options;
        let earlier = saved.as_ref().map_or_else(SavedBaselines::default, |saved| {
            SavedBaselines::restore(&scale.resumed, saved.last_value, &saved.last_in_seasons)
        });
        let initial = |role, saved: Option<SeriesSmoother>| match (&series.start, saved) {
            (Start::Borrowed, None) => {
                let was_zero =
                    role == Role::Cell && series.values[..series.first].last() == Some(&0.0);
                InitialState::for_new_cell(scale, role, series.first, was_zero, &region.smoothed)
            }
            (_, saved) => InitialState::resumed(scale, role, saved),
        };
        let (saved_own, saved_neighbourhood) =
            saved.map(|saved| (saved.own, saved.neighbourhood)).unzip();
        let input = SeriesInput {
            role: Role::Neighbourhood,
            values: &series.neighbourhood,
            unit: 1.0,
            region: Some(&region.smoothed),
            neighbourhood: None,
            surges: &[],
            accepts_spike: &|_| options.bursts_persist,
        };
        let neighbourhood = SmoothedSeries::smooth(
            scale,
            initial(Role::Neighbourhood, saved_neighbourhood),
            &input,
        );

        let values: Cow<[f64]> = match screened {
            Some(screened) if options.bursts_persist => screened.with_bursts().into(),
            Some(screened) => screened.values.as_slice().into(),
            None => series.values.as_slice().into(),
        };
        let unit = screened.map_or(1.0, |screened| screened.unit);
        let input = SeriesInput {
            role: Role::Cell,
            values: &values,
            unit,
            neighbourhood: Some(&neighbourhood),
            surges: screened
                .filter(|_| !options.bursts_persist)
                .map_or(&[], |screened| &screened.surges),
            accepts_spike: &|bucket| {
                options.bursts_persist || series.is_eventful(ForecastPoint::next(bucket))
            },
            ..input
        };
        let own = SmoothedSeries::smooth(scale, initial(Role::Cell, saved_own), &input);
        let smoothed = SmoothedCell { scale, own, neighbourhood, region: &region.smoothed };
        let (saved, following) = Default::default();
        let cell = ScreenedCell { smoothed, values, unit, screened, saved, following };
        Self { context, series, smoothing: Smoothing::Screened(Box::new(cell)), earlier }
    }

    /// Takes up what was saved beside the cell's profile.
    pub fn resuming(mut self, saved: Option<RecentState>) -> Self {
        if let Smoothing::Screened(cell) = &mut self.smoothing {
            cell.saved = saved.unwrap_or_default();
        }
        self
    }

    /// Returns the run's leaders, if it has any, and what they say of the cell.
    pub(crate) fn following(&self) -> Option<(&Leaders, &Following)> {
        let (leaders, cell) = self.context.leaders.as_deref().zip(self.screened_cell())?;
        let checkpoint = self.context.scale.checkpoint.at;
        let follow = || leaders.follow(&self.errors(), &cell.saved.coefficients, checkpoint);
        Some((leaders, cell.following.get_or_init(follow)))
    }

    /// Returns what is saved beside the cell's profile, unless it is not smoothed until later.
    pub fn recent_state(&self) -> Option<RecentState> {
        let checkpoint = self.context.scale.checkpoint.at;
        let cell = self.screened_cell().filter(|_| self.series.has_state_at(checkpoint))?;
        Some(RecentState {
            trails: cell.smoothed.trails(checkpoint, &cell.saved.trails),
            coefficients: self.following().map_or(Vec::new(), |(_, it)| it.at_checkpoint.clone()),
        })
    }

    /// Returns the state at the checkpoint of a screened cell, unless it is not smoothed until
    /// later.
    pub fn profile_state(&self) -> Option<ProfileState> {
        let SmoothedCell { own, neighbourhood, .. } = &self.screened_cell()?.smoothed;
        let (last_value, last_in_seasons) = self.baselines_at_checkpoint()?;
        Some(ProfileState {
            own: own.at_checkpoint.clone()?,
            neighbourhood: neighbourhood.at_checkpoint.clone()?,
            last_value,
            last_in_seasons,
        })
    }

    /// Returns the lasting changes in the cell's level against the region's, in time order.
    pub fn shifts(&self) -> &[LevelShift] {
        self.screened_cell().map_or(&[], |screened_cell| &screened_cell.smoothed.own.shifts)
    }

    /// Returns the range that forecasts from an origin keep to, in the data's unit.
    pub(crate) fn limits(&self, origin: usize) -> Option<Limits> {
        Some(self.screened_cell()?.screened?.limits(origin))
    }

    /// Returns the least and the greatest that a forecast from an origin may be, in the data's
    /// unit.
    pub fn range(&self, origin: usize) -> [f64; 2] {
        self.limits(origin).map_or([f64::MIN, f64::MAX], |limits| [limits.least, limits.greatest])
    }

    /// Returns a forecast from an origin in the data's unit, and within the range of the cell's
    /// values.
    pub fn in_data_unit(&self, origin: usize, forecast: f64) -> f64 {
        let forecast = forecast * self.unit();
        self.limits(origin).map_or(forecast, |limits| limits.clamp(forecast))
    }
}
