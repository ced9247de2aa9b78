//! Tests the choice of models.

use serde_json::{Value, json};
use wherecast_tests::{Event, Folder, hour, merged, town};

fn every_local_model() -> Value {
    json!([
        {"kind": "arima"},
        {"kind": "mstl"},
        {"kind": "persistence"},
        {"kind": "mean", "lags": 2},
        {"kind": "rls", "lags": 2, "calendar": true, "forgetting": 0.999},
        {"kind": "ridge", "profile": true},
        {"kind": "randomForest", "calendar": true},
        {"kind": "arima", "s2Level": 10},
        {"kind": "ridge", "profile": true, "s2Level": 8, "minRows": 3},
    ])
}

/// Returns two `models` specs that between them use every kind of model.
fn model_specs() -> [Value; 2] {
    let search = json!({"folds": 2, "trials": 2, "parameters": {"num_leaves": [4, 8], "num_iterations": [10, 20]}});
    let blend = json!({"kind": "boostedTrees", "search": search});
    [
        json!({"local": every_local_model(), "global": {"kind": "randomForest", "parameters": {"num_iterations": 10}}}),
        json!({"global": {"features": "calendar", "search": search}, "blend": blend}),
    ]
}

fn spec(models: &Value) -> Value {
    json!({"horizon": 6, "time": {"end": "2024-01-21"}, "evaluation": {"testStart": "2024-01-18"}, "models": models})
}

#[test]
fn each_local_model_has_its_column_and_its_weight() {
    let folder = Folder::with(&town(20, 1));
    folder.run(&spec(&json!({"local": every_local_model()})));
    let backtest = folder.table("backtest");
    let metrics = folder.json("metrics.json");
    assert_eq!(
        backtest.numbers("glm3"),
        backtest.numbers("naive"),
        "persistence is the naive forecast"
    );
    for model in ["forecast", "glm", "glm2", "glm5", "glm6", "glm7", "glm8", "glm9"] {
        assert!(folder.rmse(model) < 0.95 * folder.rmse("naive"), "{model}");
    }
    assert_eq!(metrics["models"]["local"][1]["seasons"], json!([24, 168]));
    for band in metrics["models"]["blend"]["weights"].as_array().unwrap() {
        let weights =
            band["weights"].as_object().unwrap().values().map(|weight| weight.as_f64().unwrap());
        assert!(weights.len() == 12 && (weights.sum::<f64>() - 1.0).abs() < 1e-9);
    }

    // A dense cell keeps a model of its own, and a sparse one shares its area's.
    let own = backtest.numbers("glm6");
    let adaptive = backtest.numbers("glm9");
    let actual = backtest.numbers("actual");
    let cells = own.chunks(72).zip(adaptive.chunks(72)).zip(actual.chunks(72));
    let volumes = |is_own| {
        cells
            .clone()
            .filter(move |((a, b), _)| (a == b) == is_own)
            .map(|(_, y)| y.iter().sum::<f64>())
    };
    assert!(volumes(true).count() > 0 && volumes(false).count() > volumes(true).count());
    assert!(volumes(true).fold(f64::MAX, f64::min) > 0.8 * volumes(false).fold(0.0, f64::max));
}

#[test]
fn a_search_trains_with_its_best_trial() {
    let folder = Folder::with(&town(20, 1));
    let global = json!({"features": "calendar", "search": {"parameters": {"num_iterations": [1, 30], "max_depth": [1, 4]}}});
    folder.run(&spec(&json!({"global": global})));
    let searched = folder.table("backtest");
    let global = folder.json("metrics.json")["models"]["global"].take();
    let trials = global["trials"].as_array().unwrap();
    let best = trials
        .iter()
        .min_by(|a, b| a["rmse"].as_f64().partial_cmp(&b["rmse"].as_f64()).unwrap())
        .unwrap();
    assert_eq!((trials.len(), &best["parameters"]), (4, &global["parameters"]));
    assert_eq!(global["parameters"], json!({"max_depth": "4", "num_iterations": "30"}));

    let given =
        json!({"features": "calendar", "parameters": {"num_iterations": 30, "max_depth": 4}});
    folder.run(&spec(&json!({"global": given})));
    assert_eq!(folder.table("backtest"), searched);

    let wrong = spec(&json!({"global": {"search": {"parameters": {"num_leaves": [4, 1]}}}}));
    let message = folder.mistake(&mut folder.command("run", &wrong));
    assert!(
        message.starts_with("spec.models.global.search.parameters.num_leaves: cannot be 1"),
        "{message}"
    );
}

#[test]
fn no_model_peeks_or_depends_on_the_shards() {
    let origin = hour(18 * 24);
    let other = town(20, 2)
        .into_iter()
        .flat_map(|event| [event, Event { latitude: event.latitude + 0.013, ..event }]);
    let changed: Vec<Event> = town(20, 1)
        .into_iter()
        .filter(|event| event.time < origin)
        .chain(other.filter(|event| event.time >= origin))
        .collect();
    for models in model_specs() {
        let folder = Folder::with(&town(20, 1));
        let sharded = Folder::with(&town(20, 1));
        let other = Folder::with(&changed);
        folder.run(&spec(&models));
        sharded.run(&merged(spec(&models), &json!({"scaling": {"cellsPerShard": 7}})));
        assert!(folder.results() == sharded.results());

        other.run(&spec(&models));
        let [ours, theirs] = [folder, other].map(|folder| folder.table("backtest"));
        let is_before = |time| time < hour(18 * 24 + 6);
        assert!(ours.forecasts(is_before) == theirs.forecasts(is_before));
        assert!(ours.forecasts(|_| true) != theirs.forecasts(|_| true));
    }
}

#[test]
fn several_workers_come_within_a_percent_of_one_and_always_to_the_same() {
    let run = |workers: u32| {
        let folder = Folder::with(&town(60, 1));
        folder.run(&json!({"horizon": 3, "models": {"global": {"workers": workers, "parameters": {"num_iterations": 30, "learning_rate": 0.1}}}}));
        (folder.rmse("ggm"), folder.table("backtest"))
    };
    let (rmse_of_one, backtest_of_one) = run(1);
    let (rmse_of_three, backtest_of_three) = run(3);
    assert!((rmse_of_three / rmse_of_one - 1.0).abs() < 0.01, "{rmse_of_one} and {rmse_of_three}");
    assert_ne!(backtest_of_three, backtest_of_one);
    assert_eq!(run(3).1, backtest_of_three);
}
