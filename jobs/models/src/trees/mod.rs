//! LightGBM's parameters, and the tables that it learns from.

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

/// Values of LightGBM's parameters, by name.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Parameters(pub BTreeMap<String, String>);

impl Parameters {
    /// From `name=value` pairs between spaces, on top of those that every model has.
    pub(crate) fn of(text: &str) -> Self {
        Self::parse(ALWAYS).and(&Self::parse(text))
    }

    pub(crate) fn parse(text: &str) -> Self {
        let pairs = text.split_whitespace().filter_map(|pair| pair.split_once('='));
        Self(pairs.map(|(name, value)| (name.into(), value.into())).collect())
    }

    /// These, with others laid over them.
    pub fn and(mut self, others: &Self) -> Self {
        self.0.extend(others.0.clone());
        self
    }

    /// Fails if LightGBM would refuse them.
    pub fn check(&self) -> Result<(), TreeError> {
        let mut table = Table::default();
        (0..40u8).for_each(|row| table.push([row.into()], row.into(), 1.0));
        let once = Self::of("").and(self).with_trees(self.trees().map_or(1, |trees| trees.min(1)));
        match self.0.get("num_iterations") {
            Some(count) if self.trees().is_none() => {
                Err(TreeError::new(format!("num_iterations cannot be {count}")))
            }
            _ => Booster::train(&table, None, &once, &drop).map(drop),
        }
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

/// Rows of features, one after another, each with a label and a weight.
#[derive(Default)]
pub(crate) struct Table {
    pub(crate) features: Vec<f32>,
    pub(crate) labels: Vec<f32>,
    pub(crate) weights: Vec<f32>,
}

impl Table {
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
        let mut table = Table::default();
        (0..200u8)
            .for_each(|row| table.push([row.into()], f64::from(row % 7) * f64::from(row), 1.0));
        let train = |more: &str| {
            let parameters = Parameters::of(&format!("num_iterations=3 {more}"));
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
        assert!(Parameters::of("num_leaves=5 num_iterations=1000000").check().is_ok());
        for wrong in ["num_leaves=1", "max_depth=2.5", "num_iterations=-1", "learning_rate=true"] {
            assert!(Parameters::of(wrong).check().is_err(), "{wrong}");
        }
    }
}
