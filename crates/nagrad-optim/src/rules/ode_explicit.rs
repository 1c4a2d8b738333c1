//! Explicit Euler steps along Ẍ + α·Ẋ + β·∇²f·Ẋ + ∇f = 0 (Xie, 2024), from v = ∇f(x).
//!
//! ```text
//! x' = x + h·v;   v' = v − α·h·v − β·(∇f(x') − ∇f(x)) − h·∇f(x)          output: the last x
//! ```

use nagrad_core::Result;

use crate::live::LiveSet;
use crate::{Archive, Gradient, Mass, Phase, Rule, Setup};

/// The equation's constants, and the time step h = √η.
#[derive(Clone, Copy)]
pub(crate) struct Ode {
    pub(crate) h: f64,
    pub(crate) alpha: f64,
    pub(crate) beta: f64,
}

impl Ode {
    /// With h = 1/√L, the explicit scheme is stable on every quadratic for h ≤ β ≤ 1.5·h and
    /// α·h < 1. The paper's bounds on h are far smaller. α is the largest that its theorem allows
    /// if μ is given, and otherwise takes a twentieth of the velocity each step.
    pub(crate) fn new(setup: &Setup) -> Result<Self> {
        let (options, h) =
            (&setup.options, setup.step.unwrap_or(setup.full_smoothness().recip()).sqrt());
        let alpha = options.positive("mu")?.map_or(0.05 / h, |mu| (2.0 * mu / 3.0).sqrt());
        let alpha = options.positive("alpha")?.unwrap_or(alpha);
        Ok(Self { h, alpha, beta: options.non_negative("beta")?.unwrap_or(1.5 * h) })
    }

    pub(crate) fn persist(&mut self, archive: &mut Archive) {
        archive
            .non_negative("h", &mut self.h)
            .non_negative("alpha", &mut self.alpha)
            .non_negative("beta", &mut self.beta);
    }
}

struct OdeExplicit {
    ode: Ode,
    l2: f64,
    /// One more than the steps, since the first round only finds ∇f at the start.
    rounds: u64,
    /// x, v and ∇f(x).
    live: LiveSet<3>,
}

pub(crate) fn build(setup: &Setup, start: &[f64]) -> Result<Box<dyn Rule>> {
    let live = LiveSet::new(setup, start, |weight| [weight, 0.0, 0.0]);
    Ok(Box::new(OdeExplicit {
        ode: Ode::new(setup)?,
        l2: setup.problem.penalty.l2,
        rounds: 0,
        live,
    }))
}

impl Rule for OdeExplicit {
    fn phase(&self) -> Phase {
        Phase::FULL
    }

    fn steps(&self) -> u64 {
        self.rounds.saturating_sub(1)
    }

    fn query(&self, coordinates: &[u32], point: &mut [f64]) {
        self.live.gather(coordinates, point, |[x, v, _]| x + self.ode.h * v);
    }

    fn apply(&mut self, gradient: &Gradient) -> Option<f64> {
        let (Ode { h, alpha, beta }, started) = (self.ode, self.rounds > 0);
        self.live.step(gradient, self.l2, move |[x, v, old], g, l2| {
            let x = x + h * v;
            let g = g + l2 * x;
            [x, if started { v - alpha * h * v - beta * (g - old) - h * old } else { g }, g]
        });
        self.rounds += 1;
        None
    }

    /// It takes neither a ball nor an L1 penalty, so it asks for no projection.
    fn mass(&mut self, _: f64) -> Mass {
        Mass::default()
    }

    fn settle(&mut self, _: f64) {}

    fn output(&self, weights: &mut [f64]) {
        self.live.scatter(weights, |[x, ..]| x);
    }

    fn persist(&mut self, archive: &mut Archive) {
        self.ode.persist(archive.version(1).count("rounds", &mut self.rounds));
        self.live.persist(archive, ["x", "v", "gradient"]);
    }
}
