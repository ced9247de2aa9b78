//! Tests that missing data is not taken for zero.

use serde_json::{Value, json};
use wherecast_tests::{Folder, hour, merged, town};

/// Writes thirty days of readings from three sensors. `late` is installed after three weeks, and
/// `flaky` is out twice.
fn sensors(after_outage: i64) -> Folder {
    let row = |at: i64| {
        let count = 100 + at * 7 % 5;
        let late = if at >= 500 { count.to_string() } else { String::new() };
        let flaky = match at {
            400..600 | 660..690 => String::new(),
            690.. => after_outage.to_string(),
            _ => count.to_string(),
        };
        format!("{},{count},{late},{flaky}\n", hour(at))
    };
    let folder = Folder::default();
    folder.write(
        "data/counts.csv",
        format!("time,sound,late,flaky\n{}", (0..720).map(row).collect::<String>()),
    );
    folder.write("sensors.csv", "id,lat,lon\nsound,40,-74\nlate,40.01,-74\nflaky,40.02,-74");
    folder
}

fn spec(missing: Option<&str>) -> Value {
    json!({"space": {"s2Level": null, "places": {"path": "sensors.csv"}}, "target": {"aggregate": "sum", "missing": missing}, "horizon": 6})
}

#[test]
fn outages_and_the_time_before_installation_are_reported_and_neither_learnt_nor_scored() {
    let folder = sensors(100);
    for missing in [None, Some("skip"), Some("interpolate")] {
        let summary = folder.run(&spec(missing));
        assert!(
            summary
                .contains("the longest outage is of `flaky` from 2024-01-17 16:00 to 2024-01-26"),
            "{summary}"
        );
        assert!(
            folder
                .table("backtest")
                .numbers("forecast")
                .iter()
                .all(|forecast| (95.0..110.0).contains(forecast)),
            "{missing:?}"
        );
        assert_eq!(folder.json("metrics.json")["backtest"]["scored"], 3 * 72 - 30);
        let report = folder.json("manifest.json")["missing"].take();
        assert_eq!((&report["lateCells"], &report["outageBuckets"]), (&json!(1), &json!(230)));
    }
    folder.run(&spec(Some("zero")));
    assert_eq!(folder.json("metrics.json")["backtest"]["scored"], 3 * 72);
}

#[test]
fn interpolation_never_looks_past_an_origin() {
    let [low, high] = [100, 9000].map(|after_outage| {
        let folder = sensors(after_outage);
        folder.run(&spec(Some("interpolate")));
        let backtest = folder.table("backtest");
        let rows = backtest.times().into_iter().zip(backtest.numbers("forecast"));
        rows.filter(|(time, _)| *time < hour(696)).collect::<Vec<_>>()
    });
    assert_eq!(low, high);
}

#[test]
fn a_missing_stretch_of_the_whole_input_is_reported_and_neither_learnt_nor_scored() {
    let whole = town(60, 1);
    let is_lost = |time| {
        (hour(24 * 30)..hour(24 * 52)).contains(&time)
            || (hour(24 * 55)..hour(24 * 57)).contains(&time)
    };
    let folder = Folder::with(
        &whole.iter().copied().filter(|event| !is_lost(event.time)).collect::<Vec<_>>(),
    );
    let total = |folder: &Folder, changes: &Value| {
        let summary = folder.run(&merged(json!({"horizon": 168}), changes));
        (summary, folder.table("forecast").numbers("forecast").iter().sum::<f64>())
    };
    let (summary, with_gaps) = total(&folder, &json!({}));
    assert!(summary.contains("no event anywhere from 2024-01-31 to 2024-02-22"), "{summary}");
    let backtest = folder.table("backtest");
    assert!(
        backtest
            .times()
            .into_iter()
            .zip(backtest.numbers("actual"))
            .all(|(time, actual)| actual.is_nan() == is_lost(time))
    );

    let (_, true_total) = total(&Folder::with(&whole), &json!({}));
    assert!((with_gaps / true_total - 1.0).abs() < 0.15, "{with_gaps} {true_total}");
    total(&folder, &json!({"target": {"missing": "zero"}}));
    assert!(folder.table("backtest").numbers("actual").iter().all(|actual| !actual.is_nan()));
}
