//! SVRG (Johnson and Zhang, 2013).
//!
//! ```text
//! s = w;   G = ∇f(s);   m times:   w = P(w − η·(g(w) − g(s) + G))          output: the last w
//! ```
//!
//! Option 2 takes a random one of the m iterates as the next snapshot. The steps after that one
//! would be thrown away, so they are not taken.

use nagrad_core::Result;

use super::snapshots::{self, InnerLoop, OuterLoop, Snapshot};
use crate::{Archive, Rule, Setup};

struct Svrg {
    inner: InnerLoop,
    ends_at_random: bool,
}

pub(crate) fn build(setup: &Setup, start: &[f64]) -> Result<Box<dyn Rule>> {
    let ends_at_random = setup.options.choice("option", &[("1", false), ("2", true)])?;
    snapshots::build(setup, start, Svrg { inner: inner_loop(setup)?, ends_at_random })
}

/// η and m, which is by default one pass over the rows.
pub(super) fn inner_loop(setup: &Setup) -> Result<InnerLoop> {
    let batch = setup.rows_per_gradient().max(1);
    let length = setup.options.get("length", "a whole number above 0", |&steps| steps > 0)?;
    Ok(InnerLoop::new(setup.reduced_step(), length.unwrap_or(setup.profile.rows.div_ceil(batch))))
}

impl OuterLoop for Svrg {
    fn inner_loop(&mut self, snapshot: &Snapshot) -> InnerLoop {
        let share = if self.ends_at_random { snapshot.uniform } else { 1.0 };
        InnerLoop { steps: (share * self.inner.steps as f64).ceil() as u64, ..self.inner }
    }

    fn persist(&mut self, archive: &mut Archive) {
        self.inner.persist_as_plan(archive.version(1));
        archive.value("ends_at_random", &mut self.ends_at_random);
    }
}
