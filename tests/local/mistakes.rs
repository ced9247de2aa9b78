//! Tests that invalid input gives exit code 2, and one line that says where the problem is and what
//! to do.

use arrow_schema::DataType;
use serde_json::json;
use wherecast_tests::{Folder, csv, town};

use crate::formats::{as_parquet, gzip, zip};

#[test]
fn mistakes_in_the_spec() {
    let folder = Folder::with(&town(2, 1));
    folder.write(
        "sea.geojson",
        r#"{"type": "Polygon", "coordinates": [[[1, 1], [2, 1], [2, 2], [1, 1]]]}"#,
    );
    let cases = [
        (
            json!({"input": {"paths": ["data", "trips/*.zip"]}}),
            "spec.input.paths[1]: no file matches trips/*.zip; check the path",
        ),
        (
            json!({"input": {"columns": {"time": "when"}}}),
            "data/events.csv: has no column `when`; set input.columns.time to one of: `time`, `lat`, `lon`, `fare`",
        ),
        (json!({"input": {"columns": {"time": "fare"}}}), "in column `fare`, where a time such as"),
        (json!({"horizn": 3}), "run.yaml: spec.horizn: unknown field; did you mean `horizon`?"),
        (
            json!({"space": {"region": "sea.geojson"}}),
            "spec.space.region: sea.geojson holds no event",
        ),
        (
            json!({"space": {"region": "land.geojson"}}),
            "spec.space.region: there is no file land.geojson",
        ),
        (
            json!({"time": {"bucket": "1d"}}),
            "too little history: the data has 2 buckets of 1d from 2024-01-01 to 2024-01-03",
        ),
        (
            json!({"time": {"start": "2023-01-01"}}),
            "too little history: no event comes before the backtest",
        ),
        (json!({"time": {"start": "2025-01-01"}}), "outside time.start and time.end); check"),
        (json!({"time": {"start": "1024-01-01"}}), "the limit is 2,000,000; lengthen time.bucket"),
        (
            json!({"evaluation": {"testStart": "2030-01-01"}}),
            "spec.evaluation.testStart: must lie within",
        ),
        (json!({"output": {"path": "sea.geojson"}}), "a file and a folder share a name"),
    ];
    for (changes, expected) in cases {
        let message = folder.mistake(&mut folder.command("run", &changes));
        assert!(message.contains(expected), "{changes}: {message}");
    }
}

#[test]
fn mistakes_in_the_data() {
    let events = town(2, 1);
    let text = csv(&events);
    let half = |bytes: Vec<u8>| bytes[..bytes.len() / 2].to_vec();
    let cases = [
        (half(gzip(&text)), "data/file: is damaged or cut short"),
        (half(zip(&[("a.csv", &text)])), "data/file: is damaged or cut short"),
        (
            half(as_parquet(&events, &DataType::Int64, &DataType::Float64)),
            "data/file: is damaged or cut short",
        ),
        (
            zip(&[("a.csv", &text), ("b.csv", "time,rain\n2024-01-01,5")]),
            "data/file: b.csv: has no coordinates",
        ),
        (
            zstd::encode_all(format!("{text}{}", "\n \r".repeat(30 << 20)).as_bytes(), 1).unwrap(),
            "data/file: unpacks to over 300 times",
        ),
        (format!("{text}{}", "2024-01-01,north,2\n".repeat(999)).into(), "999 of "),
        (b"\x89PNG\0\x01\x02".into(), "data/file: is in no known format"),
        (b"time,lat,lon\n".into(), "data/file: has no rows"),
        (
            b"time,lat,lon\n1/2/2024,1,2".into(),
            "data/file: `1/2/2024` could begin with the day or the month; set input.dateOrder",
        ),
        (
            b"time,lat,lon\n2024-01-01,north,2".into(),
            "data/file: row 2 has `north` in column `lat`",
        ),
    ];
    for (bytes, expected) in cases {
        let folder = Folder::default();
        folder.write("data/file", bytes);
        let message = folder.mistake(&mut folder.command("run", &json!({})));
        assert!(message.starts_with(expected), "{message}");
    }
}
