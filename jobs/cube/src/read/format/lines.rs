//! The fast path through delimited text, for as long as its lines are simple.
//!
//! A simple line is a whole row, and any quotes in it stand around whole fields. The first other
//! line, and all after it, are left to the CSV parser, which is the plain twin of this one. Text is
//! checked and divided sixty-four bytes at a time, with a bit for each byte.

use std::io::{self, Read};
use std::ops::Range;

use multiversion::multiversion;
use wide::u8x16;

use crate::read::field::{Field, Row};

const BLOCK_BYTES: usize = 1 << 16;

/// One line of a block.
pub(in crate::read) struct Line<'a> {
    text: &'a [u8],
    /// The offset at which each field starts, followed by that of the next line.
    starts: &'a [u32],
    has_return: bool,
}

impl Line<'_> {
    #[inline(always)]
    fn field(&self, column: usize) -> Option<&[u8]> {
        let &[start, next] = self.starts.get(column..)?.first_chunk()?;
        let gap = 1 + usize::from(self.has_return & (column + 1 == self.width()));
        Some(match &self.text[start as usize..next as usize - gap] {
            [b'"', inner @ .., _] => inner,
            bare => bare,
        })
    }

    /// Returns whether the first field begins with a visible byte. Such a line is not blank.
    #[inline]
    pub(super) fn starts_with_content(&self) -> bool {
        matches!(self.field(0), Some([b'!'..=u8::MAX, ..]))
    }

    pub(super) fn bytes(&self) -> impl Iterator<Item = &u8> {
        (0..).map_while(|column| self.field(column)).flatten()
    }
}

impl Row for Line<'_> {
    #[inline(always)]
    fn get(&self, column: usize) -> Field<'_> {
        match self.field(column) {
            Some(text) => Field::text(text),
            None => Field::Empty,
        }
    }

    #[inline(always)]
    fn width(&self) -> usize {
        self.starts.len() - 1
    }
}

/// A reader of the simple lines that a text begins with, which must all end in `\r\n` or all in
/// `\n`.
pub(super) struct Blocks {
    separator: u8,
    has_returns: bool,
    text: Vec<u8>,
    /// The part of `text` that has been read but not yet returned as lines.
    unused: Range<usize>,
    starts: Vec<u32>,
}

impl Blocks {
    pub(super) fn new(separator: u8, has_returns: bool) -> Self {
        let text = vec![0; BLOCK_BYTES];
        let starts = vec![0; 1 + BLOCK_BYTES + 64];
        Self { separator, has_returns, text, unused: 0..0, starts }
    }

    /// Returns the next block of lines, or `None` if the next line is not simple or is longer than
    /// a block.
    pub(super) fn next(
        &mut self,
        from: &mut dyn Read,
    ) -> io::Result<Option<impl Iterator<Item = Line<'_>>>> {
        self.text.copy_within(self.unused.clone(), 0);
        let mut length = self.unused.len();
        while length < BLOCK_BYTES
            && let more @ 1.. = from.read(&mut self.text[length..])?
        {
            length += more;
        }
        self.text[length..].fill(0);
        let words = self.text[..length.next_multiple_of(64)].as_chunks().0;
        let count = divide(words, self.separator, self.has_returns, &mut self.starts);

        let text = &self.text[..];
        let has_return = self.has_returns;
        let starts_line = |&start: &u32| text[start as usize - 1] == b'\n';
        let fields = self.starts[1..count].iter().rposition(starts_line).map_or(0, |at| at + 1);
        self.unused = self.starts[fields] as usize..length;
        let mut rest = &self.starts[..=fields];
        let next = move || {
            let width = 1 + rest[1..].iter().position(starts_line)?;
            let line = Line { text, starts: &rest[..=width], has_return };
            rest = &rest[width..];
            Some(line)
        };
        Ok((fields > 0).then(|| std::iter::from_fn(next)))
    }

    /// Returns the text that has been read beyond the last line returned.
    pub(super) fn rest(&self) -> &[u8] {
        &self.text[self.unused.clone()]
    }
}

/// Writes where each field starts, up to the first byte that no simple line could hold, and returns
/// the number of starts.
#[multiversion(targets("x86_64+avx2+bmi1+popcnt"))]
fn divide(words: &[[u8; 64]], separator: u8, has_returns: bool, starts: &mut [u32]) -> usize {
    // These are the masks of the word before. The text begins as if after the end of a line.
    let mut had_ends = 1u64 << 63;
    let mut had_inside = 0;
    let mut had_closing = 0;
    let mut had_returns = 0;
    let after = |mask: u64, before: u64| mask << 1 | before >> 63;
    let mut count = 1;
    for (word, offset) in words.iter().zip((1..).step_by(64)) {
        let separators = find(word, separator);
        let quotes = find(word, b'"');
        let feeds = find(word, b'\n');
        let returns = find(word, b'\r');
        // This mask covers the bytes from each opening quote to the one before its closing quote.
        let inside = [1, 2, 4, 8, 16, 32]
            .iter()
            .fold(quotes ^ had_inside >> 63, |parity, shift| parity ^ parity << shift);
        let ends = separators & !inside | feeds;
        let closing = quotes & !inside;
        let wrong = quotes & inside & !after(ends, had_ends)
            | after(closing, had_closing) & !(ends | returns)
            | (feeds | returns) & inside
            | if has_returns { feeds ^ after(returns, had_returns) } else { returns };
        had_ends = ends;
        had_inside = inside;
        had_closing = closing;
        had_returns = returns;

        // Eight starts are written whether or not there are so many, which avoids a mispredicted
        // branch.
        let mut left = ends & !wrong & wrong.wrapping_sub(1);
        let found = left.count_ones() as usize;
        for eight in starts[count..count + 64].as_chunks_mut::<8>().0 {
            for start in eight {
                *start = offset + left.trailing_zeros();
                left &= left.wrapping_sub(1);
            }
            if left == 0 {
                break;
            }
        }
        count += found;
        if wrong != 0 {
            break;
        }
    }
    count
}

/// Returns a mask with a bit set wherever `word` holds `byte`.
#[inline(always)]
fn find(word: &[u8; 64], byte: u8) -> u64 {
    let find_in_part =
        |part: &[u8; 16]| u8x16::from_array(*part).simd_eq(u8x16::splat(byte)).to_bitmask();
    word.as_chunks().0.iter().rev().fold(0, |mask, part| mask << 16 | u64::from(find_in_part(part)))
}
