//! What every generator shares: its rows, their text, and its random numbers.

use std::fs::File;
use std::io::{self, Write};
use std::path::Path;

use rand::SeedableRng;
use rand_pcg::Pcg64Mcg;

/// The training or the test rows. They share their true weights, and are otherwise independent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Split {
    Train,
    Test,
}

/// A label, and values by ascending feature id. Ids start at 1.
#[derive(Clone, Debug, PartialEq)]
pub struct Example {
    pub label: f64,
    pub features: Vec<(u64, f64)>,
}

/// An endless source of rows. A shorter file is a prefix of a longer one.
///
/// ```
/// use nagrad_lab::{Corpus, Gaussian, Generator, Split};
///
/// assert_eq!(Gaussian::classes(20, 3).text(Split::Train, 100).lines().count(), 100);
/// Corpus::new(50_000).write(Split::Test, 100, std::io::sink()).unwrap();
/// ```
pub trait Generator {
    fn examples(&self, split: Split) -> impl Iterator<Item = Example>;

    /// Writes `rows` lines of LIBSVM text, with four decimals for each value. Does its own buffering.
    fn write(&self, split: Split, rows: usize, mut out: impl Write) -> io::Result<()> {
        let mut text = Vec::new();
        for example in self.examples(split).take(rows) {
            example.append_to(&mut text);
            if text.len() >= 1 << 16 {
                out.write_all(&text)?;
                text.clear();
            }
        }
        out.write_all(&text)?;
        out.flush()
    }

    fn save(&self, split: Split, rows: usize, path: impl AsRef<Path>) -> io::Result<()> {
        self.write(split, rows, File::create(path)?)
    }

    fn text(&self, split: Split, rows: usize) -> String {
        let mut text = Vec::new();
        self.write(split, rows, &mut text).expect("memory accepts every write");
        String::from_utf8(text).expect("numbers are ASCII")
    }
}

impl Example {
    fn append_to(&self, text: &mut Vec<u8>) {
        if self.label.fract() == 0.0 {
            text.extend(self.label.to_string().bytes());
        } else {
            append_decimal(text, self.label);
        }
        for &(id, value) in &self.features {
            text.push(b' ');
            text.extend_from_slice(itoa::Buffer::new().format(id).as_bytes());
            text.push(b':');
            append_decimal(text, value);
        }
        text.push(b'\n');
    }
}

/// As `{:.4}` but through integers, since float formatting would take most of the time.
fn append_decimal(text: &mut Vec<u8>, value: f64) {
    let units = (value.abs() * 1e4 + 0.5) as u64;
    if value < 0.0 && units > 0 {
        text.push(b'-');
    }
    text.extend_from_slice(itoa::Buffer::new().format(units / 10_000).as_bytes());
    text.push(b'.');
    text.extend([1000, 100, 10, 1].map(|place| b'0' + (units / place % 10) as u8));
}

/// The random numbers of one split, or of the true weights.
pub(super) fn stream(seed: u64, split: Option<Split>) -> Pcg64Mcg {
    let index = split.map_or(0, |split| 1 + split as u64);
    Pcg64Mcg::seed_from_u64(seed.wrapping_mul(3).wrapping_add(index))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Corpus;

    #[test]
    fn a_line_is_libsvm_text() {
        let mut text = Vec::new();
        let features = vec![(1, 0.99996), (7, -12.03004), (1 << 40, -0.00001)];
        Example { label: -1.0, features }.append_to(&mut text);
        Example { label: 2.5, features: vec![] }.append_to(&mut text);
        assert_eq!(text, b"-1 1:1.0000 7:-12.0300 1099511627776:0.0000\n2.5000\n");
    }

    #[test]
    fn the_seed_and_the_part_decide_the_rows() {
        let text = |seed, split| Corpus { seed, ..Corpus::new(500) }.text(split, 5);
        assert_eq!(text(1, Split::Train), text(1, Split::Train));
        assert_ne!(text(1, Split::Train), text(2, Split::Train));
        assert_ne!(text(1, Split::Train), text(1, Split::Test));
    }
}
