//! The profile of saved models of format 1, which their updates go on with.
//!
//! Their global model and their blender learnt how values depart from this very profile, so nothing here
//! may change what it gives. It has fixed half-lives, no trend and no year, and it pools raw values.

mod course;
mod memory;
#[cfg(test)]
mod naive;
mod smooth;
mod snapshot;

use self::course::{Course, Latest, profile};
pub(crate) use self::memory::Memory;
pub use self::snapshot::{CellState, Snapshot};
use crate::baselines::Earlier;
use crate::calendar::Season;
use crate::features::{DEPARTURES, Followed, Usual};
use crate::setting::Frame;
use crate::{Anomaly, Form, Series, Step};

pub(crate) struct Region {
    pub(crate) course: Course,
    /// What the course followed, in the data's unit.
    values: Vec<f64>,
}

impl Region {
    pub(crate) fn follow(frame: &Frame, values: Vec<f64>, saved: Option<&Snapshot>) -> Self {
        let start = saved.map_or_else(Course::default, |saved| saved.restore(&frame.resumed));
        Self { course: start.follow(frame, &values, None, None), values }
    }
}

/// A cell followed together with its neighbourhood and its region.
pub(crate) struct Courses<'a> {
    frame: &'a Frame,
    own: Course,
    neighbourhood: Course,
    region: &'a Course,
}

impl<'a> Courses<'a> {
    pub(crate) fn follow(frame: &'a Frame, region: &'a Region, series: &Series) -> (Self, Earlier) {
        let ([own, neighbourhood], earlier) = snapshot::start(frame, region, series);
        let region = &region.course;
        let neighbourhood = neighbourhood.follow(frame, &series.neighbourhood, None, Some(region));
        let own = own.follow(frame, &series.values, Some(&neighbourhood), Some(region));
        (Self { frame, own, neighbourhood, region }, earlier)
    }

    pub(crate) fn anomalies(&self) -> &[Anomaly] {
        &self.own.anomalies
    }

    fn courses(&self) -> [&Course; 3] {
        [&self.own, &self.neighbourhood, self.region]
    }

    fn departures(&self, step: Step, profile: f64) -> impl Iterator<Item = f32> {
        let (frame, region_track) = (self.frame, self.region);
        let (form, calendar, latest) = (frame.form, &frame.calendar, Latest::of(frame, step));
        let [own, wider, region] = self.courses().map(|course| course.usual(frame, latest));
        // Cushions keep the logarithms of small counts in bounds. One value needs more than a mean.
        let mean = |mean| form.effect(mean, profile, 0.05 * profile + 0.03);
        let value = |season: &Season| {
            let value = season.known(step).next().map_or(f64::NAN, |at| self.own.after[at].value);
            form.effect(value, profile, 0.1 * profile + 0.5)
        };
        let day_before = |course: &Course| {
            calendar.day.known(step).next().map_or(f64::NAN, |at| {
                let state = &course.after[at];
                form.effect(state.value, state.profile, 0.1 * state.profile + 1.0)
            })
        };
        let quick = |course: &Course| {
            latest.long.and_then(|at| course.after[at].quick.get()).unwrap_or(f64::NAN)
        };
        let slow_level = self.own.after[step.origin - 1].slow_level.get().unwrap_or(f64::NAN);
        let seasonal = [
            mean(own.long),
            mean(own.short),
            form.effect(quick(&self.own), profile, 0.05 * profile + 0.13),
            mean(own.borrow(form, wider, wider.short)),
            mean(own.borrow(form, wider, wider.long)),
            mean(own.borrow(form, region, region.long)),
            form.effect(quick(region_track), region.long, 1.0),
            form.effect(region.long, region.short, 1.0),
            form.effect(slow_level, own.level, 0.003),
            value(&calendar.recurring),
            value(&calendar.short),
            day_before(&self.own),
            day_before(region_track),
        ];
        let surprises = self.courses().map(|course| course.after[step.origin - 1].surprises);
        let effects = seasonal.map(|effect| effect as f32).into_iter();
        effects
            .chain(surprises.into_iter().flatten())
            .map(move |effect| if form == Form::Multiplicative { effect.ln() } else { effect })
    }
}

impl Followed for Courses<'_> {
    fn value(&self, bucket: usize) -> f64 {
        self.own.after[bucket].value
    }

    fn next_profile(&self, bucket: usize) -> f64 {
        self.own.after[bucket].profile
    }

    fn profile(&self, step: Step) -> f64 {
        let latest = Latest::of(self.frame, step);
        profile(self.frame, self.courses().map(|course| course.usual(self.frame, latest)))
    }

    fn flat_forecast(&self, step: Step) -> f64 {
        self.own.usual(self.frame, Latest::of(self.frame, step)).level
    }

    fn activity(&self, origin: usize) -> f64 {
        self.own.after[origin - 1].surprises[1].into()
    }

    fn usual(&self, step: Step) -> Usual {
        let profile = self.profile(step);
        let mut departures = [0.0; DEPARTURES.len()];
        departures.iter_mut().zip(self.departures(step, profile)).for_each(|(to, from)| *to = from);
        let last = &self.own.after[step.origin - 1];
        Usual {
            profile,
            level: self.flat_forecast(step),
            dispersion: last.dispersion,
            last_value: last.value,
            departures,
        }
    }
}
