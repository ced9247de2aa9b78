//! Tests that the effect of every kind of covariate is found, and that none is seen before it is
//! known.

use serde_json::{Value, json};
use wherecast_tests::{Event, Folder, csv, hour, merged, town, town_with};

/// Returns a pseudo-random number from 0 to 1 that depends only on `seed`.
fn pseudo_random(seed: i64) -> f64 {
    ((seed as f64 * 12.9898).sin() * 43_758.545).fract().abs()
}

fn covariate(kind: &str, known: &str, more: Value) -> Value {
    let name = format!("{kind}_{known}");
    merged(
        json!({"name": name, "kind": kind, "known": known, "input": {"paths": [format!("{kind}.csv")]}}),
        &more,
    )
}

fn lines(header: &str, rows: impl Iterator<Item = String>) -> String {
    [header.to_owned()].into_iter().chain(rows).map(|line| line + "\n").collect()
}

/// Returns the backtest's RMSE with `changes` to the spec, divided by the RMSE without them.
fn rmse_ratio(folder: &Folder, changes: Value) -> f64 {
    folder.run(&json!({"horizon": 6}));
    let without = folder.rmse("forecast");
    folder.run(&merged(json!({"horizon": 6}), &changes));
    folder.rmse("forecast") / without
}

#[test]
fn each_cell_uses_its_nearest_station_or_else_those_around_it() {
    // The town's west and east have their own weather, from hour to hour.
    let weather = |is_east: bool, hours: i64| pseudo_random(2 * hours + i64::from(is_east));
    let folder =
        Folder::with(&town_with(40, 1, |site, hours| 0.2 + 2.0 * weather(site % 5 > 1, hours)));
    let row = |name, is_east, hours| format!("{},{name},{}", hour(hours), weather(is_east, hours));
    // The nearest station of the west fails in the test, and three others stand in.
    let rows = (0..41 * 24).flat_map(|hours| {
        let stations =
            [("east", true), ("w1", false), ("w2", false), ("w3", false), ("west", false)];
        stations
            .into_iter()
            .take(if hours < 35 * 24 { 5 } else { 4 })
            .map(move |(name, is_east)| row(name, is_east, hours))
    });
    folder.write("table.csv", lines("time,station,sun", rows));
    let places = "id,lat,lon\neast,40.72,-73.95\nwest,40.72,-74.02\nw1,40.72,-74.021\nw2,40.72,-74.022\nw3,40.72,-74.023";
    folder.write("stations.csv", places);
    let table = covariate("table", "ahead", json!({"input": {"places": {"path": "stations.csv"}}}));
    let rmse_ratio = rmse_ratio(&folder, json!({"covariates": [table]}));
    assert!(rmse_ratio < 0.85, "{rmse_ratio}");
}

#[test]
fn scheduled_events_have_an_effect_before_and_after_near_their_place() {
    let start = |day: i64| 24 * day + (20.0 * pseudo_random(day)) as i64;
    let is_crowded = |hours| (0..60).any(|day| hours == start(day) - 1 || hours == start(day) + 3);
    let folder =
        Folder::with(&town_with(
            60,
            1,
            |site, hours| if site == 0 && is_crowded(hours) { 6.0 } else { 1.0 },
        ));
    let rows =
        (0..60).map(|day| format!("{},{},40.70,-74.00", hour(start(day) + 3), hour(start(day))));
    folder.write("schedule.csv", lines("end_time,begins,lat,lon", rows));
    let rmse_ratio =
        rmse_ratio(&folder, json!({"covariates": [covariate("schedule", "ahead", json!({}))]}));
    assert!(rmse_ratio < 0.85, "{rmse_ratio}");
}

#[test]
fn a_second_stream_that_leads_the_events_is_found() {
    let level =
        |site: i32, hours: i64| 0.1 + 3.0 * pseudo_random(hours * 25 + i64::from(site)).powi(2);
    let folder = Folder::with(&town_with(40, 1, level));
    folder.write("stream.csv", csv(&town_with(40, 2, |site, hours| 4.0 * level(site, hours + 1))));
    folder.run(&json!({}));
    let without = folder.rmse("forecast");
    folder.run(&json!({"covariates": [covariate("stream", "past", json!({}))]}));
    assert!(folder.rmse("forecast") < 0.92 * without, "{}", folder.rmse("forecast") / without);
    let manifest = folder.json("manifest.json");
    let rows = town_with(40, 1, level).len();
    assert!(
        manifest["rows"]["read"] == rows
            && manifest["covariates"][0]["rows"]["kept"].as_u64() > Some(3 * rows as u64)
    );
}

#[test]
fn holidays_are_forecast_like_the_days_off_that_they_are() {
    let holidays = [9, 23, 38, 50, 57];
    let is_off = |day: i64| day % 7 >= 5 || holidays.contains(&day);
    let folder =
        Folder::with(&town_with(60, 1, |_, hours| if is_off(hours / 24) { 0.1 } else { 2.0 }));
    let dates = holidays.map(|day| hour(24 * day).strftime("%F").to_string());
    let on_holiday = |changes: Value| -> f64 {
        folder.run(&merged(json!({"horizon": 24}), &changes));
        let forecasts = folder.table("backtest").keyed("forecast").into_iter();
        forecasts
            .filter(|((_, time), _)| (hour(57 * 24)..hour(58 * 24)).contains(time))
            .map(|row| row.1)
            .sum()
    };
    assert!(on_holiday(json!({"holidays": {"dates": dates}})) < 0.2 * on_holiday(json!({})));
}

/// Writes a covariate file of every kind. What happens from the hour `change` on depends on `seed`.
fn write_all(folder: &Folder, change: i64, seed: u64) {
    let value = |hours: i64, offset: i64| {
        pseudo_random(hours * 7 + offset + if hours < change { 0 } else { 9999 * seed as i64 })
    };
    // With seeds above 1, a third station opens at the change, and lies nearest of all.
    let stations = |hours| {
        [(40.70, 0), (40.75, 0), (40.72, change)]
            .into_iter()
            .filter(move |each| hours >= each.1 && (each.1 == 0 || seed > 1))
    };
    let row = |hours: i64| {
        stations(hours).map(move |(north, _)| {
            format!("{},{north},-74,{}", hour(hours), value(hours, 0) + north)
        })
    };
    // Each row holds for four hours, so one that starts before the change may still not be known then.
    let held =
        (0..21 * 24).step_by(4).flat_map(|hours| row(hours + 2).map(move |line| (hours + 2, line)));
    let spoil = |hours: i64, line: String| {
        if hours + 4 > change { format!("{line}{seed}e{seed}") } else { line }
    };
    folder.write(
        "table.csv",
        lines("time,lat,lon,heat", held.map(|(hours, line)| spoil(hours, line))),
    );
    let starts = (0..21 * 24).filter(|&hours| value(hours, 1) < 0.1 || hours == change - 1);
    let games = starts.map(|hours| {
        format!(
            "{},{},40.72,-73.98,{}",
            hour(hours),
            hour(hours + if hours + 2 > change { 2 + seed as i64 } else { 2 }),
            value(hours, 2)
        )
    });
    folder.write("schedule.csv", lines("start,end,lat,lon,size", games));
    let is_early = |event: &Event| event.time < hour(change);
    let early = town(21, 9).into_iter().filter(is_early);
    let late = town(21, seed).into_iter().filter(|event| !is_early(event));
    folder.write("stream.csv", csv(&early.chain(late).collect::<Vec<_>>()));
    folder.write("facts.csv", "lat,lon,seats\n40.70,-74.00,5\n40.70,-74.00,7\n40.72,-73.98,\n");
}

#[test]
fn nothing_is_seen_before_it_is_known_whatever_the_shards() {
    let origin = 18 * 24;
    let end = 18 * 24 + 6;
    for (known, change) in [("past", origin), ("ahead", end + 4)] {
        let schedule = covariate("schedule", known, json!({"values": ["size"]}));
        let others = ["table", "stream"].map(|kind| covariate(kind, known, json!({})));
        let covariates =
            json!([schedule, others[0], others[1], covariate("facts", "ahead", json!({}))]);
        let run = |seed: u64, cells: u32| {
            let folder = Folder::with(&town(20, 1));
            write_all(&folder, change, seed);
            let scaling = json!({"cellsPerShard": cells, "megabytesPerShard": 1});
            folder.run(&json!({"horizon": 6, "evaluation": {"testStart": "2024-01-18"}, "covariates": covariates, "scaling": scaling}));
            folder.table("backtest")
        };
        let ours = run(1, 2000);
        let theirs = run(2, 4);
        assert!(
            ours.forecasts(|time| time < hour(end)) == theirs.forecasts(|time| time < hour(end)),
            "{known}"
        );
        let soon = |time| time < hour(end + 12);
        assert!(
            ours.forecasts(soon) != theirs.forecasts(soon),
            "the change must matter once it is known"
        );
    }
}

#[test]
fn what_is_wrong_with_a_covariate_is_said() {
    let folder = Folder::with(&town(14, 1));
    let days = |days: i64| {
        lines(
            "Datum;Regen",
            (1..=days)
                .map(|day| format!("{day}.01.2024;{}", if day == 3 { "viel" } else { "0,5" })),
        )
    };
    let with = |more| json!({"horizon": 24, "covariates": [covariate("table", "ahead", more)]});
    folder.write("table.csv", days(15));
    let summary = folder.run(&with(json!({})));
    assert!(
        summary.contains("dropped 1 of 15 rows")
            && summary.contains("`viel`")
            && !summary.contains("ends before"),
        "{summary}"
    );
    folder.write("table.csv", days(14));
    let warning = "covariate `table_ahead`: ends before the horizon does, so it is taken to be as usual from 2024-01-15 to 2024-01-16";
    assert!(
        folder.run(&with(json!({}))).contains(warning)
            && folder.json("manifest.json")["warnings"].to_string().contains(warning)
    );

    folder.write("table.csv", days(14) + "15.01.2024;\n");
    assert!(folder.run(&with(json!({}))).contains(warning), "a row without a value is none");
    folder.write("table.csv", "Datum;Regen;Wind\n13.01.2024;1;5 km/h\n14.01.2024;2;9 km/h\n");
    assert!(folder.run(&with(json!({}))).contains("`Wind` does not begin with plain numbers"));
    folder.write("table.csv", days(14));

    for (more, expected) in [
        (
            json!({"values": ["rain"]}),
            "table.csv: has no column `rain`; set values to one of: `Datum`, `Regen`",
        ),
        (json!({"input": {"paths": ["weather.csv"]}}), "input.paths[0]: no file matches"),
        (json!({"kind": "facts"}), "table.csv: has no coordinates"),
    ] {
        let message = folder.mistake(&mut folder.command("run", &with(more)));
        assert!(
            message.starts_with("covariate `table_ahead`: ") && message.contains(expected),
            "{message}"
        );
    }
}

#[test]
fn facts_that_lie_in_no_cell_are_counted() {
    let folder = Folder::with(&town(5, 1));
    folder.write("sites.csv", "id,lat,lon\na,40.70,-74.00\n");
    folder.write("facts.csv", "lat,lon,seats\n40.70,-74.00,5\n41.5,-74.00,7\n");
    let space = json!({"s2Level": null, "places": {"path": "sites.csv"}});
    folder.run(&json!({"space": space, "covariates": [covariate("facts", "ahead", json!({}))]}));
    let rows = json!({"read": 2, "kept": 1, "dropped": {"outsideCells": 1}});
    assert_eq!(folder.json("manifest.json")["covariates"][0]["rows"], rows);
}
