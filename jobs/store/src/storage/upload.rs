//! Files that are written as a stream, and appear whole or not at all.

use std::io::{self, Write};

use object_store::{MultipartUpload, ObjectStoreExt};
use serde::{Deserialize, Serialize};
use wherecast_cube::Blob;

use super::{Location, block_on};
use crate::{Error, Result};

/// S3 takes 10,000 parts of at least 5 MiB, and some servers want them equal. So files can reach 80 GB.
const PART_BYTES: usize = 8 << 20;

/// A file being written. Readers see none of it before [`Self::finish`].
pub struct Upload {
    location: Location,
    buffer: Vec<u8>,
    size: u64,
    /// The multipart upload begins when the first part is full. A smaller file takes a single request.
    parts: Option<Box<dyn MultipartUpload>>,
}

/// A file's size, and a hash of its contents if it is of one part. Larger files would be slow to check.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Checksum(String);

impl Checksum {
    fn from_contents(bytes: &[u8]) -> Self {
        Self(format!("{}-{}", bytes.len(), &blake3::hash(bytes).to_hex()[..16]))
    }

    fn from_size(size: u64) -> Self {
        Self(size.to_string())
    }
}

impl Location {
    /// Begins to write this file.
    pub fn create(&self) -> Upload {
        Upload { location: self.clone(), buffer: Vec::new(), size: 0, parts: None }
    }

    /// Uploads some bytes as this file. The caller makes it appear.
    pub fn upload(&self, bytes: &[u8]) -> Result<Upload> {
        let mut upload = self.create();
        upload.write_all(bytes)?;
        Ok(upload)
    }

    /// Uploads a copy of a file of our own as this file. The caller makes it appear.
    pub fn upload_copy(&self, original: &Self) -> Result<Upload> {
        let object = original.open()?;
        let mut upload = self.create();
        for start in (0..object.size()).step_by(PART_BYTES) {
            let part = object.fetch(start..object.size().min(start + PART_BYTES as u64));
            upload.write_all(&part.map_err(|error| Error::in_file(original, error))?)?;
        }
        Ok(upload)
    }

    /// Returns the checksum of this file, or `None` if there is no such file.
    pub fn checksum(&self) -> Result<Option<Checksum>> {
        let Some(meta) = self.head()? else { return Ok(None) };
        if meta.size > PART_BYTES as u64 {
            return Ok(Some(Checksum::from_size(meta.size)));
        }
        Ok(self.read()?.map(|bytes| Checksum::from_contents(&bytes)))
    }
}

impl Upload {
    /// Returns where the file will appear.
    pub fn location(&self) -> &Location {
        &self.location
    }

    /// Returns the checksum of what has been written so far.
    pub fn checksum(&self) -> Checksum {
        match self.parts {
            Some(_) => Checksum::from_size(self.size),
            None => Checksum::from_contents(&self.buffer),
        }
    }

    /// Makes the file appear, and returns its ETag.
    pub fn finish(mut self) -> Result<Option<String>> {
        let rest = std::mem::take(&mut self.buffer);
        let result = block_on(async {
            let Some(parts) = &mut self.parts else {
                return self.location.store.put(&self.location.path, rest.into()).await;
            };
            parts.put_part(rest.into()).await?;
            parts.complete().await
        });
        let version = result.map_err(|error| self.location.explain(&error))?.e_tag;
        self.parts = None;
        Ok(version)
    }

    async fn send_part(&mut self) -> object_store::Result<()> {
        let parts = match &mut self.parts {
            Some(parts) => parts,
            none => none.insert(self.location.store.put_multipart(&self.location.path).await?),
        };
        parts.put_part(std::mem::take(&mut self.buffer).into()).await
    }
}

impl Write for Upload {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.buffer.len() == PART_BYTES && !bytes.is_empty() {
            block_on(self.send_part())
                .map_err(|error| io::Error::other(self.location.explain(&error)))?;
        }
        let count = bytes.len().min(PART_BYTES - self.buffer.len());
        self.buffer.extend_from_slice(&bytes[..count]);
        self.size += count as u64;
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Drop for Upload {
    /// A bucket keeps, and charges for, the parts of an upload that is never completed.
    fn drop(&mut self) {
        if let Some(parts) = &mut self.parts {
            let _ = block_on(parts.abort());
        }
    }
}
