//! This module evaluates small trees for many rows at once with vector instructions chosen at run
//! time.
//!
//! Walking down a tree mispredicts a branch at nearly every node. Here, as in QuickScorer (Lucchese and
//! others), each row has a bit for each leaf, and every node that would send it right clears the bits of
//! the leaves on its left. The first bit that is left is its leaf. LightGBM's own walk is the plain twin.

use std::collections::HashMap;
use std::str::FromStr;

use multiversion::multiversion;

/// This many rows are evaluated together.
pub(crate) const LANES: usize = 64;
const MAX_LEAVES: usize = u32::BITS as usize;

pub(crate) struct Scorer {
    trees: Vec<Tree>,
    features: usize,
    /// A forest divides the trees' sum by their number. With Poisson loss, that sum is a logarithm.
    is_forest: bool,
    is_poisson: bool,
}

struct Tree {
    nodes: Vec<Node>,
    /// The leaves run from left to right.
    leaves: [f64; MAX_LEAVES],
}

struct Node {
    /// A feature has two columns. A missing value is below every threshold in the first, and above in the second.
    column: usize,
    threshold: f32,
    /// `on_left` holds the bits of the leaves on its left.
    on_left: u32,
}

impl Scorer {
    /// Parses LightGBM's text. Returns `None` for a model that the scorer cannot evaluate.
    pub(crate) fn parse(text: &str, features: usize) -> Option<Self> {
        let mut parts = text.split("\nend of trees").next()?.split("\nTree=");
        let head = parts.next()?;
        let is_poisson = head.contains("\nobjective=poisson");
        let trees = parts.map(|text| Tree::parse(text, features)).collect::<Option<_>>()?;
        let is_known = is_poisson || head.contains("\nobjective=regression\n");
        is_known.then(|| Self {
            trees,
            features,
            is_forest: head.contains("\naverage_output"),
            is_poisson,
        })
    }

    /// Predicts rows of features that follow one another.
    pub(crate) fn predict(&self, rows: &[f32]) -> Vec<f64> {
        let mut columns = vec![[0.0; LANES]; 2 * self.features];
        let mut predictions = Vec::new();
        for block in rows.chunks(LANES * self.features) {
            for (lane, row) in block.chunks(self.features).enumerate() {
                for ([low, high], value) in columns.as_chunks_mut().0.iter_mut().zip(row) {
                    low[lane] = value.max(f32::NEG_INFINITY);
                    high[lane] = value.min(f32::INFINITY);
                }
            }
            predictions
                .extend(sums(&self.trees, &columns).into_iter().take(block.len() / self.features));
        }
        for sum in &mut predictions {
            if self.is_forest {
                *sum /= self.trees.len() as f64;
            }
            if self.is_poisson {
                *sum = sum.exp();
            }
        }
        predictions
    }
}

#[multiversion(targets("x86_64+avx512f+avx512dq+avx512vl+avx512bw+avx512cd", "x86_64+avx2+bmi1"))]
fn sums(trees: &[Tree], columns: &[[f32; LANES]]) -> [f64; LANES] {
    let mut sums = [0.0; LANES];
    for tree in trees {
        let mut possible = [u32::MAX; LANES];
        for node in &tree.nodes {
            for (possible, &value) in possible.iter_mut().zip(&columns[node.column]) {
                *possible &= !(node.on_left & if value > node.threshold { u32::MAX } else { 0 });
            }
        }
        for (sum, possible) in sums.iter_mut().zip(possible) {
            *sum += tree.leaves[possible.trailing_zeros() as usize % MAX_LEAVES];
        }
    }
    sums
}

impl Tree {
    fn parse(text: &str, features: usize) -> Option<Self> {
        let fields: HashMap<&str, &str> =
            text.lines().filter_map(|line| line.split_once('=')).collect();
        fn list<T: FromStr>(fields: &HashMap<&str, &str>, name: &str) -> Option<Vec<T>> {
            fields.get(name)?.split_whitespace().map(|word| word.parse().ok()).collect()
        }
        let split_on = list::<usize>(&fields, "split_feature")?;
        let kinds = list::<u8>(&fields, "decision_type")?;
        let thresholds = list::<f64>(&fields, "threshold")?;
        let values = list::<f64>(&fields, "leaf_value")?;
        let left = list::<i32>(&fields, "left_child")?;
        let right = list::<i32>(&fields, "right_child")?;

        // The nodes are visited in order: down the left, then the node itself once its left is
        // done, then down the right.
        let mut tree = Self { nodes: Vec::new(), leaves: [0.0; MAX_LEAVES] };
        let mut leaves = 0;
        let mut next = if values.len() > 1 { 0 } else { -1 };
        let mut above = Vec::new();
        loop {
            while let Ok(node) = usize::try_from(next) {
                above.push((node, leaves));
                next = *left.get(node).filter(|_| above.len() < MAX_LEAVES)?;
            }
            *tree.leaves.get_mut(leaves)? = *values.get(!next as usize)?;
            leaves += 1;
            let Some((node, first)) = above.pop() else { return Some(tree) };
            let threshold = *thresholds.get(node)?;
            let nearest = threshold as f32;
            let feature = *split_on.get(node).filter(|&&feature| feature < features)?;
            // A feature that was never missing in training has it taken for zero.
            let sends_missing_right = match kinds.get(node)? {
                0 | 2 => threshold < 0.0,
                8 => true,
                10 => false,
                _ => return None,
            };
            tree.nodes.push(Node {
                column: 2 * feature + usize::from(sends_missing_right),
                threshold: if f64::from(nearest) > threshold {
                    nearest.next_down()
                } else {
                    nearest.min(f32::MAX)
                },
                on_left: ((1u64 << leaves) - (1 << first)) as u32,
            });
            next = *right.get(node)?;
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use crate::Parameters;
    use crate::trees::TrainingMatrix;
    use crate::trees::lightgbm::Booster;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 24, ..Default::default() })]

        #[test]
        fn it_gives_lightgbms_own_predictions_to_the_last_bit(
            rows in prop::collection::vec((prop_oneof![9 => -2.0..2.0f32, 1 => Just(f32::NAN), 1 => Just(0.0)], (-3..3i8).prop_map(f32::from)), 700),
            kind in prop::sample::select(&["objective=poisson", "objective=l2", "boosting=rf bagging_fraction=0.5 bagging_freq=1"][..]),
            leaves in 2..=32,
        ) {
            let mut table = TrainingMatrix::default();
            for (a, b) in &rows[..600] {
                table.push([*a, *b], f64::from(if a.is_nan() { 3.0 } else { (a * b).abs() }), 1.0);
            }
            let parameters = Parameters::with_common(&format!("{kind} num_leaves={leaves} num_iterations=9 min_data_in_leaf=3"));
            let trees = Booster::train(&table, None, &parameters, &drop).unwrap().unwrap();
            let swapped: Vec<f32> = rows.iter().flat_map(|&(a, b)| [a, b, b, a]).collect();
            prop_assert_eq!(trees.scorer().unwrap().predict(&swapped), trees.predict_natively(&swapped).unwrap());
        }
    }
}
