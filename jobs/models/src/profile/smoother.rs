//! This module holds all that is known of a series between two buckets, and how one more value
//! changes it.

use serde::{Deserialize, Serialize};

use super::dates::Period;
use super::estimator::{Estimator, FittedParameters};
use super::level::{LONG_RUN, LevelSmoothers, Levels, SLOWEST};
use super::shift::{Shift, ShiftDetector, ShiftInput};
use super::sums::{Sums, decay};
use super::week::{DaySlot, KindSlot, Shape, WeekSlot};
use super::{Role, Slots};
use crate::calendar::Season;
use crate::context::Scale;
use crate::{Decomposition, Dispersion};

/// This floor keeps a profile of counts above zero, so that ratios to it exist.
pub(super) const FLOOR: f64 = 0.003;
/// These three are in standard deviations. A value that scores over `EXTREME` is learnt as if it
/// were only `CLIPPED_DEVIATIONS` away. It is held back altogether unless the value before it
/// scored over `AGREEING`, on the same side.
const EXTREME: f64 = 5.0;
const CLIPPED_DEVIATIONS: f64 = 3.5;
const AGREEING: f64 = 2.0;
const MIN_INFORMATIVE: f64 = 0.1;
/// No value is judged until there have been this many.
const MIN_VALUES: u32 = 8;
/// What the region did is taken for what it was expected to do until it has well over this many
/// events.
const REGION_PSEUDO_COUNT: f64 = 5.0;

/// A level that has restarted is wholly apart from the long run once they differ by this share.
const APART: f64 = 0.2;

/// `BucketState` holds what a smoothed series keeps of each bucket. Values are in the series' unit.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct BucketState {
    /// `value` is the observed value, or what was expected in place of a lone extreme one.
    pub(crate) value: f64,
    /// `profile` is the bucket's own profile, from the buckets before it.
    pub(crate) profile: f64,
    /// `realised` is what other series take this one's value to have been. It is never missing once
    /// there was a first.
    pub(super) realised: f64,
    /// `held_back` is the effect that turns the true value into `value`.
    pub(crate) held_back: f32,
    pub(super) shape: f32,
    pub(crate) levels: Levels,
    pub(crate) dispersion: f32,
    /// `values` counts the values so far.
    pub(crate) values: u32,
    /// The three slots hold what was known of the bucket's time of day and of the week, after it.
    pub(super) day: DaySlot,
    pub(super) kind: KindSlot,
    pub(super) week: WeekSlot,
}

/// `Observation` holds one bucket of a series, and of those that it leans on.
#[derive(Clone, Copy)]
pub(super) struct Observation<'a> {
    pub(super) position: usize,
    pub(super) value: f64,
    pub(super) is_surge: bool,
    pub(super) region: Option<&'a BucketState>,
    pub(super) neighbourhood: Option<&'a BucketState>,
    /// `season` is the effect of the time of year and of the date.
    pub(super) season: f64,
}

/// A smoother holds all that is known of a series between two buckets. This is a stored format.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct SeriesSmoother {
    pub(super) last: BucketState,
    #[serde(rename = "lessons")]
    pub(super) fitted: FittedParameters,
    #[serde(rename = "learner")]
    pub(super) estimator: Estimator,
    pub(super) days: Vec<DaySlot>,
    pub(super) kinds: Vec<KindSlot>,
    pub(super) weeks: Vec<WeekSlot>,
    #[serde(rename = "smoothers")]
    level_smoothers: LevelSmoothers,
    #[serde(rename = "watch")]
    shift_detector: ShiftDetector,
    /// `dispersion` is around the profile, and `own_dispersion` is around what was expected once
    /// the region's value was known.
    dispersion: Dispersion,
    own_dispersion: Dispersion,
    last_score: f32,
}

/// `CleanedValue` holds a value as the estimates take it in.
struct CleanedValue {
    score: f64,
    /// `seen` goes to the estimates that should react at once.
    seen: f64,
    /// `limited` goes to the estimates that have a long memory.
    limited: f64,
}

impl SeriesSmoother {
    pub(super) fn new(scale: &Scale, role: Role) -> Self {
        let level_smoothers = LevelSmoothers::default();
        let levels = level_smoothers.levels(scale.decomposition, &scale.rates, None);
        let mut estimator = Estimator::default();
        let neutral = scale.decomposition.neutral() as f32;
        Self {
            last: BucketState {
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
            fitted: estimator.refit(scale, role, &level_smoothers, &levels, None),
            estimator,
            days: Vec::new(),
            kinds: Vec::new(),
            weeks: Vec::new(),
            level_smoothers,
            // A spell of rain is for the global model to explain, and no shift.
            shift_detector: if role == Role::Region && scale.has_covariates {
                ShiftDetector::cautious()
            } else {
                ShiftDetector::default()
            },
            dispersion: Dispersion::default(),
            own_dispersion: Dispersion::default(),
            last_score: 0.0,
        }
    }

    /// Takes in a given number of buckets without any event, in which the region had some level.
    pub(super) fn add_silence(&mut self, scale: &Scale, region_level: f64, buckets: usize) {
        self.level_smoothers.add_silence(&scale.rates, region_level, buckets);
        self.last.levels = self.level_smoothers.levels(scale.decomposition, &scale.rates, None);
    }

    /// Returns the run of values that is going on, if it is believed to be a shift.
    pub(super) fn shift(&self, decomposition: Decomposition) -> Option<Shift> {
        self.shift_detector.shift(decomposition)
    }

    /// Returns how far the series stands after a shift that is new to it, from 0 to 1. That falls
    /// quickly with the number of shifts that it has had.
    pub(super) fn novelty(&self) -> f32 {
        let (shifts, is_going_on) = self.shift_detector.believed();
        if shifts == 0 {
            return 0.0;
        }
        let [restarted, long_run] = [SLOWEST, LONG_RUN].map(|level| self.last.levels[level]);
        let apart = (restarted - long_run).abs() / (APART * restarted.min(long_run));
        (if is_going_on { 1.0 } else { apart.abs().min(1.0) } / f64::from(shifts).powi(2)) as f32
    }

    /// Takes in a bucket, whose state is then the `last` one. Returns a shift that has come to stay.
    pub(super) fn observe(
        &mut self,
        scale: &Scale,
        role: Role,
        bucket: Observation,
        accepts_spike: impl Fn() -> bool,
    ) -> Option<Shift> {
        let Scale { decomposition, rates, calendar, .. } = scale;
        let decomposition = *decomposition;
        let Observation { position, value, region, season, .. } = bucket;
        let prior = bucket.neighbourhood.map(|state| f64::from(state.shape));
        let shape = self.fitted.shape(scale, role, position, prior, &*self);
        let level = self.fitted.level(scale, &self.last.levels, 1);
        let own = decomposition.apply(season, shape.effect);
        let [forecast_region, realised_region] =
            region.map_or([decomposition.neutral(); 2], |region| [region.profile, region.realised]);
        let at_level = |base: f64| decomposition.floored(decomposition.apply(level, base), FLOOR);
        let profile = at_level(decomposition.apply(own, forecast_region));
        let base = decomposition.apply(own, realised_region);
        let expected = at_level(base);
        let value = if base.is_nan() { f64::NAN } else { value };

        let week = self.week(&calendar.recurring, position);
        let is_scored = self.last.values >= MIN_VALUES
            && !(value + expected).is_nan()
            && (week.last.is_some() || !calendar.is_weekly);
        let dispersion = self.own_dispersion.get();
        let spread = decomposition.spread(expected, dispersion);
        let cleaned = if is_scored {
            self.clean(decomposition, value, expected, spread, week.extreme, || {
                bucket.is_surge || accepts_spike()
            })
        } else {
            CleanedValue { score: 0.0, seen: value, limited: value }
        };
        let input = ShiftInput {
            value,
            base,
            level,
            slope: self.fitted.slope(),
            dispersion,
            deviations: cleaned.score,
            is_surge: bucket.is_surge,
        };
        let is_forecast = role != Role::Neighbourhood;
        let lasting = if is_forecast {
            self.shift_detector.observe(decomposition, input, rates.lasting)
        } else {
            None
        };
        let [seen, limited] = [cleaned.seen, cleaned.limited]
            .map(|value| Sums::from_value(decomposition, value, base));
        self.level_smoothers.add(rates, seen, limited);
        if let Some(shift) = lasting {
            self.level_smoothers.restart(decomposition, rates, shift);
        }
        let levels = self.level_smoothers.levels(decomposition, rates, self.shift(decomposition));

        let region_held_back =
            region.map_or(decomposition.neutral(), |region| region.held_back.into());
        let reported = decomposition.apply(region_held_back, cleaned.seen);
        let before = self.last.levels[rates.steady_level];
        let steady = if before.is_nan() { levels[rates.steady_level] } else { before };
        let flat = decomposition.apply(steady, decomposition.apply(season, realised_region));
        self.last = BucketState {
            value: reported,
            profile,
            realised: if role == Role::Region {
                realised(decomposition, value, profile)
            } else {
                value
            },
            held_back: if cleaned.seen == value || value.is_nan() {
                decomposition.neutral() as f32
            } else {
                decomposition.residual(cleaned.seen, value, REGION_PSEUDO_COUNT) as f32
            },
            shape: shape.effect as f32,
            levels,
            ..self.last
        };
        self.fill_slots(scale, position, &cleaned, flat);
        if !value.is_nan() {
            // Where next to nothing is expected, one shape does as well as another.
            let is_informative = spread > 0.0
                && (decomposition == Decomposition::Additive || expected > MIN_INFORMATIVE);
            if is_forecast && is_scored && is_informative {
                let error = (cleaned.limited - expected) / spread;
                self.score_shape(scale, &shape, error, expected / spread);
            }
            self.track_noise(scale, role, value, expected, is_scored);
            let steady_base = decomposition.apply(shape.steady(), realised_region);
            self.estimator.add(seen, Sums::from_value(decomposition, value, steady_base));
            self.last_score = cleaned.score as f32;
            self.last.values += 1;
        }
        lasting
    }

    /// Scores a value, and limits or holds back an extreme one, unless it recurs in its slot.
    fn clean(
        &self,
        decomposition: Decomposition,
        value: f64,
        expected: f64,
        spread: f64,
        last_extreme: i8,
        accepts_spike: impl Fn() -> bool,
    ) -> CleanedValue {
        let error = value - expected;
        // Low counts are unlikely well before they are many standard deviations away.
        let score = if error.abs() > 1.5 * spread {
            decomposition.score(value, expected, self.own_dispersion.get())
        } else {
            0.0
        };
        let recurs = f64::from(last_extreme) * score > 0.0;
        if score.abs() <= EXTREME || recurs {
            return CleanedValue { score, seen: value, limited: value };
        }
        let limited =
            expected + error.clamp(-CLIPPED_DEVIATIONS * spread, CLIPPED_DEVIATIONS * spread);
        if f64::from(self.last_score) * score.signum() > AGREEING || accepts_spike() {
            CleanedValue { score, seen: value, limited }
        } else {
            CleanedValue { score, seen: expected, limited }
        }
    }

    /// Records a value in its slots. `flat` is what would have been expected if all times of the
    /// week were alike.
    fn fill_slots(&mut self, scale: &Scale, position: usize, cleaned: &CleanedValue, flat: f64) {
        let Scale { decomposition, rates, calendar, .. } = scale;
        let day = slot_mut(&mut self.days, &calendar.day, position);
        let kind = slot_mut(&mut self.kinds, &calendar.kind, position);
        let week = slot_mut(&mut self.weeks, &calendar.recurring, position);
        let BucketState { value, profile, .. } = self.last;
        if !value.is_nan() {
            day.last = Some([value as f32, profile as f32]);
            week.last = Some(value as f32);
        }
        if !value.is_nan() && !calendar.is_weekday_holiday(position) {
            kind.last = Some(value as f32);
            week.plain.add(Sums { total: value, exposure: 1.0 }, decay(2.0));
            week.extreme =
                if cleaned.score.abs() > EXTREME { cleaned.score.signum() as i8 } else { 0 };
            if calendar.is_weekly {
                // On the first day the level is that of the hours so far, which is no yardstick.
                let is_first_day = f64::from(self.last.values) < rates.buckets_in_period;
                let weight = if is_first_day { 0.05 } else { 1.0 };
                let new = self.estimator.week.weigh(*decomposition, cleaned.limited, flat, weight);
                let [kind_decay, weekday_decay, quick_decay] = rates.slot_decays;
                day.sums.add(new, rates.week_decays[0]);
                kind.sums.add(new, kind_decay);
                week.sums.add(new, weekday_decay);
                week.quick.add(new, quick_decay);
            }
        }
        self.last.day = *day;
        self.last.kind = *kind;
        self.last.week = *week;
    }

    /// Learns how far the shape was right. The `error` and what was `expected` are in standard
    /// deviations.
    fn score_shape(&mut self, scale: &Scale, shape: &Shape, error: f64, expected: f64) {
        let sensitivity = match scale.decomposition {
            Decomposition::Multiplicative => expected / shape.effect,
            Decomposition::Additive => self.own_dispersion.get().sqrt().recip(),
        };
        self.estimator.week.score_shape(&scale.rates, &self.fitted.week, shape, error, sensitivity);
    }

    fn track_noise(
        &mut self,
        scale: &Scale,
        role: Role,
        value: f64,
        expected: f64,
        is_scored: bool,
    ) {
        // The first errors come of knowing nothing, so they are soon forgotten.
        let decay =
            scale.rates.dispersion_decay.min(1.0 - 3.0 / (f64::from(self.last.values) + 4.0));
        let after = |dispersion: Dispersion, expected: f64| {
            if expected.is_nan() {
                dispersion
            } else {
                dispersion.updated_with_limit(
                    scale.decomposition,
                    value - expected,
                    expected,
                    decay,
                    is_scored,
                )
            }
        };
        self.own_dispersion = after(self.own_dispersion, expected);
        if role != Role::Neighbourhood {
            self.dispersion = after(self.dispersion, self.last.profile);
            self.last.dispersion = self.dispersion.get() as f32;
        }
    }

    /// Learns what is learnt once in a period, after its last bucket. Returns whether the
    /// parameters were refitted.
    pub(super) fn end_period(&mut self, scale: &Scale, role: Role, position: usize) -> bool {
        let calendar = &scale.calendar;
        let period = Period {
            level: f64::NAN,
            phase: calendar.phase(position),
            precedents: calendar.precedents(position),
        };
        self.estimator.end_period(
            scale,
            role,
            period,
            &mut self.level_smoothers,
            &self.last.levels,
        );
        if !self.estimator.needs_refit(scale.decomposition, role, &self.fitted) {
            return false;
        }
        let shift = self.shift_detector.shift(scale.decomposition);
        self.last.levels = self.level_smoothers.levels(scale.decomposition, &scale.rates, shift);
        self.fitted =
            self.estimator.refit(scale, role, &self.level_smoothers, &self.last.levels, shift);
        true
    }
}

/// Returns what the cells take the region's value to have been.
fn realised(decomposition: Decomposition, value: f64, profile: f64) -> f64 {
    if value.is_nan() {
        return profile;
    }
    if profile.is_nan() {
        return decomposition.floored(value, FLOOR);
    }
    match decomposition {
        Decomposition::Multiplicative => {
            profile * decomposition.residual(value, profile, REGION_PSEUDO_COUNT)
        }
        Decomposition::Additive => value,
    }
}

fn slot_mut<'a, T: Default>(slots: &'a mut Vec<T>, season: &Season, position: usize) -> &'a mut T {
    let place = season.place(position);
    if slots.len() <= place {
        slots.resize_with(place + 1, T::default);
    }
    &mut slots[place]
}

impl Slots for SeriesSmoother {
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
