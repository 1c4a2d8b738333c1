//! Recognises a file by all of its bytes, and an object by its name and version.

use nagrad_store::Object;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::{Xxh3, xxh3_64};

const PIECE: u64 = 256 << 10;
const SAMPLED_PIECES: u64 = 1024;

/// Recognises a file by its content, wherever it lies.
///
/// It has two hashes, because checkpoints of format 1 know a file by the first alone.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Fingerprint {
    pub bytes: u64,
    /// Of all of a file of up to 256 MiB, and of that much of a larger one, spread evenly.
    pub hash: u64,
    /// Of the bytes that `hash` leaves out, if there are any.
    pub rest: Option<u64>,
}

impl Fingerprint {
    /// The store vouches for the version, so nothing is read. An empty object is an empty file.
    pub(super) fn of(object: &Object) -> Self {
        let name = format!("{}\n{}", object.url(), object.version());
        let hash = xxh3_64(if object.bytes() == 0 { &[] } else { name.as_bytes() });
        Self { bytes: object.bytes(), hash, rest: None }
    }
}

/// Takes the fingerprint of a file of known length, as its bytes go by.
pub(super) struct Fingerprinter {
    bytes: u64,
    seen: u64,
    /// The pieces that have gone into the sample.
    taken: u64,
    sample: Xxh3,
    rest: Xxh3,
    /// The last piece ends with the file, so it overlaps the one before.
    last: Vec<u8>,
}

impl Fingerprinter {
    pub(super) fn new(bytes: u64) -> Self {
        let (sample, rest) = (Xxh3::new(), Xxh3::new());
        Self { bytes, seen: 0, taken: 0, sample, rest, last: Vec::new() }
    }

    pub(super) fn update(&mut self, mut content: &[u8]) {
        let (pieces, last) = (self.bytes.div_ceil(PIECE), self.bytes.saturating_sub(PIECE));
        while !content.is_empty() && self.seen < self.bytes {
            let (piece, offset) = (self.seen / PIECE, self.seen % PIECE);
            let (part, later) = content.split_at(content.len().min((PIECE - offset) as usize));
            if piece < pieces - 1 {
                let sampled = piece == self.taken * (pieces - 1) / (pieces.min(SAMPLED_PIECES) - 1);
                if sampled { &mut self.sample } else { &mut self.rest }.update(part);
                self.taken += u64::from(sampled && offset + part.len() as u64 == PIECE);
            }
            self.last
                .extend(&part[last.saturating_sub(self.seen).min(part.len() as u64) as usize..]);
            (self.seen, content) = (self.seen + part.len() as u64, later);
        }
        self.seen += content.len() as u64;
    }

    /// `None` if the file did not have the length that was expected.
    pub(super) fn finish(mut self) -> Option<Fingerprint> {
        self.sample.update(&self.last);
        let rest = (self.bytes > SAMPLED_PIECES * PIECE).then(|| self.rest.digest());
        let fingerprint = Fingerprint { bytes: self.bytes, hash: self.sample.digest(), rest };
        (self.seen == self.bytes).then_some(fingerprint)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The hash in checkpoints of format 1.
    fn sampled(file: &[u8]) -> u64 {
        let bytes = file.len() as u64;
        let (pieces, last) = (bytes.div_ceil(PIECE), bytes.saturating_sub(PIECE));
        let (taken, mut hasher) = (pieces.min(1024), Xxh3::new());
        for k in 0..taken {
            let start = (k * (pieces - 1) / (taken - 1).max(1) * PIECE).min(last);
            hasher.update(&file[start as usize..][..PIECE.min(bytes) as usize]);
        }
        hasher.digest()
    }

    fn of(file: &[u8], step: usize) -> Fingerprint {
        let mut fingerprinter = Fingerprinter::new(file.len() as u64);
        file.chunks(step).for_each(|part| fingerprinter.update(part));
        fingerprinter.finish().unwrap()
    }

    #[test]
    fn every_byte_counts_and_the_first_hash_is_that_of_format_1() {
        const LARGE: usize = (1026 << 18) + 77;
        let mut file = vec![0; LARGE];
        (0..LARGE).step_by(65_521).for_each(|at| file[at] = (at % 251) as u8);
        for length in [0, 1, 1 << 18, (1 << 18) + 1, 3 << 18, 1_000_000, LARGE] {
            let found = of(&file[..length], 100_003);
            assert_eq!(
                (found.hash, found.rest.is_some()),
                (sampled(&file[..length]), length == LARGE)
            );
        }
        let before = of(&file, 1 << 20);
        // These three pieces are between those of the sample.
        for piece in [341, 683, 1025] {
            file[(piece << 18) + 5] ^= 1;
            let after = of(&file, 100_003);
            assert!(after.hash == before.hash && after != before, "{piece}");
            file[(piece << 18) + 5] ^= 1;
        }
        assert_eq!(of(&file, 100_003), before);
    }

    #[test]
    fn a_file_that_changes_its_length_has_none() {
        for length in [9, 11] {
            let mut fingerprinter = Fingerprinter::new(10);
            fingerprinter.update(&vec![1; length]);
            assert_eq!(fingerprinter.finish(), None);
        }
    }
}
