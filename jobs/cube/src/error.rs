//! The errors of reading a file, sorted by what the caller should do next.

use std::io;

/// The reason why a file could not be read. Messages omit the file's name, which the caller adds.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The file, or what the spec says of it, is wrong.
    #[error("{0}")]
    Mistake(String),
    /// The file does not look like events at all. If it merely lies among files of events, the
    /// caller can skip it.
    #[error("{0}")]
    NotEvents(String),
    /// The bytes could not be fetched. Trying again may help.
    #[error(transparent)]
    Storage(Box<dyn std::error::Error + Send + Sync>),
}

impl Error {
    pub(crate) fn damaged(cause: impl std::fmt::Display) -> Self {
        Self::Mistake(format!("is damaged or cut short ({cause}); download or export it again"))
    }

    /// Puts a place within the file, such as a sheet, before the message. An empty place adds
    /// nothing.
    pub(crate) fn within(self, place: &str) -> Self {
        if place.is_empty() {
            return self;
        }
        match self {
            Self::Mistake(problem) => Self::Mistake(format!("{place}: {problem}")),
            Self::NotEvents(problem) => Self::NotEvents(format!("{place}: {problem}")),
            storage @ Self::Storage(_) => storage,
        }
    }
}

/// This crate's errors pass through decoders inside an `io::Error`, and are unwrapped here. Any
/// other `io::Error` comes from the decoder, and means that the file is damaged.
impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        error.downcast().unwrap_or_else(Self::damaged)
    }
}

impl From<csv::Error> for Error {
    fn from(error: csv::Error) -> Self {
        match error.into_kind() {
            csv::ErrorKind::Io(error) => error.into(),
            other => Self::damaged(format_args!("{other:?}")),
        }
    }
}

impl From<zip::result::ZipError> for Error {
    fn from(error: zip::result::ZipError) -> Self {
        use zip::result::ZipError;
        match error {
            ZipError::Io(error) => error.into(),
            ZipError::InvalidArchive(_) => Self::damaged(error),
            _ => Self::Mistake(format!("cannot be unpacked ({error}); unzip it first")),
        }
    }
}

impl From<calamine::XlsxError> for Error {
    fn from(error: calamine::XlsxError) -> Self {
        Self::damaged(error)
    }
}

impl From<parquet::errors::ParquetError> for Error {
    fn from(error: parquet::errors::ParquetError) -> Self {
        Self::damaged(error)
    }
}
