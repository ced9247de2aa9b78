//! The names of a prediction's values.

use std::ops::Range;

use itertools::Itertools;
use serde::Serialize;
use wherecast_crds::{Models, PointForecast};

const BASELINES: [&str; 2] = ["naive", "seasonal_naive"];

/// A prediction holds the forecast of each model, then each quantile, and then the chance of going over each threshold.
#[derive(Clone, Serialize)]
pub(crate) struct PredictionColumns {
    /// The names of the blend, its members, and the baselines.
    pub(crate) models: Vec<String>,
    /// The names of the quantiles, in ascending order.
    pub(crate) quantiles: Vec<String>,
    /// The levels of those quantiles.
    pub(crate) levels: Vec<f64>,
    /// The thresholds, in ascending order.
    pub(crate) thresholds: Vec<f64>,
    /// The positions of the external models among the `models`.
    pub(crate) external: Range<usize>,
    /// Whether the published forecast is the median, and not the mean.
    pub(crate) is_median: bool,
}

impl PredictionColumns {
    pub(crate) fn new(config: &Models, levels: &[f64], thresholds: &[f64]) -> Self {
        let mut models = Vec::from(["forecast", "ggm", "glm"].map(String::from));
        models.extend((2..=config.local.len()).map(|number| format!("glm{number}")));
        let external = models.len()..models.len() + config.external.len();
        models.extend(config.external.iter().map(|model| model.name.clone()));
        models.extend(BASELINES.map(String::from));
        let [levels, thresholds] = [levels, thresholds]
            .map(|it| it.iter().copied().sorted_by(f64::total_cmp).collect_vec());
        let name = |level: &f64| format!("p{}", (level * 1e12).round() / 1e10).replace('.', "_");
        let is_median = config.point == PointForecast::Median;
        Self {
            models,
            quantiles: levels.iter().map(name).collect(),
            levels,
            thresholds,
            external,
            is_median,
        }
    }

    /// Returns the levels that the blender calibrates: those of the quantiles, and then the median's if it is wanted.
    pub(crate) fn blender_levels(&self) -> Vec<f64> {
        self.levels.iter().copied().chain(self.is_median.then_some(0.5)).collect()
    }

    /// Returns the names of the chances, such as `over_2_5` and `over_minus_1`.
    pub(crate) fn chances(&self) -> impl Iterator<Item = String> {
        let name =
            |value: &f64| format!("over_{}", value + 0.0).replace('.', "_").replace('-', "minus_");
        self.thresholds.iter().map(name)
    }

    /// Returns the names of the quantiles and the chances, which together describe a distribution.
    pub(crate) fn distribution(&self) -> impl Iterator<Item = String> {
        self.quantiles.iter().cloned().chain(self.chances())
    }

    /// Returns the names of the global model, the local ones and the external ones.
    pub(crate) fn members(&self) -> &[String] {
        &self.models[1..self.models.len() - BASELINES.len()]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantiles_and_chances_are_sorted_and_named_by_their_numbers() {
        let mut models = Models::default();
        models.local.extend_from_within(..);
        let columns = PredictionColumns::new(&models, &[0.975, 0.07], &[10.0, -1.0, 2.5]);
        assert!(columns.chances().eq(["over_minus_1", "over_2_5", "over_10"]));
        assert_eq!(columns.quantiles, ["p7", "p97_5"]);
        assert_eq!(columns.members(), ["ggm", "glm", "glm2"]);
    }
}
