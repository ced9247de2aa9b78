//! Tests each table of `wherecast extract` against a brute-force twin that compares everything with
//! everything.

use std::collections::{BTreeMap, BTreeSet};

use itertools::{Itertools, izip};
use jiff::Timestamp;
use serde_json::{Value, json};
use wherecast_tests::{Folder, Sample, Table, hour, merged, metres, points_csv, town, wanderers};

const SEEDS: std::ops::Range<u64> = 0..3;

/// Extracts a table with one, a few and many shards, asserts that all three are equal, and returns
/// it.
fn extract(folder: &Folder, kind: &str, changes: Value) -> Table {
    let spec = merged(json!({"space": {"s2Level": null, "grid": {"degrees": 0.01}}}), &changes);
    let [one, few, many] = [1000, 7, 1].map(|cells| {
        let mut command = folder.wherecast(&format!("extract {kind} run.yaml"));
        folder.command(
            "extract",
            &merged(spec.clone(), &json!({"scaling": {"cellsPerShard": cells}})),
        );
        Folder::succeed(&mut command);
        folder.table(kind)
    });
    assert!(one == few && one == many, "{kind} depends on the shards");
    one
}

fn with_tracks(seed: u64) -> (Folder, Vec<Vec<Sample>>) {
    let folder = Folder::default();
    let tracks = wanderers(40, seed);
    folder.write("data/points.csv", points_csv(tracks.iter().flatten()));
    (folder, tracks)
}

/// Asserts that two sets of rows have equal keys and nearly equal numbers.
fn assert_near<K: Ord + std::fmt::Debug>(
    found: impl Iterator<Item = (K, f64)>,
    twin: impl Iterator<Item = (K, f64)>,
) {
    let [found, twin] = [found.collect::<Vec<_>>(), twin.collect()]
        .map(|rows| rows.into_iter().sorted_by(|a, b| a.0.cmp(&b.0)).collect::<Vec<_>>());
    assert!(
        found.len() == twin.len() && !twin.is_empty(),
        "{} rows against {}",
        found.len(),
        twin.len()
    );
    for (a, b) in found.iter().zip(&twin) {
        assert!(a.0 == b.0 && (a.1 - b.1).abs() < 0.02, "{a:?} against {b:?}");
    }
}

fn name(sample: &Sample) -> String {
    format!("v{}", sample.track)
}

fn seconds_apart(a: &Sample, b: &Sample) -> i64 {
    (a.time.as_second() - b.time.as_second()).abs()
}

#[test]
fn speeds_stays_and_turns_equal_their_twins() {
    for (folder, tracks) in SEEDS.map(with_tracks) {
        let speeds = extract(&folder, "speeds", json!({}));
        let speed = |track: &Vec<Sample>| {
            track.windows(2).map(|pair| metres(pair[0].point, pair[1].point)).sum::<f64>()
                / (29.0 * 60.0)
        };
        assert_near(
            speeds.texts("track").into_iter().zip(speeds.numbers("speed")),
            tracks.iter().map(|track| (name(&track[0]), speed(track))),
        );

        let stays = extract(&folder, "stays", json!({}));
        let mut twin = Vec::new();
        for track in &tracks {
            let holds = |&(from, to): &(usize, usize)| {
                (from..=to).all(|at| metres(track[from].point, track[at].point) <= 200.0)
            };
            let mut free = 0;
            for (from, to) in (0..30)
                .flat_map(|from| (from + 10..30).rev().map(move |to| (from, to)))
                .filter(holds)
            {
                let latitude = track[from..=to].iter().map(|each| each.point[1]).sum::<f64>()
                    / (to + 1 - from) as f64;
                if from >= free {
                    twin.push((
                        (name(&track[0]), track[from].time, track[to].time),
                        1e5 * latitude,
                    ));
                    free = to + 1;
                }
            }
        }
        let keys = izip!(stays.texts("track"), stays.instants("start"), stays.instants("end"));
        assert_near(
            keys.zip(stays.numbers("latitude").into_iter().map(|degrees| 1e5 * degrees)),
            twin.into_iter(),
        );

        let turns = extract(
            &folder,
            "turns",
            json!({"tracks": {"noise": "0.001m"}, "extract": {"turns": {"minDegrees": 100}}}),
        );
        let turn = |three: &[Sample]| {
            let step =
                |at: usize| [0, 1].map(|axis| three[at + 1].point[axis] - three[at].point[axis]);
            let [[a, b], [c, d]] =
                [0, 1].map(step).map(|[x, y]| [x * three[1].point[1].to_radians().cos(), y]);
            ((name(&three[0]), three[1].time), (b * c - a * d).atan2(a * c + b * d).to_degrees())
        };
        let twin = tracks
            .iter()
            .flat_map(|track| track.windows(3).map(turn))
            .filter(|turn| turn.1.abs() >= 100.0);
        assert_near(izip!(turns.texts("track"), turns.times()).zip(turns.numbers("degrees")), twin);
    }
}

/// Returns the grid squares that a track passes through, each with the POSIX second at which the
/// track enters it.
fn squares(track: &[Sample]) -> Vec<(String, f64)> {
    let mut entries = Vec::new();
    for pair in track.windows(2) {
        let [from, to] = [0, 1].map(|at| pair[at].point.map(|degrees| degrees / 0.01));
        let crossings = (0..2).flat_map(|axis| {
            (0..9000).map(move |line| (f64::from(line) - from[axis]) / (to[axis] - from[axis]))
        });
        for part in crossings
            .filter(|part| (0.0..1.0).contains(part))
            .chain([0.0])
            .sorted_by(f64::total_cmp)
        {
            let [x, y] =
                [0, 1].map(|axis| (from[axis] + (part + 1e-6) * (to[axis] - from[axis])).floor());
            entries.push((format!("{x}_{y}"), pair[0].time.as_second() as f64 + 60.0 * part));
        }
    }
    entries.into_iter().dedup_by(|a, b| a.0 == b.0).collect()
}

#[test]
fn routes_transitions_and_trips_equal_their_twins() {
    for (folder, tracks) in SEEDS.map(with_tracks) {
        let routes: Vec<_> = tracks.iter().map(|track| squares(track)).collect();
        let matches = extract(&folder, "matches", json!({}));
        let seconds =
            matches.instants("start").into_iter().map(|time| time.as_duration().as_secs_f64());
        let twin = tracks.iter().zip(&routes).flat_map(|(track, route)| {
            route.iter().map(|(cell, time)| ((name(&track[0]), cell.clone()), *time))
        });
        assert_near(izip!(matches.texts("track"), matches.cells()).zip(seconds), twin);

        let key = |from: &(String, f64), to: &(String, f64), time: f64| {
            (
                from.0.clone(),
                to.0.clone(),
                Timestamp::from_second(time as i64 / 3600 * 3600).unwrap(),
            )
        };
        let steps = routes
            .iter()
            .flat_map(|route| route.windows(2).map(|pair| key(&pair[0], &pair[1], pair[1].1)))
            .counts();
        let trips =
            routes.iter().map(|route| key(&route[0], &route[route.len() - 1], route[0].1)).counts();
        for (kind, twin) in [("transitions", steps), ("od", trips)] {
            let table = extract(&folder, kind, json!({}));
            let found = izip!(table.texts("origin"), table.texts("destination"), table.times())
                .zip(table.numbers("count"));
            assert_near(found, twin.into_iter().map(|(key, count)| (key, count as f64)));
        }
    }
}

#[test]
fn companions_and_clusters_are_found_once_wherever_the_slices_end() {
    for (folder, tracks) in SEEDS.map(with_tracks) {
        let all: Vec<Sample> = tracks.concat();
        let companions = extract(&folder, "companions", json!({}));
        let meet = |(a, b): &(&Sample, &Sample)| {
            name(a) < name(b) && seconds_apart(a, b) <= 900 && metres(a.point, b.point) <= 1000.0
        };
        let twin = all
            .iter()
            .cartesian_product(&all)
            .filter(|(a, b)| seconds_apart(a, b) <= 900)
            .filter(meet)
            .counts_by(|(a, b)| (name(a), name(b)));
        let found = izip!(companions.texts("track"), companions.texts("companion"))
            .zip(companions.numbers("meetings"));
        assert_near(found, twin.into_iter().map(|(pair, count)| (pair, count as f64)));

        let clusters = extract(
            &folder,
            "clusters",
            json!({"extract": {"clusters": {"maxDistance": "400m", "maxTime": "20m", "minEvents": 14}}}),
        );
        let distance = |a: usize, b: usize| metres(all[a].point, all[b].point);
        let near: Vec<Vec<usize>> = (0..all.len())
            .map(|a| {
                (0..all.len())
                    .filter(|&b| seconds_apart(&all[a], &all[b]) <= 1200 && distance(a, b) <= 400.0)
                    .collect()
            })
            .collect();
        let cores = |a: usize| near[a].iter().copied().filter(|&b| near[b].len() >= 14);
        let mut labels: Vec<usize> = (0..all.len()).collect();
        for a in (0..all.len()).filter(|&a| near[a].len() >= 14).cycle().take(40 * all.len()) {
            labels[a] = cores(a).map(|b| labels[b]).min().unwrap();
        }
        let label = |a: usize| {
            Some((
                labels[cores(a).min_by(|&b, &c| distance(a, b).total_cmp(&distance(a, c)))?],
                (all[a].time, all[a].point[1].to_bits()),
            ))
        };
        let groups = |members: Vec<(usize, (Timestamp, u64))>| -> BTreeSet<Vec<_>> {
            members
                .into_iter()
                .into_group_map()
                .into_values()
                .map(|group| group.into_iter().sorted().collect())
                .collect()
        };
        let events =
            izip!(clusters.times(), clusters.numbers("latitude").into_iter().map(f64::to_bits));
        let twin = groups((0..all.len()).filter_map(label).collect());
        assert!(
            twin.len() > 3
                && groups(
                    clusters
                        .numbers("cluster")
                        .into_iter()
                        .map(|number| number as usize)
                        .zip(events)
                        .collect()
                ) == twin
        );
    }
}

#[test]
fn hours_windows_and_totals_equal_their_twins() {
    for (seed, aggregate, combine) in
        [(1, "sum", (|a, b| a + b) as fn(f64, f64) -> f64), (2, "max", f64::max)]
    {
        let events = town(3, seed);
        let folder = Folder::with(&events);
        let spec = json!({"target": {"aggregate": aggregate, "column": "fare"}, "extract": {"windows": {"buckets": 5}, "hours": {"keep": [23, 2]}}});
        let hours = extract(
            &folder,
            "hours",
            merged(spec.clone(), &json!({"time": {"zone": "Asia/Tokyo"}})),
        );
        let twin =
            events.iter().filter(|event| [14, 17].contains(&(event.time.as_second() / 3600 % 24)));
        let found = izip!(hours.times(), hours.numbers("value").into_iter().map(f64::to_bits))
            .zip(hours.numbers("latitude"));
        assert_near(found, twin.map(|event| ((event.time, event.fare.to_bits()), event.latitude)));

        let windows = extract(&folder, "windows", spec.clone());
        let cube = folder.table("cube").keyed("value");
        let spread = cube.iter().flat_map(|((cell, time), &value)| {
            (0..5).map(move |later| {
                ((cell.clone(), *time + jiff::SignedDuration::from_hours(later)), value)
            })
        });
        let twin = spread
            .filter(|((_, time), _)| *time < hour(72))
            .into_grouping_map()
            .reduce(|a, _, b| combine(a, b));
        assert_near(windows.keyed("value").into_iter(), twin.into_iter());

        let by_cell = extract(&folder, "totals", spec.clone());
        let by_time = extract(&folder, "timeline", spec);
        let twin = cube
            .iter()
            .map(|((cell, _), &value)| (cell.clone(), value))
            .into_grouping_map()
            .reduce(|a, _, b| combine(a, b));
        assert_near(by_cell.cells().into_iter().zip(by_cell.numbers("value")), twin.into_iter());
        let twin = cube
            .iter()
            .map(|((_, time), &value)| (*time, value))
            .into_grouping_map()
            .reduce(|a, _, b| combine(a, b));
        assert_near(by_time.times().into_iter().zip(by_time.numbers("value")), twin.into_iter());
        assert!(
            ["windows", "totals"]
                .iter()
                .all(|name| folder.path(&format!("out/{name}.parquet")).exists())
        );
    }
}

#[test]
fn the_features_hold_what_was_known_at_each_origin_and_a_run_writes_them_too() {
    let folder = Folder::with(&town(6, 1));
    let spec = json!({"horizon": 3, "space": {"s2Level": null, "grid": {"degrees": 0.01}}});
    let features = extract(&folder, "features", spec.clone());
    let cube: BTreeMap<_, _> = folder.table("cube").keyed("value");
    let value = |cell: &String, time| cube.get(&(cell.clone(), time)).copied().unwrap_or(0.0);
    for (cell, time, horizon, actual, last) in izip!(
        features.cells(),
        features.times(),
        features.numbers("horizon"),
        features.numbers("actual"),
        features.numbers("last_value")
    ) {
        assert_eq!(last, value(&cell, time - jiff::SignedDuration::from_hours(horizon as i64)));
        assert!(if time < hour(144) { actual == value(&cell, time) } else { actual.is_nan() });
    }
    assert_eq!(features.times().into_iter().max(), Some(hour(146)));
    folder.run(&merged(spec, &json!({"extract": {"kinds": ["features"]}})));
    assert!(folder.table("features").forecasts(|_| true) == features.forecasts(|_| true));
}

#[test]
fn trips_that_share_an_id_are_its_parts_in_the_order_of_time() {
    let folder = Folder::default();
    let header = "taxi,start,lat,lon,end,end_lat,end_lon\n";
    let trip = |taxi, at| format!("{taxi},{},48.8,2.3,{},48.81,2.31\n", hour(at), hour(at + 1));
    folder.write("data/a.csv", [header.into(), trip("a", 8), trip("b", 4), trip("a", 0)].concat());
    folder.write("data/b.csv", [header.into(), trip("a", 4)].concat());
    let trips = extract(&folder, "speeds", json!({}));
    let parts = trips.numbers("part").into_iter().map(|part| part as u8);
    let found = izip!(trips.texts("track"), parts, trips.instants("start")).sorted().collect_vec();
    let expected = [("a", 1, 0), ("a", 2, 4), ("a", 3, 8), ("b", 1, 4)];
    assert_eq!(found, expected.map(|(taxi, part, at)| (taxi.into(), part, hour(at))));
}

#[test]
fn a_table_of_tracks_does_not_replace_a_forecast_of_events() {
    let folder = Folder::with(&town(3, 1));
    folder.run(&json!({}));
    let message = folder.mistake(&mut folder.wherecast("extract stays run.yaml"));
    assert!(message.contains("spec.output.path") && folder.path("out/forecast.parquet").exists());
}
