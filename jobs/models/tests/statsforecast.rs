//! This test compares the automatic ARIMA with another tool's, on the real series that ship with
//! the project.

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader};

use wherecast_models::{Arima, ErrorSums};

const FITTED: usize = 1968;
const TESTED: usize = 216;
/// `THEIRS` holds the one-step RMSE of statsforecast 2.1.1's AutoARIMA without a season, by sensor
/// in order of name. `python bench/arima.py` prints these.
const THEIRS: [f64; 21] = [
    17.01, 97.21, 33.33, 54.6, 46.06, 43.07, 56.65, 28.79, 43.27, 123.3, 128.24, 97.45, 154.43,
    200.61, 68.94, 39.65, 81.8, 31.08, 74.11, 34.8, 100.21,
];

#[test]
fn its_one_step_error_is_within_one_percent_of_statsforecasts_on_average() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../../examples/auckland/pedestrians.csv.gz");
    let mut sensors: BTreeMap<String, Vec<f64>> = BTreeMap::new();
    for line in BufReader::new(flate2::read::GzDecoder::new(std::fs::File::open(path).unwrap()))
        .lines()
        .skip(1)
    {
        let line = line.unwrap();
        let fields: Vec<&str> = line.split(',').collect();
        sensors.entry(fields[1].into()).or_default().push(fields[4].parse().unwrap());
    }
    let models = Arima::fit(&sensors.values().map(|series| &series[..FITTED]).collect::<Vec<_>>());
    let ratio = |((series, model), theirs): ((&Vec<f64>, Arima), f64)| {
        let forecasts = model.one_step_forecasts(series);
        let mut errors = ErrorSums::default();
        (FITTED..FITTED + TESTED)
            .for_each(|at| errors += ErrorSums::from_forecast(series[at], forecasts[at], 1.0));
        errors.rmse().unwrap() / theirs
    };
    let ratios: Vec<f64> = sensors.values().zip(models).zip(THEIRS).map(ratio).collect();
    assert_eq!(sensors.len(), THEIRS.len());
    assert!(ratios.iter().sum::<f64>() / ratios.len() as f64 <= 1.01, "{ratios:?}");
}
