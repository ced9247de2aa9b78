//! Tests the four promises: a run gives the same answer, never peeks, is safe to kill, and redoes
//! only what changed.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::time::{Duration, SystemTime};

use jiff::{SignedDuration, Timestamp};
use serde_json::{Value, json};
use wherecast_tests::{Event, FIRST_DAY, Folder, csv, merged, town};

fn day(days: i64) -> Timestamp {
    FIRST_DAY + SignedDuration::from_hours(24 * days)
}

fn children(folder: &Path) -> Vec<PathBuf> {
    fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path()).collect()
}

fn modified(file: &Path) -> Option<SystemTime> {
    fs::metadata(file).and_then(|metadata| metadata.modified()).ok()
}

/// Returns the folder of each finished cache entry, and when its success marker was written.
fn finished_entries(folder: &Folder) -> BTreeMap<PathBuf, SystemTime> {
    let work = children(&folder.path("out/work")).into_iter().flat_map(|stage| children(&stage));
    work.filter_map(|work| modified(&work.join("done.json")).map(|time| (work, time))).collect()
}

/// Runs a forecast, and returns the names of the stages that did any work.
fn stages_redone(folder: &Folder, changes: &Value) -> String {
    let before = finished_entries(folder);
    folder.run(changes);
    let redone =
        finished_entries(folder).into_iter().filter(|(work, time)| before.get(work) != Some(time));
    let stages = redone
        .map(|(work, _)| work.parent().unwrap().file_name().unwrap().to_str().unwrap().to_owned());
    stages.collect::<BTreeSet<_>>().into_iter().collect::<Vec<_>>().join(" ")
}

/// Fills a file with rubbish, and keeps its size and time.
fn corrupt(file: &Path) {
    let time = modified(file).unwrap();
    let size = fs::metadata(file).unwrap().len();
    fs::write(file, vec![1; size as usize]).unwrap();
    fs::File::options().write(true).open(file).unwrap().set_modified(time).unwrap();
}

#[test]
fn same_answer_for_any_number_of_shards_and_threads() {
    let sum = json!({"horizon": 6, "target": {"aggregate": "sum", "column": "fare"}});
    // Minutes give more rows than the training sample takes, so that shards must compete for it.
    let sampled = json!({"horizon": 2, "time": {"bucket": "2m"}, "space": {"s2Level": 14}});
    for (changes, layouts) in [(sum, &[(1, 1), (7, 6)][..]), (sampled, &[(9, 2)])] {
        let run = |cells_per_shard: u32, megabytes: u32, threads: u32| {
            let folder = Folder::default();
            let events = town(20, 1);
            for part in 0..3 {
                let events: Vec<Event> = events.iter().copied().skip(part).step_by(3).collect();
                folder.write(&format!("data/{part}.csv"), csv(&events) + &"\n".repeat(600_000));
            }
            let scaling = json!({"scaling": {"cellsPerShard": cells_per_shard, "megabytesPerShard": megabytes}});
            Folder::succeed(
                folder
                    .command("run", &merged(scaling, &changes))
                    .env("RAYON_NUM_THREADS", threads.to_string()),
            );
            (children(&folder.path("out/work/glm")).len(), folder.results())
        };
        let (_, expected) = run(2000, 1000, 2);
        for &(cells_per_shard, threads) in layouts {
            let (shards, results) = run(cells_per_shard, 1, threads);
            assert!(shards > 2);
            assert!(results == expected, "{cells_per_shard} cells a shard, {threads} threads");
        }
    }
}

#[test]
fn no_peeking_at_anything_after_an_origin() {
    let spec = json!({"horizon": 12, "time": {"end": "2024-01-21"}, "evaluation": {"testStart": "2024-01-18"}});
    let targets = [
        json!({}),
        json!({"aggregate": "sum", "column": "fare"}),
        json!({"aggregate": "max", "column": "fare"}),
    ];
    for (target, origin) in targets.iter().zip([day(17), day(18), day(17)]) {
        let forecasts = |events: &[Event]| {
            let folder = Folder::with(events);
            folder.run(&merged(json!({"target": target}), &spec));
            let end = origin + SignedDuration::from_hours(12);
            let tables = ["backtest", "rollup_backtest"].map(|name| folder.table(name));
            [true, false].map(|before| {
                tables.each_ref().map(|table| table.forecasts(|time| (time < end) == before))
            })
        };
        // The other future has other counts, negative values, and new cells among and before the
        // old ones.
        let events = town(20, 1);
        let future =
            town(20, 2).into_iter().filter(|event| event.time >= origin).flat_map(|event| {
                let latitude = event.latitude + 0.013;
                let longitude = event.longitude - 0.013;
                [
                    event,
                    Event { latitude, longitude, fare: -1e4, ..event },
                    Event { longitude: 10.0, ..event },
                ]
            });
        let changed: Vec<Event> =
            events.iter().copied().filter(|event| event.time < origin).chain(future).collect();
        let [before, after] = forecasts(&events);
        let [changed_before, changed_after] = forecasts(&changed);
        assert!(!before[0][0].is_empty() && before == changed_before, "{target}");
        assert!(after != changed_after, "the change must matter once it is known");
    }
}

#[test]
fn safe_to_kill_at_any_point() {
    let events = town(14, 1);
    let changes = json!({"horizon": 3, "scaling": {"cellsPerShard": 4}});
    let undisturbed = Folder::with(&events);
    let folder = Folder::with(&events);
    undisturbed.run(&changes);
    let start = || {
        folder.command("run", &changes).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap()
    };

    let mut kills = 0;
    let mut done = BTreeMap::new();
    loop {
        let mut process = start();
        while finished_entries(&folder).len() == done.len() && process.try_wait().unwrap().is_none()
        {
            std::thread::sleep(Duration::from_micros(200));
        }
        process.kill().unwrap();
        let status = process.wait().unwrap();
        let now = finished_entries(&folder);
        assert!(
            done.iter().all(|(work, time)| now.get(work) == Some(time)),
            "marked work was redone"
        );
        done = now;
        match status.code() {
            None => kills += 1,
            Some(code) => break assert_eq!(code, 0),
        }
    }
    assert!(kills > 0 && folder.results() == undisturbed.results());
    for (work, time) in finished_entries(&undisturbed) {
        assert!(
            children(&work).iter().all(|file| modified(file) <= Some(time)),
            "{work:?} was marked too soon"
        );
    }

    // What a task leaves when it dies just before writing its success marker is never read.
    for work in done.into_keys() {
        fs::remove_file(work.join("done.json")).unwrap();
        for file in children(&work) {
            corrupt(&file);
        }
    }
    folder.run(&changes);
    assert!(folder.results() == undisturbed.results());
}

#[test]
fn safe_to_run_twice_at_once() {
    let events = town(14, 1);
    let changes = json!({"scaling": {"cellsPerShard": 4}});
    let alone = Folder::with(&events);
    let folder = Folder::with(&events);
    alone.run(&changes);
    let mut commands = [(); 3].map(|()| folder.command("run", &changes));
    std::thread::scope(|scope| {
        for command in &mut commands {
            scope.spawn(|| Folder::succeed(command));
        }
    });
    assert!(folder.results() == alone.results());
}

#[test]
fn only_what_changed_is_done_again() {
    let events = town(14, 1);
    let (early, late) = events.split_at(events.partition_point(|event| event.time < day(12)));
    let folder = Folder::with(early);
    folder.cube(&json!({}));

    let models = "blend evaluate features ggm glm hotspots partition predict";
    assert_eq!(stages_redone(&folder, &json!({})), models);
    assert_eq!(stages_redone(&folder, &json!({"scaling": {"maxParallel": 1}})), "");
    assert_eq!(
        stages_redone(&folder, &json!({"scaling": {"cellsPerShard": 9}})),
        "features glm hotspots predict"
    );
    assert_eq!(stages_redone(&folder, &json!({"evaluation": {"testStart": "2024-01-10"}})), models);
    assert_eq!(stages_redone(&folder, &json!({"horizon": 2})), models);
    let mut spec = json!({"horizon": 2});
    let search = |depths| json!({"models": {"global": {"search": {"folds": 1, "parameters": {"max_depth": depths}}}}});
    folder.write("rain.csv", "date,rain\n2024-01-01,1\n2024-01-02,0\n");
    let rain = json!([{"name": "rain", "kind": "table", "known": "past", "input": {"paths": ["rain.csv"]}}]);
    for (edit, stages) in [
        (json!({}), ""),
        (json!({"rollUps": {"s2Levels": [10]}}), "evaluate"),
        (json!({"quantiles": [0.2]}), "blend evaluate hotspots predict"),
        (json!({"models": {"local": [{"kind": "mean"}]}}), "blend evaluate glm hotspots predict"),
        (search([2, 3]), "blend evaluate ggm hotspots predict tune"),
        (json!({"models": {"global": {"refit": false}}}), "blend evaluate ggm hotspots predict"),
        (json!({"covariates": rain}), "blend evaluate features ggm glm hotspots predict scan tune"),
        (
            json!({"holidays": {"country": "NZ"}}),
            "blend evaluate features ggm glm hotspots partition predict tune",
        ),
    ] {
        spec = merged(spec, &edit);
        assert_eq!(stages_redone(&folder, &spec), stages, "{edit}");
    }

    folder.write("data/late.csv", csv(late));
    folder.run(&json!({}));
    let fresh = Folder::with(&events);
    fresh.run(&json!({}));
    assert!(folder.results() == fresh.results());
}

#[test]
fn whatever_changes_the_cube_is_noticed() {
    let events = town(14, 1);
    let region = |folder: &Folder, north: f64| {
        let ring = [[-75.0, 40.0], [-73.0, 40.0], [-73.0, north], [-75.0, north], [-75.0, 40.0]];
        folder
            .write("region.geojson", json!({"type": "Polygon", "coordinates": [ring]}).to_string());
    };
    let folder = Folder::with(&events);
    let edits = [
        json!({"time": {"bucket": "1d"}}),
        json!({"time": {"zone": "Asia/Tokyo"}}),
        json!({"time": {"start": "2024-01-03"}}),
        json!({"time": {"end": "2024-01-09"}}),
        json!({"space": {"s2Level": 12}}),
        json!({"space": {"region": "region.geojson"}}),
        json!({"target": {"aggregate": "sum", "column": "fare"}}),
        json!({"target": {"aggregate": "max"}}),
        json!({"target": {"column": "lat"}}),
    ];
    region(&folder, 40.735);
    let mut spec = json!({});
    let mut cube = folder.cube(&json!({}));
    let mut assert_noticed =
        |spec: &Value| assert_ne!(std::mem::replace(&mut cube, folder.cube(spec)), cube, "{spec}");
    for edit in edits {
        spec = merged(spec, &edit);
        assert_noticed(&spec);
    }
    region(&folder, 40.715);
    assert_noticed(&spec);
    folder.write("data/events.csv", csv(&events[..events.len() / 3]));
    assert_noticed(&spec);
}
