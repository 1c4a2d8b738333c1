//! Cuts a stream of text into chunks of whole records, without parsing them.

use std::io::{ErrorKind, Read};

use encoding_rs::Encoding;
use nagrad_core::{Error, Place, Result, invalid};

use super::cells::Quoting;
use super::framing::Framing;
use super::quotes::Quotes;
use crate::limits;
use crate::number::Lookahead;
use crate::source::decode::Text;
use crate::source::{Share, Source, unreadable};
use crate::tally::Tally;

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
    pub(crate) quoting: Quoting,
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
    quoting: Quoting,
}

/// Consecutive records. Its buffers are reused for the next chunk.
#[derive(Default)]
pub(crate) struct Chunk {
    text: Vec<u8>,
    spans: Vec<RecordSpan>,
}

impl Chunk {
    pub(crate) fn records(&self) -> impl Iterator<Item = Record<'_>> {
        self.spans.iter().map(|&RecordSpan { start, end, line, row, quoting }| Record {
            text: &self.text[start..end],
            padded: &self.text[start..],
            line,
            row,
            quoting,
        })
    }
}

/// A file that is being read.
pub(crate) struct Records {
    input: Text,
    ended: bool,
    /// Text that has been read but not yet handed out.
    pending: Vec<u8>,
    framing: Framing,
    quotes: Quotes,
    share: Share,
    /// Whether a record with nothing to train on is a row all the same.
    keeps_hollow: bool,
    line: u64,
    rows: u64,
    tally: Tally,
}

impl Records {
    pub(crate) fn open(
        source: &Source,
        encoding: Option<&'static Encoding>,
        share: Share,
    ) -> Result<Self> {
        Ok(Self::new(Text::open(source, encoding, false)?, share, false))
    }

    pub(crate) fn new(input: Text, share: Share, keeps_hollow: bool) -> Self {
        Self {
            input,
            ended: false,
            pending: Vec::new(),
            framing: Framing::Lines,
            quotes: Quotes::default(),
            share,
            keeps_hollow,
            line: 1,
            rows: 0,
            tally: Tally::default(),
        }
    }

    pub(crate) fn name(&self) -> &str {
        self.input.name()
    }

    /// The bytes of the file itself that have been read.
    pub(crate) fn position(&self) -> u64 {
        self.input.position()
    }

    /// What was left out and assumed in cutting the file, and its fingerprint if it was opened for one.
    pub(crate) fn finish(mut self, fingerprint: bool) -> Result<Tally> {
        let quotes =
            self.quotes.assumed.iter().map(|(line, what)| format!("on line {line}, {what}"));
        let assumed = quotes.chain(self.input.assumption().map(String::from)).collect();
        let fingerprint = fingerprint.then(|| self.input.fingerprint()).transpose()?;
        Ok(Tally { numbered: self.rows, assumed, fingerprint, ..self.tally })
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

    /// Cuts the rest of the file by `framing`.
    pub(crate) fn frame(&mut self, framing: Framing) {
        self.framing = framing;
    }

    /// Skips the `titles` first records of the head, blank or not, and then any `header`. The rest
    /// are cut into rows of `width` cells.
    pub(crate) fn start_table(&mut self, separator: u8, titles: usize, header: bool, width: usize) {
        (self.framing, self.quotes) = (Framing::Cells(separator), Quotes::new(width));
        let (mut used, counts) = (0, !header && self.share.holds(0));
        for cut in self.framing.cuts(&self.pending).take(titles + usize::from(header)) {
            // With no header below it, a title cannot be told from a row of the wrong width.
            if counts && !cut.blank {
                self.tally.skip("it is taken for a title, by its number of cells", self.line);
            }
            self.line += cut.lines;
            used = cut.next;
        }
        self.pending.drain(..used);
    }

    /// For a table with no header in which no record has any content.
    pub(crate) fn start_empty_table(&mut self, separator: u8) {
        (self.framing, self.keeps_hollow) = (Framing::Cells(separator), false);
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
                return Err(too_long(self.name(), long.line));
            }
            if used > 0 || (self.ended && filled == 0) {
                break used;
            }
            if self.ended {
                let place = Place::new(self.name()).on_line(self.line);
                return Err(invalid!("a quote is never closed").at(place));
            }
            if filled > limits::LINE {
                return Err(too_long(self.name(), self.line));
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
                Err(error) => return Err(unreadable(self.name(), &error)),
            }
        }
        Ok(filled)
    }

    /// Lists the share's whole records in `text`, and returns the bytes that it got through.
    fn split(&mut self, text: &[u8], spans: &mut Vec<RecordSpan>) -> usize {
        let mut used = 0;
        while let Some(cut) = self.framing.cut(text, used, self.line, &mut self.quotes) {
            if !cut.blank || self.keeps(&text[cut.span.clone()]) {
                if self.share.holds(self.rows) {
                    let (start, end, quoting) = (cut.span.start, cut.span.end, cut.quoting);
                    spans.push(RecordSpan { start, end, line: self.line, row: self.rows, quoting });
                }
                self.rows += 1;
            }
            self.line += cut.lines;
            used = cut.next;
        }
        used
    }

    /// Says whether a blank record is a row, and counts it if it is more than a blank line.
    fn keeps(&mut self, record: &[u8]) -> bool {
        let Some(reason) = self.framing.hollow(record) else { return false };
        // It has no row number when it is skipped, so one share counts all such.
        match self.keeps_hollow {
            true => self.tally.empty += u64::from(matches!(self.framing, Framing::Cells(_))),
            false if self.share.holds(0) => self.tally.skip(reason, self.line),
            false => {}
        }
        self.keeps_hollow
    }
}
