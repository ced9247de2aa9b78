//! The files that a run leaves for its user.

mod manifest;
mod shapes;
mod tables;

use jiff::Timestamp;
use serde::Serialize;
use serde::de::DeserializeOwned;
use wherecast_report::{Metrics, Summary};

use self::manifest::Manifest;
use self::tables::Tables;
use crate::error::{Error, Result};
use crate::records::Prediction;
use crate::stage::partition::Cube;
use crate::storage::Location;
use crate::{Goal, Job, table};

/// Raise this when a result changes in a way that its readers must know of.
pub(crate) const FORMAT_VERSION: u32 = 1;

const CUBE: &str = "cube.parquet";
const CELLS: &str = "cells.geojson";
const BACKTEST: &str = "backtest.parquet";
const FORECAST: &str = "forecast.parquet";
const METRICS: &str = "metrics.json";
const MANIFEST: &str = "manifest.json";

type Predictions<'a> = Box<dyn Iterator<Item = Result<Prediction>> + 'a>;

/// The results beyond the cube.
pub(crate) struct Forecast<'a> {
    pub(crate) metrics: &'a Metrics,
    pub(crate) backtest: Predictions<'a>,
    pub(crate) future: Predictions<'a>,
}

/// Replaces each file whole, and the manifest last.
pub(crate) fn publish(job: &Job, cube: &Cube, forecast: Option<Forecast>) -> Result<()> {
    let tables = Tables::new(job, cube);
    let mut files = Vec::new();
    let mut file = |name: &str| {
        files.push(name.to_owned());
        job.output.join(name)
    };
    table::publish(&file(CUBE), table::read(cube.file()), |rows| tables.cube(rows))?;
    shapes::write(&file(CELLS), job, cube)?;
    if let Some(Forecast { metrics, backtest, future }) = forecast {
        table::publish(&file(BACKTEST), backtest, |rows| tables.backtest(rows))?;
        table::publish(&file(FORECAST), future, |rows| tables.forecast(rows))?;
        write_json(&file(METRICS), metrics)?;
    }
    write_json(&job.output.join(MANIFEST), &Manifest::new(job, cube, files)?)
}

/// All that a run writes. None of it is ever taken for input.
pub(crate) fn locations(job: &Job) -> Vec<Location> {
    [CUBE, CELLS, BACKTEST, FORECAST, METRICS, MANIFEST, "work"]
        .map(|name| job.output.join(name))
        .into()
}

pub(crate) fn summary(job: &Job) -> Result<Summary> {
    let manifest: Manifest = read_json(&job.output.join(MANIFEST))?;
    Ok(Summary {
        files: manifest.inputs.len() as u64,
        rows_kept: manifest.rows.kept,
        rows_dropped: manifest
            .rows
            .dropped
            .iter()
            .map(|(reason, &rows)| (rows, reason.describe()))
            .collect(),
        cells: manifest.cells,
        buckets: manifest.buckets,
        period: period(job, [manifest.start, manifest.end]),
        metrics: (job.goal == Goal::Forecast)
            .then(|| read_json(&job.output.join(METRICS)))
            .transpose()?,
        output: job.output.to_string(),
    })
}

/// Words for the buckets between two instants, in the run's zone.
pub(crate) fn period(job: &Job, ends: [Timestamp; 2]) -> String {
    let [start, end] =
        ends.map(|end| job.spec.zone().to_datetime(end).strftime("%F %R").to_string());
    let bucket = String::from(job.spec.time.bucket);
    format!("of {bucket} from {start} to {end}").replace(" 00:00", "")
}

fn write_json(location: &Location, value: &impl Serialize) -> Result<()> {
    location.write(serde_json::to_string_pretty(value)? + "\n")
}

fn read_json<T: DeserializeOwned>(location: &Location) -> Result<T> {
    let bytes = location.read()?.ok_or_else(|| Error::Failure(format!("{location} has gone")))?;
    Ok(serde_json::from_slice(&bytes)?)
}
