//! Keeps the names of earlier releases compiling. Nothing else in this crate uses them.

#[doc(hidden)]
pub use wherecast_core::{counted, grouped};

use crate::Spread;

impl Spread {
    #[doc(hidden)]
    pub fn of(numbers: impl Iterator<Item = f64>) -> Option<Self> {
        Self::from_values(numbers)
    }
}
