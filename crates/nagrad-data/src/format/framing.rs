//! Where records start and end.

use std::ops::Range;

use memchr::{memchr, memchr2, memchr3};

use super::cells::Quoting;
use super::quotes::Quotes;

const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();
/// What DOS programs leave at the end of a file.
const END_OF_FILE: u8 = 0x1A;

/// What makes a record.
#[derive(Clone, Copy)]
pub(crate) enum Framing {
    /// A line that is neither blank nor a `#` comment.
    Lines,
    /// The same, but a line may start with a Vowpal Wabbit tag that starts with `#`.
    TaggedLines,
    /// Cells divided by this separator. A quoted cell may hold line ends.
    Cells(u8),
}

/// A record's place in a text.
pub(crate) struct RecordBounds {
    /// Without the line end.
    pub(crate) span: Range<usize>,
    /// Where the next record starts.
    pub(crate) next: usize,
    pub(crate) lines: u64,
    /// It has nothing to train on.
    pub(crate) blank: bool,
    pub(crate) quoting: Quoting,
}

impl Framing {
    /// The record that starts at `at`, on this line, if `text` holds all of it.
    #[inline]
    pub(super) fn cut(
        self,
        text: &[u8],
        at: usize,
        line: u64,
        quotes: &mut Quotes,
    ) -> Option<RecordBounds> {
        // Files that were joined end to end have a mark at each joint.
        let start =
            text.len() - text[at..].strip_prefix(BYTE_ORDER_MARK).unwrap_or(&text[at..]).len();
        let rest = &text[start..];
        let (mut length, mut lines, mut quoting) = (self.plain_length(rest)?, 1, Quoting::Doubled);
        if let (Self::Cells(separator), b'"') = (self, rest[length]) {
            (length, quoting) = quotes.read(rest, separator, line)?;
            lines += memchr::memchr_iter(b'\n', &rest[..length]).count() as u64;
        }
        let end = start + length;
        let next = match text[end..] {
            [b'\r'] => return None,
            [b'\r', b'\n', ..] => end + 2,
            _ => end + 1,
        };
        let blank = self.is_blank(&rest[..length]);
        Some(RecordBounds { span: start..end, next, lines, blank, quoting })
    }

    /// The whole records at the start of `text`, with quotes read by the standard.
    pub(crate) fn cuts(self, text: &[u8]) -> impl Iterator<Item = RecordBounds> {
        let cut = move |at| self.cut(text, at, 0, &mut Quotes::default());
        std::iter::successors(cut(0), move |last| cut(last.next))
    }

    /// The bytes before the first line end, or the first quote that may matter.
    #[inline]
    fn plain_length(self, text: &[u8]) -> Option<usize> {
        match self {
            Self::Cells(_) => memchr3(b'\n', b'\r', b'"', text),
            _ => memchr2(b'\n', b'\r', text),
        }
    }

    fn is_blank(self, record: &[u8]) -> bool {
        match self {
            Self::Cells(separator) => record.iter().all(|&byte| {
                byte == separator
                    || byte.is_ascii_whitespace()
                    || matches!(byte, b'"' | END_OF_FILE)
            }),
            _ => matches!(record.trim_ascii_start(), [] | [b'#', ..] | [END_OF_FILE]),
        }
    }

    /// If a blank record still asks for a prediction, the reason why it is not trained on.
    pub(super) fn hollow(self, record: &[u8]) -> Option<&'static str> {
        match self {
            Self::Lines => None,
            Self::TaggedLines => {
                let record = record.trim_ascii_start();
                let is_tag = !record[..memchr(b'|', record)?].iter().any(u8::is_ascii_whitespace);
                is_tag.then_some("it has a tag and no label")
            }
            Self::Cells(separator) => {
                let is_mark = |&byte: &u8| byte == b'"' || (byte == separator && byte != b' ');
                record.iter().any(is_mark).then_some("every cell is empty")
            }
        }
    }
}
