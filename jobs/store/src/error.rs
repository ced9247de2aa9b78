//! The ways in which a task fails. Each message names what is wrong, where, and what to do about it.

use std::fmt::Display;

use wherecast_crds::SpecError;

/// The result of anything that a task does.
pub type Result<T, E = Error> = std::result::Result<T, E>;

type Cause = Box<dyn std::error::Error + Send + Sync>;

/// Why a task failed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[expect(missing_docs, reason = "each message shows what its fields are")]
pub enum Error {
    /// A field of the spec is wrong.
    #[error(transparent)]
    InvalidSpec(#[from] SpecError),
    /// The data as a whole cannot be used, or does not suit the spec.
    #[error("{0}")]
    InvalidInput(String),
    /// One of the user's files cannot be understood.
    #[error("{path}: {source}")]
    UnreadableFile { path: String, source: wherecast_cube::Error },
    /// The input of a covariate is wrong.
    #[error("covariate `{name}`: {source}")]
    InCovariate { name: String, source: Box<Self> },

    /// An output that should hold saved models has none.
    #[error(
        "spec.models.reuseFrom: {output} holds no saved models; name the output.path of a run that has finished"
    )]
    NoSavedModels { output: String },
    /// The spec or the data does not go with the saved models.
    #[error(transparent)]
    IncompatibleModels(SpecError),
    /// A file of the saved models cannot be understood.
    #[error("spec.models.reuseFrom: {path} is missing or damaged; train afresh")]
    DamagedModels { path: String },

    /// A later run with other settings or other files now holds the output.
    #[error("spec.output.path: a later run has taken over {output}; give each run its own output")]
    TakenOver { output: String },
    /// The run would have to replace a file that no run wrote.
    #[error(
        "spec.output.path: the run would replace {path}, which Wherecast did not write; move that file, or choose another folder"
    )]
    ForeignFile { path: String },

    /// Work that an earlier task should have left is gone.
    #[error("{path} is not there; delete the output's `work` folder and run again")]
    MissingWork { path: String },
    /// A file that an earlier task left cannot be understood.
    #[error("{path} is damaged; delete the output's `work` folder and run again")]
    DamagedWork { path: String, source: Option<Cause> },

    /// Storage refused a request, and will go on doing so until the user acts.
    #[error("{path}: {problem}")]
    StorageRefused { path: String, problem: String, source: Option<Cause> },
    /// Storage failed in a way that may pass.
    #[error("{path}: {problem}")]
    StorageUnavailable { path: String, problem: String, source: Cause },
    /// Something else went wrong.
    #[error(transparent)]
    Internal(Cause),
}

/// What the caller should do about an error.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ErrorKind {
    /// The user must change the spec, the data or the storage. Trying again cannot help.
    InvalidInput,
    /// The saved models cannot be used. Training afresh would get round it.
    IncompatibleModels,
    /// Trying again may help.
    Internal,
}

impl Error {
    /// Returns what the caller should do about this error.
    pub fn kind(&self) -> ErrorKind {
        match self {
            Self::InvalidSpec(_)
            | Self::InvalidInput(_)
            | Self::UnreadableFile { .. }
            | Self::NoSavedModels { .. }
            | Self::TakenOver { .. }
            | Self::ForeignFile { .. }
            | Self::StorageRefused { .. } => ErrorKind::InvalidInput,
            Self::InCovariate { source, .. } => source.kind(),
            Self::IncompatibleModels(_) | Self::DamagedModels { .. } => {
                ErrorKind::IncompatibleModels
            }
            Self::MissingWork { .. }
            | Self::DamagedWork { .. }
            | Self::StorageUnavailable { .. }
            | Self::Internal(_) => ErrorKind::Internal,
        }
    }

    /// Wraps an error from reading one of the user's files. A storage error keeps its own kind.
    pub fn in_file(path: impl Display, error: wherecast_cube::Error) -> Self {
        match error {
            wherecast_cube::Error::Storage(cause) => Self::recover(cause),
            source => Self::UnreadableFile { path: path.to_string(), source },
        }
    }

    /// Says which covariate a user's mistake is in. Other errors are returned unchanged.
    pub fn in_covariate(self, name: &str) -> Self {
        if self.kind() == ErrorKind::InvalidInput {
            Self::InCovariate { name: name.into(), source: Box::new(self) }
        } else {
            self
        }
    }

    /// Creates the error for a spec field that does not go with the saved models.
    pub fn incompatible(field: &str, problem: impl Into<String>) -> Self {
        Self::IncompatibleModels(SpecError::new(field, problem))
    }

    /// Creates the error for a file of the cache that cannot be decoded.
    pub fn damaged_work(path: impl Display, source: impl Into<Cause>) -> Self {
        Self::DamagedWork { path: path.to_string(), source: Some(source.into()) }
    }

    /// Wraps an error, or a message, that the user cannot mend.
    pub fn internal(cause: impl Into<Cause>) -> Self {
        Self::Internal(cause.into())
    }

    /// Returns whether a file of our own was missing or damaged, as against out of reach.
    pub fn is_damage(&self) -> bool {
        matches!(self, Self::MissingWork { .. } | Self::DamagedWork { .. })
    }

    /// Takes one of our own errors back out of a library that it has passed through.
    fn recover(cause: Cause) -> Self {
        match cause.downcast::<std::io::Error>() {
            Ok(io) => (*io).into(),
            Err(cause) => cause.downcast().map_or_else(Self::Internal, |own| *own),
        }
    }
}

impl From<std::io::Error> for Error {
    fn from(error: std::io::Error) -> Self {
        error.downcast().unwrap_or_else(Self::internal)
    }
}

impl From<parquet::errors::ParquetError> for Error {
    fn from(error: parquet::errors::ParquetError) -> Self {
        match error {
            parquet::errors::ParquetError::External(cause) => Self::recover(cause),
            other => Self::internal(other),
        }
    }
}

impl From<serde_json::Error> for Error {
    fn from(error: serde_json::Error) -> Self {
        std::io::Error::from(error).into()
    }
}

#[cfg(test)]
mod tests {
    use std::error::Error as _;

    use super::*;

    #[test]
    fn an_error_keeps_its_type_through_readers_and_writers() {
        let own = || Error::TakenOver { output: "out".into() };
        let as_io = || std::io::Error::other(own());
        let recovered = [
            as_io().into(),
            parquet::errors::ParquetError::from(as_io()).into(),
            Error::in_file("a.csv", wherecast_cube::Error::Storage(own().into())),
        ];
        for error in recovered {
            assert!(matches!(error, Error::TakenOver { .. }), "{error:?}");
        }
    }

    #[test]
    fn a_covariates_mistake_names_it_and_keeps_its_source() {
        let cause = wherecast_cube::Error::Mistake("has no rows".into());
        let error = Error::in_file("rain.csv", cause).in_covariate("rain");
        assert_eq!(error.to_string(), "covariate `rain`: rain.csv: has no rows");
        assert_eq!(error.kind(), ErrorKind::InvalidInput);
        let root = error.source().and_then(|cause| cause.source()).unwrap();
        assert!(root.is::<wherecast_cube::Error>());
    }
}
