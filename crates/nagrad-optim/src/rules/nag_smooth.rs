//! Nesterov's method for smooth functions, with θ₁ = 1 and θ' = (√(θ⁴ + 4θ²) − θ²)/2.
//!
//! ```text
//! form 1:   y = w + θₜ·(1/θₜ₋₁ − 1)·(w − w_previous);   w = P(y − g(y)/L)
//!           the factor is (√L − √μ)/(√L + √μ) when μ is given
//! form 2:   g taken at (1−θ)·w + θ·z;   z = P(z − g/(L·θ));   w = (1−θ)·w + θ·z
//! output: the last w, with error O(1/t²)
//! ```

use nagrad_core::{Penalty, Result, invalid};

use crate::live::LiveSet;
use crate::shrink::soft;
use crate::{Archive, Gradient, Mass, Phase, Rule, Setup};

struct NagSmooth {
    /// 1/L.
    step: f64,
    second_form: bool,
    /// The factor that μ fixes.
    momentum: Option<f64>,
    /// θₜ₋₁ and θₜ.
    thetas: [f64; 2],
    penalty: Penalty,
    steps: u64,
    /// In form 1, w and the w before it; in form 2, z and w.
    live: LiveSet<2>,
}

pub(crate) fn build(setup: &Setup, start: &[f64]) -> Result<Box<dyn Rule>> {
    let step = setup.step.unwrap_or(setup.full_smoothness().recip());
    let second_form = setup.options.choice("form", &[("1", false), ("2", true)])?;
    let root = setup.options.positive("mu")?.map(|mu| (mu * step).sqrt().min(1.0));
    if second_form && root.is_some() {
        return Err(invalid!("only form=1 of nag-smooth uses `mu`").about("set"));
    }
    Ok(Box::new(NagSmooth {
        step,
        second_form,
        momentum: root.map(|root| (1.0 - root) / (1.0 + root)),
        thetas: [1.0; 2],
        penalty: setup.problem.penalty,
        steps: 0,
        live: LiveSet::new(setup, start, |weight| [weight; 2]),
    }))
}

impl NagSmooth {
    /// The point at which g is taken, from a coordinate's numbers.
    fn probe(&self) -> impl Fn([f64; 2]) -> f64 + Copy + use<> {
        let [before, theta] = self.thetas;
        let momentum = self.momentum.unwrap_or(theta * (1.0 / before - 1.0));
        let beyond = if self.second_form { theta - 1.0 } else { momentum };
        move |[first, second]| first + beyond * (first - second)
    }
}

impl Rule for NagSmooth {
    fn phase(&self) -> Phase {
        Phase::FULL
    }

    fn steps(&self) -> u64 {
        self.steps
    }

    fn query(&self, coordinates: &[u32], point: &mut [f64]) {
        self.live.gather(coordinates, point, self.probe());
    }

    fn apply(&mut self, gradient: &Gradient) -> Option<f64> {
        let (probe, second_form) = (self.probe(), self.second_form);
        let size = if second_form { self.step / self.thetas[1] } else { self.step };
        self.live.step(gradient, self.penalty.l2, move |numbers @ [first, second], g, l2| {
            let y = probe(numbers);
            let fall = size * (g + l2 * y);
            if second_form { [first - fall, second] } else { [y - fall, first] }
        });
        Some(size * self.penalty.l1)
    }

    fn mass(&mut self, threshold: f64) -> Mass {
        self.live.mass(threshold)
    }

    fn settle(&mut self, threshold: f64) {
        let theta = self.thetas[1];
        let share = if self.second_form { theta } else { 0.0 };
        self.live.sweep(threshold, move |[first, second], threshold| {
            let first = soft(first, threshold);
            [first, second + share * (first - second)]
        });
        self.thetas = [theta, theta * ((theta * theta + 4.0).sqrt() - theta) / 2.0];
        self.steps += 1;
    }

    fn output(&self, weights: &mut [f64]) {
        self.live.scatter(weights, |numbers| numbers[usize::from(self.second_form)]);
    }

    fn persist(&mut self, archive: &mut Archive) {
        archive.version(1).non_negative("step", &mut self.step).count("steps", &mut self.steps);
        archive.value("second_form", &mut self.second_form).value("momentum", &mut self.momentum);
        archive
            .non_negative("theta_previous", &mut self.thetas[0])
            .non_negative("theta", &mut self.thetas[1]);
        self.live.persist(archive, if self.second_form { ["z", "w"] } else { ["w", "w_previous"] });
    }
}
