//! What the stages from features to predict share: the cube and the spec in the models' terms.

pub(crate) mod coarse;
pub(crate) mod findings;
pub(crate) mod history;
pub(crate) mod members;
pub(crate) mod pooling;
pub(crate) mod predictor;
mod readings;
pub(crate) mod records;
mod setting;
pub(crate) mod shard;
pub(crate) mod workers;
