//! Generates the events of a seeded, made-up town.

use std::f64::consts::TAU;
use std::ops::Range;

use jiff::{SignedDuration, Timestamp};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rand_distr::{Distribution, Poisson};

/// The start of the made-up data, which is Monday, 1 January 2024, in UTC.
pub const FIRST_DAY: Timestamp = Timestamp::constant(1_704_067_200, 0);

/// Returns the time that is so many hours after [`FIRST_DAY`].
pub fn hour(hours: i64) -> Timestamp {
    FIRST_DAY + SignedDuration::from_hours(hours)
}

/// One made-up event, with a time, a place and a value.
#[derive(Clone, Copy, Debug)]
pub struct Event {
    /// The time of the event.
    pub time: Timestamp,
    /// The latitude of the event, in degrees north.
    pub latitude: f64,
    /// The longitude of the event, in degrees east.
    pub longitude: f64,
    /// A value to aggregate, with two decimals.
    pub fare: f64,
}

/// Returns events at 25 sites about a kilometre apart, in order of time. They have a daily rhythm,
/// and shocks that all sites share.
pub fn town(days: i64, seed: u64) -> Vec<Event> {
    town_with(days, seed, |_, _| 1.0)
}

/// Returns the events of [`town`], with each rate multiplied by `effect(site, hour)`. Sites are
/// numbered row by row from 40.70, -74.00.
pub fn town_with(days: i64, seed: u64, effect: impl Fn(i32, i64) -> f64) -> Vec<Event> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let mut events = Vec::new();
    let mut shock = 0.0f64;
    for hour in 0..24 * days {
        shock = 0.9 * shock + random.random_range(-0.2..0.2);
        let rate = (shock + (hour as f64 * TAU / 24.0).cos()).exp();
        for site in 0..25 {
            let count: f64 =
                Poisson::new(effect(site, hour) * rate * 6.0 / f64::from(1 + site * 7 % 25))
                    .unwrap()
                    .sample(&mut random);
            events.extend((0..count as usize).map(|_| Event {
                time: FIRST_DAY
                    + SignedDuration::from_secs(3600 * hour + random.random_range(0..3600)),
                latitude: f64::from(4070 + site / 5) / 100.0,
                longitude: f64::from(-7400 + site % 5) / 100.0,
                fare: (100.0 * (rate + f64::from(site) + random.random_range(0.0..3.0))).round()
                    / 100.0,
            }));
        }
    }
    events.sort_by_key(|event| event.time);
    events
}

/// Returns the events within a range of hours.
pub fn during(events: &[Event], hours: Range<i64>) -> Vec<Event> {
    let times = hour(hours.start)..hour(hours.end);
    events.iter().filter(|event| times.contains(&event.time)).copied().collect()
}

/// Returns the events as CSV with the header `time,lat,lon,fare`.
pub fn csv(events: &[Event]) -> String {
    let line = |Event { time, latitude, longitude, fare }: &Event| {
        format!("{time},{latitude},{longitude},{fare}\n")
    };
    format!("time,lat,lon,fare\n{}", events.iter().map(line).collect::<String>())
}
