//! Defines the spec's `input`. Field comments become the CRD's descriptions.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{ColumnChoice, Criterion, Sites, patterns};

/// Says where the event files are and how to read them.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct Input {
    /// Lists files, folders or globs, at s3://, gs:// or az:// or relative to the spec's file.
    /// Single files may be at https://.
    #[schemars(length(min = 1))]
    #[schemars(inner(regex(pattern = patterns::PATH)))]
    pub paths: Vec<String>,
    /// Gives each column as a name, a position from 1, or a list of those. A column that is left
    /// out is detected.
    #[serde(default)]
    pub columns: Columns,
    /// Keeps the rows that match, by column or Hive key: a value, a list, or any of `not`, `min` and `max`.
    #[serde(default, rename = "where")]
    pub criteria: BTreeMap<String, Criterion>,
    /// Names a file that locates place ids. Default: that of `space.places` or `space.zones`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub places: Option<Sites>,
    /// Names the system of the coordinates, as in `EPSG:2263`, or gives its PROJ string. `longitude`
    /// is then x, and `latitude` y. Default: the file's own, or else WGS 84.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub crs: Option<String>,
    /// Names the IANA zone that times without an offset are written in, such as `UTC`. Default:
    /// `time.zone`.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(regex(pattern = patterns::TIME_ZONE))]
    pub zone: Option<String>,
    /// Says whether the day or the month comes first in a date.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub date_order: Option<DateOrder>,
    /// Says at which hour the files' dates begin. Earlier hours belong to the next calendar day.
    #[serde(default)]
    #[schemars(range(min = 0, max = 23))]
    pub day_start_hour: u8,
    /// Says whether the longitude or the latitude comes first in a pair.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub point_order: Option<PointOrder>,
    /// Says which decimal mark numbers use.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub decimal: Option<Decimal>,
    /// Names the text encoding, such as `windows-1250`. Default: detected.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub encoding: Option<String>,
    /// The run fails if more than this percentage of the rows cannot be read.
    #[serde(default = "default_max_unreadable_percent")]
    #[schemars(range(min = 0, max = 100))]
    pub max_unreadable_percent: u8,
}

fn default_max_unreadable_percent() -> u8 {
    20
}

/// Says which column holds what.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct Columns {
    /// This column holds the event's time or date.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub time: Option<ColumnChoice>,
    /// This column holds the hour or time of day that goes with a date.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub time_of_day: Option<ColumnChoice>,
    /// This column holds the year of a date that is in parts.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub year: Option<ColumnChoice>,
    /// This column holds the month, as a number or a name.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub month: Option<ColumnChoice>,
    /// This column holds the day of the month.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub day: Option<ColumnChoice>,
    /// This column holds the ISO week of the year.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub week: Option<ColumnChoice>,
    /// This column holds degrees north, or y in `crs`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub latitude: Option<ColumnChoice>,
    /// This column holds degrees east, or x in `crs`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub longitude: Option<ColumnChoice>,
    /// This column holds both coordinates, as WKT, WKB or a pair.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub point: Option<ColumnChoice>,
    /// This column holds the id of a place.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub place: Option<ColumnChoice>,
    /// This column holds the id of a track.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub track: Option<ColumnChoice>,
    /// This column holds all points of a track, as WKT, WKB or a list of pairs. `time` is then a
    /// list too, or the start.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub line: Option<ColumnChoice>,
    /// This column holds the time at which a trip ended.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub end_time: Option<ColumnChoice>,
    /// This column holds the latitude at which a trip ended.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub end_latitude: Option<ColumnChoice>,
    /// This column holds the longitude at which a trip ended.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub end_longitude: Option<ColumnChoice>,
    /// This column holds the point at which a trip ended.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub end_point: Option<ColumnChoice>,
    /// This column holds the id of the place at which a trip ended.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub end_place: Option<ColumnChoice>,
}

impl Columns {
    /// Returns whether any column is named that only tracks and trips have.
    pub(crate) fn has_track_columns(&self) -> bool {
        let Self {
            track, line, end_time, end_latitude, end_longitude, end_point, end_place, ..
        } = self;
        [track, line, end_time, end_latitude, end_longitude, end_point, end_place]
            .iter()
            .any(|column| column.is_some())
    }
}

/// Says how to read a date such as 4/1/2014. It is needed only when no date in the input shows the
/// order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub enum DateOrder {
    /// 4/1/2014 is in January.
    DayFirst,
    /// 4/1/2014 is in April.
    MonthFirst,
}

/// Says how to read a pair such as (-74.0,40.7). Default: `lonLat`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub enum PointOrder {
    /// The longitude comes first.
    LonLat,
    /// The latitude comes first.
    LatLon,
}

/// Says how to read a value such as 1,234. It is needed only when no number in a file shows the
/// decimal mark.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub enum Decimal {
    /// The decimal mark is a point, as in 1,234.5.
    Point,
    /// The decimal mark is a comma, as in 1.234,5.
    Comma,
}
