//! Where the cells of a CSV record start and end.
//!
//! CSV is cut here rather than by the `csv` crate, because a record's end must be found without
//! copying its cells, and because files in the wild have spaces before their quotes.

use std::borrow::Cow;
use std::ops::Range;

use memchr::{memchr, memchr2, memchr3};

/// How a quoted cell ends.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Quoting {
    /// At a quote that is not doubled, as in RFC 4180.
    #[default]
    Doubled,
    /// At a quote that has no backslash before it, as Spark writes.
    Backslash,
    /// As `Doubled`, but a quote that is still open at the end of its line is an ordinary character.
    WithinLine,
}

/// A record's length, and what its cells are like.
#[derive(Clone, Copy)]
pub(super) struct Shape {
    pub(super) length: usize,
    pub(super) width: usize,
    /// Every cell that starts with a quote ends with the matching one.
    pub(super) sound: bool,
}

/// The shape of the record at the start of `text`, if that holds all of it.
#[inline]
pub(super) fn shape(text: &[u8], separator: u8, quoting: Quoting) -> Option<Shape> {
    let (mut at, mut width, mut sound) = (0, 1, true);
    loop {
        let (quoted, end) = cell(text, at, separator, quoting)?;
        sound &= quoted.is_some() || text[at] != b'"';
        if text[end] != separator {
            return Some(Shape { length: end, width, sound });
        }
        (at, width) = (end + 1, width + 1);
    }
}

/// The cell that starts at `at`: what lies between its quotes, if it has them, and where the
/// separator or line end after it is. A quote that is followed by more text is an ordinary character.
#[inline]
fn cell(
    text: &[u8],
    at: usize,
    separator: u8,
    quoting: Quoting,
) -> Option<(Option<Range<usize>>, usize)> {
    let ends = |byte: u8| byte == separator || byte == b'\n' || byte == b'\r';
    let after_spaces = |at: usize| {
        let is_space = |byte: u8| matches!(byte, b' ' | b'\t') && byte != separator;
        Some(at + text[at..].iter().position(|&byte| !is_space(byte))?)
    };
    let start = after_spaces(at)?;
    if text[start] == b'"' {
        let close = closing_quote(text, start + 1, quoting)?;
        if text[close] == b'"' {
            let end = after_spaces(close + 1)?;
            if ends(text[end]) {
                return Some((Some(start + 1..close), end));
            }
        }
    }
    Some((None, start + text[start..].iter().position(|&byte| ends(byte))?))
}

/// The quote that ends a cell whose content starts at `at`, or the line end that rules one out.
#[inline]
fn closing_quote(text: &[u8], mut at: usize, quoting: Quoting) -> Option<usize> {
    loop {
        let rest = text.get(at..)?;
        at += match quoting {
            Quoting::Doubled => memchr(b'"', rest),
            Quoting::Backslash => memchr2(b'"', b'\\', rest),
            Quoting::WithinLine => memchr3(b'"', b'\n', b'\r', rest),
        }?;
        if text[at] != b'\\' && (text[at] != b'"' || *text.get(at + 1)? != b'"') {
            return Some(at);
        }
        at += 2;
    }
}

/// The cells of the whole record at the start of `text`, without quotes or surrounding spaces.
pub(crate) fn cells(
    text: &[u8],
    separator: u8,
    quoting: Quoting,
) -> impl Iterator<Item = Cow<'_, [u8]>> {
    let mut next = Some(0);
    std::iter::from_fn(move || {
        let at = next?;
        let (quoted, end) = cell(text, at, separator, quoting)?;
        next = (text[end] == separator).then_some(end + 1);
        Some(match quoted {
            Some(inside) => unescape(trim(&text[inside]), quoting),
            None => trim(&text[at..end]).into(),
        })
    })
}

/// A cell without quotes inside is the same under any quoting, so its backslashes stay.
fn unescape(inside: &[u8], quoting: Quoting) -> Cow<'_, [u8]> {
    if !inside.contains(&b'"') {
        return inside.into();
    }
    let (mut kept, mut rest) = (Vec::with_capacity(inside.len()), inside);
    loop {
        let byte;
        (byte, rest) = match rest {
            [b'\\', byte @ (b'"' | b'\\'), rest @ ..] if quoting == Quoting::Backslash => {
                (byte, rest)
            }
            [b'"', byte @ b'"', rest @ ..] | [byte, rest @ ..] => (byte, rest),
            [] => return kept.into(),
        };
        kept.push(*byte);
    }
}

/// Spreadsheets leave no-break spaces too.
#[inline]
pub(super) fn trim(text: &[u8]) -> &[u8] {
    match text.trim_ascii() {
        text @ ([0x80..=0xFF, ..] | [.., 0x80..=0xFF]) => {
            str::from_utf8(text).map_or(text, |s| s.trim().as_bytes())
        }
        text => text,
    }
}
