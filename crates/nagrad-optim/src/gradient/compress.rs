//! Lossy pushes. Compressing rounds a gradient in place to one that encodes in few bytes, so an
//! embedded run suffers the very bias that a cluster does.

use std::fmt;
use std::str::FromStr;

use nagrad_core::{Result, invalid};
use serde::{Deserialize, Serialize};

const DEFAULT_SHARE: f64 = 0.1;

/// `topk[:SHARE]`, `8bit`, or both joined by a comma.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Compression {
    /// Keep this share of the values, the largest.
    top: Option<f64>,
    /// Round to 255 levels.
    bytes: bool,
}

impl FromStr for Compression {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let mut compression = Self::default();
        for part in text.split(',') {
            let share = part.strip_prefix("topk:").and_then(|share| share.parse().ok());
            match (part, share) {
                ("8bit", _) => compression.bytes = true,
                ("topk", _) => compression.top = Some(DEFAULT_SHARE),
                (_, Some(share)) if share > 0.0 && share <= 1.0 => compression.top = Some(share),
                _ => return Err("expected `8bit`, `topk`, `topk:SHARE` in (0, 1], or `topk,8bit`"),
            }
        }
        Ok(compression)
    }
}

impl fmt::Display for Compression {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let parts =
            [self.top.map(|share| format!("topk:{share}")), self.bytes.then(|| "8bit".into())];
        f.write_str(&parts.into_iter().flatten().collect::<Vec<_>>().join(","))
    }
}

pub struct Compressor {
    compression: Compression,
    outputs: usize,
    /// Error feedback: what each coordinate has not sent yet, and adds when it is next in a batch.
    /// Empty without feedback.
    residual: Vec<f64>,
    sizes: Vec<f64>,
}

impl Compressor {
    pub fn new(compression: Compression, feedback: bool, slots: usize, outputs: usize) -> Self {
        let residual = vec![0.0; if feedback { slots * outputs } else { 0 }];
        Self { compression, outputs, residual, sizes: Vec::new() }
    }

    pub fn residual(&self) -> &[f64] {
        &self.residual
    }

    /// An empty `residual` stands for zeros.
    pub fn restore(&mut self, residual: Vec<f64>) -> Result<()> {
        match residual.len() {
            0 => self.residual.fill(0.0),
            len if len == self.residual.len() => self.residual = residual,
            _ => return Err(invalid!("the saved compression errors do not fit these rows")),
        }
        Ok(())
    }

    /// Returns the unit of which every value is now a multiple from −127 to 127 (zero if they
    /// were not rounded), and the length of the change that was made to the gradient.
    pub fn compress(&mut self, slots: &[u32], values: &mut [f64]) -> (f64, f64) {
        let outputs = self.outputs;
        let at = |place: usize| slots[place / outputs] as usize * outputs + place % outputs;
        let owed = |residual: &[f64], place| residual.get(at(place)).copied().unwrap_or(0.0);
        self.sizes.clear();
        let wanted = values.iter().enumerate().map(|(place, g)| g + owed(&self.residual, place));
        self.sizes.extend(wanted.map(f64::abs));
        let largest = self.sizes.iter().copied().fold(0.0, f64::max);
        let unit = if self.compression.bytes { largest / 127.0 } else { 0.0 };
        let (cutoff, mut ties) = self.cutoff();
        let mut squares = 0.0;
        for (place, value) in values.iter_mut().enumerate() {
            let wanted = *value + owed(&self.residual, place);
            let tied = wanted.abs() == cutoff && ties > 0;
            ties -= usize::from(tied);
            let kept = if wanted.abs() > cutoff || tied { wanted } else { 0.0 };
            let sent = if unit > 0.0 { (kept / unit).round() * unit } else { kept };
            squares += (sent - *value).powi(2);
            *value = sent;
            if let Some(residual) = self.residual.get_mut(at(place)) {
                *residual = wanted - sent;
            }
        }
        (unit, squares.sqrt())
    }

    /// The smallest size that is sent, and how many of exactly that size are.
    fn cutoff(&mut self) -> (f64, usize) {
        let Some(share) = self.compression.top.filter(|_| !self.sizes.is_empty()) else {
            return (0.0, 0);
        };
        let keep = ((share * self.sizes.len() as f64).ceil() as usize).clamp(1, self.sizes.len());
        let (larger, &mut cutoff, _) =
            self.sizes.select_nth_unstable_by(keep - 1, |a, b| b.total_cmp(a));
        (cutoff, 1 + larger.iter().filter(|&&size| size == cutoff).count())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn top_k_keeps_the_largest_and_owes_the_rest() {
        let mut compressor = Compressor::new("topk:0.5".parse().unwrap(), true, 6, 1);
        let mut values = [1.0, -4.0, 1.0, 0.5];
        assert_eq!(compressor.compress(&[5, 0, 2, 3], &mut values), (0.0, 1.25f64.sqrt()));
        assert_eq!(values, [1.0, -4.0, 0.0, 0.0]);
        let mut values = [0.75, 1.5];
        compressor.compress(&[2, 1], &mut values);
        assert_eq!(values, [1.75, 0.0]);
        assert_eq!(compressor.residual(), [0.0, 1.5, 0.0, 0.5, 0.0, 0.0]);
    }

    #[test]
    fn eight_bits_round_to_the_nearest_level() {
        let mut values = [254.0, -2.9, 0.9];
        let mut compressor = Compressor::new("8bit".parse().unwrap(), false, 3, 1);
        assert_eq!(compressor.compress(&[0, 1, 2], &mut values).0, 2.0);
        assert_eq!(values, [254.0, -2.0, 0.0]);
    }
}
