//! Tune scores each trial of a search for the global model's parameters.

use serde::Serialize;
use wherecast_crds::{self as crds, Stage};
use wherecast_models::Parameters;
use wherecast_store::{Error, Key, Result};

use super::Cached;
use super::config::{TreeConfig, to_search};
use super::features::FeaturesStage;
use crate::dataset::Dataset;

#[derive(Clone, Copy, Serialize)]
pub(crate) struct TuneStage<'a> {
    pub(super) features: FeaturesStage<'a>,
    pub(super) trees: &'a TreeConfig,
    pub(super) search: Option<&'a crds::Search>,
}

/// One trial. It does not hold the search, so a wider search repeats none.
#[derive(Serialize)]
struct Trial<'a> {
    features: FeaturesStage<'a>,
    trees: &'a TreeConfig,
    folds: usize,
    parameters: Parameters,
}

impl Cached for Trial<'_> {
    const STAGE: Stage = Stage::Tune;

    fn dataset(&self) -> &Dataset<'_> {
        self.features.dataset
    }
}

impl Trial<'_> {
    /// Returns the cross-validated error, if history is long enough to give one.
    fn score(&self) -> Result<Option<f64>> {
        let Dataset { context, splits, .. } = self.dataset();
        let sample = self.features.training_sample()?;
        let config = self.trees.with(&self.parameters, 1);
        config.score(context, &sample, splits, self.folds).map_err(Error::internal)
    }
}

impl<'a> TuneStage<'a> {
    pub(crate) fn run(&self, number: u32) -> Result<()> {
        if let Some(trial) = self.trials().nth(number as usize) {
            trial.entry().get_or_compute(|_| trial.score())?;
        }
        Ok(())
    }

    pub(crate) fn trial_keys(&self) -> impl Iterator<Item = Key> {
        self.trials().map(|trial| trial.key())
    }

    /// Loads each trial's parameters and error.
    pub(super) fn results(&self) -> Result<Vec<(Parameters, Option<f64>)>> {
        let result = |trial: Trial| Ok((trial.parameters.clone(), trial.load()?.summary));
        self.trials().map(result).collect()
    }

    /// Returns the parameters of the best trial, or none if there is no search.
    pub(super) fn best(&self) -> Result<Parameters> {
        let errors: Vec<Option<f64>> =
            self.results()?.into_iter().map(|(_, error)| error).collect();
        Ok(self.search.map(|search| to_search(search).best(&errors)).unwrap_or_default())
    }

    fn trials(&self) -> impl Iterator<Item = Trial<'a>> {
        let Self { features, trees, search } = *self;
        search.map(to_search).into_iter().flat_map(move |search| {
            let folds = search.folds;
            let trials = search.trials().into_iter();
            trials.map(move |parameters| Trial { features, trees, folds, parameters })
        })
    }
}
