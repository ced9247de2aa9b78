//! Other tools' forecasts, lined up with the run's series and origins. That is a part of partition's work,
//! so a table that does not fit is refused before anything is trained.

use std::collections::HashMap;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{BinaryArray, RecordBatch};
use itertools::Itertools;
use serde::Serialize;
use wherecast_core::{counted, grouped};
use wherecast_crds::Stage;
use wherecast_cube::{Cell, Error::Mistake, GivenForecast, read_forecasts};
use wherecast_ingest::ExternalFiles;
use wherecast_models::{ForecastPoint, Window};
use wherecast_store::table::{self, Columns, Record};
use wherecast_store::{Error, Key, Location, Result};

use super::Dataset;

const FORECASTS: &str = "forecasts.parquet";
/// The pass holds the rows that it uses in memory, and so takes no more than this.
const MAX_ROWS: usize = 30_000_000;

/// The external models of a run. They are serialised as the key of their lined-up forecasts.
#[derive(Default, Serialize)]
pub(crate) struct ExternalModels {
    pub(super) key: Option<Key>,
    #[serde(skip)]
    pub(crate) names: Vec<String>,
    #[serde(skip)]
    pub(super) notes: Vec<String>,
}

/// One model's forecasts of one series, in the order of their origins and targets.
type Forecasts = Vec<([u32; 2], f64)>;

/// Each external model's forecasts of one series.
#[derive(Default)]
pub(crate) struct ExternalForecasts(Vec<Forecasts>);

fn pair(point: ForecastPoint) -> [u32; 2] {
    [point.origin as u32, point.target as u32]
}

fn look_up(forecasts: &Forecasts, point: ForecastPoint) -> Option<f64> {
    let at = forecasts.binary_search_by_key(&pair(point), |(it, _)| *it).ok()?;
    Some(forecasts[at].1)
}

impl ExternalForecasts {
    /// Returns each model's forecasts of some points, in the data's unit. Those that it lacks are NaN.
    pub(crate) fn at<'a>(
        &'a self,
        points: &'a [ForecastPoint],
    ) -> impl Iterator<Item = impl Iterator<Item = f64>> {
        let of_model = |all| points.iter().map(move |&it| look_up(all, it).unwrap_or(f64::NAN));
        self.0.iter().map(of_model)
    }
}

impl Record for ExternalForecasts {
    const ROWS_PER_GROUP: usize = 64;

    fn to_columns(rows: &[Self]) -> Columns {
        let bytes = rows.iter().map(|row| postcard::to_stdvec(&row.0).expect("it is plain data"));
        vec![("bytes".into(), Arc::new(BinaryArray::from_iter_values(bytes)))]
    }

    fn from_batch(batch: &RecordBatch) -> Option<Vec<Self>> {
        let rows = batch.column_by_name("bytes")?.as_binary_opt::<i32>()?;
        rows.iter().map(|bytes| postcard::from_bytes(bytes?).ok().map(Self)).collect()
    }
}

impl Dataset<'_> {
    /// Lines up some models' files, unless an earlier task has.
    ///
    /// # Errors
    /// Fails if a row does not line up, or a forecast of the backtest or of the future is missing.
    pub(super) fn load_external(
        &mut self,
        models: &[ExternalFiles],
        stride: Option<usize>,
    ) -> Result<()> {
        if models.is_empty() {
            return Ok(());
        }
        let key = self.cache().key(Stage::Partition, (&self.key, models, stride));
        let compute = |folder: &Location| {
            let mut notes = Vec::new();
            let mut by_series = self.cube.index.cells.iter().map(|_| Vec::new()).collect_vec();
            for model in models {
                let mut lineup = Lineup::new(self, &model.name, self.backtest_points(stride)?);
                lineup.read(model)?;
                notes.extend(lineup.check()?);
                by_series.iter_mut().zip(lineup.by_series).for_each(|(all, own)| all.push(own));
            }
            table::write(
                &folder.join(FORECASTS),
                by_series.into_iter().map(ExternalForecasts).map(Ok),
            )?;
            Ok(notes)
        };
        let notes = self.entry(&key).get_or_compute(compute)?.summary;
        let names = models.iter().map(|model| model.name.clone()).collect();
        self.inputs.push(key.clone());
        self.external = ExternalModels { key: Some(key), names, notes };
        Ok(())
    }

    /// Reads the external forecasts of a shard's series. Without external models there are none.
    pub(crate) fn external_forecasts(
        &self,
        shard: u32,
    ) -> Result<HashMap<Cell, ExternalForecasts>> {
        let Some(key) = &self.external.key else { return Ok(HashMap::new()) };
        let file = self.cache().load::<Vec<String>>(key)?.file(FORECASTS);
        let (positions, size) = (self.shards.range(shard), ExternalForecasts::ROWS_PER_GROUP);
        let groups = (positions.start / size..positions.end.div_ceil(size)).collect();
        let rows = table::read_batches(file, Some(groups), ExternalForecasts::from_batch);
        let rows: Vec<ExternalForecasts> = rows.try_collect()?;
        let keys = self.cube.index.cells[positions.clone()].iter().map(|info| info.cell());
        Ok(keys.zip(rows.into_iter().skip(positions.start % size)).collect())
    }
}

/// One model's rows, as they are read.
struct Lineup<'a> {
    dataset: &'a Dataset<'a>,
    name: &'a str,
    /// These are the points of the published backtest, in order.
    backtest: Vec<ForecastPoint>,
    by_series: Vec<Forecasts>,
    used: usize,
    unused: u64,
    /// This is the first series that a row names and the run lacks.
    stranger: Option<String>,
}

impl<'a> Lineup<'a> {
    fn new(dataset: &'a Dataset<'a>, name: &'a str, backtest: Vec<ForecastPoint>) -> Self {
        let by_series = vec![Vec::new(); dataset.cube.index.cells.len()];
        Self { dataset, name, backtest, by_series, used: 0, unused: 0, stranger: None }
    }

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

    /// Sorts the forecasts, and returns what the user should know of them.
    fn check(&mut self) -> Result<Vec<String>> {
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
        match self.lack(Window::Test, &self.backtest) {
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
