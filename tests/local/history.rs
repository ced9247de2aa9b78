//! Tests that the events of files which have aged out of the input are kept with the models.

use std::fs;
use std::ops::Range;

use serde_json::{Value, json};
use wherecast_tests::{Event, Folder, csv, hour, merged, repository, town};

const UPDATE: &str = "reuseFrom";
const REFIT: &str = "historyFrom";

fn from_out(field: &str) -> Value {
    json!({"models": {field: "out"}})
}

fn deliver(folder: &Folder, events: &[Event], name: &str, days: Range<i64>) {
    let times = hour(24 * days.start)..hour(24 * days.end);
    let events: Vec<Event> = events.iter().filter(|it| times.contains(&it.time)).copied().collect();
    folder.write(&format!("data/{name}.csv"), csv(&events));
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
    let (_, rest) = summary.split_once("aged out of the input, which ").unwrap();
    let (kept, _) = rest.split_once(" keeps; set models.historyFrom").unwrap();

    let summary = pruned.run(&json!({"models": {REFIT: kept}}));
    assert!(whole.results() == pruned.results());
    assert!(!summary.contains("set models.historyFrom"), "{summary}");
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

/// The first release left each file's cube in `work`. This fixture has that, and its oldest file is gone.
#[test]
fn history_that_the_first_release_left_in_its_work_moves_to_the_models() {
    let fixture = repository().join("tests/stored/format-1-work");
    let folder = Folder::default();
    folder.copy_in(&fixture.join("out"), "out");
    folder.copy_in(&fixture.join("next.csv"), "data/next.csv");
    // The models name the output that holds their work, which has moved.
    let bundle = folder.json("models/current.json")["path"].take();
    let contents = format!("{}/contents.json", bundle.as_str().unwrap());
    let mut moved = folder.json(&contents);
    moved["files"][0]["home"] = folder.path("out").to_str().into();
    folder.write(&format!("out/{contents}"), moved.to_string());
    let earlier_rows = folder.json("manifest.json")["rows"]["kept"].as_f64().unwrap();

    let spec = json!({"horizon": 3, "time": {"bucket": "6h"}, "space": {"s2Level": 10}});
    folder.run(&merged(from_out(UPDATE), &spec));
    fs::remove_dir_all(folder.path("out/work")).unwrap();
    folder.run(&merged(from_out(REFIT), &spec));
    let later_rows = fs::read_to_string(fixture.join("next.csv")).unwrap().lines().count() - 1;
    let total: f64 = folder.table("cube").numbers("value").iter().sum();
    assert_eq!(total, earlier_rows + later_rows as f64);
}
