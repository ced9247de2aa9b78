//! Defines the spec's `extract`. Field comments become the CRD's descriptions.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{Distance, TimeSpan};

/// Writes extra tables, for people who train their own models.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct Extract {
    /// Lists the tables that a run writes besides its forecast. See the page on extracts.
    pub kinds: Vec<ExtractKind>,
    /// Configures the `hours` table.
    pub hours: Hours,
    /// Configures the `windows` table.
    pub windows: Windows,
    /// Configures the `turns` table.
    pub turns: Turns,
    /// Configures the `companions` table.
    pub companions: Companions,
    /// Configures the `clusters` table.
    pub clusters: Clusters,
}

/// Chooses the events that the `hours` table lists.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct Hours {
    /// Keeps the events in these hours of the day, in `time.zone`.
    #[schemars(inner(range(min = 0, max = 23)))]
    pub keep: Vec<u8>,
}

impl Default for Hours {
    fn default() -> Self {
        Self { keep: vec![23, 0, 1, 2, 3] }
    }
}

/// Sets the sliding window of the `windows` table.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct Windows {
    /// A window spans this many buckets.
    #[schemars(range(min = 1, max = 100_000))]
    pub buckets: u32,
}

impl Default for Windows {
    fn default() -> Self {
        Self { buckets: 24 }
    }
}

/// Defines what the `turns` table counts as a turn.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
#[non_exhaustive]
pub struct Turns {
    /// A turn changes the heading by at least this many degrees.
    #[schemars(range(min = 1, max = 180))]
    pub min_degrees: f64,
}

impl Default for Turns {
    fn default() -> Self {
        Self { min_degrees: 60.0 }
    }
}

/// Defines when two tracks count as companions.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
#[non_exhaustive]
pub struct Companions {
    /// Two tracks meet where a point of each is within this distance of the other.
    pub max_distance: Distance,
    /// The two points must also be within this time of each other.
    pub max_time: TimeSpan,
}

impl Default for Companions {
    fn default() -> Self {
        Self { max_distance: Distance::from_metres(1000), max_time: TimeSpan::from_minutes(15) }
    }
}

/// Sets the parameters of DBSCAN, which finds the clusters.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
#[non_exhaustive]
pub struct Clusters {
    /// Two events are neighbours only within this distance of each other.
    pub max_distance: Distance,
    /// Two events are neighbours only within this time of each other.
    pub max_time: TimeSpan,
    /// An event with this many neighbours, counting itself, is at a cluster's core.
    #[schemars(range(min = 1, max = 1_000_000))]
    pub min_events: u32,
}

impl Default for Clusters {
    fn default() -> Self {
        Self {
            max_distance: Distance::from_metres(100),
            max_time: TimeSpan::from_minutes(15),
            min_events: 10,
        }
    }
}

/// Names a table that a run can extract.
#[derive(
    Clone,
    Copy,
    Debug,
    PartialEq,
    Eq,
    Serialize,
    Deserialize,
    JsonSchema,
    strum::EnumString,
    strum::IntoStaticStr,
    strum::VariantArray,
)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub enum ExtractKind {
    /// Lists each track's length, duration and speed.
    Speeds,
    /// Counts the tracks between each origin cell and destination cell.
    Od,
    /// Counts the moves from each cell to the next.
    Transitions,
    /// Lists where tracks stayed.
    Stays,
    /// Lists where tracks turned.
    Turns,
    /// Lists the cells that tracks passed through, such as road segments.
    Matches,
    /// Lists the pairs of tracks that met.
    Companions,
    /// Lists the events that cluster in space and time.
    Clusters,
    /// Lists the events within some hours of the day.
    Hours,
    /// Gives each cell's value over a sliding window.
    Windows,
    /// Gives the cube added up over time.
    Totals,
    /// Gives the cube added up over space.
    Timeline,
    /// Gives the features that the global model sees.
    Features,
}

impl ExtractKind {
    /// Every kind of table, in the order of declaration.
    pub const ALL: &[Self] = <Self as strum::VariantArray>::VARIANTS;

    /// Returns the table's name in a spec, on the command line and among the results.
    pub fn name(self) -> &'static str {
        self.into()
    }

    /// Returns whether the table can be made only from tracks.
    pub fn needs_tracks(self) -> bool {
        use ExtractKind::*;
        matches!(self, Speeds | Od | Transitions | Stays | Turns | Matches | Companions)
    }
}
