//! The settings of each stage, and their translation into the models' own terms.

use std::collections::BTreeMap;

use serde::Serialize;
use wherecast_crds::{self as crds, BlendKind, GlobalKind, LocalKind, SpecError};
use wherecast_models::local::{
    AutoArima, Forest, Lags, Member, Model, Mstl, RecentMean, Regression,
};
use wherecast_models::{GlobalConfig, Method, Parameters, Search, Seasons};

use crate::dataset::PredictionColumns;

/// The settings of all stages from features to predict.
#[derive(Clone, Serialize)]
pub(crate) struct TrainConfig {
    pub(crate) global: GlobalSettings,
    pub(super) local: Vec<crds::Local>,
    pub(super) blend: BlendConfig,
    pub(super) columns: PredictionColumns,
    /// The buckets between the origins of the published backtest, if the spec gives them.
    pub(super) stride: Option<usize>,
    /// Whether every forecast of the future is explained.
    pub(super) explains: bool,
}

/// The settings of the stages that make the global model.
#[derive(Clone, Serialize)]
pub(crate) struct GlobalSettings {
    /// The most rows that the model learns from.
    pub(super) rows: usize,
    pub(super) trees: TreeConfig,
    pub(crate) search: Option<crds::Search>,
    /// Whether it is trained again once each window has passed.
    pub(super) refits: bool,
    pub(crate) workers: u32,
}

/// The kind of trees of the global model, and the parameters that the spec fixes.
#[derive(Clone, Serialize)]
pub(super) struct TreeConfig {
    is_forest: bool,
    parameters: BTreeMap<String, crds::Parameter>,
}

/// How the members are combined.
#[derive(Clone, Serialize)]
pub(super) struct BlendConfig(crds::Blend);

impl TrainConfig {
    pub(crate) fn new(
        models: &crds::Models,
        columns: PredictionColumns,
        stride: Option<u32>,
        explains: bool,
    ) -> Self {
        let global = &models.global;
        let is_forest = global.kind == GlobalKind::RandomForest;
        Self {
            global: GlobalSettings {
                rows: models.training_rows() as usize,
                trees: TreeConfig { is_forest, parameters: global.parameters.clone() },
                search: global.search.clone(),
                refits: global.refit,
                workers: global.workers,
            },
            local: models.local.clone(),
            blend: BlendConfig(models.blend.clone()),
            columns,
            stride: stride.map(|buckets| buckets as usize),
            explains,
        }
    }

    /// Asks LightGBM about every value now, so that a mistake does not wait for the training.
    pub(crate) fn check(&self) -> Result<(), SpecError> {
        let trees = &self.global.trees;
        check_each("global", &trees.parameters, self.global.search.as_ref(), Some(trees))?;
        check_each("blend", &self.blend.0.parameters, self.blend.0.search.as_ref(), None)
    }
}

/// Checks each value that the section `spec.models.SECTION` fixes or tries, one at a time.
fn check_each(
    section: &str,
    fixed: &BTreeMap<String, crds::Parameter>,
    search: Option<&crds::Search>,
    trees: Option<&TreeConfig>,
) -> Result<(), SpecError> {
    let check = |place: &str, name: &String, value: &crds::Parameter| {
        let field = format!("spec.models.{section}.{place}.{name}");
        let refuse = |error| SpecError::new(&field, format!("cannot be {value} ({error})"));
        let alone = Parameters([(name.clone(), value.to_string())].into());
        alone.check().map_err(refuse)?;
        // A forest needs its trees to differ, which takes bagging or a feature_fraction.
        match trees.filter(|_| name.starts_with("bagging")) {
            Some(trees) => trees.with(&alone, 1).check().map_err(refuse),
            None => Ok(()),
        }
    };
    fixed.iter().try_for_each(|(name, value)| check("parameters", name, value))?;
    for (name, values) in search.iter().flat_map(|search| &search.parameters) {
        values.iter().try_for_each(|value| check("search.parameters", name, value))?;
    }
    Ok(())
}

impl TreeConfig {
    /// Returns the training parameters, with those of a search's `trial` laid over the fixed ones.
    pub(super) fn with(&self, trial: &Parameters, threads: usize) -> GlobalConfig {
        let parameters = to_parameters(&self.parameters).merge(trial);
        GlobalConfig { is_forest: self.is_forest, parameters, threads }
    }
}

impl BlendConfig {
    pub(super) fn method(&self) -> Method {
        let crds::Blend { kind, parameters, search, .. } = &self.0;
        match kind {
            BlendKind::Weights => Method::Weights,
            BlendKind::BoostedTrees => {
                Method::Trees(to_parameters(parameters), search.as_ref().map(to_search))
            }
        }
    }

    /// Returns whether each cell's forecast goes through a safety net, which only weights do.
    pub(super) fn has_safety_net(&self) -> bool {
        self.0.kind == BlendKind::Weights
    }
}

fn to_parameters(given: &BTreeMap<String, crds::Parameter>) -> Parameters {
    Parameters(given.iter().map(|(name, value)| (name.clone(), value.to_string())).collect())
}

pub(super) fn to_search(search: &crds::Search) -> Search {
    let sorted_texts = |values: &[crds::Parameter]| {
        let mut texts: Vec<String> = values.iter().map(ToString::to_string).collect();
        texts.sort();
        texts
    };
    let values =
        search.parameters.iter().map(|(name, values)| (name.clone(), sorted_texts(values)));
    Search { values: values.collect(), trials: search.count(), folds: search.folds as usize }
}

/// Builds a local model. It takes the `usual` seasons if it needs some and names none.
pub(super) fn to_member(config: &crds::Local, usual: &Seasons) -> Member {
    let lags = Lags { count: config.lags.unwrap_or(4) as usize, calendar: config.calendar };
    let regression =
        |forgetting| Regression { lags, penalty: config.penalty.unwrap_or(1.0), forgetting };
    let model: Box<dyn Model> = match config.kind {
        LocalKind::Arima => Box::new(AutoArima),
        LocalKind::Mstl => Box::new(Mstl),
        LocalKind::Persistence => Box::new(RecentMean(1)),
        LocalKind::Mean => Box::new(RecentMean(lags.count)),
        LocalKind::Rls => Box::new(regression(Some(config.forgetting.unwrap_or(1.0)))),
        LocalKind::Ridge => Box::new(regression(None)),
        LocalKind::RandomForest => Box::new(Forest(lags)),
    };
    let mut given: Vec<usize> = config.seasons.iter().map(|&length| length as usize).collect();
    given.sort_unstable();
    given.dedup();
    let needs_seasons = config.calendar || config.kind == LocalKind::Mstl;
    let seasons = if given.is_empty() && needs_seasons { usual.clone() } else { Seasons(given) };
    Member { model, on_profile: config.profile.unwrap_or(config.kind == LocalKind::Arima), seasons }
}
