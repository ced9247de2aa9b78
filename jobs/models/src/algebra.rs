//! This module holds the little linear algebra that the regressions need.

use serde::{Deserialize, Serialize};

/// Returns the dot product. It keeps eight running sums, so that the compiler may use vector
/// instructions.
#[inline]
pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    let (a, a_rest) = a.as_chunks::<8>();
    let (b, b_rest) = b.as_chunks::<8>();
    let sums = a
        .iter()
        .zip(b)
        .fold([0.0; 8], |sums, (a, b)| std::array::from_fn(|lane| sums[lane] + a[lane] * b[lane]));
    sums.iter().sum::<f64>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>()
}

/// Solves `A x = b` by Cholesky, from the rows of A's lower triangle. The result is NaN if A is
/// singular.
pub(crate) fn solve(mut lower: Vec<Vec<f64>>, mut x: Vec<f64>) -> Vec<f64> {
    for i in 0..x.len() {
        for j in 0..=i {
            let rest = lower[i][j] - dot(&lower[i][..j], &lower[j][..j]);
            lower[i][j] = if i == j { rest.sqrt() } else { rest / lower[j][j] };
        }
        x[i] = (x[i] - dot(&lower[i][..i], &x[..i])) / lower[i][i];
    }
    for i in (0..x.len()).rev() {
        x[i] = (x[i] - (i + 1..x.len()).map(|j| lower[j][i] * x[j]).sum::<f64>()) / lower[i][i];
    }
    x
}

/// `NormalEquations` holds the normal equations of a least-squares problem.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct NormalEquations {
    lower: Vec<Vec<f64>>,
    right: Vec<f64>,
}

impl NormalEquations {
    pub(crate) fn new(terms: usize) -> Self {
        Self { lower: (1..=terms).map(|width| vec![0.0; width]).collect(), right: vec![0.0; terms] }
    }

    /// Adds a row of some weight, whose label times that weight is `weighted_label`.
    #[inline(always)]
    pub(crate) fn add(&mut self, terms: &[f64], weight: f64, weighted_label: f64) {
        for ((row, right), term) in self.lower.iter_mut().zip(&mut self.right).zip(terms) {
            let weighted = weight * term;
            row.iter_mut().zip(terms).for_each(|(sum, other)| *sum += weighted * other);
            *right += weighted_label * term;
        }
    }

    /// Adds up several sets of equations, which must have the same terms.
    pub(crate) fn sum<'a>(mut parts: impl Iterator<Item = &'a Self>) -> Self {
        let first = parts.next().cloned().unwrap_or_else(|| Self::new(0));
        parts.fold(first, |mut whole, part| {
            let sums = whole.lower.iter_mut().flatten().chain(&mut whole.right);
            sums.zip(part.lower.iter().flatten().chain(&part.right))
                .for_each(|(sum, more)| *sum += more);
            whole
        })
    }

    /// Returns how much some coefficients lower half the weighted squared error, against
    /// coefficients of zero.
    pub(crate) fn gain(&self, coefficients: &[f64]) -> f64 {
        let row_gain = |(at, row): (usize, &Vec<f64>)| {
            let half_product =
                dot(&row[..at], &coefficients[..at]) + row[at] * coefficients[at] / 2.0;
            coefficients[at] * (self.right[at] - half_product)
        };
        self.lower.iter().enumerate().map(row_gain).sum()
    }

    /// Multiplies the weight of every row so far.
    pub(crate) fn fade(&mut self, factor: f64) {
        self.lower.iter_mut().flatten().chain(&mut self.right).for_each(|sum| *sum *= factor);
    }

    /// Solves for the coefficients, with a penalty on their squared distance from a prior.
    pub(crate) fn solve(&self, penalty: f64, prior: impl Iterator<Item = f64>) -> Vec<f64> {
        self.solve_each(&vec![penalty; self.right.len()], prior)
    }

    /// Solves for the coefficients, with a separate penalty on each one's squared distance from its
    /// prior.
    pub(crate) fn solve_each(
        &self,
        penalties: &[f64],
        prior: impl Iterator<Item = f64>,
    ) -> Vec<f64> {
        let mut lower = self.lower.clone();
        lower
            .iter_mut()
            .zip(penalties)
            .enumerate()
            .for_each(|(at, (row, penalty))| row[at] += penalty);
        let pulls = prior.zip(penalties).map(|(prior, penalty)| penalty * prior);
        solve(lower, self.right.iter().zip(pulls).map(|(sum, pull)| sum + pull).collect())
    }
}
