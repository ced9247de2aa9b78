//! Tests that a schedule keeps a forecast fresh.

use std::collections::BTreeMap;

use serde_json::{Value, json};
use wherecast_tests::{Event, Table, csv, hour, town};

use crate::chart::{leader, metrics};
use crate::harness::{SYSTEM_NAMESPACE, Sandbox, call, eventually, resource, text};

#[test]
fn a_schedule_keeps_one_path_fresh_through_a_restart_of_the_operator() {
    let sandbox = Sandbox::new("schedule");
    let events = town(13, 1);
    let template = json!({"spec": sandbox.spec("fresh", &json!({"horizon": 24, "hotspots": {"enabled": false}}))});
    let spec = json!({"schedule": "* * * * *", "refit": {"onDrift": false}, "successfulRunsHistoryLimit": 1, "template": template});
    sandbox.apply(resource("ForecastSchedule", "fresh", spec));

    let mut uids = BTreeMap::new();
    let mut newest = Value::Null;
    for day in 10..13 {
        let status = eventually("the next run to complete", 400, || {
            for run in sandbox.get("forecastruns")["items"].as_array().unwrap() {
                let name = text(&run["metadata"]["name"]);
                let uid = &run["metadata"]["uid"];
                assert_eq!(
                    uids.entry(name.to_owned()).or_insert_with(|| uid.clone()),
                    uid,
                    "{name} is doubled"
                );
            }
            if day > 10 {
                assert!(!Table::read(sandbox.fetch("fresh/forecast.parquet")).cells().is_empty());
                serde_json::from_slice::<Value>(&sandbox.fetch("fresh/manifest.json")).unwrap();
            }
            let status = sandbox.get("forecastschedule fresh")["status"].take();
            assert_ne!(status["phase"], "Failed", "{status}");
            (status["newest"]["facts"]["dataEnd"] == json!(hour(24 * day))).then_some(status)
        });
        newest = status["newest"].clone();
        assert_eq!(Table::read(sandbox.fetch("fresh/forecast.parquet")).times()[0], hour(24 * day));
        assert_eq!(
            [newest["facts"]["reused"].is_string(), newest["liveErrorVsNaive"].is_string()],
            [day > 10; 2],
            "{newest}"
        );
        let is_next = |event: &&Event| (hour(24 * day)..hour(24 * day + 24)).contains(&event.time);
        sandbox.put(
            &format!("data/{day}.csv"),
            csv(&events.iter().filter(is_next).copied().collect::<Vec<_>>()),
        );
        if day == 11 {
            call(&format!("kubectl -n {SYSTEM_NAMESPACE} delete pods -l app.kubernetes.io/component=operator --wait=false"), "").unwrap();
        }
    }
    let log =
        sandbox.kubectl(&format!("logs --tail=-1 -l wherecast.io/run={}", text(&newest["name"])));
    assert!(log.contains("predict") && !log.contains(r#""stage":"ggm""#), "{log}");
    assert!(sandbox.condition(text(&newest["name"]), "StaleInput").is_some());
    let started =
        sandbox.kubectl("get events --field-selector involvedObject.kind=ForecastSchedule");
    assert!(
        uids.len() >= 3 && uids.keys().all(|name| started.matches(name.as_str()).count() <= 1),
        "{started}"
    );
    eventually("the history limit", 30, || {
        (sandbox.get("forecastruns")["items"].as_array().unwrap().len() <= 2).then_some(())
    });
    let metric = format!(
        "wherecast_schedule_condition{{namespace=\"{}\",schedule=\"fresh\",condition=\"StaleInput\"}} 1",
        sandbox.namespace
    );
    eventually("the metric", 30, || {
        metrics(&sandbox, &leader(&sandbox)?)?.contains(&metric).then_some(())
    });
}
