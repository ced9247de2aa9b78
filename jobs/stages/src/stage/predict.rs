//! Predict backtests and forecasts its range of cells.

use std::collections::HashMap;

use itertools::Itertools;
use wherecast_crds::{Facts, Stage};
use wherecast_cube::Cell;
use wherecast_models::{Baselines, Blender, Features, GlobalModel, Members, Series, Step, Window};

use super::{blend, ggm, glm};
use crate::error::Result;
use crate::history::History;
use crate::job::Advance;
use crate::records::Prediction;
use crate::table;

pub(crate) fn run(history: &History, shard: u32, advance: Advance) -> Result<Facts> {
    history.shard_work(Stage::Predict, shard).once(|folder| {
        let cells = history.shard(shard)?;
        for window in [Window::Test, Window::Future] {
            let predictor = Predictor::load(history, shard, window)?;
            let advance = |fraction| advance(fraction / 2.0);
            let rows = cells
                .batches()
                .flat_map(|batch| cells.map(batch, &advance, |series| predictor.predict(series)));
            table::write(&folder.join(file(window)), rows.flatten_ok())?;
        }
        Ok(())
    })?;
    Ok(Facts::default())
}

/// The predictions of all shards for the test or the future, by cell and then time.
pub(super) fn predictions(
    history: &History,
    window: Window,
) -> impl Iterator<Item = Result<Prediction>> {
    let work =
        history.shards().map(|shard| history.shard_work(Stage::Predict, shard).marked::<()>());
    work.map_ok(move |work| table::read(work.file(file(window)))).flatten_ok().map(Result::flatten)
}

fn file(window: Window) -> &'static str {
    if window == Window::Future { "forecast.parquet" } else { "backtest.parquet" }
}

/// The models for one shard and window.
struct Predictor<'a> {
    history: &'a History<'a>,
    steps: Vec<Step>,
    global: GlobalModel,
    local: HashMap<Cell, Vec<f64>>,
    blender: Blender,
}

impl<'a> Predictor<'a> {
    fn load(history: &'a History, shard: u32, window: Window) -> Result<Self> {
        let targets = history.splits.range(window);
        let local =
            glm::forecasts(history, shard)?.filter_ok(|local| targets.contains(&local.step.target));
        Ok(Self {
            history,
            steps: history.splits.steps(window).collect(),
            global: ggm::model(history, window)?,
            local: local.process_results(|local| {
                local.map(|local| (local.cell, local.value)).into_group_map()
            })?,
            blender: blend::blender(history)?,
        })
    }

    fn predict(&self, series: &Series) -> Result<Vec<Prediction>> {
        if !series.is_known_at(self.steps[0].origin) {
            return Ok(Vec::new());
        }
        let (cell, setting) = (Cell(series.key), &self.history.setting);
        let global = self.global.forecast(&Features::new(setting, series), &self.steps)?;
        let predict = |(&step, (profile, global), &local): (&Step, _, _)| {
            let forecast = self.blender.blend(setting, step, Members { profile, global, local });
            let Baselines { naive, seasonal_naive } = Baselines::new(setting, series, step);
            let actual = series.actual.get(step.target).copied().unwrap_or(f64::NAN);
            Prediction {
                cell,
                step,
                actual,
                forecasts: [forecast, global, local, naive, seasonal_naive],
            }
        };
        Ok(itertools::izip!(&self.steps, global, &self.local[&cell]).map(predict).collect())
    }
}
