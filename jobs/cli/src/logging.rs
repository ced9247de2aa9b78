//! Where the log goes. `RUST_LOG` chooses its levels, as in `debug` or `wherecast_store=debug`.

use std::io::IsTerminal;

use tracing::level_filters::LevelFilter;
use tracing_subscriber::EnvFilter;

/// Logs warnings and errors to standard error, as text.
pub(crate) fn for_people() {
    tracing_subscriber::fmt()
        .with_env_filter(filter(LevelFilter::WARN))
        .with_writer(std::io::stderr)
        .with_ansi(std::io::stderr().is_terminal())
        .log_internal_errors(false)
        .init();
}

/// Logs what a task does to standard error, as one JSON object a line.
pub(crate) fn for_pods() {
    tracing_subscriber::fmt()
        .json()
        .flatten_event(true)
        .with_current_span(false)
        .with_env_filter(filter(LevelFilter::INFO))
        .with_writer(std::io::stderr)
        .log_internal_errors(false)
        .init();
}

fn filter(default: LevelFilter) -> EnvFilter {
    EnvFilter::builder().with_default_directive(default.into()).from_env_lossy()
}
