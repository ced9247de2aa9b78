//! What a series learns once in a period: how long to remember, its trends, and its year.

use serde::{Deserialize, Serialize};

use super::dates::{self, Dates, Period};
use super::level::{
    CANDIDATES, Levels, SHORT_TREND, Smoothers, Trend, candidates, for_next_bucket,
};
use super::memory::{Defaults, Record, Weights};
use super::shift::Shift;
use super::sums::Sums;
use super::week::{self, Shape, Week};
use super::year::{Curve, Year};
use super::{Role, Slots};
use crate::Form;
use crate::algebra::dot;
use crate::setting::Frame;

/// With fewer events than this in a period, a series' errors are all chance and teach nothing.
const MIN_EVENTS: f64 = 4.0;
/// Such a series' lessons are settled once in so many periods.
const SELDOM: usize = 8;

/// What forecasts go by until the next period ends.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Lessons {
    /// For each of the pace's knots.
    weights: [[f32; CANDIDATES]; 4],
    /// The same for the next bucket, as weights of the levels and what the trends add.
    next: (Levels, f64),
    trends: [Trend; 2],
    pub(super) week: week::Rules,
    pub(super) dates: dates::Rules,
    /// How many curves of the year there have been.
    pub(super) curves: usize,
}

impl Lessons {
    /// The level for so many buckets ahead.
    pub(super) fn level(&self, frame: &Frame, levels: &Levels, horizon: usize) -> f64 {
        if horizon == 1 {
            let (weights, rise) = &self.next;
            let level = dot(weights, levels);
            return frame.form.floored(level + rise, 0.1 * level);
        }
        let candidates = candidates(frame.form, levels, &self.trends, horizon as f64);
        let weighed = |knot: usize| {
            let weights = self.weights[knot].map(f64::from);
            dot(&weights, &candidates) / weights.iter().sum::<f64>()
        };
        let knots = frame.pace.knots;
        let periods = horizon as f64 / frame.pace.buckets_in_period;
        match knots.partition_point(|&knot| knot < periods) {
            0 => weighed(0),
            next if next == knots.len() => weighed(next - 1),
            next => {
                let share = (periods - knots[next - 1]) / (knots[next] - knots[next - 1]);
                weighed(next - 1) + share.sqrt() * (weighed(next) - weighed(next - 1))
            }
        }
    }

    /// How much the level changes in a bucket, as far as the trends are believed.
    pub(super) fn slope(&self) -> f64 {
        let weight: f32 = self.weights[0][SHORT_TREND..].iter().sum();
        f64::from(3.0 * weight).min(1.0) * self.trends[1].slope
    }

    /// The shape of the week at a target. A cell starts from the `prior` of its neighbourhood.
    pub(super) fn shape(
        &self,
        frame: &Frame,
        role: Role,
        target: usize,
        prior: Option<f64>,
        slots: &impl Slots,
    ) -> Shape {
        let Frame { form, calendar, .. } = frame;
        if !calendar.is_weekly {
            return Shape::flat(*form);
        }
        let prior = match role {
            Role::Region if calendar.is_intraday => {
                self.week.of_any_day(*form, slots.day(&calendar.day, target))
            }
            _ => prior.unwrap_or(form.neutral()),
        };
        let of = |kind, week| {
            self.week.shape(*form, prior, &slots.kind(kind, target), &slots.week(week, target))
        };
        let weekday = of(&calendar.kind, &calendar.recurring);
        match calendar.is_weekday_holiday(target) {
            true => self.week.of_holiday(weekday, of(&calendar.day_off, &calendar.long)),
            false => weekday,
        }
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Learner {
    pub(super) week: Week,
    pub(super) dates: Dates,
    year: Year,
    pub(super) curve: Curve,
    curves: usize,
    /// How many periods have ended.
    pub(super) periods: usize,
    /// One for each knot, once the series is busy enough.
    records: Vec<Record>,
    /// The evidence of this period for the level, and for the level with its season.
    of_level: Sums,
    of_season: Sums,
    /// The number of events in a period.
    events: Sums,
}

impl Learner {
    pub(super) fn add(&mut self, of_level: Sums, of_season: Sums) {
        self.of_level = self.of_level.and(of_level, 1.0);
        self.of_season = self.of_season.and(of_season, 1.0);
    }

    fn events(&self, form: Form) -> f64 {
        match form {
            Form::Multiplicative => self.events.toward(MIN_EVENTS, 1e-9),
            Form::Additive => f64::INFINITY,
        }
    }

    fn is_busy(&self, form: Form, role: Role) -> bool {
        role != Role::Neighbourhood && self.events(form) >= MIN_EVENTS
    }

    /// Whether the lessons are to be settled afresh. Those of a series that learns little are seldom.
    pub(super) fn has_news(&self, form: Form, role: Role, lessons: &Lessons) -> bool {
        self.is_busy(form, role)
            || !self.records.is_empty()
            || lessons.curves != self.curves
            || self.periods < SELDOM
            || self.periods.is_multiple_of(SELDOM)
    }

    /// Learns from the period that has just ended.
    pub(super) fn end_period(
        &mut self,
        frame: &Frame,
        role: Role,
        period: Period,
        smoothers: &mut Smoothers,
        levels: &Levels,
    ) {
        let Frame { form, pace, .. } = frame;
        let of_level = std::mem::take(&mut self.of_level);
        let of_season = std::mem::take(&mut self.of_season);
        if !of_level.is_empty() {
            self.events =
                self.events.and(Sums { total: of_level.total, exposure: 1.0 }, pace.events_decay);
        }
        self.periods += 1;
        self.week.end_period(pace);
        if role == Role::Neighbourhood {
            return;
        }
        // A day on which a place is always shut says nothing of its level.
        let expected = of_level.exposure * levels[pace.steady_level].max(levels[levels.len() - 1]);
        let is_telling = !of_level.is_empty()
            && (*form == Form::Additive || expected.min(self.events(*form)) >= MIN_EVENTS);
        if is_telling {
            let defaults = Defaults::new(pace, self.events(*form), role);
            for (at, record) in self.records.iter_mut().enumerate() {
                record.score(pace.knots[at], of_level.effect(), &defaults.at(at));
            }
        }
        let level = match form {
            _ if !is_telling || of_season.exposure < 0.1 * of_level.exposure => f64::NAN,
            Form::Multiplicative => ((of_season.total + 0.5) / of_season.exposure).ln(),
            Form::Additive => of_season.effect(),
        };
        let Some(past) = self.dates.observe(pace, Period { level, ..period }) else { return };
        if pace.year_slots < 2 {
            return;
        }
        let Some(curve) =
            self.year.observe(pace.year_slots, past.phase, past.level, role != Role::Region)
        else {
            return;
        };
        let curve = curve.meeting(&self.curve, period.phase);
        let buckets_in_year = pace.periods_in_year * pace.buckets_in_period;
        smoothers.revise(*form, pace, |half_life| {
            curve.mean_change(&self.curve, period.phase, half_life / buckets_in_year)
        });
        self.curve = curve;
        self.curves += 1;
    }

    /// The lessons for the next period, from whose start the candidates are scored.
    pub(super) fn settle(
        &mut self,
        frame: &Frame,
        role: Role,
        smoothers: &Smoothers,
        levels: &Levels,
        shift: Option<Shift>,
    ) -> Lessons {
        let Frame { form, pace, .. } = frame;
        let mut trends = smoothers.trends(pace, levels);
        // A step from one level to another is no trend.
        for trend in &mut trends {
            trend.slope += shift.map_or(0.0, |shift| shift.chance * (shift.slope - trend.slope));
        }
        let events = self.events(*form);
        let defaults = Defaults::new(pace, events, role);
        let is_busy = self.is_busy(*form, role) && !levels[0].is_nan();
        if !is_busy {
            self.records.clear();
        } else if self.records.is_empty() {
            self.records = (0..pace.knots.len()).map(|at| Record::new(defaults.at(at))).collect();
        }
        let mut weights = [[0.0; CANDIDATES]; 4];
        let mut nearest = Weights::default();
        for (at, knot) in pace.knots.iter().enumerate() {
            let chosen: Weights = match self.records.get_mut(at) {
                Some(record) => {
                    let next = candidates(*form, levels, &trends, pace.buckets_in_period);
                    record.add_origin(
                        *knot,
                        &next,
                        trends.map(|trend| trend.step(pace.buckets_in_period)),
                    );
                    record.weights
                }
                None => defaults.at(at),
            };
            if at == 0 {
                nearest = chosen;
            }
            weights[at] = chosen.map(|weight| weight as f32);
        }
        Lessons {
            next: for_next_bucket(&nearest, &trends),
            weights,
            trends,
            week: self.week.rules(*form),
            dates: self.dates.rules(),
            curves: self.curves,
        }
    }
}
