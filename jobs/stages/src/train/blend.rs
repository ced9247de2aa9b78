//! Blend learns how to combine the members, and the quantiles of the result, from forecasts of buckets that
//! no member was trained on.
//!
//! The backtest's blender learns from the validation window. The future's also learns from the backtest, and
//! so from the newest errors.

use itertools::Itertools;
use serde::Serialize;
use wherecast_crds::Stage;
use wherecast_models::{Blender, FeatureRow, ValidationData, Window, importance};
use wherecast_store::{Error, Location, Result};

use super::Cached;
use super::config::BlendConfig;
use super::ggm::GgmStage;
use super::glm::GlmStage;
use crate::dataset::{Dataset, PredictionColumns};

/// The share of the global model's skill that each of its features accounts for.
type Importance = Vec<f64>;

#[derive(Clone, Copy, Serialize)]
pub(crate) struct BlendStage<'a> {
    pub(super) ggm: GgmStage<'a>,
    pub(super) glm: GlmStage<'a>,
    pub(super) config: &'a BlendConfig,
    pub(super) columns: &'a PredictionColumns,
}

impl Cached for BlendStage<'_> {
    const STAGE: Stage = Stage::Blend;

    fn dataset(&self) -> &Dataset<'_> {
        self.glm.dataset
    }
}

impl BlendStage<'_> {
    pub(crate) fn run(&self) -> Result<()> {
        self.entry().get_or_compute(|folder| self.compute(folder))?;
        Ok(())
    }

    /// Loads the blender that forecasts a window.
    pub(super) fn blender(&self, window: Window) -> Result<Blender> {
        self.load::<Importance>()?.json(file_name(window))
    }

    /// Loads the importance of each of the global model's features.
    pub(super) fn importance(&self) -> Result<Importance> {
        Ok(self.load()?.summary)
    }

    fn compute(&self, folder: &Location) -> Result<Importance> {
        let Dataset { context, splits, .. } = self.dataset();
        let features = self.ggm.tune.features;
        let held_out = features.held_out_sample()?;
        let history = features.history_sample()?;

        // The rows of both blenders are forecast together, so that each shard's local forecasts are read once.
        let rows_before = |window| held_out.feature_rows_before(splits.range(window).start);
        let for_test = rows_before(Window::Test);
        let mut forecasts =
            self.forecast(&[&for_test[..], &rows_before(Window::Future)].concat())?;
        let for_future = forecasts.split_off(for_test.len());

        let fit = |window: Window, members: Vec<Vec<f64>>| {
            let data = ValidationData {
                held_out: &held_out,
                members,
                member_count: self.columns.members().len(),
                external_count: self.columns.external.len(),
                history: &history,
                cutoff: splits.range(window).start,
                has_thresholds: !self.columns.thresholds.is_empty(),
            };
            let blender =
                Blender::fit(context, &self.config.method(), &self.columns.blender_levels(), data);
            folder.join(file_name(window)).write_json(&blender.map_err(Error::internal)?)
        };
        let (future, test) = rayon::join(
            || fit(Window::Future, for_future),
            || {
                fit(Window::Test, forecasts)?;
                importance(context, &self.ggm.model(Window::Blend)?, &held_out)
                    .map_err(Error::internal)
            },
        );
        future?;
        test
    }

    /// Returns every member's forecast of each row.
    fn forecast(&self, rows: &[&FeatureRow]) -> Result<Vec<Vec<f64>>> {
        let Dataset { context, splits, shards, .. } = self.dataset();
        let mut forecasts = vec![Vec::new(); rows.len()];
        let global = |window: Window| -> Result<_> {
            let is_inside = |row: &&FeatureRow| splits.range(window).contains(&row.step.target);
            let positions = rows.iter().positions(is_inside).collect_vec();
            let inside = positions.iter().map(|&position| rows[position]).collect_vec();
            let values =
                self.ggm.model(window)?.predict(context, &inside).map_err(Error::internal)?;
            Ok(positions.into_iter().zip(values))
        };
        let (validation, test) = rayon::join(|| global(Window::Blend), || global(Window::Test));
        for (position, value) in validation?.chain(test?) {
            forecasts[position].push(value);
        }
        let positions_by_cell = rows.iter().map(|row| row.cell).zip(0usize..).into_group_map();
        for shard in shards.all() {
            for local in self.glm.forecasts(shard)? {
                let local = local?;
                for &position in positions_by_cell.get(&local.cell.0).into_iter().flatten() {
                    forecasts[position].extend(local.at(splits, rows[position].step));
                }
            }
        }
        Ok(forecasts)
    }
}

fn file_name(window: Window) -> &'static str {
    if window == Window::Future { "future.json" } else { "test.json" }
}
