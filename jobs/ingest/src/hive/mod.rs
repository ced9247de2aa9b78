//! Hive-style folders, whose names tell when or where the events in their files are.

mod place;
mod probe;
mod time;

use wherecast_core::counted;
use wherecast_store::{InputFile, Result, Storage};

use crate::{Geography, ReadConfig};

/// Takes out the files whose folders lie outside the period or the area, and describes them.
pub(crate) fn skip_folders(
    storage: &Storage,
    config: &ReadConfig,
    geography: &Geography,
    files: &mut Vec<InputFile>,
) -> Result<Vec<String>> {
    let by_time = time::take_outside(storage, config, geography, files)?;
    let by_place = place::take_outside(storage, config, &geography.area(&config.space), files)?;
    let notes =
        [describe(&by_time, "time.start and time.end"), describe(&by_place, "the run's area")];
    Ok(notes.into_iter().flatten().collect())
}

fn describe(skipped: &[InputFile], limit: &str) -> Option<String> {
    let count = counted(skipped.len() as u64, "file");
    Some(format!("{count} in folders outside {limit}, such as {}", skipped.first()?.path))
}

/// Returns the value of the innermost folder that is named `key=value`, for any of some keys.
fn value<'a>(path: &'a str, keys: &[&str]) -> Option<&'a str> {
    let mut pairs = path.rsplit('/').skip(1).filter_map(|folder| folder.split_once('='));
    let (_, value) =
        pairs.find(|(key, _)| keys.iter().any(|name| key.eq_ignore_ascii_case(name)))?;
    Some(value)
}
