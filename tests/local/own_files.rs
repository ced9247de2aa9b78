//! Tests that a user's own files are never lost, and that Wherecast's are never taken for input.

use std::fs;

use serde_json::{Value, json};
use wherecast_tests::{Folder, csv, town};

fn read(folder: &Folder, name: &str) -> String {
    fs::read_to_string(folder.path(name)).unwrap()
}

fn rows_kept(folder: &Folder, output: &str) -> usize {
    let manifest: Value = read(folder, &format!("{output}/manifest.json")).parse().unwrap();
    manifest["rows"]["kept"].as_u64().unwrap() as usize
}

#[test]
fn a_file_with_the_name_of_anything_that_a_run_writes_is_in_the_way() {
    let changes =
        json!({"output": {"formats": ["csv", "geojson"]}, "extract": {"kinds": ["hours"]}});
    let events = town(5, 1);
    let example = Folder::with(&events);
    example.run(&changes);
    let results = example.json("manifest.json")["files"].take();
    let results = results.as_array().unwrap().iter().map(|name| name.as_str().unwrap());
    for name in results.chain(["manifest.json", "models/current.json", "work/holder"]) {
        let folder = Folder::with(&events);
        let path = format!("out/{name}");
        folder.write(&path, "mine");
        let refusal = folder.mistake(&mut folder.command("run", &changes));
        assert!(refusal.contains(&format!("{path}, which Wherecast did not write")), "{refusal}");
        assert_eq!(read(&folder, &path), "mine");
    }
}

#[test]
fn a_file_with_the_name_of_a_result_that_is_not_written_stays() {
    let folder = Folder::with(&town(5, 1));
    let names = ["out/forecast.csv", "out/live.parquet", "out/models/mine.json", "out/index/a.txt"];
    names.iter().for_each(|name| folder.write(name, "mine"));
    for (verb, level) in [("run", 13), ("index", 13), ("cube", 12), ("run", 11), ("index", 11)] {
        Folder::succeed(&mut folder.command(verb, &json!({"space": {"s2Level": level}})));
        assert_eq!(names.map(|name| read(&folder, name)), ["mine"; 4], "{verb}");
    }
}

#[test]
fn an_input_is_never_replaced_by_a_result_of_its_name() {
    let folder = Folder::default();
    Folder::succeed(&mut folder.wherecast("synth --events 5000 --cells 9 --output cube.parquet"));
    let before = fs::read(folder.path("cube.parquet")).unwrap();
    for path in ["cube.parquet", "."] {
        let changes = json!({"input": {"paths": [path]}, "output": {"path": "."}});
        for verb in ["run", "cube", "hotspots"] {
            let refusal = folder.mistake(&mut folder.command(verb, &changes));
            assert!(refusal.contains("would replace cube.parquet"), "{refusal}");
        }
    }
    assert!(fs::read(folder.path("cube.parquet")).unwrap() == before);
}

#[test]
fn a_result_that_was_edited_is_kept_when_it_is_replaced_or_removed() {
    let folder = Folder::with(&town(5, 1));
    folder.run(&json!({"output": {"formats": ["csv"]}}));
    folder.write("out/forecast.csv", "my sums");
    folder.write("out/report.html", "my notes");
    let output = folder.command("run", &json!({})).output().unwrap();
    let log = String::from_utf8(output.stderr).unwrap();
    assert!(output.status.success() && log.matches("so it is kept as").count() == 2, "{log}");
    let kept = fs::read_dir(folder.path("out/_edited")).unwrap();
    let mut kept: Vec<_> = kept.map(|it| fs::read_to_string(it.unwrap().path()).unwrap()).collect();
    kept.sort();
    assert_eq!(kept, ["my notes", "my sums"]);
}

#[test]
fn events_count_once_wherever_the_output_lies_and_what_is_passed_over_is_named() {
    let events = town(5, 1);
    let (first, second) = events.split_at(1000);
    for output in ["data", "data/index/results"] {
        let folder = Folder::with(first);
        folder.write(&format!("{output}/more.csv"), csv(second));
        let changes = json!({"output": {"path": output}});
        folder.run(&changes);
        Folder::succeed(&mut folder.command("index", &changes));
        let summary = folder.run(&changes);
        assert_eq!(rows_kept(&folder, output), events.len());
        assert!(summary.contains("passed over") && summary.contains(" index, "), "{summary}");

        // Another spec over the same folder passes over them too, unless it names the index.
        let index = format!("{output}/index");
        for paths in [&["data"][..], &["data/**/*.csv", "data/**/*.parquet"], &[&index]] {
            folder.cube(&json!({"input": {"paths": paths}}));
            assert_eq!(rows_kept(&folder, "out"), events.len(), "{paths:?}");
        }
    }
}

#[test]
fn a_file_that_is_corrected_with_its_size_and_time_kept_is_read_again() {
    let spec = json!({"target": {"aggregate": "max", "column": "fare"}});
    let folder = Folder::default();
    let largest = |fare: u32| {
        let rows = (0..9).map(|hour| format!("2024-01-01 0{hour}:30,40.7,-74.0,{fare}\n"));
        folder.write("data/a.csv", format!("time,lat,lon,fare\n{}", rows.collect::<String>()));
        let file = fs::File::open(folder.path("data/a.csv")).unwrap();
        file.set_modified(std::time::UNIX_EPOCH).unwrap();
        folder.cube(&spec).numbers("value")[0]
    };
    assert_eq!([largest(10), largest(99)], [10.0, 99.0]);
}
