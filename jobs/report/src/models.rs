//! Defines the part of `metrics.json` that describes the trained models.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::ByModel;

/// Describes what the models learnt.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Models {
    /// The country or region whose public holidays the models used.
    pub holidays: Option<String>,
    /// The description of the global model.
    pub global: Global,
    /// The description of each local model.
    pub local: Vec<Local>,
    /// The description of the blender.
    pub blend: Blend,
}

/// Describes the trained global model.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Global {
    /// The number of trees in the model.
    pub trees: usize,
    /// The parameters that the spec gave or the search found.
    pub parameters: BTreeMap<String, String>,
    /// The trials of the parameter search, if there was one.
    pub trials: Vec<Trial>,
    /// The importance of each feature, the most important first.
    pub importance: Vec<Importance>,
}

/// One trial of a parameter search.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Trial {
    /// The parameters that the trial used.
    pub parameters: BTreeMap<String, String>,
    /// The trial's RMSE in cross-validation.
    pub rmse: Option<f64>,
}

/// The permutation importance of one of the global model's features.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Importance {
    /// The name of the feature.
    pub feature: String,
    /// The feature's share of all the error that shuffling each feature in turn adds.
    pub share: f64,
}

/// Describes one trained local model.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Local {
    /// The model's column in `backtest.parquet`.
    pub column: String,
    /// The model's `kind` in the spec.
    pub kind: String,
    /// The lengths of the seasons that the model used, in buckets.
    pub seasons: Vec<usize>,
}

/// Describes the trained blender.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Blend {
    /// The weights of each band, if the blender is a weighted mean.
    pub weights: Vec<Weights>,
    /// The parameters that the spec gave or the search found, if the blender is made of trees.
    pub parameters: BTreeMap<String, String>,
}

/// The blend weights of one band of horizon and volume.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Weights {
    /// The longest horizon in the band, or `None` for the last band.
    pub up_to_horizon: Option<usize>,
    /// The largest value of the seasonal profile in the band, or `None` for the last band.
    pub up_to_volume: Option<f64>,
    /// The weight of each model. The weights add up to one.
    pub weights: ByModel<f64>,
}
