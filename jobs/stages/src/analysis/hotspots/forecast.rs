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
use wherecast_cube::Cell;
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
    /// The number of cells that have a forecast or any data.
    cells: usize,
    moments: Moments,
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
    let by_name: HashMap<String, Cell> =
        area.cells.iter().map(|&it| (cube.cells.name(it), it)).collect();
    let first = cube.index.axis.bucket(cube.buckets());
    let mut by_cell = BTreeMap::<Cell, Vec<(usize, f64)>>::new();
    for row in table::read_batches(file, None, published_rows) {
        let PublishedRow { cell, time, forecast } = row?;
        if let Some(&cell) = by_name.get(&cell)
            && let Ok(position) = usize::try_from(cube.clock().bucket(time).0 - first.0)
        {
            by_cell.entry(cell).or_default().push((position, forecast));
        }
    }
    let positions = by_cell.values().flatten().map(|(position, _)| position + 1);
    let horizon = positions.max().unwrap_or(0);
    let moments = by_cell.values().map(|values| moments_of(values.iter().map(|(_, value)| *value)));
    let moments = moments.fold(Moments::default(), Moments::merge);
    let without_data = by_cell.keys().filter(|&&cell| cube.index.position(cell).is_none());
    let cells = cube.index.cells.len() + without_data.count();

    let mut spill = Spill::default();
    let items = by_cell.into_iter().map(|(cell, values)| CellForecast { cell: cell.0, values });
    spill.write(folder, items.collect())?;
    Ok(PublishedForecast { horizon, cells, moments, spill })
}

struct PublishedRow {
    cell: String,
    time: Timestamp,
    forecast: f64,
}

fn published_rows(batch: &RecordBatch) -> Option<Vec<PublishedRow>> {
    let cells = batch.column_by_name("cell")?.as_string_opt::<i32>()?;
    let times = table::column::<TimestampMicrosecondType>(batch, "time")?;
    let forecasts = batch.column_by_name("forecast")?.as_primitive_opt::<Float64Type>()?;
    let rows = itertools::izip!(cells, times, forecasts).map(|(cell, &time, forecast)| {
        let time = Timestamp::from_microsecond(time).ok()?;
        Some(PublishedRow { cell: cell?.into(), time, forecast: forecast.unwrap_or(f64::NAN) })
    });
    rows.collect()
}

/// The forecasts of some cells, and the moments of those of the whole study area.
pub(super) struct ForecastCube {
    moments: Moments,
    by_cell: ByCell,
    horizon: usize,
    /// Whether a cell that has never held data is forecast to stay at zero.
    is_zero_elsewhere: bool,
}

impl ForecastCube {
    pub(super) fn load(
        study: &Study,
        source: &ForecastSource,
        wanted: &BTreeSet<Cell>,
    ) -> Result<Self> {
        let (by_cell, moments, known_cells) = match source {
            ForecastSource::Predicted(predict) => {
                let by_cell = predict.forecasts_of(wanted).process_results(|rows| {
                    rows.map(|row| (row.cell, (row.point.horizon() - 1, row.values[0])))
                        .into_group_map()
                })?;
                (by_cell, predict.moments()?, study.cube.index.cells.len())
            }
            ForecastSource::Published(_, artifact) => (
                read_published(artifact, wanted)?,
                artifact.summary.moments,
                artifact.summary.cells,
            ),
        };
        let horizon = source.horizon();
        let is_zero_elsewhere = study.missing.is_zero_everywhere();
        let zeros =
            if is_zero_elsewhere { (study.area.cells.len() - known_cells) * horizon } else { 0 };
        let moments = moments.merge(Moments { count: zeros as f64, ..Moments::default() });
        Ok(Self { moments, by_cell, horizon, is_zero_elsewhere })
    }

    /// Returns the Gi* score of a neighbourhood in each bucket of the horizon.
    pub(super) fn scores(&self, neighbourhood: &[Cell]) -> Vec<f64> {
        let mut pool = Pool::new(self.horizon);
        for cell in neighbourhood {
            if let Some(values) = self.by_cell.get(cell) {
                let present = values.iter().filter(|(_, value)| !value.is_nan());
                present.for_each(|&(position, value)| pool.add(position, value));
            } else if self.is_zero_elsewhere {
                (0..self.horizon).for_each(|position| pool.add(position, 0.0));
            }
        }
        self.moments.scores(&pool)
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
