//! Blend learns how to combine the members, and the quantiles of the result, from forecasts of buckets that
//! no member was trained on. The backtest's blender learns from its own window. The future's also learns from
//! the backtest, and so from the newest errors.

use itertools::Itertools;
use wherecast_crds::{Facts, Stage};
use wherecast_models::{Blender, Case, Evidence, Sample, Window, importance};

use super::{features, ggm, glm};
use crate::error::Result;
use crate::forecast::history::History;
use crate::forecast::members;
use crate::saved;

pub(crate) fn run(history: &History) -> Result<Facts> {
    history.work(Stage::Blend).once(|folder| {
        let History { setting, splits, layout, .. } = history;
        let (held_out, of_history) = features::blending_samples(history)?;
        let learn = |window: Window| -> Result<()> {
            let cutoff = splits.range(window).start;
            let evidence = Evidence {
                held_out: &held_out,
                members: forecasts(history, &held_out, cutoff)?,
                member_count: layout.members().len(),
                history: &of_history,
                cutoff,
            };
            let method = members::method(&history.job.spec);
            let blender = Blender::from_evidence(setting, &method, &layout.levels, evidence)?;
            folder.join(file(window)).write(serde_json::to_vec(&blender)?)
        };
        let shares = || Ok(importance(setting, &ggm::model(history, Window::Blend)?, &held_out)?);
        let (latest, tested) =
            rayon::join(|| learn(Window::Future), || learn(Window::Test).and_then(|()| shares()));
        latest.and(tested)
    })?;
    Ok(Facts::default())
}

/// The members' forecasts of a sample's cases before a cut-off.
fn forecasts(history: &History, sample: &Sample, cutoff: usize) -> Result<Vec<Vec<f64>>> {
    let History { setting, splits, .. } = history;
    let cases: Vec<&Case> = sample.cases_before(cutoff);
    let mut forecasts = vec![Vec::new(); cases.len()];
    for window in [Window::Blend, Window::Test] {
        let is_inside =
            |(_, case): &(usize, &Case)| splits.range(window).contains(&case.step.target);
        let (rows, inside): (Vec<usize>, Vec<&Case>) =
            cases.iter().copied().enumerate().filter(is_inside).unzip();
        for (row, forecast) in
            rows.into_iter().zip(ggm::model(history, window)?.predict(setting, &inside)?)
        {
            forecasts[row].push(forecast);
        }
    }
    let rows_of_cell = cases.iter().map(|case| case.cell).zip(0usize..).into_group_map();
    for shard in history.shards() {
        for local in glm::forecasts(history, shard)? {
            let local = local?;
            for &row in rows_of_cell.get(&local.cell.0).into_iter().flatten() {
                forecasts[row].extend(local.at(splits, cases[row].step));
            }
        }
    }
    Ok(forecasts)
}

fn file(window: Window) -> &'static str {
    if window == Window::Future { saved::LATEST_BLENDER } else { saved::BLENDER }
}

pub(crate) fn blender(history: &History, window: Window) -> Result<Blender> {
    match history.job.saved() {
        Some(saved) if saved.is_format_1() => saved.json(saved::BLENDER),
        Some(saved) => saved.json(file(window)),
        None => history.work(Stage::Blend).marked::<Vec<f64>>()?.json(file(window)),
    }
}

/// The importance of each of the global model's features.
pub(crate) fn shares(history: &History) -> Result<Vec<f64>> {
    Ok(history.work(Stage::Blend).marked()?.summary)
}
