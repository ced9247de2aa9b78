//! The operator runs each `ForecastRun`'s stage graph as pods, and starts each `ForecastSchedule`'s
//! runs.
//!
//! `decide` makes every decision about a run, as a pure function. `reconcile` carries a decision
//! out in an order that is safe to interrupt. `schedule` does both for schedules. `runtime`
//! connects them to a real cluster, by implementing the traits in `api`.

mod admission;
mod api;
mod conditions;
mod decide;
mod event;
mod pod;
mod reconcile;
mod run;
mod runtime;
mod schedule;
mod settings;
#[cfg(test)]
mod simulation;
#[cfg(test)]
mod testing;

use std::process::ExitCode;

use clap::Parser;
use tracing_subscriber::EnvFilter;

#[tokio::main(flavor = "current_thread")]
async fn main() -> ExitCode {
    let settings = settings::Settings::parse();
    let filter = EnvFilter::new(&settings.log_level);
    tracing_subscriber::fmt()
        .json()
        .flatten_event(true)
        .with_span_list(false)
        .with_env_filter(filter)
        .init();
    let result = match &settings.draw_s3_key {
        Some(secret) => runtime::draw_s3_key(secret).await,
        None => runtime::operate(settings).await,
    };
    match result {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            tracing::error!(%error, "stopping");
            ExitCode::FAILURE
        }
    }
}
