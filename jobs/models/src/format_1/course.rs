//! A series followed through time: its seasonal profile `b`, how far it has lately been from that,
//! and its extreme buckets.
//!
//! One pass records the state after each bucket. A forecast reads only states from before its origin.

use serde::{Deserialize, Serialize};

use super::smooth::Mean;
use crate::setting::Frame;
use crate::{Anomaly, Dispersion, Form, Step};

/// Keeps a profile of counts above zero, so that ratios to it exist.
const FLOOR: f64 = 0.003;
/// In standard deviations: a value that scores over `OUTLIER` is learnt as if it were only `LEARNT`
/// away, and one over `ANOMALY` is reported. Noise alone reaches that once in two million.
const LEARNT: f64 = 3.0;
const OUTLIER: f64 = 4.0;
const ANOMALY: f64 = 5.0;
/// The region is disturbed, as by a blizzard, when it is further than this from what was expected.
const DISTURBED: f64 = 2.0;

/// A series' state after each bucket.
#[derive(Default)]
pub(crate) struct Course {
    pub(crate) after: Vec<State>,
    pub(crate) anomalies: Vec<Anomaly>,
    /// As of the checkpoint, or of the course's start if that is later.
    pub(crate) recent: Recent,
}

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct State {
    pub(crate) value: f64,
    /// The bucket's own profile, from the buckets before it.
    pub(crate) profile: f64,
    pub(crate) level: Mean,
    pub(crate) slow_level: Mean,
    pub(crate) short: Mean,
    pub(crate) long: Mean,
    /// Like `long`, but of little more than the last occurrence.
    pub(crate) quick: Mean,
    /// The effect that turns the recent profile into the recent values, at four half-lives.
    pub(crate) surprises: [f32; 4],
    pub(crate) dispersion: f32,
    /// The value over the nearest one that would have been undisturbed.
    pub(crate) disturbance: f32,
}

/// The latest buckets that bear on a target: of all, and of its short and its long season.
#[derive(Clone, Copy)]
pub(crate) struct Latest {
    pub(crate) any: Option<usize>,
    pub(crate) short: Option<usize>,
    pub(crate) long: Option<usize>,
}

impl Latest {
    pub(crate) fn of(frame: &Frame, step: Step) -> Self {
        let [short, long] =
            [&frame.calendar.short, &frame.calendar.long].map(|season| season.known(step).next());
        Self { any: step.origin.checked_sub(1), short, long }
    }
}

/// A series' weighted means: over all buckets, and over the target's short and long season.
#[derive(Clone, Copy)]
pub(crate) struct Usual {
    pub(crate) level: f64,
    pub(crate) short: f64,
    pub(crate) long: f64,
}

impl Usual {
    /// One of a wider area's means, brought to this series' level.
    pub(crate) fn borrow(self, form: Form, wider: Self, mean: f64) -> f64 {
        form.apply(form.effect(self.level, wider.level, 1e-9), mean)
    }
}

/// The profile, from the means of a series, of the area around it, and of the region.
pub(crate) fn profile(frame: &Frame, [own, wider, region]: [Usual; 3]) -> f64 {
    let form = frame.form;
    let value = if frame.calendar.is_intraday {
        let weekday = form.effect(region.long, region.short, 1.0);
        let short = 0.6 * own.short + 0.4 * own.borrow(form, wider, wider.short);
        0.7 * form.apply(weekday, short) + 0.3 * own.long
    } else {
        form.apply(form.effect(region.long, region.level, 1.0), own.level)
    };
    value + if form == Form::Multiplicative { FLOOR } else { 0.0 }
}

impl Course {
    /// Follows values in the data's unit, from the first bucket that it has no state for. A series
    /// stands in for the `wider` area or the `region` that it lacks.
    pub(crate) fn follow(
        self,
        frame: &Frame,
        values: &[f64],
        wider: Option<&Self>,
        region: Option<&Self>,
    ) -> Self {
        let (form, memory) = (frame.form, &frame.calendar.memory);
        let (mut recent, mut course) = (self.recent, self);
        course.after.reserve(values.len() - course.after.len());
        for (bucket, value) in values.iter().enumerate().skip(course.after.len()) {
            if bucket == frame.checkpoint.at {
                course.recent = recent;
            }
            let (value, latest) =
                (form.clamp(value / frame.unit), Latest::of(frame, Step::next(bucket)));
            let own = course.usual(frame, latest);
            let of = |other: Option<&Self>| other.map_or(own, |other| other.usual(frame, latest));
            let profile = profile(frame, [own, of(wider), of(region)]);

            let expected = form.apply(recent.surprise(frame, 3), profile);
            let dispersion = recent.dispersion.get();
            let is_judged = recent.values >= memory.warm_up && !(value + profile).is_nan();
            let spread = if is_judged { form.spread(expected, dispersion) } else { f64::INFINITY };
            let within = |value: f64, deviations: f64| {
                let limit = deviations * spread;
                if (value - expected).abs() > limit {
                    expected + limit.copysign(value - expected)
                } else {
                    value
                }
            };
            // Low counts are unlikely well before they are many standard deviations away.
            let score = |value| {
                if within(value, 1.5) == value || !is_judged {
                    0.0
                } else {
                    form.score(value, expected, dispersion)
                }
            };
            if let score = score(value)
                && score.abs() > ANOMALY
            {
                let [actual, expected] = [value, expected].map(|value| value * frame.unit);
                course.anomalies.push(Anomaly { bucket, actual, expected, score });
            }

            let disturbance = match (region, form) {
                (Some(region), _) => region.after[bucket].disturbance.into(),
                (None, Form::Multiplicative) if is_judged => {
                    form.effect(value, within(value, DISTURBED), 1.0)
                }
                (None, _) => 1.0,
            };
            // A disturbed bucket says less about what is usual, and a lull says it in proportion.
            let (lifted, weight) =
                (value / disturbance.min(1.0), disturbance.min(disturbance.recip()));
            let learnt =
                if score(lifted).abs() > OUTLIER { within(lifted, LEARNT) } else { lifted };

            recent.observe(frame, [value, learnt], profile, expected);
            let before = |at: Option<usize>, mean: fn(&State) -> Mean, decay| {
                at.map_or_else(Mean::default, |at| mean(&course.after[at]))
                    .and(learnt, weight, decay)
            };
            course.after.push(State {
                value,
                profile,
                level: before(latest.any, |state| state.level, memory.level),
                slow_level: before(latest.any, |state| state.slow_level, memory.slow_level),
                short: before(latest.short, |state| state.short, memory.short_season),
                long: before(latest.long, |state| state.long, memory.long_season),
                quick: before(latest.long, |state| state.quick, memory.quick_season),
                surprises: [0, 1, 2, 3].map(|span| recent.surprise(frame, span) as f32),
                dispersion: recent.dispersion.get() as f32,
                disturbance: disturbance as f32,
            });
        }
        course
    }

    /// A season that has not been seen yet takes the next broader mean.
    pub(crate) fn usual(&self, frame: &Frame, latest: Latest) -> Usual {
        let level = latest.any.and_then(|at| self.after[at].level.get()).unwrap_or(f64::NAN);
        let short = latest.short.and_then(|at| self.after[at].short.get()).unwrap_or(level);
        let broader = if frame.calendar.is_intraday { short } else { level };
        let long = latest.long.and_then(|at| self.after[at].long.get()).unwrap_or(broader);
        Usual { level, short, long }
    }
}

/// Decayed sums of the values and of their profile, at four half-lives.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct Recent {
    sums: [[f64; 3]; 4],
    dispersion: Dispersion,
    values: usize,
}

impl Recent {
    /// As if the values had always been at one level, and the profile had said so.
    pub(crate) fn steady(frame: &Frame, level: f64) -> Self {
        let profile = level + if frame.form == Form::Multiplicative { FLOOR } else { 0.0 };
        let sums = |(decay, _): (f64, f64)| [level, profile, 1.0].map(|each| each / (1.0 - decay));
        Self { sums: frame.calendar.memory.surprises.map(sums), ..Self::default() }
    }

    /// The longest memory takes the value as it is `learnt`, so that a spike does not linger for weeks.
    fn observe(&mut self, frame: &Frame, [value, learnt]: [f64; 2], profile: f64, expected: f64) {
        if (value + profile).is_nan() {
            return;
        }
        let memory = &frame.calendar.memory;
        for (span, (sums, (decay, _))) in self.sums.iter_mut().zip(memory.surprises).enumerate() {
            let new = [if span == 3 { learnt } else { value }, profile, 1.0];
            *sums = std::array::from_fn(|at| decay * sums[at] + new[at]);
        }
        self.dispersion = self.dispersion.and_limited(
            frame.form,
            (value - expected, expected),
            memory.dispersion,
            self.values >= memory.warm_up,
        );
        self.values += 1;
    }

    fn surprise(&self, frame: &Frame, span: usize) -> f64 {
        let ([values, profile, weight], (_, cushion)) =
            (self.sums[span], frame.calendar.memory.surprises[span]);
        match frame.form {
            Form::Multiplicative if weight > 0.0 => {
                (values + cushion * weight) / (profile + cushion * weight)
            }
            Form::Multiplicative => 1.0,
            Form::Additive => (values - profile) / weight.max(1.0),
        }
    }
}
