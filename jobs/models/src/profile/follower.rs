//! All that is known of a series between two buckets, and how one more value changes it.

use serde::{Deserialize, Serialize};

use super::dates::Period;
use super::lessons::{Learner, Lessons};
use super::level::{Levels, Smoothers};
use super::shift::{Reading, Shift, Watch};
use super::sums::{Sums, decay};
use super::week::{DaySlot, KindSlot, Shape, WeekSlot};
use super::{Role, Slots};
use crate::calendar::Season;
use crate::setting::Frame;
use crate::{Dispersion, Form};

/// Keeps a profile of counts above zero, so that ratios to it exist.
pub(super) const FLOOR: f64 = 0.003;
/// In standard deviations: a value that scores over `EXTREME` is learnt as if it were only `LEARNT` away.
/// It is held back altogether unless the value before it scored over `AGREEING`, on the same side.
const EXTREME: f64 = 5.0;
const LEARNT: f64 = 3.5;
const AGREEING: f64 = 2.0;
const MIN_TELLING: f64 = 0.1;
/// No value is judged until there have been so many.
const MIN_VALUES: u32 = 8;
/// What the region did is taken for what it was expected to do until it has well over so many events.
const REGION_CUSHION: f64 = 5.0;

/// What a course keeps of each bucket. Values are in the series' unit.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct State {
    /// The value, or what was expected in place of a lone extreme one.
    pub(crate) value: f64,
    /// The bucket's own profile, from the buckets before it.
    pub(crate) profile: f64,
    /// What other series take this one's value to have been. It is never missing once there was a first.
    pub(super) realised: f64,
    /// The effect that turns the true value into the `value`.
    pub(super) held_back: f32,
    pub(super) shape: f32,
    pub(crate) levels: Levels,
    pub(crate) dispersion: f32,
    /// How many values there have been.
    pub(crate) values: u32,
    /// What was known of the bucket's time of day and of the week, after it.
    pub(super) day: DaySlot,
    pub(super) kind: KindSlot,
    pub(super) week: WeekSlot,
}

/// One bucket of a series, and of those that it leans on.
#[derive(Clone, Copy)]
pub(super) struct Bucket<'a> {
    pub(super) position: usize,
    pub(super) value: f64,
    pub(super) is_surge: bool,
    pub(super) region: Option<&'a State>,
    pub(super) neighbourhood: Option<&'a State>,
    /// The effect of the time of year and of the date.
    pub(super) season: f64,
}

/// This is a stored format.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Follower {
    pub(super) last: State,
    pub(super) lessons: Lessons,
    pub(super) learner: Learner,
    pub(super) days: Vec<DaySlot>,
    pub(super) kinds: Vec<KindSlot>,
    pub(super) weeks: Vec<WeekSlot>,
    smoothers: Smoothers,
    watch: Watch,
    /// Around the profile, and around what was expected once the region's value was known.
    dispersion: Dispersion,
    own_dispersion: Dispersion,
    last_score: f32,
}

/// A value as the estimates take it in.
struct Judged {
    score: f64,
    /// For what should react at once.
    seen: f64,
    /// For what has a long memory.
    limited: f64,
}

impl Follower {
    pub(super) fn new(frame: &Frame, role: Role) -> Self {
        let smoothers = Smoothers::default();
        let levels = smoothers.levels(frame.form, &frame.pace, None);
        let mut learner = Learner::default();
        let neutral = frame.form.neutral() as f32;
        Self {
            last: State {
                value: f64::NAN,
                profile: f64::NAN,
                realised: f64::NAN,
                held_back: neutral,
                shape: neutral,
                levels,
                dispersion: 0.0,
                values: 0,
                day: DaySlot::default(),
                kind: KindSlot::default(),
                week: WeekSlot::default(),
            },
            lessons: learner.settle(frame, role, &smoothers, &levels, None),
            learner,
            days: Vec::new(),
            kinds: Vec::new(),
            weeks: Vec::new(),
            smoothers,
            // A spell of rain is for the global model to explain, and no shift.
            watch: if role == Role::Region && frame.has_covariates {
                Watch::wary()
            } else {
                Watch::default()
            },
            dispersion: Dispersion::default(),
            own_dispersion: Dispersion::default(),
            last_score: 0.0,
        }
    }

    /// Takes in so many buckets without any event, in which the region had some level.
    pub(super) fn add_silence(&mut self, frame: &Frame, region_level: f64, buckets: usize) {
        self.smoothers.add_silence(&frame.pace, region_level, buckets);
        self.last.levels = self.smoothers.levels(frame.form, &frame.pace, None);
    }

    /// The run of values that is going on, if it is believed to be a shift.
    pub(super) fn shift(&self, form: Form) -> Option<Shift> {
        self.watch.shift(form)
    }

    /// Takes in a bucket, whose state is then the `last` one. Returns a shift that has come to stay.
    pub(super) fn step(
        &mut self,
        frame: &Frame,
        role: Role,
        bucket: Bucket,
        is_news: impl Fn() -> bool,
    ) -> Option<Shift> {
        let Frame { form, pace, calendar, .. } = frame;
        let form = *form;
        let Bucket { position, value, region, season, .. } = bucket;
        let prior = bucket.neighbourhood.map(|state| f64::from(state.shape));
        let shape = self.lessons.shape(frame, role, position, prior, &*self);
        let level = self.lessons.level(frame, &self.last.levels, 1);
        let own = form.apply(season, shape.effect);
        let [forecast_region, realised_region] =
            region.map_or([form.neutral(); 2], |region| [region.profile, region.realised]);
        let profile = form.floored(form.apply(level, form.apply(own, forecast_region)), FLOOR);
        let base = form.apply(own, realised_region);
        let expected = form.floored(form.apply(level, base), FLOOR);
        let value = if base.is_nan() { f64::NAN } else { value };

        let week = self.week(&calendar.recurring, position);
        let is_judged = self.last.values >= MIN_VALUES
            && !(value + expected).is_nan()
            && (week.last.is_some() || !calendar.is_weekly);
        let dispersion = self.own_dispersion.get();
        let spread = form.spread(expected, dispersion);
        let judged = match is_judged {
            true => self.judge(form, value, expected, spread, week.extreme, || {
                bucket.is_surge || is_news()
            }),
            false => Judged { score: 0.0, seen: value, limited: value },
        };
        let reading = Reading {
            value,
            base,
            level,
            slope: self.lessons.slope(),
            dispersion,
            deviations: judged.score,
            is_surge: bucket.is_surge,
        };
        let is_forecast = role != Role::Neighbourhood;
        let lasting =
            if is_forecast { self.watch.observe(form, reading, pace.lasting) } else { None };
        let [seen, limited] =
            [judged.seen, judged.limited].map(|value| Sums::of(form, value, base));
        self.smoothers.add(pace, seen, limited);
        lasting.inspect(|&shift| self.smoothers.restart(form, pace, shift));
        let levels = self.smoothers.levels(form, pace, self.watch.shift(form));

        let region_held_back = region.map_or(form.neutral(), |region| region.held_back.into());
        let shown = form.apply(region_held_back, judged.seen);
        let steady = match self.last.levels[pace.steady_level] {
            before if before.is_nan() => levels[pace.steady_level],
            before => before,
        };
        let flat = form.apply(steady, form.apply(season, realised_region));
        self.last = State {
            value: shown,
            profile,
            realised: if role == Role::Region { realised(form, value, profile) } else { value },
            held_back: match judged.seen == value || value.is_nan() {
                true => form.neutral() as f32,
                false => form.effect(judged.seen, value, REGION_CUSHION) as f32,
            },
            shape: shape.effect as f32,
            levels,
            ..self.last
        };
        self.fill_slots(frame, position, &judged, flat);
        if !value.is_nan() {
            // Where next to nothing is expected, one shape does as well as another.
            let is_telling = spread > 0.0 && (form == Form::Additive || expected > MIN_TELLING);
            if is_forecast && is_judged && is_telling {
                self.judge_shape(
                    frame,
                    &shape,
                    (judged.limited - expected) / spread,
                    expected / spread,
                );
            }
            self.track_noise(frame, role, value, expected, is_judged);
            self.learner
                .add(seen, Sums::of(form, value, form.apply(shape.steady(), realised_region)));
            self.last_score = judged.score as f32;
            self.last.values += 1;
        }
        lasting
    }

    fn judge(
        &self,
        form: Form,
        value: f64,
        expected: f64,
        spread: f64,
        last_extreme: i8,
        is_news: impl Fn() -> bool,
    ) -> Judged {
        let error = value - expected;
        // Low counts are unlikely well before they are many standard deviations away.
        let score = match error.abs() > 1.5 * spread {
            true => form.score(value, expected, self.own_dispersion.get()),
            false => 0.0,
        };
        let recurs = f64::from(last_extreme) * score > 0.0;
        if score.abs() <= EXTREME || recurs {
            return Judged { score, seen: value, limited: value };
        }
        let limited = expected + error.clamp(-LEARNT * spread, LEARNT * spread);
        match f64::from(self.last_score) * score.signum() > AGREEING || is_news() {
            true => Judged { score, seen: value, limited },
            false => Judged { score, seen: expected, limited },
        }
    }

    /// `flat` is what would have been expected if all times of the week were alike.
    fn fill_slots(&mut self, frame: &Frame, position: usize, judged: &Judged, flat: f64) {
        let Frame { form, pace, calendar, .. } = frame;
        let day = slot_of(&mut self.days, &calendar.day, position);
        let kind = slot_of(&mut self.kinds, &calendar.kind, position);
        let week = slot_of(&mut self.weeks, &calendar.recurring, position);
        let State { value, profile, .. } = self.last;
        if !value.is_nan() {
            day.last = Some([value as f32, profile as f32]);
            week.last = Some(value as f32);
        }
        if !value.is_nan() && !calendar.is_weekday_holiday(position) {
            kind.last = Some(value as f32);
            week.plain.add(Sums { total: value, exposure: 1.0 }, decay(2.0));
            week.extreme =
                if judged.score.abs() > EXTREME { judged.score.signum() as i8 } else { 0 };
            if calendar.is_weekly {
                // On the first day the level is that of the hours so far, which is no yardstick.
                let is_first_day = f64::from(self.last.values) < pace.buckets_in_period;
                let weight = if is_first_day { 0.05 } else { 1.0 };
                let new = self.learner.week.weigh(*form, judged.limited, flat, weight);
                let [of_kind, of_weekday, of_quick] = pace.slot_decays;
                day.sums.add(new, pace.week_decays[0]);
                kind.sums.add(new, of_kind);
                week.sums.add(new, of_weekday);
                week.quick.add(new, of_quick);
            }
        }
        (self.last.day, self.last.kind, self.last.week) = (*day, *kind, *week);
    }

    /// The `miss` and what was `expected` are in standard deviations.
    fn judge_shape(&mut self, frame: &Frame, shape: &Shape, miss: f64, expected: f64) {
        let scale = match frame.form {
            Form::Multiplicative => expected / shape.effect,
            Form::Additive => self.own_dispersion.get().sqrt().recip(),
        };
        self.learner.week.judge(&frame.pace, &self.lessons.week, shape, miss, scale);
    }

    fn track_noise(
        &mut self,
        frame: &Frame,
        role: Role,
        value: f64,
        expected: f64,
        is_judged: bool,
    ) {
        // The first errors come of knowing nothing, so they are soon forgotten.
        let decay =
            frame.pace.dispersion_decay.min(1.0 - 3.0 / (f64::from(self.last.values) + 4.0));
        let after = |dispersion: Dispersion, expected: f64| match expected.is_nan() {
            true => dispersion,
            false => {
                dispersion.and_limited(frame.form, (value - expected, expected), decay, is_judged)
            }
        };
        self.own_dispersion = after(self.own_dispersion, expected);
        if role != Role::Neighbourhood {
            self.dispersion = after(self.dispersion, self.last.profile);
            self.last.dispersion = self.dispersion.get() as f32;
        }
    }

    /// Learns what is learnt once in a period, after the last bucket of one. Says whether there are new lessons.
    pub(super) fn end_period(&mut self, frame: &Frame, role: Role, position: usize) -> bool {
        let calendar = &frame.calendar;
        let period = Period {
            level: f64::NAN,
            phase: calendar.phase(position),
            precedents: calendar.precedents(position),
        };
        self.learner.end_period(frame, role, period, &mut self.smoothers, &self.last.levels);
        if !self.learner.has_news(frame.form, role, &self.lessons) {
            return false;
        }
        let shift = self.watch.shift(frame.form);
        self.last.levels = self.smoothers.levels(frame.form, &frame.pace, shift);
        self.lessons = self.learner.settle(frame, role, &self.smoothers, &self.last.levels, shift);
        true
    }
}

fn realised(form: Form, value: f64, profile: f64) -> f64 {
    match form {
        _ if value.is_nan() => profile,
        _ if profile.is_nan() => form.floored(value, FLOOR),
        Form::Multiplicative => profile * form.effect(value, profile, REGION_CUSHION),
        Form::Additive => value,
    }
}

fn slot_of<'a, T: Default>(slots: &'a mut Vec<T>, season: &Season, position: usize) -> &'a mut T {
    let place = season.place(position);
    if slots.len() <= place {
        slots.resize_with(place + 1, T::default);
    }
    &mut slots[place]
}

impl Slots for Follower {
    fn day(&self, season: &Season, target: usize) -> DaySlot {
        self.days.get(season.place(target)).copied().unwrap_or_default()
    }

    fn kind(&self, season: &Season, target: usize) -> KindSlot {
        self.kinds.get(season.place(target)).copied().unwrap_or_default()
    }

    fn week(&self, season: &Season, target: usize) -> WeekSlot {
        self.weeks.get(season.place(target)).copied().unwrap_or_default()
    }
}
