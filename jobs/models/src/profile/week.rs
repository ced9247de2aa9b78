//! The shape of the week: the effect of each time of day on each day.
//!
//! It starts from a prior, and moves in turn toward three estimates of the series' own: for the kind of
//! day (working or off), for the weekday, and for the last few such weekdays. Each moves it as far as
//! its number of events warrants, and further or less far as such moves have proved right.

use serde::{Deserialize, Serialize};

use super::pace::Pace;
use super::sums::{SmallSums, Sums, Trust};
use crate::Form;

/// An estimate that rests on so many events moves the shape halfway.
const HALFWAY: [f64; 3] = [4.0, 20.0, 100.0];
/// One bucket counts for no more events than this, since busy counts vary by more than chance.
const MAX_EVENTS: f64 = 30.0;
/// Keeps the shape of counts above zero, so that ratios to it exist.
const MIN_SHAPE: f64 = 1e-4;

/// What is known of one time of day, on any day.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct DaySlot {
    pub(super) sums: SmallSums,
    /// The last value and its profile.
    pub(crate) last: Option<[f32; 2]>,
}

/// What is known of one time of day, on working days or on days off.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct KindSlot {
    pub(super) sums: SmallSums,
    pub(crate) last: Option<f32>,
}

/// What is known of one time of the week or, for buckets longer than a day, of the year.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct WeekSlot {
    pub(super) sums: SmallSums,
    pub(super) quick: SmallSums,
    /// Of the values themselves, for their plain mean.
    pub(super) plain: SmallSums,
    pub(crate) last: Option<f32>,
    /// The side on which the last value was extreme, or zero.
    pub(super) extreme: i8,
}

impl WeekSlot {
    /// The mean of the last few values.
    pub(crate) fn mean(&self) -> f64 {
        self.plain.get().effect()
    }
}

/// The shape at one time, and how it came about.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Shape {
    pub(crate) effect: f64,
    /// The three estimates, which are NaN without evidence.
    pub(crate) estimates: [f64; 3],
    /// How far each would move the shape if nothing were known of such moves.
    moves: [f64; 3],
    /// On a holiday: the shape of a day off less that of the weekday.
    pub(super) day_off: f64,
}

impl Shape {
    /// The shape without what the last weeks have added, since a lull must not be measured against itself.
    pub(super) fn steady(&self) -> f64 {
        if self.estimates[1].is_nan() { self.effect } else { self.estimates[1] }
    }

    pub(super) fn flat(form: Form) -> Self {
        Self { effect: form.neutral(), estimates: [f64::NAN; 3], moves: [0.0; 3], day_off: 0.0 }
    }
}

/// How the estimates become a shape. It is settled at the end of each period.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Rules {
    /// The mean of each estimate over the week. It is taken out, since it belongs to the level.
    means: [f64; 3],
    trusts: [f64; 3],
    /// How far holidays are like days off.
    holiday: f64,
}

impl Rules {
    /// The shape of any day at a time of day. It is the prior of a series that has no wider one.
    pub(super) fn of_any_day(&self, form: Form, day: DaySlot) -> f64 {
        let effect = form.effect(day.sums.get().effect(), self.means[0], 0.0);
        if effect.is_nan() { form.neutral() } else { effect }
    }

    pub(super) fn shape(&self, form: Form, prior: f64, kind: &KindSlot, week: &WeekSlot) -> Shape {
        let mut shape = Shape { effect: prior, ..Shape::flat(form) };
        for (at, sums) in
            [kind.sums, week.sums, week.quick].map(SmallSums::get).into_iter().enumerate()
        {
            if sums.is_empty() {
                continue;
            }
            shape.estimates[at] = match form {
                Form::Multiplicative => sums.total / (sums.exposure * self.means[at]),
                Form::Additive => sums.total / sums.exposure - self.means[at],
            };
            let share = sums.exposure / (sums.exposure + HALFWAY[at]);
            let distance = shape.estimates[at] - shape.effect;
            shape.moves[at] = share * distance;
            shape.effect += (share * self.trusts[at]).min(1.0) * distance;
        }
        if form == Form::Multiplicative {
            shape.effect = shape.effect.max(MIN_SHAPE);
        }
        shape
    }

    /// The shape of a holiday, from that of its weekday and that of a day off.
    pub(super) fn of_holiday(&self, weekday: Shape, day_off: Shape) -> Shape {
        let distance = day_off.effect - weekday.effect;
        Shape {
            effect: weekday.effect + self.holiday * distance,
            estimates: day_off.estimates.map(|each| each - (1.0 - self.holiday) * distance),
            moves: [0.0; 3],
            day_off: distance,
        }
    }
}

/// What a series has learnt of its week as a whole.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Week {
    /// Over all times of the week, with the memory of each estimate.
    overall: [Sums; 3],
    of_period: Sums,
    trusts: [Trust; 3],
    holiday: Trust,
}

impl Week {
    /// The evidence of one value for its slots, where `base` would be expected of a flat week.
    pub(super) fn weigh(&mut self, form: Form, value: f64, base: f64, weight: f64) -> Sums {
        let sums = Sums::of(form, value, base).times(match form {
            Form::Multiplicative => weight * MAX_EVENTS / (MAX_EVENTS + base),
            Form::Additive => weight * MAX_EVENTS,
        });
        self.of_period = self.of_period.and(sums, 1.0);
        sums
    }

    /// Learns how far a shape's moves were right. The `miss` is in standard deviations, and a move
    /// of one changes what is expected by `scale` of them.
    pub(super) fn judge(
        &mut self,
        pace: &Pace,
        rules: &Rules,
        shape: &Shape,
        miss: f64,
        scale: f64,
    ) {
        if shape.day_off != 0.0 {
            let predicted = scale * shape.day_off;
            // The hours of one holiday are much alike, so together they count for a few values only.
            let share = pace.buckets_in_period.powf(-0.25);
            self.holiday.learn(share * predicted, share * (miss + rules.holiday * predicted), 1.0);
            return;
        }
        for ((trust, moved), trusted) in self.trusts.iter_mut().zip(shape.moves).zip(rules.trusts) {
            let predicted = scale * moved;
            trust.learn(predicted, miss + trusted * predicted, pace.trust_decay);
        }
    }

    pub(super) fn end_period(&mut self, pace: &Pace) {
        let of_period = std::mem::take(&mut self.of_period);
        for (sums, decay) in self.overall.iter_mut().zip(pace.week_decays) {
            *sums = sums.and(of_period, decay);
        }
    }

    pub(super) fn rules(&self, form: Form) -> Rules {
        Rules {
            means: self.overall.map(|sums| sums.toward(form.neutral(), 10.0)),
            trusts: self.trusts.map(|trust| trust.share(1.0, 0.3).min(4.0)),
            holiday: self.holiday.share(0.9, 0.3).min(1.0),
        }
    }
}
