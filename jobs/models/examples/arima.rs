//! This program fits an automatic ARIMA to each series on standard input, for the benchmarks.
//!
//! The argument is the number of values to fit to, and a line holds a whole series. The answer is the
//! seconds that all fits took on one core, and then the one-step RMSE on the rest of each series.

use std::error::Error;
use std::time::Instant;

use wherecast_models::{Arima, ErrorSums};

fn main() -> Result<(), Box<dyn Error>> {
    let fitted: usize = std::env::args().nth(1).ok_or("how many values to fit to?")?.parse()?;
    let mut all: Vec<Vec<f64>> = Vec::new();
    for line in std::io::stdin().lines() {
        all.push(line?.split_whitespace().map(str::parse).collect::<Result<_, _>>()?);
    }
    let started = Instant::now();
    let models = Arima::fit(&all.iter().map(|series| &series[..fitted]).collect::<Vec<_>>());
    println!("{}", started.elapsed().as_secs_f64());
    for (series, model) in all.iter().zip(models) {
        let mut errors = ErrorSums::default();
        let pairs = series.iter().zip(model.one_step_forecasts(series)).skip(fitted);
        pairs.for_each(|(&actual, forecast)| {
            errors += ErrorSums::from_forecast(actual, forecast, 1.0)
        });
        println!("{}", errors.rmse().ok_or("nothing to test on")?);
    }
    Ok(())
}
