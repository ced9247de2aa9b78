//! Other tools' forecasts, lined up with the run's series and origins. That is a part of partition's work,
//! so a table that does not fit is refused before anything is trained.

mod lineup;

use std::collections::HashMap;

use itertools::Itertools;
use serde::{Deserialize, Serialize};
use wherecast_crds::Stage;
use wherecast_cube::Cell;
use wherecast_ingest::ExternalFiles;
use wherecast_models::ForecastPoint;
use wherecast_store::table::{self, Packed, Record};
use wherecast_store::{Key, Location, Result};

use super::Dataset;

const FORECASTS: &str = "forecasts.parquet";
/// Each row of that table holds this many series, so that a shard reads little besides its own.
const SERIES_PER_ROW: usize = 64;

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
#[derive(Clone, Default, Serialize, Deserialize)]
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
            let backtest = self.backtest_points(stride)?;
            let mut by_series = vec![ExternalForecasts::default(); self.cube.index.cells.len()];
            for model in models {
                let (forecasts, own_notes) = lineup::line_up(self, model, &backtest)?;
                by_series.iter_mut().zip(forecasts).for_each(|(all, own)| all.0.push(own));
                notes.extend(own_notes);
            }
            let rows = by_series.chunks(SERIES_PER_ROW).map(|some| Ok(Packed(some.to_vec())));
            table::write(&folder.join(FORECASTS), rows)?;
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
        let positions = self.shards.range(shard);
        let groups = positions.start / SERIES_PER_ROW..positions.end.div_ceil(SERIES_PER_ROW);
        let rows = table::read_batches(file, Some(groups.collect()), Packed::from_batch);
        let rows: Vec<Packed<Vec<ExternalForecasts>>> = rows.try_collect()?;
        let keys = self.cube.index.cells[positions.clone()].iter().map(|info| info.cell());
        Ok(keys
            .zip(rows.into_iter().flat_map(|row| row.0).skip(positions.start % SERIES_PER_ROW))
            .collect())
    }
}
