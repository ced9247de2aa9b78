//! Tests every way of cutting the map into cells, and of saying where a row is.

use std::collections::BTreeMap;

use serde_json::{Value, json};
use wherecast_tests::{Event, Folder, Table, merged, town};

/// Returns each cell's total over time.
fn totals(cube: &Table) -> BTreeMap<String, f64> {
    let mut totals = BTreeMap::new();
    for (cell, value) in cube.cells().into_iter().zip(cube.numbers("value")) {
        *totals.entry(cell).or_default() += value;
    }
    totals
}

/// Counts the events in each cell with a plain loop. `cells` names the cells that an event falls
/// in.
fn count_by(events: &[Event], cells: impl Fn(&Event) -> Vec<String>) -> BTreeMap<String, f64> {
    let mut totals = BTreeMap::new();
    for cell in events.iter().flat_map(cells) {
        *totals.entry(cell).or_default() += 1.0;
    }
    totals
}

/// Returns the changes that replace the default spec's S2 cells with `fields`.
fn space(fields: Value) -> Value {
    json!({"space": merged(json!({"s2Level": null}), &fields)})
}

#[test]
fn each_kind_of_cell_counts_what_a_plain_loop_does_and_can_be_forecast() {
    let events = town(10, 1);
    let folder = Folder::with(&events);
    let band = |name, south, north| {
        let ring = json!([[-75, south], [-73, south], [-73, north], [-75, north], [-75, south]]);
        json!({"type": "Feature", "properties": {"Code": name}, "geometry": {"type": "Polygon", "coordinates": [ring]}})
    };
    folder.write("bands.json", json!({"type": "FeatureCollection", "features": [band("south", 40.0, 40.72), band("middle", 40.71, 40.73)]}).to_string());
    folder.write("stops.csv", "stop,lat,lon\nCorner,40.7003,-74\nFar,50,8");
    let in_bands = |event: &Event| {
        let bands = [("south", 40.0..=40.72), ("middle", 40.71..=40.73)];
        bands
            .into_iter()
            .filter(|(_, range)| range.contains(&event.latitude))
            .map(|(name, _)| name.into())
            .collect()
    };
    let on_grid = |event: &Event| {
        vec![format!("{}_{}", (event.longitude / 0.025).floor(), (event.latitude / 0.025).floor())]
    };
    let at_corner = |event: &Event| {
        (event.latitude == 40.7 && event.longitude == -74.0)
            .then(|| "Corner".into())
            .into_iter()
            .collect()
    };
    let cases = [
        (json!({"zones": {"path": "bands.json", "id": "code"}}), count_by(&events, in_bands)),
        (json!({"grid": {"degrees": 0.025}}), count_by(&events, on_grid)),
        (json!({"places": {"path": "stops.csv"}}), count_by(&events, at_corner)),
        (json!({"cellArea": "1km2"}), totals(&folder.cube(&json!({})))),
    ];
    for (fields, expected) in cases {
        folder.run(&space(fields));
        assert_eq!(totals(&folder.table("cube")), expected);
        assert_eq!(
            folder.json("cells.geojson")["features"].as_array().unwrap().len(),
            expected.len()
        );
        assert_eq!(folder.table("forecast").cells().len(), expected.len());
    }
}

#[test]
fn bounds_and_a_radius_select_events_and_notice_swapped_ones() {
    let mut events = town(2, 1);
    let near = events
        .iter()
        .filter(|event| event.latitude + event.longitude < 40.7 - 74.0 + 0.015)
        .count();
    let south = events.iter().filter(|event| event.latitude <= 40.71).count();
    events.push(Event { latitude: -74.0, longitude: 40.7, ..events[0] });
    let folder = Folder::with(&events);
    let areas = [
        (json!({"bounds": [-75, 40, -73, 40.71]}), south),
        (json!({"radius": {"latitude": 40.7, "longitude": -74, "distance": "1.2km"}}), near),
    ];
    for (area, kept) in areas {
        folder.cube(&json!({"space": area}));
        let rows = folder.json("manifest.json")["rows"].take();
        assert_eq!((&rows["kept"], &rows["dropped"]["swappedLocation"]), (&json!(kept), &json!(1)));
    }
}

#[test]
fn counts_in_long_form_in_a_column_per_sensor_or_in_a_file_per_site_give_one_cube() {
    let layouts: [&[(&str, &str)]; 4] = [
        &[(
            "a.csv",
            "time,sensor,count\n2024-01-01 05:00,7,1\n2024-01-01 05:00,quay st,2\n2024-01-01 06:00,007,3\n2024-01-01 06:00,99,4",
        )],
        &[("a.csv", "time,Quay St,7\n2024-01-01 05:00,2,1\n2024-01-01 06:00,,3")],
        &[(
            "a.csv",
            "date,hour,7 (Bridge),7-status,Quay St\n2023-12-31,5:00-5:59,1,0,2\n2024-01-01,6:00-6:59,3,0,",
        )],
        &[
            ("7/jan.csv", "time,count\n2024-01-01 05:00,1\n2024-01-01 06:00,3"),
            ("Quay St.csv", "time,count\n2024-01-01 05:00,2"),
        ],
    ];
    for (number, files) in layouts.iter().enumerate() {
        let folder = Folder::default();
        folder
            .write("data/sensors.csv", "id;name;lat;lon\nQuay St;Quay;40,7;-74\n7;Bridge;40,8;-74");
        for (name, text) in *files {
            folder.write(&format!("data/{name}"), text);
        }
        let sensors = json!({"path": "data/sensors.csv"});
        let spec = json!({"target": {"aggregate": "sum"}, "input": {"dayStartHour": if number == 2 { 6 } else { 0 }}});
        let cube = folder.cube(&merged(space(json!({"places": sensors})), &spec));
        assert_eq!(
            totals(&cube),
            BTreeMap::from([("7".into(), 4.0), ("Quay St".into(), 2.0)]),
            "{files:?}"
        );
        assert!(cube.times().iter().all(|time| time.to_string().starts_with("2024-01-01T0")));
        let on_grid = folder.cube(&merged(
            merged(space(json!({"grid": {"degrees": 1}})), &spec),
            &json!({"input": {"places": sensors}}),
        ));
        assert_eq!(totals(&on_grid), BTreeMap::from([("-74_40".into(), 6.0)]));
    }
}
