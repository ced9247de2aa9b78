//! The things that move a rate. Each gives the logarithm of its factor at every step.

use std::f64::consts::TAU;

use crate::dice::Dice;
use crate::timeline::{DAYS_IN_YEAR, Timeline, day_of_year, weekday};

/// A rhythm is a week of rush hours, lunches and nights out.
#[derive(Clone)]
pub(crate) struct Rhythm {
    /// Working days and days off each have some peaks, as an hour, a width and a height.
    peaks: [Vec<[f64; 3]>; 2],
    night: f64,
    weekdays: [f64; 7],
    /// This says how far a holiday is like a day off.
    holiday: f64,
}

impl Rhythm {
    pub(crate) fn draw(dice: &mut Dice) -> Self {
        let mut peak = |hour: f64, width: f64, height: f64| {
            [hour + dice.normal(0.7), width * dice.factor(0.3), height * dice.factor(0.7)]
        };
        let working = [(8.0, 1.0, 0.8), (13.0, 3.0, 0.7), (17.5, 1.4, 0.8), (21.0, 2.0, 0.2)];
        let off = [(13.0, 3.0, 0.7), (17.0, 3.0, 0.4), (23.0, 2.0, 0.15)];
        let peaks =
            [&working[..], &off].map(|day| day.iter().map(|it| peak(it.0, it.1, it.2)).collect());
        let weekend = dice.one_of(&[0.0, 0.3, 1.0, 1.0]) * (dice.normal(0.35) - 0.2);
        let spread = dice.between(0.0, 0.1);
        let weekdays =
            std::array::from_fn(|day| dice.normal(spread) + if day < 5 { 0.0 } else { weekend });
        Self {
            peaks,
            night: dice.log_between(0.005, 0.5),
            weekdays,
            holiday: dice.between(0.3, 1.3),
        }
    }

    /// Returns a rhythm that is like this one, up to some `deviation`.
    pub(crate) fn varied(&self, dice: &mut Dice, deviation: f64) -> Self {
        let mut varied = self.clone();
        for [hour, _, height] in varied.peaks.iter_mut().flatten() {
            *hour += dice.normal(deviation);
            *height *= dice.factor(deviation);
        }
        let weekend = dice.normal(deviation / 2.0);
        for (day, effect) in varied.weekdays.iter_mut().enumerate() {
            *effect += dice.normal(deviation / 12.0) + if day < 5 { 0.0 } else { weekend };
        }
        varied
    }

    pub(crate) fn effects(&self, timeline: &Timeline) -> Vec<f64> {
        let per_day = timeline.step().recip().round() as usize;
        let shape = |peaks: &Vec<[f64; 3]>| -> Vec<f64> {
            let at = |step: usize| {
                let hour = 24.0 * (step as f64 + 0.5) / per_day as f64;
                let height = |[peak, width, height]: &[f64; 3]| {
                    let distance = ((hour - peak + 36.0) % 24.0 - 12.0) / width;
                    height * (-distance * distance / 2.0).exp()
                };
                self.night + peaks.iter().map(height).sum::<f64>()
            };
            let mean = (0..per_day).map(at).sum::<f64>() / per_day as f64;
            (0..per_day).map(|step| (at(step) / mean).ln()).collect()
        };
        let shapes = self.peaks.each_ref().map(shape);
        let effect = |(step, day): (usize, f64)| {
            let on = |weekday: usize| {
                self.weekdays[weekday] + shapes[usize::from(weekday >= 5)][step % per_day]
            };
            let plain = on(weekday(day));
            if timeline.is_holiday(day) { plain + self.holiday * (on(6) - plain) } else { plain }
        };
        timeline.days().enumerate().map(effect).collect()
    }
}

/// Returns a standard normal effect for each time of day, which comes back daily as trains and lessons do.
pub(crate) fn timetable(dice: &mut Dice, timeline: &Timeline) -> Vec<f64> {
    let day: Vec<f64> =
        (0..timeline.step().recip().round() as usize).map(|_| dice.normal(1.0)).collect();
    day.into_iter().cycle().take(timeline.steps()).collect()
}

/// Returns noise with a standard deviation of about one, in which the night, the morning, the afternoon
/// and the evening each drift from day to day. They share a part, as they share the day's weather.
pub(crate) fn parts_of_day(dice: &mut Dice, timeline: &Timeline) -> Vec<f64> {
    const PARTS: usize = 4;
    let kept = (-dice.log_between(0.3, 20.0).recip()).exp();
    let (shared, lateness) = (dice.between(0.0, 1.0), dice.log_between(1.0, 3.0));
    let sizes: [f64; PARTS] = [lateness, 0.7, 0.7, lateness.sqrt()];
    let mut drifts = [0.0; PARTS];
    let mut knots = Vec::new();
    for _ in 0..timeline.day(timeline.steps()) as usize + 2 {
        let of_day = dice.normal(shared);
        for (drift, size) in drifts.iter_mut().zip(sizes) {
            *drift = kept * *drift + dice.normal((1.0 - kept * kept).sqrt());
            knots.push(size * *drift + of_day);
        }
    }
    let at = |day: f64| {
        let place = (PARTS as f64 * day - 0.5).max(0.0);
        let [before, after] = [0, 1].map(|next| knots[place as usize + next]);
        before + place.fract() * (after - before)
    };
    timeline.days().map(at).collect()
}

/// Returns a smooth year, with perhaps a lull at its end and another at some other time.
pub(crate) fn year(dice: &mut Dice, timeline: &Timeline) -> Vec<f64> {
    let size = dice.log_between(0.03, 0.7);
    let waves = [1.0, 2.0, 3.0]
        .map(|it: f64| (it, dice.normal(size / it.powf(1.5)), dice.between(0.0, TAU)));
    let lulls = [362.0, dice.between(0.0, 365.0)].map(|middle| {
        let depth = if dice.chance(0.5) { dice.normal(0.25) - 0.2 } else { 0.0 };
        (middle, dice.log_between(2.0, 15.0), depth)
    });
    let on_day = |day: u16| {
        let day = f64::from(day);
        let wave = |(turns, size, phase): (f64, f64, f64)| {
            size * (TAU * turns * day / DAYS_IN_YEAR + phase).sin()
        };
        let lull = |(middle, width, depth): (f64, f64, f64)| {
            let distance =
                ((day - middle + 1.5 * DAYS_IN_YEAR) % DAYS_IN_YEAR - DAYS_IN_YEAR / 2.0) / width;
            depth * (-distance * distance).exp()
        };
        waves.map(wave).iter().chain(&lulls.map(lull)).sum::<f64>()
    };
    let table: Vec<f64> = (0..366).map(on_day).collect();
    timeline.days().map(|day| table[usize::from(day_of_year(day))]).collect()
}

/// Returns noise with some standard deviation, which forgets its past in about so many days. It is
/// smooth in one case of three.
pub(crate) fn drift(dice: &mut Dice, timeline: &Timeline, deviation: f64, memory: f64) -> Vec<f64> {
    let kept = (-timeline.step() / memory).exp();
    let is_smooth = dice.chance(0.33);
    let mut rough = dice.normal(deviation);
    let mut smooth = rough;
    let step = |_| {
        rough = kept * rough + dice.normal(deviation * (1.0 - kept * kept).sqrt());
        smooth += (1.0 - kept.powi(3)) * (rough - smooth);
        if is_smooth { smooth } else { rough }
    };
    (0..timeline.steps()).map(step).collect()
}

/// Returns steady growth or decline, whose rate changes now and then.
pub(crate) fn trend(dice: &mut Dice, timeline: &Timeline) -> Vec<f64> {
    let days = timeline.steps() as f64 * timeline.step();
    let size = dice.log_between(0.1, 1.5) / days;
    let changes = dice.between(0.0, 4.0) / timeline.steps() as f64;
    let (mut effect, mut slope) = (0.0, dice.normal(size));
    let step = |_| {
        slope = if dice.chance(changes) { dice.normal(size) } else { slope };
        effect += slope * timeline.step();
        effect
    };
    (0..timeline.steps()).map(step).collect()
}

/// Returns passing spells, such as rain or a fair. They come every so many days and last about so
/// many, and their effects lie around some `mean`.
pub(crate) fn spells(
    dice: &mut Dice,
    timeline: &Timeline,
    every: f64,
    length: f64,
    mean: f64,
) -> Vec<f64> {
    let mut effects = vec![0.0; timeline.steps()];
    let mut start = dice.wait(every) / timeline.step();
    while start < effects.len() as f64 {
        let end = start + 1.0 + length * dice.factor(0.7) / timeline.step();
        let size = mean * dice.wait(1.0).min(4.0);
        effects.iter_mut().take(end as usize).skip(start as usize).for_each(|it| *it = size);
        start = end + dice.wait(every) / timeline.step();
    }
    effects
}

/// Returns lasting jumps, which come every so many days.
pub(crate) fn jumps(dice: &mut Dice, timeline: &Timeline, every: f64) -> Vec<f64> {
    let mut effect = 0.0;
    let step = |_| {
        if dice.chance(timeline.step() / every) {
            effect = 0.8 * effect + dice.normal(0.5);
        }
        effect
    };
    (0..timeline.steps()).map(step).collect()
}

/// Returns closures, which begin at once. Each ends with a jump and a slow return, not always all the way.
pub(crate) fn closures(dice: &mut Dice, timeline: &Timeline) -> Vec<f64> {
    let days = timeline.steps() as f64 * timeline.step();
    let every = days / dice.between(1.0, 4.0);
    let (mut effect, mut normal, mut closed_until, mut recovery) = (0.0, 0.0, 0.0, 1.0);
    let step = |day: f64| {
        if day < closed_until {
            let is_last = day + timeline.step() >= closed_until;
            effect += (normal - effect)
                * if is_last { dice.between(0.2, 1.4).min(1.0) } else { 0.003 * timeline.step() };
        } else if dice.chance(timeline.step() / every) {
            effect = normal - dice.between(0.4, 2.2);
            normal -= dice.one_of(&[0.0, 0.0, 0.1, 0.3]);
            closed_until = day + dice.log_between(2.0, (days / 4.0).clamp(3.0, 120.0));
            recovery = dice.log_between(2.0, (days / 4.0).clamp(3.0, 250.0));
        } else {
            effect += (normal - effect) * (timeline.step() / recovery).min(1.0);
        }
        effect
    };
    timeline.days().map(step).collect()
}

/// An epidemic has waves, each as the day of its peak, the days it takes to rise and to fall by a
/// factor of e, and its height over the background.
pub(crate) struct Epidemic {
    waves: Vec<[f64; 4]>,
    /// This says how much the cells differ.
    variety: f64,
}

impl Epidemic {
    /// Draws waves that mostly come each year, though early or late, and mild or severe.
    pub(crate) fn draw(dice: &mut Dice, timeline: &Timeline) -> Self {
        let is_yearly = dice.chance(0.8);
        let (lateness, severity) = (dice.log_between(5.0, 40.0), dice.between(0.1, 0.7));
        let (rise, height) = (dice.log_between(7.0, 35.0), dice.log_between(1.5, 300.0));
        let (fall, echo) = (rise * dice.between(0.9, 2.2), dice.between(0.0, 1.0));
        let mut waves = Vec::new();
        let mut due = dice.between(-DAYS_IN_YEAR, 0.0);
        while due < timeline.day(timeline.steps()) + DAYS_IN_YEAR {
            let peak = due + dice.normal(lateness);
            let size = height * dice.factor(if is_yearly { severity } else { 1.0 });
            waves.push([peak, rise * dice.factor(0.25), fall * dice.factor(0.25), size]);
            // A second strain may follow, and now and then a wave comes out of season.
            for (chance, latest) in [(echo, 90.0), (0.04, DAYS_IN_YEAR)] {
                if dice.chance(chance) {
                    let later = peak + dice.between(20.0, latest);
                    waves.push([later, 1.5 * rise, fall, size * dice.log_between(0.05, 0.7)]);
                }
            }
            due += if is_yearly { DAYS_IN_YEAR } else { dice.between(90.0, 400.0) };
        }
        Self { waves, variety: dice.between(0.1, 0.5) }
    }

    /// Returns the epidemic as one cell has it.
    pub(crate) fn effects(&self, dice: &mut Dice, timeline: &Timeline) -> Vec<f64> {
        let mut rates = vec![1.0; timeline.steps()];
        let (delay, share) = (dice.normal(15.0 * self.variety), dice.factor(self.variety));
        for &[peak, rise, fall, height] in &self.waves {
            let peak = peak + delay + dice.normal(25.0 * self.variety);
            let height = height * share * dice.factor(self.variety);
            for (rate, day) in rates.iter_mut().zip(timeline.days()) {
                let days = day - peak;
                if days.abs() < 12.0 * fall {
                    *rate += height / ((-days / rise).exp() + (days / fall).exp());
                }
            }
        }
        let mean = rates.iter().sum::<f64>() / rates.len() as f64;
        rates.iter().map(|rate| (rate / mean).ln()).collect()
    }
}
