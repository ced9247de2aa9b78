//! Tests that a run skips what it need not read: an index's row groups, and folders named by time
//! or place.

use serde_json::{Value, json};
use wherecast_tests::{Folder, csv, hour, merged, town, town_with};

#[test]
fn a_slice_of_an_index_gives_the_same_cube_without_reading_the_rest() {
    let folder = Folder::with(&town_with(60, 1, |_, _| 4.0));
    let sum = json!({"target": {"aggregate": "max", "column": "fare"}});
    let index = || Folder::succeed(&mut folder.command("index", &sum));
    folder.write("data/bad.csv", "time,lat,lon,fare\n2024-01-05,1,1,1\n2024-01-06,,,2\n");
    assert!(index().contains("dropped 1 without a location"));
    std::fs::remove_file(folder.path("data/bad.csv")).unwrap();
    index();

    let from_index = |changes: &Value| merged(json!({"input": {"paths": ["out/index"]}}), changes);
    assert_eq!(folder.cube(&from_index(&sum)), folder.cube(&sum), "the first index is gone");
    let slice = json!({"time": {"start": "2024-01-06", "end": "2024-01-13"}, "space": {"bounds": [-74.001, 40.699, -73.985, 40.715]}});
    let expected = folder.cube(&slice);
    let rows = folder.json("manifest.json")["rows"].take();

    // With the last third of the file's row groups corrupted, only a run that skips them can
    // succeed.
    let files = std::fs::read_dir(folder.path("out/index/month=2024-01"))
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let file = files.max_by_key(|path| path.metadata().unwrap().len()).unwrap();
    let mut bytes = std::fs::read(&file).unwrap();
    let length = bytes.len();
    bytes[length * 2 / 3..length * 9 / 10].fill(0xff);
    std::fs::write(file, bytes).unwrap();
    assert_eq!(folder.cube(&from_index(&slice)), expected);
    let counted = folder.json("manifest.json")["rows"].take();
    let in_january = town_with(31, 1, |_, _| 4.0).len();
    assert!(counted["kept"] == rows["kept"] && counted["read"] == in_january, "{counted}");
    assert!(
        folder.mistake(&mut folder.command("cube", &from_index(&json!({})))).contains("damaged")
    );
}

#[test]
fn folders_outside_the_period_are_not_opened_and_many_files_merge_like_one() {
    let events = town(80, 1);
    let folder = Folder::default();
    for (day, events) in (0..)
        .zip(events.chunk_by(|a, b| a.time.as_second() / 86_400 == b.time.as_second() / 86_400))
    {
        folder
            .write(&format!("data/date={}/events.csv", hour(24 * day).strftime("%F")), csv(events));
    }
    folder.write("data/date=2023-06-01/events.csv", "time,lat,lon\n\"never closed");
    let period = json!({"time": {"start": "2024-01-05", "end": "2024-03-15"}});
    let summary = Folder::succeed(&mut folder.command("cube", &period));
    assert!(
        summary.contains("from 73 files")
            && summary.contains("passed over 8 files in folders outside"),
        "{summary}"
    );
    assert_eq!(folder.table("cube"), Folder::with(&events).cube(&period));
}

#[test]
fn folders_outside_the_area_are_not_opened_unless_their_rows_belie_them() {
    let events = town(20, 1);
    let folder = Folder::default();
    let area = json!({"space": {"bounds": [-74.1, 40.6, -73.9, 40.8]}});
    let in_london = "time,lat,lon\n".to_owned() + &"2024-01-02 10:00,51.5,-0.12\n".repeat(9);
    folder.write("data/geohash=dr5/events.csv", csv(&events));
    folder.write("data/geohash=gcp/events.csv", &in_london);
    folder.write("data/geohash=u09/events.csv", "time,lat,lon\n\"never closed");
    let summary = Folder::succeed(&mut folder.command("cube", &area));
    assert!(summary.contains("passed over 2 files in folders outside the run's area"), "{summary}");
    assert_eq!(folder.table("cube"), Folder::with(&events).cube(&area));

    // A row now lies outside its folder's area, as the end of a flight would, so the folders' names
    // cannot be trusted.
    folder.write("data/geohash=gcp/events.csv", in_london + "2024-01-02 18:00,40.7,-74\n");
    assert!(folder.mistake(&mut folder.command("cube", &area)).contains("never closed"));
}
