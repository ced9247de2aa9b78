//! The global model's networks learn what its linear stage leaves, as its trees do. They are smooth
//! where trees have steps, so the two go wrong in different ways and their mean beats either.

use std::f32::consts::TAU;

use serde::{Deserialize, Serialize};

use crate::features::TREE_FEATURES;
use crate::network::{Examples, Network, Schedule};
use crate::sample::Weighted;
use crate::{Decomposition, FeatureRow, ModelContext};

/// A condition counts as no further than this many standard deviations from its mean.
const MAX_DEVIATIONS: f32 = 5.0;
/// A network meets each row this many times on average. With more, it learns single days by heart.
const PASSES: usize = 4;
/// The networks move a count by no more than a factor of e to this power.
const MAX_EFFECT: f64 = 3.0;

/// An ensemble holds some networks that differ only in their random draws.
#[derive(Serialize, Deserialize)]
pub(super) struct Ensemble {
    networks: Vec<Network>,
    /// Each condition has its mean and its standard deviation.
    scales: Vec<[f32; 2]>,
}

/// Returns a row's residuals. A missing one says nothing.
fn terms(context: &ModelContext, row: &FeatureRow) -> Vec<f32> {
    let residuals = row.features[..context.residuals()].iter();
    residuals.map(|&residual| if residual.is_nan() { 0.0 } else { residual }).collect()
}

/// Returns a row's other features, with sizes as logarithms and times of day as waves.
fn conditions(context: &ModelContext, row: &FeatureRow) -> Vec<f32> {
    let (own, covariates) = row.features[context.residuals()..].split_at(TREE_FEATURES.len());
    let mut conditions = covariates.to_vec();
    for (name, &value) in TREE_FEATURES.into_iter().zip(own) {
        match name {
            "rank" | "day_of_year" | "weekday" => {}
            "minute_of_day" => {
                let angles = [1.0, 2.0, 3.0].map(|turns| turns * TAU * value / 1440.0);
                conditions.extend(angles.map(libm::sinf).into_iter().chain(angles.map(libm::cosf)));
            }
            "dispersion" => conditions.push(libm::logf(value + 0.002)),
            _ if context.decomposition() == Decomposition::Additive => conditions.push(value),
            _ => conditions.push(libm::logf(value + 0.1)),
        }
    }
    conditions
}

impl Ensemble {
    /// Trains so many networks to correct the forecasts that some rows `start` from. There must be a row.
    pub(super) fn fit(
        context: &ModelContext,
        count: u64,
        rows: &[Weighted],
        start: impl Fn(&FeatureRow) -> f64,
    ) -> Self {
        let decomposition = context.decomposition();
        let mut sums = vec![[0.0f64; 3]; conditions(context, &rows[0].0.case).len()];
        for (row, _) in rows {
            for (sums, value) in sums.iter_mut().zip(conditions(context, &row.case)) {
                if value.is_finite() {
                    let value = f64::from(value);
                    *sums = [sums[0] + 1.0, sums[1] + value, sums[2] + value * value];
                }
            }
        }
        let scale = |[count, total, squares]: [f64; 3]| {
            let mean = total / count.max(1.0);
            let variance = (squares / count.max(1.0) - mean * mean).max(0.0);
            [mean as f32, variance.sqrt() as f32]
        };
        let mut ensemble =
            Self { networks: Vec::new(), scales: sums.into_iter().map(scale).collect() };
        let mut examples = Examples::default();
        for (row, weight) in rows {
            let start = start(&row.case);
            examples.push(
                &terms(context, &row.case),
                &ensemble.standardised(conditions(context, &row.case)),
                decomposition.residual(row.actual, start, 0.0),
                weight * decomposition.exposure(start),
            );
        }
        let train = |seed| {
            let schedule =
                Schedule { rows: PASSES * rows.len(), rate: 0.005, weight_decay: 0.6, seed };
            Network::train(decomposition, &examples, schedule)
        };
        ensemble.networks = (0..count).map(train).collect();
        ensemble
    }

    /// A condition that is missing, or that never varied in training, counts as usual.
    fn standardised(&self, mut conditions: Vec<f32>) -> Vec<f32> {
        for (value, &[mean, deviation]) in conditions.iter_mut().zip(&self.scales) {
            let varies = deviation > 1e-6 * mean.abs() && value.is_finite();
            let score = if varies { (*value - mean) / deviation } else { 0.0 };
            *value = score.clamp(-MAX_DEVIATIONS, MAX_DEVIATIONS);
        }
        conditions
    }

    /// Returns the forecast of a row, from the one that it starts with.
    pub(super) fn predict(&self, context: &ModelContext, row: &FeatureRow, start: f64) -> f64 {
        let (terms, conditions) =
            (terms(context, row), self.standardised(conditions(context, row)));
        let outputs = self.networks.iter().map(|it| f64::from(it.output(&terms, &conditions)));
        let mean = outputs.sum::<f64>() / self.networks.len() as f64;
        match context.decomposition() {
            Decomposition::Multiplicative => start * mean.clamp(-MAX_EFFECT, MAX_EFFECT).exp(),
            Decomposition::Additive => start + mean,
        }
    }
}
