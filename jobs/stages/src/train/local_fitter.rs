//! One local model, fitted to single cells or to the coarser areas that hold them.

use std::collections::HashMap;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use wherecast_crds::Local;
use wherecast_cube::Cell;
use wherecast_models::local::{Assignment, Forecasts, LocalState, Member, Source};
use wherecast_models::{Features, TreeError, Window};
use wherecast_store::{Error, Result};

use super::config::to_member;
use crate::bundle::{self, SavedStates};
use crate::dataset::{CoarseAreas, Dataset};

/// The state of one local model of one cell, between two buckets. This is a stored format.
#[derive(Serialize, Deserialize)]
pub(super) struct LocalCheckpoint {
    pub(super) model: LocalState,
    /// The coarser area that the model is fitted to, and the state of that area's profile.
    area: Option<(u64, Vec<u8>)>,
}

/// A model's forecasts of one coarser area, and the state of the area's profile.
struct AreaFit {
    forecasts: Forecasts,
    profile_state: Vec<u8>,
}

pub(super) struct LocalFitter<'a> {
    dataset: &'a Dataset<'a>,
    member: Member,
    /// The area of each cell that is not fitted by itself.
    area_of: HashMap<Cell, Cell>,
    areas: HashMap<Cell, AreaFit>,
}

impl<'a> LocalFitter<'a> {
    /// Sets each model up for a shard, and fits it to any coarser areas. `saved` has the shard's checkpoints.
    pub(super) fn for_shard(
        dataset: &'a Dataset<'a>,
        models: &[Local],
        shard: u32,
        saved: &SavedStates,
    ) -> Result<Vec<Self>> {
        let seasons = dataset.seasons();
        let mut fitters = Vec::new();
        for (number, config) in models.iter().enumerate() {
            let member = to_member(config, &seasons);
            let mut fitter =
                Self { dataset, member, area_of: HashMap::new(), areas: HashMap::new() };
            if let Some(coarsest_level) = config.s2_level {
                let areas = CoarseAreas { dataset, coarsest_level, min_rows: config.min_rows };
                if dataset.mode.resumed().is_none() {
                    fitter.area_of = areas.choose(shard)?;
                }
                fitter.fit_areas(&areas, saved, number)?;
            }
            fitters.push(fitter);
        }
        Ok(fitters)
    }

    /// Fits the model to the areas of its cells. An update that resumes keeps the areas that were saved.
    fn fit_areas(&mut self, areas: &CoarseAreas, saved: &SavedStates, number: usize) -> Result<()> {
        let mut saved_areas = HashMap::new();
        for cell in saved.cells() {
            let checkpoints = saved.get::<Vec<LocalCheckpoint>>(cell)?.unwrap_or_default();
            if let Some(LocalCheckpoint { model, area: Some((area, profile_state)) }) =
                checkpoints.into_iter().nth(number)
            {
                self.area_of.insert(cell, Cell(area));
                saved_areas.insert(Cell(area), (model, profile_state));
            }
        }
        let fit = |(area, values): (Cell, Vec<f64>)| {
            let (model, state) = saved_areas.get(&area).map(|(model, it)| (model, &it[..])).unzip();
            areas.with_features(values, saved, state, |features| {
                let forecasts = self.fit(&[&self.assign(features, model.cloned())])?.remove(0);
                let profile_state = self.dataset.profile_state(area, features).bytes;
                Ok((area, AreaFit { forecasts, profile_state }))
            })
        };
        let values = areas.values(self.area_of.values().copied().collect())?;
        self.areas = values.into_par_iter().map(fit).collect::<Result<_>>()?;
        Ok(())
    }

    /// Takes what the model needs of a series. One with no `saved` model is fitted to what comes before the
    /// validation window, or in an update, before the saved states.
    pub(super) fn assign(&self, features: &Features, saved: Option<LocalState>) -> Assignment {
        let Dataset { mode, splits, training_splits, .. } = self.dataset;
        let end = mode.resumed().unwrap_or(training_splits.range(Window::Blend).start);
        self.member.assign(features, splits, saved.map_or(Source::Fit(end), Source::Saved))
    }

    /// Returns the forecasts and the checkpoint of each of some cells.
    pub(super) fn forecast(
        &self,
        cells: &[(Cell, &Assignment)],
    ) -> Result<Vec<(Vec<f64>, LocalCheckpoint)>> {
        let alone = cells.iter().filter(|(cell, _)| !self.area_of.contains_key(cell));
        let alone: Vec<&Assignment> = alone.map(|(_, assignment)| *assignment).collect();
        let mut fitted_alone = self.fit(&alone)?.into_iter();
        let decomposition = self.dataset.context.decomposition();
        let results = cells.iter().filter_map(|(cell, assignment)| {
            let (forecasts, area) = match self.area_of.get(cell) {
                Some(area) => {
                    let AreaFit { forecasts, profile_state } = &self.areas[area];
                    let shared = forecasts.shared_down(decomposition, assignment);
                    (shared, Some((area.0, profile_state.clone())))
                }
                None => (fitted_alone.next()?, None),
            };
            Some((forecasts.values, LocalCheckpoint { model: forecasts.state, area }))
        });
        Ok(results.collect())
    }

    fn fit(&self, assignments: &[&Assignment]) -> Result<Vec<Forecasts>> {
        let Dataset { context, splits, .. } = self.dataset;
        let per_core = assignments.len().div_ceil(rayon::current_num_threads()).max(1);
        let forecast = |some| self.member.forecast(context, splits, some);
        let results: Vec<_> = assignments.par_chunks(per_core).flat_map_iter(forecast).collect();
        let results = results.into_iter().zip(assignments);
        results.map(|(result, it)| result.map_err(|error| self.explain(error, it))).collect()
    }

    /// Saved trees that cannot be used show the bundle to be damaged.
    fn explain(&self, error: TreeError, assignment: &Assignment) -> Error {
        match self.dataset.mode.saved_models().filter(|_| assignment.is_resumed()) {
            Some(saved) => bundle::damaged(&saved.folder),
            None => Error::internal(error),
        }
    }
}
