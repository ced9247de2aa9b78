//! Tests what an output folder holds after several runs.

use std::process::Stdio;

use serde_json::json;
use wherecast_tests::{Folder, town};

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
        3,
        "the cube, the region's series and the study area"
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
