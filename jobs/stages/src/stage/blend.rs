//! Blend learns how to combine the members, from a sample of a window that neither was trained on.

use std::collections::HashMap;

use wherecast_crds::{Facts, Stage};
use wherecast_models::{Blender, Window};

use super::{features, ggm, glm};
use crate::error::Result;
use crate::history::History;

pub(crate) fn run(history: &History) -> Result<Facts> {
    history.work(Stage::Blend).once(|_| {
        let sample = features::blending_sample(history)?;
        let mut local: HashMap<_, _> =
            sample.rows().iter().map(|row| ((row.cell, row.step.target), f64::NAN)).collect();
        for shard in history.shards() {
            for forecast in glm::forecasts(history, shard)? {
                let forecast = forecast?;
                local
                    .entry((forecast.cell.0, forecast.step.target))
                    .and_modify(|value| *value = forecast.value);
            }
        }
        let global = ggm::model(history, Window::Blend)?;
        Ok(Blender::learn(&history.setting, &sample, &global, |row| {
            local[&(row.cell, row.step.target)]
        })?)
    })?;
    Ok(Facts::default())
}

pub(super) fn blender(history: &History) -> Result<Blender> {
    Ok(history.work(Stage::Blend).marked()?.summary)
}
