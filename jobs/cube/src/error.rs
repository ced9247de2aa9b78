//! What can go wrong while reading, sorted by what the caller should do next.

use std::io;

/// Why a file could not be read. The caller adds the file's name.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The file, or what the spec says of it, is wrong.
    #[error("{0}")]
    Mistake(String),
    /// The file does not look like events at all, so one that merely lies among them can be passed over.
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

    /// Says where in the file a mistake is.
    pub(crate) fn within(self, place: &str) -> Self {
        match self {
            _ if place.is_empty() => self,
            Self::Mistake(problem) => Self::Mistake(format!("{place}: {problem}")),
            Self::NotEvents(problem) => Self::NotEvents(format!("{place}: {problem}")),
            storage @ Self::Storage(_) => storage,
        }
    }
}

/// Our own errors travel through decoders inside an `io::Error`. Any other is the decoder's.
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
