//! The scores of all shards, judged together so as to control the false discovery rate.

use std::collections::HashMap;

use itertools::Itertools;
use wherecast_cube::Cell;
use wherecast_models::hotspots::{Discoveries, Histogram, MannKendall, Trend};
use wherecast_report::{HotSpot, HotSpots};
use wherecast_store::{Location, Result, table};

use super::Study;
use super::scores::{SCORES, Score};

/// A summary names this many of the hottest spots.
const MAX_HOTTEST: usize = 10;

pub(crate) struct Significance<'a> {
    study: &'a Study<'a>,
    /// The table of each shard's scores.
    files: Vec<Location>,
    /// The first judges history, and the second the forecast.
    discoveries: [Discoveries; 2],
    tests: HashMap<u64, MannKendall>,
}

/// The score of one cell and bucket.
#[derive(Clone, Copy)]
pub(crate) struct Spot {
    pub(crate) cell: Cell,
    /// The forecast's buckets follow those of history.
    pub(crate) bucket: usize,
    pub(crate) is_forecast: bool,
    pub(crate) z: f64,
    pub(crate) q: f64,
    pub(crate) is_significant: bool,
}

/// The trend of a cell that has been hot.
pub(crate) struct CellTrend {
    pub(crate) cell: Cell,
    pub(crate) trend: Trend,
    pub(crate) hot_share: f64,
    pub(crate) test: MannKendall,
}

impl<'a> Significance<'a> {
    pub(crate) fn load(study: &'a Study<'a>) -> Result<Self> {
        let mut files = Vec::new();
        let mut histograms = <[Histogram; 2]>::default();
        let mut tests = HashMap::new();
        for shard in study.area.shards.all() {
            let artifact = study.score(shard, &drop)?;
            files.push(artifact.file(SCORES));
            for (all, own) in histograms.iter_mut().zip(&artifact.summary.histograms) {
                all.merge(own);
            }
            tests.extend(artifact.summary.tests);
        }
        let discoveries = histograms.map(|histogram| histogram.discoveries());
        Ok(Self { study, files, discoveries, tests })
    }

    /// Reads the spots that the results list, by cell and then time.
    pub(crate) fn spots(&self) -> impl Iterator<Item = Result<Spot>> {
        let rate = self.study.config.false_discovery_rate;
        let buckets = self.study.cube.buckets();
        let judge = move |Score { cell, bucket, z }| {
            let is_forecast = bucket >= buckets;
            let q = self.discoveries[usize::from(is_forecast)].q_value(z);
            Spot { cell, bucket, is_forecast, z, q, is_significant: q <= rate }
        };
        let lists_all = self.study.lists_all();
        let all = self.files.iter().flat_map(|file| table::read(file.clone())).map_ok(judge);
        all.filter_ok(move |spot| lists_all || spot.is_significant)
    }

    /// Returns each cell's trend, and a summary of history. `on_spot` is shown every significant spot along the way.
    pub(crate) fn summarise(
        &self,
        mut on_spot: impl FnMut(Spot),
    ) -> Result<(Vec<CellTrend>, HotSpots)> {
        let periods = self.study.periods();
        let mut trends = Vec::new();
        let mut hottest = Vec::<Spot>::new();
        let mut summary =
            HotSpots { cells: self.study.area.cells.len() as u64, ..HotSpots::default() };
        self.spots().filter_ok(|spot| spot.is_significant).process_results(|spots| {
            for (cell, spots) in &spots.chunk_by(|spot| spot.cell) {
                let mut hot_buckets = Vec::new();
                for spot in spots.inspect(|&spot| on_spot(spot)).filter(|spot| !spot.is_forecast) {
                    if spot.z < 0.0 {
                        summary.cold += 1;
                    } else {
                        summary.hot += 1;
                        hot_buckets.push(spot.bucket);
                        keep_if_hottest(&mut hottest, spot);
                    }
                }
                if let Some(&test) = self.tests.get(&cell.0)
                    && let Some((trend, hot_share)) = periods.classify(&hot_buckets, test)
                {
                    trends.push(CellTrend { cell, trend, hot_share, test });
                }
            }
        })?;
        let counts = trends.iter().counts_by(|each| each.trend).into_iter();
        summary.trends = counts.map(|(trend, cells)| (trend.name().into(), cells as u64)).collect();
        summary.hottest = hottest.iter().map(|spot| self.describe(spot)).collect();
        Ok((trends, summary))
    }

    fn describe(&self, spot: &Spot) -> HotSpot {
        let cube = self.study.cube;
        let centre = cube.cells.centre(spot.cell);
        HotSpot {
            cell: cube.cells.name(spot.cell),
            local_time: cube.describe_time(spot.bucket),
            latitude: centre.latitude(),
            longitude: centre.longitude(),
            z: spot.z,
        }
    }
}

/// Adds a spot to a list that is sorted with the hottest first. Ties go to the earlier spot.
fn keep_if_hottest(hottest: &mut Vec<Spot>, spot: Spot) {
    if hottest.get(MAX_HOTTEST - 1).is_none_or(|last| spot.z > last.z) {
        hottest.insert(hottest.partition_point(|other| other.z >= spot.z), spot);
        hottest.truncate(MAX_HOTTEST);
    }
}
