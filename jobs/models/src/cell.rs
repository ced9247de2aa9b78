//! A screened cell followed through its history, and what is saved of it.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use crate::baselines::Earlier;
use crate::features::Source;
use crate::profile::departures::Courses;
use crate::profile::{Course, Follower, Outset, Role, Subject};
use crate::screen::Limits;
use crate::{Anomaly, Features, LevelShift, Screened, Series, Setting, Start, Step, anomaly};

/// One cell's state between two buckets. This is a stored format.
#[derive(Serialize, Deserialize)]
pub struct ProfileState {
    own: Follower,
    neighbourhood: Follower,
    /// What the baselines go on from.
    last_value: Option<f64>,
    last_in_seasons: Vec<Option<f64>>,
}

impl ProfileState {
    /// The last value that was not missing, in the data's unit.
    pub fn last_value(&self) -> Option<f64> {
        self.last_value
    }
}

pub(crate) struct Profiled<'a> {
    pub(crate) courses: Courses<'a>,
    /// What was followed, and its `unit`.
    pub(crate) values: Cow<'a, [f64]>,
    pub(crate) unit: f64,
    screened: Option<&'a Screened>,
}

impl Profiled<'_> {
    pub(crate) fn anomalies(&self, actual: &[f64]) -> Vec<Anomaly> {
        let frame = self.courses.frame;
        anomaly::find(
            frame.form,
            &self.courses.own,
            actual,
            self.unit,
            frame.calendar.memory.warm_up,
        )
    }
}

impl<'a> Features<'a> {
    /// Goes through a cell's `screened` values once, from its `saved` state if it has one. The series'
    /// neighbourhood is a pool in the run's unit. Without screened values, so is the series itself.
    pub fn screened(
        setting: &'a Setting,
        series: &'a Series<'a>,
        screened: Option<&'a Screened>,
        saved: Option<ProfileState>,
    ) -> Self {
        let Some(region) = setting.screened_region() else { return Self::new(setting, series) };
        let (frame, terms) = (&setting.frame, region.terms);
        let earlier = saved.as_ref().map_or_else(Earlier::default, |saved| {
            Earlier::restore(&frame.resumed, saved.last_value, &saved.last_in_seasons)
        });
        let outset = |role, saved: Option<Follower>| match (&series.start, saved) {
            (Start::Borrowed, None) => {
                let was_zero =
                    role == Role::Cell && series.values[..series.first].last() == Some(&0.0);
                Outset::of_new_cell(frame, role, series.first, was_zero, &region.course)
            }
            (_, saved) => Outset::resumed(frame, role, saved),
        };
        let (saved_own, saved_neighbourhood) =
            saved.map(|saved| (saved.own, saved.neighbourhood)).unzip();
        let subject = Subject {
            role: Role::Neighbourhood,
            values: &series.neighbourhood,
            unit: 1.0,
            region: Some(&region.course),
            neighbourhood: None,
            surges: &[],
            is_news: &|_| terms.bursts_persist,
        };
        let neighbourhood =
            Course::follow(frame, outset(Role::Neighbourhood, saved_neighbourhood), &subject);

        let (values, unit): (Cow<[f64]>, f64) = match screened {
            Some(screened) if terms.bursts_persist => {
                (screened.with_bursts().into(), screened.unit)
            }
            Some(screened) => (screened.values.as_slice().into(), screened.unit),
            None => (series.values.as_slice().into(), 1.0),
        };
        let subject = Subject {
            role: Role::Cell,
            values: &values,
            unit,
            neighbourhood: Some(&neighbourhood),
            surges: screened
                .filter(|_| !terms.bursts_persist)
                .map_or(&[], |screened| &screened.surges),
            is_news: &|bucket| terms.bursts_persist || series.is_eventful(Step::next(bucket)),
            ..subject
        };
        let own = Course::follow(frame, outset(Role::Cell, saved_own), &subject);
        let courses = Courses { frame, own, neighbourhood, region: &region.course };
        let source = Source::Profiled(Box::new(Profiled { courses, values, unit, screened }));
        Self { setting, series, source, earlier }
    }

    /// The state at the checkpoint of a screened cell, unless it is not followed until later.
    pub fn profile_state(&self) -> Option<ProfileState> {
        let Courses { own, neighbourhood, .. } = &self.profiled()?.courses;
        let (last_value, last_in_seasons) = self.baselines_at_checkpoint()?;
        Some(ProfileState {
            own: own.at_checkpoint.clone()?,
            neighbourhood: neighbourhood.at_checkpoint.clone()?,
            last_value,
            last_in_seasons,
        })
    }

    /// The lasting changes in the cell's level against the region's, in time order.
    pub fn shifts(&self) -> &[LevelShift] {
        self.profiled().map_or(&[], |profiled| &profiled.courses.own.shifts)
    }

    /// The range that forecasts from an origin keep to, in the data's unit.
    pub(crate) fn limits(&self, origin: usize) -> Option<Limits> {
        Some(self.profiled()?.screened?.limits(origin))
    }

    /// The least and the greatest that a forecast from an origin may be, in the data's unit.
    pub fn range(&self, origin: usize) -> [f64; 2] {
        self.limits(origin).map_or([f64::MIN, f64::MAX], |limits| [limits.least, limits.greatest])
    }

    /// A forecast from an origin in the data's unit, and within the range of the cell's values.
    pub fn in_data_unit(&self, origin: usize, forecast: f64) -> f64 {
        let forecast = forecast * self.unit();
        self.limits(origin).map_or(forecast, |limits| limits.clamp(forecast))
    }
}
