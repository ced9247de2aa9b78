//! The stages of a run, from the cube on, and the dispatch of all tasks.
//!
//! The modules are layers. Each may use only those that come before it in this list, and a test holds them to that:
//!
//! 1. `bundle`: saved models, and the cubes of updates and refits.
//! 2. `dataset`: the cube as the models see it.
//! 3. `train`: the stages from features to predict.
//! 4. `analysis`: scores, hot spots and extracts.
//! 5. `publish`: the results, and saving the models.
//! 6. `run`: from a spec to tasks, and the commands.
//!
//! This crate is a part of the `wherecast` program, not an interface for others to build on.
#![doc(hidden)]

mod analysis;
mod bundle;
mod compat;
mod dataset;
mod publish;
mod run;
#[cfg(test)]
mod testing;
mod train;

pub use run::{
    Arrivals, City, CityFiles, Error, Fleet, GUESS, Goal, Job, Observer, Staging, check, init,
    init_with,
};
pub use wherecast_store::S3Server;
