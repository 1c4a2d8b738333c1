//! Decides what the quotes in a CSV record mean, where the standard's reading does not fit the header.
//!
//! Each decision rests on whole lines, so it does not matter where a chunk of the file ends.

use memchr::{memchr_iter, memchr2, memmem};

use super::cells::{Quoting, Shape, shape};

/// What is known of the quotes in one file.
#[derive(Default)]
pub(super) struct Quotes {
    /// The cells in the header, if there is one.
    width: Option<usize>,
    usual: Quoting,
    /// The first of each kind of doubt: its line, and what was assumed.
    pub(super) assumed: Vec<(u64, &'static str)>,
}

impl Quotes {
    pub(super) fn new(width: usize) -> Self {
        Self { width: Some(width), ..Self::default() }
    }

    /// The length and the quoting of the record at the start of `text`, which is on this line.
    #[inline]
    pub(super) fn read(
        &mut self,
        text: &[u8],
        separator: u8,
        line: u64,
    ) -> Option<(usize, Quoting)> {
        let (usual, first) = (shape(text, separator, self.usual), memchr2(b'\n', b'\r', text)?);
        if self.width.is_none() || usual.is_some_and(|it| self.fits(it) && it.length == first) {
            return Some((usual?.length, self.usual));
        }
        self.read_unusual(text, separator, line, usual, first)
    }

    /// `first` is the length of the first line.
    fn read_unusual(
        &mut self,
        text: &[u8],
        separator: u8,
        line: u64,
        usual: Option<Shape>,
        first: usize,
    ) -> Option<(usize, Quoting)> {
        let escapes = |length: usize| memmem::find(&text[..length], b"\\\"").is_some();
        let escaped = |text| shape(text, separator, Quoting::Backslash);
        let mut found = None;
        if self.usual == Quoting::Doubled && escapes(first) {
            found = escaped(&text[..=first]).filter(|&it| self.fits(it));
        }
        if found.is_none() && separator == b'\t' && self.are_rows(&text[..first], separator) {
            // A cell may hold a line end, but hardly one with just a row's tabs on either side.
            let is_end = |byte: &u8| matches!(byte, b'\n' | b'\r');
            let later =
                &text[first + text[first..].iter().position(|byte| !is_end(byte)).unwrap_or(0)..];
            let open = usual.is_none_or(|it| it.length > first);
            if open && self.are_rows(&later[..later.iter().position(is_end)?], separator) {
                self.assume(
                    line,
                    "a quote that its line does not close is read as a plain character",
                );
                return Some((first, Quoting::WithinLine));
            }
        }
        if found.is_none() {
            let usual = usual?;
            if !usual.sound && self.usual == Quoting::Doubled && escapes(usual.length) {
                found = Some(escaped(text)?).filter(|&it| self.fits(it));
            } else if usual.length > first && self.are_rows(&text[..usual.length], separator) {
                self.assume(
                    line,
                    "a quoted cell joins lines that look like rows; they are read as one",
                );
            }
        }
        let Some(found) = found else { return Some((usual?.length, self.usual)) };
        self.assume(line, "\\\" in a quoted cell is read as a quote, as Spark writes it");
        self.usual = Quoting::Backslash;
        Some((found.length, self.usual))
    }

    fn fits(&self, shape: Shape) -> bool {
        shape.sound && Some(shape.width) == self.width
    }

    /// Whether each of some lines, at least one, has as many separators as the header.
    fn are_rows(&self, text: &[u8], separator: u8) -> bool {
        let lines =
            text.split(|byte| matches!(byte, b'\n' | b'\r')).filter(|line| !line.is_empty());
        let mut widths = lines.map(|line| 1 + memchr_iter(separator, line).count());
        !text.is_empty() && widths.all(|width| width > 1 && Some(width) == self.width)
    }

    fn assume(&mut self, line: u64, what: &'static str) {
        if self.assumed.iter().all(|&(_, known)| known != what) {
            self.assumed.push((line, what));
        }
    }
}
