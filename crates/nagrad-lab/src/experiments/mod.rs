//! The published experiments, and three of our own. Each file states its set-up and its claims.

mod adanag;
mod bias;
mod compression;
mod inexact;
mod ode;
mod public;
mod quadratic;
mod runner;
mod scsgp;
mod staleness;
mod stragglers;
mod virtual_cluster;

use nagrad_core::Result;

use crate::Report;

pub use runner::Runner;

pub struct Experiment {
    pub name: &'static str,
    pub summary: &'static str,
    pub run: fn(&Runner) -> Result<Report>,
}

pub const EXPERIMENTS: &[Experiment] = &[
    Experiment {
        name: "adanag-hinge",
        summary: "AdaNAG against five methods, hinge loss in a ball (public data)",
        run: adanag::hinge,
    },
    Experiment {
        name: "adanag-regression",
        summary: "the same six on sparse absolute-loss regression",
        run: adanag::regression,
    },
    Experiment { name: "bias", summary: "NAG under a bias that decays", run: bias::run },
    Experiment {
        name: "inexact",
        summary: "I-NAG's rough projection against exact ones (public data)",
        run: inexact::run,
    },
    Experiment {
        name: "scsgp",
        summary: "SCSGP against SCSG, SVRG and SGD (public data)",
        run: scsgp::run,
    },
    Experiment {
        name: "ode",
        summary: "the two ODE schemes against NAG and gradient descent, on quadratics",
        run: ode::run,
    },
    Experiment {
        name: "staleness",
        summary: "error against the delay of gradients, on a cluster",
        run: staleness::run,
    },
    Experiment {
        name: "compression",
        summary: "error against the bytes pushed, on a cluster",
        run: compression::run,
    },
    Experiment {
        name: "stragglers",
        summary: "error against time with a slow worker or slow links, in virtual time",
        run: stragglers::run,
    },
];
