//! Tests what must not affect a forecast, on seeded sensors.

use jiff::ToSpan;
use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use serde_json::json;
use wherecast_tests::{Matrix, Outcome, Timeline, counts, error, merged};

const COLUMNS: [&str; 3] = ["forecast", "p10", "p90"];

/// Draws a timeline, an aggregate, and readings that have a trend and a level shift.
fn random_case(seed: u64) -> (Timeline, &'static str, Matrix) {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let bucket = ["1h", "1d", "1w"][seed as usize % 3];
    let timeline = Timeline::new(bucket, random.random_range(350..600), random.random_range(3..20));
    let slope = random.random_range(-0.3..0.3);
    let shift = random.random_range(50..300);
    let means = timeline.means(|_, bucket| {
        (1.0 + slope * bucket as f64 / 600.0) * if bucket < shift { 1.5 } else { 1.0 }
    });
    let fractions = counts(&means, seed)
        .into_iter()
        .map(|sensor| sensor.into_iter().map(|count| count + 0.3125).collect());
    (timeline, ["sum", "mean"][seed as usize % 2], fractions.collect())
}

/// Asserts that the forecast and its band differ from those of `other` by a relative error of at
/// most `tolerance`.
fn assert_alike(one: &Outcome, other: impl Fn(&str) -> Matrix, tolerance: f64, seed: u64) {
    for column in COLUMNS {
        let error = error(&other(column), &one.matrix(column));
        assert!(error <= tolerance, "{column} with seed {seed}: {error}");
    }
}

#[test]
fn the_unit_does_not_matter() {
    for seed in 0..6 {
        let (timeline, aggregate, values) = random_case(seed);
        let factor = [1e-4, 0.37, 1234.567][seed as usize / 2];
        let times = |values: Matrix, factor: f64| -> Matrix {
            values
                .into_iter()
                .map(|sensor| sensor.into_iter().map(|value| value * factor).collect())
                .collect()
        };
        let scaled = timeline.run(&times(values.clone(), factor), aggregate);
        assert_alike(
            &timeline.run(&values, aggregate),
            |column| times(scaled.matrix(column), 1.0 / factor),
            1e-3,
            seed,
        );
    }
}

#[test]
fn a_shift_in_time_does_not_matter_if_the_calendar_repeats() {
    for seed in 0..3 {
        let (timeline, aggregate, values) = random_case(seed);
        let later =
            Timeline { start: timeline.start - 28.years(), ..timeline }.run(&values, aggregate);
        assert_alike(&timeline.run(&values, aggregate), |column| later.matrix(column), 0.0, seed);
    }
}

#[test]
fn a_shift_by_whole_weeks_does_not_matter_to_hours() {
    let (timeline, aggregate, values) = random_case(0);
    let later = Timeline { start: timeline.start + 17.weeks(), ..timeline }.run(&values, aggregate);
    assert_alike(&timeline.run(&values, aggregate), |column| later.matrix(column), 0.0, 0);
}

#[test]
fn the_order_of_the_places_does_not_matter() {
    for seed in 0..3 {
        let (timeline, aggregate, values) = random_case(seed);
        let folder = timeline.folder(&values);
        let places = std::fs::read_to_string(folder.path("places.csv")).unwrap();
        let (header, rows) = places.split_once('\n').unwrap();
        folder.write(
            "places.csv",
            [header].into_iter().chain(rows.lines().rev()).collect::<Vec<_>>().join("\n"),
        );
        let reversed = Outcome { summary: folder.run(&timeline.spec(aggregate)), folder };
        assert_alike(
            &timeline.run(&values, aggregate),
            |column| reversed.matrix(column),
            0.0,
            seed,
        );
    }
}

#[test]
fn which_sensor_stands_where_matters_far_less_than_their_noise() {
    for seed in 0..3 {
        let (timeline, aggregate, values) = random_case(seed);
        let reversed = |matrix: Matrix| -> Matrix { matrix.into_iter().rev().collect() };
        let swapped = timeline.run(&reversed(values.clone()), aggregate);
        assert_alike(
            &timeline.run(&values, aggregate),
            |column| reversed(swapped.matrix(column)),
            0.015,
            seed,
        );
    }
}

#[test]
fn the_order_of_a_covariates_columns_does_not_matter() {
    let timeline = Timeline::new("1d", 400, 7);
    let weather =
        |name: &str, day: usize| (day * if name == "rain" { 7919 } else { 104_729 } % 11) as f64;
    let values = counts(
        &timeline.means(|_, day| 1.0 - 0.05 * weather("rain", day) + 0.03 * weather("sun", day)),
        1,
    );
    let run = |names: [&str; 2]| {
        let folder = timeline.folder(&values);
        let row = |day| {
            format!(
                "{},{},{}\n",
                timeline.time(day),
                weather(names[0], day),
                weather(names[1], day)
            )
        };
        folder.write(
            "weather.csv",
            format!("time,{}\n{}", names.join(","), (0..407).map(row).collect::<String>()),
        );
        let covariate = json!({"name": "weather", "kind": "table", "known": "ahead", "input": {"paths": ["weather.csv"]}});
        let summary =
            folder.run(&merged(timeline.spec("sum"), &json!({"covariates": [covariate]})));
        Outcome { summary, folder }
    };
    let swapped = run(["sun", "rain"]);
    assert_alike(&run(["rain", "sun"]), |column| swapped.matrix(column), 0.0, 1);
}

#[test]
fn no_readings_of_one_sensor_move_another_by_more_than_its_noise() {
    for seed in 0..6 {
        let (timeline, aggregate, values) = random_case(seed);
        let clean = timeline.run(&values, aggregate).matrix("forecast");
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        for _ in 0..4 {
            let victim = random.random_range(0..6);
            let length = *[1, 2, 5, 60].choose(&mut random).unwrap();
            let latest = timeline.known - length;
            let start = *[0, random.random_range(0..latest), latest].choose(&mut random).unwrap();
            let factor = *[0.0, -1.0, 2.5, 40.0, 1e5, 1e12].choose(&mut random).unwrap();
            let mut corrupted = values.clone();
            for value in &mut corrupted[victim][start..start + length] {
                *value *= factor;
            }
            let forecasts = timeline.run(&corrupted, aggregate).matrix("forecast");
            for sensor in (0..6).filter(|&sensor| sensor != victim) {
                for (clean, moved) in clean[sensor].iter().zip(&forecasts[sensor]) {
                    let noise = (clean + (0.05 * clean).powi(2)).sqrt();
                    let case = format!("seed {seed}: {length} values from {start} times {factor}");
                    assert!((moved - clean).abs() < noise, "{case}: {clean} became {moved}");
                }
            }
        }
    }
}
