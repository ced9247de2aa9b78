//! The geographically global model: one model of the departure from the profile, for all cells and
//! horizons. A linear stage takes what is smooth, and trees take what it leaves.

pub(crate) mod importance;
pub(crate) mod linear;

use std::panic::resume_unwind;
use std::rc::Rc;
use std::sync::OnceLock;

use serde::{Deserialize, Serialize};

use crate::global::linear::Linear;
use crate::sample::Weighted;
use crate::trees::Table;
use crate::trees::lightgbm::{Booster, Membership, Stop, Validation};
use crate::{
    Case, FeatureSet, Form, Group, Parameters, Row, Sample, Setting, Shares, Splits, TreeError,
    Window, search,
};

const BOOSTING: &str = "num_leaves=31 lambda_l2=20 \
                        feature_fraction=0.5 max_bin=63";
const FOREST: &str = "boosting=rf num_iterations=100 num_leaves=127 bagging_fraction=0.63 \
                      feature_fraction_bynode=0.4 max_bin=63";
/// Without a limit on each step, Poisson boosting explodes on bursts.
const POISSON: &str = "objective=poisson max_delta_step=1 boost_from_average=false";
/// Beyond so many standard deviations, an error counts for ever less.
const FREAK: f64 = 8.0;
/// A count has half its weight when its variance beyond chance is so many times that of chance.
const OVERDISPERSED: f64 = 15.0;
/// However steady a cell seems, it is not taken to be more exact than this.
const MIN_DISPERSION: f64 = 0.002;
/// With fewer rows than this, it would be chance that decides how many trees are kept.
const FEWEST_FOR_TREES: usize = 3000;
const MANY_ROWS: usize = 120_000;
/// Fewer rows than this teach nothing.
const FEWEST_ROWS: usize = 40;
/// With fewer rows than this for each worker, each trains the same model alone.
const FEWEST_TO_SHARE: usize = 200;

/// How to train.
#[derive(Clone, Debug, Default)]
pub struct Recipe {
    /// Whether the trees are a random forest, and not boosted.
    pub is_forest: bool,
    /// Laid over the defaults. Unless they give the number of boosted trees, early stopping finds it.
    pub parameters: Parameters,
    /// How many threads LightGBM may use.
    pub threads: usize,
}

/// One model for all cells and horizons. With neither stage it forecasts the profile.
#[derive(Default, Serialize, Deserialize)]
pub struct GlobalModel {
    linear: Option<Linear>,
    trees: Option<Booster>,
}

/// When to stop adding trees.
enum Until<'a> {
    /// They do worse on some later rows.
    Worse(&'a [Weighted<'a>]),
    /// There are as many as another model comes to have.
    Told(&'a OnceLock<usize>),
}

impl Recipe {
    /// Fails if LightGBM would refuse the parameters together with the defaults.
    pub fn check(&self) -> Result<(), TreeError> {
        Parameters::parse(self.defaults()).and(&self.parameters).check()
    }

    fn defaults(&self) -> &'static str {
        if self.is_forest { FOREST } else { BOOSTING }
    }

    /// Trains a model for each of some windows, on the rows before it. The first must be the blender's,
    /// which stops its own model's training early and so settles how many trees all have. They train side by
    /// side. `advance` is told each further fraction that is done.
    pub fn train(
        &self,
        setting: &Setting,
        sample: &Sample,
        (splits, windows): (&Splits, &[Window]),
        advance: &(dyn Fn(f64) + Sync),
    ) -> Result<Vec<GlobalModel>, TreeError> {
        let (trees, advance) =
            (OnceLock::new(), |fraction| advance(fraction / windows.len() as f64));
        let fit = |window, until| {
            self.fit(setting, [&sample.before(splits.range(window).start)[..]; 2], until, &advance)
        };
        let later = validation(sample, splits);
        let first = || fit(Window::Blend, Until::Worse(&later));
        let other = |window| fit(window, Until::Told(&trees));
        std::thread::scope(|scope| {
            let others: Vec<_> =
                windows[1..].iter().map(|&window| scope.spawn(move || other(window))).collect();
            let first = scope.spawn(first).join();
            // Even after a failure, since the others wait for it.
            trees.get_or_init(|| {
                first.as_ref().map_or(0, |first| first.as_ref().map_or(0, GlobalModel::trees))
            });
            let all = [first].into_iter().chain(others.into_iter().map(|other| other.join()));
            all.map(|model| model.unwrap_or_else(|panic| resume_unwind(panic))).collect()
        })
    }

    /// The same, as one of several workers, which all come to the same models.
    pub fn train_together(
        &self,
        setting: &Setting,
        (shares, group): (&Shares, Rc<dyn Group>),
        (splits, windows): (&Splits, &[Window]),
        advance: &(dyn Fn(f64) + Sync),
    ) -> Result<Vec<GlobalModel>, TreeError> {
        let start = |window| splits.range(window).start;
        if shares.common.before(start(Window::Blend)).len() < FEWEST_TO_SHARE * group.place().1 {
            return self.train(setting, &shares.common, (splits, windows), advance);
        }
        let membership = Membership::new(group)?;
        let mut recipe = self.clone();
        recipe.parameters.0.extend(Parameters::parse(&membership.parameters()).0);
        let (trees, later) = (OnceLock::new(), validation(&shares.common, splits));
        let train = |&window: &Window| {
            let until =
                if window == Window::Blend { Until::Worse(&later) } else { Until::Told(&trees) };
            let rows = [&shares.common, &shares.own].map(|sample| sample.before(start(window)));
            let model = recipe.fit(setting, [&rows[0], &rows[1]], until, &|fraction| {
                advance(fraction / windows.len() as f64)
            })?;
            trees.get_or_init(|| model.trees());
            Ok(model)
        };
        windows.iter().map(train).collect()
    }

    /// The RMSE, in the data's unit, of cross-validation before the blender's window.
    pub fn score(
        &self,
        setting: &Setting,
        sample: &Sample,
        splits: &Splits,
        folds: usize,
    ) -> Result<Option<f64>, TreeError> {
        let rows = sample.before(splits.range(Window::Blend).start);
        let error = search::cross_validate(&rows, folds, |earlier, later| {
            let cases: Vec<&Case> = later.iter().map(|(row, _)| &row.case).collect();
            self.fit(setting, [earlier; 2], Until::Worse(later), &drop)?.predict(setting, &cases)
        })?;
        Ok(error.map(|error| error * setting.unit()))
    }

    /// The trees learn from the `own` rows, and all else is settled by `rows`.
    fn fit(
        &self,
        setting: &Setting,
        [rows, own]: [&[Weighted]; 2],
        until: Until,
        advance: &dyn Fn(f64),
    ) -> Result<GlobalModel, TreeError> {
        let mut model = GlobalModel::default();
        if rows.len() < FEWEST_ROWS || rows.iter().all(|(row, _)| row.actual == 0.0) {
            return Ok(model);
        }
        let own = (!std::ptr::eq(rows, own)).then(|| tempered(setting, own));
        let rows = &tempered(setting, rows);
        let own = own.as_ref().unwrap_or(rows);
        if setting.feature_set == FeatureSet::All {
            model.linear = Some(Linear::fit(setting.form(), rows));
        }
        let is_poisson = form(setting) == Form::Multiplicative && !self.is_forest;
        let parameters = Parameters::of(&format!(
            "{} {} {} extra_trees={} min_data_in_leaf={} num_threads={}",
            self.defaults(),
            if self.is_forest { String::new() } else { boosting_steps(rows.len()) },
            if is_poisson { POISSON } else { "objective=l2" },
            // What the linear stage leaves is mostly noise, and random splits overfit it less.
            model.linear.is_some() && !self.is_forest,
            // Short histories get smaller leaves, so that their trees can split at all.
            (rows.len() / 50).clamp(20, if self.is_forest { 50 } else { 200 }),
            self.threads.max(1),
        ))
        .and(&self.parameters);
        if parameters.trees() == Some(0) {
            return Ok(model);
        }
        let stops_early =
            model.linear.is_some() && !self.is_forest && self.parameters.trees().is_none();
        if stops_early && rows.len() < FEWEST_FOR_TREES {
            return Ok(model);
        }
        let stop = match until {
            Until::Worse([]) => None,
            Until::Worse(later) => Some(Stop::Early(Validation {
                table: model.table(setting, &tempered(setting, later)),
                is_poisson,
            })),
            Until::Told(trees) => Some(Stop::AsTold(trees)),
        };
        model.trees = Booster::train(
            &model.table(setting, own),
            stop.filter(|_| stops_early),
            &parameters,
            advance,
        )?;
        Ok(model)
    }
}

/// How many trees to boost at most, and at what rate. Trees of few rows are cheap and erratic, so they
/// take more and smaller steps, lest a change in one value move every forecast.
fn boosting_steps(rows: usize) -> String {
    let trees = if rows < MANY_ROWS { 100 } else { 70 };
    let rate = 0.25 * (rows as f64 / MANY_ROWS as f64).sqrt().clamp(0.15, 1.0);
    format!("num_iterations={trees} learning_rate={rate:.3}")
}

/// The rows with weights of about one, and less for those of an erratic cell or with a freak value.
/// So no cell, however large, and no reading steers the model for the others.
fn tempered<'a>(setting: &Setting, rows: &[Weighted<'a>]) -> Vec<Weighted<'a>> {
    // The profile gets better as it learns, so later rows show better what is left for the model.
    let has_profile = setting.feature_set == FeatureSet::All;
    let recency = |row: &Row| if has_profile { row.case.step.origin as f64 } else { 1.0 };
    let mean_weight =
        rows.iter().map(|(row, weight)| weight * recency(row)).sum::<f64>() / rows.len() as f64;
    let bursts_persist = setting.terms().is_some_and(|terms| terms.bursts_persist);
    let share = |&Row { case: Case { profile, dispersion, .. }, actual, .. }: &Row| {
        let of_cell = match setting.form() {
            _ if !has_profile => return 1.0,
            Form::Multiplicative => {
                1.0 / (1.0 + profile * (dispersion + MIN_DISPERSION) / OVERDISPERSED)
            }
            Form::Additive => 1.0 / (1.0 + dispersion),
        };
        let score = setting.form().score(actual, profile, dispersion.max(MIN_DISPERSION)).abs();
        if score > FREAK && !bursts_persist { of_cell * (FREAK / score).powi(4) } else { of_cell }
    };
    rows.iter()
        .map(|&(row, weight)| (row, share(row) * recency(row) * weight / mean_weight))
        .collect()
}

/// The sample's rows in the blender's window.
fn validation<'a>(sample: &'a Sample, splits: &Splits) -> Vec<Weighted<'a>> {
    let range = splits.range(Window::Blend);
    let mut rows = sample.before(range.end);
    rows.retain(|(row, _)| row.case.step.target >= range.start);
    rows
}

/// How the trees' output applies to what they start from.
fn form(setting: &Setting) -> Form {
    if setting.feature_set == FeatureSet::All { setting.form() } else { Form::Additive }
}

impl GlobalModel {
    /// How many trees it has.
    pub fn trees(&self) -> usize {
        self.trees.as_ref().map_or(0, Booster::len)
    }

    /// The forecast of each case, in its cell's unit.
    pub fn predict(&self, setting: &Setting, cases: &[&Case]) -> Result<Vec<f64>, TreeError> {
        let mut features = Vec::new();
        let mut forecasts: Vec<f64> = Vec::with_capacity(cases.len());
        for case in cases {
            let (start, inputs) = self.start(setting, case);
            forecasts.push(if self.trees.is_some() || self.linear.is_some() {
                start
            } else {
                case.profile
            });
            features.extend(inputs.filter(|_| self.trees.is_some()));
        }
        if let Some(trees) = &self.trees {
            for (forecast, effect) in forecasts.iter_mut().zip(trees.predict(&features)?) {
                *forecast = form(setting).apply(effect, *forecast);
            }
        }
        Ok(forecasts.into_iter().map(|forecast| setting.form().clamp(forecast)).collect())
    }

    /// What the trees start from, and what they see: the features, and the linear stage's effect.
    fn start<'a>(
        &'a self,
        setting: &Setting,
        case: &'a Case,
    ) -> (f64, impl Iterator<Item = f32> + use<'a>) {
        let start = self.linear.as_ref().map(|linear| linear.predict(setting.form(), case));
        let effect = start.map(|start| setting.form().effect(start, case.profile, 0.0) as f32);
        let usual = self.linear.as_ref().map_or(&[][..], Linear::covariates);
        let (own, covariates) = case.features.split_at(case.features.len() - usual.len());
        // Trees that never met a missing value would take it for zero.
        let covariates = covariates
            .iter()
            .zip(usual)
            .map(|(&value, [_, mean, _])| if value.is_nan() { *mean as f32 } else { value });
        (start.unwrap_or(0.0), own.iter().copied().chain(covariates).chain(effect))
    }

    /// Poisson loss on y / b with weight b equals Poisson loss on y with the offset log b.
    fn table(&self, setting: &Setting, rows: &[Weighted]) -> Table {
        let (form, mut table) = (form(setting), Table::default());
        for (row, weight) in rows {
            let (start, inputs) = self.start(setting, &row.case);
            let weight = form.exposure(start) * weight;
            table.push(inputs, form.effect(row.actual, start, 0.0), weight);
        }
        table
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Features;
    use crate::testing::Town;

    /// The squared errors of the profile and of the model in the blender's window, and the model.
    fn backtest(town: &Town, set: FeatureSet, recipe: &Recipe) -> (f64, f64, GlobalModel) {
        let setting = town.setting().with_features(set, Vec::new());
        let splits = Splits::new(town.cells[0].len(), None, 1).unwrap();
        let (mut training, mut held) =
            (Sample::for_training(&splits, 100_000), Sample::for_blending(&splits));
        for cell in 0..town.cells.len() {
            let series = town.series(cell);
            for sample in [&mut training, &mut held] {
                sample.extend(sample.candidates(&Features::new(&setting, &series)));
            }
        }
        let model = recipe.train(&setting, &training, (&splits, &Window::ALL), &drop).unwrap();
        assert!(model.iter().all(|each| each.trees() == model[0].trees()));
        let model: GlobalModel = serde_json::from_value(serde_json::json!(model[0])).unwrap();
        let cases: Vec<&Case> = held.rows().iter().map(|row| &row.case).collect();
        let error = |forecasts: Vec<f64>| -> f64 {
            held.rows().iter().zip(forecasts).map(|(row, f)| (row.actual - f).powi(2)).sum()
        };
        let of_profile = error(cases.iter().map(|case| case.profile).collect());
        (of_profile, error(model.predict(&setting, &cases).unwrap()), model)
    }

    fn with(parameters: &str) -> Recipe {
        Recipe { parameters: Parameters::of(parameters), ..Recipe::default() }
    }

    #[test]
    fn in_either_form_and_with_either_kind_of_trees_it_learns_the_shocks_that_the_profile_misses() {
        for form in [Form::Multiplicative, Form::Additive] {
            for is_forest in [false, true] {
                let town = Town { form, ..Town::counts(3600, 2000) };
                let (of_profile, of_model, _) =
                    backtest(&town, FeatureSet::All, &Recipe { is_forest, ..with("") });
                assert!(of_model < 0.85 * of_profile, "{form:?}: {of_model} against {of_profile}");
            }
        }
    }

    #[test]
    fn the_calendar_alone_comes_near_the_profile_when_there_are_no_shocks() {
        let (of_profile, of_model, _) =
            backtest(&Town::calm(3600, 2000), FeatureSet::Calendar, &with(""));
        assert!(of_model < 1.2 * of_profile, "{of_model} against {of_profile}");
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
            let mut recipe = Recipe { threads, ..with("num_iterations=50") };
            recipe.parameters.0.remove("num_threads");
            backtest(&Town::counts(3600, 600), FeatureSet::All, &recipe).1
        };
        assert_eq!(error(1), error(2));
    }

    #[test]
    fn with_next_to_no_rows_it_forecasts_the_profile() {
        let mut town = Town::counts(86_400, 12);
        town.cells.truncate(1);
        let (of_profile, of_model, _) = backtest(&town, FeatureSet::All, &with(""));
        assert_eq!(of_model, of_profile);
    }
}
