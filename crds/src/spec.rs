//! Defines the `ForecastRun` spec as users write it. Field comments become the CRD's descriptions.

use kube::CustomResource;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{
    BucketSize, ColumnChoice, Covariate, Deadlines, Extract, Holidays, Hotspots, Input, Measure,
    Models, NamedTarget, Pods, Retention, Retries, Scenario, Sites, Space, Status, TimeSpan,
    TotalWindow, Tracks, patterns,
};

/// Says where the events are, how coarse space and time should be, and where the forecast goes.
#[derive(CustomResource, Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[kube(
    group = "wherecast.io",
    version = "v1alpha1",
    kind = "ForecastRun",
    namespaced,
    status = "Status",
    doc = "A backtested forecast for every cell of a map, made from raw geolocated events.",
    printcolumn = r#"{"name": "Phase", "type": "string", "jsonPath": ".status.phase"}"#,
    printcolumn = r#"{"name": "Cells", "type": "integer", "jsonPath": ".status.facts.cells"}"#,
    printcolumn = r#"{"name": "Progress", "type": "string", "jsonPath": ".status.progress"}"#,
    printcolumn = r#"{"name": "Error vs naive", "type": "string", "jsonPath": ".status.errorVsNaive"}"#,
    printcolumn = r#"{"name": "Live vs naive", "type": "string", "priority": 1, "jsonPath": ".status.liveErrorVsNaive"}"#,
    printcolumn = r#"{"name": "Age", "type": "date", "jsonPath": ".metadata.creationTimestamp"}"#,
    printcolumn = r#"{"name": "Reason", "type": "string", "jsonPath": ".status.conditions[?(@.type==\"Ready\")].reason"}"#,
    printcolumn = r#"{"name": "Message", "type": "string", "priority": 1, "jsonPath": ".status.conditions[?(@.type==\"Ready\")].message"}"#
)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct Spec {
    /// Says where the event files are and how to read them.
    pub input: Input,
    /// Says how time is cut into buckets.
    pub time: Time,
    /// Says how the map is cut into cells.
    pub space: Space,
    /// Says what is forecast for each cell and bucket.
    #[serde(default)]
    pub target: Target,
    /// Lists several things to forecast together, in place of `target`. Results gain the column `target`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub targets: Vec<NamedTarget>,
    /// Names columns, such as the kind of crime, each of whose values is forecast apart. Results gain them.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub group_by: Vec<String>,
    /// Says how points become tracks.
    #[serde(default)]
    pub tracks: Tracks,
    /// The forecast looks this many buckets ahead.
    #[serde(default = "default_horizon")]
    #[schemars(range(min = 1, max = 100_000))]
    pub horizon: u32,
    /// Lists the quantile levels to forecast. 0.1 gives the column `p10`, and 0.975 gives `p97_5`.
    #[serde(default = "default_quantiles")]
    #[schemars(inner(range(min = 0.001, max = 0.999)))]
    pub quantiles: Vec<f64>,
    /// Lists values to forecast the chance of going over. 10 gives the column `over_10`, and 2.5 `over_2_5`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub thresholds: Vec<f64>,
    /// Lists windows to forecast the totals of, such as `1d`, `1w` and `horizon`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub totals: Vec<TotalWindow>,
    /// Chooses the holidays.
    #[serde(default)]
    pub holidays: Holidays,
    /// Lists other data that may explain the target.
    #[serde(default)]
    pub covariates: Vec<Covariate>,
    /// Lists further forecasts by the same models, each with other values of the covariates to come.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub scenarios: Vec<Scenario>,
    /// Chooses the models, and how they are combined.
    #[serde(default)]
    pub models: Models,
    /// Adds the forecasts up to larger areas, besides the whole region.
    #[serde(default)]
    pub roll_ups: RollUps,
    /// Configures the search for places and times where values cluster beyond chance.
    #[serde(default)]
    pub hotspots: Hotspots,
    /// Writes extra tables, for people who train their own models.
    #[serde(default)]
    pub extract: Extract,
    /// Chooses the part of history that the backtest uses.
    #[serde(default)]
    pub evaluation: Evaluation,
    /// Sets when an update reports drift or stale input.
    #[serde(default)]
    pub monitoring: Monitoring,
    /// Divides the work among tasks. Results do not depend on it.
    #[serde(default)]
    pub scaling: Scaling,
    /// Says how object storage is reached.
    #[serde(default)]
    pub storage: Storage,
    /// Says where the results go.
    pub output: Output,
    /// Sets options on the run's pods, on Kubernetes.
    #[serde(default)]
    pub pods: Pods,
    /// Controls how a failed task is retried, on Kubernetes.
    #[serde(default)]
    pub retries: Retries,
    /// Limits how long the run may take, on Kubernetes.
    #[serde(default)]
    pub deadlines: Deadlines,
    /// Controls how long the finished run is kept, on Kubernetes.
    #[serde(default)]
    pub retention: Retention,
    /// Stops the run's pods while true, on Kubernetes. Finished tasks stay finished.
    #[serde(default)]
    pub suspend: bool,
}

impl Spec {
    /// Returns what is measured of tracks, or `None` if the input holds events.
    pub fn measure(&self) -> Option<Measure> {
        self.measure_of(self.all_targets()[0])
    }
}

fn default_horizon() -> u32 {
    1
}

fn default_quantiles() -> Vec<f64> {
    vec![0.1, 0.5, 0.9]
}

/// Adds the forecasts up to larger areas, besides the whole region.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
#[non_exhaustive]
pub struct RollUps {
    /// Adds up to S2 cells of these levels.
    #[schemars(inner(range(min = 0, max = 30)))]
    pub s2_levels: Vec<u8>,
    /// Adds up to H3 cells of these resolutions.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schemars(inner(range(min = 0, max = 15)))]
    pub h3_resolutions: Vec<u8>,
    /// Adds up to these polygons. A cell counts toward each one that holds its centre.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub zones: Option<Sites>,
}

/// Says how time is cut into buckets.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Time {
    /// Sets the length of a bucket: a number and one of m, h, d, w or mo, as in `15m` or `1d`.
    pub bucket: BucketSize,
    /// This IANA time zone applies to timestamps without an offset, and to days and calendar
    /// features.
    #[serde(default = "default_zone")]
    #[schemars(regex(pattern = patterns::TIME_ZONE))]
    pub zone: String,
    /// Events before this date or time, in `zone`, are dropped. Default: where the data begins.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(regex(pattern = patterns::DATE))]
    pub start: Option<String>,
    /// Events from this date or time on are dropped, and the forecast begins here. Default: where
    /// the data ends.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(regex(pattern = patterns::DATE))]
    pub end: Option<String>,
}

fn default_zone() -> String {
    "UTC".into()
}

/// Says what is forecast for each cell and bucket.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Target {
    /// Says how the events of a cell and bucket become one value.
    #[serde(default)]
    pub aggregate: Aggregate,
    /// Names the numeric column to aggregate. It is detected if it is named like `count` or
    /// `value`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub column: Option<ColumnChoice>,
    /// Says what is measured, if the input holds tracks.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub measure: Option<Measure>,
    /// Says what an empty bucket means.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub missing: Option<Missing>,
}

/// Says what an empty bucket means. Default: `skip` for sensors' readings, means and extremes;
/// otherwise `zero`, except in gaps of the whole input and before a place's first row.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub enum Missing {
    /// Nothing happened, so the value is zero.
    Zero,
    /// The value is unknown, and is filled from the values around it.
    Interpolate,
    /// The value is unknown, and is left out.
    Skip,
}

/// Says how the events of a cell and bucket become one value.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub enum Aggregate {
    /// Counts the events.
    #[default]
    Count,
    /// Adds up the column.
    Sum,
    /// Takes the mean of the column.
    Mean,
    /// Takes the smallest value of the column.
    Min,
    /// Takes the largest value of the column.
    Max,
}

/// Chooses the part of history that the backtest uses.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct Evaluation {
    /// Sets the backtest's first origin, in `time.zone`. Default: the start of the last 10% of
    /// history.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(regex(pattern = patterns::DATE))]
    pub test_start: Option<String>,
    /// Sets the buckets from one origin to the next. `backtest.parquet` gains `origin`. Default: `horizon`.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 1, max = 100_000))]
    pub stride: Option<u32>,
}

/// Sets when an update reports drift or stale input.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
#[non_exhaustive]
pub struct Monitoring {
    /// The models are drifting when their recent RMSE is over this many times their backtest's.
    #[schemars(range(min = 1, max = 1000))]
    pub drift_ratio: f64,
    /// The input is stale when it ends longer ago than this, as in `6h`. Default: the horizon and two more buckets.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub stale_after: Option<TimeSpan>,
}

impl Default for Monitoring {
    fn default() -> Self {
        Self { drift_ratio: 1.5, stale_after: None }
    }
}

/// Divides the work among tasks.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
#[non_exhaustive]
pub struct Scaling {
    /// One task takes at most this many cells, in the stages that are sharded by cell.
    #[schemars(range(min = 1, max = 1_000_000))]
    pub cells_per_shard: u32,
    /// One preprocess task takes about this much uncompressed input.
    #[schemars(range(min = 1, max = 1_000_000))]
    pub megabytes_per_shard: u32,
    /// At most this many tasks run at once.
    #[schemars(range(min = 1, max = 1_000))]
    pub max_parallel: u32,
}

impl Default for Scaling {
    fn default() -> Self {
        Self { cells_per_shard: 2000, megabytes_per_shard: 1000, max_parallel: 16 }
    }
}

/// Says how object storage is reached.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
#[non_exhaustive]
pub struct Storage {
    /// Names a Secret whose keys, such as `AWS_ACCESS_KEY_ID`, become the pods' environment. A
    /// local run uses its own environment instead.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub credentials_secret: Option<String>,
    /// Lists buckets to use without credentials, as in `s3://open-data`.
    #[schemars(inner(regex(pattern = patterns::BUCKET_URL)))]
    pub anonymous: Vec<String>,
    /// Lets the machine's own cloud identity, from the metadata service, stand in for credentials.
    pub node_identity: bool,
    /// Names a PersistentVolumeClaim that holds all paths that are not URLs, on Kubernetes.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub volume_claim: Option<String>,
}

/// Says where the results go.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct Output {
    /// Names the results' folder: a URL such as `s3://bucket/prefix`, or a path relative to the
    /// spec's file.
    #[schemars(regex(pattern = patterns::PATH))]
    pub path: String,
    /// Also writes the forecast with the cells' shapes, in any of `geoparquet`, `geojson` and `csv`.
    #[serde(default)]
    pub formats: Vec<Format>,
    /// Writes `explanations.parquet`, which splits each forecast into parts that add up to it.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub explanations: bool,
    /// Makes the run write to `runs/VERSION` in `path`, and then copy the results of the last
    /// complete version to `path`. Versions sort by name, with `v9` before `v10`. A schedule sets
    /// it.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(regex(pattern = patterns::VERSION))]
    pub version: Option<String>,
    /// With `version`, this many complete versions stay in `runs`.
    #[serde(default = "default_keep_versions")]
    #[schemars(range(min = 2, max = 1_000_000))]
    pub keep_versions: u32,
}

fn default_keep_versions() -> u32 {
    10
}

/// Names an extra format of the forecast, which maps and spreadsheets can open.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Format {
    /// Writes `forecast_geo.parquet`.
    GeoParquet,
    /// Writes `forecast.geojson`.
    GeoJson,
    /// Writes `forecast.csv`.
    Csv,
}
