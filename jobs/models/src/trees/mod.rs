//! This module holds LightGBM's parameters, and the matrices that it learns from.

pub(crate) mod error;
pub(crate) mod lightgbm;
pub(crate) mod scorer;

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::TreeError;
use crate::trees::lightgbm::Booster;

/// `deterministic` and `force_col_wise` make the trees independent of the number of threads.
/// Our features are dense, and a small sample places a few dozen bins well enough.
/// Without `bagging_freq`, LightGBM would pass over a `bagging_fraction`.
const ALWAYS: &str = "deterministic=true force_col_wise=true seed=1 verbosity=-1 num_threads=1 \
                      is_enable_sparse=false enable_bundle=false bin_construct_sample_cnt=20000 \
                      bagging_freq=1";

/// `Parameters` holds the values of LightGBM's parameters, by name.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Parameters(pub BTreeMap<String, String>);

impl Parameters {
    /// Parses `name=value` pairs between spaces, on top of the parameters that every model has.
    pub(crate) fn with_common(text: &str) -> Self {
        Self::parse(ALWAYS).merge(&Self::parse(text))
    }

    pub(crate) fn parse(text: &str) -> Self {
        let pairs = text.split_whitespace().filter_map(|pair| pair.split_once('='));
        Self(pairs.map(|(name, value)| (name.into(), value.into())).collect())
    }

    /// Returns these parameters, with others laid over them.
    pub fn merge(mut self, others: &Self) -> Self {
        self.0.extend(others.0.clone());
        self
    }

    /// Fails if LightGBM would refuse the parameters.
    pub fn check(&self) -> Result<(), TreeError> {
        let mut table = TrainingMatrix::default();
        (0..40u8).for_each(|row| table.push([row.into()], row.into(), 1.0));
        if let Some(count) = self.0.get("num_iterations")
            && self.trees().is_none()
        {
            return Err(TreeError::new(format!("num_iterations cannot be {count}")));
        }
        let once = Self::with_common("")
            .merge(self)
            .with_trees(self.trees().map_or(1, |trees| trees.min(1)));
        Booster::train(&table, None, &once, &drop)?;
        Ok(())
    }

    pub(crate) fn trees(&self) -> Option<usize> {
        self.0.get("num_iterations")?.parse().ok()
    }

    pub(crate) fn with_trees(mut self, trees: usize) -> Self {
        self.0.insert("num_iterations".into(), trees.to_string());
        self
    }
}

impl std::fmt::Display for Parameters {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.0.iter().try_for_each(|(name, value)| write!(formatter, "{name}={value} "))
    }
}

/// `TrainingMatrix` holds rows of features, one after another, each with a label and a weight.
#[derive(Default)]
pub(crate) struct TrainingMatrix {
    pub(crate) features: Vec<f32>,
    pub(crate) labels: Vec<f32>,
    pub(crate) weights: Vec<f32>,
}

impl TrainingMatrix {
    pub(crate) fn push(
        &mut self,
        features: impl IntoIterator<Item = f32>,
        label: f64,
        weight: f64,
    ) {
        self.features.extend(features);
        self.labels.push(label as f32);
        self.weights.push(weight as f32);
    }

    pub(crate) fn len(&self) -> usize {
        self.labels.len()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bagging_fraction_alone_has_an_effect() {
        let mut table = TrainingMatrix::default();
        (0..200u8)
            .for_each(|row| table.push([row.into()], f64::from(row % 7) * f64::from(row), 1.0));
        let train = |more: &str| {
            let parameters = Parameters::with_common(&format!("num_iterations=3 {more}"));
            Booster::train(&table, None, &parameters, &drop)
                .unwrap()
                .unwrap()
                .predict(&table.features)
                .unwrap()
        };
        assert_eq!(train("bagging_freq=0"), train(""));
        assert_ne!(train("bagging_fraction=0.5"), train(""));
    }

    #[test]
    fn values_that_lightgbm_refuses_are_found_without_training() {
        assert!(Parameters::with_common("num_leaves=5 num_iterations=1000000").check().is_ok());
        for wrong in ["num_leaves=1", "max_depth=2.5", "num_iterations=-1", "learning_rate=true"] {
            assert!(Parameters::with_common(wrong).check().is_err(), "{wrong}");
        }
    }
}
