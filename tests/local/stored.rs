//! Tests that what earlier releases stored still opens.

use std::fs;
use std::process::Command;

use serde_json::{Value, json};
use wherecast_tests::{Folder, Table, csv, during, merged, repository, town};

/// Each folder in `stored` holds the results and models of one format, and the forecast that they gave
/// after two more days. Never change one. To add one, name it in `WHERECAST_STORE_FIXTURE`.
#[test]
fn the_results_and_models_of_every_format_still_open() {
    let spec = json!({"horizon": 3, "space": {"s2Level": 13}, "time": {"bucket": "3h"}, "models": {"effort": "best"}});
    let targets =
        json!([{"name": "trips"}, {"name": "takings", "aggregate": "sum", "column": "fare"}]);
    let spec = merged(
        spec,
        &json!({"input": {"where": {"lat": ["40.7", "40.74"]}}, "groupBy": ["lat"], "targets": targets, "totals": ["horizon"], "thresholds": [20]}),
    );
    let stored = repository().join("tests/stored");
    if let Ok(name) = std::env::var("WHERECAST_STORE_FIXTURE") {
        let events = town(32, 1);
        let fixture = stored.join(name);
        // Results name their input files, so the fixture is made at a path that belongs to no user.
        let folder = Folder::default();
        let place = std::env::temp_dir().join("wherecast");
        fs::create_dir(&place).unwrap();
        let run = |name: &str, hours, output: &str, reused: Value| {
            fs::write(place.join(name), csv(&during(&events, hours))).unwrap();
            let paths = json!({"input": {"paths": [place.join(name)]}, "models": {"reuseFrom": reused}, "output": {"path": place.join(output)}});
            folder.run(&merged(spec.clone(), &paths));
        };
        run("events.csv", 0..720, "out", Value::Null);
        run("next.csv", 720..768, "next", json!(place.join("out")));
        fs::rename(place.join("next/forecast.parquet"), place.join("next-forecast.parquet"))
            .unwrap();
        let moved = Command::new("sh")
            .args(["-c", r#"rm -r next events.csv out/work out/report.html && mv "$PWD" "$0""#])
            .arg(fixture)
            .current_dir(place)
            .status();
        assert!(moved.unwrap().success());
    }
    let fixtures: Vec<_> =
        fs::read_dir(stored).unwrap().map(|entry| entry.unwrap().path()).collect();
    assert!(!fixtures.is_empty());
    for fixture in fixtures {
        let folder = Folder::default();
        let old = fixture.join("out");
        let manifest: Value =
            serde_json::from_slice(&fs::read(old.join("manifest.json")).unwrap()).unwrap();
        let paths = json!({"input": {"paths": [fixture.join("next.csv")]}, "models": {"reuseFrom": old}, "output": {"path": "out"}});
        folder.run(&merged(manifest["spec"].clone(), &paths));
        let read = |path: std::path::PathBuf| Table::read(fs::read(path).unwrap().into());
        let expected = read(fixture.join("next-forecast.parquet"));
        let found = folder.table("forecast");
        assert_eq!((found.cells(), found.times()), (expected.cells(), expected.times()));
        for column in ["forecast", "p10", "p90"] {
            let expected = expected.numbers(column);
            let found = found.numbers(column);
            assert!(
                expected.len() == found.len()
                    && expected
                        .iter()
                        .zip(found)
                        .all(|(value, found)| (found - value).abs() < 1e-6 * (1.0 + value))
            );
        }
        // No result has lost a column.
        for name in manifest["files"]
            .as_array()
            .unwrap()
            .iter()
            .filter_map(|name| name.as_str()?.strip_suffix(".parquet"))
        {
            let now = folder.table(name).columns();
            assert!(
                read(old.join(format!("{name}.parquet")))
                    .columns()
                    .iter()
                    .all(|column| now.contains(column)),
                "{name}"
            );
        }
    }
}
