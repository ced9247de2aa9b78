//! Seeded random draws.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rand_distr::{Poisson, StandardNormal};

pub(crate) struct Dice(Xoshiro256PlusPlus);

impl Dice {
    pub(crate) fn new(seed: u64) -> Self {
        Self(Xoshiro256PlusPlus::seed_from_u64(seed))
    }

    pub(crate) fn chance(&mut self, chance: f64) -> bool {
        self.0.random::<f64>() < chance
    }

    pub(crate) fn between(&mut self, least: f64, greatest: f64) -> f64 {
        least + (greatest - least) * self.0.random::<f64>()
    }

    /// Draws a number whose logarithm is uniform.
    pub(crate) fn log_between(&mut self, least: f64, greatest: f64) -> f64 {
        self.between(least.ln(), greatest.ln()).exp()
    }

    pub(crate) fn normal(&mut self, deviation: f64) -> f64 {
        deviation * self.0.sample::<f64, _>(StandardNormal)
    }

    /// Draws a factor whose logarithm is normal.
    pub(crate) fn factor(&mut self, deviation: f64) -> f64 {
        self.normal(deviation).exp()
    }

    /// Draws the time until something that happens at random, with some mean.
    pub(crate) fn wait(&mut self, mean: f64) -> f64 {
        -mean * (1.0 - self.0.random::<f64>()).ln()
    }

    pub(crate) fn poisson(&mut self, mean: f64) -> f64 {
        self.0.sample(Poisson::new(mean.clamp(1e-9, 1e9)).expect("the mean is positive"))
    }

    pub(crate) fn one_of<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.0.random_range(0..choices.len())]
    }
}
