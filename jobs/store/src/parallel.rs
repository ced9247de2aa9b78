//! Ways to share out work, and to keep the cores busy in bounded memory.

use std::ops::Range;

use itertools::Itertools;
use rayon::prelude::*;

use crate::{Location, Result};

/// Each open file holds a row group in memory, so a merge opens no more than this many.
const MAX_OPEN_FILES: usize = 64;

/// Returns one of `parts` nearly equal ranges that together cover `0..count`.
pub fn even_range(count: usize, part: u32, parts: u32) -> Range<usize> {
    let boundary = |part: u32| count * part as usize / parts as usize;
    boundary(part)..boundary(part + 1)
}

/// Merges groups of files into new ones in `folder`, until all that are left can be open at once.
pub fn merge_in_rounds<F: Send + Sync>(
    mut files: Vec<F>,
    folder: &Location,
    merge: impl Fn(&[F], Location) -> Result<F> + Sync,
) -> Result<Vec<F>> {
    let mut round = 0;
    while files.len() > MAX_OPEN_FILES {
        let groups = files.par_chunks(MAX_OPEN_FILES).enumerate();
        let file = |number: usize| folder.join(&format!("{round}-{number}.parquet"));
        files = groups.map(|(number, group)| merge(group, file(number))).collect::<Result<_>>()?;
        round += 1;
    }
    Ok(files)
}

/// Produces items on a thread of their own, a few batches ahead of the function that consumes them.
pub fn prefetch<T: Send, R>(
    items: impl Iterator<Item = T> + Send,
    batch_size: usize,
    consume: impl FnOnce(&mut dyn Iterator<Item = T>) -> R,
) -> R {
    let (sender, receiver) = std::sync::mpsc::sync_channel(4);
    std::thread::scope(|scope| {
        scope.spawn(move || {
            for batch in &items.chunks(batch_size) {
                if sender.send(batch.collect::<Vec<_>>()).is_err() {
                    break;
                }
            }
        });
        consume(&mut receiver.into_iter().flatten())
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn even_ranges_cover_everything_once_and_differ_by_at_most_one() {
        for (count, parts) in (0..40).cartesian_product(1..9) {
            let ranges: Vec<_> = (0..parts).map(|part| even_range(count, part, parts)).collect();
            assert!(ranges.iter().cloned().flatten().eq(0..count));
            let (shortest, longest) = ranges.iter().map(Range::len).minmax().into_option().unwrap();
            assert!(longest - shortest <= 1);
        }
    }
}
