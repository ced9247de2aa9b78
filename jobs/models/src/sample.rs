//! Priority sampling (Duffield, Lund and Thorup): a sample of bounded size that can be drawn in
//! shards and merged, and comes out the same however it was divided.
//!
//! A row's priority is its importance over a uniform hash of (cell, origin, target). The rows of
//! highest priority are kept, and each stands for `max(1, threshold / importance)` rows, where the
//! threshold is the highest priority that was left out.

use std::cmp::Ordering;

use crate::features::FeatureRow;
use crate::{Features, Form, Splits, Step, Window};

const SIZE: usize = 300_000;
const SEED: u64 = 0x5748_4552_4543_4153;

/// One example for the models to learn from, in their own unit.
#[derive(Clone, Debug, PartialEq)]
pub struct Row {
    /// The cell's key.
    pub cell: u64,
    /// The bucket to forecast, and from when.
    pub step: Step,
    /// The row's claim to a place in the sample.
    pub priority: f64,
    /// What happened.
    pub actual: f64,
    /// What was usual.
    pub profile: f64,
    /// What the global model sees.
    pub features: FeatureRow,
}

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
    pub fn for_training(splits: &Splits) -> Self {
        let cutoffs = Window::ALL.map(|window| (splits.range(window).start, 0.0)).into();
        Self {
            size: SIZE,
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
            ..Self::for_training(splits)
        }
    }

    /// The rows of one cell that could still earn a place.
    pub fn candidates(&self, features: &Features) -> Vec<Row> {
        let (series, cell) = (features.series, features.series.key);
        let row = |step: Step| {
            let (_, threshold) = self.cutoffs.iter().find(|(cutoff, _)| step.target < *cutoff)?;
            let actual = features.own.values[step.target];
            if actual.is_nan() || !series.teaches(step) {
                return None;
            }
            let uniform = ((hash([cell, step.origin as u64, step.target as u64]) >> 11) + 1) as f64
                / (1u64 << 53) as f64;
            let priority = importance(features.setting.form, features.profile(step)) / uniform;
            (priority >= *threshold).then(|| {
                let (profile, features) = features.row(step);
                Row { cell, step, priority, actual, profile, features }
            })
        };
        let drawn = |origin: usize| Step {
            origin,
            target: origin + (hash([cell, origin as u64]) % self.horizon as u64) as usize,
        };
        match &self.steps {
            Some(steps) => steps.iter().copied().filter_map(row).collect(),
            None => (0..series.values.len()).map(drawn).filter_map(row).collect(),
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

    /// The rows that are still in the running.
    pub fn rows(&self) -> &[Row] {
        &self.rows
    }

    /// The rows that any merged sample could need.
    pub fn into_rows(mut self) -> Vec<Row> {
        self.prune();
        self.rows
    }

    /// The sample of the rows before a cut-off, with how many rows each stands for.
    pub(crate) fn before(&self, cutoff: usize, form: Form) -> Vec<(&Row, f64)> {
        let mut rows: Vec<&Row> = self.rows.iter().filter(|row| row.step.target < cutoff).collect();
        rows.sort_unstable_by(|a, b| best_first(a, b));
        let threshold = rows.get(self.size).map_or(0.0, |row| row.priority);
        rows.truncate(self.size);
        rows.into_iter()
            .map(|row| (row, (threshold / importance(form, row.profile)).max(1.0)))
            .collect()
    }

    fn prune(&mut self) {
        for (cutoff, threshold) in &mut self.cutoffs {
            let before = self.rows.iter().filter(|row| row.step.target < *cutoff);
            let mut priorities: Vec<f64> = before.map(|row| row.priority).collect();
            if priorities.len() > self.size {
                *threshold = *priorities.select_nth_unstable_by(self.size, |a, b| b.total_cmp(a)).1;
            }
        }
        let cutoffs = &self.cutoffs;
        self.rows.retain(|row| {
            cutoffs
                .iter()
                .any(|&(cutoff, threshold)| row.step.target < cutoff && row.priority >= threshold)
        });
        self.prune_at = self.rows.len() + self.size / 2;
    }
}

fn best_first(a: &Row, b: &Row) -> Ordering {
    b.priority.total_cmp(&a.priority).then_with(|| {
        (a.cell, a.step.origin, a.step.target).cmp(&(b.cell, b.step.origin, b.step.target))
    })
}

/// Busy rows say more about a rate than empty ones, which are far more numerous.
fn importance(form: Form, profile: f64) -> f64 {
    match form {
        Form::Multiplicative => profile.sqrt(),
        Form::Additive => 1.0,
    }
}

/// SplitMix64 over each word. Results depend on it, so it must not vary with a library's version.
fn hash<const N: usize>(words: [u64; N]) -> u64 {
    words.into_iter().fold(SEED, |state, word| {
        let z = (state ^ word).wrapping_add(0x9e37_79b9_7f4a_7c15);
        let z = (z ^ (z >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        z ^ (z >> 31)
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::Town;

    fn empty(size: usize) -> Sample {
        Sample { size, ..Sample::for_training(&Splits::new(1000, None, 24).unwrap()) }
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
            .before(cutoff, Form::Multiplicative)
            .iter()
            .map(|(row, weight)| (row.cell, row.step, *weight))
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
                .before(1000, Form::Multiplicative)
                .iter()
                .map(|(row, weight)| row.actual * weight)
                .sum()
        };
        assert!((total(2000) / total(1_000_000) - 1.0).abs() < 0.05);
    }
}
