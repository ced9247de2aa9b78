//! Recurring dates: how each period stood against the weeks around it, kept for some years.
//!
//! A period is compared with the median of its surroundings, once those have passed. A lull stands out
//! from that median, while a lasting shift does not.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::pace::Pace;
use super::sums::{Sums, Trust, decay, mean_of_agreeing, median};
use super::year::YEARS;

/// The periods of earlier years that one period is likely to take after.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Precedents {
    /// How many days or longer buckets back each one is, for each of the last years. Zero stands for none.
    pub(crate) periods_back: [u16; YEARS],
    pub(crate) is_near_holiday: bool,
}

/// How far to trust each class of effect: a slight one, a marked one that was seen once, a marked one that
/// several years agree on, and one near a holiday.
const PRIOR_TRUSTS: [f64; 4] = [0.4, 0.4, 1.0, 0.9];
/// An effect is marked if it is of so many standard deviations.
const MARKED: f64 = 4.5;
/// A year is left out when it is so many standard deviations from the others.
const DISAGREEING: f64 = 6.0;
/// An effect is halved when its square is so many times its variance.
const CHANCE: f64 = 6.0;
const CHANCE_NEAR_HOLIDAY: f64 = 1.0;

/// How the effects of dates are estimated. It is settled at the end of each period.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) struct Rules {
    /// The number of periods whose departures are known.
    known: usize,
    deviation: f64,
    trusts: [f64; 4],
}

impl Rules {
    pub(super) fn has_departures(&self) -> bool {
        self.deviation > 0.0
    }
}

/// A period's level, as a logarithm or a difference, and its share of the way through the year.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Period {
    pub(super) level: f64,
    pub(super) phase: f64,
    pub(super) precedents: Precedents,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Dates {
    /// The latest periods, of which the middle one is compared next.
    window: VecDeque<Period>,
    /// Each period's departure from its surroundings, up to the `known` one.
    departures: Vec<f32>,
    known: usize,
    sizes: Sums,
    trusts: [Trust; 4],
}

impl Dates {
    /// Takes in a period. Returns an earlier one with the level of its surroundings, if they are complete.
    pub(super) fn observe(&mut self, pace: &Pace, period: Period) -> Option<Period> {
        if pace.surrounding == 0 {
            return Some(period);
        }
        self.window.push_back(period);
        if self.window.len() > 2 * pace.surrounding + 1 {
            self.window.pop_front();
        }
        let middle = self.window[self.window.len().checked_sub(pace.surrounding + 1)?];
        let usual = match middle.level.is_nan() {
            true => f64::NAN,
            false => median(self.window.iter().map(|period| period.level)),
        };
        let departure = middle.level - usual;
        if !departure.is_nan() {
            self.learn(pace, departure, middle.precedents);
        }
        if !departure.is_nan() || !self.departures.is_empty() {
            self.departures.push(departure as f32);
        }
        self.known += 1;
        Some(Period { level: usual, ..middle })
    }

    fn learn(&mut self, pace: &Pace, departure: f64, precedents: Precedents) {
        let rules = self.rules();
        let kept = decay(3.0 * pace.periods_in_year);
        if let Some((class, effect)) = self.estimate(&rules, self.known, precedents) {
            self.trusts[class].learn(effect / rules.deviation, departure / rules.deviation, kept);
        }
        let limit = if rules.deviation > 0.0 { 3.0 * rules.deviation } else { f64::MAX };
        self.sizes =
            self.sizes.and(Sums { total: departure.abs().min(limit), exposure: 1.0 }, kept);
    }

    pub(super) fn rules(&self) -> Rules {
        let trust = |class: usize| self.trusts[class].share(PRIOR_TRUSTS[class], 0.3).min(1.1);
        Rules {
            known: self.known,
            deviation: if self.sizes.is_empty() { 0.0 } else { 1.25 * self.sizes.effect() },
            trusts: std::array::from_fn(trust),
        }
    }

    /// The effect of the date of the period with some number, as it was known when the `rules` were settled.
    pub(super) fn effect(&self, rules: &Rules, period: usize, precedents: Precedents) -> f64 {
        let estimate = self.estimate(rules, period, precedents);
        estimate.map_or(0.0, |(class, effect)| rules.trusts[class] * effect)
    }

    /// The class of trust, and the effect before that is applied.
    fn estimate(
        &self,
        rules: &Rules,
        period: usize,
        precedents: Precedents,
    ) -> Option<(usize, f64)> {
        let first = self.known - self.departures.len();
        let mut years = [0.0; YEARS];
        let mut count = 0;
        for back in precedents.periods_back.into_iter().filter(|&back| back > 0) {
            let then =
                period.checked_sub(back.into()).filter(|then| (first..rules.known).contains(then));
            if let Some(departure) =
                then.map(|then| self.departures[then - first]).filter(|it| !it.is_nan())
            {
                years[count] = departure.into();
                count += 1;
            }
        }
        if count == 0 || rules.deviation <= 0.0 {
            return None;
        }
        let effect = mean_of_agreeing(&years[..count], DISAGREEING * rules.deviation);
        // Most dates have no effect, so one that chance could explain is mostly dropped.
        let by_chance = if precedents.is_near_holiday { CHANCE_NEAR_HOLIDAY } else { CHANCE };
        let noise = by_chance * rules.deviation.powi(2) / count as f64;
        let class = match effect.abs() >= MARKED * rules.deviation {
            _ if precedents.is_near_holiday => 3,
            false => 0,
            true => count.min(2),
        };
        Some((class, effect.powi(3) / (effect.powi(2) + noise)))
    }

    /// Drops the departures that no later period looks back to.
    pub(super) fn trim(&mut self, pace: &Pace) {
        let needed = (pace.periods_in_year * (YEARS as f64 + 0.2)) as usize;
        self.departures.drain(..self.departures.len().saturating_sub(needed));
    }
}
