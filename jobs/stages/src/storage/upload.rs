//! Files that are written as a stream.

use std::io::{self, Write};

use bytes::Bytes;
use object_store::buffered::BufWriter;
use tokio::io::AsyncWriteExt;

use super::{Location, block_on};
use crate::error::Result;

/// A file being written. Readers see all of it after [`Self::finish`], and none of it before.
pub(crate) struct Upload {
    location: Location,
    /// `None` once finished.
    writer: Option<BufWriter>,
}

impl Location {
    pub(crate) fn create(&self) -> Upload {
        let writer = BufWriter::new(self.store.clone(), self.path.clone()).with_max_concurrency(2);
        Upload { location: self.clone(), writer: Some(writer) }
    }
}

impl Upload {
    pub(crate) fn finish(mut self) -> Result<()> {
        let Some(mut writer) = self.writer.take() else { return Ok(()) };
        block_on(writer.shutdown()).map_err(|error| match error.downcast() {
            Ok(error) => self.location.explain(&error),
            Err(other) => other.into(),
        })
    }
}

impl Write for Upload {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let writer = self.writer.as_mut().ok_or(io::ErrorKind::BrokenPipe)?;
        let written = block_on(writer.put(Bytes::copy_from_slice(bytes)));
        written
            .map(|()| bytes.len())
            .map_err(|error| io::Error::other(self.location.explain(&error)))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Drop for Upload {
    /// A bucket keeps, and charges for, the parts of an upload that is never completed.
    fn drop(&mut self) {
        if let Some(mut writer) = self.writer.take() {
            let _ = block_on(writer.abort());
        }
    }
}
