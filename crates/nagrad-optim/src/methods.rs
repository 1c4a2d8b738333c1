//! The table of methods, which drives the flags, the checks and the docs.

use nagrad_core::{Problem, Profile, Result, invalid};

use crate::gradient::BatchSize;
use crate::rules::{adanag, nag};
use crate::{Options, Projection, Rule, Search, Setup, Solver};

/// Builds a method's state from the starting weights, which are empty for a start at zero.
type Builder<T> = fn(&Setup, &[f64]) -> Result<Box<T>>;

#[derive(Clone, Copy)]
pub enum Build {
    /// State on the shards.
    Rule(Builder<dyn Rule>),
    /// State on the first server.
    Solver(Builder<dyn Solver>),
    /// The default method, which has a crate of its own.
    Auto,
}

pub struct Method {
    pub name: &'static str,
    pub summary: &'static str,
    pub build: Build,
    /// Whether its state can be split over several servers.
    pub shards: bool,
    /// Whether [`Setup::smoothness`] must be estimated first.
    pub needs_smoothness: bool,
    /// Its keys for `--set`.
    options: &'static [&'static str],
    search: Search,
    /// The default of `--projection-tol`, given the radius.
    tolerance: fn(f64) -> f64,
}

const AUTO: Method = Method {
    name: "auto",
    summary: "a sparse optimum, with a proof of its accuracy",
    build: Build::Auto,
    shards: true,
    needs_smoothness: false,
    options: &[],
    search: Search::Newton,
    tolerance: |_| 0.0,
};

pub const METHODS: &[Method] = &[
    AUTO,
    Method {
        name: "adanag",
        summary: "Nesterov's acceleration with a step for each coordinate",
        build: Build::Rule(adanag::build),
        tolerance: |radius| 1e-3 * radius,
        ..AUTO
    },
    Method {
        name: "nag",
        summary: "Nesterov's acceleration for losses with kinks",
        build: Build::Rule(nag::build),
        search: Search::Bisection,
        tolerance: |_| 1e-8,
        ..AUTO
    },
    Method {
        name: "i-nag",
        summary: "nag with a rough projection",
        build: Build::Rule(nag::build),
        search: Search::Bisection,
        tolerance: |_| 0.1,
        ..AUTO
    },
];

impl Method {
    pub fn named(name: &str) -> Result<&'static Self> {
        METHODS.iter().find(|method| method.name == name).ok_or_else(|| {
            let names: Vec<_> = METHODS.iter().map(|method| method.name).collect();
            invalid!("unknown method `{name}`; the methods are {}", names.join(", "))
        })
    }

    /// Refuses a job that the method does not fit. `problem.outputs` may not be known yet.
    pub fn check(&self, _problem: &Problem, options: &Options, servers: u32) -> Result<()> {
        let name = self.name;
        if let Some(key) = options.0.keys().find(|key| !self.options.contains(&key.as_str())) {
            let known =
                if self.options.is_empty() { "none".into() } else { self.options.join(", ") };
            return Err(invalid!("--set {key}: {name} has no such setting; it has {known}"));
        }
        if servers > 1 && !self.shards {
            return Err(invalid!("{name} needs all weights in one place: use --servers 1"));
        }
        Ok(())
    }

    /// The rows in one worker's gradient: the user's choice, or the method's.
    pub fn batch(&self, given: Option<BatchSize>, profile: &Profile, workers: u32) -> BatchSize {
        // Hundreds of rows pay for a round trip, but a pass should still take many steps.
        let rows = (profile.rows / 64 / u64::from(workers.max(1))).clamp(1, 256);
        given.unwrap_or(BatchSize::Rows(rows))
    }

    /// The passes over the rows when the user sets no budget.
    pub fn epochs(&self) -> f64 {
        20.0
    }

    pub fn projection(&self, radius: Option<f64>, tolerance: Option<f64>) -> Projection {
        let tolerance = tolerance.or(radius.map(self.tolerance)).unwrap_or(0.0);
        Projection::new(radius, self.search, tolerance)
    }
}
