//! Tests what an output folder holds after several runs.

use std::process::Stdio;

use serde_json::{Value, json};
use wherecast_tests::{Folder, csv, hour, merged, town};

fn count_entries(folder: &Folder, path: &str) -> usize {
    std::fs::read_dir(folder.path(path)).unwrap().count()
}

#[test]
fn a_finished_run_prunes_the_work_of_earlier_ones_and_nothing_else() {
    let folder = Folder::with(&town(5, 1));
    let unrelated_files =
        ["out/notes.txt", "out/work/notes.txt", "out/work/scan/holiday/photo.jpg"];
    for name in unrelated_files {
        folder.write(name, "mine");
    }
    folder.run(&json!({"space": {"s2Level": 12}, "scaling": {"cellsPerShard": 2}}));
    folder.run(&json!({}));
    for stage in
        ["preprocess", "features", "ggm", "glm", "blend", "predict", "hotspots", "evaluate"]
    {
        assert_eq!(count_entries(&folder, &format!("out/work/{stage}")), 1, "{stage}");
    }
    assert_eq!(
        count_entries(&folder, "out/work/partition"),
        4,
        "the cube, the region's series, the leaders and the study area"
    );
    assert!(unrelated_files.iter().all(|name| folder.path(name).exists()));
}

#[test]
fn a_new_cube_is_never_left_beside_an_old_forecast() {
    let folder = Folder::with(&town(5, 1));
    folder.run(&json!({}));
    folder.cube(&json!({}));
    assert!(folder.path("out/forecast.parquet").exists());
    folder.cube(&json!({"space": {"s2Level": 12}}));
    assert_eq!(folder.json("manifest.json")["files"], json!(["cube.parquet", "cells.geojson"]));
    assert_eq!(
        count_entries(&folder, "out"),
        5,
        "those two, the manifest, the models and the work"
    );
}

/// Runs `hotspots`, `extract` and `cube` beside a forecast, and checks that each only adds to it.
fn assert_other_commands_keep_the_forecast(folder: &Folder, spec: &Value) {
    let forecast = || {
        let names = ["forecast.parquet", "backtest.parquet", "metrics.json", "report.html"];
        names.map(|name| std::fs::read(folder.path("out").join(name)).unwrap())
    };
    let future_scores = || {
        let end = folder.table("forecast").times()[0];
        let mut scores = folder.table("hotspots").keyed("z");
        scores.retain(|(_, time), _| *time >= end);
        scores
    };
    let before = forecast();
    let listed = folder.json("manifest.json")["files"].take();
    let scores = future_scores();
    assert!(!scores.is_empty());

    let strict = merged(spec.clone(), &json!({"hotspots": {"falseDiscoveryRate": 0.001}}));
    Folder::succeed(&mut folder.command("hotspots", &strict));
    assert_eq!(future_scores(), scores);
    for words in ["extract hours", "cube"] {
        Folder::succeed(&mut folder.command(words, &strict));
    }
    let manifest = folder.json("manifest.json");
    assert!(forecast() == before);
    assert_eq!(manifest["spec"]["hotspots"]["falseDiscoveryRate"], 0.001);
    let files = manifest["files"].as_array().unwrap();
    for name in listed.as_array().unwrap().iter().chain([&json!("hours.parquet")]) {
        assert!(files.contains(name) && folder.path("out").join(name.as_str().unwrap()).exists());
    }
}

#[test]
fn other_commands_add_to_the_forecast_of_a_run_and_of_an_update() {
    let events = town(42, 1);
    let (early, late) = events.split_at(events.partition_point(|event| event.time < hour(960)));
    let folder = Folder::with(early);
    folder.run(&json!({"horizon": 4}));
    assert_other_commands_keep_the_forecast(&folder, &json!({"horizon": 4}));

    // `--refit-history` sets a start that the spec's file lacks.
    folder.run(&json!({"horizon": 4, "time": {"start": "2024-01-03"}}));
    assert_other_commands_keep_the_forecast(&folder, &json!({"horizon": 4}));

    folder.write("data/late.csv", csv(late));
    let update = json!({"horizon": 4, "models": {"reuseFrom": "out"}});
    folder.run(&update);
    assert_other_commands_keep_the_forecast(&folder, &update);
    assert!(folder.path("out/live.parquet").exists());
}

#[test]
fn a_cube_of_the_same_events_does_not_stop_a_run_with_a_covariate() {
    let folder = Folder::with(&town(30, 1));
    folder.write("rain.csv", "date,rain\n2024-01-01,1\n2024-01-02,0\n");
    let rain =
        json!({"name": "rain", "kind": "table", "known": "past", "input": {"paths": ["rain.csv"]}});
    let changes = json!({"covariates": [rain], "scaling": {"cellsPerShard": 1}});
    let mut cube = folder.command("cube", &changes);
    let mut run = folder.command("run", &changes);
    let run = run.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    while !folder.path("out/work/partition").exists() {
        std::thread::yield_now();
    }
    Folder::succeed(&mut cube);
    let run = run.wait_with_output().unwrap();
    assert!(run.status.success(), "{}", String::from_utf8_lossy(&run.stderr));
    assert!(folder.path("out/forecast.parquet").exists());
}

#[test]
fn of_two_runs_aimed_at_one_output_the_later_one_keeps_it() {
    let folder = Folder::with(&town(30, 1));
    let mut earlier = folder.command("run", &json!({"horizon": 2}));
    let earlier = earlier.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    while !folder.path("out/work/partition").exists() {
        std::thread::yield_now();
    }
    folder.run(&json!({"horizon": 3, "space": {"s2Level": 9}}));
    let earlier = earlier.wait_with_output().unwrap();
    let message = String::from_utf8_lossy(&earlier.stderr);
    assert!(
        earlier.status.success() || message.contains("a later run has taken over"),
        "{message}"
    );
    let manifest = folder.json("manifest.json");
    assert_eq!(manifest["spec"]["horizon"], 3);
    assert_eq!(
        folder.table("forecast").cells().len() as u64,
        3 * manifest["cells"].as_u64().unwrap()
    );
}

#[test]
fn the_manifest_leaves_out_the_pods_environment() {
    let folder = Folder::with(&town(1, 1));
    folder.cube(&json!({"pods": {"env": [{"name": "KEY", "value": "hunter2"}]}}));
    assert!(!folder.json("manifest.json").to_string().contains("hunter2"));
}
