//! The metrics' account of what the models learnt.

use itertools::Itertools;
use wherecast_models::{BandWeights, Window};
use wherecast_report::{Blend, Global, Importance, Local, Models, Trial, Weights};

use crate::error::Result;
use crate::forecast::history::History;
use crate::forecast::members;
use crate::stage::{blend, ggm, glm, tune};

pub(super) fn describe(history: &History) -> Result<Models> {
    if let Some(saved) = history.job.saved() {
        return Ok(saved.training.models.clone());
    }
    let (spec, names, unit) = (&history.job.spec, history.layout.members(), history.setting.unit());
    let (blender, seasons) = (blend::blender(history, Window::Test)?, glm::seasons(history));
    let importance = history.setting.feature_names().into_iter().zip(blend::shares(history)?);
    let importance =
        importance.map(|(feature, share)| Importance { feature: feature.into(), share });
    let local = |(local, column): (&wherecast_crds::Local, &String)| Local {
        column: column.clone(),
        kind: serde_json::json!(local.kind).as_str().unwrap_or_default().into(),
        seasons: members::local(local, &seasons).seasons.0,
    };
    let weights = |BandWeights { up_to: (horizon, volume), weights }| Weights {
        up_to_horizon: horizon,
        up_to_volume: volume.map(|volume| volume * unit),
        weights: names
            .iter()
            .cloned()
            .chain(["seasonal_naive", "profile"].map(String::from))
            .zip(weights)
            .collect(),
    };
    let trials = tune::trials(history)?.into_iter();
    Ok(Models {
        holidays: history.days_off.code.clone(),
        global: Global {
            trees: ggm::trees(history)?,
            parameters: members::recipe(spec, &tune::best(history)?, 1).parameters.0,
            trials: trials
                .map(|(parameters, rmse)| Trial { parameters: parameters.0, rmse })
                .collect(),
            importance: importance.sorted_by(|a, b| b.share.total_cmp(&a.share)).collect(),
        },
        local: spec.models.local.iter().zip(&names[1..]).map(local).collect(),
        blend: Blend {
            weights: blender.weights().into_iter().map(weights).collect(),
            parameters: blender.parameters().0,
        },
    })
}
