//! Stores a set of shard numbers as ranges, so that status stays small however many tasks a run
//! has.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

/// A set of shard numbers, written like `0-3,7`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Shards(BTreeSet<u32>);

impl Shards {
    /// Adds a shard, and returns whether it was new.
    pub fn insert(&mut self, shard: u32) -> bool {
        self.0.insert(shard)
    }

    /// Returns whether the shard is in the set.
    pub fn contains(&self, shard: u32) -> bool {
        self.0.contains(&shard)
    }

    /// Returns the shards in ascending order.
    pub fn iter(&self) -> impl Iterator<Item = u32> {
        self.0.iter().copied()
    }

    /// Returns how many shards are in the set.
    pub fn count(&self) -> u32 {
        self.0.len() as u32
    }
}

impl FromIterator<u32> for Shards {
    fn from_iter<I: IntoIterator<Item = u32>>(shards: I) -> Self {
        Self(shards.into_iter().collect())
    }
}

impl Extend<u32> for Shards {
    fn extend<I: IntoIterator<Item = u32>>(&mut self, shards: I) {
        self.0.extend(shards);
    }
}

impl From<Shards> for String {
    fn from(shards: Shards) -> Self {
        let shards: Vec<u32> = shards.0.into_iter().collect();
        let ranges = shards.chunk_by(|a, b| a + 1 == *b).map(|run| match run {
            [first, .., last] => format!("{first}-{last}"),
            _ => run[0].to_string(),
        });
        ranges.collect::<Vec<_>>().join(",")
    }
}

impl TryFrom<String> for Shards {
    type Error = std::num::ParseIntError;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let mut shards = BTreeSet::new();
        for range in text.split_terminator(',') {
            let (first, last) = range.split_once('-').unwrap_or((range, range));
            shards.extend(first.parse::<u32>()?..=last.parse()?);
        }
        Ok(Self(shards))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    #[test]
    fn neighbours_are_written_as_one_range() {
        assert_eq!(String::from(Shards([0, 1, 2, 3, 7, 9, 10].into())), "0-3,7,9-10");
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn any_set_survives_being_written(set in prop::collection::btree_set(0..60u32, 0..50)) {
            let shards = Shards(set);
            prop_assert_eq!(Shards::try_from(String::from(shards.clone())).unwrap(), shards);
        }
    }
}
