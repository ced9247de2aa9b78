//! The `wherecast` command, used as an analyst would use it.

mod advice;
mod cells;
mod cube;
mod forecast;
mod formats;
mod missing;
mod mistakes;
mod output;
mod promises;
mod remote;
