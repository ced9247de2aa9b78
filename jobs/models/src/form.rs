//! Whether effects multiply or add. Each formula is written once, in terms of these operations.

use serde::{Deserialize, Serialize};

/// How a value departs from its profile.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Form {
    /// Counts, and sums that are never negative: effects are ratios, and noise grows with the level.
    Multiplicative,
    /// Means, extremes and signed sums: effects are differences.
    Additive,
}

impl Form {
    /// The effect that turns `base` into `value`. `cushion` keeps a ratio of small counts near one.
    pub(crate) fn effect(self, value: f64, base: f64, cushion: f64) -> f64 {
        match self {
            Self::Multiplicative => (value + cushion) / (base + cushion),
            Self::Additive => value - base,
        }
    }

    pub(crate) fn apply(self, effect: f64, base: f64) -> f64 {
        match self {
            Self::Multiplicative => base * effect,
            Self::Additive => base + effect,
        }
    }

    /// The effect that changes nothing.
    pub(crate) fn neutral(self) -> f64 {
        match self {
            Self::Multiplicative => 1.0,
            Self::Additive => 0.0,
        }
    }

    /// A count that is no less than a `floor`. A missing one stays missing.
    pub(crate) fn floored(self, value: f64, floor: f64) -> f64 {
        if self == Self::Multiplicative && value < floor { floor } else { value }
    }

    /// The weight of an effect on `base`. A ratio to a larger count is the surer.
    pub(crate) fn exposure(self, base: f64) -> f64 {
        match self {
            Self::Multiplicative => base,
            Self::Additive => 1.0,
        }
    }

    /// How noise around an expected value grows with it.
    pub(crate) fn noise(self, expected: f64) -> f64 {
        match self {
            Self::Multiplicative => (expected + 1.0).sqrt(),
            Self::Additive => 1.0,
        }
    }

    /// The nearest possible value. A missing one stays missing.
    pub(crate) fn clamp(self, value: f64) -> f64 {
        self.floored(value, 0.0)
    }
}
