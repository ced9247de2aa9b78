//! From the members' forecasts to one cell's predictions, origin by origin.

use std::collections::HashMap;

use itertools::Itertools;
use wherecast_crds::BlendKind;
use wherecast_cube::Cell;
use wherecast_models::{Baselines, Blender, Case, Features, GlobalModel, SafetyNet, Window};

use crate::error::Result;
use crate::forecast::history::History;
use crate::forecast::records::{Extent, LocalForecasts, Prediction};
use crate::saved::{Packs, Table};
use crate::stage::{blend, ggm, glm};

/// The models for one shard.
pub(crate) struct Predictor<'a> {
    history: &'a History<'a>,
    /// One of each for each window.
    global: Vec<GlobalModel>,
    blenders: Vec<Blender>,
    local: HashMap<Cell, LocalForecasts>,
    /// In an update that resumes: the cells' safety nets.
    nets: Packs,
}

/// One cell's predictions in each window, and its safety net at the checkpoint.
pub(crate) struct Predicted {
    pub(crate) by_window: [Vec<Prediction>; 3],
    pub(crate) net: Option<SafetyNet>,
}

impl<'a> Predictor<'a> {
    pub(crate) fn load(history: &'a History, shard: u32) -> Result<Self> {
        Ok(Self {
            history,
            global: Window::ALL
                .into_iter()
                .map(|window| ggm::model(history, window))
                .try_collect()?,
            blenders: Window::ALL
                .into_iter()
                .map(|window| blend::blender(history, window))
                .try_collect()?,
            local: glm::forecasts(history, shard)?
                .map_ok(|local| (local.cell, local))
                .try_collect()?,
            nets: Packs::load(history, history.range(shard), Table::Nets)?,
        })
    }

    /// `scored` are the cell's values as the backtest is scored on them.
    pub(crate) fn predict(&self, features: &Features, scored: &[f64]) -> Result<Predicted> {
        let History { job, splits, .. } = self.history;
        let series = features.series();
        let mut net: SafetyNet = self.nets.get(Cell(series.key))?.unwrap_or_default();
        let mut predicted = Predicted { by_window: Default::default(), net: None };
        for window in Window::ALL {
            // The net begins where the first backtest does, since the blender has seen all before that.
            let has_net = job.spec.models.blend.kind == BlendKind::Weights
                && (window != Window::Blend || job.saved().is_some());
            let start = splits.range(window).start;
            let steps = splits.steps(window).filter(|step| series.is_known_at(step.origin));
            let cases: Vec<Case> = steps.map(|step| features.case(step)).collect();
            let (members, mut forecasts) = self.blend(window, &cases)?;
            let mut done = 0;
            for of_origin in
                cases.chunk_by(|a, b| a.step.origin == b.step.origin).filter(|_| has_net)
            {
                if of_origin[0].step.origin == self.history.checkpoint() {
                    predicted.net = Some(net.clone());
                }
                let blended = &mut forecasts[done..done + of_origin.len()];
                blended.copy_from_slice(&net.forecast(features, of_origin, blended));
                done += of_origin.len();
            }
            if cases.is_empty() || !series.is_known_at(start) {
                continue;
            }
            let scale = series.mean_change(start);
            // The blender's window calibrates the backtest, so hindsight must have no say in it.
            let actual = if window == Window::Blend { &series.actual } else { scored };
            let predict = |(case, members, forecast): (&Case, &Vec<f64>, f64)| Prediction {
                cell: Cell(series.key),
                step: case.step,
                actual: actual.get(case.step.target).copied().unwrap_or(f64::NAN),
                scale,
                values: self.values(window, features, case, members, forecast),
                extent: Extent::of(self.blender(window, case), features, case, forecast),
            };
            predicted.by_window[window as usize] =
                itertools::izip!(&cases, &members, forecasts).map(predict).collect();
        }
        Ok(predicted)
    }

    /// Whose models forecast a case. An update may go on past the data that the last ones were trained on.
    fn models_of(&self, window: Window, case: &Case) -> usize {
        let trained = self.history.training().range(Window::Future).start;
        let is_later = self.history.cube.index.skipped() + case.step.origin >= trained;
        (if is_later { Window::Future } else { window }) as usize
    }

    fn blender(&self, window: Window, case: &Case) -> &Blender {
        &self.blenders[self.models_of(window, case)]
    }

    /// The members' forecasts of each case, and their blend.
    fn blend(&self, window: Window, cases: &[Case]) -> Result<(Vec<Vec<f64>>, Vec<f64>)> {
        let History { setting, splits, .. } = self.history;
        let (mut all_members, mut blended) = (Vec::new(), Vec::new());
        for alike in cases.chunk_by(|a, b| self.models_of(window, a) == self.models_of(window, b)) {
            let models = self.models_of(window, &alike[0]);
            let local = &self.local[&Cell(alike[0].cell)];
            let global = self.global[models].predict(setting, &alike.iter().collect_vec())?;
            let of_case = |(case, global): (&Case, f64)| {
                [global].into_iter().chain(local.at(splits, case.step)).collect()
            };
            let members: Vec<Vec<f64>> = alike.iter().zip(global).map(of_case).collect();
            let inputs = alike.iter().zip(members.iter().map(Vec::as_slice)).collect_vec();
            blended.extend(self.blenders[models].blend(setting, &inputs)?);
            all_members.extend(members);
        }
        Ok((all_members, blended))
    }

    /// A prediction's values as the layout names them, in the data's unit.
    fn values(
        &self,
        window: Window,
        features: &Features,
        case: &Case,
        members: &[f64],
        forecast: f64,
    ) -> Vec<f64> {
        let in_data_unit = |&forecast: &f64| features.in_data_unit(case.step.origin, forecast);
        let mut values = vec![in_data_unit(&forecast)];
        if window != Window::Blend {
            let Baselines { naive, seasonal_naive } = features.baselines(case.step);
            values.extend(members.iter().map(in_data_unit).chain([naive, seasonal_naive]));
            values.extend(self.blender(window, case).bands(features, case, forecast));
        }
        values
    }
}
