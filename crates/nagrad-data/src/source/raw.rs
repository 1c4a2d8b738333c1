//! A file's bytes on their way to the decoders, which can neither count them nor keep their errors.

use std::io::{self, Read};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::fingerprint::{Fingerprint, Fingerprinter};

pub(super) type ByteStream = Box<dyn Read + Send>;

/// All clones read the same stream.
#[derive(Clone)]
pub(super) struct RawBytes(Arc<Mutex<Stream>>);

struct Stream {
    input: ByteStream,
    position: u64,
    fingerprinter: Option<Fingerprinter>,
    /// The error of the read that failed.
    failure: Option<io::Error>,
}

impl RawBytes {
    pub(super) fn new(input: ByteStream, fingerprinter: Option<Fingerprinter>) -> Self {
        Self(Arc::new(Mutex::new(Stream { input, position: 0, fingerprinter, failure: None })))
    }

    fn stream(&self) -> MutexGuard<'_, Stream> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn position(&self) -> u64 {
        self.stream().position
    }

    /// The true cause of a decoder's error: a device that fails is not a file that is damaged.
    pub(super) fn cause(&self, error: io::Error) -> io::Error {
        self.stream().failure.as_ref().and_then(copy).unwrap_or(error)
    }

    /// Reads what is left. `None` if no fingerprint was requested, or if the length has changed.
    pub(super) fn fingerprint(&mut self) -> io::Result<Option<Fingerprint>> {
        let mut buffer = vec![0; 128 << 10];
        while self.read(&mut buffer)? > 0 {}
        Ok(self.stream().fingerprinter.take().and_then(Fingerprinter::finish))
    }
}

impl Read for RawBytes {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let Stream { input, position, fingerprinter, failure } = &mut *self.stream();
        let count = loop {
            match input.read(buffer) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                outcome => break outcome.inspect_err(|error| *failure = copy(error))?,
            }
        };
        *position += count as u64;
        fingerprinter.iter_mut().for_each(|it| it.update(&buffer[..count]));
        Ok(count)
    }
}

/// Of an error of the system, or of a store.
fn copy(error: &io::Error) -> Option<io::Error> {
    let stores = || nagrad_store::cause_of(error).map(io::Error::other);
    error.raw_os_error().map(io::Error::from_raw_os_error).or_else(stores)
}
