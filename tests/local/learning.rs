//! Tests what the default models learn, on made-up data whose true means are known.

use std::fmt::Write;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rand_distr::{Normal, Poisson};
use serde_json::json;
use wherecast_tests::{
    Folder, Matrix, Timeline, counts, csv, during, error, merged, town, town_with, updating,
};

/// Returns the RMSE of the rows of a backtest that are wanted, by their numbers.
fn rmse(folder: &Folder, is_wanted: impl Fn(usize) -> bool) -> f64 {
    let backtest = folder.table("backtest");
    let rows = backtest.numbers("forecast").into_iter().zip(backtest.numbers("actual")).enumerate();
    let squares: Vec<f64> =
        rows.filter(|(at, _)| is_wanted(*at)).map(|(_, (a, b))| (a - b).powi(2)).collect();
    (squares.iter().sum::<f64>() / squares.len() as f64).sqrt()
}

/// Returns the means of 24 sensors around 200, which stray by a fifth at random in each bucket.
fn erratic_means(buckets: usize) -> Matrix {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut draw = |_| 200.0 * random.sample(Normal::new(0.0f64, 0.2).unwrap()).exp();
    (0..24).map(|_| (0..buckets).map(&mut draw).collect()).collect()
}

#[test]
fn a_sensor_follows_the_one_that_leads_it_from_the_far_side_of_town() {
    let timeline = Timeline::new("1h", 1500, 1);
    let mut means = erratic_means(timeline.known);
    for leader in 0..6 {
        means[23 - leader] = [&[200.0], &means[leader][..timeline.known - 1]].concat();
    }
    let values = counts(&means, 2);
    let [fast, balanced] = ["fast", "balanced"].map(|effort| {
        let folder =
            timeline.run_with(&values, "sum", &json!({"models": {"effort": effort}})).folder;
        let cells = folder.table("backtest").cells();
        rmse(&folder, |row| cells[row].as_str() >= "s018")
    });
    // Chance and the leaders' own noise leave about 24 of the 45 that there is without them.
    assert!(fast > 40.0 && balanced < 32.0, "{balanced} against {fast}");
}

#[test]
fn a_places_entries_lead_its_exits() {
    let timeline = Timeline::new("1h", 1000, 1);
    let means = erratic_means(timeline.known + 1);
    let [entries, exits] = [2, 3].map(|seed| counts(&means, seed));
    let folder = timeline.folder(&entries);
    let mut rows = String::from("time,sensor,entries,exits\n");
    for (sensor, (entries, exits)) in entries.iter().zip(&exits).enumerate().take(8) {
        for (bucket, (entries, exits)) in entries[1..].iter().zip(exits).enumerate() {
            writeln!(rows, "{},s{sensor:03},{entries},{exits}", timeline.time(bucket)).unwrap();
        }
    }
    folder.write("data/readings.csv", rows);
    let targets =
        ["entries", "exits"].map(|it| json!({"name": it, "aggregate": "sum", "column": it}));
    let mut spec = merged(timeline.spec("sum"), &json!({"targets": targets}));
    spec.as_object_mut().unwrap().remove("target");
    folder.run(&spec);
    let names = folder.table("backtest").texts("target");
    let [entries, exits] = ["entries", "exits"].map(|name| rmse(&folder, |row| names[row] == name));
    assert!(exits < 0.7 * entries, "{exits} against {entries}");
}

#[test]
fn small_counts_with_their_zeros_written_out_are_forecast_as_events() {
    let timeline = Timeline::new("1d", 700, 7);
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let rates: Vec<f64> = (1..=30).map(|sensor| 0.05 * f64::from(sensor)).collect();
    let draw = |&rate: &f64| (0..707).map(|_| random.sample(Poisson::new(rate).unwrap())).collect();
    let outcome = timeline.run(&rates.iter().map(draw).collect(), "sum");
    let noise = (rates.iter().sum::<f64>() / 30.0).sqrt();
    assert!(outcome.folder.rmse("forecast") < 1.04 * noise, "{}", outcome.summary);
}

#[test]
fn next_to_nothing_is_expected_outside_service_hours() {
    let is_open = |hour: i64| (6..22).contains(&(hour % 24));
    let folder = Folder::with(&town_with(21, 1, |_, hour| if is_open(hour) { 8.0 } else { 1e-9 }));
    folder.run(&json!({"horizon": 24}));
    let forecast = folder.table("forecast");
    let mut totals = [0.0; 2];
    for ((time, value), high) in
        forecast.times().iter().zip(forecast.numbers("forecast")).zip(forecast.numbers("p90"))
    {
        let is_open = is_open(time.as_second() / 3600);
        assert!(is_open || high == 0.0, "p90 is {high} at {time}");
        totals[usize::from(is_open)] += value;
    }
    assert!(totals[0] < 0.005 * totals[1], "{totals:?}");
}

#[test]
fn a_third_winters_wave_is_expected_from_two() {
    let timeline = Timeline::new("1w", 150, 12);
    let wave = |_, week: usize| 0.02 + (4.0 * (timeline.yearly(week, 25.0) - 1.0)).exp();
    let means = timeline.means(wave);
    let forecast = timeline.run(&counts(&means, 1), "sum").matrix("forecast");
    let error = error(&forecast, &timeline.future(&means));
    assert!(error < 0.2, "{error}");
}

#[test]
fn the_median_has_the_smaller_absolute_error_and_leaves_all_sums_as_they_were() {
    let folder = Folder::with(&town(30, 1));
    let spec = json!({"horizon": 3, "totals": ["horizon"], "output": {"explanations": true}});
    let results = |changes| {
        folder.run(&merged(spec.clone(), &changes));
        let mae = folder.json("metrics.json")["errors"]["forecast"]["mae"].as_f64().unwrap();
        let sums = ["rollup_forecast", "totals"].map(|name| folder.table(name).numbers("forecast"));
        (folder.table("forecast"), mae, sums.concat())
    };
    let (means, mean_error, mean_sums) = results(json!({}));
    // The median needs no column of its own among the quantiles.
    let (medians, error, sums) =
        results(json!({"models": {"point": "median"}, "quantiles": [0.1, 0.9]}));
    assert_eq!(medians.numbers("forecast"), means.numbers("p50"));
    assert_eq!(medians.numbers("p90"), means.numbers("p90"));
    assert!(error < 0.98 * mean_error, "{error} against {mean_error}");
    assert!(sums.iter().zip(mean_sums).all(|(a, b)| (a - b).abs() < 1e-9));
    let amounts = folder.table("explanations").numbers("amount");
    for (parts, median) in amounts.chunks(6).zip(medians.numbers("forecast")) {
        assert!((parts.iter().sum::<f64>() - median).abs() < 1e-9);
    }
}

#[test]
fn the_best_effort_is_saved_with_its_networks_and_updates_as_any_other() {
    // Networks need 25,000 busy rows, and every row of a mean is busy.
    let events = town_with(84, 1, |_, _| 8.0);
    let target = json!({"aggregate": "mean", "column": "fare"});
    let spec = json!({"horizon": 2, "target": target, "models": {"effort": "best"}});
    let forecasts = [vec![2016], vec![1960, 2016]].map(|ends| {
        let folder = Folder::with(&during(&events, 0..1920));
        folder.run(&spec);
        for end in ends {
            folder.write("data/later.csv", csv(&during(&events, 1920..end)));
            folder.run(&updating(&spec));
        }
        let bundle = folder.json("models/current.json")["path"].as_str().unwrap().to_owned();
        let global = folder.json(&format!("{bundle}/global-latest.json"));
        assert_eq!(global["networks"]["networks"].as_array().unwrap().len(), 4);
        assert!(folder.rmse("ggm") < folder.rmse("naive"));
        folder.table("forecast")
    });
    assert_eq!(forecasts[0], forecasts[1]);
}
