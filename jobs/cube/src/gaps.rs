//! Periods with no event anywhere that are far longer than chance allows. A missing month's file
//! makes a gap, and a quiet night does not.

use crate::Frequency;
use crate::bucket::DAY;

/// With this many rows expected, the chance of seeing none is about one in ten million million.
const MIN_EXPECTED_ROWS: u64 = 30;
/// This many earlier weeks must all have been busy at the same times.
const WEEKS: usize = 3;

/// A period without rows in which many were expected.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Gap {
    /// The position of the gap's first bucket.
    pub start: usize,
    /// The position by which many rows were overdue, judging only by earlier buckets.
    pub suspected: usize,
    /// The position by which the gap had also lasted over a day, or `None` if it ended sooner and
    /// was only a lull.
    pub confirmed: Option<usize>,
    /// The position after the gap's last bucket.
    pub end: usize,
}

impl Gap {
    /// Returns the gap on an axis that omits the first `skipped` buckets, or `None` if nothing of
    /// it remains.
    pub fn after(self, skipped: usize) -> Option<Self> {
        let [start, suspected, end] =
            [self.start, self.suspected, self.end].map(|at| at.saturating_sub(skipped));
        let confirmed = self.confirmed.map(|at| at.saturating_sub(skipped));
        (end > 0).then_some(Self { start, suspected, confirmed, end })
    }

    /// Finds gaps and lulls, given the number of rows in each bucket.
    ///
    /// A silence is a gap if it lasts over a day, and the same times in each of the last few weeks
    /// held many rows. So nights and weekends that are always quiet are not gaps, nor is the calm
    /// after a burst. Over a day of silence before the first row is a gap too.
    pub fn find(rows: &[u64], frequency: Frequency) -> Vec<Self> {
        let min_length = (DAY / frequency.seconds()) as usize + 1;
        let week = ((7 * DAY / frequency.seconds()) as usize).max(1);
        let mut gaps = Vec::<Self>::new();
        let mut start = 0;
        for run in rows.chunk_by(|a, b| (*a == 0) == (*b == 0)) {
            let end = start + run.len();
            if run[0] == 0 {
                let is_whole = |&first: &usize| {
                    let mut overlapping = gaps
                        .iter()
                        .rev()
                        .take_while(|gap| gap.end > first)
                        .filter(|gap| gap.start < first + week);
                    overlapping.all(|gap| gap.confirmed.is_none())
                };
                let weeks = (1..).map_while(|back| start.checked_sub(back * week)).filter(is_whole);
                let mut expected: Vec<(usize, u64)> =
                    weeks.take(WEEKS).map(|first| (first, 0)).collect();
                let overdue = (0..run.len()).position(|offset| {
                    for (first, total) in &mut expected {
                        *total += rows[*first + offset % week];
                    }
                    let min_total = expected.iter().map(|(_, total)| *total).min();
                    start == 0 || min_total >= Some(MIN_EXPECTED_ROWS)
                });
                gaps.extend(overdue.map(|offset| {
                    let confirmed =
                        Some(start + offset.max(min_length - 1)).filter(|&bucket| bucket < end);
                    Self { start, suspected: start + offset, confirmed, end }
                }));
            }
            start = end;
        }
        gaps
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn find(rows: impl Fn(usize) -> u64) -> Vec<(usize, usize, usize)> {
        let rows: Vec<u64> = (0..24 * 100).map(rows).collect();
        Gap::find(&rows, Frequency::Seconds(3600))
            .iter()
            .filter_map(|gap| Some((gap.start, gap.confirmed?, gap.end)))
            .collect()
    }

    #[test]
    fn missing_days_are_gaps_each_time_they_happen() {
        let is_missing = |hour| {
            [0..48, 300..320, 500..1220, 1300..1400, 2300..2400]
                .iter()
                .any(|days| days.contains(&hour))
        };
        assert_eq!(
            find(|hour| if is_missing(hour) { 0 } else { 5 }),
            [(0, 24, 48), (500, 524, 1220), (1300, 1324, 1400), (2300, 2324, 2400)]
        );
    }

    #[test]
    fn nights_weekends_sparse_data_and_the_calm_after_a_burst_are_none() {
        assert_eq!(find(|hour| if hour % 24 < 10 && hour / 24 % 7 < 5 { 900 } else { 0 }), []);
        assert_eq!(find(|hour| u64::from(hour % 211 == 0)), []);
        assert_eq!(
            find(|hour| if (1000..1100).contains(&hour) {
                500
            } else {
                u64::from(hour % 300 == 0)
            }),
            []
        );
    }
}
