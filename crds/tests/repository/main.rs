//! Checks that the generated files and the specs in the manual agree with the types.
#![cfg(test)]

mod generated;
mod manual;

const REPOSITORY: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/..");
