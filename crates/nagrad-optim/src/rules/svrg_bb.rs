//! SVRG with the Barzilai-Borwein step (Tan, Ma, Dai and Qian, 2016).
//!
//! ```text
//! η = ‖Δs‖²/(m·Δs·ΔG), from the last two snapshots; kept if the denominator is not positive
//! ```
//!
//! The quotient measures the mean curvature, and where that is low it gives steps that single
//! batches cannot bear. `max-step` caps it; `inf` gives the bare rule.

use nagrad_core::Result;

use super::snapshots::{self, InnerLoop, OuterLoop, Snapshot};
use super::svrg;
use crate::{Archive, Rule, Setup};

struct SvrgBb {
    inner: InnerLoop,
    longest: Option<f64>,
    /// s and G of each coordinate, in the last round.
    last: Vec<[f64; 2]>,
}

pub(crate) fn build(setup: &Setup, start: &[f64]) -> Result<Box<dyn Rule>> {
    let longest = setup.options.get("max-step", "a number above 0", |&step| step > 0.0)?;
    let longest = longest.unwrap_or(setup.batch_smoothness(setup.rows_per_gradient()).recip());
    let longest = Some(longest).filter(|cap| cap.is_finite());
    let last = vec![[0.0; 2]; setup.coordinates()];
    snapshots::build(setup, start, SvrgBb { inner: svrg::inner_loop(setup)?, longest, last })
}

impl OuterLoop for SvrgBb {
    fn inner_loop(&mut self, snapshot: &Snapshot) -> InnerLoop {
        let mut now = vec![[0.0; 2]; self.last.len()];
        snapshot.weights.at_snapshot().for_each(|(at, s, g)| now[at as usize] = [s, g]);
        let (mut squares, mut curvature) = (0.0, 0.0);
        for ([s, g], [old_s, old_g]) in now.iter().zip(&self.last) {
            squares += (s - old_s).powi(2);
            curvature += (s - old_s) * (g - old_g);
        }
        if snapshot.round > 1 && curvature > 0.0 {
            let quotient = squares / (self.inner.steps as f64 * curvature);
            self.inner.step = self.longest.unwrap_or(f64::INFINITY).min(quotient);
        }
        self.last = now;
        self.inner
    }

    fn persist(&mut self, archive: &mut Archive) {
        self.inner.persist_as_plan(archive.version(1));
        archive.checked("max_step", &mut self.longest, |cap| cap.is_none_or(|cap| cap > 0.0));
        archive.column("last_snapshot", &mut self.last, |[s, _]| s);
        archive.column("last_gradient", &mut self.last, |[_, g]| g);
    }
}
