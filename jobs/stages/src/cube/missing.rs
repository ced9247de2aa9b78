//! What an empty bucket means: that nothing happened, or that no one was counting.

use std::cmp::Reverse;
use std::ops::Range;

use itertools::Itertools;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use wherecast_crds::Missing;
use wherecast_cube::{Aggregate, Gap};
use wherecast_models::{Form, Pool};
use wherecast_report::counted;

use crate::Job;
use crate::cube::Cube;
use crate::cube::index::Index;
use crate::cube::schedule::Schedule;

/// The rules for one run's empty buckets.
pub(crate) struct Absence {
    rule: Missing,
    /// Stretches in which the whole input is missing.
    gaps: Vec<Gap>,
    /// For each bucket, whether it has no row.
    silent: Vec<bool>,
    /// Whether a cell exists only from its first row on.
    has_installations: bool,
    /// Hindsight may be used only on what ends before this bucket, where the backtest begins.
    settled: usize,
}

impl Absence {
    pub(crate) fn new(job: &Job, cube: &Cube, settled: usize) -> Self {
        let mut schedule = Schedule::default();
        cube.index.buckets[..settled].iter().for_each(|bucket| schedule += bucket.schedule);
        let given = job.spec.target.missing;
        let rule = job.saved().map(|saved| saved.training.missing).or(given).unwrap_or(
            match job.aggregate {
                Aggregate::Count => Missing::Zero,
                Aggregate::Sum if !schedule.is_kept() => Missing::Zero,
                _ => Missing::Skip,
            },
        );
        let gaps = if given == Some(Missing::Zero) {
            Vec::new()
        } else {
            let all = Gap::find(&cube.index.rows(), job.clock.step()).into_iter();
            all.filter_map(|gap| gap.after(cube.index.skipped())).collect()
        };
        Self {
            rule,
            gaps,
            silent: cube.index.buckets.iter().map(|bucket| bucket.rows == 0).collect(),
            has_installations: given.is_none() && job.spec.space.places.is_some(),
            settled,
        }
    }

    pub(crate) fn rule(&self) -> Missing {
        self.rule
    }

    pub(crate) fn is_zero(&self) -> bool {
        self.rule == Missing::Zero
    }

    /// Several cells as one series. Totals make sense only where all cells are always counted. Elsewhere
    /// an outage would look like a lull.
    pub(crate) fn pooled(&self, pool: &Pool, form: Form) -> Vec<f64> {
        let is_counted = form == Form::Multiplicative && self.is_zero();
        let mut values = if is_counted { pool.totals() } else { pool.means() };
        self.hide_gaps(&mut values);
        values
    }

    /// Marks the gaps as missing in a series that the models will see. In the backtest they cannot
    /// know how long a silence will last, so any is hidden from where it becomes suspect.
    pub(crate) fn hide_gaps(&self, values: &mut [f64]) {
        for gap in &self.gaps {
            match gap.confirmed {
                Some(bucket) if bucket < self.settled => values[gap.start..gap.end].fill(f64::NAN),
                _ if gap.end < self.settled => {}
                _ => values[gap.suspected..gap.end].fill(f64::NAN),
            }
        }
    }

    /// Whether a bucket has no row anywhere, so that later data may show it to have been missing.
    pub(crate) fn may_be_gap(&self, bucket: usize) -> bool {
        self.silent.get(bucket).is_some_and(|&is_silent| is_silent)
    }

    fn confirmed_gaps(&self) -> impl Iterator<Item = Range<usize>> {
        self.gaps.iter().filter(|gap| gap.confirmed.is_some()).map(|gap| gap.start..gap.end)
    }

    /// Whether a cell that has never held data is zero throughout.
    pub(crate) fn is_zero_everywhere(&self) -> bool {
        self.is_zero() && !self.has_installations
    }

    /// The bucket from which a cell's empty buckets are zeros.
    fn zeros_from(&self, first: Option<usize>) -> usize {
        match first {
            _ if self.is_zero_everywhere() => 0,
            Some(first) if self.is_zero() => first,
            _ => usize::MAX,
        }
    }

    fn with_zeros(&self, (first, data): (usize, &[(usize, f64)]), buckets: usize) -> Vec<f64> {
        let mut values = vec![0.0; buckets];
        values[..buckets.min(self.zeros_from(Some(first)))].fill(f64::NAN);
        data.iter().for_each(|&(bucket, value)| values[bucket] = value);
        values
    }

    /// A cell's series as it is scored, from its first bucket and those that hold data.
    pub(crate) fn actual(&self, data: (usize, &[(usize, f64)]), buckets: usize) -> Vec<f64> {
        let mut actual = self.with_zeros(data, buckets);
        self.confirmed_gaps().for_each(|gap| actual[gap].fill(f64::NAN));
        actual
    }

    /// The values of several cells' series as they are scored, without making those series.
    pub(crate) fn scored_pool<'a>(
        &self,
        cells: impl Iterator<Item = &'a [(usize, f64)]>,
        buckets: usize,
    ) -> Pool {
        let (mut pool, mut starts) = (Pool::new(buckets), Vec::new());
        for data in cells {
            data.iter().for_each(|&(bucket, value)| pool.add(bucket, value));
            starts.push(self.zeros_from(data.first().map(|(first, _)| *first)));
        }
        if self.is_zero() {
            starts.sort_unstable();
            (0..buckets).for_each(|bucket| {
                pool.set_cells(bucket, starts.partition_point(|&start| start <= bucket) as u32)
            });
            self.confirmed_gaps().flatten().for_each(|bucket| pool.set_cells(bucket, 0));
        }
        pool
    }

    /// How many values are not missing, in so many cells among which are all those of the index.
    pub(crate) fn values_in(&self, index: &Index, cells: usize) -> usize {
        if !self.is_zero() {
            return index.cells.iter().map(|info| info.entries).sum();
        }
        let from = |first| {
            let start = self.zeros_from(first).min(index.axis.buckets);
            let lost: usize =
                self.confirmed_gaps().map(|gap| (gap.start.max(start)..gap.end).len()).sum();
            index.axis.buckets - start - lost
        };
        index.cells.iter().map(|info| from(Some(info.first))).sum::<usize>()
            + (cells - index.cells.len()) * from(None)
    }

    /// A cell's series as it was known at the time: no bucket is judged by what came after the backtest began.
    pub(crate) fn known(&self, data: (usize, &[(usize, f64)]), buckets: usize) -> Vec<f64> {
        let mut values = self.with_zeros(data, buckets);
        self.hide_gaps(&mut values);
        values
    }

    /// That series, and the same with any gaps filled. `last` is the last value before a saved state.
    pub(crate) fn series(
        &self,
        (first, data): (usize, &[(usize, f64)]),
        last: Option<f64>,
        buckets: usize,
    ) -> (Vec<f64>, Vec<f64>) {
        let known = self.known((first, data), buckets);
        let mut values = known.clone();
        if self.interpolates() {
            values[..data.first().map_or(buckets, |entry| entry.0)].fill(last.unwrap_or(f64::NAN));
            self.interpolate(&mut values);
        }
        (known, values)
    }

    pub(crate) fn interpolates(&self) -> bool {
        self.rule == Missing::Interpolate
    }

    /// Draws a line across each gap that closes before the backtest. A later one may have an origin inside
    /// it, so it keeps the value before it instead.
    pub(crate) fn interpolate(&self, values: &mut [f64]) {
        let present = values.iter().copied().enumerate().filter(|(_, value)| !value.is_nan());
        let ends: Vec<(usize, f64)> = present.chain([(values.len(), f64::NAN)]).collect();
        for ((from, low), (to, high)) in ends.into_iter().tuple_windows() {
            let slope = if to < self.settled { (high - low) / (to - from) as f64 } else { 0.0 };
            (from + 1..to).for_each(|bucket| values[bucket] = low + slope * (bucket - from) as f64);
        }
    }

    pub(crate) fn report(&self, job: &Job, cube: &Cube) -> Report {
        let stretch = |range: Range<usize>| {
            let [start, end] = [range.start, range.end].map(|position| cube.start(job, position));
            Stretch { cell: None, start, end }
        };
        let (cells, buckets) = (|| cube.index.cells.iter(), cube.index.axis.buckets);
        let outages = || cells().filter(|_| !self.is_zero());
        let longest = outages()
            .map(|info| (info.cell(), info.longest_silence(buckets)))
            .filter(|(_, range)| !range.is_empty());
        let longest = longest.k_smallest_by_key(5, |(cell, range)| (Reverse(range.len()), *cell));
        Report {
            rule: self.rule,
            gaps: self.confirmed_gaps().map(stretch).collect(),
            late_cells: cells()
                .filter(|info| info.first > 0 && (self.has_installations || !self.is_zero()))
                .count() as u64,
            outage_buckets: outages()
                .map(|info| (buckets - info.first - info.entries) as u64)
                .sum(),
            longest_outages: longest
                .map(|(cell, range)| Stretch {
                    cell: Some(cube.cells.name(cell)),
                    ..stretch(range)
                })
                .collect(),
        }
    }
}

/// The manifest's account of what is missing.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Report {
    rule: Missing,
    gaps: Vec<Stretch>,
    /// The cells whose history begins after the axis does.
    late_cells: u64,
    /// The empty buckets after cells' first rows, if they are not taken for zeros.
    outage_buckets: u64,
    longest_outages: Vec<Stretch>,
}

#[derive(Serialize, Deserialize)]
struct Stretch {
    #[serde(skip_serializing_if = "Option::is_none")]
    cell: Option<String>,
    start: Timestamp,
    end: Timestamp,
}

impl Report {
    pub(crate) fn notes(&self, job: &Job) -> Vec<String> {
        let during = |stretch: &Stretch| job.during(stretch.start, stretch.end);
        let gaps = self.gaps.iter().take(5).map(|gap| {
            format!(
                "there is no event anywhere {}; that counts as missing, not as zero",
                during(gap)
            )
        });
        let more = self.gaps.get(5..).filter(|rest| !rest.is_empty()).map(|rest| {
            format!("the manifest lists {}", counted(rest.len() as u64, "more such gap"))
        });
        let late = (self.late_cells > 0).then(|| {
            format!(
                "the time before the first row counts as missing for {}",
                counted(self.late_cells, "cell")
            )
        });
        let outages = self.longest_outages.first().map(|longest| {
            let cell = longest.cell.as_deref().unwrap_or_default().replace(char::is_control, " ");
            format!(
                "cells lack a value in {}; the longest outage is of `{cell}` {}",
                counted(self.outage_buckets, "bucket"),
                during(longest)
            )
        });
        // Where no track passes there is no speed, and nothing is wrong.
        let of_cells = late.into_iter().chain(outages).filter(|_| !job.has_tracks());
        gaps.chain(more).chain(of_cells).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn gaps_are_bridged_only_where_no_origin_of_the_backtest_could_see_the_far_side() {
        let absence = Absence {
            rule: Missing::Interpolate,
            gaps: Vec::new(),
            silent: Vec::new(),
            has_installations: false,
            settled: 6,
        };
        let (actual, values) = absence.series((1, &[(1, 3.0), (4, 9.0), (7, 0.0)]), None, 9);
        assert_eq!(values[1..], [3.0, 5.0, 7.0, 9.0, 9.0, 9.0, 0.0, 0.0]);
        assert!(values[0].is_nan() && actual.iter().filter(|value| !value.is_nan()).count() == 3);
    }
}
