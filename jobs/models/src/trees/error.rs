//! The error of training a model or of forecasting with it.

use std::panic::AssertUnwindSafe;
use std::{fmt, io};

/// LightGBM refused a call, or an exchange with the other workers failed.
#[derive(Debug)]
pub struct TreeError(Cause);

#[derive(Debug)]
enum Cause {
    Refused(String),
    /// The wrapper keeps `TreeError` unwind-safe. That holds because the error is only ever read.
    Exchange(AssertUnwindSafe<io::Error>),
}

impl TreeError {
    pub(crate) fn new(problem: impl Into<String>) -> Self {
        Self(Cause::Refused(problem.into()))
    }

    pub(crate) fn from_exchange(error: io::Error) -> Self {
        Self(Cause::Exchange(AssertUnwindSafe(error)))
    }

    /// Returns the error of the exchange between workers that failed, if that was the cause. It is
    /// also this error's source. Training may then succeed if all the workers start again.
    pub fn exchange_error(&self) -> Option<&io::Error> {
        match &self.0 {
            Cause::Refused(_) => None,
            Cause::Exchange(error) => Some(error),
        }
    }
}

impl fmt::Display for TreeError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Cause::Refused(problem) => write!(formatter, "LightGBM: {problem}"),
            Cause::Exchange(_) => {
                write!(formatter, "another worker of the global model was lost")
            }
        }
    }
}

impl std::error::Error for TreeError {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        self.exchange_error().map(|error| error as _)
    }
}
