//! From the members' forecasts to one cell's predictions, origin by origin.

use std::collections::HashMap;
use std::ops::Range;

use itertools::Itertools;
use wherecast_cube::Cell;
use wherecast_models::{
    Baselines, Blender, Explainer, FeatureRow, Features, ForecastPoint, GlobalModel, Inputs,
    SafetyNet, TreeError, Window,
};
use wherecast_store::{Error, Result};

use super::{Cached, FurtherPoints, PredictStage};
use crate::bundle::{SavedStates, StateTable};
use crate::dataset::{Dataset, LocalForecasts, Prediction, PredictionColumns, Shard, Uncertainty};

/// An update's past mean begins this many buckets before its test, since it has no more in every case.
const PAST_OF_UPDATE: usize = 168;

/// The models for one shard.
pub(super) struct Predictor<'a> {
    dataset: &'a Dataset<'a>,
    columns: &'a PredictionColumns,
    /// There is one global model and one blender for each window.
    global: Vec<GlobalModel>,
    blenders: Vec<Blender>,
    local: HashMap<Cell, LocalForecasts>,
    has_safety_net: bool,
    /// The cells' saved safety nets, in an update that resumes.
    safety_nets: SavedStates,
    pub(super) further: FurtherPoints<'a>,
    explainer: Explainer,
    /// The forecasts of these buckets are explained.
    explained: Range<usize>,
}

/// All that is forecast of one cell.
#[derive(Default)]
pub(super) struct Predicted {
    pub(super) by_window: [Vec<Prediction>; 3],
    /// The forecasts of the test from its further origins.
    pub(super) further: Vec<Prediction>,
    pub(super) by_scenario: Vec<Vec<Prediction>>,
    /// The values of each are the amounts of its parts.
    pub(super) explanations: Vec<Prediction>,
    /// The safety net at the checkpoint.
    pub(super) safety_net: Option<SafetyNet>,
}

/// Some rows of one window, with their forecasts.
struct Blended {
    window: Window,
    rows: Vec<FeatureRow>,
    /// Each row has the forecast of every member.
    members: Vec<Vec<f64>>,
    forecasts: Vec<f64>,
}

/// The predictor at work on one cell.
struct CellPredictor<'a> {
    predictor: &'a Predictor<'a>,
    features: &'a Features<'a>,
    /// The cell's values as the backtest is scored on them.
    scored: &'a [f64],
    /// The mean of the cell's values before each origin, from the start of the test on.
    past_means: Vec<f64>,
    /// The safety net as it was at each origin so far.
    nets: Vec<(usize, SafetyNet)>,
}

impl<'a> Predictor<'a> {
    pub(super) fn load(
        stage: &'a PredictStage<'a>,
        shard: u32,
        explained: Range<usize>,
    ) -> Result<Self> {
        let dataset = stage.dataset();
        let is_own = dataset.in_shard(shard);
        Ok(Self {
            dataset,
            columns: stage.columns,
            global: Window::ALL.into_iter().map(|it| stage.models.global(it)).try_collect()?,
            blenders: Window::ALL.into_iter().map(|it| stage.models.blender(it)).try_collect()?,
            local: stage.glm.forecasts(shard)?.map_ok(|local| (local.cell, local)).try_collect()?,
            has_safety_net: stage.has_safety_net,
            safety_nets: SavedStates::load(dataset.mode, StateTable::SafetyNets, is_own)?,
            further: stage.glm.further()?,
            explainer: Explainer::new(&dataset.context, &dataset.external.names),
            explained,
        })
    }

    /// Forecasts every point of a cell. `scored` are its values as the backtest is scored on them.
    pub(super) fn predict(
        &self,
        shard: &Shard,
        features: &Features,
        scored: &[f64],
    ) -> Result<Predicted> {
        let past_means = past_means(self.dataset, &features.series().actual);
        let cell =
            CellPredictor { predictor: self, features, scored, past_means, nets: Vec::new() };
        cell.predict(shard, self.safety_nets.get(Cell(features.series().key))?.unwrap_or_default())
            .map_err(Error::internal)
    }

    /// Returns the number of the window whose models forecast a row. An update may go on past the data
    /// that the last ones were trained on.
    fn model_number(&self, window: Window, row: &FeatureRow) -> usize {
        let trained_until = self.dataset.training_splits.range(Window::Future).start;
        let is_later = self.dataset.mode.skipped() + row.step.origin >= trained_until;
        (if is_later { Window::Future } else { window }) as usize
    }

    /// Blends some rows. `local` gives the local models' forecasts of the row with some number.
    fn blend<I: IntoIterator<Item = f64>>(
        &self,
        window: Window,
        rows: Vec<FeatureRow>,
        local: impl Fn(usize, ForecastPoint) -> I,
    ) -> Result<Blended, TreeError> {
        let context = &self.dataset.context;
        let mut members: Vec<Vec<f64>> = Vec::new();
        let mut forecasts = Vec::new();
        for alike in
            rows.chunk_by(|a, b| self.model_number(window, a) == self.model_number(window, b))
        {
            let number = self.model_number(window, &alike[0]);
            let global = self.global[number].predict(context, &alike.iter().collect_vec())?;
            let done = members.len();
            members.extend(itertools::izip!(done.., alike, global).map(|(at, row, global)| {
                [global].into_iter().chain(local(at, row.step)).collect()
            }));
            let inputs = alike.iter().zip(members[done..].iter().map(Vec::as_slice)).collect_vec();
            forecasts.extend(self.blenders[number].blend(context, &inputs)?);
        }
        Ok(Blended { window, rows, members, forecasts })
    }
}

impl CellPredictor<'_> {
    fn predict(mut self, shard: &Shard, mut net: SafetyNet) -> Result<Predicted, TreeError> {
        let Self { predictor, features, .. } = self;
        let Dataset { mode, splits, .. } = predictor.dataset;
        let series = features.series();
        let key = Cell(series.key);
        let local = &predictor.local[&key];
        let usual_local = |_, point| local.at(splits, point);
        let mut predicted = Predicted::default();
        for window in Window::ALL {
            let points = splits.points(window).filter(|point| series.is_known_at(point.origin));
            let mut blended = predictor.blend(
                window,
                points.map(|it| features.row(it)).collect(),
                usual_local,
            )?;
            // The net begins where the first backtest does, since the blender has seen all before that.
            if predictor.has_safety_net && (window != Window::Blend || mode.update().is_some()) {
                self.advance_safety_net(&mut net, &mut blended);
            }
            if series.is_known_at(splits.range(window).start) {
                predicted.by_window[window as usize] = self.predictions(&blended);
                predicted
                    .explanations
                    .extend(self.explain(&blended, &predicted.by_window[window as usize])?);
            }
        }
        let checkpoint = predictor.dataset.checkpoint();
        predicted.safety_net =
            self.nets.iter().find(|it| it.0 == checkpoint).map(|it| it.1.clone());

        if series.is_known_at(splits.range(Window::Test).start) {
            let points = predictor.further.of(key, shard.data(key));
            let rows = points.iter().map(|&point| features.row(point)).collect();
            let blended =
                predictor.blend(Window::Test, rows, |at, _| local.further_at(at, points.len()))?;
            predicted.further = self.predictions(&self.through_earlier_nets(blended));
        }
        for covariates in shard.scenarios(key) {
            let points =
                splits.points(Window::Future).filter(|point| series.is_known_at(point.origin));
            let rows = points.map(|point| features.row_with(point, &covariates)).collect();
            let blended = predictor.blend(Window::Future, rows, usual_local)?;
            predicted.by_scenario.push(self.predictions(&self.through_earlier_nets(blended)));
        }
        Ok(predicted)
    }

    /// Passes the forecasts through the net, which learns from them origin by origin.
    fn advance_safety_net(&mut self, net: &mut SafetyNet, blended: &mut Blended) {
        for (rows, forecasts) in blended.by_origin() {
            self.nets.push((rows[0].step.origin, net.clone()));
            forecasts.copy_from_slice(&net.forecast(self.features, rows, forecasts));
        }
    }

    /// Passes the forecasts from each origin through the net as it then was.
    fn through_earlier_nets(&self, mut blended: Blended) -> Blended {
        for (rows, forecasts) in blended.by_origin() {
            let known = self.nets.partition_point(|(origin, _)| *origin <= rows[0].step.origin);
            if let Some((_, net)) = self.nets[..known].last() {
                forecasts.copy_from_slice(&net.clone().forecast(self.features, rows, forecasts));
            }
        }
        blended
    }

    fn predictions(
        &self,
        Blended { window, rows, members, forecasts }: &Blended,
    ) -> Vec<Prediction> {
        let Self { predictor, features, .. } = self;
        let (splits, columns) = (&predictor.dataset.splits, predictor.columns);
        let series = features.series();
        let scale =
            if rows.is_empty() { 0.0 } else { series.mean_change(splits.range(*window).start) };
        // The validation window calibrates the backtest, so hindsight must have no say in it.
        let actual = if *window == Window::Blend { &series.actual } else { self.scored };
        let prediction = |(row, members, &forecast): (&FeatureRow, &Vec<f64>, &f64)| {
            let blender = &predictor.blenders[predictor.model_number(*window, row)];
            let into_test = row.step.origin.saturating_sub(splits.range(Window::Test).start);
            let in_data_unit = |&forecast: &f64| features.in_data_unit(row.step.origin, forecast);
            let mean = in_data_unit(&forecast);
            let mut values = vec![mean];
            let mut past_mean = self.past_means[into_test];
            if *window != Window::Blend {
                let Baselines { naive, seasonal_naive } = features.baselines(row.step);
                let chance =
                    |&threshold: &f64| blender.chance_over(features, row, forecast, threshold);
                // Another tool's forecast is shown as it was given, even outside the cell's range.
                let (own, external) = members.split_at(members.len() - columns.external.len());
                values.extend(own.iter().map(in_data_unit));
                values.extend(external.iter().map(|it| it * features.unit()));
                values.extend([naive, seasonal_naive]);
                values.extend(blender.bands(features, row, forecast));
                if let Some(median) = values.pop_if(|_| columns.is_median) {
                    values[0] = median;
                }
                values.extend(columns.thresholds.iter().map(chance));
                past_mean = if past_mean.is_nan() { naive } else { past_mean };
            }
            Prediction {
                cell: Cell(series.key),
                point: row.step,
                actual: actual.get(row.step.target).copied().unwrap_or(f64::NAN),
                scale,
                past_mean: past_mean as f32,
                skew: if columns.is_median { mean - values[0] } else { 0.0 },
                values,
                uncertainty: Uncertainty::new(blender, features, row, forecast),
            }
        };
        itertools::izip!(rows, members, forecasts).map(prediction).collect()
    }

    /// Explains those of some `predictions` that are to be.
    fn explain(
        &self,
        blended: &Blended,
        predictions: &[Prediction],
    ) -> Result<Vec<Prediction>, TreeError> {
        let predictor = self.predictor;
        let blend = |all: &[Inputs]| {
            let rows = all.iter().map(|inputs| inputs.row.clone()).collect();
            Ok(predictor
                .blend(blended.window, rows, |at, _| all[at].local.iter().copied())?
                .forecasts)
        };
        let explain = |(row, members, prediction): (&FeatureRow, &Vec<f64>, &Prediction)| {
            let inputs = Inputs { row: row.clone(), local: members[1..].into() };
            let mut values =
                predictor.explainer.explain(self.features, &inputs, prediction.mean(), blend)?;
            // It is usual for a median to lie apart from the mean, so that goes to the first part.
            values[0] -= prediction.skew;
            Ok(Prediction { values, skew: 0.0, ..*prediction })
        };
        let all = itertools::izip!(&blended.rows, &blended.members, predictions);
        all.filter(|(row, ..)| predictor.explained.contains(&row.step.target))
            .map(explain)
            .collect()
    }
}

impl Blended {
    /// Returns the rows and the forecasts of each origin in turn.
    fn by_origin(&mut self) -> impl Iterator<Item = (&[FeatureRow], &mut [f64])> {
        let mut rest = &mut self.forecasts[..];
        let origins = self.rows.chunk_by(|a, b| a.step.origin == b.step.origin);
        origins.filter_map(move |rows| Some((rows, rest.split_off_mut(..rows.len())?)))
    }
}

/// Returns the mean of a series' values before each bucket of the test, and before the future.
fn past_means(Dataset { mode, splits, .. }: &Dataset, values: &[f64]) -> Vec<f64> {
    let test = splits.range(Window::Test);
    let first = if mode.update().is_some() { test.start.saturating_sub(PAST_OF_UPDATE) } else { 0 };
    let add = |(total, count): (f64, f64), value: &f64| {
        if value.is_nan() { (total, count) } else { (total + value, count + 1.0) }
    };
    let mut sums = values[first..test.start].iter().fold((0.0, 0.0), add);
    let mut means = vec![sums.0 / sums.1];
    for value in &values[test] {
        sums = add(sums, value);
        means.push(sums.0 / sums.1);
    }
    means
}
