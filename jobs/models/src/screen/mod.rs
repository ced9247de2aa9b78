//! The screen, through which each cell's values pass before any model or any other cell sees them.
//!
//! It knows nothing of seasons. It takes out only what no season could explain: codes for a failed
//! reading, values far outside the cell's range, and a sensor that is stuck.

mod range;
pub(crate) mod survey;

use serde::{Deserialize, Serialize};

pub(crate) use self::range::Limits;
use self::range::{Range, is_sentinel};
use crate::profile::sums::decay;
use crate::{Bursts, Form};

/// So many wild values in a row are no fault, but news.
const NEWS: u32 = 3;
/// A repeated value is held back once the chance of so many repeats is below this, before it can pass for a
/// new level. It is called stuck once that chance is far lower still, and there have been so many.
const SUSPECT_CHANCE: f64 = 2e-3;
const STUCK_CHANCE: f64 = 1e-12;
const MIN_REPEATS: u32 = 5;
/// Repeats are judged only after so many values.
const MIN_VALUES: u32 = 20;
/// A cell has its full say in a pool once it has so many values.
const MATURE: f64 = 8.0;

/// What the screen needs to know of a run. Spans and positions are in buckets.
#[derive(Clone, Copy, Debug)]
pub struct Screening {
    /// How values depart from their profile.
    pub form: Form,
    /// The size of one event or, in the additive form, a typical cell's spread.
    pub unit: f64,
    /// Whether the values are readings of sensors, which can get stuck, and not totals of events.
    pub are_readings: bool,
    /// About how long a bucket lasts.
    pub seconds: i64,
    /// Hindsight may be used only before this bucket, where the backtest begins.
    pub settled: usize,
    /// The end of the data that the models are trained on.
    pub trained: usize,
    /// Where saved screens are taken up.
    pub resumed: usize,
    /// Where this run saves its own.
    pub checkpoint: usize,
}

/// What is wrong with a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub enum FaultKind {
    /// It is a code for a failed reading, such as -1 or 65535.
    Sentinel,
    /// It is below zero, where values count something.
    Negative,
    /// It is far outside the cell's range, and the next values are not.
    Wild,
    /// It is the same as many before it.
    Stuck,
    /// It is a sum that lacks many of its readings.
    Incomplete,
}

/// A value that the models do not see.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Fault {
    /// What is wrong.
    pub kind: FaultKind,
    /// When.
    pub bucket: usize,
    /// The value, in the data's unit.
    pub value: f64,
}

enum Verdict {
    Good,
    /// It is wild, and so were those before it.
    Surge,
    /// It is left out without a word, since it may well be chance.
    Suspect,
    Faulty(FaultKind),
}

/// One cell's screen between two buckets. This is a stored format.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Screen {
    /// The cell's own unit, and whether that was known before the backtest, so that the cell may be pooled.
    unit: f64,
    is_pooled: bool,
    range: Range,
    /// The slow mean of the values, and its weight.
    usual: f64,
    weight: f64,
    last_good: Option<f64>,
    /// The last value, and how many times in a row it has been repeated.
    last: Option<f64>,
    repeats: u32,
    /// Of the values that are not zero: how many there were, and how many repeated the one before.
    values: u32,
    repeated: u32,
    wild_in_a_row: u32,
    /// How many buckets ago the last wild value was.
    since_wild: Option<u32>,
}

/// What is known of a cell before its values are screened.
pub enum Before {
    /// Nothing, as in a run that trains.
    Nothing,
    /// Its screen where the run resumes.
    Saved(Screen),
    /// The models were trained without it, and its first value is in this bucket.
    NewAt(usize),
}

/// One cell's values as they have been screened.
#[derive(Clone)]
pub struct Screened {
    /// In the data's unit. Faults are missing.
    pub(crate) values: Vec<f64>,
    /// For each bucket, the slow mean of the values before it, and the cell's say in a pool.
    pub(crate) usual: Vec<f64>,
    pub(crate) weights: Vec<f32>,
    pub(crate) unit: f64,
    /// Each with the origin from which it holds.
    limits: Vec<(usize, Limits)>,
    /// The buckets in which a run of wild values came to be believed.
    pub(crate) surges: Vec<usize>,
    /// In time order.
    pub faults: Vec<Fault>,
    /// The screen at the checkpoint, unless the cell is new and begins later.
    pub state: Option<Screen>,
    /// The last good value before the run resumed.
    earlier: Option<f64>,
}

impl Screening {
    /// What is left of the weight of a slow mean after one more bucket.
    pub(crate) fn slow_decay(&self) -> f64 {
        decay((120.0 * 86_400.0 / self.seconds as f64).max(12.0))
    }

    /// Screens a cell's values, which are in the data's unit.
    pub fn screen(&self, mut values: Vec<f64>, before: Before) -> Screened {
        let is_new = matches!(before, Before::NewAt(_));
        let (mut screen, start) = match before {
            Before::Nothing => (Screen::new(self, &values), self.resumed),
            Before::Saved(screen) => (screen, self.resumed),
            Before::NewAt(first) => (Screen::of_new_cell(self), first),
        };
        let earlier = screen.last_good;
        let mut state = None;
        let mut limits = vec![(0, screen.range.limits(self.form))];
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
            screen.since_wild = screen.since_wild.map(|buckets| buckets + 1);
            match screen.judge(self, *value) {
                Verdict::Good => {}
                Verdict::Surge => surges.push(bucket),
                Verdict::Suspect => *value = f64::NAN,
                Verdict::Faulty(kind) => {
                    faults.push(Fault { kind, bucket, value: std::mem::replace(value, f64::NAN) });
                }
            }
            usual[bucket] = if screen.weight > 0.0 { screen.usual } else { *value };
            weights[bucket] = if screen.is_pooled {
                (screen.weight / MATURE).clamp(0.01, 1.0) as f32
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
                limits.push((bucket + 1, screen.range.limits(self.form)));
                limits.dedup_by_key(|(_, limits)| *limits);
            }
        }
        Screened {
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

impl Screen {
    fn new(run: &Screening, values: &[f64]) -> Self {
        let settled = &values[..run.settled];
        let own_unit = survey::spread(settled);
        // A cell that begins during the backtest is not tested, so its later values may set its unit.
        let is_tested = settled.iter().any(|value| !value.is_nan());
        let later_unit = || survey::spread(&values[..run.trained]).filter(|_| !is_tested);
        Self {
            unit: match run.form {
                Form::Multiplicative => run.unit,
                Form::Additive => own_unit.or_else(later_unit).unwrap_or(run.unit),
            },
            is_pooled: run.form == Form::Multiplicative || own_unit.is_some(),
            range: Range::of_hindsight(settled),
            usual: 0.0,
            weight: 0.0,
            last_good: None,
            last: None,
            repeats: 0,
            values: 0,
            repeated: 0,
            wild_in_a_row: 0,
            since_wild: None,
        }
    }

    /// Where empty buckets are zeros, it has long had nothing but those.
    fn of_new_cell(run: &Screening) -> Self {
        let weight = if run.are_readings { 0.0 } else { 1.0 / (1.0 - run.slow_decay()) };
        Self { weight, ..Self::new(&Screening { settled: 0, trained: 0, ..*run }, &[]) }
    }

    fn judge(&mut self, run: &Screening, value: f64) -> Verdict {
        if value.is_nan() {
            return Verdict::Good;
        }
        if is_sentinel(value) && !self.range.could_hold(value) {
            return Verdict::Faulty(FaultKind::Sentinel);
        }
        if run.form == Form::Multiplicative && value < 0.0 {
            return Verdict::Faulty(FaultKind::Negative);
        }
        let chance = if run.are_readings { self.chance_of_repeats(value) } else { 1.0 };
        if chance < STUCK_CHANCE && self.repeats >= MIN_REPEATS {
            return Verdict::Faulty(FaultKind::Stuck);
        }
        let is_wild = self.range.is_far_from(value, run.form, run.unit);
        // It is less likely still that a value repeats which the cell has never reached before.
        let is_rare = chance < 1.0 && (is_wild || self.range.is_record(value));
        if (if is_rare { chance.powi(3) } else { chance }) < SUSPECT_CHANCE {
            return Verdict::Suspect;
        }
        if !is_wild {
            self.wild_in_a_row = 0;
            return Verdict::Good;
        }
        self.wild_in_a_row += 1;
        // A market or a match comes back at the same time of the week, and a fault does not.
        let is_weekly = |ago: u32| ago > 1 && i64::from(ago) * run.seconds == 7 * 86_400;
        match self.since_wild.replace(0) {
            _ if self.wild_in_a_row >= NEWS => Verdict::Surge,
            Some(ago) if is_weekly(ago) => Verdict::Good,
            _ => Verdict::Faulty(FaultKind::Wild),
        }
    }

    /// How likely the cell is to repeat itself as often as it now has. Zero may go on for long, as it does
    /// in a drought or a closed street.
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

impl Screened {
    /// The range that forecasts from an origin keep to.
    pub(crate) fn limits(&self, origin: usize) -> Limits {
        self.limits[self.limits.partition_point(|(from, _)| *from <= origin) - 1].1
    }

    /// The same with its gaps filled. What comes before a resumed run's values is the last good one.
    pub fn filled(&self, run: &Screening, fill: impl FnOnce(&mut [f64])) -> Self {
        let mut filled = self.clone();
        if let Some(earlier) = self.earlier {
            filled.values[run.resumed - 1] = earlier;
        }
        fill(&mut filled.values);
        filled
    }

    /// Its bursts before the backtest.
    pub fn bursts(&self, run: &Screening) -> Bursts {
        Bursts::of(&self.with_bursts()[..run.settled], run.unit)
    }

    /// The values with the wild ones put back, for data in which bursts are real.
    pub(crate) fn with_bursts(&self) -> Vec<f64> {
        let mut values = self.values.clone();
        for fault in self.faults.iter().filter(|fault| fault.kind == FaultKind::Wild) {
            values[fault.bucket] = fault.value;
        }
        values
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::screening;

    /// The faults among 300 hourly readings from 50 to 72, after some have been changed.
    fn faults(form: Form, changes: &[(usize, f64)]) -> Vec<(usize, FaultKind)> {
        let mut values: Vec<f64> = (0..300).map(|hour| f64::from(50 + hour * 7 % 23)).collect();
        changes.iter().for_each(|&(hour, value)| values[hour] = value);
        let run = Screening { are_readings: true, ..screening(form, 3600, 300) };
        run.screen(values, Before::Nothing)
            .faults
            .iter()
            .map(|fault| (fault.bucket, fault.kind))
            .collect()
    }

    #[test]
    fn codes_and_lone_wild_values_are_taken_out_wherever_they_are() {
        for form in [Form::Multiplicative, Form::Additive] {
            assert_eq!(faults(form, &[]), []);
            for hour in [0, 150, 299] {
                for code in [-1.0, 9999.0, 65_535.0] {
                    assert_eq!(faults(form, &[(hour, code)]), [(hour, FaultKind::Sentinel)]);
                }
                assert_eq!(faults(form, &[(hour, 1234.0)]), [(hour, FaultKind::Wild)]);
            }
        }
    }

    #[test]
    fn the_third_wild_value_in_a_row_is_believed_but_no_code_ever_is() {
        let run = |value: fn(usize) -> f64| {
            (280..300).map(|hour| (hour, value(hour))).collect::<Vec<_>>()
        };
        let shifted = faults(Form::Multiplicative, &run(|hour| 5000.0 + hour as f64));
        assert_eq!(shifted, [(280, FaultKind::Wild), (281, FaultKind::Wild)]);
        assert_eq!(faults(Form::Multiplicative, &run(|_| 9999.0)).len(), 20);
    }

    #[test]
    fn a_sensor_is_stuck_when_it_repeats_itself_against_its_habit() {
        let repeat = |value| (250..300).map(|hour| (hour, value)).collect::<Vec<_>>();
        let stuck = faults(Form::Additive, &repeat(60.5));
        assert_eq!(stuck, (255..300).map(|hour| (hour, FaultKind::Stuck)).collect::<Vec<_>>());
        assert_eq!(faults(Form::Multiplicative, &repeat(0.0)), []);
    }
}
