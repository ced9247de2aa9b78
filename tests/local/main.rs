//! The `wherecast` command, used as an analyst would use it.

mod cube;
mod forecast;
mod formats;
mod mistakes;
mod output;
mod promises;
mod remote;
