//! The forecast as a cube of its own, in which hot spots are looked for as they are in history.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use arrow_array::RecordBatch;
use arrow_array::cast::AsArray;
use arrow_array::types::{Float64Type, TimestampMicrosecondType};
use itertools::Itertools;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use wherecast_core::Pool;
use wherecast_crds::Stage;
use wherecast_cube::{Cell, Kind};
use wherecast_ingest::Cube;
use wherecast_models::hotspots::Moments;
use wherecast_store::spill::{Item, Spill};
use wherecast_store::{Artifact, InputFile, Key, Location, Result, table};

use super::{Study, StudyArea};
use crate::train::{Cached, PredictStage, moments_of};

/// The forecast of each of some cells, as its positions within the horizon and its values.
type ByCell = HashMap<Cell, Vec<(usize, f64)>>;

/// Where a study's forecast comes from.
#[derive(Serialize)]
pub(crate) enum ForecastSource<'a> {
    /// This run has made it.
    Predicted(PredictStage<'a>),
    /// An earlier run has published it, and it has been copied to the cache under a key.
    Published(Key, #[serde(skip)] Artifact<PublishedForecast>),
}

/// A published forecast, sorted by cell so that each shard can read its own part.
#[derive(Serialize, Deserialize)]
pub(crate) struct PublishedForecast {
    horizon: usize,
    /// Each kind has the number of its cells that have a forecast but no data.
    without_data: Vec<(Kind, usize)>,
    moments: Vec<(Kind, Moments)>,
    spill: Spill,
}

#[derive(Serialize, Deserialize)]
struct CellForecast {
    cell: u64,
    values: Vec<(usize, f64)>,
}

impl Item for CellForecast {
    fn key(&self) -> i64 {
        spill_key(Cell(self.cell))
    }

    fn points(&self) -> usize {
        self.values.len()
    }
}

/// Maps cells to signed keys in the same order.
fn spill_key(cell: Cell) -> i64 {
    i64::MIN.wrapping_add_unsigned(cell.0)
}

impl ForecastSource<'_> {
    /// Takes the `forecast.parquet` that an earlier run made of the same events as the cube.
    pub(crate) fn published(file: &InputFile, cube: &Cube, area: &StudyArea) -> Result<Self> {
        let key = cube.cache().key(Stage::Hotspots, (file, cube));
        let location = cube.plan.workspace.storage.locate(&file.path)?;
        let import = |folder: &_| import(location, cube, area, folder);
        let artifact = cube.cache().entry(&key).get_or_compute(import)?;
        Ok(Self::Published(key, artifact))
    }

    pub(super) fn horizon(&self) -> usize {
        match self {
            Self::Predicted(predict) => predict.dataset().splits.horizon(),
            Self::Published(_, artifact) => artifact.summary.horizon,
        }
    }
}

fn import(
    file: Location,
    cube: &Cube,
    area: &StudyArea,
    folder: &Location,
) -> Result<PublishedForecast> {
    let names_of = |key: Cell| {
        let of_kind = cube.series_values(cube.kind(key)).into_iter().flatten().map(String::from);
        [cube.cells().name(key)].into_iter().chain(of_kind).collect()
    };
    let by_name: HashMap<Vec<String>, Cell> =
        area.cells.iter().map(|&it| (names_of(it), it)).collect();
    let name_columns = [vec!["cell".into()], cube.series_columns()].concat();
    let first = cube.index.axis.bucket(cube.buckets());
    let mut by_cell = BTreeMap::<Cell, Vec<(usize, f64)>>::new();
    for row in table::read_batches(file, None, move |batch| published_rows(batch, &name_columns)) {
        let PublishedRow { names, time, forecast } = row?;
        if let Some(&cell) = by_name.get(&names)
            && let Ok(position) = usize::try_from(cube.clock().bucket(time).0 - first.0)
        {
            by_cell.entry(cell).or_default().push((position, forecast));
        }
    }
    let positions = by_cell.values().flatten().map(|(position, _)| position + 1);
    let horizon = positions.max().unwrap_or(0);
    let moments = by_cell
        .iter()
        .map(|(&key, values)| (cube.kind(key), moments_of(values.iter().map(|(_, value)| *value))));
    let moments =
        moments.into_grouping_map().fold(Moments::default(), |all, _, own| all.merge(own));
    let moments = moments.into_iter().sorted_by_key(|(kind, _)| *kind).collect();
    let without_data = by_cell.keys().filter(|&&cell| cube.index.position(cell).is_none());
    let without_data = without_data.counts_by(|&key| cube.kind(key)).into_iter().sorted().collect();

    let mut spill = Spill::default();
    let items = by_cell.into_iter().map(|(cell, values)| CellForecast { cell: cell.0, values });
    spill.write(folder, items.collect())?;
    Ok(PublishedForecast { horizon, without_data, moments, spill })
}

struct PublishedRow {
    /// Its cell, and then its target and groups.
    names: Vec<String>,
    time: Timestamp,
    forecast: f64,
}

fn published_rows(batch: &RecordBatch, name_columns: &[String]) -> Option<Vec<PublishedRow>> {
    let texts = name_columns.iter().map(|name| batch.column_by_name(name)?.as_string_opt::<i32>());
    let texts: Vec<_> = texts.collect::<Option<_>>()?;
    let times = table::column::<TimestampMicrosecondType>(batch, "time")?;
    let forecasts = batch.column_by_name("forecast")?.as_primitive_opt::<Float64Type>()?;
    let rows = itertools::izip!(0.., times, forecasts).map(|(at, &time, forecast)| {
        let time = Timestamp::from_microsecond(time).ok()?;
        Some(PublishedRow {
            names: texts.iter().map(|it| it.value(at).into()).collect(),
            time,
            forecast: forecast.unwrap_or(f64::NAN),
        })
    });
    rows.collect()
}

/// The forecasts of some cells, and the moments of those of the whole study area.
pub(super) struct ForecastCube {
    pub(super) moments: BTreeMap<Kind, Moments>,
    by_cell: ByCell,
}

impl ForecastCube {
    pub(super) fn load(
        study: &Study,
        source: &ForecastSource,
        wanted: &BTreeSet<Cell>,
    ) -> Result<Self> {
        let cube = study.cube;
        let mut known = cube.index.cells.iter().counts_by(|info| cube.kind(info.cell()));
        let (by_cell, mut moments) = match source {
            ForecastSource::Predicted(predict) => {
                let by_cell = predict.forecasts_of(wanted).process_results(|rows| {
                    rows.map(|row| (row.cell, (row.point.horizon() - 1, row.mean())))
                        .into_group_map()
                })?;
                (by_cell, predict.moments()?)
            }
            ForecastSource::Published(_, artifact) => {
                let PublishedForecast { without_data, moments, .. } = &artifact.summary;
                without_data
                    .iter()
                    .for_each(|&(kind, cells)| *known.entry(kind).or_default() += cells);
                (read_published(artifact, wanted)?, moments.iter().copied().collect())
            }
        };
        for (kind, cells) in study.cells_by_kind() {
            let unknown = cells - known.get(&kind).unwrap_or(&0);
            let zeros = if study.missing[kind.target()].is_zero_everywhere() { unknown } else { 0 };
            let of_kind = moments.entry(kind).or_default();
            *of_kind = of_kind
                .merge(Moments { count: (zeros * source.horizon()) as f64, ..Moments::default() });
        }
        Ok(Self { moments, by_cell })
    }

    /// Pools the forecasts of a neighbourhood. A cell that has never held data may be forecast to stay at zero.
    pub(super) fn pool(&self, study: &Study, neighbourhood: &[Cell]) -> Pool {
        let mut pool = Pool::new(study.horizon());
        for cell in neighbourhood {
            if let Some(values) = self.by_cell.get(cell) {
                let present = values.iter().filter(|(_, value)| !value.is_nan());
                present.for_each(|&(position, value)| pool.add(position, value));
            } else if study.missing[study.cube.kind(*cell).target()].is_zero_everywhere() {
                (0..study.horizon()).for_each(|position| pool.add(position, 0.0));
            }
        }
        pool
    }
}

fn read_published(
    artifact: &Artifact<PublishedForecast>,
    wanted: &BTreeSet<Cell>,
) -> Result<ByCell> {
    let Some((&first, &last)) = wanted.first().zip(wanted.last()) else { return Ok(ByCell::new()) };
    let keys = spill_key(first)..=spill_key(last);
    let items = artifact.summary.spill.read::<CellForecast>(artifact.folder(), &keys)?;
    Ok(items.into_iter().map(|item| (Cell(item.cell), item.values)).collect())
}
