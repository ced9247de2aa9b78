//! This module tracks a series' level at several half-lives side by side, and the trends between
//! them.

use serde::{Deserialize, Serialize};

use super::rates::{LEVELS, SmoothingRates};
use super::shift::Shift;
use super::sums::Sums;
use crate::Decomposition;

/// Each candidate is a forecast of the level. They are the levels themselves, the long run, and the
/// two trends.
pub(super) const CANDIDATES: usize = LEVELS + 1 + TRENDS.len();
pub(super) const LONG_RUN: usize = LEVELS;
pub(super) const SHORT_TREND: usize = LEVELS + 1;
pub(super) const SLOWEST: usize = LEVELS - 1;
/// The levels after these are not moved far by any one value.
const QUICK_LEVELS: usize = 3;
/// Besides its own events, a quick level of counts rests on this many at the slowest level.
const PSEUDO_COUNT: f64 = 0.7;
/// A series without any event is taken to have had this many.
const MIN_EVENTS: f64 = 0.05;

/// A trend is the line through a quicker and a slower level.
struct TrendSpan {
    quicker: usize,
    slower: usize,
    /// The trend adds no more than its slope times `reach` times the span that it was measured
    /// over.
    reach: f64,
}

const TRENDS: [TrendSpan; 2] = [
    TrendSpan { quicker: 2, slower: 4, reach: 1.0 },
    TrendSpan { quicker: 3, slower: 5, reach: 20.0 },
];

/// `Levels` holds the levels, and last the long run: the slowest level as it would be if no shift
/// had restarted it.
pub(super) type Levels = [f64; LEVELS + 1];

/// The trend is damped. Its spans of time are in buckets.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) struct Trend {
    pub(super) slope: f64,
    /// `age` says how old the values behind its quicker level are, on average.
    age: f64,
    reach: f64,
}

/// `DampedStep` holds what a trend adds in one period, and the share of that which is left in the
/// next.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct DampedStep {
    pub(super) size: f64,
    pub(super) damping: f64,
}

impl Trend {
    /// Returns the trend's step for periods of the given number of buckets.
    pub(super) fn step(&self, buckets: f64) -> DampedStep {
        DampedStep {
            size: self.slope * buckets,
            damping: self.reach / (self.reach + 1.5 * buckets),
        }
    }

    /// Returns what the trend adds to its quicker level `horizon` buckets ahead.
    fn rise(&self, horizon: f64) -> f64 {
        self.slope * (self.age + horizon * self.reach / (horizon + self.reach))
    }
}

/// Returns what each candidate forecasts `horizon` buckets ahead.
pub(super) fn candidates(
    decomposition: Decomposition,
    levels: &Levels,
    trends: &[Trend; 2],
    horizon: f64,
) -> [f64; CANDIDATES] {
    std::array::from_fn(|candidate| {
        let Some(which) = candidate.checked_sub(levels.len()) else { return levels[candidate] };
        let level = levels[TRENDS[which].quicker];
        decomposition.floored(level + trends[which].rise(horizon), 0.1 * level)
    })
}

/// Turns weights of the candidates for one bucket ahead into weights of the levels, and what the
/// trends add.
pub(super) fn for_next_bucket(weights: &[f64; CANDIDATES], trends: &[Trend; 2]) -> (Levels, f64) {
    let mut level_weights: Levels = std::array::from_fn(|level| weights[level]);
    let mut rise = 0.0;
    for ((between, trend), weight) in TRENDS.iter().zip(trends).zip(&weights[SHORT_TREND..]) {
        level_weights[between.quicker] += weight;
        rise += weight * trend.rise(1.0);
    }
    (level_weights, rise)
}

/// Returns the levels that still remember the time before a shift.
fn levels_spanning(rates: &SmoothingRates, shift: Shift) -> std::ops::Range<usize> {
    rates.half_lives.partition_point(|half_life| 5.0 * half_life < f64::from(shift.buckets))..LEVELS
}

/// `LevelSmoothers` holds the evidence for each level.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct LevelSmoothers {
    sums: [Sums; LEVELS + 1],
    /// `ages` holds each exposure times its age.
    ages: [f64; LEVELS + 1],
}

impl LevelSmoothers {
    /// Takes in one bucket. The slower levels take the value as it was `limited`.
    pub(super) fn add(&mut self, rates: &SmoothingRates, value: Sums, limited: Sums) {
        for (level, (sums, age)) in self.sums.iter_mut().zip(&mut self.ages).enumerate() {
            let decay = rates.level_decays[level.min(SLOWEST)];
            *age = decay * (*age + sums.exposure);
            *sums = sums.updated(if level < QUICK_LEVELS { value } else { limited }, decay);
        }
    }

    /// Takes in a stretch without any event, as if it had just passed.
    pub(super) fn add_silence(&mut self, rates: &SmoothingRates, base: f64, buckets: usize) {
        let silence = Sums { total: 0.0, exposure: base };
        (0..buckets).for_each(|_| self.add(rates, silence, silence));
    }

    /// Returns the levels, which are NaN before the first value. Those that remember the time
    /// before a likely `shift` are moved toward it.
    pub(super) fn levels(
        &self,
        decomposition: Decomposition,
        rates: &SmoothingRates,
        shift: Option<Shift>,
    ) -> Levels {
        let slowest = self.sums[SLOWEST];
        if slowest.is_empty() {
            return [f64::NAN; LEVELS + 1];
        }
        let (usual, pseudo_count) = match decomposition {
            Decomposition::Multiplicative => {
                let usual = slowest.total.max(MIN_EVENTS) / slowest.exposure;
                (usual, PSEUDO_COUNT / usual)
            }
            Decomposition::Additive => (slowest.effect(), 1e-3),
        };
        let mut levels: Levels =
            std::array::from_fn(|level| self.sums[level].toward(usual, pseudo_count));
        if let Some(shift) = shift {
            for level in levels_spanning(rates, shift) {
                levels[level] += shift.chance * (shift.level - levels[level]);
            }
        }
        levels
    }

    fn age(&self, level: usize) -> f64 {
        self.ages[level] / self.sums[level].exposure
    }

    pub(super) fn trends(&self, rates: &SmoothingRates, levels: &Levels) -> [Trend; 2] {
        TRENDS.map(|TrendSpan { quicker, slower, reach }| {
            let age = self.age(quicker);
            let span = self.age(slower) - age;
            // While history is short, both levels rest on the same values and show no trend.
            let shortest = 0.4 * rates.half_lives[quicker];
            let slope =
                (levels[quicker] - levels[slower]) * span / (span * span + shortest * shortest);
            if slope.is_finite() && span > 0.0 {
                Trend { slope, age, reach: reach * span }
            } else {
                Trend::default()
            }
        })
    }

    /// Forgets the level from before a shift, but not the slope that it had.
    pub(super) fn restart(
        &mut self,
        decomposition: Decomposition,
        rates: &SmoothingRates,
        shift: Shift,
    ) {
        for level in levels_spanning(rates, shift) {
            let age = self.age(level);
            let then = shift.level - shift.slope * (age - f64::from(shift.buckets) / 2.0);
            let exposure = self.sums[level].exposure.min(2.0 * shift.exposure);
            self.sums[level] = Sums { total: decomposition.clamp(then) * exposure, exposure };
            self.ages[level] = age * exposure;
        }
    }

    /// Makes the levels what they would be if the time of year had always been known as it is now.
    /// `change` gives the mean change of its effect over the past, for a half-life in buckets.
    pub(super) fn revise(
        &mut self,
        decomposition: Decomposition,
        rates: &SmoothingRates,
        change: impl Fn(f64) -> f64,
    ) {
        for (level, (sums, age)) in self.sums.iter_mut().zip(&mut self.ages).enumerate() {
            let change = change(rates.half_lives[level.min(SLOWEST)]);
            match decomposition {
                Decomposition::Multiplicative => {
                    sums.exposure *= change.exp();
                    *age *= change.exp();
                }
                Decomposition::Additive => sums.total -= change * sums.exposure,
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_long_trend_carries_a_straight_line_on_across_missing_values() {
        let rates = SmoothingRates::new(1.0 / 7.0, 13);
        let line = |week: usize| 900.0 - 2.0 * week as f64;
        let mut level_smoothers = LevelSmoothers::default();
        for week in 0..200 {
            let value = if week % 5 == 1 { f64::NAN } else { line(week) };
            let sums = Sums::from_value(Decomposition::Additive, value, 0.0);
            level_smoothers.add(&rates, sums, sums);
        }
        let levels = level_smoothers.levels(Decomposition::Additive, &rates, None);
        let ahead = candidates(
            Decomposition::Additive,
            &levels,
            &level_smoothers.trends(&rates, &levels),
            13.0,
        );
        assert!((ahead[CANDIDATES - 1] - line(212)).abs() < 1.5, "{ahead:?}");
    }
}
