//! What a file's text is packed in. Its first bytes tell; its name does not matter.

use std::io::Read;
use std::ops::Range;

use flate2::read::MultiGzDecoder;
use serde::{Deserialize, Serialize};
use zip::ZipArchive;

use crate::blob::BlobReader;
use crate::{Blob, Error};

/// How much larger than its gzip a table of events tends to be. Only the division of work uses it.
const GZIP_RATIO: u64 = 5;

/// The way to one text in a file.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum Container {
    Plain,
    Gzip,
    Zip { index: usize, name: String },
}

impl Container {
    /// Every text in a file that begins with `magic`, with about how long it is.
    pub(super) fn list(blob: &dyn Blob, magic: &[u8]) -> Result<Vec<(Self, u64)>, Error> {
        match magic {
            [0x1f, 0x8b, ..] => Ok(vec![(Self::Gzip, blob.size() * GZIP_RATIO)]),
            [b'P', b'K', 3, 4] | [b'P', b'K', 5, 6] => members(blob),
            _ => Ok(vec![(Self::Plain, blob.size())]),
        }
    }

    /// Lends out the unpacked text, or a `part` of a plain one.
    pub(super) fn open<T>(
        &self,
        blob: &dyn Blob,
        part: Option<Range<u64>>,
        read: impl FnOnce(&mut dyn Read) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let mut bytes = BlobReader::new(blob, part.unwrap_or(0..blob.size()));
        let result = match self {
            Self::Plain => read(&mut bytes),
            Self::Gzip => read(&mut MultiGzDecoder::new(bytes)),
            Self::Zip { index, .. } => read(&mut ZipArchive::new(bytes)?.by_index(*index)?),
        };
        result.map_err(|error| self.locate(error))
    }

    /// Adds an archive member's name to an error about it.
    pub(super) fn locate(&self, error: Error) -> Error {
        match self {
            Self::Zip { name, .. } => error.within(name),
            Self::Plain | Self::Gzip => error,
        }
    }
}

fn members(blob: &dyn Blob) -> Result<Vec<(Container, u64)>, Error> {
    let mut archive = ZipArchive::new(BlobReader::whole(blob))?;
    let mut members = Vec::new();
    for index in 0..archive.len() {
        let member = archive.by_index_raw(index)?;
        let name = String::from_utf8_lossy(member.name_raw()).into_owned();
        let hidden = name
            .split('/')
            .any(|part| part == "__MACOSX" || (part.starts_with('.') && part != "."));
        if member.is_file() && !hidden {
            members.push((Container::Zip { index, name }, member.size()));
        }
    }
    Ok(members)
}
