//! This module detects a level shift, which is a run of values that fit a new level far better than
//! the old one.
//!
//! A run is believed after three values, as far as earlier runs of its length went on to last. So a
//! series in which every rainy afternoon starts one learns to wait.

use serde::{Deserialize, Serialize};

use super::sums::Sums;
use crate::Decomposition;

/// A value that is this many standard deviations off starts a run.
const SUSPECT: f64 = 2.5;
const MIN_VALUES: u32 = 3;
/// These three are logarithms of likelihood ratios: what one value counts for at most, what it takes
/// to believe a run, and what it takes to end one.
const MAX_STEP: f64 = 5.0;
const CONVINCING: f64 = 9.0;
const REFUTING: f64 = 6.0;
/// The lengths of runs are banded by powers of two.
const LENGTHS: usize = 12;

/// A shift is a run that is believed.
#[derive(Clone, Copy, Debug)]
pub(super) struct Shift {
    pub(super) level: f64,
    /// `former` is the level that would have been expected without the shift, and `slope` is how
    /// that changed in each bucket.
    pub(super) former: f64,
    pub(super) slope: f64,
    pub(super) exposure: f64,
    pub(super) buckets: u32,
    /// `chance` is the probability that the shift lasts.
    pub(super) chance: f64,
}

/// `ShiftInput` holds one bucket, and what was expected of it.
#[derive(Clone, Copy)]
pub(super) struct ShiftInput {
    pub(super) value: f64,
    /// `base` is all that was expected but for the level.
    pub(super) base: f64,
    pub(super) level: f64,
    pub(super) slope: f64,
    pub(super) dispersion: f64,
    /// `deviations` says how far off the value is, in standard deviations.
    pub(super) deviations: f64,
    /// `is_surge` says whether the screen has held back values like it just before.
    pub(super) is_surge: bool,
}

/// The detector tracks the current run of unusual values, and how earlier runs turned out.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct ShiftDetector {
    run: Option<Run>,
    lasted: u16,
    /// This many runs of any length are taken to have ended before the first.
    #[serde(rename = "wariness")]
    prior_failures: u8,
    /// `failed` counts how many believed runs reached each band of length, and then ended.
    failed: [u16; LENGTHS],
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Run {
    former: f64,
    slope: f64,
    dispersion: f64,
    sums: Sums,
    values: u32,
    buckets: u32,
    evidence: f64,
    /// `doubt` is the evidence against the run since it last fitted best.
    doubt: f64,
    is_believed: bool,
}

impl Run {
    fn level(&self, decomposition: Decomposition) -> f64 {
        // A count that has fallen to nothing keeps a trace, so that ratios to it exist.
        let least = if decomposition == Decomposition::Multiplicative { 0.3 } else { f64::MIN };
        self.sums.total.max(least) / self.sums.exposure
    }

    fn band(&self) -> usize {
        (self.values.ilog2() as usize).min(LENGTHS - 1)
    }

    /// Takes in a value, and says whether the run goes on.
    fn goes_on(
        &mut self,
        decomposition: Decomposition,
        ShiftInput { value, base, .. }: ShiftInput,
    ) -> bool {
        let [old, new] =
            [self.former, self.level(decomposition)].map(|level| decomposition.apply(level, base));
        let loss = |expected| decomposition.score(value, expected, self.dispersion).powi(2) / 2.0;
        let support = (loss(old) - loss(new)).clamp(-MAX_STEP, MAX_STEP);
        self.evidence += support;
        self.doubt = (self.doubt - support).max(0.0);
        self.values += 1;
        self.is_believed |= self.values >= MIN_VALUES && self.evidence >= CONVINCING;
        // A lone outlier must not move the new level either.
        let reach = 2.0 * decomposition.spread(new, self.dispersion) + (new - old).abs();
        let limited = value.max(new - reach).min(new + reach);
        self.sums = self.sums.updated(Sums::from_value(decomposition, limited, base), 1.0);
        self.evidence > 0.0 && self.doubt < REFUTING
    }
}

impl ShiftDetector {
    /// Returns a detector for a series in which most runs are expected to be the passing effect of
    /// something else.
    pub(super) fn cautious() -> Self {
        Self { prior_failures: 8, ..Self::default() }
    }

    /// Takes in one bucket. Returns a shift that has now lasted long enough to be the new normal.
    pub(super) fn observe(
        &mut self,
        decomposition: Decomposition,
        input: ShiftInput,
        lasting: u32,
    ) -> Option<Shift> {
        if let Some(run) = &mut self.run {
            run.buckets += 1;
            run.former += run.slope;
            if decomposition == Decomposition::Multiplicative {
                run.former = run.former.max(run.slope.abs());
            }
            if input.value.is_nan() {
                return None;
            }
            if !run.goes_on(decomposition, input) {
                let reached = if run.is_believed { run.band() + 1 } else { 0 };
                self.failed[..reached].iter_mut().for_each(|runs| *runs = runs.saturating_add(1));
                self.run = None;
            } else if run.values >= lasting && run.doubt == 0.0 {
                let shift = self.shift(decomposition);
                self.lasted = self.lasted.saturating_add(shift.is_some().into());
                self.run = None;
                return shift;
            }
        }
        if (self.run.is_none() || input.is_surge) && input.deviations.abs() > SUSPECT {
            let values = if input.is_surge { MIN_VALUES } else { 1 };
            self.run = Some(Run {
                former: input.level,
                slope: input.slope,
                dispersion: input.dispersion,
                sums: Sums::from_value(decomposition, input.value, input.base),
                values,
                buckets: values,
                evidence: if input.is_surge { CONVINCING } else { 0.0 },
                doubt: 0.0,
                is_believed: input.is_surge,
            });
        }
        None
    }

    /// Returns the number of runs that have been believed, and whether one of them is going on.
    pub(super) fn believed(&self) -> (u32, bool) {
        let is_going_on = self.run.as_ref().is_some_and(|run| run.is_believed);
        (u32::from(self.lasted) + u32::from(self.failed[0]) + u32::from(is_going_on), is_going_on)
    }

    /// Returns the run that is going on, if it is believed.
    pub(super) fn shift(&self, decomposition: Decomposition) -> Option<Shift> {
        let run = self.run.as_ref().filter(|run| run.is_believed)?;
        let lasted = f64::from(self.lasted) + 1.0;
        // Runs that ended somewhat sooner are a warning too.
        let failed = self.failed[..=run.band()]
            .array_windows()
            .fold(0.0, |sooner, [reached, went_on]| (sooner + f64::from(reached - went_on)) / 2.0)
            + f64::from(self.failed[run.band()]);
        Some(Shift {
            level: run.level(decomposition),
            former: run.former,
            slope: run.slope,
            exposure: run.sums.exposure,
            buckets: run.buckets,
            chance: lasted / (lasted + failed + f64::from(self.prior_failures)),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Returns the chance of a shift after each value, where 10 is expected, give or take 1.
    fn chances(values: &[f64]) -> Vec<f64> {
        let mut shift_detector = ShiftDetector::default();
        let after = |&value: &f64| {
            let deviations = value - 10.0;
            let input = ShiftInput {
                value,
                base: 0.0,
                level: 10.0,
                slope: 0.0,
                dispersion: 1.0,
                deviations,
                is_surge: false,
            };
            shift_detector.observe(Decomposition::Additive, input, 100);
            shift_detector.shift(Decomposition::Additive).map_or(0.0, |shift| shift.chance)
        };
        values.iter().map(after).collect()
    }

    #[test]
    fn a_lone_value_is_no_shift_and_three_in_a_row_are_one() {
        assert_eq!(chances(&[10.0, 900.0, 10.0, 11.0, 9.0]), [0.0; 5]);
        assert_eq!(chances(&[10.0, 20.0, 21.0, 19.0]), [0.0, 0.0, 0.0, 1.0]);
    }

    #[test]
    fn a_run_that_ended_makes_the_next_one_less_sure() {
        let twice = [20.0, 21.0, 19.0, 10.0, 10.0, 10.0].repeat(2);
        assert_eq!(chances(&twice)[5..9], [0.0, 0.0, 0.0, 0.5]);
    }
}
