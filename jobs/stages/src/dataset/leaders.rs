//! The pass over the leaders, whose errors all busy series regress on. It is a part of partition's work.

use std::sync::Arc;

use itertools::Itertools;
use serde::{Deserialize, Serialize};
use wherecast_crds::Stage;
use wherecast_cube::Cell;
use wherecast_models::{Leaders, LeadersState};
use wherecast_store::{Error, Location, Result};

use super::Dataset;
use crate::bundle::file;

const REGRESSION: &str = "regression.bin";

/// The leaders and their regression at the checkpoint. This is a stored format.
#[derive(Serialize, Deserialize)]
struct SavedLeaders {
    keys: Vec<u64>,
    state: LeadersState,
}

impl Dataset<'_> {
    /// Gives the models their leaders, if they have any. The first task to do so makes the pass.
    pub(super) fn load_leaders(&mut self, are_wanted: bool) -> Result<()> {
        let has_leaders = match self.mode.saved_models() {
            Some(saved) => saved.training.has_leaders,
            None => are_wanted && !self.chosen_leaders().is_empty(),
        };
        if !has_leaders {
            return Ok(());
        }
        let key = self.cache().key(Stage::Partition, (&self.key, "leaders"));
        let artifact = self.entry(&key).get_or_compute(|folder| self.follow_leaders(folder))?;
        let leaders: Arc<Leaders> = postcard::from_bytes(&artifact.bytes(REGRESSION)?)
            .map(Arc::new)
            .map_err(|error| Error::damaged_work(artifact.file(REGRESSION), error))?;
        for context in self.other_contexts.values_mut().chain([&mut self.context]) {
            context.set_leaders(leaders.clone());
        }
        self.saved_leaders = Some(artifact.file(file::LEADERS));
        self.inputs.push(key);
        Ok(())
    }

    fn chosen_leaders(&self) -> &[u64] {
        self.pooled.as_ref().map_or(&[], |pooled| &pooled.findings.leaders)
    }

    fn follow_leaders(&self, folder: &Location) -> Result<()> {
        let Self { cube, mode, .. } = self;
        let (keys, saved) = match mode.update() {
            Some(update) => {
                let SavedLeaders { keys, state } = update.bundle.binary(file::LEADERS)?;
                (update.renumbered(&keys, file::LEADERS)?, mode.resumed().map(|_| state))
            }
            None => (self.chosen_leaders().iter().copied().map(Cell).collect(), None),
        };
        let positions = keys.iter().filter_map(|&key| cube.index.position(key)).collect_vec();
        let cells = self.load_cells(positions.clone())?;
        let errors = cells.map(&positions, &drop, |features| Ok(features.errors()))?;
        let (leaders, state) =
            Leaders::learn(&errors, mode.resumed().unwrap_or(0), self.checkpoint(), saved);
        let saved = SavedLeaders { keys: keys.iter().map(|key| key.0).collect(), state };
        folder.join(file::LEADERS).write(postcard::to_stdvec(&saved).expect("it is plain data"))?;
        folder.join(REGRESSION).write(postcard::to_stdvec(&leaders).expect("it is plain data"))
    }
}
