//! The study area, which is all cells, empty ones too, against which any one is hot or cold.

use std::collections::BTreeMap;

use itertools::Itertools;
use serde::{Deserialize, Serialize};
use wherecast_core::grouped;
use wherecast_crds::{Missing, Stage};
use wherecast_cube::{Cell, Kind, covering};
use wherecast_ingest::Cube;
use wherecast_models::hotspots::{Moments, Periods};
use wherecast_models::{Calendar, Weekend};
use wherecast_store::{Key, Result};

use super::ForecastSource;
use crate::bundle::Mode;
use crate::dataset::{MissingPolicy, ShardPlan, local_time};

const MAX_CELLS: usize = 2_000_000;
/// Up to this many cell-buckets, all are listed and not only the significant ones.
const MAX_LISTED: usize = 250_000;

#[derive(Clone, Serialize)]
pub(crate) struct HotSpotConfig {
    pub(crate) false_discovery_rate: f64,
    pub(crate) lists_all: bool,
    /// Whether a neighbourhood is compared with its own like times, and not with the whole area.
    pub(crate) is_against_usual: bool,
    pub(crate) missing: Vec<Option<Missing>>,
}

/// The cells of the study area.
pub(crate) struct StudyArea {
    key: Key,
    /// The key of each cell's series of every kind, in order.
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
            let kinds = cube.kinds();
            let with_data = cube.cells_with_data().sorted().collect_vec();
            let whole = covering(&*cube.map, &area, &with_data, MAX_CELLS / kinds.len());
            let is_whole = whole.is_some();
            let cells = match whole {
                Some(cells) => {
                    let pairs = cells.into_iter().cartesian_product(kinds);
                    pairs.map(|(cell, kind)| cube.cells().key(cell, kind).0).sorted().collect()
                }
                None => cube.index.cells.iter().map(|info| info.cell().0).collect(),
            };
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
    pub(super) missing: Vec<MissingPolicy>,
}

impl<'a> Study<'a> {
    pub(crate) fn new(
        config: &'a HotSpotConfig,
        cube: &'a Cube,
        mode: &Mode,
        area: StudyArea,
        forecast: Option<ForecastSource<'a>>,
    ) -> Self {
        let missing = MissingPolicy::with_hindsight(cube, mode, &config.missing);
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
                grouped((MAX_CELLS / self.cube.kinds().len()) as u64)
            )
        })
    }

    pub(crate) fn shard_key(&self, shard: u32) -> Key {
        self.cube.cache().key(Stage::Hotspots, (self, self.area.shards.range(shard)))
    }

    pub(super) fn lists_all(&self) -> bool {
        self.config.lists_all || self.area.cells.len() * self.cube.buckets() <= MAX_LISTED
    }

    /// Returns the periods that history is cut into for its trends.
    pub(super) fn periods(&self) -> Periods {
        Periods::new(self.cube.buckets(), &Calendar::seasons(self.cube.clock().bucket_seconds()))
    }

    /// Returns, for each bucket of history and of the forecast, the last one before it that is like it.
    pub(super) fn like_times(&self) -> Vec<Option<usize>> {
        let times = (0..self.cube.buckets() + self.horizon()).map(|at| local_time(self.cube, at));
        Calendar::with_weekend(
            self.cube.clock().bucket_seconds(),
            times.collect(),
            Weekend::default(),
        )
        .like_times()
    }

    /// Returns the number of the area's cells of each kind.
    pub(super) fn cells_by_kind(&self) -> BTreeMap<Kind, usize> {
        self.area.cells.iter().counts_by(|&key| self.cube.kind(key)).into_iter().collect()
    }

    /// Returns the moments of all values of history, for each kind.
    pub(super) fn moments(&self) -> BTreeMap<Kind, Moments> {
        let index = &self.cube.index;
        let with_data = index.cells.iter().into_group_map_by(|info| self.cube.kind(info.cell()));
        let of_kind = |(kind, cells): (Kind, usize)| {
            let with_data = with_data.get(&kind).map_or(&[][..], |it| it);
            let count =
                self.missing[kind.target()].count_values(self.cube, with_data, cells) as f64;
            let region = index.region(kind);
            let buckets = region.pool.totals().into_iter().zip(&region.squares);
            let each = buckets.map(|(total, &squares)| Moments { count: 0.0, total, squares });
            (kind, each.fold(Moments { count, ..Moments::default() }, Moments::merge))
        };
        self.cells_by_kind().into_iter().map(of_kind).collect()
    }
}
