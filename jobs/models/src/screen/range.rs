//! This module tracks the range of a cell's values. It says what is far outside that, and what
//! forecasts must keep to.

use serde::{Deserialize, Serialize};

use crate::Decomposition;

/// A value is far out if it is this many times the greatest count, or this many ranges beyond the
/// range.
const FAR: f64 = 3.0;
/// A count is far out only if it is also by this many events.
const FAR_EVENTS: f64 = 20.0;
/// A range needs this many values before anything is judged by it.
const MIN_VALUES: u32 = 8;
/// The greatest value is a ceiling, as 100% is, once it has been reached so often.
const CEILING_HITS: u32 = 12;

/// Against a spread of this much, whole numbers are fine steps.
const FINE_SPREAD: f64 = 3.0;

/// Returns whether a value is what loggers and exports write for a reading that failed: minus one,
/// all nines, or all bits set.
pub(super) fn is_sentinel(value: f64) -> bool {
    const ENDS_OF_INTEGERS: [f64; 6] =
        [32_767.0, -32_768.0, 65_535.0, 2_147_483_647.0, -2_147_483_648.0, 4_294_967_295.0];
    if (0.0..999.0).contains(&value) {
        return false;
    }
    let is_nines =
        |digits: i32| [1.0, 0.1].iter().any(|last| value.abs() == 10f64.powi(digits) - last);
    value == -1.0 || (2..=9).any(is_nines) || ENDS_OF_INTEGERS.contains(&value)
}

/// Returns the values that are neither missing nor possibly codes.
pub(super) fn plausible(values: &[f64]) -> impl Iterator<Item = f64> {
    values.iter().copied().filter(|&value| !value.is_nan() && !is_sentinel(value))
}

/// Returns the least and the greatest of some values, but for the few outermost on each side.
pub(super) fn inner_range(values: &mut [f64]) -> Option<[f64; 2]> {
    let count = values.len();
    let outer = (2 + count / 200).min(count.checked_sub(1)? / 4);
    Some(
        [outer, count - 1 - outer]
            .map(|rank| *values.select_nth_unstable_by(rank, f64::total_cmp).1),
    )
}

/// `Limits` says what a cell's values can be, as far as its history shows.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Limits {
    pub(crate) least: f64,
    pub(crate) greatest: f64,
    pub(crate) is_whole: bool,
}

impl Limits {
    /// Returns the nearest possible mean. A missing one stays missing.
    pub(crate) fn clamp(self, value: f64) -> f64 {
        value.clamp(self.least, self.greatest)
    }

    /// Returns the possible value that stands for a quantile of a forecast with some spread. A band
    /// includes its ends, so rounding them outward would make it hold more than it says. Where
    /// whole numbers are few steps apart, though, only the nearest is a true quantile.
    pub(crate) fn quantile(self, value: f64, forecast: f64, spread: f64) -> f64 {
        let middle = forecast.round();
        self.clamp(if !self.is_whole {
            value
        } else if spread >= FINE_SPREAD {
            middle + (value - middle).trunc()
        } else {
            value.round()
        })
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct ValueRange {
    /// `ends` holds the least and the greatest value that has been admitted, or that is known to
    /// come.
    ends: Option<[f64; 2]>,
    values: u32,
    times_at_greatest: u32,
    has_fractions: bool,
}

impl ValueRange {
    /// Returns the range of the bulk of some values. With it, even the first of them can be judged.
    pub(super) fn from_history(values: &[f64]) -> Self {
        let zeros = values.iter().filter(|&&value| value == 0.0).count();
        // Of sparse counts and of rain, it is the values other than zero that show what is possible.
        let mut others: Vec<f64> = plausible(values).filter(|&value| value != 0.0).collect();
        let ends = match (inner_range(&mut others), zeros) {
            (ends, 0..=2) => ends,
            (None, _) => Some([0.0; 2]),
            (Some([least, greatest]), _) => Some([least.min(0.0), greatest.max(0.0)]),
        };
        Self { ends, values: (others.len() + zeros) as u32, ..Self::default() }
    }

    /// Takes in a value, and says whether the limits may have changed.
    pub(super) fn admit(&mut self, value: f64) -> bool {
        let [least, greatest] = self.ends.get_or_insert([value; 2]);
        let is_first_fraction = !self.has_fractions && (value - value.round()).abs() > 1e-6;
        let changes = is_first_fraction || value < *least || value >= *greatest;
        self.has_fractions |= is_first_fraction;
        self.values = self.values.saturating_add(1);
        *least = least.min(value);
        if value > *greatest {
            *greatest = value;
            self.times_at_greatest = 0;
        }
        self.times_at_greatest += u32::from(value == *greatest);
        changes
    }

    /// Returns whether a value that looks like a code might be a true one.
    pub(super) fn could_hold(&self, value: f64) -> bool {
        let Some([least, greatest]) = self.ends else { return false };
        let margin = (greatest - least) / 2.0;
        // Values that go below zero by degrees, as temperatures do, come close to it first or pass -1 by.
        (least - margin..=greatest + margin).contains(&value) && (value >= 0.0 || least < 0.0)
    }

    /// Returns whether a value is the greatest so far, and was reached only once.
    pub(super) fn is_record(&self, value: f64) -> bool {
        self.times_at_greatest == 1 && self.ends.is_some_and(|[_, greatest]| value == greatest)
    }

    pub(super) fn is_far_from(&self, value: f64, decomposition: Decomposition, unit: f64) -> bool {
        let Some([least, greatest]) = self.ends.filter(|_| self.values >= MIN_VALUES) else {
            return false;
        };
        let reach = FAR * (greatest - least);
        match decomposition {
            Decomposition::Multiplicative => value > FAR * greatest + FAR_EVENTS * unit,
            Decomposition::Additive => {
                reach > 0.0 && (value > greatest + reach || value < least - reach)
            }
        }
    }

    pub(super) fn limits(&self, decomposition: Decomposition) -> Limits {
        let [least, greatest] = self.ends.unwrap_or_default();
        let has_ceiling = decomposition == Decomposition::Additive
            && self.times_at_greatest >= CEILING_HITS
            && least < greatest;
        Limits {
            least: if least >= 0.0 || decomposition == Decomposition::Multiplicative {
                0.0
            } else {
                f64::MIN
            },
            greatest: if has_ceiling { greatest } else { f64::MAX },
            is_whole: !self.has_fractions,
        }
    }
}
