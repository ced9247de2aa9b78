//! This module learns the effects of recurring dates. It keeps for some years how each period stood
//! against the weeks around it.
//!
//! A period is compared with the median of its surroundings, once those have passed. A lull stands out
//! from that median, while a lasting shift does not.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::rates::SmoothingRates;
use super::sums::{Reliability, Sums, decay, mean_of_agreeing, median};
use super::year::YEARS;

/// `Precedents` lists the periods of earlier years that one period is likely to take after.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Precedents {
    /// `periods_back` says how many days or longer buckets back each one is, for each of the last
    /// years. Zero stands for none.
    pub(crate) periods_back: [u16; YEARS],
    pub(crate) is_near_holiday: bool,
}

/// `PRIOR_RELIABILITIES` says how far to trust each class of effect: a slight one, a marked one
/// that was seen once, a marked one that several years agree on, and one near a holiday.
const PRIOR_RELIABILITIES: [f64; 4] = [0.4, 0.4, 1.0, 0.9];
/// An effect is marked if it is of this many standard deviations.
const MARKED: f64 = 4.5;
/// A year is left out when it is this many standard deviations from the others.
const DISAGREEING: f64 = 6.0;
/// An effect is halved when its square is this many times its variance.
const CHANCE: f64 = 6.0;
const CHANCE_NEAR_HOLIDAY: f64 = 1.0;

/// `DateParameters` says how the effects of dates are estimated. It is refitted at the end of each
/// period.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) struct DateParameters {
    /// `known` is the number of periods whose residuals are known.
    known: usize,
    deviation: f64,
    #[serde(rename = "trusts")]
    reliabilities: [f64; 4],
}

impl DateParameters {
    pub(super) fn has_residuals(&self) -> bool {
        self.deviation > 0.0
    }
}

/// `Period` holds a period's level, as a logarithm or a difference, and its share of the way
/// through the year.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Period {
    pub(super) level: f64,
    pub(super) phase: f64,
    pub(super) precedents: Precedents,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Dates {
    /// `window` holds the latest periods, of which the middle one is compared next.
    window: VecDeque<Period>,
    /// `residuals` holds each period's residual from its surroundings, up to the `known` one.
    #[serde(rename = "departures")]
    residuals: Vec<f32>,
    known: usize,
    sizes: Sums,
    #[serde(rename = "trusts")]
    reliabilities: [Reliability; 4],
}

impl Dates {
    /// Takes in a period. Returns an earlier one with the level of its surroundings, if they are complete.
    pub(super) fn observe(&mut self, rates: &SmoothingRates, period: Period) -> Option<Period> {
        if rates.surrounding == 0 {
            return Some(period);
        }
        self.window.push_back(period);
        if self.window.len() > 2 * rates.surrounding + 1 {
            self.window.pop_front();
        }
        let middle = self.window[self.window.len().checked_sub(rates.surrounding + 1)?];
        let usual = if middle.level.is_nan() {
            f64::NAN
        } else {
            median(self.window.iter().map(|period| period.level))
        };
        let residual = middle.level - usual;
        if !residual.is_nan() {
            self.learn(rates, residual, middle.precedents);
        }
        if !residual.is_nan() || !self.residuals.is_empty() {
            self.residuals.push(residual as f32);
        }
        self.known += 1;
        Some(Period { level: usual, ..middle })
    }

    fn learn(&mut self, rates: &SmoothingRates, residual: f64, precedents: Precedents) {
        let parameters = self.parameters();
        let kept = decay(3.0 * rates.periods_in_year);
        if let Some((class, effect)) = self.estimate(&parameters, self.known, precedents) {
            self.reliabilities[class].learn(
                effect / parameters.deviation,
                residual / parameters.deviation,
                kept,
            );
        }
        let limit = if parameters.deviation > 0.0 { 3.0 * parameters.deviation } else { f64::MAX };
        self.sizes =
            self.sizes.updated(Sums { total: residual.abs().min(limit), exposure: 1.0 }, kept);
    }

    pub(super) fn parameters(&self) -> DateParameters {
        let reliability = |class: usize| {
            self.reliabilities[class].share(PRIOR_RELIABILITIES[class], 0.3).min(1.1)
        };
        DateParameters {
            known: self.known,
            deviation: if self.sizes.is_empty() { 0.0 } else { 1.25 * self.sizes.effect() },
            reliabilities: std::array::from_fn(reliability),
        }
    }

    /// Returns the effect of the date of the period with some number, as it was known when the
    /// `parameters` were fitted.
    pub(super) fn effect(
        &self,
        parameters: &DateParameters,
        period: usize,
        precedents: Precedents,
    ) -> f64 {
        let estimate = self.estimate(parameters, period, precedents);
        estimate.map_or(0.0, |(class, effect)| parameters.reliabilities[class] * effect)
    }

    /// Returns the class of reliability, and the effect before that reliability is applied.
    fn estimate(
        &self,
        parameters: &DateParameters,
        period: usize,
        precedents: Precedents,
    ) -> Option<(usize, f64)> {
        let first = self.known - self.residuals.len();
        let mut years = [0.0; YEARS];
        let mut count = 0;
        for back in precedents.periods_back.into_iter().filter(|&back| back > 0) {
            let then = period
                .checked_sub(back.into())
                .filter(|then| (first..parameters.known).contains(then));
            if let Some(residual) =
                then.map(|then| self.residuals[then - first]).filter(|it| !it.is_nan())
            {
                years[count] = residual.into();
                count += 1;
            }
        }
        if count == 0 || parameters.deviation <= 0.0 {
            return None;
        }
        let effect = mean_of_agreeing(&years[..count], DISAGREEING * parameters.deviation);
        // Most dates have no effect, so one that chance could explain is mostly dropped.
        let by_chance = if precedents.is_near_holiday { CHANCE_NEAR_HOLIDAY } else { CHANCE };
        let noise = by_chance * parameters.deviation.powi(2) / count as f64;
        let is_marked = effect.abs() >= MARKED * parameters.deviation;
        let class = if precedents.is_near_holiday {
            3
        } else if is_marked {
            count.min(2)
        } else {
            0
        };
        Some((class, effect.powi(3) / (effect.powi(2) + noise)))
    }

    /// Drops the residuals that no later period looks back to.
    pub(super) fn trim(&mut self, rates: &SmoothingRates) {
        let needed = (rates.periods_in_year * (YEARS as f64 + 0.2)) as usize;
        self.residuals.drain(..self.residuals.len().saturating_sub(needed));
    }
}
