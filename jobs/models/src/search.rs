//! This module searches for parameters. It settles which combinations are tried, and how each is
//! scored.

use std::collections::{BTreeMap, BTreeSet};

use crate::hash::hash;
use crate::sample::Weighted;
use crate::{Parameters, TrainingRow, TreeError};

/// A search tries some or all of the combinations of some parameters' values.
#[derive(Clone, Debug)]
pub struct Search {
    /// `values` holds the values to try, by name.
    pub values: BTreeMap<String, Vec<String>>,
    /// `trials` is the number of combinations to try. It must not be more than there are.
    pub trials: usize,
    /// `folds` is the number of windows that each trial is scored on.
    pub folds: usize,
}

impl Search {
    /// Returns distinct combinations in a seeded order. With as many trials as combinations, that
    /// is the grid.
    pub fn trials(&self) -> Vec<Parameters> {
        let draw = |number: u64| {
            let pick = |((name, values), at): ((&String, &Vec<String>), u64)| {
                (name.clone(), values[(hash([number, at]) % values.len() as u64) as usize].clone())
            };
            self.values.iter().zip(0..).map(pick).collect()
        };
        let mut trials = BTreeSet::new();
        for number in 0.. {
            if trials.len() == self.trials {
                break;
            }
            trials.insert(draw(number));
        }
        trials.into_iter().map(Parameters).collect()
    }

    /// Returns the trial with the least error. The first wins a tie, and also if none could be
    /// scored.
    pub fn best(&self, errors: &[Option<f64>]) -> Parameters {
        let scored =
            self.trials().into_iter().zip(errors.iter().map(|error| error.unwrap_or(f64::MAX)));
        scored.min_by(|a, b| a.1.total_cmp(&b.1)).map(|(trial, _)| trial).unwrap_or_default()
    }
}

/// This trait gives the training row, and so the bucket, that something is about.
pub(crate) trait Dated {
    fn row(&self) -> &TrainingRow;
}

impl Dated for TrainingRow {
    fn row(&self) -> &TrainingRow {
        self
    }
}

/// Returns the RMSE with a growing window. Time is cut into one part more than there are folds, and
/// each part but the first is forecast from those before it.
pub(crate) fn cross_validate<R: Dated>(
    rows: &[Weighted<R>],
    folds: usize,
    forecast: impl Fn(&[Weighted<R>], &[Weighted<R>]) -> Result<Vec<f64>, TreeError>,
) -> Result<Option<f64>, TreeError> {
    let target = |(row, _): &Weighted<R>| row.row().case.step.target;
    let mut rows = rows.to_vec();
    rows.sort_by_key(target);
    let Some((first, last)) = rows.first().map(target).zip(rows.last().map(target)) else {
        return Ok(None);
    };
    let cut = |part: usize| {
        rows.partition_point(|row| target(row) < first + (last + 1 - first) * part / (folds + 1))
    };
    let mut squares = 0.0;
    let mut total = 0.0;
    for fold in 1..=folds {
        let (earlier, later) = rows[..cut(fold + 1)].split_at(cut(fold));
        for ((row, weight), forecast) in later.iter().zip(forecast(earlier, later)?) {
            squares += weight * (row.row().actual - forecast).powi(2);
            total += weight;
        }
    }
    Ok(Some((squares / total).sqrt()).filter(|error| error.is_finite()))
}

#[cfg(test)]
mod tests {
    use std::cell::RefCell;

    use super::*;

    #[test]
    fn a_full_search_is_the_grid_and_a_random_one_a_part_of_it() {
        let values = |values: &[&str]| values.iter().map(|&value| value.into()).collect();
        let values = [("a".into(), values(&["1", "2"])), ("b".into(), values(&["3", "4", "5"]))];
        let trials = |trials| -> Vec<String> {
            let search = Search { values: values.clone().into(), trials, folds: 1 };
            search.trials().iter().map(|trial| trial.to_string().replace(' ', "")).collect()
        };
        assert_eq!(trials(6), ["a=1b=3", "a=1b=4", "a=1b=5", "a=2b=3", "a=2b=4", "a=2b=5"]);
        assert!(trials(3).len() == 3 && trials(3).iter().all(|trial| trials(6).contains(trial)));
    }

    #[test]
    fn each_fold_learns_from_all_that_comes_before_it() {
        let rows: Vec<TrainingRow> =
            (0..40).rev().map(|ahead| crate::testing::row(ahead, 1.0)).collect();
        let rows: Vec<_> = rows.iter().map(|row| (row, 2.0)).collect();
        let seen = RefCell::new(vec![]);
        let error = cross_validate(&rows, 3, |earlier, later| {
            let ends = [earlier.last().unwrap(), &later[0], later.last().unwrap()];
            seen.borrow_mut().push((earlier.len(), ends.map(|(row, _)| row.case.step.horizon())));
            Ok(later.iter().map(|(row, _)| row.actual + 3.0).collect())
        });
        assert_eq!(*seen.borrow(), [(10, [10, 11, 20]), (20, [20, 21, 30]), (30, [30, 31, 40])]);
        assert_eq!(error.unwrap(), Some(3.0));
    }
}
