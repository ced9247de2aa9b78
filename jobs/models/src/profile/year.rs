//! The effect of the time of year is a curve through the year, learnt from up to five earlier ones.
//!
//! Years are compared by their steps from each part to the next, and not by their levels. So a year
//! that is busier throughout does no harm, and a lockdown is a few odd steps, which the other years outvote.

use std::collections::VecDeque;
use std::f64::consts::TAU;

use serde::{Deserialize, Serialize};

use super::sums::{Reliability, Sums, decay, mean_of_agreeing, median};

pub(crate) const YEARS: usize = 5;
/// The waves of one and of two turns in a year are the smooth part of the curve.
const SMOOTH_WAVES: usize = 2;
/// A step is odd when it is this many times as far off as the median step.
const ODD: f64 = 4.0;
/// A year's step is left out when it is this many times as far from the others as is usual.
const DISAGREEING: f64 = 7.0;
/// The smooth and the sharp part of a curve are trusted this far until they have been put to the
/// test.
const PRIOR_RELIABILITIES: [f64; 2] = [0.75, 0.45];
const PRIOR_SHARE_RELIABILITIES: [f64; 2] = [0.45, 0.25];
/// Reliability is earned by curves that had fewer years to go by, so the newest deserves this much
/// more.
const ONE_MORE_YEAR: f64 = 1.1;

/// `Curve` holds the effect of each part of the year, as a logarithm or a difference. It is empty
/// until it is known.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Curve(Vec<f64>);

impl Curve {
    /// Returns the effect at a share of the way through the year.
    pub(super) fn at(&self, phase: f64) -> f64 {
        let slots = self.0.len();
        if slots == 0 {
            return 0.0;
        }
        let place = phase * slots as f64 - 0.5 + slots as f64;
        let [before, after] = [0, 1].map(|next| self.0[(place as usize + next) % slots]);
        before + place.fract() * (after - before)
    }

    /// Returns the same curve, raised so that it meets another at some time of year.
    pub(super) fn meeting(self, other: &Self, phase: f64) -> Self {
        let offset = other.at(phase) - self.at(phase);
        Self(self.0.into_iter().map(|effect| effect + offset).collect())
    }

    /// Returns the mean of this curve less another before some time of year, with a half-life in
    /// years.
    pub(super) fn mean_change(&self, other: &Self, phase: f64, half_life: f64) -> f64 {
        let slots = self.0.len();
        let kept = decay(half_life * slots as f64);
        let changes = (0..slots).rev().map(|back| {
            let then = (phase - back as f64 / slots as f64).rem_euclid(1.0);
            Sums { total: self.at(then) - other.at(then), exposure: 1.0 }
        });
        changes.fold(Sums::default(), |sums, change| sums.updated(change, kept)).effect()
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Year {
    /// `slot` is the part of the year that is being added up, and `sums` adds up its levels.
    slot: Option<usize>,
    sums: Sums,
    last_level: Option<f64>,
    /// `steps` holds the steps into each part so far, latest last.
    steps: VecDeque<f32>,
    /// `expected` holds the smooth and the sharp part of the step that is expected next.
    expected: [f64; 2],
    #[serde(rename = "trusts")]
    reliabilities: [Reliability; 2],
    /// `misses` sums the absolute errors of the expected steps.
    misses: Sums,
}

impl Year {
    /// Takes in a period's level, which may be missing, at a share of the way through the year.
    /// Returns a new curve whenever one of the year's `slots` is over, once there is a year to go by.
    pub(super) fn observe(
        &mut self,
        slots: usize,
        phase: f64,
        level: f64,
        is_share: bool,
    ) -> Option<Curve> {
        let now = (phase * slots as f64) as usize % slots;
        let mut slot = self.slot.replace(now).unwrap_or(now);
        let is_over = slot != now;
        while slot != now {
            self.close_slot(slots);
            slot = (slot + 1) % slots;
        }
        self.sums =
            self.sums.updated(Sums::from_value(crate::Decomposition::Additive, level, 0.0), 1.0);
        is_over.then(|| self.fit(slots, now, is_share)).flatten()
    }

    fn close_slot(&mut self, slots: usize) {
        let level = std::mem::take(&mut self.sums).effect();
        let step = level - self.last_level.replace(level).unwrap_or(f64::NAN);
        if !step.is_nan() || !self.steps.is_empty() {
            self.steps.push_back(step as f32);
        }
        if self.steps.len() > YEARS * slots {
            self.steps.pop_front();
        }
        let [smooth, sharp] = std::mem::take(&mut self.expected);
        if step.is_nan() || smooth == 0.0 {
            return;
        }
        let miss = (step - smooth - sharp).abs();
        let typical = self.misses.toward(miss, 1e-9).max(1e-9);
        let limited = Sums { total: miss.min(ODD * typical), exposure: 1.0 };
        self.misses = self.misses.updated(limited, decay(slots as f64));
        let deviation = 1.25 * self.misses.effect().max(1e-9);
        let kept = decay(4.0 * slots as f64);
        self.reliabilities[0].learn(smooth / deviation, step / deviation, kept);
        self.reliabilities[1].learn(sharp / deviation, (step - smooth) / deviation, kept);
    }

    /// Returns, for each slot from the next on, its steps in earlier years. Each year is given the
    /// trend of the last, or else the slots that have one more year than the others would stand
    /// out.
    fn steps_by_slot(&self, slots: usize) -> Vec<Vec<f64>> {
        let latest_first: Vec<f64> = self.steps.iter().rev().map(|&step| step.into()).collect();
        let mut by_slot = vec![Vec::new(); slots];
        for year in latest_first.chunks(slots) {
            let trend = median(year.iter().zip(&latest_first).map(|(then, latest)| then - latest));
            let trend = if trend.is_nan() || year.len() < 3 { 0.0 } else { trend };
            for (steps, step) in
                by_slot.iter_mut().rev().zip(year).filter(|(_, step)| !step.is_nan())
            {
                steps.push(step - trend);
            }
        }
        by_slot
    }

    /// Returns the curve as it is known at the start of the slot `now`.
    fn fit(&mut self, slots: usize, now: usize, is_share: bool) -> Option<Curve> {
        if self.steps.len() + 1 + slots / 8 < slots {
            return None;
        }
        let years = self.steps_by_slot(slots);
        if 4 * years.iter().filter(|steps| steps.is_empty()).count() > slots {
            return None;
        }
        let whole = closed_curve(&years);
        let smooth = smooth_part(&whole);
        let sharp: Vec<f64> = whole.iter().zip(&smooth).map(|(all, part)| all - part).collect();
        self.expected = [&smooth, &sharp].map(|part| part[0] - part[slots - 1]);

        let priors = if is_share { PRIOR_SHARE_RELIABILITIES } else { PRIOR_RELIABILITIES };
        let [smooth_weight, sharp_weight] = [0, 1].map(|part| {
            (ONE_MORE_YEAR * self.reliabilities[part].share(priors[part], 0.6)).min(1.0)
        });
        let mut curve: Vec<f64> = smooth
            .iter()
            .zip(sharp)
            .map(|(smooth, sharp)| smooth_weight * smooth + sharp_weight * sharp)
            .collect();
        curve.rotate_right(now);
        Some(Curve(curve))
    }
}

/// Adds up the steps that the years agree on, to a curve that ends where it began.
fn closed_curve(years: &[Vec<f64>]) -> Vec<f64> {
    let differences =
        years.iter().flat_map(|steps| steps.array_windows().map(|[a, b]| (a - b).abs()));
    let typical_step = median(years.iter().flatten().map(|step| step.abs()));
    let tolerance = if differences.clone().count() < 6 {
        ODD * typical_step
    } else {
        DISAGREEING * median(differences)
    };
    let steps: Vec<f64> = years.iter().map(|steps| mean_of_agreeing(steps, tolerance)).collect();
    // What is left over is a trend, which all steps share, or a shift, which an odd step holds that no
    // other year has confirmed.
    let left_over: f64 = steps.iter().sum();
    let share = |(step, years): (&f64, &Vec<f64>)| {
        if years.len() == 1 && step * left_over > 0.0 {
            1.0 + (step.abs() / (typical_step + 1e-12) - ODD).max(0.0).powi(2) * 10.0
        } else {
            1.0
        }
    };
    let shares: Vec<f64> = steps.iter().zip(years).map(share).collect();
    let total_share: f64 = shares.iter().sum();
    let add_up = |level: &mut f64, (step, share): (&f64, f64)| {
        *level += step - left_over * share / total_share;
        Some(*level)
    };
    steps.iter().zip(shares).scan(0.0, add_up).collect()
}

/// Returns the mean and the slowest waves of a curve.
fn smooth_part(curve: &[f64]) -> Vec<f64> {
    let slots = curve.len();
    let waves = SMOOTH_WAVES.min((slots - 1) / 2);
    let likeness = |apart: usize| {
        let angle = TAU * apart as f64 / slots as f64;
        1.0 + (1..=waves).map(|turns| 2.0 * (angle * turns as f64).cos()).sum::<f64>()
    };
    let kernel: Vec<f64> = (0..slots).map(|apart| likeness(apart) / slots as f64).collect();
    let at = |slot: usize| {
        curve.iter().enumerate().map(|(other, effect)| effect * kernel[slot.abs_diff(other)]).sum()
    };
    (0..slots).map(at).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn wave(phase: f64) -> f64 {
        (TAU * phase).sin()
    }

    /// Returns how far the curve learnt from some years of weekly levels is from the wave, at
    /// worst.
    fn worst_miss(years: usize, other: impl Fn(usize) -> f64) -> f64 {
        let mut year = Year::default();
        let phase = |week: usize| ((week % 52) as f64 + 0.5) / 52.0;
        let observe = |week| year.observe(26, phase(week), wave(phase(week)) + other(week), false);
        let curve = (0..52 * years).filter_map(observe).last().unwrap();
        let miss = |week| curve.at(phase(week)) - curve.at(0.0) - wave(phase(week));
        (0..52).map(|week| miss(week).abs()).fold(0.0, f64::max)
    }

    #[test]
    fn neither_a_trend_nor_a_shift_nor_a_lockdown_becomes_the_season() {
        assert!(worst_miss(4, |week| 0.01 * week as f64) < 0.06);
        assert!(worst_miss(4, |week| if week > 130 { -3.0 } else { 0.0 }) < 0.1);
        assert!(worst_miss(4, |week| if (70..82).contains(&week) { -3.0 } else { 0.0 }) < 0.1);
    }
}
