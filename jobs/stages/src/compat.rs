//! Items of earlier releases that nothing here uses any more. They stay so that other programs keep compiling.

use crate::{Error, Job};

impl Job {
    /// This is [`Job::try_trained_until`], with any error taken to mean that there are no models.
    #[doc(hidden)]
    pub fn trained_until(&self) -> Option<jiff::Timestamp> {
        self.try_trained_until().ok().flatten()
    }
}

#[doc(hidden)]
impl From<parquet::errors::ParquetError> for Error {
    fn from(error: parquet::errors::ParquetError) -> Self {
        wherecast_store::Error::from(error).into()
    }
}

#[doc(hidden)]
impl From<wherecast_models::TreeError> for Error {
    fn from(error: wherecast_models::TreeError) -> Self {
        Self::Failure(error.to_string())
    }
}
