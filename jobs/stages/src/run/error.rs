//! The error that callers of this crate see. It says what to do next, and holds the message for the user.

use wherecast_crds::SpecError;
use wherecast_store::ErrorKind;

/// Why a task failed.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The spec or the data is wrong, so trying again cannot help.
    #[error("{0}")]
    Mistake(String),
    /// The saved models do not go with the spec, or cannot be read. Training afresh would get round it.
    #[error("{0}")]
    Unfit(String),
    /// Something else went wrong.
    #[error("{0}")]
    Failure(String),
}

impl From<wherecast_store::Error> for Error {
    /// Only the message can be kept, so the typed error is logged with its sources first.
    fn from(error: wherecast_store::Error) -> Self {
        tracing::debug!(error = &error as &dyn std::error::Error, "failed");
        let message = error.to_string();
        match error.kind() {
            ErrorKind::InvalidInput => Self::Mistake(message),
            ErrorKind::IncompatibleModels => Self::Unfit(message),
            ErrorKind::Internal => Self::Failure(message),
        }
    }
}

impl From<SpecError> for Error {
    fn from(error: SpecError) -> Self {
        wherecast_store::Error::from(error).into()
    }
}

impl From<std::io::Error> for Error {
    fn from(error: std::io::Error) -> Self {
        error.downcast().unwrap_or_else(|other| wherecast_store::Error::from(other).into())
    }
}

impl From<serde_json::Error> for Error {
    fn from(error: serde_json::Error) -> Self {
        std::io::Error::from(error).into()
    }
}
