//! Small types that several crates need, kept here so that those crates need not depend on each other.
//!
//! This crate is a part of the `wherecast` program, not an interface for others to build on.
#![doc(hidden)]

mod hash;
mod numbers;
mod pool;

pub use hash::{hash, hash_text};
pub use numbers::{counted, grouped};
pub use pool::Pool;
