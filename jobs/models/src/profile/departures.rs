//! A cell followed together with its neighbourhood and its region: its profile for any step, and how
//! other estimates depart from that.

use super::level::SLOWEST;
use super::{Course, Parts, Slots};
use crate::features::{DEPARTURES, Followed, Usual};
use crate::setting::Frame;
use crate::{Form, Step};

/// No departure is larger than these, so that one odd cell cannot steer the models.
const MAX_LOGARITHM: f32 = 5.0;
const MAX_DIFFERENCE: f32 = 8.0;

pub(crate) struct Courses<'a> {
    pub(crate) frame: &'a Frame,
    pub(crate) own: Course,
    pub(crate) neighbourhood: Course,
    pub(crate) region: &'a Course,
}

struct AllParts {
    own: Parts,
    neighbourhood: Parts,
    region: Parts,
    profile: f64,
}

impl Courses<'_> {
    fn parts(&self, step: Step) -> AllParts {
        let form = self.frame.form;
        let region = self.region.parts(self.frame, step, None);
        let neighbourhood = self.neighbourhood.parts(self.frame, step, None);
        let own = self.own.parts(self.frame, step, Some(neighbourhood.shape.effect));
        let profile = own.profile(form, Some(region.profile(form, None)));
        AllParts { own, neighbourhood, region, profile }
    }

    /// The mean of the last few values at the target's time of the week or of the year.
    pub(crate) fn seasonal_mean(&self, step: Step) -> f64 {
        self.own.slots(step.origin).week(&self.frame.calendar.recurring, step.target).mean()
    }

    /// The last value at the target's time of the week or of the year, without any that was held back.
    pub(crate) fn seasonal_naive(&self, step: Step) -> f64 {
        let slot = self.own.slots(step.origin).week(&self.frame.calendar.recurring, step.target);
        slot.last.map_or(self.own.before(step.origin).value, f64::from)
    }
}

impl Followed for Courses<'_> {
    fn value(&self, bucket: usize) -> f64 {
        self.own.after(bucket).map_or(f64::NAN, |state| state.value)
    }

    fn next_profile(&self, bucket: usize) -> f64 {
        self.own.after(bucket).map_or(f64::NAN, |state| state.profile)
    }

    fn profile(&self, step: Step) -> f64 {
        self.parts(step).profile
    }

    fn flat_forecast(&self, step: Step) -> f64 {
        self.seasonal_naive(step)
    }

    fn activity(&self, origin: usize) -> f64 {
        let levels = self.own.before(origin).levels;
        let [_, recent, _, steady] = self.frame.pace.shown_levels.map(|level| levels[level]);
        self.frame.form.effect(recent, steady, 0.0)
    }

    fn usual(&self, step: Step) -> Usual {
        let Frame { form, calendar, pace, .. } = self.frame;
        let form = *form;
        let AllParts { own, neighbourhood, region, profile } = self.parts(step);
        // Cushions keep the logarithms of small counts in bounds. One value needs more than a mean.
        let with_shape = |shape: f64, cushion: f64| {
            let other = form.apply(form.effect(shape, own.shape.effect, 0.0), profile);
            form.effect(other, profile, 0.05 * profile + cushion)
        };
        let value = |value: Option<f32>| {
            form.effect(value.map_or(f64::NAN, f64::from), profile, 0.1 * profile + 0.5)
        };
        let day_before = |course: &Course| {
            let last = course.slots(step.origin).day(&calendar.day, step.target).last;
            let [value, profile] = last.map_or([f64::NAN; 2], |last| last.map(f64::from));
            form.effect(value, profile, 0.1 * profile + 1.0)
        };
        let slots = self.own.slots(step.origin);
        let kind = match calendar.is_weekday_holiday(step.target) {
            true => &calendar.day_off,
            false => &calendar.kind,
        };
        let last = self.own.before(step.origin);
        let level = form.apply(own.level, region.level);
        let slow_level =
            form.apply(last.levels[SLOWEST], self.region.before(step.origin).levels[SLOWEST]);
        let [of_kind, of_weekday, of_latest] = own.shape.estimates;
        let seasonal = [
            with_shape(of_weekday, 0.03),
            with_shape(of_kind, 0.03),
            with_shape(of_latest, 0.13),
            with_shape(neighbourhood.shape.estimates[0], 0.03),
            with_shape(neighbourhood.shape.estimates[1], 0.03),
            with_shape(form.effect(region.shape.estimates[1], region.shape.effect, 0.01), 0.03),
            form.effect(region.shape.estimates[2], region.shape.effect, 0.01),
            form.effect(region.shape.estimates[1], region.shape.estimates[0], 0.01),
            form.effect(slow_level, level, 0.0),
            value(slots.week(&calendar.recurring, step.target).last),
            value(slots.kind(kind, step.target).last),
            day_before(&self.own),
            day_before(self.region),
        ];
        let all = [(&self.own, own), (&self.neighbourhood, neighbourhood), (self.region, region)];
        let surprises = all.map(|(course, parts)| {
            let levels = &course.before(step.origin).levels;
            pace.shown_levels.map(|level| form.effect(levels[level], parts.level, 0.0))
        });
        let mut departures = [0.0; DEPARTURES.len()];
        for (departure, &effect) in
            departures.iter_mut().zip(seasonal.iter().chain(surprises.as_flattened()))
        {
            *departure = match form {
                Form::Multiplicative => (effect as f32).ln().clamp(-MAX_LOGARITHM, MAX_LOGARITHM),
                Form::Additive => (effect as f32).clamp(-MAX_DIFFERENCE, MAX_DIFFERENCE),
            };
        }
        Usual { profile, level, dispersion: last.dispersion, last_value: last.value, departures }
    }
}
