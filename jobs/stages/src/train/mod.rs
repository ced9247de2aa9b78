//! The stages that train the models and forecast with them, one file for each.
//!
//! A stage is a small value that holds its config and the stages that it reads. Its cache key is the hash
//! of that very value, so it cannot read a setting that its key lacks.

mod blend;
mod config;
mod features;
mod further;
mod ggm;
mod glm;
mod local_fitter;
mod models;
mod predict;
mod predictor;
mod tune;
mod workers;

use serde::Serialize;
use serde::de::DeserializeOwned;
use wherecast_crds::Stage;
use wherecast_store::{Artifact, CacheEntry, Key, Result};

use self::blend::BlendStage;
pub(crate) use self::config::TrainConfig;
use self::features::FeaturesStage;
pub(crate) use self::further::FurtherPoints;
use self::ggm::GgmStage;
use self::glm::GlmStage;
use self::models::Models;
pub(crate) use self::predict::{PredictStage, moments_of};
use self::tune::TuneStage;
use crate::dataset::Dataset;

/// Work on a dataset that is cached under the hash of its own fields.
pub(crate) trait Cached: Serialize {
    const STAGE: Stage;

    fn dataset(&self) -> &Dataset<'_>;

    /// Returns the key of work that has a single task. It is the same however the cells are cut.
    fn key(&self) -> Key {
        self.dataset().cache().key(Self::STAGE, self)
    }

    fn entry(&self) -> CacheEntry {
        self.dataset().entry(&self.key())
    }

    /// Loads the work, which an earlier task must have finished.
    fn load<T: DeserializeOwned>(&self) -> Result<Artifact<T>> {
        self.dataset().cache().load(&self.key())
    }

    /// Returns the key of one shard of work that goes by cells.
    fn shard_key(&self, shard: u32) -> Key {
        let dataset = self.dataset();
        dataset.cache().key(Self::STAGE, (self, dataset.shards.range(shard)))
    }

    fn shard_entry(&self, shard: u32) -> CacheEntry {
        self.dataset().entry(&self.shard_key(shard))
    }

    fn shard_keys(&self) -> impl Iterator<Item = Key> {
        self.dataset().shards.all().map(|shard| self.shard_key(shard))
    }

    /// Loads each shard's work in turn.
    fn load_shards<T: DeserializeOwned>(&self) -> impl Iterator<Item = Result<Artifact<T>>> {
        self.shard_keys().map(|key| self.dataset().cache().load(&key))
    }
}

/// Every stage of one run, each wired to those that it reads. Making it does no work.
#[derive(Clone, Copy)]
pub(crate) struct Pipeline<'a> {
    pub(crate) features: FeaturesStage<'a>,
    pub(crate) tune: TuneStage<'a>,
    pub(crate) ggm: GgmStage<'a>,
    pub(crate) glm: GlmStage<'a>,
    pub(crate) blend: BlendStage<'a>,
    pub(crate) predict: PredictStage<'a>,
}

impl<'a> Pipeline<'a> {
    pub(crate) fn new(config: &'a TrainConfig, dataset: &'a Dataset<'a>) -> Self {
        let TrainConfig { global, local, blend: blender, columns, stride, explains } = config;
        let features = FeaturesStage { dataset, rows: global.rows };
        let tune = TuneStage { features, trees: &global.trees, search: global.search.as_ref() };
        let ggm = GgmStage { tune, refits: global.refits, workers: global.workers };
        let glm = GlmStage { dataset, models: local, external: &dataset.external, stride: *stride };
        let blend = BlendStage { ggm, glm, config: blender, columns };
        let models = dataset.mode.saved_models().map_or(Models::Trained(blend), Models::Saved);
        let predict = PredictStage {
            glm,
            models,
            columns,
            scenarios: &dataset.scenarios,
            explains: *explains,
            has_safety_net: blender.has_safety_net(),
        };
        Self { features, tune, ggm, glm, blend, predict }
    }

    /// Returns the keys of all its cache entries.
    pub(crate) fn keys(&self) -> Vec<Key> {
        let single = self.tune.trial_keys().chain([self.ggm.key(), self.blend.key()]);
        let sharded = self.features.shard_keys().chain(self.glm.shard_keys());
        single.chain(sharded).chain(self.predict.shard_keys()).collect()
    }
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;
    use crate::run::RunConfig;
    use crate::testing::{Town, spec};

    /// Names the stages whose keys differ from the usual ones after a change to the spec.
    fn redone(town: &Town, changes: Value) -> String {
        let keys = |changes| {
            let spec = spec(changes);
            town.with_dataset(&spec, |dataset| {
                Pipeline::new(&RunConfig::new(&spec).train, dataset).keys()
            })
        };
        let usual = keys(json!({}));
        let new = keys(changes).into_iter().filter(|key| !usual.contains(key));
        let mut stages: Vec<String> = new.map(|key| key.stage().to_string()).collect();
        stages.sort();
        stages.dedup();
        stages.join(" ")
    }

    #[test]
    fn a_setting_changes_the_keys_of_the_stage_that_reads_it_and_of_those_after() {
        let town = Town::new(4);
        let cases = [
            (json!({"scaling": {"cellsPerShard": 1}}), "features glm predict"),
            (json!({"quantiles": [0.2]}), "blend predict"),
            (json!({"output": {"path": "out", "explanations": true}}), "predict"),
            (json!({"evaluation": {"stride": 1}}), "blend glm predict"),
            (json!({"models": {"local": [{"kind": "mean"}]}}), "blend glm predict"),
            (json!({"models": {"global": {"refit": false}}}), "blend ggm predict"),
            (json!({"models": {"global": {"rows": 2000}}}), "blend features ggm predict"),
            (json!({"horizon": 2}), "blend features ggm glm predict"),
        ];
        for (changes, stages) in cases {
            assert_eq!(redone(&town, changes.clone()), stages, "{changes}");
        }
    }
}
