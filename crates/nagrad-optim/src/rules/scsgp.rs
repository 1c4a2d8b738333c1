//! SCSG with growing batches and Polyak's step (Liu, 2024). In outer round t:
//!
//! ```text
//! B = min(n, ⌊B₀·t^1.5⌋);   b = min(n, ⌊√t⌋)
//! η = c·f_I(s)/‖∇f_I(s)‖², clipped to [m/t, M/t]
//! ```

use nagrad_core::Result;

use super::scsg::WorkerSampling;
use super::snapshots::{self, InnerLoop, OuterLoop, Snapshot};
use crate::gradient::BatchSize;
use crate::{Archive, Rule, Setup};

struct Scsgp {
    sampling: WorkerSampling,
    first_subset: f64,
    c: f64,
    /// m and M.
    bounds: [f64; 2],
}

pub(crate) fn build(setup: &Setup, start: &[f64]) -> Result<Box<dyn Rule>> {
    let options = &setup.options;
    let from_one =
        |key| options.get(key, "a number from 1 up", |x: &f64| x.is_finite() && *x >= 1.0);
    // Where slopes grow with the error, even the first M/t must be a stable step.
    let grows = setup.problem.loss.has_unbounded_slope();
    let least =
        setup.steady_step_or(if grows { 0.25 } else { 1.0 } / setup.batch_smoothness(1), 1.0);
    let scsgp = Scsgp {
        sampling: WorkerSampling::new(setup)?,
        first_subset: from_one("subset")?.unwrap_or(100.0),
        c: options.positive("c")?.unwrap_or(0.01),
        bounds: [least, least * from_one("ratio")?.unwrap_or(10.0)],
    };
    snapshots::build(setup, start, scsgp)
}

impl Scsgp {
    fn subset_rows(&self, round: u64) -> u64 {
        let t = round as f64;
        ((self.first_subset * t * t.sqrt()) as u64).min(self.sampling.rows)
    }
}

impl OuterLoop for Scsgp {
    fn subset(&self, round: u64) -> BatchSize {
        self.sampling.share(self.subset_rows(round))
    }

    fn inner_loop(&mut self, snapshot: &Snapshot) -> InnerLoop {
        let Snapshot { round, loss, uniform, weights } = *snapshot;
        let squares: f64 = weights.at_snapshot().map(|(_, _, g)| g * g).sum();
        let polyak = self.c * (loss + weights.penalty_at_snapshot()) / squares;
        let [least, most] = self.bounds.map(|bound| bound / round as f64);
        let step = if squares == 0.0 { 0.0 } else { polyak.max(least).min(most) };
        let batch = round.isqrt().min(self.sampling.rows);
        let inner = self.sampling.inner_loop(step, self.subset_rows(round), batch, uniform);
        InnerLoop { batch: Some(self.sampling.share(batch)), ..inner }
    }

    fn persist(&mut self, archive: &mut Archive) {
        self.sampling.persist(archive.version(1).non_negative("c", &mut self.c));
        archive.checked("first_subset", &mut self.first_subset, |&rows| rows >= 1.0);
        archive
            .non_negative("least_step", &mut self.bounds[0])
            .non_negative("most_step", &mut self.bounds[1]);
    }
}
