//! Tests the commands `synth`, `init` and `check`.

use std::collections::HashMap;

use jiff::SignedDuration;
use serde_json::json;
use wherecast_tests::{Event, Folder, Table, csv, town};

#[test]
fn synth_init_and_run_give_a_forecast_unaided() {
    let folder = Folder::default();
    Folder::succeed(
        &mut folder
            .wherecast("synth --output events.parquet --events 40000 --cells 40 --hours 500"),
    );
    folder.write("made.yaml", Folder::succeed(&mut folder.wherecast("init events.parquet")));
    Folder::succeed(&mut folder.wherecast("run made.yaml"));
    std::fs::rename(folder.path("results"), folder.path("out")).unwrap();
    let errors = folder.json("metrics.json")["errors"].take();
    assert!(errors["forecast"]["rmse"].as_f64() < errors["seasonal_naive"]["rmse"].as_f64());
}

#[test]
fn a_city_is_seeded_and_its_events_are_poisson_draws_from_its_true_rate() {
    let folder = Folder::default();
    let synth = |seed: u8| {
        Folder::succeed(&mut folder.wherecast(&format!("synth --output data/a.csv --truth truth --events 90000 --cells 30 --hours 300 --seed {seed}")));
        std::fs::read(folder.path("data/a.csv")).unwrap()
    };
    assert!(synth(1) != synth(2) && synth(3) == synth(3));
    let truth = Table::read(std::fs::read(folder.path("truth")).unwrap().into());
    let cube = folder.cube(&json!({"space": {"s2Level": 15}}));
    let counts: HashMap<_, _> =
        cube.cells().into_iter().zip(cube.times()).zip(cube.numbers("value")).collect();
    let rates: HashMap<_, _> =
        truth.cells().into_iter().zip(truth.times()).zip(truth.numbers("rate")).collect();
    assert!(
        rates.len() == 9000
            && (rates.values().sum::<f64>() - 90_000.0).abs() < 1.0
            && counts.keys().all(|key| rates.contains_key(key))
    );
    let dispersion = rates
        .iter()
        .map(|(key, rate)| (counts.get(key).unwrap_or(&0.0) - rate).powi(2) / rate)
        .sum::<f64>()
        / 9000.0;
    assert!((dispersion - 1.0).abs() < 0.08, "{dispersion}");
}

#[test]
fn init_leaves_out_strays_and_other_files_and_says_what_it_guessed() {
    let mut events = town(9, 1);
    events.extend([
        Event { latitude: 12.0, ..events[0] },
        Event { time: events[0].time - SignedDuration::from_hours(90_000), ..events[0] },
    ]);
    let line = |event: &Event| {
        format!("\n{},{},{}", event.time.strftime("%d/%m/%Y %T"), event.latitude, event.longitude)
    };
    let folder = Folder::default();
    folder.write(
        "data/it's #1: \"odd\".csv",
        format!("Seen,Lat,Lng{}", events[..events.len() - 1].iter().map(line).collect::<String>()),
    );
    folder.write("data/old.csv", csv(&events[events.len() - 1..]));
    folder.write("data/weather.csv", "date,rain\n2024-01-01,5");
    let spec = Folder::succeed(&mut folder.wherecast("init data"));
    for expected in [
        "time from `Seen`",
        "weather.csv: has no coordinates",
        "\"dayFirst\" # A GUESS",
        "bucket: \"1h\"",
        "start: \"2024-01-01\"",
        "end: \"2024-01-10\"",
    ] {
        assert!(spec.contains(expected), "{expected}: {spec}");
    }
    folder.write("made.yaml", spec);
    let summary = Folder::succeed(&mut folder.wherecast("cube made.yaml"));
    assert!(
        summary.contains("dropped 1 outside time.start")
            && summary.contains("dropped 1 outside the region"),
        "{summary}"
    );
}

#[test]
fn check_shows_what_would_happen_finds_mistakes_and_writes_nothing() {
    let folder = Folder::default();
    folder.write("data/a.csv", csv(&town(10, 1)) + "soon,40.7,-74\n");
    folder.write("data/empty.csv", "");
    let report =
        Folder::succeed(&mut folder.command("check", &json!({"scaling": {"cellsPerShard": 8}})));
    let expected = [
        "a.csv: UTF-8 text",
        "dropped 1 with an unreadable time",
        "`soon`",
        "empty.csv: has no rows",
        "glm 3,",
        "backtest from 2024-01-10",
    ];
    assert!(expected.iter().all(|words| report.contains(words)), "{report}");
    assert!(
        folder
            .mistake(&mut folder.command("check", &json!({"horizon": 999})))
            .starts_with("too little history")
    );
    assert!(!folder.path("out").exists());
}

#[test]
fn init_sums_counts_that_are_already_aggregated() {
    let folder = Folder::default();
    folder.write("counts.csv", csv(&town(2, 1)).replacen("fare", "count", 1));
    assert!(
        Folder::succeed(&mut folder.wherecast("init counts.csv")).contains("aggregate: \"sum\"")
    );
}
