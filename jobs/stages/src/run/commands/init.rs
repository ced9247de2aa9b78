//! `wherecast init`: writing a spec from the data.

use std::path::PathBuf;

use itertools::Itertools;
use serde_json::{Value, json};
use wherecast_core::{counted, grouped};
use wherecast_crds::ValidSpec;
use wherecast_cube::{Cell, DateEvidence, DateOrder, NamedShapes, S2Cells};
use wherecast_ingest::{Cube, Geography, infer_layout};
use wherecast_store::{Error, InputFile, Result};

use super::sizing;
use crate::run::context::Context;
use crate::run::{self, Goal, Job};

/// Returns a commented spec for the files, folders or globs in `data`, which start from the folder `base`.
pub fn init(data: &[String], base: PathBuf) -> Result<String, run::Error> {
    let spec = json!({
        "input": {"paths": data},
        "time": {"bucket": "1h"},
        "space": {"s2Level": sizing::FINEST_LEVEL},
        "output": {"path": "results"},
    });
    let mut draft = Draft { spec, base, remarks: Vec::new(), notes: Vec::new() };
    draft.choose_files(data)?;
    draft.choose_target()?;
    draft.choose_sizes()?;
    Ok(draft.finish()?)
}

/// A spec in the making, with the reasons for its fields.
struct Draft {
    spec: Value,
    base: PathBuf,
    /// Each remark goes beside a field.
    remarks: Vec<(&'static str, String)>,
    /// These go above the spec.
    notes: Vec<String>,
}

/// For each file, what its dates show if it holds events, and otherwise why it cannot be used.
type Inspections = Vec<Result<DateEvidence>>;

impl Draft {
    fn set(&mut self, field: &'static str, value: Value, remark: impl Into<String>) {
        *field.split('.').fold(&mut self.spec, |parent, name| &mut parent[name]) = value;
        self.remarks.push((field, remark.into()));
    }

    fn job(&self, spec: &Value) -> Result<Job> {
        Ok(Job::open(ValidSpec::from_json(spec.clone())?, self.base.clone(), Goal::Cube)?
            .sampling())
    }

    fn list(&self) -> Result<Vec<InputFile>> {
        let job = self.job(&self.spec)?;
        Ok(job.config.sources.list_events(&job.workspace)?.files)
    }

    /// Reads a sample with the spec as it stands.
    fn sample(&self) -> Result<Cube> {
        let job = self.job(&self.spec)?;
        Context::load(&job, super::sample(&job)?.outputs())?.cube()
    }

    /// Takes a first look at each file, as a spec would read it.
    fn inspect(&self, spec: &Value, files: &[InputFile]) -> Result<Inspections> {
        let job = self.job(spec)?;
        let storage = &job.workspace.storage;
        let source = &job.config.sources.events;
        let lookup = Geography::read(storage, source)?.lookup();
        let inspect = |file: &InputFile| {
            let layout = infer_layout(storage, file, &source.read.options, lookup.as_ref())?;
            if layout.chunks.is_empty() {
                let why = wherecast_cube::Error::NotEvents(layout.passed_over.join("; "));
                return Err(Error::in_file(&file.path, why));
            }
            Ok(layout.dates)
        };
        Ok(files.iter().map(inspect).collect())
    }

    /// If the rows name places, one of the files may locate them. Returns the inspections with that file.
    fn try_places(&mut self, files: &[InputFile]) -> Result<Option<Inspections>> {
        let storage = self.job(&self.spec)?.workspace.storage;
        for file in files.iter().sorted_by_key(|file| file.size) {
            let Ok(shapes) = NamedShapes::read(&storage.open(file)?, None) else { continue };
            let (field, kind) = if shapes.require_areas().is_ok() {
                ("space.zones", "zones")
            } else {
                ("space.places", "places")
            };
            for aggregate in ["sum", "count"] {
                let mut spec = self.spec.clone();
                spec["space"] = json!({kind: {"path": file.path}});
                spec["target"] = json!({"aggregate": aggregate});
                let inspections = self.inspect(&spec, files).unwrap_or_default();
                if inspections.iter().any(Result::is_ok) {
                    self.spec = spec;
                    self.remarks
                        .push((field, "the rows name places, and this file locates them".into()));
                    return Ok(Some(inspections));
                }
            }
        }
        Ok(None)
    }

    /// Tries whether each row is a whole track, and returns the inspections if so.
    fn try_tracks(&mut self, files: &[InputFile]) -> Option<Inspections> {
        [None, Some("15s")].into_iter().find_map(|interval| {
            let mut spec = self.spec.clone();
            spec["target"] = json!({"measure": "flow"});
            spec["tracks"] = json!({"interval": interval});
            let inspections =
                self.inspect(&spec, files).ok().filter(|all| all.iter().any(Result::is_ok))?;
            self.set(
                "target.measure",
                "flow".into(),
                "the rows are tracks; or choose speed, origins, ...",
            );
            if let Some(interval) = interval {
                self.set(
                    "tracks.interval",
                    interval.into(),
                    "A GUESS: the time between a track's points",
                );
            }
            Some(inspections)
        })
    }

    /// Keeps the files that hold events, or else tracks.
    fn choose_files(&mut self, data: &[String]) -> Result<()> {
        let files = self.list()?;
        let mut inspections = self.inspect(&self.spec, &files)?;
        if inspections.iter().all(Result::is_err) {
            inspections =
                self.try_places(&files)?.or_else(|| self.try_tracks(&files)).unwrap_or(inspections);
        }
        let space = &self.spec["space"];
        let locates_places =
            |path: &str| space["zones"]["path"] == path || space["places"]["path"] == path;
        let mut paths = Vec::new();
        let mut dates = Vec::new();
        let mut left_out = Vec::new();
        for (file, inspection) in files.into_iter().zip(inspections) {
            match inspection {
                Ok(evidence) => {
                    paths.push(file.path);
                    dates.push(evidence);
                }
                Err(_) if locates_places(&file.path) => {}
                Err(error) => left_out.push((file.size, error)),
            }
        }
        if paths.is_empty() {
            let problem = "no file holds events; name files with a time and a place in each row";
            let largest =
                left_out.into_iter().max_by_key(|(size, _)| *size).map(|(_, error)| error);
            return Err(
                largest.unwrap_or(Error::InvalidInput(format!("{}: {problem}", data.join(", "))))
            );
        }
        // If every file can be used, the spec keeps the user's own folders and globs.
        if left_out.is_empty() {
            let storage = self.job(&self.spec)?.workspace.storage;
            paths = data
                .iter()
                .map(|path| Ok(storage.locate(path)?.to_string()))
                .collect::<Result<_>>()?;
        }
        self.notes.extend(left_out.iter().map(|(_, error)| format!("Left out {error}")));
        self.spec["input"]["paths"] = paths.into();
        self.choose_date_order(&dates)
    }

    fn choose_date_order(&mut self, dates: &[DateEvidence]) -> Result<()> {
        let mut shown = Vec::new();
        let mut unclear = None;
        for evidence in dates {
            match evidence {
                DateEvidence::Shown(order, date) => shown.push((*order, date)),
                DateEvidence::Unclear(date) => unclear = unclear.or(Some(date)),
                DateEvidence::NotNeeded => {}
            }
        }
        if let Some(&(order, date)) = shown.first() {
            if shown.iter().all(|(other, _)| *other == order) {
                let name = if order == DateOrder::DayFirst { "dayFirst" } else { "monthFirst" };
                self.set("input.dateOrder", name.into(), format!("as `{date}` shows"));
            }
        } else if let Some(date) = unclear {
            let mut lengths = Vec::new();
            for order in ["monthFirst", "dayFirst"] {
                self.spec["input"]["dateOrder"] = order.into();
                lengths.push((self.sample()?.buckets(), order));
            }
            let order = lengths.into_iter().min().map(|(_, order)| order);
            let remark = format!(
                "A GUESS: `{date}` can be read both ways, and this gives the shorter history"
            );
            self.set("input.dateOrder", json!(order), remark);
        }
        Ok(())
    }

    /// Rows that all have a column named like `count` are already aggregated.
    fn choose_target(&mut self) -> Result<()> {
        if self.spec["target"]["measure"].is_string() {
            return Ok(());
        }
        let mut summing = self.spec.clone();
        summing["target"]["aggregate"] = "sum".into();
        if self.inspect(&summing, &self.list()?)?.iter().all(Result::is_ok) {
            self.set(
                "target.aggregate",
                "sum".into(),
                "the rows hold values; use mean for measurements, or count to ignore them",
            );
        }
        Ok(())
    }

    fn choose_sizes(&mut self) -> Result<()> {
        let cube = self.sample()?;
        let hourly: Vec<u64> = cube.index.buckets.iter().map(|bucket| bucket.rows).collect();
        // A row that holds a value stands for many events, so far fewer rows will do.
        let min_rows = if self.spec["target"]["aggregate"] == "sum" { 0.5 } else { 20.0 };
        let bucket = sizing::bucket(&hourly, min_rows);
        self.set("time.bucket", bucket.name.into(), "suits how often the rows come");
        self.set(
            "time.zone",
            "UTC".into(),
            "NOT GUESSED: name the data's own zone, so that days and clock changes are right",
        );
        self.set("horizon", bucket.horizon.into(), "buckets ahead");
        if self.spec["space"]["s2Level"].is_null() {
            return Ok(());
        }
        let by_cell: Vec<(Cell, u64)> =
            cube.index.cells.iter().map(|info| (info.cell(), info.rows)).collect();
        let covered = if cube.stats().is_sample {
            hourly.iter().filter(|&&rows| rows > 0).count()
        } else {
            hourly.len()
        };
        let level = sizing::level(&by_cell, covered as f64 / bucket.hours);
        let across = grouped(S2Cells::new(level).mean_area().sqrt() as u64);
        self.set(
            "space.s2Level",
            level.into(),
            format!("cells about {across} m across, which suits the data's density"),
        );
        if let Some(bounds) = sizing::bounds(&by_cell) {
            self.set(
                "space.bounds",
                json!(bounds),
                "west, south, east, north: the data's extent with a margin, less strays",
            );
        }
        Ok(())
    }

    fn finish(mut self) -> Result<String> {
        let cube = self.sample()?;
        let axis = cube.index.axis;
        let rows = &cube.stats().rows;
        if !cube.stats().is_sample {
            let [start, end] = [0, axis.buckets].map(|position| {
                cube.clock()
                    .local_start(axis.bucket(position))
                    .strftime("%FT%R")
                    .to_string()
                    .replace("T00:00", "")
            });
            self.set("time.start", start.into(), "where the data begins, less strays");
            self.set("time.end", end.into(), "remove this to take in files that come later");
        }
        self.notes.extend(cube.stats().warnings(&cube.plan).chain(cube.warning()));
        let sampled = if cube.stats().is_sample { " that were sampled" } else { "" };
        let outcome = format!(
            "This keeps {} of the {}{sampled}, in {}.",
            grouped(rows.kept),
            counted(rows.read, "row"),
            counted(cube.index.cells.len() as u64, "cell")
        );
        let layouts = cube.plan.describe_layouts().map(|layout| format!("  {layout}"));
        let comments = ["Written by `wherecast init`. It recognised:".into()]
            .into_iter()
            .chain(layouts)
            .chain(["To override that, set input.columns.".into(), outcome]);
        let mut lines: Vec<String> = comments
            .chain(self.notes.clone())
            .map(|line| format!("# {}", one_line(&line)))
            .collect();
        lines.push("apiVersion: wherecast.io/v1alpha1\nkind: ForecastRun\nmetadata:\n  name: forecast\nspec:".into());
        for section in ["input", "time", "space", "target", "tracks", "horizon", "output"] {
            self.render(section, &self.spec[section], &mut lines);
        }
        Ok(lines.join("\n") + "\n")
    }

    /// Writes a field with its remark. Values are written as JSON, which YAML reads too, so no name in the data can break the file.
    fn render(&self, field: &str, value: &Value, lines: &mut Vec<String>) {
        let indent = "  ".repeat(field.split('.').count());
        let key = format!("{indent}{}:", field.rsplit('.').next().unwrap_or(field));
        let remark = self
            .remarks
            .iter()
            .find(|(other, _)| *other == field)
            .map(|(_, remark)| format!(" # {}", one_line(remark)))
            .unwrap_or_default();
        match value {
            Value::Null => {}
            Value::Object(fields) => {
                lines.push(key + &remark);
                let in_order = fields.iter().sorted_by_key(|(name, _)| {
                    self.remarks.iter().position(|(other, _)| *other == format!("{field}.{name}"))
                });
                in_order.for_each(|(name, value)| {
                    self.render(&format!("{field}.{name}"), value, lines)
                });
            }
            Value::Array(paths) if field == "input.paths" => lines.extend(
                [key].into_iter().chain(paths.iter().map(|path| format!("{indent}  - {path}"))),
            ),
            _ => lines.push(format!("{key} {value}{remark}")),
        }
    }
}

fn one_line(text: &str) -> String {
    text.replace(
        |letter: char| letter.is_control() || ['\u{2028}', '\u{2029}'].contains(&letter),
        " ",
    )
}
