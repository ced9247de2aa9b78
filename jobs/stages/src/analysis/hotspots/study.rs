//! The study area, which is all cells, empty ones too, against which any one is hot or cold.

use serde::{Deserialize, Serialize};
use wherecast_core::grouped;
use wherecast_crds::{Missing, Stage};
use wherecast_cube::{Cell, covering};
use wherecast_ingest::Cube;
use wherecast_models::Calendar;
use wherecast_models::hotspots::{Moments, Periods};
use wherecast_store::{Key, Result};

use super::ForecastSource;
use crate::bundle::Mode;
use crate::dataset::{MissingPolicy, ShardPlan};

const MAX_CELLS: usize = 2_000_000;
/// Up to this many cell-buckets, all are listed and not only the significant ones.
const MAX_LISTED: usize = 250_000;

#[derive(Clone, Serialize)]
pub(crate) struct HotSpotConfig {
    pub(crate) false_discovery_rate: f64,
    pub(crate) lists_all: bool,
    pub(crate) missing: Option<Missing>,
}

/// The cells of the study area.
pub(crate) struct StudyArea {
    key: Key,
    /// The cells, in order.
    pub(super) cells: Vec<Cell>,
    /// Whether those are all of the area, as against only the ones with data.
    is_whole: bool,
    pub(crate) shards: ShardPlan,
}

#[derive(Serialize, Deserialize)]
struct StoredArea {
    cells: Vec<u64>,
    is_whole: bool,
}

impl StudyArea {
    /// Loads the area of a cube. Partition is the first to ask, and works it out.
    pub(crate) fn load(cube: &Cube, cells_per_shard: usize) -> Result<Self> {
        let key = cube.cache().key(Stage::Partition, ("study area", cube));
        let stored = cube.cache().entry(&key).get_or_compute(|_| {
            let area = cube.plan.geography()?.area(&cube.plan.source.read.space);
            let with_data: Vec<Cell> = cube.index.cells.iter().map(|info| info.cell()).collect();
            let whole = covering(&*cube.cells, &area, &with_data, MAX_CELLS);
            let is_whole = whole.is_some();
            let cells = whole.unwrap_or(with_data).iter().map(|cell| cell.0).collect();
            Ok(StoredArea { cells, is_whole })
        })?;
        let StoredArea { cells, is_whole } = stored.summary;
        let shards = ShardPlan::new(cells.len(), cells_per_shard);
        Ok(Self { key, cells: cells.into_iter().map(Cell).collect(), is_whole, shards })
    }
}

/// What every task on hot spots starts from. The fields that are not in its key follow from those that are.
#[derive(Serialize)]
pub(crate) struct Study<'a> {
    pub(crate) cube: &'a Cube,
    pub(super) config: &'a HotSpotConfig,
    /// The forecast, if there is one to look at too.
    pub(super) forecast: Option<ForecastSource<'a>>,
    #[serde(skip)]
    pub(super) area: StudyArea,
    #[serde(skip)]
    pub(super) missing: MissingPolicy,
}

impl<'a> Study<'a> {
    pub(crate) fn new(
        config: &'a HotSpotConfig,
        cube: &'a Cube,
        mode: &Mode,
        area: StudyArea,
        forecast: Option<ForecastSource<'a>>,
    ) -> Self {
        let missing = MissingPolicy::with_hindsight(cube, mode, config.missing);
        Self { cube, config, forecast, area, missing }
    }

    /// Returns the keys of all its cache entries.
    pub(crate) fn keys(&self) -> impl Iterator<Item = Key> {
        self.area.shards.all().map(|shard| self.shard_key(shard)).chain([self.area.key.clone()])
    }

    /// Returns the number of buckets that its forecast has, if any.
    pub(crate) fn horizon(&self) -> usize {
        self.forecast.as_ref().map_or(0, ForecastSource::horizon)
    }

    /// Warns if the area was too large to take whole.
    pub(crate) fn warning(&self) -> Option<String> {
        (!self.area.is_whole).then(|| {
            format!(
                "the study area has over {} cells, so hot spots are judged against those with data alone",
                grouped(MAX_CELLS as u64)
            )
        })
    }

    pub(super) fn shard_key(&self, shard: u32) -> Key {
        self.cube.cache().key(Stage::Hotspots, (self, self.area.shards.range(shard)))
    }

    pub(super) fn lists_all(&self) -> bool {
        self.config.lists_all || self.area.cells.len() * self.cube.buckets() <= MAX_LISTED
    }

    /// Returns the periods that history is cut into for its trends.
    pub(super) fn periods(&self) -> Periods {
        Periods::new(self.cube.buckets(), &Calendar::seasons(self.cube.clock().bucket_seconds()))
    }

    /// Returns the moments of all values of history.
    pub(super) fn moments(&self) -> Moments {
        let index = &self.cube.index;
        let count = self.missing.count_values(index, self.area.cells.len()) as f64;
        let buckets = index.buckets.iter().zip(index.region.totals());
        let each =
            buckets.map(|(bucket, total)| Moments { count: 0.0, total, squares: bucket.squares });
        each.fold(Moments { count, ..Moments::default() }, Moments::merge)
    }
}
