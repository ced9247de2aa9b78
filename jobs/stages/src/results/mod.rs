//! The files that a run leaves for its user.

mod commit;
mod manifest;
mod shapes;
mod tables;

use std::io::Write;

use serde::Serialize;
use wherecast_models::Window;
use wherecast_report::Metrics;

use self::manifest::Manifest;
use self::tables::Tables;
use crate::error::Result;
use crate::missing::Absence;
use crate::records::Prediction;
use crate::stage::partition::Cube;
use crate::storage::{Location, Upload};
use crate::{Job, table, tenure, work};

/// Raise this when a result changes in a way that its readers must know of.
pub(crate) const FORMAT_VERSION: u32 = 1;

const CUBE: &str = "cube.parquet";
const CELLS: &str = "cells.geojson";
const BACKTEST: &str = "backtest.parquet";
const FORECAST: &str = "forecast.parquet";
const METRICS: &str = "metrics.json";
const MANIFEST: &str = "manifest.json";
/// The first two are the cube's.
const FILES: [&str; 5] = [CUBE, CELLS, BACKTEST, FORECAST, METRICS];

pub(crate) type Predictions<'a> = Box<dyn Iterator<Item = Result<Prediction>> + 'a>;

/// The results beyond the cube.
pub(crate) struct Forecast<'a> {
    pub(crate) metrics: &'a Metrics,
    pub(crate) predictions: &'a dyn Fn(Window) -> Predictions<'a>,
}

/// Replaces the results that the output holds.
pub(crate) fn publish(
    job: &Job,
    cube: &Cube,
    absence: &Absence,
    forecast: Option<Forecast>,
) -> Result<()> {
    let file = |name| job.output.join(name);
    let names = &FILES[..if forecast.is_some() { FILES.len() } else { 2 }];
    let previous =
        file(MANIFEST).read()?.and_then(|bytes| serde_json::from_slice::<Manifest>(&bytes).ok());
    // A forecast that was made from this very cube is no reason to write, and no mixture.
    if forecast.is_none()
        && previous.as_ref().is_some_and(|previous| {
            previous.cube == cube.inputs && previous.files.len() > names.len()
        })
    {
        return Ok(());
    }
    let was_written = |name: &&str| {
        previous.as_ref().is_some_and(|previous| previous.files.iter().any(|file| file == name))
    };
    let outdated: Vec<Location> =
        FILES[names.len()..].iter().copied().filter(was_written).map(file).collect();

    let tables = Tables::new(job, cube);
    commit::commit(&file(MANIFEST), &outdated, || {
        let mut uploads = vec![
            table::prepare(&file(CUBE), table::read(cube.file()), |rows| tables.cube(rows))?,
            shapes::prepare(&file(CELLS), cube)?,
        ];
        if let Some(Forecast { metrics, predictions }) = &forecast {
            uploads.push(table::prepare(&file(BACKTEST), predictions(Window::Test), |rows| {
                tables.backtest(rows)
            })?);
            uploads.push(table::prepare(&file(FORECAST), predictions(Window::Future), |rows| {
                tables.forecast(rows)
            })?);
            uploads.push(prepare_json(&file(METRICS), metrics)?);
        }
        uploads.push(prepare_json(&file(MANIFEST), &Manifest::new(job, cube, absence, names)?)?);
        tenure::check(job, &cube.inputs)?;
        Ok(uploads)
    })
}

/// All that a run writes. None of it is ever taken for input.
pub(crate) fn locations(job: &Job) -> Vec<Location> {
    FILES.into_iter().chain([MANIFEST, work::FOLDER]).map(|name| job.output.join(name)).collect()
}

fn prepare_json(location: &Location, value: &impl Serialize) -> Result<Upload> {
    let mut upload = location.create();
    writeln!(upload, "{}", serde_json::to_string_pretty(value)?)?;
    Ok(upload)
}
