//! Reading one external model's rows, and holding them against the forecasts that the run makes.

use std::collections::HashMap;

use itertools::Itertools;
use wherecast_core::{counted, grouped};
use wherecast_cube::Error::Mistake;
use wherecast_cube::{Cell, GivenForecast, read_forecasts};
use wherecast_ingest::ExternalFiles;
use wherecast_models::{ForecastPoint, Window};
use wherecast_store::{Error, Result};

use super::{Forecasts, look_up, pair};
use crate::dataset::Dataset;

/// The rows that are used are held in memory, so there may be no more than this.
const MAX_ROWS: usize = 30_000_000;

/// Returns a model's forecasts of each series, and what the user should know of them. `backtest` holds the
/// points of the published backtest, in order.
pub(super) fn line_up(
    dataset: &Dataset,
    model: &ExternalFiles,
    backtest: &[ForecastPoint],
) -> Result<(Vec<Forecasts>, Vec<String>)> {
    let by_series = vec![Vec::new(); dataset.cube.index.cells.len()];
    let name = &model.name;
    let mut lineup =
        Lineup { dataset, name, backtest, by_series, used: 0, unused: 0, stranger: None };
    lineup.read(model)?;
    lineup.sort()?;
    let notes = lineup.check()?;
    Ok((lineup.by_series, notes))
}

/// One model's rows, as they are read.
struct Lineup<'a> {
    dataset: &'a Dataset<'a>,
    name: &'a str,
    backtest: &'a [ForecastPoint],
    by_series: Vec<Forecasts>,
    used: usize,
    unused: u64,
    /// This is the first series that a row names and the run lacks.
    stranger: Option<String>,
}

impl Lineup<'_> {
    fn read(&mut self, model: &ExternalFiles) -> Result<()> {
        let cube = self.dataset.cube;
        let columns = [vec!["cell".into()], cube.series_columns()].concat();
        let texts = |key: Cell| {
            let of_kind =
                cube.series_values(cube.kind(key)).into_iter().flatten().map(String::from);
            [cube.cells().name(key)].into_iter().chain(of_kind).collect_vec()
        };
        let positions: HashMap<_, _> =
            cube.index.cells.iter().map(|it| texts(it.cell())).zip(0..).collect();
        for file in &model.files {
            let blob = cube.plan.workspace.storage.open(file)?;
            let mut add = |row: GivenForecast| self.add(positions.get(&row.series).copied(), &row);
            read_forecasts(&blob, &columns, cube.clock(), &mut add)
                .map_err(|error| Error::in_file(&file.path, error))?;
        }
        Ok(())
    }

    /// Takes in a row, which is of the series at some position if the run has it.
    fn add(
        &mut self,
        series: Option<usize>,
        row: &GivenForecast,
    ) -> Result<(), wherecast_cube::Error> {
        let Dataset { cube, splits, .. } = self.dataset;
        let bucket = cube.clock().bucket(row.time);
        let start = cube.clock().start(bucket);
        if start != row.time {
            return Err(Mistake(format!(
                "row {} has the time {}, and its bucket starts at {start}; give the starts of buckets, with their offset from UTC",
                row.row, row.time
            )));
        }
        if series.is_none() && self.stranger.is_none() {
            self.stranger =
                Some(format!("{:.60}", row.series.join(", ").replace(char::is_control, " ")));
        }
        let point = usize::try_from(bucket.0 - cube.index.axis.first.0).ok().and_then(|target| {
            Some(ForecastPoint { origin: (target + 1).checked_sub(row.horizon)?, target })
        });
        let is_wanted = |point: &ForecastPoint| {
            splits.has_point(*point) || self.backtest.binary_search(point).is_ok()
        };
        match (series, point.filter(is_wanted), row.forecast) {
            (Some(series), Some(point), Some(forecast)) => {
                self.by_series[series].push((pair(point), forecast));
                self.used += 1;
            }
            _ => self.unused += 1,
        }
        if self.used > MAX_ROWS {
            let limit = grouped(MAX_ROWS as u64);
            return Err(Mistake(format!(
                "has over {limit} forecasts that the run would use; move evaluation.testStart later"
            )));
        }
        Ok(())
    }

    fn describe(&self, series: usize, point: ForecastPoint) -> String {
        let cube = self.dataset.cube;
        let series = cube.describe_series(cube.index.cells[series].cell());
        format!("{series} at {}, horizon {}", cube.start(point.target), point.horizon())
    }

    fn refusal(&self, problem: &str) -> Error {
        Error::InvalidInput(format!("external model `{}` {problem}", self.name))
    }

    /// Sorts the forecasts, and fails if one has two values.
    fn sort(&mut self) -> Result<()> {
        for forecasts in &mut self.by_series {
            forecasts.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
            forecasts.dedup();
        }
        for (series, forecasts) in self.by_series.iter().enumerate() {
            if let Some([(first, a), (_, b)]) = forecasts.array_windows().find(|[a, b]| a.0 == b.0)
            {
                let point = ForecastPoint { origin: first[0] as usize, target: first[1] as usize };
                let point = self.describe(series, point);
                return Err(self.refusal(&format!("has both {a} and {b} for {point}; keep one row, or give times their offset from UTC if the clocks changed")));
            }
        }
        Ok(())
    }

    /// Fails if a forecast is missing that the run needs, and otherwise returns its notes.
    fn check(&self) -> Result<Vec<String>> {
        let Dataset { mode, splits, .. } = self.dataset;
        let points = |window| splits.points(window).collect_vec();
        let mut notes = Vec::new();
        let remedy = "give one for each row of backtest.parquet and forecast.parquet, as a run without it writes them";
        let hint = self
            .stranger
            .iter()
            .map(|it| format!(" (it names `{it}`, which the run lacks)"))
            .join("");
        if let Some(lack) = self.lack(Window::Future, &points(Window::Future)) {
            return Err(self.refusal(&format!("{lack}{hint}; {remedy}")));
        }
        // An update's backtest has other origins than the forecasts that were made at the time.
        match self.lack(Window::Test, self.backtest) {
            Some(lack) if mode.update().is_some() => {
                notes.push(format!("{lack}, and is scored without those"))
            }
            Some(lack) => return Err(self.refusal(&format!("{lack}{hint}; {remedy}"))),
            None => {}
        }
        if let Some(lack) =
            self.lack(Window::Blend, &points(Window::Blend)).filter(|_| mode.update().is_none())
        {
            notes.push(format!(
                "{lack}; the backtest blends it in only as far as those that it has there warrant"
            ));
        }
        if self.unused > 0 {
            let rows = counted(self.unused, "row");
            notes.push(format!(
                "has {rows} of other series, times or origins, or without a forecast{hint}"
            ));
        }
        Ok(notes.iter().map(|note| format!("external model `{}` {note}", self.name)).collect())
    }

    /// Describes the forecasts that are missing among some points of a window, if any are.
    fn lack(&self, window: Window, points: &[ForecastPoint]) -> Option<String> {
        let Dataset { cube, splits, .. } = self.dataset;
        let known =
            cube.index.cells.iter().positions(|info| info.first < splits.range(window).start);
        let known = known.collect_vec();
        let wanted = known.iter().copied().cartesian_product(points.iter().copied());
        let mut missing =
            wanted.filter(|&(series, point)| look_up(&self.by_series[series], point).is_none());
        let (series, point) = missing.next()?;
        let [missing, wanted] =
            [1 + missing.count(), known.len() * points.len()].map(|it| grouped(it as u64));
        let window = match window {
            Window::Blend => "the validation window",
            Window::Test => "the backtest",
            Window::Future => "the future",
        };
        Some(format!(
            "lacks {missing} of the {wanted} forecasts of {window} (first: {})",
            self.describe(series, point)
        ))
    }
}
