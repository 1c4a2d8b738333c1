//! Lossy pushes. Compressing rounds a gradient in place to one that encodes in few bytes, so an
//! embedded run suffers the very bias that a cluster does.

use std::fmt;
use std::str::FromStr;

use nagrad_core::{Result, invalid};
use serde::{Deserialize, Serialize};

use super::fading;

const DEFAULT_SHARE: f64 = 0.1;
/// The inflation at which the residual is scaled back, long before it could overflow.
const MOST_INFLATION: f64 = 1e100;

/// `topk[:SHARE]`, `8bit`, or both joined by a comma.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Compression {
    /// Keep this share of the values, the largest.
    top: Option<f64>,
    /// Round to 255 levels.
    bytes: bool,
}

impl Compression {
    /// Whether some values are not sent at all.
    pub fn is_sparse(self) -> bool {
        self.top.is_some_and(|share| share < 1.0)
    }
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
    /// The residual is stored this many times too large, so that all of it can fade in one stroke.
    inflation: f64,
    sizes: Vec<f64>,
}

impl Compressor {
    pub fn new(compression: Compression, feedback: bool, slots: usize, outputs: usize) -> Self {
        let residual = vec![0.0; if feedback { slots * outputs } else { 0 }];
        Self { compression, outputs, residual, inflation: 1.0, sizes: Vec::new() }
    }

    /// The residual as it is stored, and its inflation.
    pub fn residual(&self) -> (&[f64], f64) {
        (&self.residual, self.inflation)
    }

    /// An empty `residual` stands for zeros.
    pub fn restore(&mut self, residual: Vec<f64>, inflation: f64) -> Result<()> {
        let fits = [0, self.residual.len()].contains(&residual.len());
        if !fits || !(1.0..=MOST_INFLATION).contains(&inflation) {
            return Err(invalid!("the saved compression errors do not fit these rows"));
        }
        self.residual.fill(0.0);
        self.residual[..residual.len()].copy_from_slice(&residual);
        self.inflation = inflation;
        Ok(())
    }

    /// Returns the unit of which every value is now a multiple from −127 to 127 (zero if they
    /// were not rounded), and the length of the change that was made to the gradient.
    ///
    /// Feedback [fades](super::Fading) if `fading` gives the slots' scales and the query point.
    pub fn compress(
        &mut self,
        slots: &[u32],
        values: &mut [f64],
        fading: Option<(&[f32], &[f64])>,
    ) -> (f64, f64) {
        if fading.is_some() {
            self.fade();
        }
        let (outputs, inflation) = (self.outputs, self.inflation);
        let slot = |place: usize| slots[place / outputs] as usize;
        let at = |place: usize| slot(place) * outputs + place % outputs;
        let owed =
            |residual: &[f64], place| residual.get(at(place)).map_or(0.0, |it| it / inflation);
        let scale = |place: usize| fading.map_or(1.0, |(scales, _)| f64::from(scales[slot(place)]));
        let weight =
            |place: usize| fading.map_or(0.0, |(_, point)| point[place].abs() * scale(place));
        let (mut largest, mut mean_weight) = (0.0, 0.0);
        self.sizes.clear();
        for (place, g) in values.iter().enumerate() {
            let size = (g + owed(&self.residual, place)).abs();
            (largest, mean_weight) = (size.max(largest), mean_weight + weight(place));
            self.sizes.push(size / scale(place));
        }
        mean_weight /= values.len() as f64;
        let unit = if self.compression.bytes { largest / 127.0 } else { 0.0 };
        let (cutoff, mut ties) = self.cutoff();
        let mut squares = 0.0;
        for (place, value) in values.iter_mut().enumerate() {
            let wanted = *value + owed(&self.residual, place);
            let size = wanted.abs() / scale(place);
            let tied = size == cutoff && ties > 0;
            ties -= usize::from(tied);
            let is_kept = size > cutoff || tied;
            let kept = if is_kept { wanted } else { 0.0 };
            let sent = if unit > 0.0 { (kept / unit).round() * unit } else { kept };
            squares += (sent - *value).powi(2);
            *value = sent;
            if let Some(residual) = self.residual.get_mut(at(place)) {
                let share = if is_kept { 1.0 } else { fading::owed(weight(place), mean_weight) };
                *residual = share * (wanted - sent) * inflation;
            }
        }
        (unit, squares.sqrt())
    }

    fn fade(&mut self) {
        self.inflation /= fading::lasting(self.compression.top.unwrap_or(0.0));
        if self.inflation > MOST_INFLATION {
            self.residual.iter_mut().for_each(|residual| *residual /= self.inflation);
            self.inflation = 1.0;
        }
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
        assert_eq!(compressor.compress(&[5, 0, 2, 3], &mut values, None), (0.0, 1.25f64.sqrt()));
        assert_eq!(values, [1.0, -4.0, 0.0, 0.0]);
        let mut values = [0.75, 1.5];
        compressor.compress(&[2, 1], &mut values, None);
        assert_eq!(values, [1.75, 0.0]);
        assert_eq!(compressor.residual().0, [0.0, 1.5, 0.0, 0.5, 0.0, 0.0]);
    }

    #[test]
    fn fading_feedback_ranks_by_scale_and_owes_least_to_a_zero_weight() {
        let mut compressor = Compressor::new("topk:0.25".parse().unwrap(), true, 4, 1);
        let fading = Some((&[1000.0, 1.0, 1.0, 1.0][..], &[0.001, 1.0, 1.0, 0.0][..]));
        let mut values = [500.0, 2.0, 1.0, 1.0];
        compressor.compress(&[0, 1, 2, 3], &mut values, fading);
        assert_eq!(values, [0.0, 2.0, 0.0, 0.0]);
        let (residual, inflation) = compressor.residual();
        assert!(residual[2] / inflation > 0.95 && residual[3] / inflation < 0.6, "{residual:?}");
        // Enough pushes to scale the residual back, after which nothing is left of it.
        (0..20_000).for_each(|_| _ = compressor.compress(&[1], &mut [1.0], fading));
        let mut values = [0.0];
        compressor.compress(&[2], &mut values, fading);
        assert!(values[0].abs() < 1e-100, "{values:?}");
    }

    #[test]
    fn eight_bits_round_to_the_nearest_level() {
        let mut values = [254.0, -2.9, 0.9];
        let mut compressor = Compressor::new("8bit".parse().unwrap(), false, 3, 1);
        assert_eq!(compressor.compress(&[0, 1, 2], &mut values, None).0, 2.0);
        assert_eq!(values, [254.0, -2.0, 0.0]);
    }
}
