//! How much of what happened lay in the cells that the forecast ranked highest.

use itertools::Itertools;
use wherecast_core::hash;
use wherecast_cube::{Cell, Kind};
use wherecast_models::Window;
use wherecast_report::HitRate;
use wherecast_store::Result;

use crate::dataset::Dataset;
use crate::train::{Cached, PredictStage};

const TOP_SHARES: [f64; 3] = [0.01, 0.05, 0.1];
/// Beyond this many forecasts, the cells are ranked in only a sample of the buckets.
const MAX_FORECASTS: usize = 3_000_000;

/// One cell in one bucket, with its groups added up.
#[derive(Clone, Copy, Default)]
struct Entry {
    forecast: f32,
    past_mean: f32,
    actual: f32,
}

/// Returns the hit rates of each target that is a count, or a sum that is never negative.
pub(super) fn compute(predict: &PredictStage) -> Result<Vec<HitRate>> {
    let Dataset { cube, splits, .. } = predict.dataset();
    let mut targets =
        (0..cube.targets()).filter(|&it| cube.is_additive(Kind::whole(it))).collect_vec();
    if targets.is_empty() {
        return Ok(Vec::new());
    }
    let test = splits.range(Window::Test);
    let cells = cube.cells_with_data().count();
    let mut sampled = (0..test.len()).sorted_by_key(|&at| hash([at as u64])).collect_vec();
    sampled.truncate(MAX_FORECASTS.div_ceil(cells * cube.targets()));
    let mut is_sampled = vec![false; test.len()];
    sampled.iter().for_each(|&at| is_sampled[at] = true);

    // Each target and bucket has the entries of its cells so far, and the last of those cells.
    let mut maps: Vec<Vec<(Vec<Entry>, Option<Cell>)>> =
        vec![vec![Default::default(); test.len()]; cube.targets()];
    let rows = predict.predictions(Window::Test);
    for row in
        rows.filter_ok(|row| is_sampled[row.point.target - test.start] && !row.actual.is_nan())
    {
        let row = row?;
        let cell = cube.cells().cell(row.cell);
        let (entries, last) =
            &mut maps[cube.kind(row.cell).target()][row.point.target - test.start];
        if last.replace(cell) != Some(cell) {
            entries.push(Entry::default());
        }
        if let Some(entry) = entries.last_mut() {
            entry.forecast += row.mean().max(0.0) as f32;
            entry.past_mean += row.past_mean.max(0.0);
            entry.actual += row.actual as f32;
        }
    }
    targets
        .retain(|&it| maps[it].iter().flat_map(|(entries, _)| entries).all(|it| it.actual >= 0.0));
    let rates = targets.into_iter().flat_map(|target| {
        let maps = maps[target].iter().map(|(entries, _)| &entries[..]).collect_vec();
        hit_rates(&maps, super::target_name(cube, target))
    });
    Ok(rates.collect())
}

/// Ranks the cells of each bucket afresh. Shares that amount to the same number of cells are given once.
fn hit_rates(maps: &[&[Entry]], target: Option<String>) -> Vec<HitRate> {
    let cells = maps.iter().map(|map| map.len()).max().unwrap_or(0);
    let counts = TOP_SHARES.map(|share| (share * cells as f64).ceil() as usize);
    let total: f64 = maps.iter().copied().flatten().map(|entry| f64::from(entry.actual)).sum();
    let caught = |rank: fn(&Entry) -> f32| {
        let mut caught = [0.0; TOP_SHARES.len()];
        for map in maps {
            let ranked = map.iter().sorted_by(|a, b| rank(b).total_cmp(&rank(a)));
            for (caught, count) in caught.iter_mut().zip(counts) {
                *caught += ranked
                    .as_slice()
                    .iter()
                    .take(count)
                    .map(|it| f64::from(it.actual))
                    .sum::<f64>();
            }
        }
        caught
    };
    let all = itertools::izip!(
        counts,
        caught(|it| it.forecast),
        caught(|it| it.past_mean),
        caught(|it| it.actual)
    );
    let describe = |(count, by_forecast, by_past_mean, at_best): (usize, f64, f64, f64)| {
        let share_of_cells = count as f64 / cells as f64;
        HitRate {
            target: target.clone(),
            cells: count as u64,
            share_of_cells,
            hit_rate: by_forecast / total,
            pai: by_forecast / total / share_of_cells,
            pei: by_forecast / at_best,
            past_mean_hit_rate: by_past_mean / total,
        }
    };
    all.dedup_by(|a, b| a.0 == b.0).filter(|it| it.0 < cells && total > 0.0).map(describe).collect()
}
