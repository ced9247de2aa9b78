//! Glm fits a local model to each cell of its range, and forecasts all three windows with it.

use std::collections::BTreeMap;

use wherecast_crds::{Facts, Stage};
use wherecast_cube::Cell;
use wherecast_models::{Fallback, LocalForecast};

use crate::error::Result;
use crate::history::History;
use crate::job::Advance;
use crate::records::Local;
use crate::table;
use crate::work::Marked;

const FORECASTS: &str = "forecasts.parquet";

type Fallbacks = BTreeMap<Fallback, u64>;

pub(crate) fn run(history: &History, shard: u32, advance: Advance) -> Result<Facts> {
    let marked = history.shard_work(Stage::Glm, shard).once(|folder| {
        let (shard, mut fallbacks) = (history.shard(shard)?, Fallbacks::new());
        let fit = |batch| {
            shard.map(batch, advance, |series| {
                (Cell(series.key), LocalForecast::new(&history.setting, series, &history.splits))
            })
        };
        let rows = shard.batches().flat_map(fit).flat_map(|(cell, local)| {
            if let Some(reason) = local.fallback {
                *fallbacks.entry(reason).or_default() += 1;
            }
            local.values.into_iter().map(move |(step, value)| Ok(Local { cell, step, value }))
        });
        table::write(&folder.join(FORECASTS), rows)?;
        Ok(fallbacks)
    })?;
    let mut facts = Facts::default();
    facts.fallbacks = Some(marked.summary.values().sum());
    Ok(facts)
}

/// A shard's forecasts, by cell and then time.
pub(super) fn forecasts(
    history: &History,
    shard: u32,
) -> Result<impl Iterator<Item = Result<Local>> + use<>> {
    Ok(table::read(marked(history, shard)?.file(FORECASTS)))
}

pub(super) fn fallbacks(history: &History) -> Result<BTreeMap<String, u64>> {
    let mut total = BTreeMap::new();
    for shard in history.shards() {
        for (reason, cells) in marked(history, shard)?.summary {
            *total.entry(format!("{reason:?}").to_lowercase()).or_default() += cells;
        }
    }
    Ok(total)
}

fn marked(history: &History, shard: u32) -> Result<Marked<Fallbacks>> {
    history.shard_work(Stage::Glm, shard).marked()
}
