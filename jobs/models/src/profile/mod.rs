//! The profile: what is to be expected of a series, from its level and trend, the time of the week and
//! of the year, and the date.
//!
//! The region is followed on its own. A cell is followed as a share of the region, or as a difference from
//! it, so that a sparse cell has the region's rhythm and a busy one its own.
//!
//! One pass records the state after each bucket. A forecast reads only states from before its origin.

mod dates;
pub(crate) mod departures;
mod follower;
mod lessons;
mod level;
mod memory;
pub(crate) mod pace;
mod shift;
pub(crate) mod sums;
mod week;
pub(crate) mod year;

use serde::{Deserialize, Serialize};

pub(crate) use self::dates::Precedents;
use self::follower::{Bucket, FLOOR};
pub(crate) use self::follower::{Follower, State};
use self::lessons::Lessons;
use self::shift::Shift;
use self::week::{DaySlot, KindSlot, Shape, WeekSlot};
use self::year::Curve;
use crate::calendar::Season;
use crate::marks::BORROWED_FROM;
use crate::setting::Frame;
use crate::{Form, Step};

/// A shift is worth a word if it is by this factor, or by so many standard deviations.
const NOTABLE_FACTOR: f64 = 1.3;
const NOTABLE_DEVIATIONS: f64 = 3.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    Region,
    /// It lends its week and its recent levels to a cell, and needs no year.
    Neighbourhood,
    Cell,
}

/// A lasting change in the level of the region, or of a cell against the region.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct LevelShift {
    /// How many buckets before the end of the data it began.
    pub buckets_ago: usize,
    /// The new level over the old one or, in the additive form, less the old one in the data's unit.
    pub effect: f64,
}

/// What is known of a target's time of day and of the week.
trait Slots {
    fn day(&self, season: &Season, target: usize) -> DaySlot;
    fn kind(&self, season: &Season, target: usize) -> KindSlot;
    fn week(&self, season: &Season, target: usize) -> WeekSlot;
}

/// A series to be followed.
pub(crate) struct Subject<'a> {
    pub(crate) role: Role,
    /// In the data's unit, of which the series' own is `unit`.
    pub(crate) values: &'a [f64],
    pub(crate) unit: f64,
    pub(crate) region: Option<&'a Course>,
    pub(crate) neighbourhood: Option<&'a Course>,
    /// The buckets in which a new level is to be believed at once.
    pub(crate) surges: &'a [usize],
    /// Whether a lone extreme value in some bucket is to be believed.
    pub(crate) is_news: &'a dyn Fn(usize) -> bool,
}

/// Where a course begins.
pub(crate) struct Outset {
    bucket: usize,
    follower: Follower,
}

impl Outset {
    /// At the bucket where the frame resumes, with what was saved there if anything was.
    pub(crate) fn resumed(frame: &Frame, role: Role, saved: Option<Follower>) -> Self {
        Self {
            bucket: frame.resumed.at,
            follower: saved.unwrap_or_else(|| Follower::new(frame, role)),
        }
    }

    /// At the first value of a cell that the models were not trained on. If it `was_zero` until then,
    /// that counts against its share of the region.
    pub(crate) fn of_new_cell(
        frame: &Frame,
        role: Role,
        first: usize,
        was_zero: bool,
        region: &Course,
    ) -> Self {
        let mut follower = Follower::new(frame, role);
        let region_level = region.before(first).levels[frame.pace.steady_level];
        if was_zero && frame.form == Form::Multiplicative && region_level > 0.0 {
            follower.add_silence(frame, region_level, BORROWED_FROM);
        }
        Self { bucket: first, follower }
    }
}

/// A series' state after each bucket.
pub(crate) struct Course {
    role: Role,
    outset: Outset,
    after: Vec<State>,
    lessons: Vec<Lessons>,
    /// For each period from that of the outset on, which of the lessons held.
    lessons_in: Vec<u32>,
    curves: Vec<Curve>,
    end: Follower,
    /// None if the course starts later.
    pub(crate) at_checkpoint: Option<Follower>,
    pub(crate) shifts: Vec<LevelShift>,
}

/// The parts of a series' own forecast. A cell's also has the region's.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Parts {
    pub(crate) level: f64,
    pub(crate) shape: Shape,
    season: f64,
}

impl Parts {
    /// The forecast of the region, or of a cell given that of its `region`.
    pub(crate) fn profile(&self, form: Form, region: Option<f64>) -> f64 {
        let own = form.apply(self.season, self.shape.effect);
        form.floored(
            form.apply(self.level, form.apply(own, region.unwrap_or(form.neutral()))),
            FLOOR,
        )
    }
}

impl Course {
    pub(crate) fn follow(frame: &Frame, outset: Outset, subject: &Subject) -> Self {
        let Subject { role, values, unit, .. } = *subject;
        let mut follower = outset.follower.clone();
        let mut after = Vec::with_capacity(values.len() - outset.bucket);
        let mut lessons = vec![follower.lessons.clone()];
        let mut lessons_in = vec![0];
        let mut curves = vec![follower.learner.curve.clone()];
        let (mut at_checkpoint, mut shifts) = (None, Vec::new());
        let mut season = None;
        for (position, value) in values.iter().enumerate().skip(outset.bucket) {
            if position == frame.checkpoint.at {
                at_checkpoint = Some(follower.clone());
            }
            let learner = &follower.learner;
            let bucket = Bucket {
                position,
                value: frame.form.clamp(value / unit),
                is_surge: subject.surges.binary_search(&position).is_ok(),
                region: subject.region.map(|course| course.before(position + 1)),
                neighbourhood: subject.neighbourhood.map(|course| course.before(position + 1)),
                season: *season.get_or_insert_with(|| {
                    seasonal(
                        frame,
                        &follower,
                        &follower.lessons,
                        &learner.curve,
                        learner.periods,
                        position,
                    )
                }),
            };
            let lasting = follower.step(frame, role, bucket, || (subject.is_news)(position));
            let buckets_after = values.len() - position - 1;
            shifts.extend(
                lasting
                    .and_then(|shift| notable(frame.form, &follower, shift, unit, buckets_after)),
            );
            if frame.calendar.period(position + 1) != frame.calendar.period(position) {
                let curves_before = follower.lessons.curves;
                if follower.end_period(frame, role, position) {
                    lessons.push(follower.lessons.clone());
                }
                if follower.lessons.curves != curves_before {
                    curves.push(follower.learner.curve.clone());
                }
                lessons_in.push(lessons.len() as u32 - 1);
                season = None;
            }
            after.push(follower.last);
        }
        let ongoing = follower.shift(frame.form).filter(|shift| shift.chance >= 0.5);
        shifts.extend(ongoing.and_then(|shift| notable(frame.form, &follower, shift, unit, 0)));
        if let Some(saved) = &mut at_checkpoint {
            saved.learner.dates.trim(&frame.pace);
        }
        Self {
            role,
            outset,
            after,
            lessons,
            lessons_in,
            curves,
            end: follower,
            at_checkpoint,
            shifts,
        }
    }

    /// The state after the last bucket before an origin.
    pub(crate) fn before(&self, origin: usize) -> &State {
        match origin.checked_sub(self.outset.bucket + 1) {
            Some(position) => &self.after[position],
            None => &self.outset.follower.last,
        }
    }

    /// The state after a bucket, if the course has been through it.
    pub(crate) fn after(&self, bucket: usize) -> Option<&State> {
        self.after.get(bucket.checked_sub(self.outset.bucket)?)
    }

    /// What is known of times of day and of the week at an origin.
    fn slots(&self, origin: usize) -> Known<'_> {
        Known { course: self, origin }
    }

    /// The parts of a forecast. A cell's shape starts from the `prior` of its neighbourhood.
    pub(crate) fn parts(&self, frame: &Frame, step: Step, prior: Option<f64>) -> Parts {
        let periods_to = |bucket: usize| {
            frame.calendar.period(bucket).saturating_sub(frame.calendar.period(self.outset.bucket))
        };
        let lessons = &self.lessons[self.lessons_in[periods_to(step.origin)] as usize];
        let curve = &self.curves[lessons.curves - self.outset.follower.lessons.curves];
        let period = self.outset.follower.learner.periods + periods_to(step.target);
        Parts {
            level: lessons.level(frame, &self.before(step.origin).levels, step.horizon()),
            shape: lessons.shape(frame, self.role, step.target, prior, &self.slots(step.origin)),
            season: seasonal(frame, &self.end, lessons, curve, period, step.target),
        }
    }
}

/// The effect of the time of year and of the date on a target, which lies in the period with some number.
fn seasonal(
    frame: &Frame,
    follower: &Follower,
    lessons: &Lessons,
    curve: &Curve,
    period: usize,
    target: usize,
) -> f64 {
    if lessons.curves == 0 && !lessons.dates.has_departures() {
        return frame.form.neutral();
    }
    let of_date =
        follower.learner.dates.effect(&lessons.dates, period, frame.calendar.precedents(target));
    match (frame.form, curve.at(frame.calendar.phase(target)) + of_date) {
        (form, 0.0) => form.neutral(),
        (Form::Multiplicative, effect) => effect.exp(),
        (Form::Additive, effect) => effect,
    }
}

fn notable(
    form: Form,
    follower: &Follower,
    shift: Shift,
    unit: f64,
    buckets_after: usize,
) -> Option<LevelShift> {
    let effect = form.effect(shift.level, shift.former, 0.0);
    let (effect, is_notable) = match form {
        Form::Multiplicative => (effect, effect.max(effect.recip()) >= NOTABLE_FACTOR),
        Form::Additive => {
            let deviation = f64::from(follower.last.dispersion).sqrt();
            (effect * unit, effect.abs() >= NOTABLE_DEVIATIONS * deviation)
        }
    };
    let buckets_ago = buckets_after + shift.buckets as usize;
    (is_notable && effect.is_finite()).then_some(LevelShift { buckets_ago, effect })
}

/// A course's slots as they were at an origin.
struct Known<'a> {
    course: &'a Course,
    origin: usize,
}

impl Known<'_> {
    /// The state after the last occurrence of a target, unless that was before the outset.
    fn latest(&self, season: &Season, target: usize) -> Option<&State> {
        self.course.after(season.known(Step { origin: self.origin, target }).next()?)
    }
}

impl Slots for Known<'_> {
    fn day(&self, season: &Season, target: usize) -> DaySlot {
        let at_outset = || self.course.outset.follower.day(season, target);
        self.latest(season, target).map_or_else(at_outset, |state| state.day)
    }

    fn kind(&self, season: &Season, target: usize) -> KindSlot {
        let at_outset = || self.course.outset.follower.kind(season, target);
        self.latest(season, target).map_or_else(at_outset, |state| state.kind)
    }

    fn week(&self, season: &Season, target: usize) -> WeekSlot {
        let at_outset = || self.course.outset.follower.week(season, target);
        self.latest(season, target).map_or_else(at_outset, |state| state.week)
    }
}
