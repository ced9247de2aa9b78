//! Tests forecasts from sensors that give false readings, lose readings or fall silent.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use serde_json::json;
use wherecast_tests::{Folder, Timeline, counts, error, hour, town};

#[test]
fn faulty_readings_move_no_forecast_and_are_named() {
    let timeline = Timeline::new("1h", 800, 24);
    let means = timeline.means(|_, _| 1.0);
    for aggregate in ["sum", "mean"] {
        let mut values = counts(&means, 1);
        values[0][0] = 12_345_678.0;
        values[1][799] = 65_535.0;
        values[2][300] = -1.0;
        values[3][700..730].fill(9999.0);
        values[4][740..].fill(555.0);
        let outcome = timeline.run(&values, aggregate);
        for (forecast, truth) in outcome.matrix("forecast").into_iter().zip(timeline.future(&means))
        {
            assert!(error(&[forecast], &[truth]) < 0.07, "{aggregate}");
        }
        for expected in [
            "32 sentinels in 3 cells",
            "65535 in `s001` at 2018-02-03 07:00",
            "1 faulty reading in 1 cell",
            "12345678 in `s000` at 2018-01-01 00:00",
            "a sensor was stuck, and repeated itself (latest: 555 in `s004`",
        ] {
            assert!(outcome.summary.contains(expected), "{expected}: {}", outcome.summary);
        }
        assert!(outcome.folder.table("backtest").numbers("actual").contains(&65_535.0));
    }
}

#[test]
fn a_lone_odd_value_within_the_usual_range_does_not_move_its_own_forecast() {
    let timeline = Timeline::new("1d", 300, 7);
    let means = timeline.means(|_, _| 1.0);
    for factor in [0.0, 2.5] {
        let mut values = counts(&means, 1);
        values[2][299] *= factor;
        let forecasts = timeline.run(&values, "sum").matrix("forecast");
        assert!(error(&forecasts[2..3], &timeline.future(&means)[2..3]) < 0.04, "{factor}");
    }
}

#[test]
fn readings_that_are_lost_at_random_are_gaps_and_not_zeros() {
    let timeline = Timeline::new("1h", 800, 24);
    let means = timeline.means(|_, _| 1.0);
    let mut values = counts(&means, 1);
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    for value in values.iter_mut().flat_map(|sensor| &mut sensor[..799]) {
        if random.random_bool(0.3) {
            *value = f64::NAN;
        }
    }
    let outcome = timeline.run(&values, "sum");
    assert_eq!(outcome.folder.json("manifest.json")["missing"]["rule"], "skip");
    assert!(error(&outcome.matrix("forecast"), &timeline.future(&means)) < 0.04);
}

#[test]
fn the_first_readings_after_an_outage_count() {
    let timeline = Timeline::new("1h", 800, 24);
    let means = timeline.means(|_, _| 1.0);
    let mut values = counts(&means, 1);
    for sensor in &mut values {
        sensor[600..798].fill(f64::NAN);
    }
    let outcome = timeline.run(&values, "sum");
    assert_eq!(outcome.folder.table("forecast").times()[0].to_string(), "2018-02-03T08:00:00Z");
    assert!(error(&outcome.matrix("forecast"), &timeline.future(&means)) < 0.08);
}

#[test]
fn a_day_of_which_some_sensors_have_sent_half_is_not_taken_for_a_quiet_one() {
    let timeline = Timeline::new("1h", 24 * 70, 24 * 7);
    let means = timeline.means(|_, _| 1.0);
    let mut values = counts(&means, 1);
    for sensor in &mut values[..4] {
        sensor[24 * 70 - 12..].fill(f64::NAN);
    }
    let outcome =
        timeline.run_with(&values, "sum", &json!({"time": {"bucket": "1d"}, "horizon": 7}));
    let days = |hours: Vec<f64>| hours.chunks(24).map(|day| day.iter().sum()).collect();
    let truth: Vec<Vec<f64>> = timeline.future(&means).into_iter().map(days).collect();
    assert!(error(&outcome.matrix("forecast"), &truth) < 0.02);
    assert!(outcome.summary.contains("4 incomplete sums in 4 cells"), "{}", outcome.summary);
}

#[test]
fn forecasts_that_are_not_finite_are_counted() {
    let timeline = Timeline::new("1d", 200, 7);
    let mut values = counts(&timeline.means(|_, _| 1.0), 1);
    values[0].fill(-1.0);
    let outcome = timeline.run(&values, "sum");
    let metrics = outcome.folder.json("metrics.json");
    assert_eq!(
        (&metrics["notFinite"]["forecast"], &metrics["notFinite"]["naive"]),
        (&json!(20), &json!(0))
    );
    assert_eq!(metrics["backtest"]["scored"], 6 * 20);
    assert!(outcome.summary.contains("20 of `forecast`"), "{}", outcome.summary);
    assert!(
        outcome
            .folder
            .table("rollup_forecast")
            .numbers("forecast")
            .iter()
            .all(|total| total.is_finite())
    );
}

#[test]
fn how_long_a_silence_across_the_start_of_the_test_lasts_has_no_say_in_forecasts_made_during_it() {
    let spec = json!({"horizon": 6, "evaluation": {"testStart": hour(600)}});
    let forecasts = |end: i64| {
        let mut events = town(30, 1);
        events.retain(|event| !(hour(590)..hour(end)).contains(&event.time));
        let folder = Folder::with(&events);
        folder.run(&spec);
        ["backtest", "rollup_backtest"]
            .map(|name| folder.table(name).forecasts(|time| time < hour(612)))
    };
    // The shorter silence counts as a lull, and the longer one as a gap in the data.
    assert!(forecasts(608) == forecasts(660));
}
