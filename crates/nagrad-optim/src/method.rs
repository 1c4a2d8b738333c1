//! What is known of a method: how to build it, what it needs, and its defaults.

use nagrad_core::{DataStats, Problem, Result, invalid};

use crate::gradient::BatchSize;
use crate::setup::AVERAGING_ROWS;
use crate::{MethodOptions, Projection, Rule, Setup, Solver, ThresholdSearch};

/// Builds a method's state from the starting weights, which are empty for a start at zero.
type Builder<T> = fn(&Setup, &[f64]) -> Result<Box<T>>;

#[derive(Clone, Copy)]
pub enum Build {
    /// An update rule, whose state is on the shards.
    Rule(Builder<dyn Rule>),
    /// A full-gradient solver, whose state is on the first server.
    Solver(Builder<dyn Solver>),
    /// The default method, which has a crate of its own.
    Auto,
}

/// What a method asks of the problem.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Needs {
    Nothing,
    Ball,
    SmoothLoss,
    /// A smooth loss, and neither a ball nor an L1 penalty.
    SmoothObjective,
}

/// How a method samples, which decides its default batch and budget.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Gradients {
    Noisy,
    /// Noisy, and divided by their past sizes, so that a step costs only its batch.
    Adaptive,
    /// Their noise vanishes at the optimum, so many small steps beat fewer large ones.
    Reduced,
    Exact,
}

pub struct Method {
    pub name: &'static str,
    pub summary: &'static str,
    pub build: Build,
    /// Whether its state can be split over several servers.
    pub shards: bool,
    /// Whether [`Setup::smoothness`] must be estimated first.
    pub needs_smoothness: bool,
    /// Whether its own step size needs [`Setup::feature_sizes`].
    pub scales_features: bool,
    /// Its keys for `--set`, each with its values; the default comes first.
    pub settings: &'static [(&'static str, &'static str)],
    /// The weights that it saves.
    pub output: &'static str,
    /// What a step's time grows with.
    pub cost: &'static str,
    pub(crate) needs: Needs,
    /// Whether a step reads [`Gradient::loss`](crate::Gradient::loss).
    pub(crate) reads_loss: bool,
    pub(crate) gradients: Gradients,
    pub(crate) search: ThresholdSearch,
    /// The default of `--projection-tol`, given the radius.
    pub(crate) tolerance: fn(f64) -> f64,
}

impl Method {
    /// Whether every gradient is over all rows, whatever batch size and staleness are asked for.
    pub fn is_full_gradient(&self) -> bool {
        self.gradients == Gradients::Exact
    }

    /// What it needs of the rows besides their gradients, if anything.
    pub fn need_of_rows(&self) -> Option<&'static str> {
        match self.build {
            Build::Auto | Build::Solver(_) => Some("sums over all rows"),
            _ if self.gradients == Gradients::Reduced => Some("to come back to the same rows"),
            _ => self.reads_loss.then_some("the loss of each batch"),
        }
    }

    /// What it asks of the problem and the cluster, in words.
    pub fn needs(&self) -> Vec<&'static str> {
        let problem: &[_] = match self.needs {
            Needs::Nothing => &[],
            Needs::Ball => &["ball"],
            Needs::SmoothLoss => &["smooth loss"],
            Needs::SmoothObjective => &["smooth loss", "no ball or L1"],
        };
        problem.iter().copied().chain((!self.shards).then_some("one server")).collect()
    }

    /// Refuses a job that the method does not fit. `problem.outputs` may not be known yet.
    pub fn check(&self, problem: &Problem, options: &MethodOptions, servers: u32) -> Result<()> {
        let (name, loss, penalty) = (self.name, problem.loss, problem.penalty);
        let keys: Vec<_> = self.settings.iter().map(|&(key, _)| key).collect();
        if let Some(key) = options.0.keys().find(|key| !keys.contains(&key.as_str())) {
            let known = if keys.is_empty() { "none".into() } else { keys.join(", ") };
            return Err(invalid!("{name} has no setting `{key}`; it has {known}").about("set"));
        }
        match self.needs {
            Needs::Ball if penalty.radius.is_none() => {
                Err(invalid!("{name} works within a ball: give --radius, or use --method adanag"))
            }
            Needs::SmoothLoss | Needs::SmoothObjective
                if loss.smoothness(1).is_none() && !loss.has_kink() =>
            {
                Err(invalid!(
                    "{name} needs a loss of bounded curvature, which {} is not: use --method auto or adanag",
                    loss.name()
                ))
            }
            Needs::SmoothLoss | Needs::SmoothObjective if loss.has_kink() => {
                let smooth = if loss.classifies() { "squared-hinge" } else { "huber" };
                Err(invalid!(
                    "{name} needs a smooth loss, and {} has a kink: \
                     use --loss {smooth}, or --method adanag",
                    loss.name()
                ))
            }
            Needs::SmoothObjective if penalty.l1 > 0.0 || penalty.radius.is_some() => {
                Err(invalid!(
                    "{name} has no projection, so it cannot take --l1 or --radius: \
                 use --l2, or --method nag-smooth"
                ))
            }
            _ if servers > 1 && !self.shards => Err(invalid!(
                "each step of {name} depends on all weights at once, so they cannot be sharded: \
                 use --servers 1, or a method that works coordinate by coordinate, such as {}",
                if self.needs == Needs::Nothing || self.needs == Needs::Ball {
                    "adanag"
                } else {
                    "saga"
                }
            )),
            _ => Ok(()),
        }
    }

    /// The rows in one worker's gradient: the user's choice, or the method's.
    pub fn batch(
        &self,
        given: Option<BatchSize>,
        problem: &Problem,
        profile: &DataStats,
        workers: u32,
    ) -> BatchSize {
        // A large batch pays for a round trip, and keeps the noise of rare features from filling
        // the ball; but a pass should still take many steps.
        let own = profile.rows / u64::from(workers.max(1));
        let rows = match self.gradients {
            Gradients::Adaptive if !problem.penalty.sparsifies() => {
                // Few rows need more steps to be learned in one pass, and those are cheap.
                let steps =
                    (50_000_000 / profile.rows.max(1)).min(1024) / u64::from(workers.max(1));
                (own / steps.max(256)).clamp(1, 4096)
            }
            Gradients::Noisy | Gradients::Adaptive => {
                (own / if self.scales_features { 256 } else { 64 }).clamp(1, 4096)
            }
            Gradients::Reduced => (own / 4096).clamp((own / 2048).clamp(1, AVERAGING_ROWS), 256),
            Gradients::Exact => return BatchSize::Full,
        };
        given.unwrap_or(BatchSize::Rows(rows))
    }

    /// The passes over the rows when the user sets no budget.
    pub fn epochs(&self) -> f64 {
        match self.gradients {
            Gradients::Noisy | Gradients::Adaptive => 20.0,
            Gradients::Reduced => 100.0,
            Gradients::Exact => 1000.0,
        }
    }

    pub fn projection(&self, radius: Option<f64>, tolerance: Option<f64>) -> Projection {
        let tolerance = tolerance.or(radius.map(self.tolerance)).unwrap_or(0.0);
        Projection::new(radius, self.search, tolerance)
    }
}
