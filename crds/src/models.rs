//! Defines the spec's `models`. Field comments become the CRD's descriptions.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::error::{Rule, check_rules, has_repeats};
use crate::{External, Parameter, Space, SpecError, patterns};

/// The largest search that is accepted. A larger grid is surely unintended.
const MAX_TRIALS: usize = 1000;

/// Chooses the models, and how they are combined.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
#[non_exhaustive]
pub struct Models {
    /// Trades time for accuracy. Default: `balanced`.
    #[serde(skip_serializing_if = "is_default")]
    pub effort: Effort,
    /// Chooses what the column `forecast` holds. Default: `mean`.
    #[serde(skip_serializing_if = "is_default")]
    pub point: PointForecast,
    /// Configures the global model, which is one model for all cells.
    pub global: Global,
    /// Lists the local models, which are fitted to each cell. Their columns are `glm`, `glm2` and
    /// so on. Default: `ridge` on the profile, with 8 lags and a penalty of 30.
    #[schemars(length(min = 1))]
    pub local: Vec<Local>,
    /// Lists tables of other tools' forecasts. Each is backtested, and blended in where it helps.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub external: Vec<External>,
    /// Configures how the models' forecasts are combined.
    pub blend: Blend,
    /// Names the output of an earlier run. Its saved models are brought up to date, and nothing is
    /// trained.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(regex(pattern = patterns::PATH))]
    pub reuse_from: Option<String>,
    /// Names the output of an earlier run. The models are trained afresh, on the input and on the
    /// history that this output has kept of files which are no longer in the input.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(regex(pattern = patterns::PATH))]
    pub history_from: Option<String>,
}

impl Default for Models {
    fn default() -> Self {
        let local = vec![Local {
            kind: LocalKind::Ridge,
            profile: Some(true),
            lags: Some(8),
            penalty: Some(30.0),
            ..Local::default()
        }];
        Self {
            effort: Effort::default(),
            point: PointForecast::default(),
            global: Global::default(),
            local,
            external: Vec::new(),
            blend: Blend::default(),
            reuse_from: None,
            history_from: None,
        }
    }
}

pub(crate) fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

/// `fast` learns from fewer rows. `best` learns from more, with larger models.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub enum Effort {
    /// The global model is small, and no series looks beyond its neighbours and the region.
    Fast,
    /// The global model grows with what there is to learn.
    #[default]
    Balanced,
    /// The global model is large, and learns from four times as many rows.
    Best,
}

/// The `mean` has the least squared error, and adds up. The `median` has the least absolute error.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub enum PointForecast {
    /// The forecast is the expected value.
    #[default]
    Mean,
    /// The value is as likely to lie above the forecast as below it.
    Median,
}

/// Configures the global model, which is one model for all cells.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct Global {
    /// Chooses the kind of tree ensemble.
    pub kind: GlobalKind,
    /// Chooses the features that the trees see.
    pub features: FeatureSet,
    /// Lets the model also learn from the validation window and the test window, once each has
    /// passed.
    pub refit: bool,
    /// The model trains on at most this many rows, sampled from all cells and buckets. While it is
    /// left at its default, `effort` scales it.
    #[schemars(range(min = 1000, max = 20_000_000))]
    pub rows: u32,
    /// This many tasks share the rows and train together. It is the only task count that affects
    /// results.
    #[schemars(range(min = 1, max = 16))]
    pub workers: u32,
    /// Sets LightGBM's parameters, under its own names. Giving `num_iterations` turns early
    /// stopping off.
    pub parameters: BTreeMap<String, Parameter>,
    /// Tries other parameters, each trial as a task of its own.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub search: Option<Search>,
}

impl Default for Global {
    fn default() -> Self {
        Self {
            kind: GlobalKind::BoostedTrees,
            features: FeatureSet::All,
            refit: true,
            rows: 150_000,
            workers: 1,
            parameters: BTreeMap::new(),
            search: None,
        }
    }
}

/// Chooses the kind of tree ensemble.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub enum GlobalKind {
    /// Each tree corrects those before it.
    BoostedTrees,
    /// The forecast is the mean of independent trees.
    RandomForest,
}

/// With `all`, trees correct the seasonal profile. With `calendar`, they predict the value itself from
/// the cell and the time alone.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub enum FeatureSet {
    /// The trees see history, neighbours, the calendar and covariates.
    All,
    /// The trees see only the cell and the time.
    Calendar,
}

/// Searches for the parameters with the least error in expanding-window cross-validation.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Search {
    /// Lists the values to try for each of LightGBM's parameters.
    pub parameters: BTreeMap<String, Vec<Parameter>>,
    /// Tries this many combinations, drawn at random. Default: the whole grid.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 1, max = 1000))]
    pub trials: Option<u32>,
    /// Each trial is scored on this many windows.
    #[serde(default = "default_folds")]
    #[schemars(range(min = 1, max = 20))]
    pub folds: u32,
}

fn default_folds() -> u32 {
    3
}

/// A local model is fitted to each cell on its own.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct Local {
    /// Chooses the kind of model.
    pub kind: LocalKind,
    /// Models the residual from the seasonal profile, in place of the value. Default: only `arima`
    /// does.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub profile: Option<bool>,
    /// `mean`, `rls`, `ridge` and `randomForest` use this many of the latest values. Default: 4.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 1, max = 200))]
    pub lags: Option<u32>,
    /// Lets `rls`, `ridge` and `randomForest` also see the time within each season.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub calendar: bool,
    /// Sets the seasons' lengths in buckets, for `mstl` and with `calendar`. Default: those that
    /// the bucket implies, or else those found in the data.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(inner(range(min = 2, max = 100_000)))]
    pub seasons: Vec<u32>,
    /// Sets the forgetting factor of `rls`: the weight that the past keeps with each new value.
    /// Default: 1.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 0.5, max = 1))]
    pub forgetting: Option<f64>,
    /// Sets the penalty on the squared coefficients of `rls` and `ridge`. Default: 1.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 0.0001, max = 1_000_000))]
    pub penalty: Option<f64>,
    /// Fits the model to S2 cells of this coarser level, and divides their forecasts among the
    /// finer cells.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 0, max = 30))]
    pub s2_level: Option<u8>,
    /// Does the same with H3 cells of this resolution.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 0, max = 15))]
    pub h3_resolution: Option<u8>,
    /// With either of those, cells are coarsened only until an average bucket has this many rows.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 0, max = 1_000_000))]
    pub min_rows: Option<f64>,
}

/// Chooses the kind of local model. See the page on models.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub enum LocalKind {
    /// Fits ARIMA with automatically chosen orders.
    #[default]
    Arima,
    /// Fits a seasonal decomposition, and smooths the remainder exponentially.
    Mstl,
    /// Repeats the last value.
    Persistence,
    /// Repeats the mean of the last values.
    Mean,
    /// Fits recursive least squares to the last values, and learns from each new one.
    Rls,
    /// Fits ridge regression to the last values.
    Ridge,
    /// Fits a random forest to the last values.
    RandomForest,
}

/// Configures how the models' forecasts are combined.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct Blend {
    /// Chooses the kind of blender.
    pub kind: BlendKind,
    /// Sets LightGBM's parameters for `boostedTrees`, under its own names.
    pub parameters: BTreeMap<String, Parameter>,
    /// Tries other parameters for `boostedTrees`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub search: Option<Search>,
}

/// `weights` vary by horizon and volume. `boostedTrees` see each model's forecast, the cell, the hour
/// and the weekday.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub enum BlendKind {
    /// The blend is a weighted mean of the models' forecasts.
    #[default]
    Weights,
    /// The blend is predicted by boosted trees.
    BoostedTrees,
}

impl Search {
    /// Returns how many combinations of parameters are tried.
    pub fn count(&self) -> usize {
        let grid = self.parameters.values().map(Vec::len).fold(1, usize::saturating_mul);
        self.trials.map_or(grid, |trials| grid.min(trials as usize))
    }

    fn check(&self, path: &str) -> Result<(), SpecError> {
        let is_empty = self.parameters.is_empty() || self.parameters.values().any(Vec::is_empty);
        let rules = [
            Rule {
                field: "parameters",
                is_broken: self.parameters.values().any(|values| has_repeats(values)),
                problem: "lists a value twice",
            },
            Rule {
                field: "parameters",
                is_broken: is_empty,
                problem: "needs values to try, as in {max_depth: [3, 6]}",
            },
            Rule {
                field: "trials",
                is_broken: self.count() > MAX_TRIALS,
                problem: "is required for a grid of over 1,000 trials",
            },
        ];
        check_rules(path, &rules)?;
        crate::lightgbm::check_names(path, self.parameters.keys())
    }
}

impl Local {
    fn check(&self, path: &str, space: &Space) -> Result<(), SpecError> {
        use LocalKind::{Mean, Mstl, RandomForest, Ridge, Rls};
        let is_none_of = |kinds: &[LocalKind]| !kinds.contains(&self.kind);
        let unused = "has no meaning for this kind of model; leave it out";
        let rules = [
            Rule {
                field: "lags",
                is_broken: self.lags.is_some() && is_none_of(&[Mean, Rls, Ridge, RandomForest]),
                problem: unused,
            },
            Rule {
                field: "calendar",
                is_broken: self.calendar && is_none_of(&[Rls, Ridge, RandomForest]),
                problem: unused,
            },
            Rule {
                field: "forgetting",
                is_broken: self.forgetting.is_some() && is_none_of(&[Rls]),
                problem: unused,
            },
            Rule {
                field: "penalty",
                is_broken: self.penalty.is_some() && is_none_of(&[Rls, Ridge]),
                problem: unused,
            },
            Rule {
                field: "seasons",
                is_broken: !self.seasons.is_empty() && !self.calendar && is_none_of(&[Mstl]),
                problem: "needs `kind: mstl` or `calendar: true`",
            },
            Rule {
                field: "minRows",
                is_broken: self.min_rows.is_some()
                    && self.s2_level.or(self.h3_resolution).is_none(),
                problem: "needs s2Level or h3Resolution, the coarsest level to go to",
            },
            Rule {
                field: "s2Level",
                is_broken: self.s2_level.is_some_and(|level| space.is_as_coarse_as_s2(level)),
                problem: "must be below space.s2Level, since lower levels are coarser",
            },
            Rule {
                field: "h3Resolution",
                is_broken: self.h3_resolution.is_some_and(|it| space.is_as_coarse_as_h3(it)),
                problem: "must be below space.h3Resolution, since lower ones are coarser",
            },
            Rule {
                field: "h3Resolution",
                is_broken: self.h3_resolution.and(self.s2_level).is_some(),
                problem: "cannot go with s2Level; leave out one of them",
            },
        ];
        check_rules(path, &rules)
    }
}

impl Models {
    /// Returns the most rows that the global model learns from.
    #[doc(hidden)]
    pub fn training_rows(&self) -> u32 {
        match self.effort {
            _ if self.global.rows != Global::default().rows => self.global.rows,
            Effort::Fast => 40_000,
            Effort::Balanced => self.global.rows,
            Effort::Best => 600_000,
        }
    }

    /// Rejects models whose fields do not go together. `finest` is the S2 level of the run's own
    /// cells, if they have one.
    pub(crate) fn check(&self, space: &Space) -> Result<(), SpecError> {
        let Self { global, local, blend, .. } = self;
        for (path, parameters, search) in [
            ("spec.models.global", &global.parameters, &global.search),
            ("spec.models.blend", &blend.parameters, &blend.search),
        ] {
            crate::lightgbm::check_names(path, parameters.keys())?;
            if let Some(search) = search {
                search.check(&format!("{path}.search"))?;
            }
        }
        let has_trees = !blend.parameters.is_empty() || blend.search.is_some();
        let rules = [
            Rule {
                field: "blend.kind",
                is_broken: has_trees && blend.kind == BlendKind::Weights,
                problem: "must be `boostedTrees` to take parameters or a search",
            },
            Rule {
                field: "local",
                is_broken: local.len() > 16,
                problem: "may list at most 16 models",
            },
        ];
        check_rules("spec.models", &rules)?;
        for (index, model) in local.iter().enumerate() {
            model.check(&format!("spec.models.local[{index}]"), space)?;
        }
        Ok(())
    }
}
