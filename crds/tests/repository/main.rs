//! Checks that the generated files and the specs in the manual agree with the types.
#![cfg(test)]

mod definition;
mod generated;
mod manual;
mod rules;

const REPOSITORY: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/..");
