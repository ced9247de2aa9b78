//! Tests that the API server refuses what it can, and nothing that the command takes.

use serde_json::{Value, json};
use wherecast_tests::{Folder, merged};

use crate::harness::{Sandbox, call, resource};

fn dry_run(sandbox: &Sandbox, object: &Value) -> Result<String, String> {
    call(
        &format!("kubectl -n {} apply --dry-run=server -f -", sandbox.namespace),
        &object.to_string(),
    )
}

fn covariate(fields: Value) -> Value {
    json!({"covariates": [merged(json!({"name": "a", "input": {"paths": ["a"]}}), &fields)]})
}

fn local(model: Value) -> Value {
    json!({"models": {"local": [model]}})
}

/// Returns mistakes that any cluster refuses, each with some words of the refusal.
fn malformed() -> Vec<(Value, &'static str)> {
    vec![
        (json!({"horizn": 24}), "horizn"),
        (json!({"space": {"s2level": 15}}), "s2level"),
        (json!({"time": {"bucket": "soon"}}), "spec.time.bucket"),
        (json!({"time": {"start": "4/1/2014"}}), "spec.time.start"),
        (json!({"totals": ["daily"]}), "spec.totals"),
        (json!({"tracks": {"noise": "15"}}), "spec.tracks.noise"),
        (json!({"monitoring": {"staleAfter": "a day"}}), "spec.monitoring.staleAfter"),
        (json!({"input": {"paths": ["ftp://host/a"]}}), "spec.input.paths"),
        (json!({"pods": {"resources": {"glmm": {}}}}), "glmm"),
        (json!({"pods": {"resources": {"all": {"memory": "4GB"}}}}), "memory"),
        (json!({"models": {"global": {"parameters": {"n_estimators": 9}}}}), "n_estimators"),
    ]
}

/// Returns mistakes that only a rule can find.
fn inconsistent() -> Vec<(Value, &'static str)> {
    let table = json!({"kind": "table", "known": "past"});
    vec![
        (
            json!({"models": {"global": {"workers": 3}}, "scaling": {"maxParallel": 2}}),
            "all run at once",
        ),
        (
            merged(covariate(table), &json!({"models": {"global": {"features": "calendar"}}})),
            "must be `all`",
        ),
        (json!({"rollUps": {"s2Levels": [20]}}), "must be below"),
        (
            json!({"space": {"s2Level": null, "h3Resolution": 7}, "rollUps": {"h3Resolutions": [7]}}),
            "must be below",
        ),
        (local(json!({"kind": "rls", "s2Level": 20})), "must be below"),
        (json!({"targets": [{"name": "a"}], "target": {"aggregate": "sum"}}), "cannot go with"),
        (json!({"groupBy": ["a"], "extract": {"kinds": ["totals"]}}), "one series"),
        (json!({"time": {"start": "2015-01-01", "end": "2014-01-01"}}), "must be after"),
        (json!({"space": {"h3Resolution": 7}}), "exactly one way"),
        (json!({"space": {"bounds": [1, 9, 2, 8]}}), "west, south"),
        (json!({"quantiles": [0.5, 0.5]}), "twice"),
        (json!({"thresholds": [2, 2]}), "twice"),
        (json!({"targets": [{"name": "a"}, {"name": "a"}]}), "of its own"),
        (json!({"scenarios": [{"name": "a", "covariates": {}}]}), "needs a file"),
        (covariate(json!({"kind": "table"})), "required for a table"),
        (covariate(json!({"kind": "facts", "known": "past"})), "facts have no time"),
        (covariate(json!({"kind": "stream", "values": ["a"]})), "only counted"),
        (covariate(json!({"kind": "facts", "period": "1d"})), "only for a table"),
        (covariate(json!({"kind": "facts", "reach": "1km"})), "only for a schedule"),
        (json!({"models": {"reuseFrom": "a", "historyFrom": "b"}}), "one of them"),
        (json!({"models": {"blend": {"search": {"parameters": {"seed": [1]}}}}}), "boostedTrees"),
        (local(json!({"kind": "arima", "lags": 3})), "no meaning"),
        (local(json!({"kind": "mean", "calendar": true})), "no meaning"),
        (local(json!({"kind": "ridge", "forgetting": 0.9})), "no meaning"),
        (local(json!({"kind": "mean", "penalty": 1})), "no meaning"),
        (local(json!({"kind": "mean", "minRows": 1})), "coarsest"),
        (local(json!({"kind": "mean", "s2Level": 3, "h3Resolution": 3})), "cannot go with"),
        (json!({"output": {"path": "https://host/a"}}), "only be read"),
        (json!({"pods": {"env": [{"name": "LD_PRELOAD", "value": "a"}]}}), "reserved"),
        (json!({"pods": {"labels": {"wherecast.io/run": "a"}}}), "operator's own"),
    ]
}

#[test]
fn what_the_api_server_refuses_the_command_refuses_too() {
    let sandbox = Sandbox::new("schema");
    let has_rules = sandbox
        .kubectl("get crd forecastruns.wherecast.io -o yaml")
        .contains("x-kubernetes-validations");
    let version: Value = serde_json::from_str(&sandbox.kubectl("get --raw /version")).unwrap();
    assert_eq!(has_rules, version["minor"].as_str() >= Some("25"));
    let folder = Folder::default();
    for (changes, words) in
        malformed().into_iter().chain(inconsistent().into_iter().filter(|_| has_rules))
    {
        let refusal = dry_run(&sandbox, &resource("ForecastRun", "a", sandbox.spec("a", &changes)));
        assert!(refusal.as_ref().is_err_and(|it| it.contains(words)), "{changes}: {refusal:?}");
        let mistake = folder.mistake(&mut folder.command("check", &changes));
        assert!(mistake.starts_with("run.yaml: spec."), "{changes}: {mistake}");
    }
    let schedule = |line, changes| {
        let spec = json!({"schedule": line, "template": {"spec": sandbox.spec("a", &changes)}});
        dry_run(&sandbox, &resource("ForecastSchedule", "a", spec))
    };
    assert!(
        schedule("hourly", json!({})).is_err() && schedule("@daily", json!({"horizn": 1})).is_err()
    );
    assert_eq!(schedule("@daily", json!({"time": {"end": "2030-01-01"}})).is_err(), has_rules);
    for line in ["0/15 * * * *", "@midnight", "@every 2h"] {
        schedule(line, json!({})).unwrap();
    }
}

#[test]
fn it_takes_the_examples_and_specs_at_the_edge_of_each_rule() {
    let sandbox = Sandbox::new("valid");
    sandbox.kubectl("apply --dry-run=server -f examples -f examples/auckland -f examples/chronos -f examples/cluster/run.yaml");
    let input = json!({"paths": ["a b/c:d*.csv"], "columns": {"time": ["when", 2]}, "where": {"a": {"min": 1}}});
    let edges = [
        json!({"pods": {"resources": {"all": {"cpu": 0.5, "memory": 1e9}, "glm": {"cpu": 2, "memory": "1.5Gi"}}}}),
        json!({"models": {"global": {"workers": 16}}, "rollUps": {"s2Levels": [0], "h3Resolutions": [15]}}),
        json!({"targets": [{"name": "départs"}, {"name": "b"}], "target": {"aggregate": "count"}, "extract": {"kinds": []}}),
        json!({"time": {"bucket": "15 min", "start": "2014-04-01", "end": "2014-04-01T06:00+02:00"}, "input": input}),
        json!({"space": {"bounds": [170, -10, -170.5, 10], "h3Resolution": null}, "thresholds": [-1, 2, 2.5]}),
        json!({"tracks": {"maxGap": "1h 30m", "stayTime": "PT5M", "noise": "1.5 km"}, "totals": ["horizon", "1h"]}),
        covariate(json!({"kind": "schedule", "end": "until", "reach": "3mi"})),
        covariate(json!({"kind": "stream", "values": [], "known": null})),
        local(
            json!({"kind": "rls", "lags": 2, "calendar": true, "forgetting": 1, "penalty": 3, "s2Level": 0, "minRows": 0}),
        ),
        local(json!({"kind": "mstl", "calendar": false})),
    ];
    for changes in edges {
        let accepted =
            dry_run(&sandbox, &resource("ForecastRun", "a", sandbox.spec("a", &changes)));
        assert!(accepted.is_ok(), "{changes}: {accepted:?}");
    }
}
