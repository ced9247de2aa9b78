//! The names of a prediction's values.

use serde::Serialize;

const BASELINES: [&str; 2] = ["naive", "seasonal_naive"];

/// A prediction holds the forecast of each model, and then each quantile.
#[derive(Clone, Serialize)]
pub(crate) struct PredictionColumns {
    /// The names of the blend, its members, and the baselines.
    pub(crate) models: Vec<String>,
    /// The names of the quantiles, in ascending order.
    pub(crate) quantiles: Vec<String>,
    /// The levels of those quantiles.
    pub(crate) levels: Vec<f64>,
}

impl PredictionColumns {
    pub(crate) fn new(local_models: usize, levels: &[f64]) -> Self {
        let mut models = Vec::from(["forecast", "ggm", "glm"].map(String::from));
        models.extend((2..=local_models).map(|number| format!("glm{number}")));
        models.extend(BASELINES.map(String::from));
        let mut levels = levels.to_vec();
        levels.sort_by(f64::total_cmp);
        let name = |level: &f64| format!("p{}", (level * 1e12).round() / 1e10).replace('.', "_");
        Self { models, quantiles: levels.iter().map(name).collect(), levels }
    }

    /// Returns the names of the global model and of the local ones.
    pub(crate) fn members(&self) -> &[String] {
        &self.models[1..self.models.len() - BASELINES.len()]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantiles_are_sorted_and_named_as_percentiles() {
        let columns = PredictionColumns::new(2, &[0.975, 0.07]);
        assert_eq!(columns.quantiles, ["p7", "p97_5"]);
        assert_eq!(columns.members(), ["ggm", "glm", "glm2"]);
    }
}
