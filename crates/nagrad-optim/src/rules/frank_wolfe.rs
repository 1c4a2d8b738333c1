//! Frank-Wolfe on the L1 ball, with the averaged gradients of Mokhtari, Hassani and Karbasi.
//!
//! ```text
//! d = (1−ρ)·d + ρ·g;   j = argmax |d|;   w = (1−γ)·w − γ·R·sign(dⱼ)·eⱼ          output: the last w
//! ρ = 4/(t+7)^(2/3) and γ = 2/(t+7); without averaging, or with full batches, 1 and 2/(t+1)
//! ```
//!
//! Where an L1 penalty outweighs |dⱼ|, the best point of the ball is 0, not a vertex. The
//! intercepts have no ball, and take AdaGrad steps.

use nagrad_core::{Penalty, Result};

use crate::live::LiveSet;
use crate::{Archive, Gradient, Mass, Rule, Setup};

struct FrankWolfe {
    averages: bool,
    penalty: Penalty,
    steps: u64,
    /// w and d. The intercepts' numbers are not used.
    live: LiveSet<2>,
    intercept_step: f64,
    /// Each with its Σ g².
    intercepts: Vec<[f64; 2]>,
}

pub(crate) fn build(setup: &Setup, start: &[f64]) -> Result<Box<dyn Rule>> {
    let averages = setup.options.choice("average", &[("true", true), ("false", false)])?;
    // Without rows, only the user knows whether the gradients are noisy.
    let is_noisy = match setup.profile.rows {
        0 => setup.options.0.contains_key("average"),
        rows => setup.rows_per_gradient() < rows,
    };
    let intercept = |coordinate| [start.get(coordinate).copied().unwrap_or(0.0), 0.0];
    Ok(Box::new(FrankWolfe {
        averages: averages && is_noisy,
        penalty: setup.problem.penalty,
        steps: 0,
        live: LiveSet::new(setup, start, |weight| [weight, 0.0]),
        intercept_step: setup.step_or(setup.score_size()),
        intercepts: (setup.constrained..setup.coordinates()).map(intercept).collect(),
    }))
}

impl FrankWolfe {
    fn intercept(&self, coordinate: u32) -> Option<usize> {
        coordinate.checked_sub(self.live.constrained()).map(|index| index as usize)
    }

    fn weight(&self, coordinate: u32) -> f64 {
        self.intercept(coordinate).map_or(self.live.get(coordinate), |at| self.intercepts[at])[0]
    }
}

impl Rule for FrankWolfe {
    fn steps(&self) -> u64 {
        self.steps
    }

    fn query(&self, coordinates: &[u32], point: &mut [f64]) {
        point.iter_mut().zip(coordinates).for_each(|(w, &at)| *w = self.weight(at));
    }

    fn apply(&mut self, gradient: &Gradient) -> Option<f64> {
        self.steps += 1;
        let (t, Penalty { l1, l2, radius }) = (self.steps as f64, self.penalty);
        let (rho, gamma) = match self.averages {
            true => (4.0 / (t + 7.0).powf(2.0 / 3.0), 2.0 / (t + 7.0)),
            false => (1.0, 2.0 / (t + 1.0)),
        };
        self.live.step(gradient, l2, move |[w, d], g, l2| {
            [(1.0 - gamma) * w, (1.0 - rho) * d + rho * (g + l2 * w)]
        });
        let free = self.live.free();
        let [w, d] = self.live.columns_mut().map(|column| &mut column[free..]);
        let (mut steepest, mut slope) = (None, l1);
        for (place, d) in d.iter().enumerate() {
            if d.abs() > slope {
                (steepest, slope) = (Some(place), d.abs());
            }
        }
        if let (Some(place), Some(radius)) = (steepest, radius) {
            w[place] -= gamma * radius.copysign(d[place]);
        }
        if !self.averages {
            self.live.prune_by(1);
        }
        for (coordinate, g) in gradient.nonzeros() {
            if let Some(index) = self.intercept(coordinate) {
                let [intercept, squares] = &mut self.intercepts[index];
                *squares += g * g;
                *intercept -= self.intercept_step * g / (squares.sqrt() + 1e-8);
            }
        }
        None
    }

    /// It never leaves the ball, so it asks for no projection.
    fn mass(&mut self, _: f64) -> Mass {
        Mass::default()
    }

    fn settle(&mut self, _: f64) {}

    fn output(&self, weights: &mut [f64]) {
        self.live.coordinates().iter().for_each(|&at| weights[at as usize] = self.weight(at));
    }

    fn persist(&mut self, archive: &mut Archive) {
        archive
            .version(1)
            .non_negative("step", &mut self.intercept_step)
            .count("steps", &mut self.steps);
        archive.value("averages", &mut self.averages);
        archive.column("intercepts", &mut self.intercepts, |[intercept, _]| intercept);
        archive.column("intercept_squares", &mut self.intercepts, |[_, squares]| squares);
        self.live.persist(archive, ["w", "d"]);
    }
}
