//! An object as a stream, fetched in ranges so that a broken connection loses little.

use std::collections::VecDeque;
use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;
use std::thread::{self, JoinHandle};

use nagrad_core::{Result, failed};

use crate::object::Object;

/// Many readers want only the start, so the pieces grow from this, and more are fetched at once.
const FIRST_PIECE: u64 = 1 << 20;
const LARGEST_PIECE: u64 = 4 << 20;
const MOST_AHEAD: usize = 4;

/// Its errors hold those of the store: see [`crate::cause_of`].
pub struct ObjectReader {
    object: Object,
    position: u64,
    /// The bytes in hand, and where they begin.
    piece: Vec<u8>,
    offset: u64,
    /// The pieces that follow it, and where they end.
    ahead: VecDeque<JoinHandle<Result<Vec<u8>>>>,
    requested: u64,
    /// How many pieces have been read one after another.
    run: usize,
}

impl ObjectReader {
    pub fn new(object: Object) -> Self {
        let (piece, ahead) = Default::default();
        Self { object, position: 0, piece, offset: 0, ahead, requested: 0, run: 0 }
    }

    fn next_range(&mut self) -> Range<u64> {
        let (start, length) = (self.requested, LARGEST_PIECE.min(FIRST_PIECE << self.run));
        self.requested = self.object.bytes().min(start + length);
        start..self.requested
    }

    /// The piece that begins at the position.
    fn fetch(&mut self) -> Result<Vec<u8>> {
        if self.run == 0 || self.position != self.offset + self.piece.len() as u64 {
            (self.ahead, self.requested, self.run) = (VecDeque::new(), self.position, 0);
        }
        while self.ahead.len() < self.run && self.requested < self.object.bytes() {
            let (object, range) = (self.object.clone(), self.next_range());
            let fetching = thread::Builder::new().spawn(move || object.fetch(range));
            self.ahead.push_back(fetching.map_err(|it| failed!("cannot start a thread: {it}"))?);
        }
        match self.ahead.pop_front() {
            Some(next) => next.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
            None => {
                let range = self.next_range();
                self.object.fetch(range)
            }
        }
    }
}

impl Read for ObjectReader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.position >= self.object.bytes() {
            return Ok(0);
        }
        if !(self.offset..self.offset + self.piece.len() as u64).contains(&self.position) {
            self.piece = self.fetch().inspect_err(|_| self.run = 0).map_err(io::Error::other)?;
            (self.offset, self.run) = (self.position, MOST_AHEAD.min(self.run + 1));
        }
        let count = (&self.piece[(self.position - self.offset) as usize..]).read(buffer)?;
        self.position += count as u64;
        Ok(count)
    }
}

impl Seek for ObjectReader {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let position = match to {
            SeekFrom::Start(position) => Some(position),
            SeekFrom::End(step) => self.object.bytes().checked_add_signed(step),
            SeekFrom::Current(step) => self.position.checked_add_signed(step),
        };
        self.position = position.ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.position)
    }
}
