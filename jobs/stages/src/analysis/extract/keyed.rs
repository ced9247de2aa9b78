//! Parts that hold something for each key, in order, and whose join combines those of equal keys.

use itertools::Itertools;
use serde::Serialize;
use serde::de::DeserializeOwned;
use wherecast_store::table::{self, Packed};
use wherecast_store::{Location, Result};

const ENTRIES_PER_BLOCK: usize = 1024;

/// Writes some entries as one part.
pub(super) fn write<T: Serialize + DeserializeOwned>(
    file: &Location,
    entries: impl IntoIterator<Item = T>,
) -> Result<()> {
    table::write(
        file,
        entries
            .into_iter()
            .chunks(ENTRIES_PER_BLOCK)
            .into_iter()
            .map(|block| Ok(Packed(block.collect::<Vec<_>>()))),
    )
}

/// Reads the entries of one part, as they were written.
pub(super) fn read<T: Serialize + DeserializeOwned>(
    part: Location,
) -> impl Iterator<Item = Result<T>> {
    table::read::<Packed<Vec<T>>>(part).map_ok(|block| block.0).flatten_ok()
}

/// Reads all parts in the order of their keys, and combines the values of equal ones. It holds one block of each.
pub(super) fn merge<K: Ord, V>(
    parts: Vec<Location>,
    combine: fn(V, V) -> V,
) -> impl Iterator<Item = Result<(K, V)>>
where
    (K, V): Serialize + DeserializeOwned,
{
    let is_before = |a: &Result<(K, V)>, b: &Result<(K, V)>| {
        a.as_ref().ok().map(|a| &a.0) < b.as_ref().ok().map(|b| &b.0)
    };
    parts.into_iter().map(read).kmerge_by(is_before).coalesce(move |a, b| match (a, b) {
        (Ok(a), Ok(b)) if a.0 == b.0 => Ok(Ok((a.0, combine(a.1, b.1)))),
        apart => Err(apart),
    })
}
