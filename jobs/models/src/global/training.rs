//! This module trains the global model, alone or as one of several workers.

use std::panic::resume_unwind;
use std::rc::Rc;
use std::sync::OnceLock;

use super::capacity::{Effort, MANY_ROWS, MIN_ROWS_FOR_TREES};
use super::linear::Linear;
use super::neural::Ensemble;
use super::row_weights::robust_weights;
use super::{GlobalModel, tree_decomposition};
use crate::sample::Weighted;
use crate::trees::lightgbm::{Booster, Membership, Stop, Validation};
use crate::{
    Decomposition, FeatureRow, FeatureSet, Group, ModelContext, Parameters, Sample, Splits,
    TreeError, Window, WorkerSample, search,
};

const BOOSTING: &str = "lambda_l2=20 feature_fraction=0.5 max_bin=63";
const LIGHT: &str = "num_iterations=45 learning_rate=0.33 max_bin=31 bin_construct_sample_cnt=5000";
const FOREST: &str = "boosting=rf num_iterations=100 num_leaves=127 bagging_fraction=0.63 \
                      feature_fraction_bynode=0.4 max_bin=63";
/// Without a limit on each step, Poisson boosting explodes on bursts.
const POISSON: &str = "objective=poisson max_delta_step=1 boost_from_average=false";
/// Fewer rows than this teach nothing.
const MIN_ROWS: usize = 40;
/// With fewer rows than this for each worker, each trains the same model alone.
const MIN_ROWS_PER_WORKER: usize = 200;

/// `GlobalConfig` holds the parameters for training the global model.
#[derive(Clone, Debug, Default)]
pub struct GlobalConfig {
    /// `is_forest` says whether the trees are a random forest, and not boosted.
    pub is_forest: bool,
    /// These parameters override the defaults. Unless they give the number of boosted trees, early
    /// stopping finds it.
    pub parameters: Parameters,
    /// `threads` says how many threads LightGBM may use.
    pub threads: usize,
}

/// `Until` says when to stop adding trees.
enum Until<'a> {
    /// Training stops when more trees do worse on these later rows.
    Worse(&'a [Weighted<'a>]),
    /// Training stops at as many trees as another model comes to have.
    Matching(&'a OnceLock<usize>),
}

impl GlobalConfig {
    /// Fails if LightGBM would refuse the parameters together with the defaults.
    pub fn check(&self) -> Result<(), TreeError> {
        // The number of trees and the rate depend on the number of rows, but are valid for any.
        let defaults = Parameters::parse(&self.defaults(Effort::Balanced, MANY_ROWS));
        defaults.merge(&self.parameters).check()
    }

    /// Returns the default parameters for a number of training rows.
    fn defaults(&self, effort: Effort, rows: usize) -> String {
        if self.is_forest { FOREST.into() } else { format!("{BOOSTING} {}", effort.boosting(rows)) }
    }

    /// Trains a model for each window, side by side, on the rows before that window. The first must
    /// be the validation window, which stops its own model's training early and so settles how many
    /// trees all have. `on_progress` is told each further fraction that is done.
    ///
    /// # Errors
    /// Fails if LightGBM refuses the parameters or the rows.
    pub fn fit(
        &self,
        context: &ModelContext,
        sample: &Sample,
        splits: &Splits,
        windows: &[Window],
        on_progress: &(dyn Fn(f64) + Sync),
    ) -> Result<Vec<GlobalModel>, TreeError> {
        let trees = OnceLock::new();
        let on_progress = |fraction| on_progress(fraction / windows.len() as f64);
        let fit = |window, until| {
            let rows = sample.before(splits.range(window).start);
            self.fit_one(context, &rows, None, until, &on_progress)
        };
        let later = validation(sample, splits);
        let first = || fit(Window::Blend, Until::Worse(&later));
        let other = |window| fit(window, Until::Matching(&trees));
        std::thread::scope(|scope| {
            let others: Vec<_> =
                windows[1..].iter().map(|&window| scope.spawn(move || other(window))).collect();
            let first = scope.spawn(first).join();
            // The number is set even after a failure, since the other threads wait for it.
            trees.get_or_init(|| if let Ok(Ok(model)) = &first { model.trees() } else { 0 });
            let all = [first].into_iter().chain(others.into_iter().map(|other| other.join()));
            all.map(|model| model.unwrap_or_else(|panic| resume_unwind(panic))).collect()
        })
    }

    /// Trains as [`fit`](Self::fit) does, as one of several workers, which all come to the same
    /// models.
    ///
    /// # Errors
    /// Also fails if an exchange with the group does. See [`TreeError::exchange_error`].
    pub fn fit_distributed(
        &self,
        context: &ModelContext,
        sample: &WorkerSample,
        group: Rc<dyn Group>,
        splits: &Splits,
        windows: &[Window],
        on_progress: &(dyn Fn(f64) + Sync),
    ) -> Result<Vec<GlobalModel>, TreeError> {
        let start = |window| splits.range(window).start;
        let (_, workers) = group.place();
        if sample.common.before(start(Window::Blend)).len() < MIN_ROWS_PER_WORKER * workers {
            return self.fit(context, &sample.common, splits, windows, on_progress);
        }
        let membership = Membership::new(group)?;
        let mut config = self.clone();
        config.parameters = config.parameters.merge(&Parameters::parse(&membership.parameters()));
        let trees = OnceLock::new();
        let on_progress = |fraction| on_progress(fraction / windows.len() as f64);
        let later = validation(&sample.common, splits);
        let fit = |&window: &Window| {
            let until = if window == Window::Blend {
                Until::Worse(&later)
            } else {
                Until::Matching(&trees)
            };
            let common = sample.common.before(start(window));
            let own = sample.own.before(start(window));
            let model = config.fit_one(context, &common, Some(&own), until, &on_progress)?;
            trees.get_or_init(|| model.trees());
            Ok(model)
        };
        windows.iter().map(fit).collect()
    }

    /// Returns the RMSE, in the data's unit, of cross-validation before the validation window.
    pub fn score(
        &self,
        context: &ModelContext,
        sample: &Sample,
        splits: &Splits,
        folds: usize,
    ) -> Result<Option<f64>, TreeError> {
        let rows = sample.before(splits.range(Window::Blend).start);
        let error = search::cross_validate(&rows, folds, |earlier, later| {
            let feature_rows: Vec<&FeatureRow> = later.iter().map(|(row, _)| &row.case).collect();
            self.fit_one(context, earlier, None, Until::Worse(later), &drop)?
                .predict(context, &feature_rows)
        })?;
        Ok(error.map(|error| error * context.unit()))
    }

    /// Trains one model on `rows`. If the worker has its `own` rows, the trees learn from those,
    /// and `rows` settle all else.
    fn fit_one(
        &self,
        context: &ModelContext,
        rows: &[Weighted],
        own: Option<&[Weighted]>,
        until: Until,
        on_progress: &dyn Fn(f64),
    ) -> Result<GlobalModel, TreeError> {
        let mut model = GlobalModel::default();
        if rows.len() < MIN_ROWS || rows.iter().all(|(row, _)| row.actual == 0.0) {
            return Ok(model);
        }
        let own = own.map(|own| robust_weights(context, own));
        let rows = &robust_weights(context, rows);
        let own = own.as_ref().unwrap_or(rows);
        if context.feature_set == FeatureSet::All {
            model.linear = Some(Linear::fit(context.decomposition(), context.residuals(), rows));
        }
        let networks = context.effort.networks(context.decomposition(), rows);
        if let Some(linear) = model.linear.as_ref().filter(|_| networks > 0) {
            let start = |row: &FeatureRow| linear.predict(context.decomposition(), row);
            model.networks = Some(Ensemble::fit(context, networks, rows, start));
        }
        let stops_early =
            model.linear.is_some() && !self.is_forest && self.parameters.trees().is_none();
        let is_light = stops_early && context.effort.trains_lightly(context.decomposition(), rows);
        let is_poisson =
            tree_decomposition(context) == Decomposition::Multiplicative && !self.is_forest;
        let parameters = Parameters::with_common(&format!(
            "{} {} extra_trees={} min_data_in_leaf={} num_threads={}",
            self.defaults(context.effort, rows.len()),
            if is_poisson { POISSON } else { "objective=l2" },
            // What the linear stage leaves is mostly noise, and random splits overfit it less.
            model.linear.is_some() && !self.is_forest,
            // Short histories get smaller leaves, so that their trees can split at all.
            (rows.len() / 50).clamp(20, if self.is_forest { 50 } else { 200 }),
            self.threads.max(1),
        ))
        .merge(&Parameters::parse(if is_light { LIGHT } else { "" }))
        .merge(&self.parameters);
        if parameters.trees() == Some(0) {
            return Ok(model);
        }
        if stops_early && rows.len() < MIN_ROWS_FOR_TREES {
            return Ok(model);
        }
        let stop = match until {
            Until::Worse([]) => None,
            Until::Worse(later) => Some(Stop::Early(Validation {
                table: model.table(context, robust_weights(context, later).iter()),
                is_poisson,
            })),
            Until::Matching(trees) => Some(Stop::AtCount(trees)),
        };
        model.trees = Booster::train(
            &model.table(context, own.iter().step_by(if is_light { 2 } else { 1 })),
            stop.filter(|_| stops_early),
            &parameters,
            on_progress,
        )?;
        Ok(model)
    }
}

/// Returns the sample's rows in the validation window.
fn validation<'a>(sample: &'a Sample, splits: &Splits) -> Vec<Weighted<'a>> {
    let range = splits.range(Window::Blend);
    let mut rows = sample.before(range.end);
    rows.retain(|(row, _)| row.case.step.target >= range.start);
    rows
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::Town;
    use crate::{Features, Prior};

    /// Returns the squared errors of the profile and of the model in the validation window, and the
    /// model.
    fn backtest(town: &Town, set: FeatureSet, config: &GlobalConfig) -> (f64, f64, GlobalModel) {
        // The prior would take much of what the model is to learn here.
        let context =
            town.context().with_prior(Some(Prior::neutral())).with_features(set, Vec::new());
        let splits = Splits::new(town.cells[0].len(), None, 1).unwrap();
        let mut training = Sample::for_training(&splits, 100_000);
        let mut held = Sample::for_windows(&splits, &[Window::Blend], 100_000);
        for cell in 0..town.cells.len() {
            let series = town.series(cell);
            for sample in [&mut training, &mut held] {
                sample.extend(sample.candidates(&Features::new(&context, &series)));
            }
        }
        let model = config.fit(&context, &training, &splits, &Window::ALL, &drop).unwrap();
        assert!(model.iter().all(|each| each.trees() == model[0].trees()));
        let model: GlobalModel = serde_json::from_value(serde_json::json!(model[0])).unwrap();
        let feature_rows: Vec<&FeatureRow> = held.rows().iter().map(|row| &row.case).collect();
        let error = |forecasts: Vec<f64>| -> f64 {
            held.rows().iter().zip(forecasts).map(|(row, f)| (row.actual - f).powi(2)).sum()
        };
        let profile_error = error(feature_rows.iter().map(|row| row.profile).collect());
        (profile_error, error(model.predict(&context, &feature_rows).unwrap()), model)
    }

    fn with(parameters: &str) -> GlobalConfig {
        GlobalConfig { parameters: Parameters::with_common(parameters), ..GlobalConfig::default() }
    }

    #[test]
    fn with_either_decomposition_or_kind_of_trees_it_learns_the_shocks_that_the_profile_misses() {
        for decomposition in [Decomposition::Multiplicative, Decomposition::Additive] {
            for is_forest in [false, true] {
                let town = Town { decomposition, ..Town::counts(3600, 2000) };
                let (profile_error, model_error, _) =
                    backtest(&town, FeatureSet::All, &GlobalConfig { is_forest, ..with("") });
                assert!(
                    model_error < 0.85 * profile_error,
                    "{decomposition:?}: {model_error} against {profile_error}"
                );
            }
        }
    }

    #[test]
    fn the_calendar_alone_comes_near_the_profile_when_there_are_no_shocks() {
        let (profile_error, model_error, _) =
            backtest(&Town::calm(3600, 2000), FeatureSet::Calendar, &with(""));
        assert!(model_error < 1.2 * profile_error, "{model_error} against {profile_error}");
    }

    #[test]
    fn trees_stop_early_when_there_is_nothing_to_learn_unless_their_number_is_given() {
        let trees =
            |given| backtest(&Town::calm(3600, 1000), FeatureSet::All, &with(given)).2.trees();
        assert!(trees("learning_rate=0.25") < 30 && trees("num_iterations=40") == 40);
    }

    #[test]
    fn trees_do_not_depend_on_the_number_of_threads() {
        let error = |threads| {
            let mut config = GlobalConfig { threads, ..with("num_iterations=50") };
            config.parameters.0.remove("num_threads");
            backtest(&Town::counts(3600, 600), FeatureSet::All, &config).1
        };
        assert_eq!(error(1), error(2));
    }

    #[test]
    fn parameters_are_checked_together_with_the_defaults() {
        let check = |text| {
            GlobalConfig { parameters: Parameters::parse(text), ..GlobalConfig::default() }.check()
        };
        assert!(check("").is_ok() && check("learning_rate=0.1").is_ok());
        for wrong in ["learning_rate=0", "num_iterations=-1", "boosting=goss bagging_fraction=0.5"]
        {
            assert!(check(wrong).is_err(), "{wrong}");
        }
    }

    #[test]
    fn with_next_to_no_rows_it_forecasts_the_profile() {
        let mut town = Town::counts(86_400, 12);
        town.cells.truncate(1);
        let (profile_error, model_error, _) = backtest(&town, FeatureSet::All, &with(""));
        assert_eq!(model_error, profile_error);
    }
}
