//! Effects either multiply or add. Each formula is written once, in terms of these operations.

use serde::{Deserialize, Serialize};

/// The decomposition says whether a value relates to its profile by a ratio or by a difference.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Decomposition {
    /// Effects are ratios, and noise grows with the level. This suits counts, and sums that are
    /// never negative.
    Multiplicative,
    /// Effects are differences. This suits means, extremes and signed sums.
    Additive,
}

impl Decomposition {
    /// Returns the effect that turns `base` into `value`, which is their ratio or their difference.
    /// `pseudo_count` keeps a ratio of small counts near one.
    pub(crate) fn residual(self, value: f64, base: f64, pseudo_count: f64) -> f64 {
        match self {
            Self::Multiplicative => (value + pseudo_count) / (base + pseudo_count),
            Self::Additive => value - base,
        }
    }

    pub(crate) fn apply(self, effect: f64, base: f64) -> f64 {
        match self {
            Self::Multiplicative => base * effect,
            Self::Additive => base + effect,
        }
    }

    /// Returns the effect that changes nothing.
    pub(crate) fn neutral(self) -> f64 {
        match self {
            Self::Multiplicative => 1.0,
            Self::Additive => 0.0,
        }
    }

    /// Raises a count to `floor` if it is below it. A missing count stays missing.
    pub(crate) fn floored(self, value: f64, floor: f64) -> f64 {
        if self == Self::Multiplicative && value < floor { floor } else { value }
    }

    /// Returns the weight of an effect on `base`. A ratio to a larger count is the surer.
    pub(crate) fn exposure(self, base: f64) -> f64 {
        match self {
            Self::Multiplicative => base,
            Self::Additive => 1.0,
        }
    }

    /// Returns how noise around an expected value grows with it.
    pub(crate) fn noise(self, expected: f64) -> f64 {
        match self {
            Self::Multiplicative => (expected + 1.0).sqrt(),
            Self::Additive => 1.0,
        }
    }

    /// Returns the nearest possible value. A missing one stays missing.
    pub(crate) fn clamp(self, value: f64) -> f64 {
        self.floored(value, 0.0)
    }
}
