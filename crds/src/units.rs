//! Parses lengths and areas with their units.

use serde::{Deserialize, Serialize};

const LENGTH_UNITS: [(&str, f64); 3] = [("km", 1000.0), ("mi", 1609.344), ("m", 1.0)];
const AREA_UNITS: [(&str, f64); 5] =
    [("km2", 1e6), ("km²", 1e6), ("m2", 1.0), ("m²", 1.0), ("ha", 1e4)];

/// A positive length, written like `500m`, `5km` or `3mi`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Distance(f64);

impl Distance {
    pub(crate) fn from_metres(metres: u32) -> Self {
        Self(metres.into())
    }

    /// Returns the length in metres.
    pub fn metres(self) -> f64 {
        self.0
    }
}

impl TryFrom<String> for Distance {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let remedy = || format!("`{text}` is not a distance; write one like 500m, 5km or 3mi");
        parse_with_unit(&text, &LENGTH_UNITS).map(Self).ok_or_else(remedy)
    }
}

impl From<Distance> for String {
    fn from(distance: Distance) -> Self {
        format!("{}m", distance.0)
    }
}

/// Parses an area such as `10ha`. Returns `None` unless it is positive and has a known unit.
pub(crate) fn parse_square_metres(text: &str) -> Option<f64> {
    parse_with_unit(text, &AREA_UNITS)
}

/// Parses a positive, finite number followed by one of `units`, and scales it by that unit's
/// factor.
fn parse_with_unit(text: &str, units: &[(&str, f64)]) -> Option<f64> {
    let amount = units.iter().find_map(|(unit, scale)| {
        Some(text.trim().strip_suffix(unit)?.trim().parse::<f64>().ok()? * scale)
    });
    amount.filter(|amount| amount.is_finite() && *amount > 0.0)
}
