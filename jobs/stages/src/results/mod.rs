//! The files that a run leaves for its user.

mod commit;
mod exports;
mod manifest;
mod report;
mod shapes;
pub(crate) mod summary;
mod tables;
mod versions;
pub(crate) mod view;

use std::io::Write;

use itertools::Itertools;
use rayon::prelude::*;
use serde::Serialize;
use wherecast_crds::{ExtractKind, Format};
use wherecast_cube::Strand;
use wherecast_models::Window;
use wherecast_report::{ByModel, HotSpots, Metrics};

use self::manifest::Manifest;
use self::report::Report;
pub(crate) use self::tables::{Tables, Total};
pub(crate) use self::versions::{VERSIONS, promote};
use crate::cube::missing::Absence;
use crate::cube::{Cube, strands};
use crate::error::Result;
use crate::extract::{self, Extracts};
use crate::forecast::history::History;
use crate::hotspots::{Findings, Study, Trended};
use crate::score;
use crate::stage::predict;
use crate::storage::{Location, Upload};
use crate::table::Output;
use crate::work::{Marked, tenure};
use crate::{Job, parallel, saved, table, work};

/// Raise this when a result changes in a way that its readers must know of.
pub(crate) const FORMAT_VERSION: u32 = 1;

const CUBE: &str = "cube.parquet";
const CELLS: &str = "cells.geojson";
const BACKTEST: &str = "backtest.parquet";
const FORECAST: &str = "forecast.parquet";
const LIVE: &str = "live.parquet";
const ANOMALIES: &str = "anomalies.parquet";
pub(crate) const CELL_ERRORS: &str = "cell_errors.parquet";
pub(crate) const ROLLUP_BACKTEST: &str = "rollup_backtest.parquet";
pub(crate) const ROLLUP_FORECAST: &str = "rollup_forecast.parquet";
const HOTSPOTS: &str = "hotspots.parquet";
const TRENDS: &str = "trends.parquet";
const GEOPARQUET: &str = "forecast_geo.parquet";
const GEOJSON: &str = "forecast.geojson";
const CSV: &str = "forecast.csv";
const PROJECTION: &str = "forecast.prj";
const REPORT: &str = "report.html";
const METRICS: &str = "metrics.json";
const MANIFEST: &str = "manifest.json";
const FILES: [&str; 17] = [
    CUBE,
    CELLS,
    BACKTEST,
    FORECAST,
    LIVE,
    ANOMALIES,
    CELL_ERRORS,
    ROLLUP_BACKTEST,
    ROLLUP_FORECAST,
    HOTSPOTS,
    TRENDS,
    GEOPARQUET,
    GEOJSON,
    CSV,
    PROJECTION,
    REPORT,
    METRICS,
];

/// Of every result that a run may write.
fn names() -> impl Iterator<Item = String> {
    FILES
        .into_iter()
        .map(String::from)
        .chain(ExtractKind::ALL.iter().copied().map(extract::file_name))
}

/// A result's name, and how to upload it.
type File<'a> = (String, Box<dyn Fn(&Location) -> Result<Upload> + Sync + 'a>);

/// Replaces the results with the cube's, unless they are more than that from this very cube.
pub(crate) fn publish_cube(job: &Job, cube: &Cube) -> Result<()> {
    let tables = Tables::new(job, cube);
    let files = cube_files(cube, &tables);
    if previous(job)?
        .is_some_and(|previous| previous.cube == cube.inputs && previous.files.len() > files.len())
    {
        return Ok(());
    }
    publish(
        job,
        files,
        Manifest::new(job, cube, &Absence::new(job, cube, cube.index.axis.buckets))?,
        &[],
    )
}

/// Replaces the hot spots. A forecast that was made from this very cube stays.
pub(crate) fn publish_hotspots(study: &Study) -> Result<()> {
    let Study { job, cube, .. } = study;
    let (tables, findings) = (Tables::new(job, cube), Findings::load(study)?);
    let (trends, found) = findings.sum_up(drop)?;
    let mut files = cube_files(cube, &tables);
    files.extend(hotspot_files(&findings, &trends, &tables));
    let manifest = manifest_to_add_to(job, cube)?;
    let kept = manifest.files.clone();
    publish(job, files, manifest.with_hotspots(Some(study), Some(found)), &kept)
}

/// Adds some tables to the results of this very cube, or else replaces the results.
pub(crate) fn publish_extracts(job: &Job, extracts: &Extracts) -> Result<()> {
    let (tables, manifest) =
        (Tables::new(job, &extracts.cube), manifest_to_add_to(job, &extracts.cube)?);
    let files = cube_files(&extracts.cube, &tables).into_iter().chain(extract_files(extracts));
    let kept = manifest.files.clone();
    publish(job, files.collect(), manifest, &kept)
}

fn manifest_to_add_to(job: &Job, cube: &Cube) -> Result<Manifest> {
    match previous(job)?.filter(|previous| previous.cube == cube.inputs) {
        Some(previous) if previous.files.iter().any(|name| name == FORECAST) => Ok(previous),
        previous => {
            let mut manifest =
                Manifest::new(job, cube, &Absence::new(job, cube, cube.index.axis.buckets))?;
            previous.into_iter().for_each(|previous| {
                (manifest.files, manifest.hotspots) = (previous.files, previous.hotspots)
            });
            Ok(manifest)
        }
    }
}

fn extract_files<'a>(extracts: &'a Extracts) -> impl Iterator<Item = File<'a>> {
    extracts
        .kinds()
        .map(move |kind| file(extract::file_name(kind), move |file| extracts.join(kind, file)))
}

/// What `metrics.json` holds.
#[derive(serde::Serialize)]
#[serde(rename_all = "camelCase")]
struct MetricsFile<'a> {
    #[serde(flatten)]
    metrics: &'a Metrics,
    not_finite: ByModel<u64>,
}

/// `scored` is the work of evaluate. `save` stores the models, and returns the name of their folder.
pub(crate) fn publish_forecast(
    history: &History,
    scored: &Marked<Metrics>,
    (study, extracts): (Option<&Study>, Option<&Extracts>),
    save: impl FnOnce() -> Result<String> + Send,
) -> Result<()> {
    let History { job, cube, absence, .. } = history;
    let (tables, mut report) = (&Tables::new(job, cube), Report::new(history));
    let (findings, models) = rayon::join(|| study.map(Findings::load).transpose(), save);
    let (findings, models) = (findings?, models?);
    let summed_up = findings
        .as_ref()
        .map(|findings| findings.sum_up(|spot| report.add_spot(spot)))
        .transpose()?;
    let (trends, found) =
        summed_up.map_or((Vec::new(), None), |(trends, found)| (trends, Some(found)));

    let predictions = |window| predict::predictions(history, window);
    let mut files = cube_files(cube, tables);
    files.extend(findings.iter().flat_map(|findings| hotspot_files(findings, &trends, tables)));
    files.extend([
        file(BACKTEST, |file| {
            table::prepare(file, predictions(Window::Test), |rows| tables.backtest(rows))
        }),
        file(FORECAST, |file| {
            table::prepare(file, predictions(Window::Future), |rows| tables.forecast(rows))
        }),
        file(ANOMALIES, |file| {
            table::prepare(file, predict::anomalies(history), |rows| tables.anomalies(rows))
        }),
        file(METRICS, |file| {
            prepare_json(
                file,
                &MetricsFile { metrics: &scored.summary, not_finite: score::not_finite(scored)? },
            )
        }),
        file(REPORT, |file| {
            prepare_bytes(file, report.render(scored, &trends, found.clone())?.as_bytes())
        }),
    ]);
    files.extend(job.saved().map(|_| {
        file(LIVE, |file| {
            table::prepare(file, predict::live(history), |rows| tables.backtest(rows))
        })
    }));
    files.extend(extracts.into_iter().flat_map(extract_files));
    let copy = |name| file(name, move |file| prepare_bytes(file, &scored.bytes(name)?));
    files.extend([CELL_ERRORS, ROLLUP_BACKTEST, ROLLUP_FORECAST].map(copy));
    let exports = [
        (Format::GeoParquet, file(GEOPARQUET, |file| exports::geoparquet(file, history, tables))),
        (Format::GeoJson, file(GEOJSON, |file| exports::geojson(file, history))),
        (Format::Csv, file(CSV, |file| exports::csv(file, history))),
        (Format::Csv, file(PROJECTION, |file| prepare_bytes(file, exports::PROJECTION.as_bytes()))),
    ];
    files.extend(
        exports
            .into_iter()
            .filter(|(format, _)| job.spec.output.formats.contains(format))
            .map(|(_, file)| file),
    );
    let manifest = Manifest::new(job, cube, absence)?
        .with(&history.covariates)
        .with_hotspots(study, found.clone());
    publish(job, files, manifest, &[])?;
    saved::make_current(job, &models)
}

/// What the results say of the hot spots of history.
pub(crate) fn hotspots(job: &Job) -> Result<Option<HotSpots>> {
    Ok(previous(job)?.and_then(|manifest| manifest.hotspots))
}

fn file<'a>(
    name: impl Into<String>,
    prepare: impl Fn(&Location) -> Result<Upload> + Sync + 'a,
) -> File<'a> {
    (name.into(), Box::new(prepare))
}

fn hotspot_files<'a>(
    findings: &'a Findings,
    trends: &'a [Trended],
    tables: &'a Tables,
) -> [File<'a>; 2] {
    [
        file(HOTSPOTS, |file| table::prepare(file, findings.spots(), |rows| tables.hotspots(rows))),
        file(TRENDS, |file| {
            table::prepare(file, trends.iter().map(Ok), |rows| tables.trends(rows))
        }),
    ]
}

fn cube_files<'a>(cube: &'a Cube, tables: &'a Tables) -> Vec<File<'a>> {
    vec![
        file(CUBE, move |file| {
            let (mut output, mut entries) = (Output::result(file), 0);
            let batches = strands::read(cube.file(), None).batching(move |strands| {
                let is_short = |strand: &Result<Strand>| {
                    entries += strand.as_ref().map_or(table::BATCH, |strand| strand.tallies.len());
                    entries < table::BATCH
                };
                let batch: Result<Vec<Strand>> = strands.take_while_inclusive(is_short).collect();
                (std::mem::take(&mut entries) > 0).then(|| Ok(tables.cube(&batch?)))
            });
            parallel::ahead(batches, 1, |mut batches| {
                (&mut batches).try_for_each(|batch: Result<_>| output.write(batch?))
            })?;
            output.close(tables.cube(&[]))
        }),
        file(CELLS, |file| shapes::prepare(file, cube)),
    ]
}

fn previous(job: &Job) -> Result<Option<Manifest>> {
    manifest_in(&job.output)
}

fn manifest_in(output: &Location) -> Result<Option<Manifest>> {
    Ok(output.join(MANIFEST).read()?.and_then(|bytes| serde_json::from_slice(&bytes).ok()))
}

/// Replaces the results that the output holds, but for those that are `kept`.
fn publish(job: &Job, files: Vec<File>, mut manifest: Manifest, kept: &[String]) -> Result<()> {
    let is_listed = |name: &String| kept.contains(name) || files.iter().any(|file| file.0 == *name);
    manifest.files = names().filter(is_listed).collect();
    let written = previous(job)?.map(|previous| previous.files).unwrap_or_default();
    let is_outdated = |name: &String| written.contains(name) && !manifest.files.contains(name);
    let outdated: Vec<Location> =
        names().filter(is_outdated).map(|name| job.output.join(&name)).collect();
    commit::commit(&job.output.join(MANIFEST), &outdated, || {
        let prepare = |(name, prepare): &File| prepare(&job.output.join(name));
        let mut uploads: Vec<Upload> =
            files.par_iter().with_max_len(1).map(prepare).collect::<Result<_>>()?;
        uploads.push(prepare_json(&job.output.join(MANIFEST), &manifest)?);
        tenure::check(job)?;
        Ok(uploads)
    })
}

/// All that a run writes. None of it is ever taken for input.
pub(crate) fn locations(job: &Job) -> Result<Vec<Location>> {
    let reused =
        job.spec.models.reuse_from.as_ref().map(|path| job.storage.locate(path)).transpose()?;
    let names = || names().chain([MANIFEST, work::FOLDER, saved::FOLDER].map(String::from));
    let within = |output: &Location| names().map(|name| output.join(&name)).collect::<Vec<_>>();
    let versions = job.spec.output.version.as_ref().map(|_| job.stable.join(VERSIONS));
    Ok([&job.stable].into_iter().chain(&reused).flat_map(within).chain(versions).collect())
}

fn prepare_json(location: &Location, value: &impl Serialize) -> Result<Upload> {
    prepare_bytes(location, (serde_json::to_string_pretty(value)? + "\n").as_bytes())
}

fn prepare_bytes(location: &Location, bytes: &[u8]) -> Result<Upload> {
    let mut upload = location.create();
    upload.write_all(bytes)?;
    Ok(upload)
}
