//! From the members' forecasts to one cell's predictions, origin by origin.

use std::collections::HashMap;

use itertools::Itertools;
use wherecast_cube::Cell;
use wherecast_models::{Baselines, Blender, FeatureRow, Features, GlobalModel, SafetyNet, Window};
use wherecast_store::{Error, Result};

use super::{Cached, PredictStage};
use crate::bundle::{SavedStates, StateTable};
use crate::dataset::{Dataset, LocalForecasts, Prediction, Uncertainty};

/// The models for one shard.
pub(super) struct Predictor<'a> {
    dataset: &'a Dataset<'a>,
    /// There is one global model and one blender for each window.
    global: Vec<GlobalModel>,
    blenders: Vec<Blender>,
    local: HashMap<Cell, LocalForecasts>,
    has_safety_net: bool,
    /// The cells' saved safety nets, in an update that resumes.
    safety_nets: SavedStates,
}

/// One cell's predictions in each window, and its safety net at the checkpoint.
pub(super) struct Predicted {
    pub(super) by_window: [Vec<Prediction>; 3],
    pub(super) safety_net: Option<SafetyNet>,
}

/// The forecasts of some rows.
struct Blended {
    /// Each row has the forecast of every member.
    members: Vec<Vec<f64>>,
    forecasts: Vec<f64>,
}

impl<'a> Predictor<'a> {
    pub(super) fn load(stage: &'a PredictStage<'a>, shard: u32) -> Result<Self> {
        let dataset = stage.dataset();
        let is_own = dataset.in_shard(shard);
        Ok(Self {
            dataset,
            global: Window::ALL.into_iter().map(|it| stage.models.global(it)).try_collect()?,
            blenders: Window::ALL.into_iter().map(|it| stage.models.blender(it)).try_collect()?,
            local: stage.glm.forecasts(shard)?.map_ok(|local| (local.cell, local)).try_collect()?,
            has_safety_net: stage.has_safety_net,
            safety_nets: SavedStates::load(dataset.mode, StateTable::SafetyNets, is_own)?,
        })
    }

    /// Forecasts every point of a cell. `scored` are its values as the backtest is scored on them.
    pub(super) fn predict(&self, features: &Features, scored: &[f64]) -> Result<Predicted> {
        let Dataset { mode, splits, .. } = self.dataset;
        let series = features.series();
        let mut net: SafetyNet = self.safety_nets.get(Cell(series.key))?.unwrap_or_default();
        let mut predicted = Predicted { by_window: Default::default(), safety_net: None };
        for window in Window::ALL {
            let points = splits.points(window).filter(|point| series.is_known_at(point.origin));
            let rows: Vec<FeatureRow> = points.map(|point| features.row(point)).collect();
            let Blended { members, mut forecasts } = self.blend(window, &rows)?;
            // The net begins where the first backtest does, since the blender has seen all before that.
            if self.has_safety_net && (window != Window::Blend || mode.update().is_some()) {
                let at_checkpoint =
                    self.apply_safety_net(&mut net, features, &rows, &mut forecasts);
                predicted.safety_net = at_checkpoint.or(predicted.safety_net);
            }
            let start = splits.range(window).start;
            if rows.is_empty() || !series.is_known_at(start) {
                continue;
            }
            let scale = series.mean_change(start);
            // The validation window calibrates the backtest, so hindsight must have no say in it.
            let actual = if window == Window::Blend { &series.actual } else { scored };
            let predictions =
                itertools::izip!(&rows, &members, forecasts).map(|(row, members, forecast)| {
                    Prediction {
                        cell: Cell(series.key),
                        point: row.step,
                        actual: actual.get(row.step.target).copied().unwrap_or(f64::NAN),
                        scale,
                        values: self.values(window, features, row, members, forecast),
                        uncertainty: Uncertainty::new(
                            self.blender(window, row),
                            features,
                            row,
                            forecast,
                        ),
                    }
                });
            predicted.by_window[window as usize] = predictions.collect();
        }
        Ok(predicted)
    }

    /// Passes the forecasts through the net, origin by origin. Returns the net as it was at the checkpoint,
    /// if that is one of the origins.
    fn apply_safety_net(
        &self,
        net: &mut SafetyNet,
        features: &Features,
        rows: &[FeatureRow],
        forecasts: &mut [f64],
    ) -> Option<SafetyNet> {
        let checkpoint = self.dataset.checkpoint();
        let mut at_checkpoint = None;
        let mut done = 0;
        for of_origin in rows.chunk_by(|a, b| a.step.origin == b.step.origin) {
            if of_origin[0].step.origin == checkpoint {
                at_checkpoint = Some(net.clone());
            }
            let blended = &mut forecasts[done..done + of_origin.len()];
            blended.copy_from_slice(&net.forecast(features, of_origin, blended));
            done += of_origin.len();
        }
        at_checkpoint
    }

    /// Returns the number of the window whose models forecast a row. An update may go on past the data
    /// that the last ones were trained on.
    fn model_number(&self, window: Window, row: &FeatureRow) -> usize {
        let trained_until = self.dataset.training_splits.range(Window::Future).start;
        let is_later = self.dataset.mode.skipped() + row.step.origin >= trained_until;
        (if is_later { Window::Future } else { window }) as usize
    }

    fn blender(&self, window: Window, row: &FeatureRow) -> &Blender {
        &self.blenders[self.model_number(window, row)]
    }

    fn blend(&self, window: Window, rows: &[FeatureRow]) -> Result<Blended> {
        let Dataset { context, splits, .. } = self.dataset;
        let mut all = Blended { members: Vec::new(), forecasts: Vec::new() };
        for alike in
            rows.chunk_by(|a, b| self.model_number(window, a) == self.model_number(window, b))
        {
            let number = self.model_number(window, &alike[0]);
            let local = &self.local[&Cell(alike[0].cell)];
            let global = self.global[number].predict(context, &alike.iter().collect_vec());
            let members: Vec<Vec<f64>> = (alike.iter().zip(global.map_err(Error::internal)?))
                .map(|(row, global)| {
                    [global].into_iter().chain(local.at(splits, row.step)).collect()
                })
                .collect();
            let inputs = alike.iter().zip(members.iter().map(Vec::as_slice)).collect_vec();
            all.forecasts
                .extend(self.blenders[number].blend(context, &inputs).map_err(Error::internal)?);
            all.members.extend(members);
        }
        Ok(all)
    }

    /// Returns a prediction's values in the order of its columns, and in the data's unit.
    fn values(
        &self,
        window: Window,
        features: &Features,
        row: &FeatureRow,
        members: &[f64],
        forecast: f64,
    ) -> Vec<f64> {
        let in_data_unit = |&forecast: &f64| features.in_data_unit(row.step.origin, forecast);
        let mut values = vec![in_data_unit(&forecast)];
        if window != Window::Blend {
            let Baselines { naive, seasonal_naive } = features.baselines(row.step);
            values.extend(members.iter().map(in_data_unit).chain([naive, seasonal_naive]));
            values.extend(self.blender(window, row).bands(features, row, forecast));
        }
        values
    }
}
