//! The geographically global model is one model of the residual from the profile, for all cells and
//! horizons. A linear stage takes what is smooth, and trees and networks take what it leaves.

pub(crate) mod capacity;
pub(crate) mod importance;
pub(crate) mod linear;
mod neural;
mod row_weights;
mod training;

use serde::{Deserialize, Serialize};

use self::linear::Linear;
use self::neural::Ensemble;
pub use self::training::GlobalConfig;
use crate::sample::Weighted;
use crate::trees::TrainingMatrix;
use crate::trees::lightgbm::Booster;
use crate::{Decomposition, FeatureRow, FeatureSet, ModelContext, TreeError};

/// The global model serves all cells and horizons. With no stage at all it forecasts the profile.
#[derive(Default, Serialize, Deserialize)]
pub struct GlobalModel {
    linear: Option<Linear>,
    trees: Option<Booster>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    networks: Option<Ensemble>,
}

/// Returns how the trees' output applies to what they start from.
fn tree_decomposition(context: &ModelContext) -> Decomposition {
    if context.feature_set == FeatureSet::All {
        context.decomposition()
    } else {
        Decomposition::Additive
    }
}

impl GlobalModel {
    /// Returns the number of trees.
    pub fn trees(&self) -> usize {
        self.trees.as_ref().map_or(0, Booster::len)
    }

    /// Returns the forecast of each row, in its cell's unit.
    pub fn predict(
        &self,
        context: &ModelContext,
        feature_rows: &[&FeatureRow],
    ) -> Result<Vec<f64>, TreeError> {
        let is_trained = self.trees.is_some() || self.linear.is_some();
        let mut features = Vec::new();
        let mut forecasts: Vec<f64> = Vec::with_capacity(feature_rows.len());
        for row in feature_rows {
            let (start, inputs) = self.start(context, row);
            forecasts.push(if is_trained { start } else { row.profile });
            if self.trees.is_some() {
                features.extend(inputs);
            }
        }
        let of_networks = self.networks.as_ref().map(|networks| {
            let rows = feature_rows.iter().zip(&forecasts);
            rows.map(|(row, &start)| networks.predict(context, row, start)).collect::<Vec<_>>()
        });
        if let Some(trees) = &self.trees {
            for (forecast, effect) in forecasts.iter_mut().zip(trees.predict(&features)?) {
                *forecast = tree_decomposition(context).apply(effect, *forecast);
            }
        }
        for (forecast, other) in forecasts.iter_mut().zip(of_networks.into_iter().flatten()) {
            *forecast = (*forecast + other) / 2.0;
        }
        Ok(forecasts.into_iter().map(|forecast| context.decomposition().clamp(forecast)).collect())
    }

    /// Returns what the trees start from, and what they see: the features, and the linear stage's
    /// effect.
    fn start<'a>(
        &'a self,
        context: &ModelContext,
        row: &'a FeatureRow,
    ) -> (f64, impl Iterator<Item = f32> + use<'a>) {
        let start = self.linear.as_ref().map(|linear| linear.predict(context.decomposition(), row));
        let effect =
            start.map(|start| context.decomposition().residual(start, row.profile, 0.0) as f32);
        let usual = self.linear.as_ref().map_or(&[][..], Linear::covariates);
        let (own, covariates) = row.features.split_at(row.features.len() - usual.len());
        // Trees that never met a missing value would take it for zero.
        let covariates = covariates
            .iter()
            .zip(usual)
            .map(|(&value, [_, mean, _])| if value.is_nan() { *mean as f32 } else { value });
        (start.unwrap_or(0.0), own.iter().copied().chain(covariates).chain(effect))
    }

    /// Builds the trees' training matrix. Poisson loss on y / b with weight b equals Poisson loss
    /// on y with the offset log b.
    fn table<'a>(
        &self,
        context: &ModelContext,
        rows: impl Iterator<Item = &'a Weighted<'a>>,
    ) -> TrainingMatrix {
        let decomposition = tree_decomposition(context);
        let mut table = TrainingMatrix::default();
        for (row, weight) in rows {
            let (start, inputs) = self.start(context, &row.case);
            let weight = decomposition.exposure(start) * weight;
            table.push(inputs, decomposition.residual(row.actual, start, 0.0), weight);
        }
        table
    }
}
