//! Tests the forecasts of other tools, which are backtested and blended in.

use std::fmt::Write;
use std::ops::Range;

use serde_json::{Value, json};
use wherecast_tests::{Folder, Matrix, Table, Timeline, counts, error, merged, updating};

const HEADER: &str = "cell,time,horizon,forecast\n";

/// Returns a column in the order of the sensors' names, and then of time.
fn by_sensor(table: &Table, column: &str) -> Vec<f64> {
    table.keyed(column).into_values().collect()
}

/// Six sensors whose means jump about from hour to hour, which no model of ours can foresee.
struct Scene {
    timeline: Timeline,
    means: Matrix,
    values: Matrix,
    folder: Folder,
}

impl Scene {
    /// Its validation window begins with bucket 486, its backtest with 540, and its future with 600.
    fn new() -> Self {
        let timeline = Timeline::new("1h", 600, 3);
        let jump =
            |sensor: usize, hour: usize| 1.0 + 0.5 * ((hour * hour * (sensor + 3)) as f64).sin();
        let means = Timeline { horizon: 30, ..timeline }.means(jump);
        let values = counts(&means, 1);
        Self { timeline, folder: timeline.folder(&values), means, values }
    }

    /// Returns the rows of some buckets at every horizon, with each true mean changed by `forecast`.
    fn rows(&self, buckets: Range<usize>, forecast: impl Fn(f64) -> f64) -> String {
        let mut rows = String::new();
        for (sensor, means) in self.means.iter().enumerate() {
            for (bucket, horizon) in buckets.clone().flat_map(|it| [(it, 1), (it, 2), (it, 3)]) {
                let (time, value) = (self.timeline.time(bucket), forecast(means[bucket]));
                writeln!(rows, "s{sensor:03},{time},{horizon},{value}").unwrap();
            }
        }
        rows
    }

    fn spec(&self, changes: &Value) -> Value {
        let external = json!({"models": {"external": [{"name": "oracle", "path": "oracle.csv"}]}});
        merged(merged(self.timeline.spec("sum"), &external), changes)
    }

    fn run(&self, rows: &str, changes: &Value) -> String {
        self.folder.write("oracle.csv", format!("{HEADER}{rows}"));
        self.folder.run(&self.spec(changes))
    }

    /// Returns the relative error of the forecast that begins with some bucket.
    fn future_error(&self, start: usize) -> f64 {
        let truth: Vec<f64> =
            self.means.iter().flat_map(|it| it[start..start + 3].to_vec()).collect();
        error(&[by_sensor(&self.folder.table("forecast"), "forecast")], &[truth])
    }
}

#[test]
fn a_good_model_takes_over_and_a_bad_one_does_no_harm() {
    let scene = Scene::new();
    let Scene { folder, timeline, means, .. } = &scene;
    folder.run(&timeline.spec("sum"));
    let alone = folder.rmse("forecast");

    let changes = json!({"output": {"explanations": true}, "scaling": {"cellsPerShard": 4}});
    scene.run(&scene.rows(0..603, |mean| mean), &changes);
    let backtest = folder.table("backtest");
    let truth: Vec<f64> = means.iter().flat_map(|it| it[540..600].to_vec()).collect();
    assert!(error(&[by_sensor(&backtest, "oracle")], std::slice::from_ref(&truth)) < 1e-6);
    let squares = truth.iter().zip(by_sensor(&backtest, "actual")).map(|(a, b)| (a - b).powi(2));
    let own = (squares.sum::<f64>() / truth.len() as f64).sqrt();
    assert!((folder.rmse("oracle") / own - 1.0).abs() < 1e-5);
    assert!(folder.rmse("forecast") < 1.05 * own && own < 0.4 * alone);
    assert!(scene.future_error(600) < 0.03);
    let explanations = folder.table("explanations");
    let parts = explanations.texts("part").into_iter().zip(explanations.numbers("amount"));
    let of_oracle: f64 = parts.filter(|(part, _)| part == "oracle").map(|(_, it)| it.abs()).sum();
    assert!(of_oracle > 0.15 * folder.table("forecast").numbers("forecast").iter().sum::<f64>());

    // The same path now holds other forecasts, which the work of the last run must not hide.
    scene.run(&scene.rows(0..603, |mean| 1000.0 - 3.0 * mean), &changes);
    assert!(folder.rmse("oracle") > 5.0 * alone && folder.rmse("forecast") < 1.01 * alone);
}

#[test]
fn without_the_validation_window_only_the_future_is_blended_and_the_summary_says_so() {
    let scene = Scene::new();
    let summary =
        scene.run(&scene.rows(540..603, |mean| mean), &json!({"evaluation": {"stride": 1}}));
    assert!(
        summary.contains("lacks 324 of the 324 forecasts of the validation window"),
        "{summary}"
    );
    assert!(scene.folder.rmse("forecast") > 2.0 * scene.folder.rmse("oracle"));
    assert!(scene.future_error(600) < 0.03);
}

#[test]
fn an_update_needs_only_the_forecasts_of_its_future() {
    let scene = Scene::new();
    scene.run(&scene.rows(0..603, |mean| mean), &json!({}));
    let later = Timeline { known: 612, ..scene.timeline }.folder(&scene.values);
    scene.folder.copy_in(&later.path("data"), "data");
    let update = updating(&scene.spec(&json!({})));
    let message = scene.folder.mistake(&mut scene.folder.command("run", &update));
    assert!(message.contains("lacks 18 of the 18 forecasts of the future"), "{message}");

    scene.folder.write("newest.csv", format!("{HEADER}{}", scene.rows(612..615, |mean| mean)));
    let external = json!({"models": {"external": [{"name": "oracle", "path": "newest.csv"}]}});
    let summary = scene.folder.run(&merged(update, &external));
    assert!(
        summary.contains("is scored without those") && !summary.contains("as zero"),
        "{summary}"
    );
    assert!(scene.future_error(612) < 0.05);
}

#[test]
fn forecasts_that_are_missing_or_do_not_line_up_are_refused() {
    let scene = Scene::new();
    let whole = format!("{HEADER}{}", scene.rows(540..603, |mean| mean));
    let with = |row: &str| format!("{HEADER}{row}\n{}", &whole[HEADER.len()..]);
    let cases = [
        (
            whole.replace("horizon", "step"),
            "has no column `horizon`; it needs cell, time, horizon, forecast",
        ),
        (
            whole.replace("\ns002,", "\nS-2,"),
            "lacks 3 of the 18 forecasts of the future (first: `s002` at 2018-01-26T00:00:00Z, horizon 1) (it names `S-2`, which the run lacks)",
        ),
        (
            whole.replace("s001,2018-01-24T00:00:00", "s001,2018-01-01T00:00:00"),
            "lacks 1 of the 360 forecasts of the backtest (first: `s001` at 2018-01-24T00:00:00Z, horizon 1)",
        ),
        (
            with("s000,2018-01-26T00:30:00,1,5"),
            "row 2 has the time 2018-01-26T00:30:00Z, and its bucket starts at 2018-01-26T00:00:00Z",
        ),
        (
            with("s000,2018-01-26T00:00:00,0,5"),
            "row 2 has `0` in `horizon`; write 1 for the next bucket",
        ),
        (with("s000,soon,1,5"), "row 2 has `soon` in `time`"),
        (with("s000,2018-01-26T00:00:00,1,inf"), "row 2 has `inf` in `forecast`"),
        (with("s000,2018-01-26T00:00:00,1,5"), "has both 5 and "),
        (HEADER.into(), "lacks 18 of the 18 forecasts"),
    ];
    for (table, expected) in cases {
        scene.folder.write("oracle.csv", table);
        let message =
            scene.folder.mistake(&mut scene.folder.command("run", &scene.spec(&json!({}))));
        assert!(message.contains(expected), "{message}");
    }
    let taken = json!({"models": {"external": [{"name": "p90", "path": "oracle.csv"}]}});
    let message = scene.folder.mistake(&mut scene.folder.command("run", &scene.spec(&taken)));
    assert!(message.contains("spec.models.external[0].name"), "{message}");
}

#[test]
fn each_target_has_its_own_forecasts_in_its_own_unit() {
    let scene = Scene::new();
    let targets = json!([{"name": "total", "aggregate": "sum", "column": "value"}, {"name": "mean", "aggregate": "mean", "column": "value"}]);
    let mut spec = scene.spec(&json!({"targets": targets}));
    spec.as_object_mut().unwrap().remove("target");
    let of_target = |name: &str, factor: f64| {
        scene
            .rows(540..603, |mean| factor * mean)
            .lines()
            .map(|row| format!("{name},{row}\n"))
            .collect::<String>()
    };
    scene.folder.write(
        "oracle.csv",
        format!("target,{HEADER}{}{}", of_target("total", 1.0), of_target("mean", 2.0)),
    );
    scene.folder.run(&spec);
    let backtest = scene.folder.table("backtest");
    let mut rows: Vec<_> = backtest.cells().into_iter().zip(backtest.numbers("oracle")).collect();
    rows.sort_by(|a, b| a.0.cmp(&b.0));
    let given = rows.into_iter().map(|(_, value)| value).collect();
    let expected = |means: &Vec<f64>| {
        [1.0, 2.0].map(|it| means[540..600].iter().map(|mean| it * mean).collect())
    };
    assert!(error(&[given], &scene.means.iter().flat_map(expected).collect::<Matrix>()) < 1e-6);
}
