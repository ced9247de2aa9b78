//! A made-up region: some cells that share causes, each in its own measure, and have others to themselves.

use crate::causes::{self, Epidemic, Rhythm};
use crate::dice::Dice;
use crate::timeline::Timeline;

pub(crate) struct Region {
    pub(crate) timeline: Timeline,
    pub(crate) horizon: usize,
    /// Readings may be missing, and events may not.
    pub(crate) are_readings: bool,
    /// Each cell has a value for each bucket.
    pub(crate) cells: Vec<Vec<f64>>,
}

/// `Character` holds what the cells of a region have in common.
struct Character {
    rhythm: Rhythm,
    /// The rhythm moves toward a second one as this rises from 0 to 1.
    change_of_rhythm: Vec<f64>,
    shared: Vec<Vec<f64>>,
    epidemic: Option<Epidemic>,
    /// This says how much the cells differ in all of the above.
    variety: f64,
    /// This says how far each cell's day is from a smooth one.
    roughness: f64,
    /// Each cell has drifts of its own, with these deviations and memories.
    drifts: Vec<(f64, f64)>,
    /// Each cell has lasting jumps and passing spikes this many days apart.
    days_between_jumps: f64,
    days_between_spikes: f64,
}

impl Region {
    pub(crate) fn draw(dice: &mut Dice) -> Self {
        let timeline = Timeline::draw(dice);
        let character = Character::draw(dice, &timeline);
        let size = dice.log_between(1.0, if timeline.step() < 1.0 { 500.0 } else { 20_000.0 });
        let are_readings = dice.chance(0.65);
        let is_closed_at_night = are_readings && timeline.step() < 0.1 && dice.chance(0.2);
        let cell = |dice: &mut Dice| {
            let size = size * dice.factor(0.7) * timeline.buckets as f64 / timeline.steps() as f64;
            let effects = character.effects(dice, &timeline);
            let outages = causes::spells(dice, &timeline, 300.0, 3.0, 1.0);
            let value = |bucket: usize| {
                let steps = timeline.first_step(bucket)..timeline.first_step(bucket + 1);
                let is_night = is_closed_at_night && timeline.day(steps.start).fract() < 0.23;
                let rate = size * effects[steps.clone()].iter().map(|it| it.exp()).sum::<f64>();
                let is_missing = is_night || (are_readings && outages[steps.start] > 0.0);
                if is_missing { f64::NAN } else { dice.poisson(rate) }
            };
            (0..timeline.buckets).map(value).collect()
        };
        let cells = (0..dice.one_of(&[1, 3, 6, 10, 14, 14])).map(|_| cell(dice)).collect();
        let horizon = dice.between(1.0, timeline.longest_horizon() as f64 + 1.0) as usize;
        Self { timeline, horizon, are_readings, cells }
    }
}

impl Character {
    fn draw(dice: &mut Dice, timeline: &Timeline) -> Self {
        let step = timeline.step();
        let days = timeline.steps() as f64 * step;
        let is_intraday = step < 1.0;
        let drifts = |dice: &mut Dice, deviation: f64| -> Vec<(f64, f64)> {
            let bands = [(0.1, 1.0), (1.0, 12.0), (12.0, 100.0), (100.0, 3000.0)];
            let drift = |(least, greatest)| {
                (deviation * dice.log_between(0.15, 1.3), step * dice.log_between(least, greatest))
            };
            bands.map(drift).into()
        };
        let deviation = dice.log_between(0.008, 0.25);
        let mut shared: Vec<Vec<f64>> = drifts(dice, deviation)
            .into_iter()
            .map(|(deviation, memory)| causes::drift(dice, timeline, deviation, memory))
            .collect();
        let is_epidemic =
            !is_intraday && dice.chance(if timeline.seconds > 86_400 { 0.3 } else { 0.08 });
        if !is_epidemic && dice.chance(0.9) {
            shared.push(causes::year(dice, timeline));
        }
        if is_intraday {
            let deviation = dice.log_between(0.01, 0.2);
            shared.push(
                causes::parts_of_day(dice, timeline).iter().map(|it| deviation * it).collect(),
            );
        }
        if dice.chance(0.5) {
            shared.push(causes::trend(dice, timeline));
        }
        if !is_epidemic && dice.chance(0.6) {
            let (every, depth) = (dice.log_between(2.0, 25.0), dice.log_between(0.05, 0.6));
            shared.push(causes::spells(dice, timeline, every, 0.2, -depth));
        }
        if dice.chance(0.2) {
            shared.push(causes::jumps(dice, timeline, days / 2.0));
        }
        let mut change_of_rhythm = causes::drift(dice, timeline, 0.15, 60.0);
        if !is_epidemic && dice.chance(0.3) {
            let closures = causes::closures(dice, timeline);
            change_of_rhythm.iter_mut().zip(&closures).for_each(|(it, depth)| *it -= depth / 2.0);
            shared.push(closures);
        }
        let deviation = dice.log_between(0.012, 0.25);
        Self {
            rhythm: Rhythm::draw(dice),
            change_of_rhythm,
            shared,
            epidemic: is_epidemic.then(|| Epidemic::draw(dice, timeline)),
            variety: dice.between(0.1, 0.7),
            roughness: dice.log_between(0.01, 0.25),
            drifts: drifts(dice, deviation),
            days_between_jumps: days * dice.log_between(0.7, 30.0),
            days_between_spikes: dice.log_between(10.0, 1000.0),
        }
    }

    /// Returns the logarithm of one cell's rate at every step.
    fn effects(&self, dice: &mut Dice, timeline: &Timeline) -> Vec<f64> {
        let rhythm = self.rhythm.varied(dice, self.variety);
        let mut effects = rhythm.effects(timeline);
        let changed = rhythm.varied(dice, 0.6).effects(timeline);
        for ((effect, changed), share) in
            effects.iter_mut().zip(changed).zip(&self.change_of_rhythm)
        {
            *effect += share * (changed - *effect);
        }
        let mut add = |cause: &[f64], measure: f64| {
            effects.iter_mut().zip(cause).for_each(|(effect, more)| *effect += measure * more);
        };
        for cause in &self.shared {
            add(cause, 1.0 + dice.normal(self.variety / 2.0));
        }
        for &(deviation, memory) in &self.drifts {
            add(&causes::drift(dice, timeline, deviation, memory), dice.factor(0.3));
        }
        add(&causes::timetable(dice, timeline), self.roughness);
        if timeline.step() < 1.0 {
            add(&causes::parts_of_day(dice, timeline), self.drifts[0].0);
        }
        add(&causes::year(dice, timeline), self.variety / 3.0);
        add(&causes::jumps(dice, timeline, self.days_between_jumps), 1.0);
        add(&causes::spells(dice, timeline, self.days_between_spikes, 0.1, 0.4), 1.0);
        if let Some(epidemic) = &self.epidemic {
            add(&epidemic.effects(dice, timeline), 1.0);
        }
        effects
    }
}
