//! The number of rows in each bucket, from which the ends of history are inferred.

use std::collections::BTreeMap;

use foldhash::HashMap;
use serde::{Deserialize, Serialize, Serializer};

use crate::bucket::DAY;
use crate::{Bucket, Clock};

/// The number of rows in each bucket, and the time of each bucket's latest row.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct TimeHistogram(#[serde(serialize_with = "serialize_sorted")] HashMap<Bucket, Bin>);

/// Writes the bins in order, so that equal histograms give equal bytes.
fn serialize_sorted<S: Serializer>(
    bins: &HashMap<Bucket, Bin>,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    serializer.collect_map(bins.iter().collect::<BTreeMap<_, _>>())
}

/// The rows of one bucket. A bin is stored as a pair.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(from = "(u64, i64)", into = "(u64, i64)")]
struct Bin {
    rows: u64,
    /// The POSIX second of the latest row, or [`ONLY_TRIP_ENDS`].
    latest: i64,
}

/// The `latest` of a bucket in which trips only end. Such a bucket does not show how far the data
/// goes.
const ONLY_TRIP_ENDS: i64 = i64::MIN;

impl From<(u64, i64)> for Bin {
    fn from((rows, latest): (u64, i64)) -> Self {
        Self { rows, latest }
    }
}

impl From<Bin> for (u64, i64) {
    fn from(bin: Bin) -> Self {
        (bin.rows, bin.latest)
    }
}

impl TimeHistogram {
    /// Adds some rows to a bucket. `latest` is the POSIX second of the latest of them.
    pub fn record(&mut self, bucket: Bucket, rows: u64, latest: i64) {
        let bin = self.0.entry(bucket).or_insert(Bin { rows: 0, latest });
        bin.rows += rows;
        bin.latest = bin.latest.max(latest);
    }

    pub(crate) fn record_trip_end(&mut self, bucket: Bucket) {
        self.record(bucket, 1, ONLY_TRIP_ENDS);
    }

    /// Adds the histogram of another part of the input.
    pub fn merge(&mut self, other: &Self) {
        for (&bucket, bin) in &other.0 {
            self.record(bucket, bin.rows, bin.latest);
        }
    }

    /// Returns each bucket that has rows, with their number, in no particular order.
    pub fn rows(&self) -> impl Iterator<Item = (Bucket, u64)> {
        self.0.iter().map(|(&bucket, bin)| (bucket, bin.rows))
    }

    /// Removes all buckets before `first`.
    pub fn keep_from(&mut self, first: Bucket) {
        self.0.retain(|&bucket, _| bucket >= first);
    }

    /// Returns a bucket's rows, and the seconds from the latest of them to the bucket's end.
    fn rows_and_silence(&self, bucket: i64, clock: &Clock) -> Option<(u64, i64)> {
        let bin = self.0.get(&Bucket(bucket)).filter(|bin| bin.latest != ONLY_TRIP_ENDS)?;
        Some((bin.rows, clock.start(Bucket(bucket + 1)).as_second() - bin.latest))
    }

    /// Returns the last bucket, up to `last`, that holds more than the ends of trips.
    ///
    /// Files of trips are cut by when the trips start, so later buckets lack most of their rows.
    /// It takes some days of data to tell that; with less, `last` is returned.
    pub(crate) fn last_start(&self, first: i64, last: i64, clock: &Clock) -> i64 {
        let has_enough_data =
            |start: &i64| (start - first) * clock.frequency().seconds() >= 4 * DAY;
        let starts =
            self.0.iter().filter(|(bucket, bin)| bucket.0 <= last && bin.latest != ONLY_TRIP_ENDS);
        starts.map(|(bucket, _)| bucket.0).max().filter(has_enough_data).unwrap_or(last)
    }

    /// Returns whether the data stops part of the way through a bucket. That is so if the bucket
    /// has fewer rows than is usual at its time of day, and falls silent well before any such
    /// bucket did.
    pub(crate) fn is_unfinished(&self, bucket: i64, clock: &Clock) -> bool {
        let Some((rows, silence)) = self.rows_and_silence(bucket, clock) else { return false };
        let per_day = (DAY / clock.frequency().seconds()).max(1);
        let earlier =
            (1..=14).filter_map(|back| self.rows_and_silence(bucket - back * per_day, clock));
        let (mut usual_rows, silences): (Vec<u64>, Vec<i64>) = earlier.unzip();
        usual_rows.sort_unstable();
        silences.len() >= 4
            && rows < usual_rows[usual_rows.len() / 2]
            && silences.iter().all(|usual| 2 * silence > 3 * usual)
            && 50 * silence > clock.frequency().seconds()
    }
}
