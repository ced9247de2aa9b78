//! Tests that the events of files which have aged out of the input are kept with the models.

use std::fs;
use std::ops::Range;

use serde_json::{Value, json};
use wherecast_tests::{Event, Folder, csv, during, hour, merged, repository, town};

const UPDATE: &str = "reuseFrom";
const REFIT: &str = "historyFrom";

fn from_out(field: &str) -> Value {
    json!({"models": {field: "out"}})
}

fn deliver(folder: &Folder, events: &[Event], name: &str, days: Range<i64>) {
    let events = during(events, 24 * days.start..24 * days.end);
    folder.write(&format!("data/{name}.csv"), csv(&events));
}

/// Returns the folder that a summary says is kept for its history.
fn kept_bundle(summary: &str) -> &str {
    let (_, rest) = summary.split_once("aged out of the input, which ").expect(summary);
    rest.split_once(" keeps; set models.historyFrom").unwrap().0
}

fn events_in_cube(folder: &Folder) -> usize {
    folder.table("cube").numbers("value").iter().sum::<f64>() as usize
}

/// Returns two folders that were trained and then updated alike. The second has lost its oldest
/// file and its work.
fn with_and_without_the_oldest_file(events: &[Event]) -> [Folder; 2] {
    [false, true].map(|is_lost| {
        let folder = Folder::default();
        deliver(&folder, events, "a", 0..20);
        deliver(&folder, events, "b", 20..30);
        folder.run(&json!({}));
        deliver(&folder, events, "c", 30..45);
        if is_lost {
            fs::remove_file(folder.path("data/a.csv")).unwrap();
            fs::remove_dir_all(folder.path("out/work")).unwrap();
        }
        folder.run(&from_out(UPDATE));
        folder
    })
}

#[test]
fn an_update_goes_through_all_history_without_the_files_or_the_work() {
    let events = town(45, 1);
    let [whole, pruned] = with_and_without_the_oldest_file(&events).map(|folder| {
        fs::remove_dir_all(folder.path("out/work")).unwrap();
        deliver(&folder, &events[events.len() / 2..][..50], "late", 0..45);
        assert!(folder.run(&from_out(UPDATE)).contains("went through all history"));
        folder.results()
    });
    assert!(whole == pruned);
}

#[test]
fn a_refit_gives_what_a_run_on_all_the_files_would_and_so_does_the_next() {
    let events = town(50, 1);
    let [whole, pruned] = with_and_without_the_oldest_file(&events);
    whole.run(&json!({}));
    let summary = pruned.run(&from_out(REFIT));
    assert!(summary.contains("1 file no longer in the input"), "{summary}");
    assert!(whole.results() == pruned.results());
    assert!(pruned.cube(&json!({})) == whole.table("cube"));

    fs::remove_file(pruned.path("data/b.csv")).unwrap();
    for (folder, spec) in [(&whole, json!({})), (&pruned, from_out(REFIT))] {
        deliver(folder, &events, "d", 45..50);
        folder.run(&spec);
    }
    assert!(whole.results() == pruned.results());
}

#[test]
fn a_refit_leaves_out_history_before_its_start_or_of_other_cells() {
    let events = town(45, 1);
    let [whole, pruned] = with_and_without_the_oldest_file(&events);
    let start = json!({"start": "2024-01-11"});
    whole.run(&json!({"time": start}));
    pruned.run(&json!({"time": start, "models": {REFIT: "out"}}));
    assert!(whole.results() == pruned.results());

    let summary = pruned.run(&json!({"space": {"s2Level": 12}, "models": {REFIT: "out"}}));
    assert!(summary.contains("read with another spec.space.s2Level"), "{summary}");
    assert_eq!(pruned.table("cube").times().into_iter().min(), Some(hour(24 * 20)));
}

#[test]
fn a_plain_run_keeps_the_only_copy_of_history_and_says_how_to_use_it() {
    let [whole, pruned] = with_and_without_the_oldest_file(&town(45, 1));
    whole.run(&json!({}));
    pruned.run(&json!({}));
    let summary = pruned.run(&json!({"horizon": 2}));
    let summary = pruned.run(&json!({"models": {REFIT: kept_bundle(&summary)}}));
    assert!(whole.results() == pruned.results());
    assert!(!summary.contains("set models.historyFrom"), "{summary}");
}

#[test]
fn a_versioned_output_keeps_it_too_and_no_longer_than_it_must() {
    let events = town(30, 1);
    let folder = Folder::default();
    let run = |version: u32, spec: Value| {
        folder.run(&merged(
            spec,
            &json!({"output": {"version": version.to_string(), "keepVersions": 2}}),
        ))
    };
    let count = |path: &str| fs::read_dir(folder.path(path)).unwrap().count();
    deliver(&folder, &events, "a", 0..10);
    deliver(&folder, &events, "b", 10..30);
    run(7, json!({}));
    fs::remove_file(folder.path("data/a.csv")).unwrap();
    run(8, from_out(UPDATE));
    run(9, json!({}));
    run(10, from_out(UPDATE));
    let summary = run(11, from_out(UPDATE));
    run(12, json!({"models": {REFIT: kept_bundle(&summary)}}));
    assert_eq!(events_in_cube(&folder), events.len());
    run(13, from_out(REFIT));
    assert_eq!((events_in_cube(&folder), count("out/runs")), (events.len(), 2));
}

#[test]
fn a_kept_bundle_is_forgotten_once_it_is_deleted_or_its_files_are_back() {
    let events = town(45, 1);
    let [_, restored] = with_and_without_the_oldest_file(&events);
    deliver(&restored, &events, "a", 0..20);
    assert!(!restored.run(&from_out(REFIT)).contains("aged out"));

    let [_, deleted] = with_and_without_the_oldest_file(&events);
    fs::remove_dir_all(kept_bundle(&deleted.run(&json!({})))).unwrap();
    assert!(!deleted.run(&json!({})).contains("aged out"));
    let files = fs::read_dir(deleted.path("out/models/history")).unwrap().count();
    assert_eq!(files, 4, "each of two cubes has a table and a description");
}

#[test]
fn hourly_files_that_aged_out_and_come_back_as_one_count_once() {
    let events = town(20, 1);
    let from = |hours: i64| events.partition_point(|event| event.time < hour(hours));
    let folder = Folder::with(&events[from(24)..]);
    for at in 0..24 {
        folder.write(&format!("data/hourly/{at}.csv"), csv(&events[from(at)..from(at + 1)]));
    }
    folder.run(&json!({}));
    fs::remove_dir_all(folder.path("data/hourly")).unwrap();
    folder.run(&from_out(UPDATE));
    deliver(&folder, &events, "archive", 0..1);
    folder.run(&from_out(UPDATE));
    folder.run(&from_out(REFIT));
    assert_eq!(events_in_cube(&folder), events.len());
}

#[test]
fn history_that_is_damaged_stops_an_update_that_needs_it_but_no_refit() {
    let events = town(45, 1);
    let [_, folder] = with_and_without_the_oldest_file(&events);
    fs::remove_dir_all(folder.path("out/models/history")).unwrap();
    deliver(&folder, &events[events.len() / 2..][..50], "late", 0..45);
    let refusal = folder.mistake(&mut folder.command("run", &from_out(UPDATE)));
    assert!(refusal.contains("a.csv"), "{refusal}");
    let summary = folder.run(&from_out(REFIT));
    assert!(summary.contains("is missing or damaged, so it is left out"), "{summary}");
}

/// Returns a folder with an output of the first release, which left each file's cube in `work`.
/// The file that it read is gone, and a later one has come.
fn first_release_with_its_work() -> Folder {
    let fixture = repository().join("tests/stored/format-1-work");
    let folder = Folder::default();
    folder.copy_in(&fixture.join("out"), "out");
    folder.copy_in(&fixture.join("next.csv"), "data/next.csv");
    // The models name the output that holds their work, which has moved.
    edit_first_file(&folder, "home", folder.path("out").to_str().into());
    folder
}

fn edit_first_file(folder: &Folder, field: &str, value: Value) {
    let bundle = folder.json("models/current.json")["path"].take();
    let name = format!("{}/contents.json", bundle.as_str().unwrap());
    let mut contents = folder.json(&name);
    contents["files"][0][field] = value;
    folder.write(&format!("out/{name}"), contents.to_string());
}

#[test]
fn history_that_the_first_release_left_in_its_work_is_not_lost() {
    // These are the rows of the fixture's two files.
    let all_events = 4320 + 290;
    let run = |folder: &Folder, models: Value| {
        folder.run(&merged(
            models,
            &json!({"horizon": 3, "time": {"bucket": "6h"}, "space": {"s2Level": 10}}),
        ))
    };
    let updated = first_release_with_its_work();
    run(&updated, from_out(UPDATE));
    fs::remove_dir_all(updated.path("out/work")).unwrap();
    run(&updated, from_out(REFIT));
    assert_eq!(events_in_cube(&updated), all_events);

    let retrained = first_release_with_its_work();
    edit_first_file(&retrained, "isGone", true.into());
    let summary = retrained.run(&json!({}));
    run(&retrained, json!({"models": {REFIT: kept_bundle(&summary)}}));
    assert_eq!(events_in_cube(&retrained), all_events);
}
