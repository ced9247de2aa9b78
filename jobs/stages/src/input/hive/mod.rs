//! Hive-style folders, whose names tell when or where the events in their files are.

mod place;
mod time;

use wherecast_cube::Area;
use wherecast_report::counted;

use crate::Job;
use crate::storage::InputFile;

/// Takes out the files that hold nothing for a run, and says which they were.
pub(crate) fn pass_over(job: &Job, area: &Area, files: &mut Vec<InputFile>) -> Vec<String> {
    let days = job.period().map(|time| Some(job.clock.zoned(time?).date()));
    let by_time = files.extract_if(.., |file| time::is_outside(&file.path, days)).collect();
    let by_place = place::take_outside(job, area, files);
    let describe = |(files, limit): (Vec<InputFile>, &str)| {
        let (count, first) = (counted(files.len() as u64, "file"), files.first()?);
        Some(format!("{count} in folders outside {limit}, such as {}", first.path))
    };
    let all = [(by_time, "time.start and time.end"), (by_place, "the run's area")];
    all.into_iter().filter_map(describe).collect()
}

/// Of the innermost folder that is named `key=value`, for one of some keys.
fn value<'a>(path: &'a str, keys: &[&str]) -> Option<&'a str> {
    let mut pairs = path.rsplit('/').skip(1).filter_map(|folder| folder.split_once('='));
    let (_, value) =
        pairs.find(|(key, _)| keys.iter().any(|name| key.eq_ignore_ascii_case(name)))?;
    Some(value)
}
