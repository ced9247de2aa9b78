//! The state of a series between two buckets: all that is needed to follow it on without its history.
//!
//! Later buckets look back only to the last one and to the last occurrence of each season. So that is
//! what is kept. These types are a stored format: see the fixture of saved models.

use serde::{Deserialize, Serialize};

use super::course::{Course, Recent, State};
use super::smooth::Mean;
use super::{Courses, Region};
use crate::baselines::Earlier;
use crate::marks::{BORROWED_FROM, Marks};
use crate::setting::Frame;
use crate::{Series, Start};

/// One course's state. Each list follows the marks of a season.
#[derive(Default, Serialize, Deserialize)]
pub struct Snapshot {
    last: State,
    recent: Recent,
    short: Vec<Mean>,
    long: Vec<Mean>,
    /// No feature looks at these in a neighbourhood, so there they are left empty.
    quick: Vec<Mean>,
    day_values: Vec<f64>,
    day_profiles: Vec<f64>,
    short_values: Vec<f64>,
    recurring_values: Vec<f64>,
}

/// One cell's state.
#[derive(Serialize, Deserialize)]
pub struct CellState {
    own: Snapshot,
    neighbourhood: Snapshot,
    last_value: Option<f64>,
    last_in_seasons: Vec<Option<f64>>,
}

impl Snapshot {
    pub(crate) fn of(course: &Course, marks: &Marks) -> Self {
        fn at<T>(course: &Course, buckets: &[usize], get: fn(&State) -> T) -> Vec<T> {
            buckets.iter().map(|&bucket| get(&course.after[bucket])).collect()
        }
        Self {
            last: course.after[marks.at - 1],
            recent: course.recent,
            short: at(course, &marks.short, |state| state.short),
            long: at(course, &marks.long, |state| state.long),
            quick: at(course, &marks.long, |state| state.quick),
            day_values: at(course, &marks.day, |state| state.value),
            day_profiles: at(course, &marks.day, |state| state.profile),
            short_values: at(course, &marks.short, |state| state.value),
            recurring_values: at(course, &marks.recurring, |state| state.value),
        }
    }

    fn means_only(self) -> Self {
        let (quick, day_values, day_profiles, short_values, recurring_values) = Default::default();
        let last = State { quick: Mean::default(), ..self.last };
        Self { last, quick, day_values, day_profiles, short_values, recurring_values, ..self }
    }

    pub(crate) fn restore(&self, marks: &Marks) -> Course {
        fn put<T: Copy>(
            course: &mut Course,
            buckets: &[usize],
            saved: &[T],
            field: fn(&mut State) -> &mut T,
        ) {
            buckets
                .iter()
                .zip(saved)
                .for_each(|(&at, &value)| *field(&mut course.after[at]) = value);
        }
        let mut course = Course { recent: self.recent, ..blank(marks.at) };
        course.after[marks.at - 1] = self.last;
        put(&mut course, &marks.short, &self.short, |state| &mut state.short);
        put(&mut course, &marks.long, &self.long, |state| &mut state.long);
        put(&mut course, &marks.long, &self.quick, |state| &mut state.quick);
        put(&mut course, &marks.day, &self.day_values, |state| &mut state.value);
        put(&mut course, &marks.day, &self.day_profiles, |state| &mut state.profile);
        put(&mut course, &marks.short, &self.short_values, |state| &mut state.value);
        put(&mut course, &marks.recurring, &self.recurring_values, |state| &mut state.value);
        course
    }
}

/// A course over buckets that were all missing.
fn blank(buckets: usize) -> Course {
    let missing = State { value: f64::NAN, profile: f64::NAN, ..State::default() };
    Course { after: vec![missing; buckets], ..Course::default() }
}

/// The courses of a cell and of its neighbourhood, up to where they are to be followed from.
pub(super) fn start(frame: &Frame, region: &Region, series: &Series) -> ([Course; 2], Earlier) {
    match &series.start {
        Start::Scratch => Default::default(),
        Start::Borrowed => {
            let courses = [&series.values, &series.neighbourhood];
            (
                courses.map(|values| borrowed(frame, region, &values[..series.first])),
                Earlier::default(),
            )
        }
        Start::Saved(state) => {
            let marks = &frame.resumed;
            let courses = [&state.own, &state.neighbourhood].map(|saved| saved.restore(marks));
            (courses, Earlier::restore(marks, state.last_value, &state.last_in_seasons))
        }
    }
}

/// The region's means, brought to the level of the last of some values.
fn borrowed(frame: &Frame, region: &Region, values: &[f64]) -> Course {
    let mut course = blank(values.len());
    let pairs = values.iter().zip(&region.values).rev().take(BORROWED_FROM);
    let (own, of_region, count) = pairs
        .filter(|(own, region)| !(*own + *region).is_nan())
        .fold((0.0, 0.0, 0.0), |sums, (own, region)| (sums.0 + own, sums.1 + region, sums.2 + 1.0));
    if count == 0.0 {
        return course;
    }
    let [level, wider] = [own, of_region].map(|total| total / count / frame.unit);
    let effect = frame.form.effect(level, wider, 1e-9);
    let scaled = |mean: Mean| mean.map(|mean| frame.form.apply(effect, mean));
    for (state, region) in course.after.iter_mut().zip(&region.course.after) {
        let [level, slow_level, short, long, quick] =
            [region.level, region.slow_level, region.short, region.long, region.quick].map(scaled);
        (state.level, state.slow_level) = (level, slow_level);
        (state.short, state.long, state.quick) = (short, long, quick);
    }
    Course { recent: Recent::steady(frame, level), ..course }
}

impl CellState {
    /// The last value that was not missing, in the data's unit.
    pub fn last_value(&self) -> Option<f64> {
        self.last_value
    }
}

impl Courses<'_> {
    /// The cell's state at the checkpoint, given what its baselines go on from.
    pub(crate) fn state(
        &self,
        last_value: Option<f64>,
        last_in_seasons: Vec<Option<f64>>,
    ) -> CellState {
        let marks = &self.frame.checkpoint;
        CellState {
            own: Snapshot::of(&self.own, marks),
            neighbourhood: Snapshot::of(&self.neighbourhood, marks).means_only(),
            last_value,
            last_in_seasons,
        }
    }
}
