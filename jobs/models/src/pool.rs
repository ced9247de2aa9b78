//! This module pools several cells into one series, in which no one cell has much weight.
//!
//! What is pooled is how each cell stands against its own slow mean. So a cell that is missing or new
//! moves nothing, and a river counts as much as a brook. Sparse counts are weighted by their events, and
//! busy ones about equally. In each bucket, the cell that stands highest counts as no higher than the
//! next, and likewise the lowest.

use serde::{Deserialize, Serialize};

use crate::{Decomposition, ScreenConfig, ScreenedSeries};

/// A cell's weight stops growing with its size at about this many events in a bucket.
const MAX_EVENTS: f64 = 30.0;
/// A count may be this many events out of line by chance, besides the root of what is expected.
const SLACK: f64 = 5.0;
/// No cell stands further out than this, so that taking it out of a sum leaves the others' digits.
const MAX_DEVIATION: f64 = 1e6;

/// `Contribution` holds one cell's part in a bucket, in its own unit.
#[derive(Clone, Copy, Default)]
struct Contribution {
    value: f64,
    usual: f64,
    weight: f64,
}

/// `Outermost` holds the cell that stands furthest out on one side, and how far out it and the next
/// one stand.
#[derive(Clone, Copy)]
struct Outermost {
    part: Contribution,
    first: f64,
    second: f64,
}

impl Outermost {
    const NONE: Self = Self {
        part: Contribution { value: 0.0, usual: 0.0, weight: 0.0 },
        first: f64::MIN,
        second: f64::MIN,
    };

    fn offer(&mut self, part: Contribution, deviation: f64) {
        if deviation > self.first {
            *self = Self { part, first: deviation, second: self.first };
        } else {
            self.second = self.second.max(deviation);
        }
    }
}

#[derive(Clone, Copy, Default)]
struct Totals {
    values: f64,
    usual: f64,
    weight: f64,
    cells: u32,
    unweighted: f64,
}

/// `ScreenedPool` holds the cells of a neighbourhood, an area or the region, bucket by bucket.
pub struct ScreenedPool {
    config: ScreenConfig,
    totals: Vec<Totals>,
    /// `outermost` holds the highest cell and the lowest. The deviations of the lowest are negated.
    outermost: Vec<[Outermost; 2]>,
}

/// `SlowMean` holds the slow mean of the region's series between two buckets. This is a stored
/// format.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct SlowMean {
    mean: f64,
    weight: f64,
    /// `first` is what the first value of counts is taken to be. It sets the scale of all later
    /// ones.
    first: f64,
}

/// `RegionSeries` holds the region as one series, in the run's unit.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct RegionSeries {
    /// A value is NaN where no cell has one.
    pub values: Vec<f64>,
    /// `usual` holds, for each bucket, the slow mean of the values before it.
    pub usual: Vec<f64>,
}

impl ScreenedPool {
    /// Returns an empty pool.
    pub fn new(config: ScreenConfig, buckets: usize) -> Self {
        Self {
            config,
            totals: vec![Totals::default(); buckets],
            outermost: vec![[Outermost::NONE; 2]; buckets],
        }
    }

    /// Adds a cell.
    pub fn add(&mut self, cell: &ScreenedSeries) {
        let per_unit = cell.unit.recip();
        let buckets = self.totals.iter_mut().zip(&mut self.outermost);
        let cell_buckets = cell.values.iter().zip(&cell.usual).zip(&cell.weights);
        for ((totals, [highest, lowest]), ((value, usual), &weight)) in buckets.zip(cell_buckets) {
            let mut part = Contribution {
                value: value * per_unit,
                usual: usual * per_unit,
                weight: weight.into(),
            };
            // A count that has not begun must leave no trace.
            let is_before_first_event = self.config.decomposition == Decomposition::Multiplicative
                && part.value + part.usual == 0.0;
            if value.is_nan()
                || weight == 0.0
                || (is_before_first_event && !self.config.are_readings)
            {
                continue;
            }
            if self.config.decomposition == Decomposition::Additive {
                part.value = (part.value - part.usual).clamp(-MAX_DEVIATION, MAX_DEVIATION);
                part.usual = 0.0;
                highest.offer(part, part.value);
                lowest.offer(part, -part.value);
            } else {
                part.value = part.value.min(MAX_DEVIATION * (part.usual + 1.0));
                part.weight *= MAX_EVENTS / (MAX_EVENTS + part.usual);
                if part.value > SLACK {
                    highest.offer(part, (part.value - SLACK) / (part.usual + 0.01));
                }
                if part.usual > 1.0 {
                    lowest.offer(part, -(part.value + SLACK) / part.usual);
                }
            }
            totals.values += part.weight * part.value;
            totals.usual += part.weight * part.usual;
            totals.weight += part.weight;
            totals.cells += 1;
            totals.unweighted += part.value.min(MAX_DEVIATION);
        }
    }

    /// Returns the weighted total of a bucket's values, with the outermost drawn in.
    fn total(&self, bucket: usize) -> f64 {
        let Totals { values, usual, cells, .. } = self.totals[bucket];
        if cells < 2 {
            return values;
        }
        let excess = |Outermost { part, second, .. }: Outermost, side: f64| {
            if part.weight == 0.0 {
                return 0.0;
            }
            let allowed = match self.config.decomposition {
                Decomposition::Additive => part.usual + side * second,
                Decomposition::Multiplicative => {
                    let others_ratio = (values - part.weight * part.value)
                        / (usual - part.weight * part.usual + 1e-9);
                    let expected = (side * second.max(side * others_ratio) * part.usual).max(0.0);
                    expected + side * (SLACK + expected.sqrt())
                }
            };
            side * part.weight * (side * (part.value - allowed)).max(0.0)
        };
        let [highest, lowest] = self.outermost[bucket];
        // Of two cells, the odd one is the one that is further from its slow mean.
        let distance = |Contribution { value, usual, .. }| match self.config.decomposition {
            Decomposition::Multiplicative => ((value + SLACK) / (usual + SLACK)).ln().abs(),
            Decomposition::Additive => (value - usual).abs(),
        };
        if cells > 2 {
            values - excess(highest, 1.0) - excess(lowest, -1.0)
        } else if distance(highest.part) > distance(lowest.part) {
            values - excess(highest, 1.0)
        } else {
            values - excess(lowest, -1.0)
        }
    }

    /// Returns a slow mean, moved as the cells stand against theirs. It is NaN if none has a value.
    fn moved(&self, bucket: usize, mean: f64) -> f64 {
        let Totals { usual, weight, .. } = self.totals[bucket];
        match self.config.decomposition {
            Decomposition::Multiplicative if usual > 0.0 => mean * self.total(bucket) / usual,
            Decomposition::Multiplicative => f64::NAN,
            Decomposition::Additive => mean + (self.total(bucket) - usual) / weight,
        }
    }

    /// Returns the region's slow mean before the first bucket. It gives counts the scale of their
    /// totals before the backtest.
    pub fn start(&self, is_missing: impl Fn(usize) -> bool) -> SlowMean {
        let start = SlowMean { mean: 0.0, weight: 0.0, first: 1.0 };
        let values = self.region(start, is_missing).0.values;
        let mut pooled = 0.0;
        let mut plain = 0.0;
        for (value, totals) in values.iter().zip(&self.totals).take(self.config.cutoff) {
            if !value.is_nan() {
                pooled += value;
                plain += totals.unweighted;
            }
        }
        SlowMean { first: if pooled > 0.0 && plain > 0.0 { plain / pooled } else { 1.0 }, ..start }
    }

    /// Returns the series of the whole region, and its slow mean at the checkpoint. That mean
    /// follows the series as each cell's follows its own, so together they give back the level that
    /// the ratios lack.
    pub fn region(
        &self,
        mut slow: SlowMean,
        is_missing: impl Fn(usize) -> bool,
    ) -> (RegionSeries, SlowMean) {
        let buckets = self.totals.len();
        let mut series =
            RegionSeries { values: vec![f64::NAN; buckets], usual: vec![0.0; buckets] };
        let mut at_checkpoint = slow;
        let decay = self.config.slow_decay();
        for bucket in self.config.resumed..buckets {
            if bucket == self.config.checkpoint {
                at_checkpoint = slow;
            }
            let value = if is_missing(bucket) { f64::NAN } else { self.region_value(bucket, slow) };
            series.values[bucket] = value;
            series.usual[bucket] =
                if slow.weight > 0.0 || value.is_nan() { slow.mean } else { value };
            slow.weight *= decay;
            if !value.is_nan() {
                slow.weight += 1.0;
                slow.mean += (value - slow.mean) / slow.weight;
            }
        }
        (series, at_checkpoint)
    }

    /// Returns the region's value in a bucket, given its slow mean before that bucket.
    fn region_value(&self, bucket: usize, slow: SlowMean) -> f64 {
        let Totals { values, cells, .. } = self.totals[bucket];
        let is_observed = cells > 0 || !self.config.are_readings;
        match self.config.decomposition {
            Decomposition::Multiplicative if slow.mean == 0.0 && values > 0.0 => slow.first,
            Decomposition::Multiplicative if slow.mean == 0.0 && is_observed => 0.0,
            Decomposition::Additive if slow.weight == 0.0 => 0.0,
            _ => self.moved(bucket, slow.mean),
        }
    }

    /// Returns the series of some part of the `region`, in the run's unit. Events are added up.
    /// Readings come and go, so they are given as the region would be if it stood as they do.
    pub fn area_series(&self, region: &RegionSeries) -> Vec<f64> {
        let value = |bucket: usize| {
            if region.values[bucket].is_nan() {
                f64::NAN
            } else if self.config.decomposition == Decomposition::Multiplicative
                && !self.config.are_readings
            {
                self.total(bucket)
            } else {
                self.moved(bucket, region.usual[bucket])
            }
        };
        (0..self.totals.len()).map(value).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{Town, screening};

    fn region(town: &Town) -> Vec<f64> {
        let config = ScreenConfig {
            are_readings: true,
            ..screening(town.decomposition, 3600, town.cells[0].len())
        };
        let mut pool = ScreenedPool::new(config, town.cells[0].len());
        town.cells
            .iter()
            .for_each(|cell| pool.add(&config.screen(cell.clone(), crate::ScreenStart::Scratch)));
        pool.region(SlowMean { mean: 0.0, weight: 0.0, first: 1.0 }, |_| false).0.values
    }

    /// Returns six cells of very different sizes, which all rise and fall together.
    fn in_step() -> Town {
        let level = |hour: usize| 2.0 + (hour as f64 / 9.0).sin() + hour as f64 / 300.0;
        let cell = |size: f64| (0..600).map(|hour| size * level(hour)).collect();
        Town { cells: [40.0, 90.0, 300.0, 700.0, 2e3, 9e3].map(cell).into(), ..Town::calm(3600, 1) }
    }

    fn assert_follows(region: &[f64], cell: &[f64], tolerance: f64) {
        for (hour, (region, value)) in region.iter().zip(cell).enumerate() {
            assert!((region / (value / cell[0]) - 1.0).abs() < tolerance, "{hour}");
        }
    }

    #[test]
    fn cells_that_move_together_give_their_common_series_back() {
        let town = in_step();
        assert_follows(&region(&town), &town.cells[0], 1e-9);
    }

    #[test]
    fn the_largest_cell_may_fall_silent_or_to_zero_or_grow_a_hundredfold() {
        for factor in [f64::NAN, 0.0, 100.0] {
            let mut town = in_step();
            town.cells[5][400..].iter_mut().for_each(|value| *value *= factor);
            assert_follows(&region(&town), &town.cells[0], 0.02);
        }
    }
}
