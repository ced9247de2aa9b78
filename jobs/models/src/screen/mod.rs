//! Each cell's values pass through the screen before any model or any other cell sees them.
//!
//! It knows nothing of seasons. It takes out only what no season could explain: codes for a failed
//! reading, values far outside the cell's range, and a sensor that is stuck.

mod range;
pub(crate) mod scale;

use serde::{Deserialize, Serialize};

pub(crate) use self::range::Limits;
use self::range::{ValueRange, is_sentinel};
use crate::leaders::MIN_EVENTS;
use crate::profile::sums::decay;
use crate::{BurstCounts, Decomposition};

/// This many outliers in a row are no fault, but a real surge.
const SURGE_LENGTH: u32 = 3;
/// A repeated value is held back once the chance of this many repeats is below this, before it can
/// pass for a new level. It is called stuck once that chance is far lower still, and there have
/// been `MIN_REPEATS`.
const SUSPECT_CHANCE: f64 = 2e-3;
const STUCK_CHANCE: f64 = 1e-12;
const MIN_REPEATS: u32 = 5;
/// Repeats are judged only after this many values.
const MIN_VALUES: u32 = 20;
/// A cell has its full weight in a pool once it has this many values.
const FULL_WEIGHT_VALUES: f64 = 8.0;

/// `ScreenConfig` holds what the screen needs to know of a run. Spans and positions are in buckets.
#[derive(Clone, Copy, Debug)]
pub struct ScreenConfig {
    /// `decomposition` says whether values relate to their profile by a ratio or by a difference.
    pub decomposition: Decomposition,
    /// `unit` is the size of one event or, in the additive decomposition, a typical cell's spread.
    pub unit: f64,
    /// `are_readings` says whether the values are readings of sensors, which can get stuck, and not
    /// totals of events.
    pub are_readings: bool,
    /// `seconds` says about how long a bucket lasts.
    pub seconds: i64,
    /// Hindsight may be used only before this bucket, where the backtest begins.
    pub cutoff: usize,
    /// `trained` is the end of the data that the models are trained on.
    pub trained: usize,
    /// `resumed` is the bucket where saved screens are taken up.
    pub resumed: usize,
    /// `checkpoint` is the bucket where this run saves its own screens.
    pub checkpoint: usize,
}

/// `FaultKind` says what is wrong with a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub enum FaultKind {
    /// The value is a code for a failed reading, such as -1 or 65535.
    Sentinel,
    /// The value is below zero, where values count something.
    Negative,
    /// The value is far outside the cell's range, and the next values are not.
    #[serde(rename = "Wild")]
    Outlier,
    /// The value is the same as many before it.
    Stuck,
    /// The value is a sum that lacks many of its readings.
    Incomplete,
}

/// A fault is a value that the models do not see.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Fault {
    /// `kind` says what is wrong.
    pub kind: FaultKind,
    /// `bucket` is where the fault lies on the time axis.
    pub bucket: usize,
    /// `value` is the faulty value, in the data's unit.
    pub value: f64,
}

enum Verdict {
    Good,
    /// The value is an outlier, and so were those before it.
    Surge,
    /// The value is left out but not reported, since it may well be chance.
    Suspect,
    Faulty(FaultKind),
}

/// `ScreenState` holds one cell's screen between two buckets. This is a stored format.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ScreenState {
    /// `unit` is the cell's own. `is_pooled` says whether it was known before the backtest, so that
    /// the cell may be pooled.
    unit: f64,
    is_pooled: bool,
    range: ValueRange,
    /// `usual` is the slow mean of the values, and `weight` is that mean's weight.
    usual: f64,
    weight: f64,
    last_good: Option<f64>,
    /// `last` is the last value, and `repeats` counts how many times in a row it has been repeated.
    last: Option<f64>,
    repeats: u32,
    /// `values` counts the values that are not zero, and `repeated` counts those of them that
    /// repeated the one before.
    values: u32,
    repeated: u32,
    #[serde(rename = "wild_in_a_row")]
    outliers_in_a_row: u32,
    /// `since_outlier` says how many buckets ago the last outlier was.
    #[serde(rename = "since_wild")]
    since_outlier: Option<u32>,
}

/// `ScreenStart` says what is known of a cell before its values are screened.
pub enum ScreenStart {
    /// Nothing is known, as in a run that trains.
    Scratch,
    /// The cell's screen was saved where the run resumes.
    Saved(ScreenState),
    /// The models were trained without the cell, and its first value is in this bucket.
    NewAt(usize),
}

/// `ScreenedSeries` holds one cell's values as they have been screened.
#[derive(Clone)]
pub struct ScreenedSeries {
    /// The values are in the data's unit. Faults are missing.
    pub(crate) values: Vec<f64>,
    /// For each bucket, `usual` holds the slow mean of the values before it, and `weights` holds
    /// the cell's weight in a pool.
    pub(crate) usual: Vec<f64>,
    pub(crate) weights: Vec<f32>,
    pub(crate) unit: f64,
    /// Each set of limits comes with the origin from which it holds.
    limits: Vec<(usize, Limits)>,
    /// `surges` lists the buckets in which a run of outliers came to be believed.
    pub(crate) surges: Vec<usize>,
    /// The faults are in time order.
    pub faults: Vec<Fault>,
    /// `state` is the screen at the checkpoint, unless the cell is new and begins later.
    pub state: Option<ScreenState>,
    /// `earlier` is the last good value before the run resumed.
    earlier: Option<f64>,
}

impl ScreenConfig {
    /// Returns what is left of the weight of a slow mean after one more bucket.
    pub(crate) fn slow_decay(&self) -> f64 {
        decay((120.0 * 86_400.0 / self.seconds as f64).max(12.0))
    }

    /// Screens a cell's values, which are in the data's unit.
    pub fn screen(&self, mut values: Vec<f64>, before: ScreenStart) -> ScreenedSeries {
        let is_new = matches!(before, ScreenStart::NewAt(_));
        let (mut screen, start) = match before {
            ScreenStart::Scratch => (ScreenState::new(self, &values), self.resumed),
            ScreenStart::Saved(screen) => (screen, self.resumed),
            ScreenStart::NewAt(first) => (ScreenState::for_new_cell(self), first),
        };
        let earlier = screen.last_good;
        let mut state = None;
        let mut limits = vec![(0, screen.range.limits(self.decomposition))];
        let mut usual = vec![0.0; values.len()];
        let mut weights = vec![0.0; values.len()];
        let mut faults = Vec::new();
        let mut surges = Vec::new();
        let decay = self.slow_decay();
        values[..start].fill(f64::NAN);
        for (bucket, value) in values.iter_mut().enumerate().skip(start) {
            if bucket == self.checkpoint && (bucket > start || !is_new) {
                state = Some(screen.clone());
            }
            screen.since_outlier = screen.since_outlier.map(|buckets| buckets + 1);
            match screen.classify(self, *value) {
                Verdict::Good => {}
                Verdict::Surge => surges.push(bucket),
                Verdict::Suspect => *value = f64::NAN,
                Verdict::Faulty(kind) => {
                    faults.push(Fault { kind, bucket, value: std::mem::replace(value, f64::NAN) });
                }
            }
            usual[bucket] = if screen.weight > 0.0 { screen.usual } else { *value };
            weights[bucket] = if screen.is_pooled {
                (screen.weight / FULL_WEIGHT_VALUES).clamp(0.01, 1.0) as f32
            } else {
                0.0
            };
            screen.weight *= decay;
            if value.is_nan() {
                continue;
            }
            screen.last_good = Some(*value);
            screen.weight += 1.0;
            screen.usual += (*value - screen.usual) / screen.weight;
            if screen.range.admit(*value) {
                limits.push((bucket + 1, screen.range.limits(self.decomposition)));
                limits.dedup_by_key(|(_, limits)| *limits);
            }
        }
        ScreenedSeries {
            values,
            usual,
            weights,
            unit: screen.unit,
            limits,
            surges,
            faults,
            state,
            earlier,
        }
    }
}

impl ScreenState {
    fn new(config: &ScreenConfig, values: &[f64]) -> Self {
        let before_test = &values[..config.cutoff];
        let own_unit = scale::spread(before_test);
        // A cell that begins during the backtest is not tested, so its later values may set its unit.
        let is_tested = before_test.iter().any(|value| !value.is_nan());
        let later_unit = || scale::spread(&values[..config.trained]).filter(|_| !is_tested);
        Self {
            unit: match config.decomposition {
                Decomposition::Multiplicative => config.unit,
                Decomposition::Additive => own_unit.or_else(later_unit).unwrap_or(config.unit),
            },
            is_pooled: config.decomposition == Decomposition::Multiplicative || own_unit.is_some(),
            range: ValueRange::from_history(before_test),
            usual: 0.0,
            weight: 0.0,
            last_good: None,
            last: None,
            repeats: 0,
            values: 0,
            repeated: 0,
            outliers_in_a_row: 0,
            since_outlier: None,
        }
    }

    /// Returns the screen of a new cell. Where empty buckets are zeros, the cell has long had
    /// nothing but those.
    fn for_new_cell(config: &ScreenConfig) -> Self {
        let weight = if config.are_readings { 0.0 } else { 1.0 / (1.0 - config.slow_decay()) };
        Self { weight, ..Self::new(&ScreenConfig { cutoff: 0, trained: 0, ..*config }, &[]) }
    }

    fn classify(&mut self, config: &ScreenConfig, value: f64) -> Verdict {
        if value.is_nan() {
            return Verdict::Good;
        }
        if is_sentinel(value) && !self.range.could_hold(value) {
            return Verdict::Faulty(FaultKind::Sentinel);
        }
        if config.decomposition == Decomposition::Multiplicative && value < 0.0 {
            return Verdict::Faulty(FaultKind::Negative);
        }
        let chance = if config.are_readings { self.chance_of_repeats(value) } else { 1.0 };
        if chance < STUCK_CHANCE && self.repeats >= MIN_REPEATS {
            return Verdict::Faulty(FaultKind::Stuck);
        }
        let is_outlier = self.range.is_far_from(value, config.decomposition, config.unit);
        // It is less likely still that a value repeats which the cell has never reached before.
        let is_rare = chance < 1.0 && (is_outlier || self.range.is_record(value));
        if (if is_rare { chance.powi(3) } else { chance }) < SUSPECT_CHANCE {
            return Verdict::Suspect;
        }
        if !is_outlier {
            self.outliers_in_a_row = 0;
            return Verdict::Good;
        }
        self.outliers_in_a_row += 1;
        // A market or a match comes back at the same time of the week, and a fault does not.
        let is_weekly = |ago: u32| ago > 1 && i64::from(ago) * config.seconds == 7 * 86_400;
        let since_outlier = self.since_outlier.replace(0);
        if self.outliers_in_a_row >= SURGE_LENGTH {
            Verdict::Surge
        } else if since_outlier.is_some_and(is_weekly) {
            Verdict::Good
        } else {
            Verdict::Faulty(FaultKind::Outlier)
        }
    }

    /// Returns how likely the cell is to repeat itself as often as it now has. Zero may go on for
    /// long, as it does in a drought or a closed street.
    fn chance_of_repeats(&mut self, value: f64) -> f64 {
        if self.last.replace(value) == Some(value) && value != 0.0 {
            self.repeats += 1;
            let chance = f64::from(self.repeated + 1) / f64::from(self.values + 1);
            return if self.values >= MIN_VALUES { chance.powi(self.repeats as i32) } else { 1.0 };
        }
        // Once a run has ended, it counts toward how likely repeats are.
        let repeats = std::mem::take(&mut self.repeats);
        self.repeated += repeats;
        self.values += repeats + u32::from(value != 0.0);
        1.0
    }
}

impl ScreenedSeries {
    /// Returns the range that forecasts from an origin keep to.
    pub(crate) fn limits(&self, origin: usize) -> Limits {
        self.limits[self.limits.partition_point(|(from, _)| *from <= origin) - 1].1
    }

    /// Returns the series with its gaps filled. What comes before a resumed run's values is the
    /// last good one.
    pub fn filled(&self, config: &ScreenConfig, fill: impl FnOnce(&mut [f64])) -> Self {
        let mut filled = self.clone();
        if let Some(earlier) = self.earlier {
            filled.values[config.resumed - 1] = earlier;
        }
        fill(&mut filled.values);
        filled
    }

    /// Returns the cell's events before the backtest or, in the additive decomposition, the number of
    /// its values. There is none if it is too sparse to lead other series.
    pub fn volume(&self, config: &ScreenConfig) -> Option<f64> {
        let values = self.values[..config.cutoff].iter().filter(|value| !value.is_nan());
        let count = values.clone().count() as f64;
        let (volume, least) = match config.decomposition {
            Decomposition::Multiplicative => (values.sum::<f64>() / self.unit, MIN_EVENTS * count),
            Decomposition::Additive => (count, 0.0),
        };
        (volume > least).then_some(volume)
    }

    /// Counts the cell's bursts before the backtest.
    pub fn bursts(&self, config: &ScreenConfig) -> BurstCounts {
        BurstCounts::from_values(&self.with_bursts()[..config.cutoff], config.unit)
    }

    /// Returns the values with the outliers put back, for data in which bursts are real.
    pub(crate) fn with_bursts(&self) -> Vec<f64> {
        let mut values = self.values.clone();
        for fault in self.faults.iter().filter(|fault| fault.kind == FaultKind::Outlier) {
            values[fault.bucket] = fault.value;
        }
        values
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::screening;

    /// Returns the faults among 300 hourly readings from 50 to 72, after some have been changed.
    fn faults(decomposition: Decomposition, changes: &[(usize, f64)]) -> Vec<(usize, FaultKind)> {
        let mut values: Vec<f64> = (0..300).map(|hour| f64::from(50 + hour * 7 % 23)).collect();
        changes.iter().for_each(|&(hour, value)| values[hour] = value);
        let config = ScreenConfig { are_readings: true, ..screening(decomposition, 3600, 300) };
        config
            .screen(values, ScreenStart::Scratch)
            .faults
            .iter()
            .map(|fault| (fault.bucket, fault.kind))
            .collect()
    }

    #[test]
    fn codes_and_lone_outliers_are_taken_out_wherever_they_are() {
        for decomposition in [Decomposition::Multiplicative, Decomposition::Additive] {
            assert_eq!(faults(decomposition, &[]), []);
            for hour in [0, 150, 299] {
                for code in [-1.0, 9999.0, 65_535.0] {
                    assert_eq!(
                        faults(decomposition, &[(hour, code)]),
                        [(hour, FaultKind::Sentinel)]
                    );
                }
                assert_eq!(faults(decomposition, &[(hour, 1234.0)]), [(hour, FaultKind::Outlier)]);
            }
        }
    }

    #[test]
    fn the_third_outlier_in_a_row_is_believed_but_no_code_ever_is() {
        let streak = |value: fn(usize) -> f64| {
            (280..300).map(|hour| (hour, value(hour))).collect::<Vec<_>>()
        };
        let shifted = faults(Decomposition::Multiplicative, &streak(|hour| 5000.0 + hour as f64));
        assert_eq!(shifted, [(280, FaultKind::Outlier), (281, FaultKind::Outlier)]);
        assert_eq!(faults(Decomposition::Multiplicative, &streak(|_| 9999.0)).len(), 20);
    }

    #[test]
    fn a_sensor_is_stuck_when_it_repeats_itself_against_its_habit() {
        let repeat = |value| (250..300).map(|hour| (hour, value)).collect::<Vec<_>>();
        let stuck = faults(Decomposition::Additive, &repeat(60.5));
        assert_eq!(stuck, (255..300).map(|hour| (hour, FaultKind::Stuck)).collect::<Vec<_>>());
        assert_eq!(faults(Decomposition::Multiplicative, &repeat(0.0)), []);
    }
}
