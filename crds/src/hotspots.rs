//! Defines the spec's `hotspots`. Field comments become the CRD's descriptions.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// Configures the search for places and times where values cluster beyond chance.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
#[non_exhaustive]
pub struct Hotspots {
    /// Turns the search for hot spots on or off.
    pub enabled: bool,
    /// This share of the significant hot spots may be due to chance.
    #[schemars(range(min = 0.0001, max = 0.5))]
    pub false_discovery_rate: f64,
    /// Lists every cell and bucket. Default: all if there are at most 250,000, and otherwise only
    /// the significant ones.
    pub list_all: bool,
}

impl Default for Hotspots {
    fn default() -> Self {
        Self { enabled: true, false_discovery_rate: 0.05, list_all: false }
    }
}
