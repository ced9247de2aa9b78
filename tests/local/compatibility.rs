//! Tests which specs and columns an update accepts for its saved models.

use serde_json::{Value, json};
use wherecast_tests::{Folder, csv, during, hour, town, updating};

#[test]
fn a_spec_that_does_not_fit_the_models_is_refused_by_its_field() {
    let folder = Folder::with(&town(10, 1));
    let refusal = |changes: Value| folder.mistake(&mut folder.command("run", &updating(&changes)));
    assert!(refusal(json!({})).starts_with("spec.models.reuseFrom: out holds no saved models"));
    folder.run(&json!({}));
    let cases = [
        (json!({"horizon": 2}), "spec.horizon: the saved models were trained with 1;"),
        (json!({"time": {"bucket": "2h"}}), "spec.time.bucket: "),
        (json!({"space": {"s2Level": 12}}), "spec.space.s2Level: "),
        (
            json!({"space": {"bounds": [-80, 40, -70, 50]}}),
            "spec.space.bounds: the saved models were trained without it;",
        ),
        (json!({"models": {"local": [{"kind": "rls", "lags": 8}]}}), "spec.models.local[0].kind: "),
        (json!({"input": {"where": {"fare": {"min": 1}}}}), "spec.input.where"),
        (json!({"time": {"end": "2024-01-05"}}), "spec.models.reuseFrom: the data ends by"),
    ];
    for (changes, start) in cases {
        let refusal = refusal(changes);
        assert!(refusal.starts_with(start), "{refusal}");
    }
    let models = folder.json("models/current.json")["path"].take();
    folder.write(&format!("out/{}/profiles.parquet", models.as_str().unwrap()), "PAR1");
    assert!(refusal(json!({})).contains("profiles.parquet is missing or damaged"));
    folder.write("out/models/current.json", r#"{"formatVersion": 99}"#);
    assert!(refusal(json!({})).contains("from a later Wherecast"));
}

#[test]
fn an_update_reads_the_column_that_was_trained_on_under_any_of_its_names() {
    let events = town(11, 1);
    let folder = Folder::with(&during(&events, 0..240));
    let mean_of = |column: Value| json!({"target": {"aggregate": "mean", "column": column}});
    folder.run(&mean_of(json!("fare")));
    folder.write("data/new.csv", csv(&during(&events, 240..264)).replace("fare", "price"));
    let refusal = folder.mistake(&mut folder.command("run", &updating(&mean_of(json!("lat")))));
    assert!(refusal.starts_with("spec.target.column: the saved models were trained with \"fare\""));
    let both = mean_of(json!(["lat", "fare"]));
    let refusal = folder.mistake(&mut folder.command("run", &updating(&both)));
    assert!(refusal.contains("would read `lat` of data/events.csv"), "{refusal}");
    folder.run(&updating(&mean_of(json!(["price", "fare"]))));
    assert_eq!(folder.table("forecast").times()[0], hour(264));
}

#[test]
fn an_update_may_leave_columns_to_be_recognised_if_the_same_ones_are() {
    let folder = Folder::default();
    let text = csv(&town(10, 1));
    let rows = text.lines().skip(1).map(|row| format!("{},{row}\n", &row[..20]));
    folder.write(
        "data/a.csv",
        format!("ended_at,started_at,lat,lon,fare\n{}", rows.collect::<String>()),
    );
    let time_from = |name: &str| json!({"input": {"columns": {"time": name}}});
    folder.run(&time_from("started_at"));
    folder.run(&updating(&json!({})));
    folder.run(&time_from("ended_at"));
    let refusal = folder.mistake(&mut folder.command("run", &updating(&json!({}))));
    assert!(refusal.contains("were trained on `ended_at`"), "{refusal}");
}
