//! Undoes a file's compression and encoding, both recognised by content.

use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;
use nagrad_core::{Place, Result, invalid};
use ruzstd::decoding::errors::{FrameDecoderError, ReadFrameHeaderError};
use ruzstd::decoding::{BlockDecodingStrategy, FrameDecoder};

use super::file::{Source, unreadable};
use crate::limits;

type ByteStream = Box<dyn Read + Send>;

/// The most memory that an xz file may ask for, in KiB. `xz -9` needs 65 MiB.
const XZ_MEMORY: u32 = 512 << 10;

/// Opens a source as UTF-8 text. `encoding` is used if the file does not mark its own.
pub(crate) fn open(source: &Source, encoding: Option<&'static Encoding>) -> Result<ByteStream> {
    let unreadable = |error| unreadable(source.name(), &error);
    let (start, input) = peek(source.open()?).map_err(unreadable)?;
    let (start, input) = peek(decompress(&start, input)).map_err(unreadable)?;
    if let Some(kind) = foreign(&start) {
        return Err(
            invalid!("this is {kind}, not LIBSVM, CSV or VW text").at(Place::new(source.name()))
        );
    }
    Ok(match marked(&start).or(encoding).filter(|&encoding| encoding != UTF_8) {
        None => input,
        other => Box::new(DecodeReaderBytesBuilder::new().encoding(other).build(input)),
    })
}

/// Reads a small file of settings, however an editor has saved it, with `\n` for its line ends.
pub fn read_text(path: &Path) -> Result<String> {
    let (source, mut bytes) = (Source::at(path), Vec::new());
    let mut input = open(&source, None)?.take(limits::LINE as u64 + 1);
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

fn decompress(start: &[u8], input: ByteStream) -> ByteStream {
    let buffered = |input| BufReader::with_capacity(64 << 10, input);
    match start {
        [0x1F, 0x8B, ..] => Box::new(flate2::bufread::MultiGzDecoder::new(buffered(input))),
        [b'B', b'Z', b'h', b'1'..=b'9', 0x31, 0x41] | [b'B', b'Z', b'h', _, 0x17, 0x72] => {
            Box::new(bzip2::bufread::MultiBzDecoder::new(buffered(input)))
        }
        b"\xFD7zXZ\0" => {
            Box::new(lzma_rust2::XzReader::new_mem_limit(buffered(input), true, XZ_MEMORY))
        }
        [0x28, 0xB5, 0x2F, 0xFD, ..] | [0x50..=0x5F, 0x2A, 0x4D, 0x18, ..] => {
            Box::new(Zstd { input: buffered(input), frame: FrameDecoder::new() })
        }
        _ => input,
    }
}

/// Recognises the binary formats that users mistake for text.
fn foreign(start: &[u8]) -> Option<&'static str> {
    Some(match start {
        [b'P', b'K', 3, 4, ..] => "a zip archive or a spreadsheet",
        [0xD0, 0xCF, 0x11, 0xE0, ..] => "an Excel workbook",
        [b'P', b'A', b'R', b'1', 0x15, ..] => "a Parquet file",
        b"\x93NUMPY" => "a NumPy array",
        [0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..] => "UTF-32",
        _ => return None,
    })
}

/// The encoding that a byte-order mark shows, or the zero bytes of UTF-16 without one.
fn marked(start: &[u8]) -> Option<&'static Encoding> {
    match start {
        [1..=0xFF, 0, 1..=0xFF, 0, ..] => Some(UTF_16LE),
        [0, 1..=0xFF, 0, 1..=0xFF, ..] => Some(UTF_16BE),
        _ => Encoding::for_bom(start).map(|(encoding, _)| encoding),
    }
}

/// Any number of Zstandard frames, with their checksums checked: `ruzstd` leaves both to us.
struct Zstd<R> {
    input: R,
    frame: FrameDecoder,
}

impl<R: BufRead> Read for Zstd<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.frame.can_collect() == 0 {
            if !self.frame.is_finished() {
                let one = BlockDecodingStrategy::UptoBlocks(1);
                self.frame.decode_blocks(&mut self.input, one).map_err(io::Error::other)?;
                continue;
            }
            let stated = self.frame.get_checksum_from_data();
            if stated.is_some() && stated != self.frame.get_calculated_checksum() {
                return Err(io::Error::other("wrong checksum"));
            }
            if self.input.fill_buf()?.is_empty() {
                return Ok(0);
            }
            self.next_frame()?;
        }
        self.frame.read(buffer)
    }
}

impl<R: BufRead> Zstd<R> {
    fn next_frame(&mut self) -> io::Result<()> {
        use {FrameDecoderError::ReadFrameHeaderError as Header, ReadFrameHeaderError::SkipFrame};
        match self.frame.reset(&mut self.input) {
            Err(Header(SkipFrame { length, .. })) => {
                let skipped =
                    io::copy(&mut self.input.by_ref().take(length.into()), &mut io::sink())?;
                if skipped == length.into() {
                    Ok(())
                } else {
                    Err(io::ErrorKind::UnexpectedEof.into())
                }
            }
            outcome => outcome.map_err(io::Error::other),
        }
    }
}
