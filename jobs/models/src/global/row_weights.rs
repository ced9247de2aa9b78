//! This module decides how much each row counts in training the global model.

use std::collections::HashMap;

use crate::sample::Weighted;
use crate::{Decomposition, FeatureSet, ModelContext, TrainingRow};

/// Beyond this many standard deviations, an error counts for ever less.
const OUTLIER_SCORE: f64 = 8.0;
/// A count has half its weight when its variance beyond chance is this many times that of chance.
const OVERDISPERSED: f64 = 15.0;
/// However steady a cell seems, it is not taken to be more exact than this.
const MIN_DISPERSION: f64 = 0.002;
/// A profile of over this many times its cell's mean is a burst, and counts for no more than a peak.
const MAX_PEAK: f64 = 10.0;

/// Returns the rows with weights of about one, and less for those of an erratic cell or with an
/// outlier. So no cell, however large, and no reading steers the model for the others.
///
/// It is a cell's usual size that lowers its weights, and not each row's. Otherwise the quiet summers of an
/// epidemic would count for as much as its peaks, where nearly all the error lies.
pub(super) fn robust_weights<'a>(
    context: &ModelContext,
    rows: &[Weighted<'a>],
) -> Vec<Weighted<'a>> {
    // The profile gets better as it learns, so later rows show better what is left for the model.
    let has_profile = context.feature_set == FeatureSet::All;
    let recency = |row: &TrainingRow| if has_profile { row.case.step.origin as f64 } else { 1.0 };
    let mean_weight =
        rows.iter().map(|(row, weight)| weight * recency(row)).sum::<f64>() / rows.len() as f64;
    let bursts_persist = context.options().is_some_and(|options| options.bursts_persist);
    let means = mean_profiles(rows);
    let share = |TrainingRow { case, actual, .. }: &TrainingRow| {
        if !has_profile {
            return 1.0;
        }
        let cell_weight = match context.decomposition() {
            Decomposition::Multiplicative => {
                let size = means[&case.cell].max(case.profile / MAX_PEAK);
                1.0 / (1.0 + size * (case.dispersion + MIN_DISPERSION) / OVERDISPERSED)
            }
            Decomposition::Additive => 1.0 / (1.0 + case.dispersion),
        };
        let dispersion = case.dispersion.max(MIN_DISPERSION);
        let score = context.decomposition().score(*actual, case.profile, dispersion).abs();
        if score > OUTLIER_SCORE && !bursts_persist {
            cell_weight * (OUTLIER_SCORE / score).powi(4)
        } else {
            cell_weight
        }
    };
    rows.iter()
        .map(|&(row, weight)| (row, share(row) * recency(row) * weight / mean_weight))
        .collect()
}

/// Returns the mean profile of each cell among some rows.
fn mean_profiles(rows: &[Weighted]) -> HashMap<u64, f64> {
    let mut sums = HashMap::<u64, [f64; 2]>::new();
    for (TrainingRow { case, .. }, weight) in rows {
        let [total, weights] = sums.entry(case.cell).or_default();
        *total += weight * case.profile;
        *weights += weight;
    }
    sums.into_iter().map(|(cell, [total, weights])| (cell, total / weights)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{Town, row};

    #[test]
    fn a_peak_weighs_as_much_as_a_lull_of_its_cell_but_a_large_cell_and_a_burst_weigh_less() {
        let lulls = [(1, 50.0); 97];
        let rows = [(1, 1000.0), (1, 20_000.0), (2, 5000.0)].into_iter().chain(lulls);
        let rows: Vec<TrainingRow> = rows
            .map(|(cell, profile)| {
                let mut row = row(0, profile);
                row.case.cell = cell;
                row.case.step.origin = 1;
                row.case.dispersion = 0.1;
                row.actual = profile;
                row
            })
            .collect();
        let rows: Vec<Weighted> = rows.iter().map(|row| (row, 1.0)).collect();
        let weighted = robust_weights(&Town::counts(3600, 10).context(), &rows);
        let [peak, burst, large, lull] = [0, 1, 2, 3].map(|at| weighted[at].1);
        assert!(peak == lull && burst < peak / 4.0 && large < burst, "{peak} {burst} {large}");
    }
}
