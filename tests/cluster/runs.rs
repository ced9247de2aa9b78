//! Tests runs on a healthy cluster, with valid and invalid input.

use serde_json::{Value, json};
use wherecast_tests::{Folder, Table, csv, hour, merged};

use crate::harness::{Sandbox, call, eventually, text};

#[test]
fn a_run_gives_the_same_results_as_on_a_laptop_and_tells_how_it_went() {
    let sandbox = Sandbox::new("same");
    for (name, part) in
        ["events", "more"].iter().zip(sandbox.events.chunks(sandbox.events.len() / 2 + 1))
    {
        sandbox.put(&format!("data/{name}.csv"), csv(part) + &"\n".repeat(700_000));
    }
    sandbox.start(
        "town",
        &json!({"horizon": 6, "scaling": {"cellsPerShard": 6, "megabytesPerShard": 1}}),
    );
    sandbox.kubectl("wait --for=condition=Complete forecastrun/town --timeout=5m");
    sandbox.assert_same_as_local("town", &json!({"horizon": 6}));

    let status = sandbox.status("town");
    let shards = status["facts"]["cells"].as_u64().unwrap().div_ceil(6) as usize;
    for (stage, count) in [
        ("scan", 1),
        ("preprocess", 2),
        ("features", shards),
        ("glm", shards),
        ("predict", shards),
        ("hotspots", shards),
    ] {
        assert_eq!(
            sandbox.pods(&format!("wherecast.io/run=town,wherecast.io/stage={stage}")).len(),
            count,
            "{stage}"
        );
    }
    assert!(sandbox.kubectl("logs -l wherecast.io/stage=partition").contains(" cells"));
    let table = sandbox.kubectl("get forecastruns");
    let words: Vec<&str> = table.split_whitespace().collect();
    assert_eq!(words[..9].join(" "), "NAME PHASE CELLS PROGRESS ERROR VS NAIVE AGE REASON");
    assert_eq!(
        words[10..13].join(" "),
        format!("Complete {} {tasks}/{tasks}", status["facts"]["cells"], tasks = 7 + 4 * shards)
    );
    assert!(words[13].starts_with('-') && words[13].ends_with('%'), "{table}");
    let description = sandbox.kubectl("describe forecastrun town");
    let (_, events) = description.split_once("Events:").unwrap();
    assert!(
        ["Started", "Preprocessed", "Trained", "Blended", "Evaluated", "Complete"]
            .iter()
            .all(|reason| events.contains(reason)),
        "{events}"
    );
}

#[test]
fn groups_totals_and_scenarios_are_the_same_as_on_a_laptop() {
    let sandbox = Sandbox::new("questions");
    let local = Folder::with(&sandbox.events);
    sandbox.put("data/events.csv", csv(&sandbox.events));
    for (name, period) in [("rain.csv", 5), ("storm.csv", 2)] {
        let rows = (0..2000).map(|at| format!("{},{}\n", hour(at), at % period));
        let table = format!("time,mm\n{}", rows.collect::<String>());
        local.write(name, &table);
        sandbox.put(name, table);
    }
    let spec = |path: &dyn Fn(&str) -> String| {
        json!({
            "horizon": 6,
            "space": {"s2Level": null, "h3Resolution": 7},
            "groupBy": ["lat"],
            "targets": [{"name": "trips"}, {"name": "takings", "aggregate": "sum", "column": "fare"}],
            "totals": ["horizon"],
            "thresholds": [3],
            "evaluation": {"stride": 4},
            "covariates": [{"name": "rain", "kind": "table", "known": "ahead", "input": {"paths": [path("rain.csv")]}}],
            "scenarios": [{"name": "storm", "covariates": {"rain": path("storm.csv")}}],
            "output": {"explanations": true},
        })
    };
    local.run(&spec(&str::to_owned));
    sandbox.start(
        "all",
        &merged(spec(&|name| sandbox.url(name)), &json!({"scaling": {"cellsPerShard": 15}})),
    );
    sandbox.wait_for("all", "Complete");
    for name in
        ["forecast", "backtest", "totals", "rollup_totals", "scenarios", "explanations", "hotspots"]
    {
        assert_eq!(
            Table::read(sandbox.fetch(&format!("all/{name}.parquet"))),
            local.table(name),
            "{name}"
        );
    }
}

#[test]
fn the_example_of_tracks_gives_the_same_results_as_on_a_laptop() {
    let sandbox = Sandbox::new("tracks");
    let local = Folder::default();
    Folder::succeed(&mut local.wherecast(
        "synth --tracks 3000 --hours 336 --cells 40 --output tracks.csv --roads roads.geojson",
    ));
    let spec = |path: &dyn Fn(&str) -> String| {
        json!({
            "input": {"paths": [path("tracks.csv")]},
            "space": {"s2Level": null, "roads": {"path": path("roads.geojson")}},
            "target": {"measure": "speed"},
            "horizon": 6,
            "extract": {"kinds": ["speeds", "companions"]},
        })
    };
    local.run(&spec(&str::to_owned));
    for name in ["tracks.csv", "roads.geojson"] {
        sandbox.put(name, std::fs::read_to_string(local.path(name)).unwrap());
    }
    let scaling = json!({"scaling": {"megabytesPerShard": 3, "cellsPerShard": 20}});
    sandbox.start("speeds", &merged(spec(&|name| sandbox.url(name)), &scaling));
    sandbox.wait_for("speeds", "Complete");
    assert!(
        sandbox.pods("wherecast.io/stage=trace").len() > 1
            && local.rmse("forecast") < local.rmse("seasonal_naive")
    );
    for name in ["cube", "forecast", "backtest", "speeds", "companions"] {
        assert_eq!(
            Table::read(sandbox.fetch(&format!("speeds/{name}.parquet"))),
            local.table(name),
            "{name}"
        );
    }
}

#[test]
fn each_mistake_fails_its_own_run_at_once_in_the_words_of_the_command() {
    let sandbox = Sandbox::new("mistakes");
    sandbox.put(
        "sea.geojson",
        r#"{"type": "Polygon", "coordinates": [[[1, 1], [2, 1], [2, 2], [1, 1]]]}"#.into(),
    );
    let mistakes = [
        ("no-file", json!({"input": {"paths": [sandbox.url("$(AWS_SECRET_ACCESS_KEY).csv")]}})),
        ("no-column", json!({"input": {"columns": {"time": "when"}}})),
        ("no-zone", json!({"time": {"zone": "America/NewYork"}})),
        ("long-total", json!({"totals": ["1w"]})),
        ("empty-region", json!({"space": {"region": sandbox.url("sea.geojson")}})),
        ("short", json!({"time": {"bucket": "1w"}})),
        ("no-credentials", json!({"storage": {"credentialsSecret": null}})),
        (
            "wrong-key",
            json!({"pods": {"env": [{"name": "AWS_SECRET_ACCESS_KEY", "value": "wrong"}]}}),
        ),
        ("no-bucket", json!({"input": {"paths": ["s3://absent/a.csv"]}})),
    ];
    for (name, changes) in &mistakes {
        sandbox.start(name, changes);
    }
    sandbox.start("sound", &json!({}));
    for (name, changes) in &mistakes {
        let failed = sandbox.wait_for(name, "Failed");
        let folder = Folder::default();
        let mut command = folder.command("run", &sandbox.spec(name, changes));
        command.envs(
            std::env::vars()
                .filter(|(variable, _)| variable.starts_with("AWS_") && *name != "no-credentials"),
        );
        command.envs((*name == "wrong-key").then_some(("AWS_SECRET_ACCESS_KEY", "wrong")));
        assert_eq!(
            text(&failed["message"]),
            folder.mistake(&mut command).trim_start_matches("run.yaml: "),
            "{name}"
        );
    }
    assert!(
        sandbox
            .pods("wherecast.io/run")
            .iter()
            .all(|pod| text(&pod["metadata"]["name"]).ends_with("-0")),
        "a mistake was retried"
    );
    sandbox.kubectl("wait --for=condition=Reconciling=False forecastruns --all --timeout=2m");
    assert!(
        sandbox.condition("sound", "Ready").is_some()
            && sandbox.condition("short", "Ready").is_none()
    );
    assert_eq!(sandbox.stages("sound"), "scan");
    sandbox.assert_same_as_local("sound", &json!({}));
}

#[test]
fn a_volume_claim_can_stand_in_for_a_bucket() {
    let sandbox = Sandbox::new("volume");
    let name = &sandbox.namespace;
    let size = json!({"storage": "1Gi"});
    let volume = json!({"capacity": size, "accessModes": ["ReadWriteOnce"], "storageClassName": name, "hostPath": {"path": "/tmp"}});
    sandbox.apply(json!({"apiVersion": "v1", "kind": "PersistentVolume", "metadata": {"name": name}, "spec": volume}));
    let claim = json!({"resources": {"requests": size}, "accessModes": ["ReadWriteOnce"], "storageClassName": name});
    sandbox.apply(json!({"apiVersion": "v1", "kind": "PersistentVolumeClaim", "metadata": {"name": "results"}, "spec": claim}));
    let storage = json!({"volumeClaim": "results"});
    sandbox
        .start("writer", &json!({"storage": storage, "output": {"path": format!("{name}/out")}}));
    sandbox.wait_for("writer", "Complete");

    // A forecast has times and coordinates, so a second run can take it for events and count its rows.
    sandbox.start(
        "reader",
        &json!({"storage": storage, "input": {"paths": [format!("{name}/out/forecast.parquet")]}}),
    );
    sandbox.wait_for("reader", "Failed");
    assert_eq!(
        sandbox.status("reader")["facts"]["rowsKept"],
        sandbox.status("writer")["facts"]["cells"]
    );
    call(&format!("kubectl delete persistentvolume {name} --wait=false"), "").unwrap();
}

#[test]
fn two_runs_aimed_at_one_output_leave_the_results_of_one() {
    let sandbox = Sandbox::new("rivals");
    let horizons = [("two", 2), ("three", 3)];
    for (name, horizon) in &horizons {
        sandbox
            .start(name, &json!({"horizon": horizon, "output": {"path": sandbox.url("shared")}}));
    }
    let ends = horizons.map(|(name, _)| {
        eventually("an end", 300, || {
            sandbox.condition(name, "Complete").or_else(|| sandbox.condition(name, "Failed"))
        })
    });
    assert!(
        ends.iter()
            .all(|end| end["type"] == "Complete" || text(&end["message"]).contains("taken over")),
        "{ends:?}"
    );
    let manifest: Value = serde_json::from_slice(&sandbox.fetch("shared/manifest.json")).unwrap();
    sandbox.assert_same_as_local("shared", &json!({"horizon": manifest["spec"]["horizon"]}));
}
