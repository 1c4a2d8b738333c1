//! Cuts a stream of text into chunks of whole records, without parsing them.

use std::io::{ErrorKind, Read};

use encoding_rs::Encoding;
use nagrad_core::{Error, Place, Result, invalid};

use super::framing::Framing;
use crate::limits;
use crate::number::Lookahead;
use crate::source::{Share, Source, decode, unreadable};

/// A chunk and what is parsed from it should fit in a core's own cache.
const CHUNK: usize = 128 << 10;
/// Room after the text, so that its last number can be read a word at a time too.
const PADDING: usize = size_of::<Lookahead>();

/// The text of one row, without its line end.
#[derive(Clone, Copy)]
pub(crate) struct Record<'a> {
    pub(crate) text: &'a [u8],
    /// The same text and all that follows it in the chunk, so that a parser may read past its end.
    pub(crate) padded: &'a [u8],
    /// Its first line, from 1.
    pub(crate) line: u64,
    /// Its number among the file's rows, from 0.
    pub(crate) row: u64,
}

impl Record<'_> {
    pub(crate) fn place(&self, file: &str) -> Place {
        Place::new(file).on_line(self.line)
    }
}

fn too_long(file: &str, line: u64) -> Error {
    invalid!("longer than the limit of {} MiB", limits::LINE >> 20)
        .at(Place::new(file).on_line(line))
}

struct RecordSpan {
    start: usize,
    end: usize,
    line: u64,
    row: u64,
}

/// Consecutive records. Its buffers are reused for the next chunk.
#[derive(Default)]
pub(crate) struct Chunk {
    text: Vec<u8>,
    spans: Vec<RecordSpan>,
}

impl Chunk {
    pub(crate) fn records(&self) -> impl Iterator<Item = Record<'_>> {
        self.spans.iter().map(|&RecordSpan { start, end, line, row }| Record {
            text: &self.text[start..end],
            padded: &self.text[start..],
            line,
            row,
        })
    }
}

/// A file that is being read.
pub(crate) struct Records {
    name: String,
    input: Box<dyn Read + Send>,
    ended: bool,
    /// Text that has been read but not yet handed out.
    pending: Vec<u8>,
    framing: Framing,
    share: Share,
    line: u64,
    rows: u64,
}

impl Records {
    pub(crate) fn open(
        source: &Source,
        encoding: Option<&'static Encoding>,
        share: Share,
    ) -> Result<Self> {
        Ok(Self {
            name: source.name().into(),
            input: decode::open(source, encoding)?,
            ended: false,
            pending: Vec::new(),
            framing: Framing::Lines,
            share,
            line: 1,
            rows: 0,
        })
    }

    pub(crate) fn name(&self) -> &str {
        &self.name
    }

    /// The rows passed so far, those of other shares included.
    pub(crate) fn rows(&self) -> u64 {
        self.rows
    }

    /// Looks ahead at `bytes` of the file or more: enough for a few lines, if it has them.
    pub(crate) fn head(&mut self, mut bytes: usize) -> Result<&[u8]> {
        while !self.ended && self.pending.len() <= limits::LINE {
            let filled = self.pending.len();
            if filled >= bytes {
                if Framing::Lines.cuts(&self.pending).filter(|cut| !cut.blank).nth(2).is_some() {
                    break;
                }
                bytes = 2 * filled;
            }
            let mut text = std::mem::take(&mut self.pending);
            let filled = self.read(&mut text, filled, bytes - filled)?;
            text.truncate(filled);
            self.pending = text;
        }
        Ok(&self.pending)
    }

    /// Skips the first `records` of the head, blank or not, and cuts the rest by `framing`.
    pub(crate) fn start_after(&mut self, records: usize, framing: Framing) {
        let mut used = 0;
        for cut in framing.cuts(&self.pending).take(records) {
            self.line += cut.lines;
            used = cut.next;
        }
        self.pending.drain(..used);
        self.framing = framing;
    }

    /// Fills `chunk` with the next records; false at the end of the file.
    pub(crate) fn next(&mut self, chunk: &mut Chunk) -> Result<bool> {
        chunk.spans.clear();
        let mut text = std::mem::take(&mut chunk.text);
        text.resize(text.len().max(self.pending.len()), 0);
        text[..self.pending.len()].copy_from_slice(&self.pending);
        let (mut filled, mut least) = (self.pending.len(), 1);
        let used = loop {
            filled = self.read(&mut text, filled, least)?;
            let used = self.split(&text[..filled], &mut chunk.spans);
            if let Some(long) = chunk.spans.first().filter(|s| s.end - s.start > limits::LINE) {
                return Err(too_long(&self.name, long.line));
            }
            if used > 0 || (self.ended && filled == 0) {
                break used;
            }
            if self.ended {
                let place = Place::new(&self.name).on_line(self.line);
                return Err(invalid!("a quote is never closed").at(place));
            }
            if filled > limits::LINE {
                return Err(too_long(&self.name, self.line));
            }
            // Doubling keeps the search for the end of a long record linear.
            least = if filled < CHUNK { 1 } else { filled.min(limits::LINE + 1 - filled) };
        };
        self.pending.clear();
        self.pending.extend_from_slice(&text[used..filled]);
        chunk.text = text;
        Ok(used > 0)
    }

    /// Reads `least` bytes into `text[filled..]`, or more if they are at hand, and returns how far
    /// it is then filled. The last line gets a line end.
    fn read(&mut self, text: &mut Vec<u8>, mut filled: usize, least: usize) -> Result<usize> {
        let (goal, room) = (filled + least, filled + least.max(CHUNK));
        text.resize(text.len().max(room + PADDING), 0);
        while filled < goal && !self.ended {
            match self.input.read(&mut text[filled..room]) {
                Ok(0) => {
                    self.ended = true;
                    text[filled] = b'\n';
                    filled += usize::from(filled > 0);
                }
                Ok(count) => filled += count,
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => return Err(unreadable(&self.name, &error)),
            }
        }
        Ok(filled)
    }

    /// Lists the share's whole records in `text`, and returns the bytes that it got through.
    fn split(&mut self, text: &[u8], spans: &mut Vec<RecordSpan>) -> usize {
        let mut used = 0;
        while let Some(cut) = self.framing.cut(text, used) {
            if !cut.blank {
                if self.share.holds(self.rows) {
                    let (start, end) = (cut.span.start, cut.span.end);
                    spans.push(RecordSpan { start, end, line: self.line, row: self.rows });
                }
                self.rows += 1;
            }
            self.line += cut.lines;
            used = cut.next;
        }
        used
    }
}
