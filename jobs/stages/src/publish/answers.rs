//! The report's answers to the further questions: chances, scenarios and the explanation.

use std::collections::BTreeMap;

use itertools::Itertools;
use wherecast_cube::Kind;
use wherecast_models::Window;
use wherecast_report::{Answers, Risk};
use wherecast_store::Result;

use super::report::title;
use crate::dataset::Prediction;
use crate::train::{Cached, PredictStage};

/// So many risks are named, shared among the thresholds.
const MAX_RISKS: usize = 12;

/// Returns the answers about each of some kinds.
pub(super) fn gather(predict: &PredictStage, kinds: &[Kind]) -> Result<Vec<Answers>> {
    let cube = predict.dataset().cube;
    let mut all = kinds.iter().map(|_| Answers::default()).collect_vec();
    let mut add = |names: &[String],
                   sums: BTreeMap<Kind, Vec<f64>>,
                   list: fn(&mut Answers) -> &mut Vec<_>| {
        for (answers, kind) in all.iter_mut().zip(kinds) {
            list(answers)
                .extend(names.iter().cloned().zip(sums.get(kind).into_iter().flatten().copied()));
        }
    };
    if !predict.scenarios.names.is_empty() {
        add(
            &["As forecast".into()],
            combine(predict, predict.predictions(Window::Future))?,
            |it| &mut it.scenarios,
        );
    }
    for (number, name) in predict.scenarios.names.iter().enumerate() {
        add(std::slice::from_ref(name), combine(predict, predict.scenario(number))?, |it| {
            &mut it.scenarios
        });
    }
    if predict.explains {
        add(&predict.parts(), combine(predict, predict.explanations())?, |it| &mut it.parts);
    }

    let thresholds = &predict.columns.thresholds;
    for (number, &threshold) in thresholds.iter().enumerate() {
        let chance = |row: &Prediction| row.values[row.values.len() - thresholds.len() + number];
        let highest_first = |a: &Prediction, b: &Prediction| chance(b).total_cmp(&chance(a));
        let rows = predict.predictions(Window::Future).filter_ok(|row| chance(row) >= 0.005);
        let peaks = rows.process_results(|rows| {
            let by_series = rows.chunk_by(|row| row.cell);
            by_series
                .into_iter()
                .filter_map(|(_, rows)| rows.min_by(highest_first))
                .sorted_by(highest_first)
                .collect_vec()
        })?;
        for (answers, kind) in all.iter_mut().zip(kinds) {
            let own = peaks.iter().filter(|row| {
                [cube.kind(row.cell), cube.kind(row.cell).all_groups()].contains(kind)
            });
            answers.risks.extend(own.take(MAX_RISKS.div_ceil(thresholds.len())).map(|row| Risk {
                threshold,
                cell: title(cube, row.cell),
                local_time: cube.describe_time(row.point.target),
                chance: chance(row),
            }));
        }
    }
    Ok(all)
}

/// Adds up each value of some rows for every kind, and for its groups together. What is not additive has means.
fn combine(
    predict: &PredictStage,
    rows: impl Iterator<Item = Result<Prediction>>,
) -> Result<BTreeMap<Kind, Vec<f64>>> {
    let cube = predict.dataset().cube;
    let mut sums = BTreeMap::<Kind, (Vec<f64>, f64)>::new();
    for row in rows.filter_ok(|row| row.values[0].is_finite()) {
        let Prediction { cell, mut values, skew, .. } = row?;
        values[0] += skew;
        for kind in [cube.kind(cell), cube.kind(cell).all_groups()].into_iter().dedup() {
            let (totals, count) =
                sums.entry(kind).or_insert_with(|| (vec![0.0; values.len()], 0.0));
            totals.iter_mut().zip(&values).for_each(|(total, value)| *total += value);
            *count += 1.0;
        }
    }
    let combined = sums.into_iter().map(|(kind, (totals, count))| {
        let divisor = if cube.is_additive(kind) { 1.0 } else { count };
        (kind, totals.iter().map(|total| total / divisor).collect())
    });
    Ok(combined.collect())
}

/// Returns a note on each scenario whose forecast is the same as the usual one.
pub(super) fn idle_scenarios(predict: &PredictStage) -> Result<Vec<String>> {
    let mut notes = Vec::new();
    for (number, name) in predict.scenarios.names.iter().enumerate() {
        let pairs = predict.predictions(Window::Future).zip(predict.scenario(number));
        let are_same =
            pairs.map(|(usual, own)| Ok(usual?.mean().to_bits() == own?.mean().to_bits()));
        if are_same
            .process_results::<_, _, wherecast_store::Error, _>(|mut each| each.all(|it| it))?
        {
            notes.push(format!(
                "scenario `{name}` changes no forecast: either its values are the usual ones, or the models found no effect of them"
            ));
        }
    }
    Ok(notes)
}
