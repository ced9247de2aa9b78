//! This module keeps discounted sums from which an effect is estimated.

use serde::{Deserialize, Serialize};

use crate::Decomposition;

/// This is added to every sum, because arithmetic on numbers that have decayed to nearly nothing is slow.
const TINY: f64 = 1e-30;

/// Returns what is left of a weight after one more step.
pub(crate) fn decay(half_life: f64) -> f64 {
    0.5f64.powf(1.0 / half_life)
}

/// `Sums` holds the evidence for an effect. Counts add up their values and what was expected
/// without the effect. Other values add up their differences from that, and their number.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) struct Sums {
    pub(super) total: f64,
    pub(super) exposure: f64,
}

impl Sums {
    /// Returns the evidence of one value, where `base` would be expected without the effect. A
    /// missing value has none.
    pub(super) fn from_value(decomposition: Decomposition, value: f64, base: f64) -> Self {
        if value.is_nan() {
            return Self::default();
        }
        match decomposition {
            Decomposition::Multiplicative => Self { total: value, exposure: base },
            Decomposition::Additive => Self { total: value - base, exposure: 1.0 },
        }
    }

    pub(super) fn scaled(self, weight: f64) -> Self {
        Self { total: weight * self.total, exposure: weight * self.exposure }
    }

    /// Returns the sums after one more step, which brought some new evidence.
    pub(super) fn updated(self, new: Self, decay: f64) -> Self {
        Self {
            total: decay * self.total + new.total + TINY,
            exposure: decay * self.exposure + new.exposure + TINY,
        }
    }

    pub(super) fn is_empty(self) -> bool {
        self.exposure < 1e-15
    }

    /// Returns the effect, which is NaN without evidence.
    pub(super) fn effect(self) -> f64 {
        if self.is_empty() { f64::NAN } else { self.total / self.exposure }
    }

    /// Returns the effect, as if a `prior` one had been seen for a further `exposure`.
    pub(super) fn toward(self, prior: f64, exposure: f64) -> f64 {
        (self.total + prior * exposure) / (self.exposure + exposure)
    }
}

/// `SmallSums` holds sums in half the room, for what is kept for each time of the week.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) struct SmallSums([f32; 2]);

impl From<Sums> for SmallSums {
    fn from(sums: Sums) -> Self {
        Self([sums.total as f32, sums.exposure as f32])
    }
}

impl SmallSums {
    pub(super) fn get(self) -> Sums {
        Sums { total: self.0[0].into(), exposure: self.0[1].into() }
    }

    pub(super) fn add(&mut self, new: Sums, decay: f64) {
        *self = self.get().updated(new, decay).into();
    }
}

/// Reliability is how much of a predicted effect has come true so far, by least squares.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) struct Reliability(Sums);

impl Reliability {
    /// Takes in a predicted and an observed effect. Both are in standard deviations. No one case,
    /// however large, decides alone.
    pub(super) fn learn(&mut self, predicted: f64, observed: f64, decay: f64) {
        let size = predicted.abs() + 3.0;
        let evidence = Sums {
            total: predicted * observed.clamp(-size, size),
            exposure: predicted * predicted,
        };
        self.0 = self.0.updated(evidence.scaled(1.0 / (1.0 + evidence.exposure / 9.0)), decay);
    }

    /// Returns the share to go by. Without evidence it is the `prior`, give or take the `doubt`.
    pub(super) fn share(self, prior: f64, doubt: f64) -> f64 {
        self.0.toward(prior, doubt.powi(-2)).max(0.0)
    }
}

/// Returns the median of the values that are not missing, or NaN if all are.
pub(crate) fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.filter(|value| !value.is_nan()).collect();
    let count = values.len();
    if count == 0 {
        return f64::NAN;
    }
    let (below, &mut middle, _) = values.select_nth_unstable_by(count / 2, f64::total_cmp);
    if count.is_multiple_of(2) {
        (below.iter().copied().fold(f64::MIN, f64::max) + middle) / 2.0
    } else {
        middle
    }
}

/// Returns what several years agree on. Of two years, one may be an outlier, so the more modest one
/// is believed.
pub(super) fn consensus(years: &[f64]) -> f64 {
    match *years {
        [] => 0.0,
        [only] => only,
        [one, other] if one * other <= 0.0 => 0.0,
        [one, other] => std::cmp::min_by(one, other, |a, b| a.abs().total_cmp(&b.abs())),
        _ => median(years.iter().copied()),
    }
}

/// Returns the mean of those years that lie within a `tolerance` of their consensus.
pub(super) fn mean_of_agreeing(years: &[f64], tolerance: f64) -> f64 {
    let consensus = consensus(years);
    let agreeing = years.iter().filter(|year| (*year - consensus).abs() <= tolerance);
    let (total, count) =
        agreeing.fold((0.0, 0.0), |(total, count), year| (total + year, count + 1.0));
    if count > 0.0 { total / count } else { consensus }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_one_half_life_older_counts_half() {
        let add = |sums: Sums, value| {
            sums.updated(Sums::from_value(Decomposition::Additive, value, 0.0), decay(1.0))
        };
        let mean = [4.0, 1.0, 8.0].into_iter().fold(Sums::default(), add).effect();
        assert!((mean - (4.0 / 4.0 + 1.0 / 2.0 + 8.0) / 1.75).abs() < 1e-12);
        assert!(add(Sums::default(), f64::NAN).effect().is_nan());
    }

    #[test]
    fn an_outlying_year_is_left_out_of_the_mean() {
        assert_eq!(mean_of_agreeing(&[1.0, -9.0, 2.0], 1.5), 1.5);
        assert_eq!(mean_of_agreeing(&[1.0, 9.0], 1.5), 1.0);
        assert_eq!(mean_of_agreeing(&[-8.0, 9.0], 1.5), 0.0);
    }
}
