//! The blender: a weighted mean of the members, learnt on a window that neither was trained on.
//!
//! The weight varies by horizon and volume. Each is a least-squares estimate, drawn toward the
//! overall weight, and that toward a safe one, by as much as its standard error warrants.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::{GlobalModel, Row, Sample, Setting, Step, TreeError};

/// The local model's weight in the absence of evidence, and how far from it the truth tends to be.
const SAFE_WEIGHT: f64 = 0.25;
const SPREAD: f64 = 0.15;
/// The upper ends of all bands but the last.
const HORIZONS: [usize; 3] = [1, 3, 12];
const VOLUMES: [f64; 3] = [0.1, 1.0, 10.0];

/// What is known about one cell and step before blending, in the data's unit.
#[derive(Clone, Copy, Debug)]
pub struct Members {
    /// The profile, which stands for the cell's volume.
    pub profile: f64,
    /// The global model's forecast.
    pub global: f64,
    /// The local model's forecast.
    pub local: f64,
}

/// The local model's weight, by band of horizon and then of volume. The global one has the rest.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Blender([[f64; VOLUMES.len() + 1]; HORIZONS.len() + 1]);

impl Blender {
    /// Learns from a blending sample. `local` looks up the local model's forecast of a row.
    pub fn learn(
        setting: &Setting,
        sample: &Sample,
        global: &GlobalModel,
        local: impl Fn(&Row) -> f64,
    ) -> Result<Self, TreeError> {
        let rows = sample.before(usize::MAX, setting.form);
        let (profiles, features): (Vec<f64>, Vec<_>) =
            rows.iter().map(|(row, _)| (row.profile, row.features)).unzip();
        let forecasts = global.predict(setting.form, &profiles, &features)?;
        Ok(Self::from_examples(rows.iter().zip(forecasts).map(|(&(row, weight), global)| {
            Example {
                step: row.step,
                members: Members { profile: row.profile, global, local: local(row) / setting.unit },
                actual: row.actual,
                weight: weight / setting.form.noise(row.profile).powi(2),
            }
        })))
    }

    fn from_examples(examples: impl Iterator<Item = Example>) -> Self {
        let mut overall = Evidence::default();
        let mut by_band: [[Evidence; VOLUMES.len() + 1]; HORIZONS.len() + 1] = Default::default();
        for example in examples {
            let (horizon, volume) = bands(example.step, example.members.profile);
            by_band[horizon][volume].add(&example);
            overall.add(&example);
        }
        let overall = overall.weight(SAFE_WEIGHT);
        Self(by_band.map(|by_volume| by_volume.map(|evidence| evidence.weight(overall))))
    }

    /// The blended forecast.
    pub fn blend(&self, setting: &Setting, step: Step, members: Members) -> f64 {
        let (horizon, volume) = bands(step, members.profile / setting.unit);
        members.global + self.0[horizon][volume] * (members.local - members.global)
    }
}

fn bands(step: Step, profile: f64) -> (usize, usize) {
    (
        HORIZONS.partition_point(|&end| end < step.horizon()),
        VOLUMES.partition_point(|&end| end < profile.abs()),
    )
}

struct Example {
    step: Step,
    members: Members,
    actual: f64,
    weight: f64,
}

/// The sums of a regression of the global model's error on the members' disagreement. They are kept
/// by origin, because the errors from one origin share its shocks.
#[derive(Default)]
struct Evidence(BTreeMap<usize, (f64, f64)>);

impl Evidence {
    fn add(&mut self, Example { step, members, actual, weight }: &Example) {
        let disagreement = members.local - members.global;
        let (products, squares) = self.0.entry(step.origin).or_default();
        *products += weight * disagreement * (actual - members.global);
        *squares += weight * disagreement * disagreement;
    }

    fn weight(&self, prior: f64) -> f64 {
        let (products, squares) =
            self.0.values().fold((0.0, 0.0), |sums, (a, b)| (sums.0 + a, sums.1 + b));
        // Leaving out one origin at a time shows how much the estimate rests on a single burst.
        let estimate = products / squares;
        let variance: f64 =
            self.0.values().map(|(a, b)| ((products - a) / (squares - b) - estimate).powi(2)).sum();
        if !variance.is_finite() || !estimate.is_finite() {
            return prior;
        }
        let trust = SPREAD.powi(2) / (SPREAD.powi(2) + variance);
        (prior + trust * (estimate - prior)).clamp(0.0, 1.0)
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};

    use super::*;

    /// A blender for members whose best mix is `truth(horizon)`.
    fn learn(origins: usize, truth: impl Fn(usize) -> f64) -> Blender {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
        Blender::from_examples((0..origins * 24).map(|target| {
            let step = Step { origin: target / 24 * 24, target };
            let members = Members {
                profile: 5.0,
                global: random.random_range(3.0..7.0),
                local: random.random_range(3.0..7.0),
            };
            let mix = members.global + truth(step.horizon()) * (members.local - members.global);
            Example { step, members, actual: mix + random.random_range(-1.0..1.0), weight: 1.0 }
        }))
    }

    #[test]
    fn it_finds_the_best_mix_for_each_horizon() {
        let Blender(weights) = learn(1000, |horizon| if horizon == 1 { 0.8 } else { 0.1 });
        assert!(
            (weights[0][2] - 0.8).abs() < 0.04 && (weights[3][2] - 0.1).abs() < 0.04,
            "{weights:?}"
        );
    }

    #[test]
    fn weights_stay_between_zero_and_one() {
        for (truth, limit) in [(-1.0, 0.0), (2.0, 1.0)] {
            assert_eq!(learn(100, |_| truth).0.as_flattened(), [limit; 16]);
        }
    }

    #[test]
    fn one_origin_or_none_is_no_evidence() {
        for origins in [0, 1] {
            assert_eq!(learn(origins, |_| 1.0).0.as_flattened(), [SAFE_WEIGHT; 16]);
        }
    }
}
