//! Where history begins and ends.

use foldhash::HashMap;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::bucket::DAY;
use crate::{Bucket, Clock, Reason, RowCounts};

/// How many rows each bucket holds, and when the last of them happened.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Activity(#[serde(serialize_with = "in_order")] HashMap<Bucket, Busy>);

fn in_order<S: serde::Serializer>(
    map: &HashMap<Bucket, Busy>,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    serializer.collect_map(map.iter().collect::<std::collections::BTreeMap<_, _>>())
}

/// Rows, and the POSIX second of the latest.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
struct Busy(u64, i64);

/// In place of that second, where only trips end. It says nothing of how far the data goes.
const ONLY_ENDS: i64 = i64::MIN;

impl Activity {
    /// Adds some rows, of which the latest was at a POSIX second.
    pub fn note(&mut self, bucket: Bucket, rows: u64, latest: i64) {
        self.add(bucket, Busy(rows, latest));
    }

    pub(crate) fn note_end_of_trip(&mut self, bucket: Bucket) {
        self.add(bucket, Busy(1, ONLY_ENDS));
    }

    /// Adds the activity of another part of the input.
    pub fn merge(&mut self, other: &Self) {
        other.0.iter().for_each(|(&bucket, &busy)| self.add(bucket, busy));
    }

    /// The rows of each bucket that has any, in no order.
    pub fn rows(&self) -> impl Iterator<Item = (Bucket, u64)> {
        self.0.iter().map(|(&bucket, busy)| (bucket, busy.0))
    }

    /// Forgets all before a bucket.
    pub fn keep_from(&mut self, first: Bucket) {
        self.0.retain(|&bucket, _| bucket >= first);
    }

    fn add(&mut self, bucket: Bucket, Busy(rows, latest): Busy) {
        let busy = self.0.entry(bucket).or_insert(Busy(0, latest));
        *busy = Busy(busy.0 + rows, busy.1.max(latest));
    }

    /// The rows of a bucket, and the seconds from the last of them to the bucket's end.
    fn ending(&self, bucket: i64, clock: &Clock) -> Option<(u64, i64)> {
        let Busy(rows, latest) = self.0.get(&Bucket(bucket)).filter(|busy| busy.1 != ONLY_ENDS)?;
        Some((*rows, clock.start(Bucket(bucket + 1)).as_second() - latest))
    }

    /// Files of trips are cut by when those start, so the buckets after the last start lack most of
    /// their rows. That takes some days of data to tell.
    fn last_start(&self, first: i64, last: i64, clock: &Clock) -> i64 {
        let is_telling = |start: &i64| (start - first) * clock.step().seconds() >= 4 * DAY;
        let starts = self.0.iter().filter(|(bucket, busy)| bucket.0 <= last && busy.1 != ONLY_ENDS);
        starts.map(|(bucket, _)| bucket.0).max().filter(is_telling).unwrap_or(last)
    }

    /// Whether the data stops part of the way through a bucket: it has fewer rows than is usual at
    /// that time of day, and falls silent well before any such bucket did.
    fn is_unfinished(&self, bucket: i64, clock: &Clock) -> bool {
        let Some((rows, silence)) = self.ending(bucket, clock) else { return false };
        let per_day = (DAY / clock.step().seconds()).max(1);
        let earlier = (1..=14).filter_map(|back| self.ending(bucket - back * per_day, clock));
        let (mut usual_rows, silences): (Vec<u64>, Vec<i64>) = earlier.unzip();
        usual_rows.sort_unstable();
        silences.len() >= 4
            && rows < usual_rows[usual_rows.len() / 2]
            && silences.iter().all(|usual| 2 * silence > 3 * usual)
            && 50 * silence > clock.step().seconds()
    }
}

/// The buckets of history.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Axis {
    /// The first bucket.
    pub first: Bucket,
    /// How many there are.
    pub buckets: usize,
}

impl Axis {
    /// Finds the axis, taking each end from the data unless it is given. Rows left off it are
    /// withdrawn from `rows`.
    pub fn find(
        activity: &Activity,
        clock: &Clock,
        (start, end): (Option<Timestamp>, Option<Timestamp>),
        rows: &mut RowCounts,
    ) -> Option<Self> {
        let mut counts: Vec<(i64, u64)> =
            activity.0.iter().map(|(bucket, busy)| (bucket.0, busy.0)).collect();
        counts.sort_unstable();
        let (first, last) = without_strays(&counts, (DAY / clock.step().seconds()).max(2))?;
        let first = start.map_or(first, |start| clock.bucket(start).0);
        let started = activity.last_start(first, last, clock);
        let unfinished = match end.map(|end| clock.bucket(end).0) {
            Some(end) => end..end + 1,
            None if activity.is_unfinished(started, clock) => started..last + 1,
            None => started + 1..last + 1,
        };
        let end = unfinished.start;
        for &(bucket, count) in counts.iter().filter(|(bucket, _)| !(first..end).contains(bucket)) {
            let cut_short = unfinished.contains(&bucket);
            rows.withdraw(
                count,
                if cut_short { Reason::UnfinishedBucket } else { Reason::StrayTime },
            );
        }
        (rows.kept > 0).then_some(Self { first: Bucket(first), buckets: (end - first) as usize })
    }

    /// The bucket at a position, which may lie beyond the end.
    pub fn bucket(&self, position: usize) -> Bucket {
        Bucket(self.first.0 + position as i64)
    }

    /// The position of a bucket, if it is on the axis.
    #[inline]
    pub fn position(&self, bucket: Bucket) -> Option<usize> {
        usize::try_from(bucket.0 - self.first.0).ok().filter(|&position| position < self.buckets)
    }
}

/// The first and last bucket of the body of the data, given each bucket's rows in order.
///
/// The middle 90% of the rows always belong. What lies beyond is cut into groups at gaps far longer
/// than any in the middle. A group belongs if it fills the stretch it adds at a twentieth of the
/// middle's rate or more: so data after a missing week stays, and a mistyped year does not. The
/// first rows after an outage belong too: they come at about the middle's rate, and the outage is shorter than it.
fn without_strays(counts: &[(i64, u64)], shortest_gap: i64) -> Option<(i64, i64)> {
    let total: u64 = counts.iter().map(|(_, rows)| rows).sum();
    let mut seen = 0;
    let cumulative: Vec<u64> = counts
        .iter()
        .map(|(_, rows)| {
            seen += rows;
            seen
        })
        .collect();
    let low = cumulative.iter().position(|&seen| seen > total / 20)?;
    let high = cumulative.iter().position(|&seen| seen >= total - total / 20)?;
    let middle = &counts[low..=high];
    let long_gap =
        middle.windows(2).map(|pair| 3 * (pair[1].0 - pair[0].0)).fold(shortest_gap, i64::max);
    let span = counts[high].0 - counts[low].0 + 1;
    let rate = total as f64 / span as f64;

    let reach = |outward: &[(i64, u64)]| {
        let groups = outward.chunk_by(|a, b| (a.0 - b.0).abs() <= long_gap).enumerate();
        groups.fold(outward[0].0, |edge, (index, group)| {
            let far_end = group[group.len() - 1].0;
            let rows: u64 = group.iter().map(|(_, rows)| rows).sum();
            let belongs = index == 0 || 20.0 * rows as f64 >= rate * (far_end - edge).abs() as f64;
            let (outage, length) = (group[0].0 - edge, (far_end - group[0].0 + 1) as f64);
            let is_back =
                (1..=span).contains(&outage) && rows >= 2 && 10.0 * rows as f64 >= rate * length;
            if belongs || is_back { far_end } else { edge }
        })
    };
    let backward: Vec<_> = counts[..=low].iter().rev().copied().collect();
    Some((reach(&backward), reach(&counts[high..])))
}

#[cfg(test)]
mod tests {
    use jiff::tz::TimeZone;

    use super::*;
    use crate::Step;

    const HOUR: i64 = 3600;
    const YEAR: i64 = 365 * DAY;

    /// Events `every` so many seconds.
    fn events(from: i64, to: i64, every: usize) -> Vec<i64> {
        (from..to).step_by(every).collect()
    }

    /// The first and the end hour of the hourly axis, and the rows dropped.
    fn find(
        times: &[Vec<i64>],
        start: Option<i64>,
        end: Option<i64>,
    ) -> (i64, i64, Vec<(Reason, u64)>) {
        let clock = Clock::new(Step::Seconds(HOUR), TimeZone::UTC);
        let instant = |second| Timestamp::from_second(second).unwrap();
        let (mut activity, mut rows) = (Activity::default(), RowCounts::default());
        for &second in times.iter().flatten() {
            activity.note(clock.bucket(instant(second)), 1, second);
            rows.count(Ok(()));
        }
        let axis = Axis::find(&activity, &clock, (start.map(instant), end.map(instant)), &mut rows)
            .unwrap();
        (axis.first.0, axis.bucket(axis.buckets).0, rows.dropped.into_iter().collect())
    }

    #[test]
    fn stray_years_and_days_on_either_side_are_left_off() {
        let strays = vec![-20 * YEAR, -YEAR, 33 * DAY, 60 * YEAR];
        let found = find(&[events(0, 30 * DAY, 60), strays], None, None);
        assert_eq!(found, (0, 720, vec![(Reason::StrayTime, 4)]));
    }

    #[test]
    fn recent_data_after_a_missing_week_stays() {
        let times = [events(0, 100 * DAY, 600), events(107 * DAY, 109 * DAY, 600), vec![60 * YEAR]];
        assert_eq!(find(&times, None, None), (0, 109 * 24, vec![(Reason::StrayTime, 1)]));
    }

    #[test]
    fn a_handful_of_rows_all_stay() {
        assert_eq!(find(&[vec![0, 10, 5 * DAY, 90 * DAY]], None, None), (0, 90 * 24 + 1, vec![]));
    }

    #[test]
    fn a_half_finished_last_bucket_is_left_off() {
        for (every, rows) in [(60, 30), (900, 2)] {
            let found = find(&[events(0, 10 * DAY + HOUR / 2, every)], None, None);
            assert_eq!(found, (0, 240, vec![(Reason::UnfinishedBucket, rows)]));
        }
    }

    #[test]
    fn readings_stamped_with_their_buckets_start_are_finished() {
        assert_eq!(find(&[events(0, 10 * DAY, 3600)], None, None), (0, 240, vec![]));
    }

    #[test]
    fn given_ends_are_kept_but_one_inside_a_bucket_leaves_it_unfinished() {
        let times = [vec![-YEAR], events(0, 10 * DAY + 600, 60)];
        assert_eq!(find(&times, Some(-YEAR), Some(YEAR)), (-8760, 8760, vec![]));
        let found = find(&times[1..], Some(0), Some(10 * DAY + 600));
        assert_eq!(found, (0, 240, vec![(Reason::UnfinishedBucket, 10)]));
    }
}
