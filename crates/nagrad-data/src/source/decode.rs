//! Turns a file's bytes into UTF-8 text, whatever their compression and encoding.

use std::io::{self, Cursor, Read};
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;
use nagrad_core::{Place, Result, invalid};

use super::compression::Compression;
use super::file::{Source, unreadable};
use super::fingerprint::Fingerprint;
use super::raw::{ByteStream, RawBytes};
use crate::limits;

/// The bytes from which a code page is judged.
const EVIDENCE: usize = 64 << 10;

/// A source that is being read as UTF-8.
pub(crate) struct Text {
    source: Source,
    raw: RawBytes,
    input: ByteStream,
    /// No encoding is marked or named, and all bytes so far are ASCII.
    undecided: bool,
    guessed: bool,
}

impl Text {
    /// `encoding` is used if the file does not mark its own.
    pub(crate) fn open(
        source: &Source,
        encoding: Option<&'static Encoding>,
        fingerprint: bool,
    ) -> Result<Self> {
        let raw = source.open(fingerprint)?;
        let unreadable = |error| unreadable(source.name(), &raw.cause(error));
        let (mut start, mut input) = peek(Box::new(raw.clone())).map_err(unreadable)?;
        if let Some(compression) = Compression::of(&start) {
            (start, input) = peek(compression.undo(input)).map_err(unreadable)?;
        }
        if let Some(cause) = foreign(&start) {
            return Err(invalid!("{cause}").at(Place::new(source.name())));
        }
        let encoding = marked(&start).or(encoding);
        let input = decoded(input, encoding.unwrap_or(UTF_8));
        let (source, undecided) = (source.clone(), encoding.is_none());
        Ok(Self { source, raw, input, undecided, guessed: false })
    }

    pub(crate) fn name(&self) -> &str {
        self.source.name()
    }

    /// The bytes of the file itself that have been read.
    pub(crate) fn position(&self) -> u64 {
        self.raw.position()
    }

    /// What had to be assumed about the text so far.
    pub(crate) fn assumption(&self) -> Option<&'static str> {
        self.guessed.then_some("it is not UTF-8, so it is read as windows-1252; see --encoding")
    }

    /// Of a file that was opened for one.
    pub(crate) fn fingerprint(&mut self) -> Result<Fingerprint> {
        self.source.finish_fingerprint(&mut self.raw)
    }

    /// Chooses the encoding by `rest`, which starts with the first byte that is not ASCII, and puts
    /// that back. Text that is neither UTF-8 nor Western stays as it is, for an error to point at.
    fn decide(&mut self, mut rest: Vec<u8>) -> io::Result<()> {
        // A pipe is not kept waiting for more than the end of one character.
        while rest.len() < 4 && str::from_utf8(&rest).is_err_and(|it| it.error_len().is_none()) {
            if self.input.by_ref().take(1).read_to_end(&mut rest)? == 0 {
                break;
            }
        }
        if rest.utf8_chunks().next().is_some_and(|first| first.valid().is_empty()) {
            let lacking = EVIDENCE.saturating_sub(rest.len());
            self.input.by_ref().take(lacking as u64).read_to_end(&mut rest)?;
            self.guessed = is_western(&rest[..rest.len().min(EVIDENCE)]);
        }
        let input =
            Cursor::new(rest).chain(std::mem::replace(&mut self.input, Box::new(io::empty())));
        self.input = decoded(Box::new(input), if self.guessed { WINDOWS_1252 } else { UTF_8 });
        self.undecided = false;
        Ok(())
    }

    fn read_decoded(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.input.read(buffer)?;
        if !self.undecided || buffer[..count].is_ascii() {
            return Ok(count);
        }
        let ascii = Encoding::ascii_valid_up_to(&buffer[..count]);
        self.decide(buffer[ascii..count].into())?;
        if ascii > 0 { Ok(ascii) } else { self.input.read(buffer) }
    }
}

impl Read for Text {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.read_decoded(buffer).map_err(|error| self.raw.cause(error))
    }
}

fn decoded(input: ByteStream, encoding: &'static Encoding) -> ByteStream {
    if encoding == UTF_8 {
        return input;
    }
    Box::new(DecodeReaderBytesBuilder::new().encoding(Some(encoding)).build(input))
}

/// In Western text, letters with accents stand among plain ones, as in `São` or `ação`. In other
/// scripts whole words are outside ASCII, and so is every accent of UTF-8, which has no place here.
fn is_western(text: &[u8]) -> bool {
    let (mut western, mut other, mut start) = (0, 0, 0);
    for run in text.chunk_by(|a, b| a.is_ascii() == b.is_ascii()) {
        let end = start + run.len();
        let is_letter = |at: usize| text.get(at).is_some_and(u8::is_ascii_alphabetic);
        let in_word = start.checked_sub(1).is_some_and(is_letter) || is_letter(end);
        if !run[0].is_ascii() {
            let fits =
                run.len() == 1 || (run.len() <= 3 && in_word && str::from_utf8(run).is_err());
            *if fits { &mut western } else { &mut other } += 1;
        }
        start = end;
    }
    western > 4 * other && !text.iter().any(|byte| b"\0\x81\x8D\x8F\x90\x9D".contains(byte))
}

/// Reads a small file of settings, however an editor has saved it, with `\n` for its line ends.
pub fn read_text(path: &Path) -> Result<String> {
    let (source, mut bytes) = (Source::named(path)?, Vec::new());
    let mut input = Text::open(&source, Some(UTF_8), false)?.take(limits::LINE as u64 + 1);
    input.read_to_end(&mut bytes).map_err(|error| unreadable(source.name(), &error))?;
    if bytes.len() > limits::LINE {
        return Err(invalid!("too large for a file of settings").at(Place::new(source.name())));
    }
    let text = str::from_utf8(&bytes).map_err(|error| {
        let line = 1 + memchr::memchr_iter(b'\n', &bytes[..error.valid_up_to()]).count();
        invalid!("not UTF-8; save the file in that encoding")
            .at(Place::new(source.name()).on_line(line as u64))
    })?;
    Ok(text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n"))
}

/// The first bytes, and the input with them put back.
fn peek(mut input: ByteStream) -> io::Result<(Vec<u8>, ByteStream)> {
    let mut start = Vec::new();
    input.by_ref().take(6).read_to_end(&mut start)?;
    Ok((start.clone(), Box::new(Cursor::new(start).chain(input))))
}

/// Recognises the binary formats that users mistake for text, and says why one is refused.
fn foreign(start: &[u8]) -> Option<String> {
    let packed =
        |tool| Some(format!("it is compressed {tool}; decompress it first, or through a pipe"));
    let kind = match start {
        [0x04, 0x22, 0x4D, 0x18, ..] | [0x02, 0x21, 0x4C, 0x18, ..] => return packed("with lz4"),
        b"\xFF\x06\0\0sN" | b"\x82SNAPP" => return packed("with Snappy"),
        [b'L', b'Z', b'I', b'P', 1, ..] => return packed("with lzip"),
        [0x89, b'L', b'Z', b'O', ..] => return packed("with lzop"),
        [0x5D, 0, 0, ..] => return packed("with lzma"),
        [0x1F, 0x9D, ..] => return packed("with compress"),
        _ if Compression::of(start).is_some() => return packed("twice"),
        [b'P', b'K', 3, 4, ..] => "a zip archive or a spreadsheet",
        b"7z\xBC\xAF\x27\x1C" | b"Rar!\x1A\x07" => "a 7z or RAR archive",
        [0xD0, 0xCF, 0x11, 0xE0, ..] => "an Excel workbook",
        [b'P', b'A', b'R', b'1', 0x15, ..] => {
            let remedy = "decompress it, or give --format parquet to have a pipe copied to disk";
            return Some(format!(
                "this is a Parquet file, which cannot be read as a stream; {remedy}"
            ));
        }
        b"ARROW1" => "an Arrow or Feather file",
        [b'O', b'b', b'j', 1, ..] => "an Avro file",
        b"\x89HDF\r\n" => "an HDF5 file",
        b"\x93NUMPY" => "a NumPy array",
        [0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..] => "UTF-32",
        _ => return None,
    };
    Some(format!("this is {kind}, not LIBSVM, CSV, VW or Parquet"))
}

/// The encoding that a byte-order mark shows, or the zero bytes of UTF-16 without one.
fn marked(start: &[u8]) -> Option<&'static Encoding> {
    match start {
        [1..=0xFF, 0, 1..=0xFF, 0, ..] => Some(UTF_16LE),
        [0, 1..=0xFF, 0, 1..=0xFF, ..] => Some(UTF_16BE),
        _ => Encoding::for_bom(start).map(|(encoding, _)| encoding),
    }
}
