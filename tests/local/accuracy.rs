//! Tests accuracy on made-up cities whose true rates are known, and pins it on the shipped
//! examples.

use std::collections::BTreeSet;

use serde_json::json;
use wherecast_tests::{Folder, Table, repository};

/// Generates a city with `wherecast synth`. Returns the folder with its events, and its true rates.
fn city(flags: &str) -> (Folder, Table) {
    let folder = Folder::default();
    let files = "--output data/events.parquet --truth truth.parquet";
    Folder::succeed(&mut folder.wherecast(&format!("synth {files} {flags}")));
    let truth = Table::read(std::fs::read(folder.path("truth.parquet")).unwrap().into());
    (folder, truth)
}

/// Returns the backtest's RMSE divided by the RMSE that forecasting the true rates would have.
fn rmse_vs_truth(folder: &Folder, truth: &Table) -> f64 {
    let rates = truth.keyed("rate");
    let actual = folder.table("backtest").keyed("actual");
    let squares: f64 = actual.iter().map(|(key, actual)| (actual - rates[key]).powi(2)).sum();
    folder.rmse("forecast") / (squares / actual.len() as f64).sqrt()
}

#[test]
fn without_shocks_the_error_is_within_three_percent_of_the_true_rates() {
    let (folder, truth) = city("--shocks 0");
    for horizon in [1, 24] {
        folder.run(&json!({"space": {"s2Level": 15}, "horizon": horizon}));
        assert!(rmse_vs_truth(&folder, &truth) < 1.03, "{}", rmse_vs_truth(&folder, &truth));
        assert!(folder.json("metrics.json")["anomalies"].as_u64() < Some(3));
    }
}

#[test]
fn a_planted_effect_of_rain_is_found_and_one_of_pressure_is_not() {
    let (folder, truth) = city("--cells 40 --shocks 0 --hours 2400 --weather data/weather.csv");
    let weather = json!({"name": "weather", "kind": "table", "known": "ahead", "input": {"paths": ["data/weather.csv"]}});
    folder.run(&json!({"space": {"s2Level": 15}, "horizon": 24, "covariates": [weather]}));
    assert!(rmse_vs_truth(&folder, &truth) < 1.04, "{}", rmse_vs_truth(&folder, &truth));
    let metrics = folder.json("metrics.json");
    let ranked = metrics["models"]["global"]["importance"].as_array().unwrap();
    let share = |name: &str| -> f64 {
        let named =
            ranked.iter().filter(|each| each["feature"].as_str().unwrap().starts_with(name));
        named.map(|each| each["share"].as_f64().unwrap()).sum()
    };
    assert!(share("weather.rain") > 0.1f64.max(4.0 * share("weather.pressure")), "{ranked:?}");

    let with = folder.rmse("forecast");
    folder.run(
        &json!({"space": {"s2Level": 15}, "horizon": 24, "input": {"paths": ["data/*.parquet"]}}),
    );
    assert!(with < 0.92 * folder.rmse("forecast"));
}

#[test]
fn planted_spikes_are_found_and_little_else() {
    let (folder, truth) = city("--cells 40 --spikes 30");
    folder.run(&json!({"space": {"s2Level": 15}}));
    let planted = truth.keyed("spike").into_iter().filter(|(_, size)| *size > 0.0);
    let planted: BTreeSet<_> = planted.map(|(key, _)| key).collect();
    let found = folder.table("anomalies").keyed("score").into_keys();
    let found: BTreeSet<_> = found.filter(|(cell, _)| !cell.is_empty()).collect();
    let missed = (&planted - &found).len();
    let false_alarms = (&found - &planted).len();
    assert!(planted.len() == 30 && missed <= 1 && false_alarms <= 2, "{missed} and {false_alarms}");
}

#[test]
fn the_shipped_examples_keep_their_accuracy() {
    let folder = Folder::default();
    for name in ["auckland/run.yaml", "auckland/pedestrians.csv.gz", "classic.yaml"] {
        folder.write(name, std::fs::read(repository().join("examples").join(name)).unwrap());
    }
    let rmse = |spec: &str, results: &str| {
        Folder::succeed(&mut folder.wherecast(&format!("run {spec}")));
        folder.write(
            "out/metrics.json",
            std::fs::read(folder.path(results).join("metrics.json")).unwrap(),
        );
        folder.rmse("forecast")
    };
    // The limit is one percent above the measured error. Lower it when the models improve.
    let ours = rmse("auckland/run.yaml", "auckland/results");
    assert!(ours < 1.01 * 80.7, "{ours}");
    assert!(rmse("classic.yaml", "classic-results") < folder.rmse("naive"));
}
