//! This module blends by boosted trees on the members' forecasts, the cell, the hour and the
//! weekday.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::Example;
use crate::sample::Weighted;
use crate::search::cross_validate;
use crate::trees::TrainingMatrix;
use crate::trees::lightgbm::Booster;
use crate::{FeatureRow, ModelContext, Parameters, Search, TreeError};

const DEFAULTS: &str =
    "objective=l2 num_iterations=100 num_leaves=15 learning_rate=0.07 max_bin=255";

/// A stack blends by boosted trees. If it has no trees, it takes the global model's forecast.
#[derive(Serialize, Deserialize)]
pub(crate) struct Stack {
    pub(super) parameters: Parameters,
    trees: Option<Booster>,
    /// Trees flatter the rows that they were trained on, which would make quantiles too narrow. So each
    /// half of the window, here by its targets, is forecast by like trees from the other half.
    halves: Vec<(Range<usize>, Self)>,
}

fn features(
    context: &ModelContext,
    row: &FeatureRow,
    members: &[f64],
) -> impl Iterator<Item = f32> {
    let time = context.scale.calendar.times[row.step.target];
    let others = [
        row.rank as f32,
        (time.minute_of_day / 60).into(),
        time.weekday.into(),
        row.step.horizon() as f32,
    ];
    members.iter().map(|&member| member as f32).chain(others)
}

impl Stack {
    pub(super) fn learn(
        context: &ModelContext,
        examples: &[Weighted<Example>],
        given: &Parameters,
        search: Option<&Search>,
    ) -> Result<Self, TreeError> {
        let Some(search) = search else {
            return Self::fit_with_halves(context, examples, given.clone());
        };
        let score = |trial: Parameters| {
            cross_validate(examples, search.folds, |earlier, later| {
                Self::fit(context, earlier, given.clone().merge(&trial))?.forecast(context, later)
            })
        };
        let errors = search.trials().into_iter().map(score).collect::<Result<Vec<_>, _>>()?;
        Self::fit_with_halves(context, examples, given.clone().merge(&search.best(&errors)))
    }

    fn fit(
        context: &ModelContext,
        examples: &[Weighted<Example>],
        parameters: Parameters,
    ) -> Result<Self, TreeError> {
        let mut table = TrainingMatrix::default();
        for (Example { row, members }, weight) in examples {
            table.push(features(context, &row.case, members), row.actual, *weight);
        }
        let trees = Booster::train(
            &table,
            None,
            &Parameters::with_common(DEFAULTS).merge(&parameters),
            &drop,
        )?;
        Ok(Self { parameters, trees, halves: Vec::new() })
    }

    pub(super) fn blend(
        &self,
        context: &ModelContext,
        feature_rows: &[(&FeatureRow, &[f64])],
    ) -> Result<Vec<f64>, TreeError> {
        let Some(trees) = &self.trees else {
            return Ok(feature_rows.iter().map(|(_, members)| members[0]).collect());
        };
        let rows: Vec<f32> = feature_rows
            .iter()
            .flat_map(|(row, members)| features(context, row, members))
            .collect();
        let mut forecasts: Vec<f64> = trees
            .predict(&rows)?
            .into_iter()
            .map(|forecast| context.decomposition().clamp(forecast))
            .collect();
        for (targets, other) in &self.halves {
            let target =
                |at: usize| context.scale.calendar.skipped + feature_rows[at].0.step.target;
            let own: Vec<usize> =
                (0..feature_rows.len()).filter(|&at| targets.contains(&target(at))).collect();
            let unseen = other
                .blend(context, &own.iter().map(|&at| feature_rows[at]).collect::<Vec<_>>())?;
            own.into_iter().zip(unseen).for_each(|(at, forecast)| forecasts[at] = forecast);
        }
        Ok(forecasts)
    }

    fn forecast(
        &self,
        context: &ModelContext,
        examples: &[Weighted<Example>],
    ) -> Result<Vec<f64>, TreeError> {
        let feature_rows = examples.iter().map(|(example, _)| (&example.row.case, example.members));
        self.blend(context, &feature_rows.collect::<Vec<_>>())
    }

    fn fit_with_halves(
        context: &ModelContext,
        examples: &[Weighted<Example>],
        parameters: Parameters,
    ) -> Result<Self, TreeError> {
        let target = |(example, _): &Weighted<Example>| example.row.case.step.target;
        let first = examples.iter().map(target).min().unwrap_or(usize::MAX);
        let end = examples.iter().map(target).max().map_or(0, |last| last + 1);
        let half = |targets: Range<usize>| {
            let others: Vec<_> = examples
                .iter()
                .filter(|example| !targets.contains(&target(example)))
                .copied()
                .collect();
            Ok((targets, Self::fit(context, &others, parameters.clone())?))
        };
        let halves = vec![half(0..first.midpoint(end).min(end))?, half(first.midpoint(end)..end)?];
        Ok(Self { halves, ..Self::fit(context, examples, parameters)? })
    }
}
