//! Where records and their cells start and end.
//!
//! CSV is cut here rather than by the `csv` crate, because a record's end must be found without
//! copying its cells, and because files in the wild have spaces before their quotes.

use std::borrow::Cow;
use std::ops::Range;

use memchr::{memchr, memchr2, memchr3};

const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();
/// What DOS programs leave at the end of a file.
const END_OF_FILE: u8 = 0x1A;

/// What makes a record.
#[derive(Clone, Copy)]
pub(crate) enum Framing {
    /// A line that is neither blank nor a `#` comment.
    Lines,
    /// Cells divided by this separator, not all empty. A quoted cell may hold line ends.
    Cells(u8),
}

/// A record's place in a text.
pub(crate) struct RecordBounds {
    /// Without the line end.
    pub(crate) span: Range<usize>,
    /// Where the next record starts.
    pub(crate) next: usize,
    pub(crate) lines: u64,
    pub(crate) blank: bool,
}

impl Framing {
    /// The record that starts at `at`, if `text` holds all of it.
    #[inline]
    pub(crate) fn cut(self, text: &[u8], at: usize) -> Option<RecordBounds> {
        // Files that were joined end to end have a mark at each joint.
        let start =
            text.len() - text[at..].strip_prefix(BYTE_ORDER_MARK).unwrap_or(&text[at..]).len();
        let (length, lines) = self.measure(&text[start..])?;
        let end = start + length;
        let next = match text[end..] {
            [b'\r'] => return None,
            [b'\r', b'\n', ..] => end + 2,
            _ => end + 1,
        };
        Some(RecordBounds {
            span: start..end,
            next,
            lines,
            blank: self.is_blank(&text[start..end]),
        })
    }

    /// The whole records at the start of `text`.
    pub(crate) fn cuts(self, text: &[u8]) -> impl Iterator<Item = RecordBounds> {
        std::iter::successors(self.cut(text, 0), move |last| self.cut(text, last.next))
    }

    /// The first record's length, and the lines that it spans.
    #[inline]
    fn measure(self, text: &[u8]) -> Option<(usize, u64)> {
        let Self::Cells(separator) = self else { return Some((memchr2(b'\n', b'\r', text)?, 1)) };
        let mut end = memchr3(b'\n', b'\r', b'"', text)?;
        if text[end] != b'"' {
            return Some((end, 1));
        }
        end = cell(text, 0, separator)?.1;
        while text[end] == separator {
            end = cell(text, end + 1, separator)?.1;
        }
        Some((end, 1 + memchr::memchr_iter(b'\n', &text[..end]).count() as u64))
    }

    fn is_blank(self, record: &[u8]) -> bool {
        match self {
            Self::Lines => matches!(record.trim_ascii_start(), [] | [b'#', ..] | [END_OF_FILE]),
            Self::Cells(separator) => record.iter().all(|&byte| {
                byte == separator
                    || byte.is_ascii_whitespace()
                    || matches!(byte, b'"' | END_OF_FILE)
            }),
        }
    }
}

/// The cell that starts at `at`: what lies between its quotes, if it has them, and where the
/// separator or line end after it is. A quote that is followed by more text is an ordinary character.
#[inline]
fn cell(text: &[u8], at: usize, separator: u8) -> Option<(Option<Range<usize>>, usize)> {
    let ends = |byte: u8| byte == separator || byte == b'\n' || byte == b'\r';
    let after_spaces = |at: usize| {
        let is_space = |byte: u8| matches!(byte, b' ' | b'\t') && byte != separator;
        Some(at + text[at..].iter().position(|&byte| !is_space(byte))?)
    };
    let start = after_spaces(at)?;
    if text[start] == b'"' {
        let mut close = start + 1 + memchr(b'"', &text[start + 1..])?;
        while *text.get(close + 1)? == b'"' {
            close += 2 + memchr(b'"', &text[close + 2..])?;
        }
        let end = after_spaces(close + 1)?;
        if ends(text[end]) {
            return Some((Some(start + 1..close), end));
        }
    }
    Some((None, start + text[start..].iter().position(|&byte| ends(byte))?))
}

/// The cells of the whole record at the start of `text`, without quotes or surrounding spaces.
pub(crate) fn cells(text: &[u8], separator: u8) -> impl Iterator<Item = Cow<'_, [u8]>> {
    let mut next = Some(0);
    std::iter::from_fn(move || {
        let at = next?;
        let (quoted, end) = cell(text, at, separator)?;
        next = (text[end] == separator).then_some(end + 1);
        Some(match quoted {
            Some(inside) => unescape(trim(&text[inside])),
            None => trim(&text[at..end]).into(),
        })
    })
}

fn unescape(inside: &[u8]) -> Cow<'_, [u8]> {
    if !inside.contains(&b'"') {
        return inside.into();
    }
    let mut second = true;
    let kept = inside.iter().copied().filter(|&byte| {
        second ^= byte == b'"';
        byte != b'"' || second
    });
    kept.collect::<Vec<_>>().into()
}

/// Spreadsheets leave no-break spaces too.
#[inline]
fn trim(text: &[u8]) -> &[u8] {
    match text.trim_ascii() {
        text @ ([0x80..=0xFF, ..] | [.., 0x80..=0xFF]) => {
            str::from_utf8(text).map_or(text, |s| s.trim().as_bytes())
        }
        text => text,
    }
}
