//! The `wherecast` command, used as an analyst would use it.

mod accuracy;
mod advice;
mod cells;
mod change;
mod covariates;
mod cube;
mod extracts;
mod faults;
mod forecast;
mod formats;
mod hotspots;
mod missing;
mod mistakes;
mod models;
mod output;
mod promises;
mod properties;
mod remote;
mod skipping;
mod tracks;
mod uncertainty;
mod updates;
mod watch;
