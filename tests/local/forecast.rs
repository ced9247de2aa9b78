//! Tests what a run's results hold.

use std::collections::{BTreeSet, HashMap};

use jiff::SignedDuration;
use serde_json::{Value, json};
use wherecast_tests::{Event, FIRST_DAY, Folder, hour, repository, town};

const MODELS: [&str; 5] = ["forecast", "ggm", "glm", "naive", "seasonal_naive"];

#[test]
fn the_results_agree_with_each_other() {
    let folder = Folder::with(&town(30, 1));
    let summary = folder.run(&json!({"horizon": 5, "evaluation": {"testStart": "2024-01-28"}}));
    let ([cube, backtest, forecast, ..], [metrics, shapes]) = folder.results();
    assert_eq!(cube.columns(), ["cell", "time", "value"]);
    assert_eq!(
        backtest.columns(),
        [&["cell", "time", "horizon", "actual", "forecast", "p10", "p50", "p90"][..], &MODELS[1..]]
            .concat()
    );
    assert_eq!(
        forecast.columns(),
        ["cell", "time", "horizon", "forecast", "p10", "p50", "p90", "latitude", "longitude"]
    );

    let cells: BTreeSet<String> = cube.cells().into_iter().collect();
    let drawn = shapes["features"]
        .as_array()
        .unwrap()
        .iter()
        .map(|shape| shape["properties"]["cell"].as_str().unwrap());
    assert!(drawn.eq(cells.iter()));
    assert_eq!(forecast.times(), (720..725).map(hour).collect::<Vec<_>>().repeat(cells.len()));
    assert_eq!(backtest.times(), (648..720).map(hour).collect::<Vec<_>>().repeat(cells.len()));
    assert_eq!(backtest.numbers("horizon")[..7], [1.0, 2.0, 3.0, 4.0, 5.0, 1.0, 2.0]);

    let counts: HashMap<_, _> =
        cube.cells().into_iter().zip(cube.times()).zip(cube.numbers("value")).collect();
    let earlier = |hours: Vec<f64>| -> Vec<f64> {
        let rows =
            backtest.cells().into_iter().zip(backtest.times()).zip(hours.into_iter().cycle());
        rows.map(|((cell, time), hours)| {
            *counts.get(&(cell, time - SignedDuration::from_hours(hours as i64))).unwrap_or(&0.0)
        })
        .collect()
    };
    assert_eq!(backtest.numbers("actual"), earlier(vec![0.0]));
    assert_eq!(backtest.numbers("naive"), earlier(backtest.numbers("horizon")));
    assert_eq!(backtest.numbers("seasonal_naive"), earlier(vec![168.0]));

    for model in MODELS {
        let errors: Vec<f64> = backtest
            .numbers(model)
            .iter()
            .zip(backtest.numbers("actual"))
            .map(|(f, y)| f - y)
            .collect();
        let mean =
            |term: fn(&f64) -> f64| errors.iter().map(term).sum::<f64>() / errors.len() as f64;
        assert!((folder.rmse(model) - mean(|error| error * error).sqrt()).abs() < 1e-9);
        assert!(
            (metrics["errors"][model]["mae"].as_f64().unwrap() - mean(|error| error.abs())).abs()
                < 1e-9
        );
    }
    assert!(
        folder.rmse("forecast") < 0.8 * folder.rmse("naive").min(folder.rmse("seasonal_naive"))
    );
    assert!(summary.contains(&format!("{:.3}", folder.rmse("forecast"))), "{summary}");
    assert_eq!(folder.json("manifest.json")["spec"]["scaling"]["cellsPerShard"], 2000);
}

#[test]
fn the_shipped_example_beats_both_baselines_by_far() {
    let folder = Folder::default();
    let mut command = folder.command("run", &Value::Null);
    for name in ["run.yaml", "pedestrians.csv.gz"] {
        std::fs::copy(repository().join("examples/auckland").join(name), folder.path(name))
            .unwrap();
    }
    Folder::succeed(&mut command);
    std::fs::rename(folder.path("results"), folder.path("out")).unwrap();
    assert!(folder.rmse("forecast") < 0.8 * folder.rmse("seasonal_naive"));

    // Had the source's dates been taken as they stand, the busiest small hours would be Friday's and Saturday's.
    let cube = folder.table("cube");
    let zone = jiff::tz::TimeZone::get("Pacific/Auckland").unwrap();
    let mut at_two = [0.0; 7];
    for (time, value) in cube.times().into_iter().zip(cube.numbers("value")) {
        let local = zone.to_datetime(time);
        if local.hour() == 2 {
            at_two[local.weekday().to_monday_zero_offset() as usize] += value;
        }
    }
    assert!(at_two[..5].iter().all(|&weekday| weekday < at_two[5].min(at_two[6])), "{at_two:?}");
}

#[test]
fn any_bucket_and_horizon_give_a_whole_forecast() {
    let events = town(20, 1);
    let slowed = |event: &Event| Event {
        time: FIRST_DAY + event.time.duration_since(FIRST_DAY) * 60,
        ..*event
    };
    let weeks = Folder::with(&events);
    let years = Folder::with(&events.iter().map(slowed).collect::<Vec<_>>());
    for (folder, bucket, horizon) in [
        (&weeks, "15m", 4),
        (&weeks, "1h", 400),
        (&weeks, "5h", 1),
        (&weeks, "1d", 7),
        (&years, "1w", 60),
        (&years, "1mo", 12),
    ] {
        folder.run(
            &json!({"time": {"bucket": bucket}, "horizon": horizon, "space": {"s2Level": 11}}),
        );
        let forecasts = folder.table("forecast").numbers("forecast");
        assert_eq!(
            forecasts.len() as u64,
            horizon * folder.json("manifest.json")["cells"].as_u64().unwrap(),
            "{bucket}"
        );
        let largest = folder.table("cube").numbers("value").into_iter().fold(0.0, f64::max);
        assert!(
            forecasts.iter().all(|forecast| (0.0..2.0 * largest).contains(forecast)),
            "{bucket}"
        );
    }
}

#[test]
fn a_mean_may_be_negative_and_is_not_scored_where_there_is_none() {
    let events: Vec<Event> =
        town(20, 1).into_iter().map(|event| Event { fare: event.fare - 100.0, ..event }).collect();
    let folder = Folder::with(&events);
    folder.run(&json!({"horizon": 3, "target": {"aggregate": "mean", "column": "fare"}}));
    let actual = folder.table("backtest").numbers("actual");
    let present = actual.iter().filter(|actual| !actual.is_nan()).count();
    assert!(present < actual.len() && folder.json("metrics.json")["backtest"]["scored"] == present);
    assert!(
        folder
            .table("forecast")
            .numbers("forecast")
            .iter()
            .all(|forecast| (-102.0..-65.0).contains(forecast))
    );
    assert!(folder.rmse("forecast") < 0.9 * folder.rmse("naive"));
}

#[test]
fn odd_cells_fall_back_are_counted_and_get_a_sane_forecast() {
    let mut events = town(20, 1);
    let at = |latitude, hours| Event {
        time: FIRST_DAY + SignedDuration::from_hours(hours),
        latitude,
        longitude: 9.0,
        fare: 0.0,
    };
    events.extend((0..480).map(|hour| at(10.0, hour)));
    events.extend([at(20.0, 100); 300]);
    events.push(at(30.0, 470));
    let folder = Folder::with(&events);
    folder.run(&json!({}));
    let metrics = folder.json("metrics.json");
    let forecast = folder.table("forecast");
    assert_eq!(metrics["fallbacks"], json!({"constant": 1, "spike": 1, "empty": 1}));
    assert_eq!([&metrics["backtest"]["newCells"], &metrics["backtest"]["rowsInNewCells"]], [1, 1]);
    let near = |latitude: f64| {
        let row =
            forecast.numbers("latitude").iter().position(|other| (other - latitude).abs() < 0.1);
        forecast.numbers("forecast")[row.unwrap()]
    };
    assert!(
        (0.6..1.6).contains(&near(10.0)) && near(20.0) < 1.0 && near(30.0) < 0.5,
        "{:?}",
        [10.0, 20.0, 30.0].map(near)
    );
}
