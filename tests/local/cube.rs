//! Tests which rows go into the cube, and which are dropped.

use std::collections::BTreeMap;

use jiff::{SignedDuration, Timestamp};
use serde_json::json;
use wherecast_tests::{Event, FIRST_DAY, Folder, csv, town};

fn folder_with(rows: &str) -> Folder {
    let folder = Folder::default();
    folder.write("data/events.csv", format!("time,lat,lon,fare\n{rows}"));
    folder
}

#[test]
fn a_published_point_and_time_land_in_their_published_cell_and_bucket() {
    let cube =
        folder_with("1565257240,42.9959039,-81.2778887").cube(&json!({"space": {"s2Level": 15}}));
    let id = format!("{:016x}", -8_633_697_494_468_919_296_i64);
    assert_eq!(cube.cells(), [id.trim_end_matches('0')]);
    assert_eq!(cube.times(), [Timestamp::constant(1_565_254_800, 0)]);
}

#[test]
fn each_aggregate_equals_a_plain_loop_even_when_a_bucket_spans_files() {
    let events: Vec<Event> = town(3, 1)
        .into_iter()
        .map(|event| Event { latitude: 40.0, longitude: -74.0, ..event })
        .collect();
    let folder = Folder::default();
    for part in 0..3 {
        folder.write(
            &format!("data/{part}.csv"),
            csv(&events.iter().copied().skip(part).step_by(3).collect::<Vec<_>>()),
        );
    }
    let mut fares: BTreeMap<i64, Vec<f64>> = BTreeMap::new();
    for event in &events {
        fares.entry(event.time.as_second() / 3600).or_default().push(event.fare);
    }
    for aggregate in ["count", "sum", "mean", "min", "max"] {
        let column = (aggregate != "count").then_some("fare");
        let values = folder
            .cube(&json!({"target": {"aggregate": aggregate, "column": column}}))
            .numbers("value");
        assert_eq!(values.len(), fares.len());
        for (value, fares) in values.iter().zip(fares.values()) {
            let expected = match aggregate {
                "count" => fares.len() as f64,
                "sum" => fares.iter().sum(),
                "mean" => fares.iter().sum::<f64>() / fares.len() as f64,
                "min" => fares.iter().copied().fold(f64::MAX, f64::min),
                _ => fares.iter().copied().fold(f64::MIN, f64::max),
            };
            assert!((value - expected).abs() < 1e-9, "{aggregate}");
        }
    }
}

#[test]
fn days_follow_the_zones_calendar_across_clock_changes() {
    for (first_midnight, hours) in
        [("2022-03-12T05:00Z", [24, 23, 24]), ("2022-11-05T04:00Z", [24, 25, 24])]
    {
        let start: Timestamp = first_midnight.parse().unwrap();
        let row = |hour| format!("{},40,-74\n", start + SignedDuration::from_hours(hour));
        let folder = folder_with(&(0..hours.iter().sum()).map(row).collect::<String>());
        let cube = folder.cube(&json!({"time": {"bucket": "1d", "zone": "America/New_York"}}));
        assert_eq!(cube.numbers("value"), hours.map(|hours| hours as f64));
        assert_eq!(cube.times()[2], start + SignedDuration::from_hours(hours[0] + hours[1]));
    }
}

#[test]
fn every_row_is_kept_or_counted_under_its_reason() {
    let folder = folder_with(
        "2024-01-01,41,-74,5\n,41,-74,5\nsoon,41,-74,5\n2023-12-31 23:59,41,-74,5\n2024-01-02,41,-74,5\n\
         2024-01-01,,-74,5\n2024-01-01\n2024-01-01,north,-74,5\n2024-01-01,0,0,5\n2024-01-01,95,-74,5\n\
         2024-01-01,50,-74,5\n2024-01-01,42.5,-74,5\n2024-01-01,41,-74,NA\n2024-01-01,41,-74,inf\n",
    );
    let ring = |south, north| {
        json!([[-75, south], [-73, south], [-73, north], [-75, north], [-75, south]])
    };
    folder.write(
        "data/region.geojson",
        json!({"type": "Polygon", "coordinates": [ring(40, 45), ring(42, 43)]}).to_string(),
    );
    let cube = folder.cube(&json!({
        "input": {"maxUnreadablePercent": 50},
        "time": {"start": "2024-01-01", "end": "2024-01-02"},
        "space": {"region": "data/region.geojson"},
        "target": {"aggregate": "sum", "column": "fare"},
    }));
    assert_eq!(cube.numbers("value"), [5.0]);
    let dropped = json!({
        "noTime": 1, "unreadableTime": 1, "outsideTimeRange": 2, "noLocation": 2, "unreadableLocation": 1,
        "zeroLocation": 1, "impossibleLocation": 1, "outsideRegion": 2, "noValue": 1, "unreadableValue": 1,
    });
    assert_eq!(
        folder.json("manifest.json")["rows"],
        json!({"read": 14, "kept": 1, "dropped": dropped})
    );
    let example = json!({"file": folder.path("data/events.csv"), "reason": "unreadableLocation", "row": 9, "value": "north, -74"});
    assert!(folder.json("manifest.json")["examples"].as_array().unwrap().contains(&example));
}

#[test]
fn stray_years_and_a_half_finished_last_bucket_leave_the_axis_alone() {
    let day = |days: i64| FIRST_DAY + SignedDuration::from_hours(24 * days);
    let mut events = town(11, 1);
    events.retain(|event| event.time < day(10) + SignedDuration::from_hours(11));
    let whole_days = events.iter().filter(|event| event.time < day(10)).count();
    let unfinished = events.len() - whole_days;
    events.extend([-8000, 365].map(|days| Event { time: day(days), latitude: 10.0, ..events[0] }));
    let folder = Folder::with(&events);
    let cube = folder.cube(&json!({"time": {"bucket": "1d"}}));
    let manifest = folder.json("manifest.json");
    assert_eq!([&manifest["start"], &manifest["end"]], [&json!(day(0)), &json!(day(10))]);
    assert_eq!(
        manifest["rows"]["dropped"],
        json!({"strayTime": 2, "unfinishedBucket": unfinished})
    );
    assert_eq!(cube.numbers("value").iter().sum::<f64>(), whole_days as f64);
}

#[test]
fn what_may_have_been_misread_is_said() {
    let rows = |last: &[&str]| {
        last.iter()
            .zip(10..)
            .map(|(last, day)| format!("2024-01-{day} {day}:00,41,-74,{last}\n"))
            .collect::<String>()
    };
    let cases = [
        (
            format!("time,lat,lon,note\n{}", rows(&["a", "\"big", "b", "\"big", "c"])),
            "row 5 has lines inside quotes that look like rows",
        ),
        (
            format!("time,lat,lon,note\n{}", rows(&["a", "b", "Main St, 12", "c"])),
            "row 4 has more fields than the others",
        ),
        (
            "time,where\n2024-01-01,\"(48.1, 11.5)\"".into(),
            "`where` was read as (longitude, latitude)",
        ),
        (
            "day,lat,lon\n2024-01-01,1,2\n2024-01-02,1,2\n2024-01-03,1,2".into(),
            "all rows have the same time of day",
        ),
    ];
    for (text, expected) in cases {
        let folder = Folder::default();
        folder.write("data/a.csv", text);
        let summary = Folder::succeed(&mut folder.command("cube", &json!({})));
        assert!(
            summary.contains(expected)
                && folder.json("manifest.json")["warnings"].to_string().contains(expected),
            "{summary}"
        );
    }
}

#[test]
fn a_column_named_for_utc_is_not_in_the_specs_zone() {
    let folder = Folder::default();
    folder.write("data/a.csv", "time_utc,lat,lon\n2024-01-01 00:30,41,-74");
    assert_eq!(folder.cube(&json!({"time": {"zone": "America/New_York"}})).times(), [FIRST_DAY]);
}
