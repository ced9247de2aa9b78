//! The geographically global model: boosted trees over all cells, of the departure from the profile.

use crate::features::FeatureRow;
use crate::lightgbm::Booster;
use crate::{Features, Form, Sample, Setting, Step, TreeError};

const TREES: usize = 200;
const ROWS_PER_LEAF: usize = 200;
/// `deterministic` and `force_col_wise` make the trees independent of the number of threads.
const PARAMETERS: &str = "num_leaves=31 learning_rate=0.06 lambda_l2=20 feature_fraction=0.6 max_bin=63 \
                          boost_from_average=false deterministic=true force_col_wise=true seed=1 verbosity=-1";

/// One model for all cells and horizons. Without trees it forecasts the profile.
pub struct GlobalModel(Option<Booster>);

impl GlobalModel {
    /// Trains on the sample's rows before `cutoff`. Returns the model as text, which is empty if
    /// there was too little to learn from. `advance` is told each further fraction that is done.
    pub fn train(
        setting: &Setting,
        sample: &Sample,
        cutoff: usize,
        threads: usize,
        advance: &dyn Fn(f64),
    ) -> Result<String, TreeError> {
        let form = setting.form;
        let rows = sample.before(cutoff, form);
        // Short histories get smaller leaves, so that their trees can split at all.
        let rows_per_leaf = (rows.len() / 50).clamp(20, ROWS_PER_LEAF);
        if rows.len() < 2 * rows_per_leaf || rows.iter().all(|(row, _)| row.actual == 0.0) {
            return Ok(String::new());
        }
        let features: Vec<FeatureRow> = rows.iter().map(|(row, _)| row.features).collect();
        let labels: Vec<f32> =
            rows.iter().map(|(row, _)| form.effect(row.actual, row.profile, 0.0) as f32).collect();
        // Poisson loss on y / b with weight b equals Poisson loss on y with the offset log b.
        // Without a limit on each step, it explodes on bursts.
        let (objective, exposure): (_, fn(f64) -> f64) = match form {
            Form::Multiplicative => ("objective=poisson max_delta_step=1", |profile| profile),
            Form::Additive => ("objective=l2", |_| 1.0),
        };
        let mean_weight = rows.iter().map(|(_, weight)| weight).sum::<f64>() / rows.len() as f64;
        let weights: Vec<f32> = rows
            .iter()
            .map(|(row, weight)| (exposure(row.profile) * weight / mean_weight) as f32)
            .collect();
        let parameters = format!(
            "{objective} {PARAMETERS} min_data_in_leaf={rows_per_leaf} num_threads={threads}"
        );
        Booster::train(&features, &labels, &weights, &parameters, TREES, advance)
    }

    /// Loads what [`Self::train`] returned.
    pub fn load(text: &str) -> Result<Self, TreeError> {
        Ok(Self(if text.is_empty() { None } else { Some(Booster::from_text(text)?) }))
    }

    /// The profile and the forecast of each step, in the data's unit.
    pub fn forecast(
        &self,
        features: &Features,
        steps: &[Step],
    ) -> Result<Vec<(f64, f64)>, TreeError> {
        let (profiles, rows): (Vec<f64>, Vec<FeatureRow>) =
            steps.iter().map(|&step| features.row(step)).unzip();
        let forecasts = self.predict(features.setting.form, &profiles, &rows)?;
        let unit = features.setting.unit;
        Ok(profiles
            .iter()
            .zip(forecasts)
            .map(|(profile, forecast)| (profile * unit, forecast * unit))
            .collect())
    }

    pub(crate) fn predict(
        &self,
        form: Form,
        profiles: &[f64],
        rows: &[FeatureRow],
    ) -> Result<Vec<f64>, TreeError> {
        let Some(trees) = self.0.as_ref().filter(|_| !rows.is_empty()) else {
            return Ok(profiles.to_vec());
        };
        Ok(trees
            .predict(rows)?
            .into_iter()
            .zip(profiles)
            .map(|(effect, &profile)| form.apply(effect, profile))
            .collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::Town;
    use crate::{Splits, Window};

    /// The squared errors of the profile and of the model in the test window, and the model's trees.
    fn backtest(town: &Town, threads: usize) -> (f64, f64, String) {
        let (setting, splits) =
            (town.setting(), Splits::new(town.cells[0].len(), None, 1).unwrap());
        let series: Vec<_> = (0..town.cells.len()).map(|cell| town.series(cell)).collect();
        let mut sample = Sample::for_training(&splits);
        series
            .iter()
            .for_each(|series| sample.extend(sample.candidates(&Features::new(&setting, series))));
        let text =
            GlobalModel::train(&setting, &sample, splits.range(Window::Test).start, threads, &drop)
                .unwrap();
        let (model, steps) =
            (GlobalModel::load(&text).unwrap(), splits.steps(Window::Test).collect::<Vec<_>>());
        let (mut of_profile, mut of_model) = (0.0, 0.0);
        for series in &series {
            let forecasts = model.forecast(&Features::new(&setting, series), &steps).unwrap();
            for (step, (profile, forecast)) in steps.iter().zip(forecasts) {
                of_profile += (profile - series.values[step.target]).powi(2);
                of_model += (forecast - series.values[step.target]).powi(2);
            }
        }
        (of_profile, of_model, text.split("parameters:").next().unwrap().to_owned())
    }

    #[test]
    fn in_either_form_it_learns_the_shocks_that_the_profile_misses() {
        for form in [Form::Multiplicative, Form::Additive] {
            let (of_profile, of_model, _) = backtest(&Town { form, ..Town::counts(3600, 2000) }, 2);
            assert!(of_model < 0.8 * of_profile, "{form:?}: {of_model} against {of_profile}");
        }
    }

    #[test]
    fn trees_do_not_depend_on_the_number_of_threads() {
        let town = Town::counts(3600, 600);
        assert_eq!(backtest(&town, 1), backtest(&town, 2));
    }

    #[test]
    fn with_next_to_no_rows_it_forecasts_the_profile() {
        let mut town = Town::counts(86_400, 12);
        town.cells.truncate(1);
        let (of_profile, of_model, trees) = backtest(&town, 1);
        assert_eq!((of_model, trees.as_str()), (of_profile, ""));
    }
}
