//! Tests forecasts of series that change, against the true means that their values were drawn from.

use jiff::civil::Weekday;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rand_distr::{Normal, StandardNormal};
use serde_json::json;
use wherecast_tests::{Matrix, Timeline, counts, error};

/// Draws counts around `means` and forecasts them. Returns the relative error and the run's
/// summary.
fn forecast(timeline: Timeline, means: &Matrix) -> (f64, String) {
    let outcome = timeline.run(&counts(means, 1), "sum");
    (error(&outcome.matrix("forecast"), &timeline.future(means)), outcome.summary)
}

#[test]
fn a_shift_of_the_region_is_followed_within_a_few_buckets_and_named() {
    for (timeline, ago, limit) in [
        (Timeline::new("1d", 500, 14), 4, 0.12),
        (Timeline::new("1d", 500, 14), 40, 0.05),
        (Timeline::new("1h", 1000, 24), 6, 0.12),
    ] {
        for factor in [0.45, 2.0] {
            let means = timeline
                .means(|_, bucket| if bucket + ago >= timeline.known { factor } else { 1.0 });
            let (error, summary) = forecast(timeline, &means);
            assert!(error < limit, "{ago} buckets of {} after {factor}: {error}", timeline.bucket);
            assert!(summary.contains("1 level shift of the region"), "{summary}");
        }
    }
}

#[test]
fn a_shift_of_one_sensor_is_followed_and_named() {
    let timeline = Timeline::new("1d", 400, 14);
    for factor in [0.4, 1000.0] {
        let means = timeline
            .means(|sensor, bucket| if sensor == 2 && bucket >= 375 { factor } else { 1.0 });
        let outcome = timeline.run(&counts(&means, 1), "sum");
        let forecasts = outcome.matrix("forecast");
        let truth = timeline.future(&means);
        for sensor in 0..6 {
            let error = error(&forecasts[sensor..=sensor], &truth[sensor..=sensor]);
            assert!(error < 0.08, "{sensor} after {factor}: {error}");
        }
        assert!(
            outcome.summary.contains("of 1 cell against the region (latest: `s002` to"),
            "{}",
            outcome.summary
        );
    }
}

#[test]
fn a_steady_decline_is_carried_on() {
    for timeline in [Timeline::new("1w", 170, 13), Timeline::new("1mo", 66, 12)] {
        let means = timeline.means(|_, bucket| 1.0 - 0.6 * bucket as f64 / timeline.known as f64);
        let (error, _) = forecast(timeline, &means);
        assert!(error < 0.05, "{}: {error}", timeline.bucket);
    }
}

#[test]
fn each_sensor_has_its_own_time_of_year() {
    for timeline in
        [Timeline::new("1d", 1200, 90), Timeline::new("1w", 170, 26), Timeline::new("1mo", 48, 12)]
    {
        let means = timeline
            .means(|sensor, bucket| 1.0 + 0.6 * timeline.yearly(bucket, 50.0 * sensor as f64));
        let (error, _) = forecast(timeline, &means);
        assert!(error < 0.05, "{}: {error}", timeline.bucket);
    }
}

#[test]
fn temperatures_months_ahead_are_near_what_is_usual_for_the_date() {
    let timeline = Timeline::new("1d", 1500, 120);
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let usual: Vec<f64> = (0..1620).map(|day| 7.0 + 10.0 * timeline.yearly(day, 200.0)).collect();
    let mut weather = |usual: &f64| usual + random.sample(Normal::new(0.0, 2.0).unwrap());
    let values: Matrix = (0..5).map(|_| usual.iter().map(&mut weather).collect()).collect();
    for sensor in timeline.run(&values, "mean").matrix("forecast") {
        let miss =
            sensor.iter().zip(&usual[1500..]).map(|(a, b)| (a - b).abs()).sum::<f64>() / 120.0;
        assert!(miss < 0.8, "{miss}");
    }
}

#[test]
fn a_lull_that_comes_each_christmas_is_foreseen_without_any_holidays() {
    let timeline = Timeline::new("1d", 1075, 28);
    let is_lull = |bucket| {
        matches!(
            (timeline.time(bucket).month(), timeline.time(bucket).day()),
            (12, 23..) | (1, ..=2)
        )
    };
    let (error, _) =
        forecast(timeline, &timeline.means(|_, bucket| if is_lull(bucket) { 0.4 } else { 1.0 }));
    assert!(error < 0.05, "{error}");
}

#[test]
fn a_holiday_takes_after_the_days_that_the_data_shows_to_be_off() {
    let timeline = Timeline::new("1d", 140, 7);
    let is_off =
        |bucket| matches!(timeline.time(bucket).weekday(), Weekday::Friday | Weekday::Saturday);
    let means =
        vec![(0..147).map(|bucket| if is_off(bucket) { 100.0 } else { 500.0 }).collect(); 4];
    // The holiday is the third day of the horizon, a Wednesday.
    let holidays = json!({"holidays": {"country": "none", "dates": ["2018-05-23"]}});
    let outcome = timeline.run_with(&counts(&means, 1), "sum", &holidays);
    assert!(
        outcome.summary.contains("Fridays and Saturdays are the quiet days"),
        "{}",
        outcome.summary
    );
    for sensor in outcome.matrix("forecast") {
        assert!(
            (90.0..190.0).contains(&sensor[2]) && (450.0..550.0).contains(&sensor[6]),
            "{sensor:?}"
        );
    }
}

#[test]
fn a_new_sensor_has_its_level_after_a_few_readings() {
    let timeline = Timeline::new("1d", 300, 14);
    let means = timeline.means(|sensor, _| if sensor == 0 { 12.0 } else { 1.0 });
    let mut values = counts(&means, 1);
    values[0][..295].fill(f64::NAN);
    let error =
        error(&timeline.run(&values, "sum").matrix("forecast")[..1], &timeline.future(&means)[..1]);
    assert!(error < 0.08, "{error}");
}

#[test]
fn the_means_of_a_brook_do_not_take_on_the_swings_of_a_river() {
    let timeline = Timeline::new("1d", 350, 14);
    let means = timeline.means(|sensor, _| 0.01 * 6f64.powi(sensor as i32));
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut measure = |mean: &f64| mean * random.sample(Normal::new(1.0, 0.05).unwrap());
    let values: Matrix =
        means.iter().map(|sensor| sensor.iter().map(&mut measure).collect()).collect();
    for (forecast, truth) in
        timeline.run(&values, "mean").matrix("forecast").into_iter().zip(timeline.future(&means))
    {
        assert!(error(&[forecast], &[truth]) < 0.04);
    }
}

#[test]
fn bands_widen_where_the_level_wanders() {
    let timeline = Timeline::new("1d", 700, 60);
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut step = |level: &mut f64, _| {
        *level *= (0.015 * random.sample::<f64, _>(StandardNormal)).exp();
        Some(level.round())
    };
    let values: Matrix = (0..100).map(|_| (0..760).scan(3000.0, &mut step).collect()).collect();
    let outcome = timeline.run(&values, "sum");
    for steps in [0..5, 20..30, 50..60] {
        let coverage = outcome.coverage(&timeline.future(&values), steps.clone());
        assert!((0.7..0.9).contains(&coverage), "{steps:?}: {coverage}");
    }
    let region = outcome.folder.table("rollup_forecast");
    let width = |step: usize| region.numbers("p90")[step] - region.numbers("p10")[step];
    assert!(width(59) > 3.0 * width(0), "{} and {}", width(0), width(59));
}

#[test]
fn forecasts_and_bands_keep_to_the_range_of_rain_and_of_percentages() {
    let timeline = Timeline::new("1d", 400, 14);
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut shower = |_| (random.random_range(-3.0..1.0f64).max(0.0) * 200.0).round() / 10.0;
    let rain: Matrix = (0..5).map(|_| (0..414).map(&mut shower).collect()).collect();
    let humidity: Matrix =
        rain.iter().map(|rain| rain.iter().map(|rain| 100.0 - rain).collect()).collect();
    for values in [rain, humidity] {
        let outcome = timeline.run(&values, "mean");
        for table in
            ["forecast", "backtest", "rollup_forecast"].map(|name| outcome.folder.table(name))
        {
            let all =
                ["forecast", "p10", "p50", "p90"].map(|column| table.numbers(column)).concat();
            assert!(all.iter().all(|value| (0.0..=100.0).contains(value)));
        }
    }
}

#[test]
fn the_safety_net_stays_near_a_plain_forecast_when_the_models_are_of_no_use() {
    // The calendar alone cannot tell the global model of a new level, and the local one is years behind.
    let timeline = Timeline::new("1d", 700, 7);
    let means = timeline.means(|_, bucket| if bucket >= 640 { 3.0 } else { 1.0 });
    let models = json!({"models": {"global": {"features": "calendar", "refit": false}, "local": [{"kind": "mean", "lags": 100}]}});
    let outcome = timeline.run_with(&counts(&means, 1), "sum", &models);
    assert!(outcome.folder.rmse("ggm") > 2.0 * outcome.folder.rmse("forecast"));
    assert!(error(&outcome.matrix("forecast"), &timeline.future(&means)) < 0.08);
}
