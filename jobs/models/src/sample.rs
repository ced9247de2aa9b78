//! Priority sampling (Duffield, Lund and Thorup): a sample of bounded size that can be drawn in
//! shards and merged, and comes out the same however it was divided.
//!
//! A row's priority is its importance over a uniform hash of (cell, origin, target). The rows of
//! highest priority are kept, and each stands for `max(1, threshold / importance)` rows, where the
//! threshold is the highest priority that was left out.

use std::cmp::Ordering;

use crate::hash::{hash, uniform};
use crate::{Case, FeatureSet, Features, Form, Splits, Step, Window};

/// Enough for the blender's few weights, and for the tails of its quantiles.
const BLENDING_ROWS: usize = 100_000;
const HELD_OUT_ROWS: usize = 70_000;
/// Enough for the tails of the quantiles at each horizon.
const HISTORY_ROWS: usize = 15_000;
/// Enough for the linear stage, and for early stopping.
const COMMON_ROWS: usize = 150_000;
/// A row of more events than this is worth no more, lest one huge cell fill the sample.
const MAX_EVENTS: f64 = 400.0;
/// How much more a row is worth when something rare is going on.
const EVENTFUL: f64 = 10.0;

/// One example for the models to learn from, in its cell's unit.
#[derive(Clone, Debug, PartialEq)]
pub struct Row {
    /// What was known.
    pub case: Case,
    /// What happened.
    pub actual: f64,
    /// How much it is worth.
    pub importance: f64,
    /// Its claim to a place in the sample.
    pub priority: f64,
}

/// A row, and how many rows it stands for.
pub(crate) type Weighted<'a, R = Row> = (&'a R, f64);

/// The best rows before each of some cut-offs. Rows after a cut-off never displace those before
/// it, so the future has no say in what an earlier model learns from.
pub struct Sample {
    size: usize,
    horizon: usize,
    /// In time order: each cut-off, and the priority that a row before it must exceed.
    cutoffs: Vec<(usize, f64)>,
    /// The steps to draw from, if not one from each origin.
    steps: Option<Vec<Step>>,
    rows: Vec<Row>,
    prune_at: usize,
}

impl Sample {
    /// For the global models: from each origin, one step with a random horizon.
    pub fn for_training(splits: &Splits, size: usize) -> Self {
        let cutoffs = Window::ALL.map(|window| (splits.range(window).start, 0.0)).into();
        Self {
            size,
            horizon: splits.horizon(),
            cutoffs,
            steps: None,
            rows: Vec::new(),
            prune_at: 0,
        }
    }

    /// For the blender: the steps of its window.
    pub fn for_blending(splits: &Splits) -> Self {
        let cutoffs = vec![(splits.range(Window::Blend).end, 0.0)];
        Self {
            cutoffs,
            steps: Some(splits.steps(Window::Blend).collect()),
            ..Self::for_training(splits, BLENDING_ROWS)
        }
    }

    /// For the two blenders: the steps of the blender's window, and those of the backtest as well.
    pub fn held_out(splits: &Splits) -> Self {
        let windows = [Window::Blend, Window::Test];
        Self {
            cutoffs: windows.map(|window| (splits.range(window).end, 0.0)).into(),
            steps: Some(windows.into_iter().flat_map(|window| splits.steps(window)).collect()),
            ..Self::for_training(splits, HELD_OUT_ROWS)
        }
    }

    /// For the quantiles: a small sample of the training rows, which show the profile's errors over all history.
    pub fn of_history(splits: &Splits, training_size: usize) -> Self {
        Self::for_training(splits, HISTORY_ROWS.min(training_size))
    }

    /// The rows of one cell that could still earn a place.
    pub fn candidates(&self, features: &Features) -> Vec<Row> {
        let (series, cell) = (features.series, features.series.key);
        let row = |step: Step| {
            let (_, threshold) = self.cutoffs.iter().find(|(cutoff, _)| step.target < *cutoff)?;
            let actual = features.label(step.target);
            if actual.is_nan() || !series.teaches(step) {
                return None;
            }
            let importance = importance(features, step);
            let priority = importance / uniform([cell, step.origin as u64, step.target as u64]);
            let case = (priority >= *threshold).then(|| features.case(step))?;
            (!case.profile.is_nan()).then_some(Row { case, actual, importance, priority })
        };
        let drawn = |origin: usize| Step {
            origin,
            target: origin + (hash([cell, origin as u64]) % self.horizon as u64) as usize,
        };
        match &self.steps {
            Some(steps) => steps.iter().copied().filter_map(row).collect(),
            None => (self.first_origin(features)..series.values.len())
                .map(drawn)
                .filter_map(row)
                .collect(),
        }
    }

    /// The profile is at its worst in its first week, which would teach the models to distrust it.
    fn first_origin(&self, features: &Features) -> usize {
        match features.setting.feature_set {
            FeatureSet::All => {
                (features.setting.frame.calendar.memory.warm_up / 2).min(self.cutoffs[0].0 / 5)
            }
            FeatureSet::Calendar => 0,
        }
    }

    /// Offers rows, from cells or from another shard's sample.
    pub fn extend(&mut self, rows: impl IntoIterator<Item = Row>) {
        for row in rows {
            self.rows.push(row);
            if self.rows.len() >= self.prune_at {
                self.prune();
            }
        }
    }

    /// The cases of the whole sample, in the order in which models take them.
    pub fn cases(&self) -> Vec<&Case> {
        self.before(usize::MAX).into_iter().map(|(row, _)| &row.case).collect()
    }

    /// The same, of the rows before a cut-off.
    pub fn cases_before(&self, cutoff: usize) -> Vec<&Case> {
        self.before(cutoff).into_iter().map(|(row, _)| &row.case).collect()
    }

    /// Offers the rows of a sample that was drawn from the same steps, and is no smaller.
    pub fn extend_from(&mut self, other: &Self) {
        for row in &other.rows {
            let may_stay = |&(cutoff, threshold): &(usize, f64)| {
                row.case.step.target < cutoff && row.priority >= threshold
            };
            if self.cutoffs.iter().any(may_stay) {
                self.extend([row.clone()]);
            }
        }
    }

    /// The first cut-off.
    pub(crate) fn first_cutoff(&self) -> usize {
        self.cutoffs[0].0
    }

    /// The rows that are still in the running.
    #[cfg(test)]
    pub(crate) fn rows(&self) -> &[Row] {
        &self.rows
    }

    /// The rows that any merged sample could need.
    pub fn into_rows(mut self) -> Vec<Row> {
        self.prune();
        self.rows
    }

    /// The sample of the rows before a cut-off, with how many rows each stands for.
    pub(crate) fn before(&self, cutoff: usize) -> Vec<Weighted<'_>> {
        self.best(cutoff, self.size)
    }

    /// The same, for a sample that may be smaller.
    pub(crate) fn best(&self, cutoff: usize, size: usize) -> Vec<Weighted<'_>> {
        let mut rows: Vec<&Row> =
            self.rows.iter().filter(|row| row.case.step.target < cutoff).collect();
        rows.sort_unstable_by(|a, b| best_first(a, b));
        let threshold = rows.get(size).map_or(0.0, |row| row.priority);
        rows.truncate(size);
        rows.into_iter().map(|row| (row, (threshold / row.importance).max(1.0))).collect()
    }

    fn prune(&mut self) {
        for (cutoff, threshold) in &mut self.cutoffs {
            let before = self.rows.iter().filter(|row| row.case.step.target < *cutoff);
            let mut priorities: Vec<f64> = before.map(|row| row.priority).collect();
            if priorities.len() > self.size {
                *threshold = *priorities.select_nth_unstable_by(self.size, |a, b| b.total_cmp(a)).1;
            }
        }
        let cutoffs = &self.cutoffs;
        self.rows.retain(|row| {
            cutoffs.iter().any(|&(cutoff, threshold)| {
                row.case.step.target < cutoff && row.priority >= threshold
            })
        });
        self.prune_at = self.rows.len() + self.size / 2;
    }
}

/// What one of several workers learns from.
pub struct Shares {
    /// A small sample that is the same for all, so that they agree on all but the trees without talking.
    pub(crate) common: Sample,
    /// Its own part of the whole.
    pub(crate) own: Sample,
    place: (usize, usize),
}

impl Shares {
    /// `place` is the worker's number, and how many there are.
    pub fn new(splits: &Splits, size: usize, place: (usize, usize)) -> Self {
        // Parts come out unequal by chance, and each must have a row to spare to tell its threshold.
        let part = size / place.1 - 4 * (size / place.1).isqrt();
        Self {
            common: Sample::for_training(splits, size.min(COMMON_ROWS)),
            own: Sample::for_training(splits, part),
            place,
        }
    }

    /// Offers a row of the whole sample.
    pub fn offer(&mut self, row: Row) {
        let worker = hash([row.case.step.origin as u64, row.case.cell, 0]) % self.place.1 as u64;
        self.own.extend((worker as usize == self.place.0).then(|| row.clone()));
        self.common.extend([row]);
    }
}

fn best_first(a: &Row, b: &Row) -> Ordering {
    let key = |Row { case, .. }: &Row| (case.cell, case.step.origin, case.step.target);
    b.priority.total_cmp(&a.priority).then_with(|| key(a).cmp(&key(b)))
}

/// Busy rows say more about a rate than empty ones, which are far more numerous.
fn importance(features: &Features, step: Step) -> f64 {
    let followed = features.followed();
    let of_volume = match (features.setting.form(), features.setting.feature_set) {
        (Form::Multiplicative, FeatureSet::All) => (followed.next_profile(step.target)
            * followed.activity(step.origin))
        .min(MAX_EVENTS)
        .sqrt(),
        _ => 1.0,
    };
    if features.series.is_eventful(step) { EVENTFUL * of_volume } else { of_volume }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::Town;

    fn empty(size: usize) -> Sample {
        Sample::for_training(&Splits::new(1000, None, 24).unwrap(), size)
    }

    fn draw(town: &Town, cells: impl IntoIterator<Item = usize>, size: usize) -> Sample {
        let (setting, mut sample) = (town.setting(), empty(size));
        for cell in cells {
            sample.extend(sample.candidates(&Features::new(&setting, &town.series(cell))));
        }
        sample
    }

    fn chosen(sample: &Sample, cutoff: usize) -> Vec<(u64, Step, f64)> {
        sample
            .before(cutoff)
            .iter()
            .map(|(row, weight)| (row.case.cell, row.case.step, *weight))
            .collect()
    }

    #[test]
    fn shards_merge_into_the_sample_that_one_would_draw_from_all_rows() {
        let town = Town::counts(3600, 1000);
        let unpruned = Sample { size: 300, ..draw(&town, 0..6, usize::MAX / 2) };
        let mut merged = empty(300);
        for shard in [4..6, 0..1, 1..4] {
            merged.extend(draw(&town, shard, 300).into_rows());
        }
        for (cutoff, _) in empty(300).cutoffs {
            assert_eq!(chosen(&merged, cutoff), chosen(&unpruned, cutoff));
        }
    }

    #[test]
    fn later_rows_do_not_displace_earlier_ones() {
        let mut town = Town::counts(3600, 1000);
        let before = chosen(&draw(&town, 0..6, 300), 900);
        town.cells.iter_mut().for_each(|cell| cell[900..].fill(1e6));
        assert_eq!(chosen(&draw(&town, 0..6, 300), 900), before);
    }

    #[test]
    fn weighted_rows_estimate_the_total_of_all_rows() {
        let town = Town::counts(3600, 1000);
        let total = |size| -> f64 {
            draw(&town, 0..6, size)
                .before(1000)
                .iter()
                .map(|(row, weight)| row.actual * weight)
                .sum()
        };
        assert!((total(2000) / total(1_000_000) - 1.0).abs() < 0.05);
    }
}
