//! This module estimates what a series learns once in a period: how long to remember, its trends,
//! and its year.

use serde::{Deserialize, Serialize};

use super::dates::{DateParameters, Dates, Period};
use super::level::{
    CANDIDATES, LevelSmoothers, Levels, SHORT_TREND, Trend, candidates, for_next_bucket,
};
use super::level_weights::{ErrorHistory, PriorWeights, Weights};
use super::shift::Shift;
use super::sums::Sums;
use super::week::{Shape, Week, WeekParameters};
use super::year::{Curve, Year};
use super::{Role, Slots};
use crate::Decomposition;
use crate::algebra::dot;
use crate::context::Scale;

/// With fewer events than this in a period, a series' errors are all chance and teach nothing.
const MIN_EVENTS: f64 = 4.0;
/// The parameters of such a series are refitted once in this many periods.
const SPARSE_REFIT_PERIODS: usize = 8;

/// `FittedParameters` holds what forecasts go by until the next period ends.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct FittedParameters {
    /// `weights` holds the candidates' weights at each knot.
    weights: [[f32; CANDIDATES]; 4],
    /// `next` holds the same for the next bucket, as weights of the levels and what the trends add.
    next: (Levels, f64),
    trends: [Trend; 2],
    pub(super) week: WeekParameters,
    pub(super) dates: DateParameters,
    /// `curves` counts the curves of the year that there have been.
    pub(super) curves: usize,
}

impl FittedParameters {
    /// Returns the level `horizon` buckets ahead.
    pub(super) fn level(&self, scale: &Scale, levels: &Levels, horizon: usize) -> f64 {
        if horizon == 1 {
            let (weights, rise) = &self.next;
            let level = dot(weights, levels);
            return scale.decomposition.floored(level + rise, 0.1 * level);
        }
        let candidates = candidates(scale.decomposition, levels, &self.trends, horizon as f64);
        let weighed = |knot: usize| {
            let weights = self.weights[knot].map(f64::from);
            dot(&weights, &candidates) / weights.iter().sum::<f64>()
        };
        let knots = scale.rates.knots;
        let periods = horizon as f64 / scale.rates.buckets_in_period;
        match knots.partition_point(|&knot| knot < periods) {
            0 => weighed(0),
            next if next == knots.len() => weighed(next - 1),
            next => {
                let share = (periods - knots[next - 1]) / (knots[next] - knots[next - 1]);
                weighed(next - 1) + share.sqrt() * (weighed(next) - weighed(next - 1))
            }
        }
    }

    /// Returns how much the level changes in a bucket, as far as the trends are believed.
    pub(super) fn slope(&self) -> f64 {
        let weight: f32 = self.weights[0][SHORT_TREND..].iter().sum();
        f64::from(3.0 * weight).min(1.0) * self.trends[1].slope
    }

    /// Returns the shape of the week at a target. A cell starts from the `prior` of its
    /// neighbourhood.
    pub(super) fn shape(
        &self,
        scale: &Scale,
        role: Role,
        target: usize,
        prior: Option<f64>,
        slots: &impl Slots,
    ) -> Shape {
        let Scale { decomposition, calendar, .. } = scale;
        if !calendar.is_weekly {
            return Shape::flat(*decomposition);
        }
        let prior = if role == Role::Region && calendar.is_intraday {
            self.week.any_day_shape(*decomposition, slots.day(&calendar.day, target))
        } else {
            prior.unwrap_or(decomposition.neutral())
        };
        let shape = |kind, week| {
            self.week.shape(
                *decomposition,
                prior,
                &slots.kind(kind, target),
                &slots.week(week, target),
            )
        };
        let weekday = shape(&calendar.kind, &calendar.recurring);
        if calendar.is_weekday_holiday(target) {
            self.week.holiday_shape(weekday, shape(&calendar.day_off, &calendar.long))
        } else {
            weekday
        }
    }
}

/// The estimator gathers the evidence from which a series' parameters are refitted.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Estimator {
    pub(super) week: Week,
    pub(super) dates: Dates,
    year: Year,
    pub(super) curve: Curve,
    curves: usize,
    /// `periods` counts how many periods have ended.
    pub(super) periods: usize,
    /// There is a history for each knot, once the series is busy enough.
    #[serde(rename = "records")]
    histories: Vec<ErrorHistory>,
    /// These sums hold the current period's evidence for the level, and for the level with its
    /// season.
    #[serde(rename = "of_level")]
    level_sums: Sums,
    #[serde(rename = "of_season")]
    season_sums: Sums,
    /// `events` estimates the number of events in a period.
    events: Sums,
}

impl Estimator {
    pub(super) fn add(&mut self, level_sums: Sums, season_sums: Sums) {
        self.level_sums = self.level_sums.updated(level_sums, 1.0);
        self.season_sums = self.season_sums.updated(season_sums, 1.0);
    }

    fn events(&self, decomposition: Decomposition) -> f64 {
        match decomposition {
            Decomposition::Multiplicative => self.events.toward(MIN_EVENTS, 1e-9),
            Decomposition::Additive => f64::INFINITY,
        }
    }

    fn is_busy(&self, decomposition: Decomposition, role: Role) -> bool {
        role != Role::Neighbourhood && self.events(decomposition) >= MIN_EVENTS
    }

    /// Returns whether the parameters are to be refitted. Those of a series that learns little
    /// seldom are.
    pub(super) fn needs_refit(
        &self,
        decomposition: Decomposition,
        role: Role,
        fitted: &FittedParameters,
    ) -> bool {
        self.is_busy(decomposition, role)
            || !self.histories.is_empty()
            || fitted.curves != self.curves
            || self.periods < SPARSE_REFIT_PERIODS
            || self.periods.is_multiple_of(SPARSE_REFIT_PERIODS)
    }

    /// Learns from the period that has just ended.
    pub(super) fn end_period(
        &mut self,
        scale: &Scale,
        role: Role,
        period: Period,
        level_smoothers: &mut LevelSmoothers,
        levels: &Levels,
    ) {
        let Scale { decomposition, rates, .. } = scale;
        let level_sums = std::mem::take(&mut self.level_sums);
        let season_sums = std::mem::take(&mut self.season_sums);
        if !level_sums.is_empty() {
            self.events = self
                .events
                .updated(Sums { total: level_sums.total, exposure: 1.0 }, rates.events_decay);
        }
        self.periods += 1;
        self.week.end_period(rates);
        if role == Role::Neighbourhood {
            return;
        }
        // A day on which a place is always shut says nothing of its level.
        let expected =
            level_sums.exposure * levels[rates.steady_level].max(levels[levels.len() - 1]);
        let is_informative = !level_sums.is_empty()
            && (*decomposition == Decomposition::Additive
                || expected.min(self.events(*decomposition)) >= MIN_EVENTS);
        if is_informative {
            let defaults = PriorWeights::new(rates, self.events(*decomposition), role);
            for (at, history) in self.histories.iter_mut().enumerate() {
                history.score(rates.knots[at], level_sums.effect(), &defaults.at(at));
            }
        }
        let level = if !is_informative || season_sums.exposure < 0.1 * level_sums.exposure {
            f64::NAN
        } else if *decomposition == Decomposition::Multiplicative {
            ((season_sums.total + 0.5) / season_sums.exposure).ln()
        } else {
            season_sums.effect()
        };
        let Some(past) = self.dates.observe(rates, Period { level, ..period }) else { return };
        if rates.year_slots < 2 {
            return;
        }
        let Some(curve) =
            self.year.observe(rates.year_slots, past.phase, past.level, role != Role::Region)
        else {
            return;
        };
        let curve = curve.meeting(&self.curve, period.phase);
        let buckets_in_year = rates.periods_in_year * rates.buckets_in_period;
        level_smoothers.revise(*decomposition, rates, |half_life| {
            curve.mean_change(&self.curve, period.phase, half_life / buckets_in_year)
        });
        self.curve = curve;
        self.curves += 1;
    }

    /// Fits the parameters for the next period, from whose start the candidates are scored.
    pub(super) fn refit(
        &mut self,
        scale: &Scale,
        role: Role,
        level_smoothers: &LevelSmoothers,
        levels: &Levels,
        shift: Option<Shift>,
    ) -> FittedParameters {
        let Scale { decomposition, rates, .. } = scale;
        let mut trends = level_smoothers.trends(rates, levels);
        // A step from one level to another is no trend.
        for trend in &mut trends {
            trend.slope += shift.map_or(0.0, |shift| shift.chance * (shift.slope - trend.slope));
        }
        let events = self.events(*decomposition);
        let defaults = PriorWeights::new(rates, events, role);
        let is_busy = self.is_busy(*decomposition, role) && !levels[0].is_nan();
        if !is_busy {
            self.histories.clear();
        } else if self.histories.is_empty() {
            self.histories =
                (0..rates.knots.len()).map(|at| ErrorHistory::new(defaults.at(at))).collect();
        }
        let mut weights = [[0.0; CANDIDATES]; 4];
        let mut nearest = Weights::default();
        for (at, knot) in rates.knots.iter().enumerate() {
            let chosen: Weights = match self.histories.get_mut(at) {
                Some(history) => {
                    let next = candidates(*decomposition, levels, &trends, rates.buckets_in_period);
                    history.add_origin(
                        *knot,
                        &next,
                        trends.map(|trend| trend.step(rates.buckets_in_period)),
                    );
                    history.weights
                }
                None => defaults.at(at),
            };
            if at == 0 {
                nearest = chosen;
            }
            weights[at] = chosen.map(|weight| weight as f32);
        }
        FittedParameters {
            next: for_next_bucket(&nearest, &trends),
            weights,
            trends,
            week: self.week.parameters(*decomposition),
            dates: self.dates.parameters(),
            curves: self.curves,
        }
    }
}
