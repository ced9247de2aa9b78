//! Items that one stage writes sorted by a key, so that the next can read one range of keys from every file.

use std::ops::RangeInclusive;

use itertools::Itertools;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::table::{self, Packed, Record};
use crate::{Location, Result};

/// A block is the least that can be read, and holds about this many points.
const POINTS_PER_BLOCK: usize = 4096;
/// A file is sorted in memory, so writers start a new one after this many points.
pub const MAX_POINTS_PER_FILE: usize = 2_000_000;

/// Something that can be spilled.
pub trait Item: Serialize + DeserializeOwned {
    /// Returns the key that the item is sorted and found by.
    fn key(&self) -> i64;

    /// Returns the item's size, counted in points.
    fn points(&self) -> usize {
        1
    }
}

/// The index of the spill files in one folder.
#[derive(Default, Serialize, Deserialize)]
pub struct Spill {
    files: Vec<Vec<Block>>,
}

/// A run of items that is stored as one row group.
#[derive(Serialize, Deserialize)]
pub struct Block {
    /// The keys of its first and last item.
    pub keys: RangeInclusive<i64>,
    /// The total size of its items.
    pub points: usize,
}

fn file_name(number: usize) -> String {
    format!("spill-{number}.parquet")
}

impl Spill {
    /// Sorts some items, and writes them to `folder` as one more file.
    pub fn write<T: Item>(&mut self, folder: &Location, mut items: Vec<T>) -> Result<()> {
        items.sort_by_key(Item::key);
        let mut blocks = Vec::new();
        let packed = items.into_iter().batching(|items| {
            let mut points = 0;
            let has_room = |item: &T| {
                points += item.points();
                points < POINTS_PER_BLOCK
            };
            let block: Vec<T> = items.take_while_inclusive(has_room).collect();
            blocks.push(Block { keys: block.first()?.key()..=block.last()?.key(), points });
            Some(Ok(Packed(block)))
        });
        table::write(&folder.join(&file_name(self.files.len())), packed)?;
        self.files.push(blocks);
        Ok(())
    }

    /// Returns the blocks of all files.
    pub fn blocks(&self) -> impl Iterator<Item = &Block> {
        self.files.iter().flatten()
    }

    /// Reads the items with some keys from the `folder` that they were written to, in no order.
    pub fn read<T: Item>(&self, folder: &Location, keys: &RangeInclusive<i64>) -> Result<Vec<T>> {
        let overlaps =
            |block: &Block| block.keys.start() <= keys.end() && block.keys.end() >= keys.start();
        let mut items = Vec::new();
        for (number, blocks) in self.files.iter().enumerate() {
            let wanted: Vec<usize> = blocks.iter().positions(overlaps).collect();
            if wanted.is_empty() {
                continue;
            }
            let file = folder.join(&file_name(number));
            for block in table::read_batches(file, Some(wanted), Packed::<Vec<T>>::from_batch) {
                items.extend(block?.0.into_iter().filter(|item| keys.contains(&item.key())));
            }
        }
        Ok(items)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    impl Item for i64 {
        fn key(&self) -> i64 {
            *self
        }
    }

    #[test]
    fn a_range_of_keys_gives_what_a_filter_over_all_items_does() {
        let folder = Location::in_memory();
        let items: Vec<i64> = (0..30_000).map(|number| number * 7919 % 10_007).collect();
        let mut spill = Spill::default();
        for part in items.chunks(13_000) {
            spill.write(&folder, part.to_vec()).unwrap();
        }
        for keys in [0..=0, 3000..=3200, 10_006..=20_000, -5..=-1] {
            let found = spill.read::<i64>(&folder, &keys).unwrap().into_iter().sorted();
            assert!(found.eq(items.iter().copied().filter(|item| keys.contains(item)).sorted()));
        }
    }
}
