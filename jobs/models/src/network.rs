//! A small neural network that chooses the coefficients of a regression, row by row.
//!
//! It is given some terms, such as how far the last value was from the profile, and some
//! conditions, such as the horizon. Two hidden layers turn all of them into a coefficient for each
//! term, and its output is the weighted sum of the terms. So it can learn when to believe what, and
//! still follows a swing that is larger than any it was trained on.
//!
//! Sums are taken in a fixed order and never fused, so that any CPU gives the same bits.

use multiversion::multiversion;
use serde::{Deserialize, Serialize};

use crate::Decomposition;
use crate::hash::{hash, uniform};

/// Every layer has this many outputs. Those of the last are the coefficients, and a constant.
const WIDTH: usize = 56;
/// The last layer's outputs are scaled by this, so that training begins with small steps.
const COEFFICIENT_SCALE: f32 = 0.1;
/// The hidden layers see a term in proportion while it is below this size, and its root beyond.
const SMALL_TERM: f32 = 0.05;
/// No output is larger than this.
const MAX_OUTPUT: f32 = 8.0;
const BATCH: usize = 256;
const WARM_UP_STEPS: f32 = 50.0;
/// These are the decays of Adam's two moments (Kingma and Ba, 2015).
const DECAYS: [f32; 2] = [0.9, 0.99];
/// A gradient is cut to this many times the usual length, so that no burst can throw training off.
const MAX_GRADIENT: f32 = 2.0;

type Units = [f32; WIDTH];

/// A network holds the weights of its three layers. This is a stored format.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Network {
    /// Each layer in turn has a run of `WIDTH` biases, and then a run of weights for each input.
    weights: Vec<f32>,
}

/// `Examples` holds the rows that a network learns from.
#[derive(Default)]
pub(crate) struct Examples {
    terms: usize,
    /// Each row has its terms, and then its conditions.
    inputs: Vec<f32>,
    /// Each row has its label and its weight. A label is a ratio to the start, or a difference.
    labels: Vec<(f32, f32)>,
}

/// A schedule says how long and how boldly a network is trained.
#[derive(Clone, Copy)]
pub(crate) struct Schedule {
    /// Training draws this many rows in all.
    pub(crate) rows: usize,
    /// The rate falls from this to zero.
    pub(crate) rate: f32,
    /// Each step shrinks the weights by this share of the rate.
    pub(crate) weight_decay: f32,
    pub(crate) seed: u64,
}

/// `Pass` holds what each layer made of one row.
struct Pass {
    hidden: [Units; 2],
    output: f32,
}

impl Examples {
    /// Adds a row. All must have as many terms and as many conditions, and all must be finite.
    pub(crate) fn push(&mut self, terms: &[f32], conditions: &[f32], label: f64, weight: f64) {
        assert!(terms.len() < WIDTH, "each term needs an output for its coefficient");
        self.terms = terms.len();
        self.inputs.extend(terms.iter().chain(conditions));
        self.labels.push((label as f32, weight as f32));
    }

    pub(crate) fn len(&self) -> usize {
        self.labels.len()
    }

    fn width(&self) -> usize {
        self.inputs.len() / self.len()
    }

    fn row(&self, number: usize) -> (&[f32], &[f32]) {
        self.inputs[number * self.width()..][..self.width()].split_at(self.terms)
    }
}

impl Network {
    /// Trains a network by Adam, with Poisson loss on ratios or squared loss on differences. There
    /// must be at least one example.
    pub(crate) fn train(
        decomposition: Decomposition,
        examples: &Examples,
        schedule: Schedule,
    ) -> Self {
        let mut network = Self::untrained(examples.width(), schedule.seed);
        let mut optimiser = Adam::new(network.weights.len());
        let mut gradient = vec![0.0; network.weights.len()];
        let steps = schedule.rows.div_ceil(BATCH);
        for step in 0..steps {
            gradient.fill(0.0);
            for draw in step * BATCH..(step + 1) * BATCH {
                let number = (hash([schedule.seed, draw as u64]) % examples.len() as u64) as usize;
                let ((terms, conditions), (label, weight)) =
                    (examples.row(number), examples.labels[number]);
                let pass = forward(&network.weights, terms, conditions);
                let forecast = match decomposition {
                    Decomposition::Multiplicative => libm::expf(pass.output),
                    Decomposition::Additive => pass.output,
                };
                let slope = weight * (forecast - label);
                backward(&network.weights, terms, conditions, &pass, slope, &mut gradient);
            }
            let warmth = ((step + 1) as f32 / WARM_UP_STEPS).min(1.0);
            let rate = schedule.rate * warmth * (1.0 - step as f32 / steps as f32);
            optimiser.step(&mut network.weights, &gradient, rate, schedule.weight_decay);
        }
        network
    }

    /// Returns a network whose hidden layers are drawn at random, and whose output is always zero.
    pub(crate) fn untrained(inputs: usize, seed: u64) -> Self {
        let mut weights = Vec::new();
        for inputs in [inputs, WIDTH] {
            let reach = (3.0 / inputs as f64).sqrt();
            weights.extend([0.0; WIDTH]);
            let places = weights.len()..weights.len() + inputs * WIDTH;
            let draw = |place| (reach * (2.0 * uniform([seed, place as u64, 0]) - 1.0)) as f32;
            weights.extend(places.map(draw));
        }
        weights.resize(weights.len() + (1 + WIDTH) * WIDTH, 0.0);
        Self { weights }
    }

    /// Returns whether the network takes so many terms and conditions together.
    pub(crate) fn takes(&self, inputs: usize) -> bool {
        self.weights.len() == (1 + inputs + 2 * (1 + WIDTH)) * WIDTH
    }

    /// Returns the logarithm of a ratio, or a difference.
    pub(crate) fn output(&self, terms: &[f32], conditions: &[f32]) -> f32 {
        forward(&self.weights, terms, conditions).output
    }
}

/// Returns where the second and the third layer begin, in runs of weights.
fn layer_starts(weights: &[f32]) -> [usize; 2] {
    [2, 1].map(|later_layers| weights.len() / WIDTH - later_layers * (1 + WIDTH))
}

/// Returns a term as the first layer sees it.
#[inline(always)]
fn compressed(term: f32) -> f32 {
    2.0 * term / (term.abs() + SMALL_TERM).sqrt()
}

#[inline(always)]
fn add_scaled(sums: &mut Units, factor: f32, values: &Units) {
    for (sum, value) in sums.iter_mut().zip(values) {
        *sum += factor * value;
    }
}

/// Returns the dot product, from eight running sums.
#[inline(always)]
fn dot(a: &Units, b: &Units) -> f32 {
    let mut sums = [0.0; 8];
    for (a, b) in a.as_chunks::<8>().0.iter().zip(b.as_chunks::<8>().0) {
        sums = std::array::from_fn(|lane| sums[lane] + a[lane] * b[lane]);
    }
    sums.iter().sum()
}

/// Returns the terms with zeros after them, and last the constant's one.
#[inline(always)]
fn padded(terms: &[f32]) -> Units {
    let mut padded = [0.0; WIDTH];
    padded[..terms.len()].copy_from_slice(terms);
    padded[WIDTH - 1] = 1.0;
    padded
}

#[multiversion(targets("x86_64+avx2"))]
fn forward(weights: &[f32], terms: &[f32], conditions: &[f32]) -> Pass {
    let [second, third] = layer_starts(weights);
    let runs = weights.as_chunks::<WIDTH>().0;
    let terms_and_one = padded(terms);
    let seen = terms_and_one.map(compressed);
    let mut sums = runs[0];
    for (&input, run) in seen[..terms.len()].iter().zip(&runs[1..]) {
        add_scaled(&mut sums, input, run);
    }
    for (&input, run) in conditions.iter().zip(&runs[1 + terms.len()..second]) {
        add_scaled(&mut sums, input, run);
    }
    let mut hidden = [[0.0; WIDTH]; 2];
    for (units, start) in hidden.iter_mut().zip([second, third]) {
        *units = sums.map(|sum| sum.max(0.0));
        sums = runs[start];
        for (&unit, run) in units.iter().zip(&runs[start + 1..]) {
            add_scaled(&mut sums, unit, run);
        }
    }
    let output = COEFFICIENT_SCALE * dot(&sums, &terms_and_one);
    Pass { hidden, output: output.clamp(-MAX_OUTPUT, MAX_OUTPUT) }
}

/// Adds one row to the gradient, given the `slope` of its loss in its output.
#[multiversion(targets("x86_64+avx2"))]
fn backward(
    weights: &[f32],
    terms: &[f32],
    conditions: &[f32],
    pass: &Pass,
    slope: f32,
    gradient: &mut [f32],
) {
    let [second, third] = layer_starts(weights);
    let runs = weights.as_chunks::<WIDTH>().0;
    let gradient = gradient.as_chunks_mut::<WIDTH>().0;
    let mut slopes = padded(terms).map(|term| COEFFICIENT_SCALE * slope * term);
    for (units, start) in [(&pass.hidden[1], third), (&pass.hidden[0], second)] {
        add_scaled(&mut gradient[start], 1.0, &slopes);
        let mut earlier = [0.0; WIDTH];
        for (at, &unit) in units.iter().enumerate() {
            if unit > 0.0 {
                add_scaled(&mut gradient[start + 1 + at], unit, &slopes);
                earlier[at] = dot(&runs[start + 1 + at], &slopes);
            }
        }
        slopes = earlier;
    }
    let inputs = terms.iter().map(|&term| compressed(term)).chain(conditions.iter().copied());
    for (input, run) in [1.0].into_iter().chain(inputs).zip(gradient) {
        add_scaled(run, input, &slopes);
    }
}

/// `Adam` holds the running moments of the gradient.
struct Adam {
    moments: Vec<[f32; 2]>,
    /// Each decay has been raised to the number of steps.
    unwarmed: [f32; 2],
    usual_length: f32,
}

impl Adam {
    fn new(weights: usize) -> Self {
        Self { moments: vec![[0.0; 2]; weights], unwarmed: [1.0; 2], usual_length: 0.0 }
    }

    fn step(&mut self, weights: &mut [f32], gradient: &[f32], rate: f32, weight_decay: f32) {
        let length = gradient.iter().map(|slope| slope * slope).sum::<f32>().sqrt();
        if !length.is_normal() {
            return;
        }
        let usual = if self.usual_length > 0.0 { self.usual_length } else { length };
        let kept = length.min(MAX_GRADIENT * usual);
        self.usual_length = usual + 0.05 * (kept - usual);
        self.unwarmed = [0, 1].map(|moment| self.unwarmed[moment] * DECAYS[moment]);
        let scale = kept / length / usual;
        for ((weight, [mean, square]), slope) in
            weights.iter_mut().zip(&mut self.moments).zip(gradient)
        {
            let slope = scale * slope;
            *mean += (1.0 - DECAYS[0]) * (slope - *mean);
            *square += (1.0 - DECAYS[1]) * (slope * slope - *square);
            let size = (*square / (1.0 - self.unwarmed[1])).sqrt() + 1e-7;
            *weight -= rate * (*mean / (1.0 - self.unwarmed[0]) / size + weight_decay * *weight);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn draw(row: usize, column: u64) -> f32 {
        2.0 * uniform([row as u64, column]) as f32 - 1.0
    }

    #[test]
    fn the_gradient_is_that_of_finite_differences() {
        let mut network = Network::untrained(5, 1);
        network.weights.iter_mut().enumerate().for_each(|(at, it)| *it += 0.1 * draw(at, 9));
        let (terms, conditions) = ([0.7, -0.4, 1.5], [0.3, -1.0]);
        let mut gradient = vec![0.0; network.weights.len()];
        let pass = forward(&network.weights, &terms, &conditions);
        backward(&network.weights, &terms, &conditions, &pass, 1.0, &mut gradient);
        assert!(gradient.iter().filter(|slope| slope.abs() > 1e-3).count() > 300);
        for (at, slope) in gradient.iter().enumerate() {
            let [below, above] = [-1e-3, 1e-3].map(|step| {
                let mut moved = network.clone();
                moved.weights[at] += step;
                forward(&moved.weights, &terms, &conditions)
            });
            // There is no slope where a step switches a unit on or off.
            let active = |pass: &Pass| pass.hidden.map(|units| units.map(|unit| unit > 0.0));
            let difference = (above.output - below.output) / 2e-3;
            assert!(
                active(&above) != active(&below) || (slope - difference).abs() < 1e-3,
                "weight {at}"
            );
        }
    }

    #[test]
    fn it_learns_a_coefficient_that_depends_on_a_condition() {
        let truth = |term: f32, condition: f32| term * if condition > 0.0 { 0.8 } else { -0.3 };
        for decomposition in [Decomposition::Multiplicative, Decomposition::Additive] {
            let mut examples = Examples::default();
            for row in 0..5000 {
                let effect = f64::from(truth(draw(row, 0), draw(row, 1)));
                let label =
                    if decomposition == Decomposition::Additive { effect } else { effect.exp() };
                examples.push(&[draw(row, 0)], &[draw(row, 1)], label, 1.0);
            }
            let schedule = Schedule { rows: 100_000, rate: 0.01, weight_decay: 0.0, seed: 1 };
            let network = Network::train(decomposition, &examples, schedule);
            for (term, condition) in [(0.9, 0.5), (-0.5, 0.8), (0.7, -0.6)] {
                let output = network.output(&[term], &[condition]);
                assert!((output - truth(term, condition)).abs() < 0.04, "{output}");
            }
        }
    }
}
