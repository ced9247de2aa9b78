//! Tests updates, which continue from saved models.

use std::fs;
use std::ops::Range;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use serde_json::json;
use wherecast_tests::{Event, Folder, Table, csv, during, hour, merged, town, town_with, updating};

/// What a run leaves for its user and for the next update.
#[derive(PartialEq)]
struct Snapshot {
    forecast: Table,
    rollup_forecast: Table,
    /// The bytes of the saved profiles, last buckets, local models and regional series.
    states: [Vec<u8>; 4],
}

/// Reads the forecast, its roll-ups, and every saved state.
fn snapshot(folder: &Folder) -> Snapshot {
    let models =
        folder.path("out").join(folder.json("models/current.json")["path"].as_str().unwrap());
    let states = ["profiles.parquet", "trails.parquet", "local.parquet", "region.bin"]
        .map(|name| fs::read(models.join(name)).unwrap());
    Snapshot {
        forecast: folder.table("forecast"),
        rollup_forecast: folder.table("rollup_forecast"),
        states,
    }
}

/// Writes `sites.csv`, which locates some of the town's sites.
fn write_sites(folder: &Folder, sites: Range<i32>) {
    let line = |site: i32| {
        format!(
            "s{site},{},{}\n",
            f64::from(4070 + site / 5) / 100.0,
            f64::from(-7400 + site % 5) / 100.0
        )
    };
    folder.write("sites.csv", format!("id,lat,lon\n{}", sites.map(line).collect::<String>()));
}

/// Returns a town in which one site opens after the training, another falls silent for a while, and
/// then the whole town does.
fn eventful_town(days: i64, seed: u64) -> Vec<Event> {
    town_with(days, seed, |site, hour| match (site, hour) {
        (7, ..700) | (0, 640..900) | (_, 800..840) => 1e-9,
        _ => 1.0,
    })
}

#[test]
fn batches_of_any_size_give_the_same_states_and_forecasts_as_going_through_all_history() {
    let all_local = json!([
        {"kind": "rls", "forgetting": 0.99, "calendar": true}, {"kind": "arima"}, {"kind": "mean"},
        {"kind": "mstl", "seasons": [24], "s2Level": 9}, {"kind": "randomForest", "s2Level": 9},
        {"kind": "ridge", "profile": true, "s2Level": 10, "minRows": 3},
    ]);
    let weather = json!([{"name": "rain", "kind": "table", "known": "past", "input": {"paths": ["rain.csv"]}}]);
    let places = json!({"s2Level": null, "places": {"path": "sites.csv"}});
    let specs = [
        json!({"horizon": 5, "time": {"zone": "America/New_York"}, "models": {"local": all_local}, "covariates": weather}),
        json!({"horizon": 30, "space": places, "time": {"bucket": "30m"}, "rollUps": {"s2Levels": [11]}, "scaling": {"cellsPerShard": 7}}),
        json!({"target": {"aggregate": "max", "column": "fare", "missing": "interpolate"}, "models": {"blend": {"kind": "boostedTrees"}}}),
        json!({"horizon": 2, "time": {"bucket": "5h"}, "target": {"aggregate": "min", "column": "fare"}, "models": {"global": {"features": "calendar"}}}),
    ];
    for (seed, spec) in (0..).zip(specs) {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        let events = eventful_town(55, seed);
        let at_once = Folder::with(&during(&events, 0..600));
        let in_batches = Folder::with(&during(&events, 0..600));
        let rain: String =
            (0..60).map(|day| format!("{},{}\n", hour(24 * day), day * 7 % 5)).collect();
        for folder in [&at_once, &in_batches] {
            write_sites(folder, 0..25);
            folder.write("rain.csv", format!("time,rain\n{rain}"));
            folder.run(&spec);
            // These events come before any saved state, so the update that reads them goes through
            // all history.
            folder.write("data/late.csv", csv(&during(&events, 100..101)));
        }
        assert!(in_batches.run(&updating(&spec)).contains("went through all history"));

        // Some events of each batch arrive late, with the next batch.
        let mut start = 600;
        let mut held_back = Vec::new();
        while start < 24 * 55 {
            let end = start + [1, 30, 200, 400][random.random_range(0..4)];
            let mut batch = during(&events, start..end);
            let late = batch
                .extract_if(.., |event| {
                    event.time >= hour(end - 40) && end < 24 * 55 && random.random_bool(0.1)
                })
                .collect();
            batch.extend(std::mem::replace(&mut held_back, late));
            for folder in [&at_once, &in_batches] {
                folder.write(&format!("data/{start}.csv"), csv(&batch));
            }
            assert!(
                !in_batches.run(&updating(&spec)).contains("went through all history"),
                "{seed} {start}"
            );
            start = end;
        }
        assert!(at_once.run(&updating(&spec)).contains("went through all history"));
        let expected = snapshot(&at_once);
        let found = snapshot(&in_batches);
        assert_eq!(expected.forecast, found.forecast, "{seed}");
        assert_eq!(expected.rollup_forecast, found.rollup_forecast, "{seed}");
        assert_eq!(
            [0, 1, 2].map(|at| expected.states[at] == found.states[at]),
            [true; 3],
            "{seed}"
        );
        assert!(
            expected.forecast.numbers("forecast").iter().all(|value| value.is_finite()),
            "{seed}"
        );
    }
}

#[test]
fn an_update_with_no_new_data_repeats_the_forecast_and_the_end_of_the_backtest() {
    let folder = Folder::with(&town(100, 1));
    let spec = json!({"horizon": 6});
    folder.run(&spec);
    let trained = snapshot(&folder);
    let backtest = folder.table("backtest").keyed("forecast");
    assert!(folder.run(&updating(&spec)).contains("Kept 0 of 0 rows from 0 files"));
    assert!(snapshot(&folder) == trained);
    let again = folder.table("backtest").keyed("forecast");
    assert!(
        again.len() == trained.forecast.cells().len() / 6 * 168
            && again.iter().all(|(key, value)| backtest[key] == *value)
    );
}

#[test]
fn old_files_are_not_read_and_need_not_be_there() {
    let events = town(42, 1);
    let folder = Folder::with(&during(&events, 0..960));
    folder.run(&json!({}));
    fs::remove_dir_all(folder.path("out/work")).unwrap();
    let new = during(&events, 960..1008);
    folder.write("data/new.csv", csv(&new));

    let forecast = |name: &str, paths: &str| {
        let summary = folder.run(&json!({"input": {"paths": [paths]}, "models": {"reuseFrom": "out"}, "output": {"path": name}}));
        (Table::read(fs::read(folder.path(name).join("forecast.parquet")).unwrap().into()), summary)
    };
    let (with_old, _) = forecast("a", "data");
    let (without, summary) = forecast("b", "data/new.csv");
    assert_eq!((with_old.times()[0], &with_old), (hour(1008), &without));
    assert!(summary.contains("so those events still count"), "{summary}");
    assert_eq!(folder.json("../a/manifest.json")["rows"]["kept"], new.len());
}

#[test]
fn files_that_grow_or_are_corrected_renamed_or_withdrawn_leave_no_trace_of_what_they_were() {
    let events = town(45, 1);
    let write = |folder: &Folder, name: &str, hours| {
        folder.write(&format!("data/{name}.csv"), csv(&during(&events, hours)))
    };
    let tidy = Folder::with(&during(&events, 0..500));
    let messy = Folder::with(&during(&events, 0..500));
    for folder in [&tidy, &messy] {
        write(folder, "second", 500..800);
        folder.run(&json!({}));
    }
    write(&tidy, "rest", 800..1080);
    tidy.run(&updating(&json!({})));

    let update = |replays: bool| {
        let summary = messy.run(&updating(&json!({})));
        assert_eq!(summary.contains("went through all history"), replays, "{summary}");
    };
    write(&messy, "second", 500..900);
    write(&messy, "twice", 850..900);
    write(&messy, "third", 900..1000);
    update(false);
    fs::rename(messy.path("data/third.csv"), messy.path("data/renamed.csv")).unwrap();
    write(&messy, "last", 1000..1080);
    update(false);
    fs::remove_dir_all(messy.path("out/work")).unwrap();
    fs::remove_file(messy.path("data/twice.csv")).unwrap();
    update(true);
    assert!(snapshot(&messy) == snapshot(&tidy));
}

#[test]
fn events_of_files_that_are_gone_count_once_or_else_the_summary_says_so() {
    let events = town(40, 1);
    let weeks = || (0..5).map(|week| 168 * week..168 * (week + 1));
    // Each step lists the hours that the input's files then hold.
    let follow = |bucket: &str, steps: &[&[Range<i64>]]| {
        let folder = Folder::default();
        let spec = json!({"time": {"bucket": bucket}});
        let mut summary = String::new();
        for (step, files) in [&weeks().collect::<Vec<_>>()[..]].iter().chain(steps).enumerate() {
            for hours in *files {
                folder.write(
                    &format!("{step}/{}.csv", hours.start),
                    csv(&during(&events, hours.clone())),
                );
            }
            let spec = merged(spec.clone(), &json!({"input": {"paths": [step.to_string()]}}));
            summary = folder.run(&if step == 0 { spec } else { updating(&spec) });
        }
        let cube = folder.table("cube");
        let start = cube.times().into_iter().min().unwrap();
        let truth = during(&events, 0..888).iter().filter(|event| event.time >= start).count();
        (cube.numbers("value").iter().sum::<f64>() - truth as f64, summary)
    };
    assert_eq!(follow("1h", &[&[672..860, 860..888]]).0, 0.0);
    assert_eq!(follow("1h", &[&[840..850, 850..864], &[0..168, 840..850, 850..888]]).0, 0.0);
    assert_eq!(follow("1d", &[&[840..864, 864..870], &[870..880, 880..888]]).0, 0.0);
    let (surplus, summary) = follow("1h", &[&[760..860, 860..888]]);
    assert!(surplus > 0.0 && summary.contains("now count twice"), "{summary}");
}

#[test]
fn a_place_that_opens_later_is_forecast_with_the_rhythm_of_the_others() {
    let events = town_with(42, 1, |site, hour| if site == 0 && hour < 960 { 1e-9 } else { 4.0 });
    let spec = json!({"horizon": 24, "space": {"s2Level": null, "places": {"path": "sites.csv"}}});
    let folder = Folder::with(&during(&events, 0..960));
    write_sites(&folder, 1..25);
    folder.run(&spec);
    write_sites(&folder, 0..25);
    folder.write("data/new.csv", csv(&during(&events, 960..1008)));
    assert!(!folder.run(&updating(&spec)).contains("went through all history"));
    let forecast = folder.table("forecast").keyed("forecast");
    // The true rates are 24 e at midnight, and 24 / e at noon.
    let [midnight, noon] = [1008, 1020].map(|at| forecast[&("s0".to_owned(), hour(at))]);
    assert!((30.0..130.0).contains(&midnight) && (4.0..20.0).contains(&noon), "{midnight} {noon}");

    write_sites(&folder, 0..24);
    assert!(
        folder
            .mistake(&mut folder.command("run", &updating(&spec)))
            .starts_with("spec.space: lacks `s24`")
    );
}

#[test]
fn earlier_forecasts_are_scored_as_they_were_made_and_a_change_of_habits_is_drift() {
    let events =
        town_with(33, 1, |site, hour| if hour >= 768 { f64::from(site % 6 + 1) } else { 1.0 });
    let folder = Folder::with(&during(&events, 0..720));
    let spec = json!({"horizon": 24});
    folder.run(&spec);
    let trained = folder.rmse("forecast");
    let mut made = std::collections::BTreeMap::new();
    for day in 30..33 {
        made.extend(folder.table("forecast").keyed("forecast"));
        folder.write(&format!("data/{day}.csv"), csv(&during(&events, 24 * day..24 * day + 24)));
        let summary = folder.run(&updating(&spec));
        let live = folder.json("metrics.json")["live"].take();
        let cube = folder.table("cube").keyed("value");
        let squares: f64 = made
            .iter()
            .map(|(key, forecast)| (forecast - cube.get(key).unwrap_or(&0.0)).powi(2))
            .sum();
        let rmse = live["errors"]["forecast"]["rmse"].as_f64().unwrap();
        assert!((rmse - (squares / made.len() as f64).sqrt()).abs() < 1e-9);
        assert_eq!(
            (&folder.table("live").keyed("forecast"), &live["trainingErrors"]["forecast"]["rmse"]),
            (&made, &json!(trained))
        );
        assert_eq!(
            (live["isDrifting"] == true, summary.contains("drifting")),
            (day == 32, day == 32),
            "{summary}"
        );
        assert!(
            summary.contains("Live RMSE") && summary.contains("the input is stale"),
            "{summary}"
        );
    }
    assert!(
        fs::read_to_string(folder.path("out/report.html"))
            .unwrap()
            .contains("should be trained again")
    );
    assert!(
        !folder
            .run(&updating(&json!({"horizon": 24, "monitoring": {"staleAfter": "500y"}})))
            .contains("stale")
    );
}

#[test]
fn the_stable_path_shows_the_last_complete_version() {
    let events = town(12, 1);
    let folder = Folder::with(&during(&events, 0..240));
    let version = |name: &str| json!({"output": {"version": name, "keepVersions": 2}});
    let start = || folder.table("forecast").times()[0];
    folder.write("out/runs/0-notes/mine.txt", "not a run's");
    folder.run(&version("1"));
    folder.write("data/next.csv", csv(&during(&events, 240..264)));
    folder.run(&updating(&version("3")));
    assert_eq!(start(), hour(264));

    folder.write("data/next.csv", csv(&during(&events, 240..288)));
    folder.run(&updating(&version("2")));
    folder.mistake(
        &mut folder.command("run", &merged(updating(&version("4")), &json!({"horizon": 9}))),
    );
    assert_eq!(start(), hour(264));
    folder.run(&updating(&version("5")));
    assert_eq!(start(), hour(288));
    let mut kept: Vec<_> = fs::read_dir(folder.path("out/runs"))
        .unwrap()
        .map(|entry| entry.unwrap().file_name())
        .collect();
    kept.sort();
    assert_eq!(kept, ["0-notes", "3", "5"]);
}
