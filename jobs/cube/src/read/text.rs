//! Encodings. Everything beyond this file sees UTF-8.

use std::borrow::Cow;
use std::io::Read;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;
use serde::{Deserialize, Serialize};
use unicode_normalization::UnicodeNormalization;

use crate::Error;

/// The name of an encoding.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Charset(String);

impl Charset {
    /// A byte-order mark decides, then the spec, and then the look of the bytes.
    pub(super) fn detect(head: &[u8], given: Option<&str>) -> Result<Self, Error> {
        let zeros = |parity| {
            head.iter().take(1000).skip(parity).step_by(2).filter(|&&byte| byte == 0).count()
        };
        let is_utf16 = |parity: usize| {
            4 * zeros(parity) > head.len().min(1000) && 8 * zeros(1 - parity) < zeros(parity)
        };
        let encoding = match (Encoding::for_bom(head), given) {
            (Some((marked, _)), _) => marked,
            (None, Some(label)) => Encoding::for_label_no_replacement(label.as_bytes()).ok_or_else(|| {
                Error::Mistake(format!("`{label}` is no known encoding; set input.encoding to one like utf-8 or windows-1252"))
            })?,
            _ if is_utf16(1) => UTF_16LE,
            _ if is_utf16(0) => UTF_16BE,
            _ if is_mostly_utf8(head) => UTF_8,
            _ if str::from_utf8(head).map_or_else(|error| error.error_len().is_none(), |_| true) => UTF_8,
            _ => {
                let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
                detector.feed(head, false);
                detector.guess(None, Utf8Detection::Deny)
            }
        };
        Ok(Self(encoding.name().into()))
    }

    fn encoding(&self) -> &'static Encoding {
        Encoding::for_label(self.0.as_bytes()).unwrap_or(UTF_8)
    }

    /// Whether a line end can be found without decoding, so that a file can be cut.
    pub(super) fn is_ascii_compatible(&self) -> bool {
        self.encoding().is_ascii_compatible()
    }

    /// A byte-order mark counts only at the start of a file, not at the start of a later chunk.
    pub(super) fn decode<'a>(&self, bytes: impl Read + 'a, is_start: bool) -> impl Read + 'a {
        let other = Some(self.encoding()).filter(|&encoding| encoding != UTF_8);
        DecodeReaderBytesBuilder::new()
            .encoding(other)
            .utf8_passthru(true)
            .bom_sniffing(is_start)
            .strip_bom(is_start)
            .build(bytes)
    }

    pub(super) fn decode_head(&self, head: &[u8]) -> String {
        self.encoding().decode_with_bom_removal(head).0.into_owned()
    }
}

/// A stray byte does not make a legacy file of one that is plainly UTF-8 elsewhere.
fn is_mostly_utf8(head: &[u8]) -> bool {
    let accents: usize = head
        .utf8_chunks()
        .map(|chunk| chunk.valid().chars().filter(|letter| !letter.is_ascii()).count())
        .sum();
    accents > 2 * head.utf8_chunks().filter(|chunk| !chunk.invalid().is_empty()).count()
}

impl std::fmt::Display for Charset {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.0.fmt(formatter)
    }
}

/// A legacy file may show its first accent only after the part that was sampled.
pub(super) fn lenient(bytes: &[u8]) -> Cow<'_, str> {
    str::from_utf8(bytes)
        .map_or_else(|_| WINDOWS_1252.decode_without_bom_handling(bytes).0, Cow::Borrowed)
}

/// Typographic spaces, digits and signs as their ASCII kin, and accents in one form; `None` for ASCII.
pub(super) fn plain(bytes: &[u8]) -> Option<String> {
    let text =
        Some(bytes).filter(|bytes| !bytes.is_ascii()).map(lenient)?.nfkc().collect::<String>();
    Some(
        text.replace(char::is_whitespace, " ")
            .replace(['\u{2212}', '\u{2013}'], "-")
            .replace(['\u{feff}', '°'], "")
            .trim()
            .to_owned(),
    )
}
