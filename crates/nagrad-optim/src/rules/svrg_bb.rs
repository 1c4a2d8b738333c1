//! SVRG with the Barzilai-Borwein step (Tan, Ma, Dai and Qian, 2016).
//!
//! ```text
//! η = ‖Δs‖²/(m·Δs·ΔG), from the last two snapshots; kept if the denominator is not positive
//! ```
//!
//! The quotient measures the mean curvature, and where that is low it gives steps that single
//! batches cannot bear. `max-step` caps it; `inf` gives the bare rule.

use nagrad_core::Result;
use serde::{Deserialize, Serialize};

use super::snapshots::{self, InnerLoop, Plan, Snapshot};
use super::svrg;
use crate::{Rule, Setup};

#[derive(Serialize, Deserialize)]
struct SvrgBb {
    inner: InnerLoop,
    longest: f64,
    /// s and G of each coordinate, in the last round.
    last: Vec<[f64; 2]>,
}

pub(crate) fn build(setup: &Setup, start: &[f64]) -> Result<Box<dyn Rule>> {
    let longest = setup.options.get("max-step", "a number above 0", |&step| step > 0.0)?;
    let longest = longest.unwrap_or(setup.batch_smoothness(setup.rows_per_gradient()).recip());
    let last = vec![[0.0; 2]; setup.coordinates()];
    snapshots::build(setup, start, SvrgBb { inner: svrg::inner_loop(setup)?, longest, last })
}

impl Plan for SvrgBb {
    fn inner_loop(&mut self, snapshot: &Snapshot) -> InnerLoop {
        let mut now = vec![[0.0; 2]; self.last.len()];
        snapshot.weights.at_snapshot().for_each(|(at, s, g)| now[at as usize] = [s, g]);
        let (mut squares, mut curvature) = (0.0, 0.0);
        for ([s, g], [old_s, old_g]) in now.iter().zip(&self.last) {
            squares += (s - old_s).powi(2);
            curvature += (s - old_s) * (g - old_g);
        }
        if snapshot.round > 1 && curvature > 0.0 {
            self.inner.step = self.longest.min(squares / (self.inner.steps as f64 * curvature));
        }
        self.last = now;
        self.inner
    }
}
