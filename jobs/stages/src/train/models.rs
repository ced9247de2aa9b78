//! The global models and the blenders, whether this run trained them or took them from a bundle.

use itertools::Itertools;
use serde::Serialize;
use wherecast_models::{BandWeights, Blender, GlobalModel, Window};
use wherecast_report as report;
use wherecast_store::Result;

use super::Cached;
use super::blend::BlendStage;
use super::config::to_member;
use crate::bundle::{ModelBundle, file};

#[derive(Clone, Copy, Serialize)]
pub(crate) enum Models<'a> {
    Trained(BlendStage<'a>),
    Saved(&'a ModelBundle),
}

impl Models<'_> {
    /// Loads the global model that forecasts a window.
    pub(crate) fn global(&self, window: Window) -> Result<GlobalModel> {
        match self {
            Self::Trained(blend) => blend.ggm.model(window),
            Self::Saved(saved) if window == Window::Future => saved.json(file::LATEST_TREES),
            Self::Saved(saved) => saved.json(file::TESTED_TREES),
        }
    }

    /// Loads the blender that forecasts a window. Models that were trained in format 1 have one for all.
    pub(crate) fn blender(&self, window: Window) -> Result<Blender> {
        match self {
            Self::Trained(blend) => blend.blender(window),
            Self::Saved(saved) if window == Window::Future && !saved.is_format_1() => {
                saved.json(file::LATEST_BLENDER)
            }
            Self::Saved(saved) => saved.json(file::TESTED_BLENDER),
        }
    }

    /// Returns the metrics' account of what the models learnt.
    pub(crate) fn describe(&self) -> Result<report::Models> {
        match self {
            Self::Trained(blend) => Ok(report::Models {
                holidays: blend.dataset().holidays.code.clone(),
                global: describe_global(blend)?,
                local: describe_local(blend),
                blend: describe_blender(blend)?,
            }),
            Self::Saved(saved) => Ok(saved.training.models.clone()),
        }
    }
}

fn describe_global(blend: &BlendStage) -> Result<report::Global> {
    let tune = blend.ggm.tune;
    let trials = tune.results()?.into_iter();
    let shares = blend.dataset().context.feature_names().into_iter().zip(blend.importance()?);
    let importance = shares.map(|(name, share)| report::Importance { feature: name.into(), share });
    Ok(report::Global {
        trees: blend.ggm.tree_count()?,
        parameters: tune.trees.with(&tune.best()?, 1).parameters.0,
        trials: trials.map(|(tried, rmse)| report::Trial { parameters: tried.0, rmse }).collect(),
        importance: importance.sorted_by(|a, b| b.share.total_cmp(&a.share)).collect(),
    })
}

fn describe_local(blend: &BlendStage) -> Vec<report::Local> {
    let seasons = blend.dataset().seasons();
    let named = blend.glm.models.iter().zip(&blend.columns.members()[1..]);
    let described = named.map(|(config, column)| report::Local {
        column: column.clone(),
        kind: serde_json::json!(config.kind).as_str().unwrap_or_default().into(),
        seasons: to_member(config, &seasons).seasons.0,
    });
    described.collect()
}

fn describe_blender(blend: &BlendStage) -> Result<report::Blend> {
    let blender = blend.blender(Window::Test)?;
    let unit = blend.dataset().context.unit();
    let names = [blend.columns.members(), &["seasonal_naive".into(), "profile".into()]].concat();
    let describe = |BandWeights { up_to: (horizon, volume), weights }| report::Weights {
        up_to_horizon: horizon,
        up_to_volume: volume.map(|volume| volume * unit),
        weights: names.iter().cloned().zip(weights).collect(),
    };
    Ok(report::Blend {
        weights: blender.weights().into_iter().map(describe).collect(),
        parameters: blender.parameters().0,
    })
}
