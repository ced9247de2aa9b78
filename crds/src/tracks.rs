//! Defines the spec's `tracks` and `target.measure`. Field comments become the CRD's descriptions.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{Distance, TimeSpan};

/// Says what is measured of tracks. Default: `flow` if `input.columns` names a track column or
/// `tracks.interval` is set; otherwise the input is read as events.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub enum Measure {
    /// Counts the tracks that are present in the cell.
    Flow,
    /// Counts the crossings into the cell.
    Inflow,
    /// Counts the crossings out of the cell.
    Outflow,
    /// Divides the distance that tracks cover in the cell by the time that they spend there, in
    /// m/s.
    Speed,
    /// Counts the tracks that start in the cell.
    Origins,
    /// Counts the tracks that end in the cell.
    Destinations,
    /// Counts the stays that begin in the cell.
    Stays,
}

/// Says how points become tracks.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
#[non_exhaustive]
pub struct Tracks {
    /// Sets the time between points, as in `15s`, for a row that has a whole line and only its
    /// start time.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub interval: Option<TimeSpan>,
    /// A track is split where its points are further apart in time than this.
    pub max_gap: TimeSpan,
    /// A point is dropped if it could be reached only faster than this, in m/s.
    #[schemars(range(min = 0.1, max = 100_000))]
    pub max_speed: f64,
    /// Gives the typical position error of a point, in each direction.
    pub noise: Distance,
    /// During a stay, a track keeps within this distance of where the stay began.
    pub stay_distance: Distance,
    /// A stay lasts at least this long.
    pub stay_time: TimeSpan,
}

impl Default for Tracks {
    fn default() -> Self {
        Self {
            interval: None,
            max_gap: TimeSpan::from_minutes(30),
            max_speed: 70.0,
            noise: Distance::from_metres(15),
            stay_distance: Distance::from_metres(200),
            stay_time: TimeSpan::from_minutes(10),
        }
    }
}
