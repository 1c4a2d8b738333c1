//! The table of methods, which drives the flags, the checks and the docs.
//!
//! A row names only what differs from the first of its family.

use nagrad_core::{Result, invalid};

use crate::ThresholdSearch;
use crate::method::{Build, Gradients, Method, Needs};
use crate::rules::*;
use crate::solvers::*;

const BATCH: &str = "batch";
const LIVE: &str = "batch + live";
const PASS: &str = "one pass";
const FLOOR: (&str, &str) = ("floor", "from the data; 0 with a given η");
const MOMENTUM: (&str, &str) = ("momentum", "0.9");
const RHO: (&str, &str) = ("rho", "0.9");
const MU: (&str, &str) = ("mu", "unknown");
const ALPHA: (&str, &str) = ("alpha", "0.05/√η");
const BETA: (&str, &str) = ("beta", "1.5√η");
const LENGTH: (&str, &str) = ("length", "one pass");
const INNER: (&str, &str) = ("inner", "geometric, mean");

const STOCHASTIC: Method = Method {
    name: "",
    summary: "",
    build: Build::Auto,
    shards: true,
    needs_smoothness: false,
    scales_features: false,
    settings: &[],
    output: "last",
    cost: LIVE,
    needs: Needs::Nothing,
    reads_loss: false,
    gradients: Gradients::Noisy,
    search: ThresholdSearch::Newton,
    tolerance: |_| 0.0,
};
const SCALED: Method = Method { scales_features: true, ..STOCHASTIC };
const ADAPTIVE: Method = Method { gradients: Gradients::Adaptive, settings: &[FLOOR], ..SCALED };
const IN_BALL: Method = Method { needs: Needs::Ball, shards: false, ..STOCHASTIC };
const SMOOTH: Method = Method { needs: Needs::SmoothLoss, needs_smoothness: true, ..STOCHASTIC };
const REDUCED: Method = Method { gradients: Gradients::Reduced, cost: BATCH, ..SMOOTH };
const EXACT: Method = Method { gradients: Gradients::Exact, cost: PASS, ..SMOOTH };
const SEARCHING: Method =
    Method { shards: false, needs_smoothness: false, cost: "a pass a trial", ..EXACT };

pub const METHODS: &[Method] = &[
    Method {
        name: "auto",
        summary: "a sparse optimum, with a proof of its accuracy",
        output: "optimum",
        cost: "varies",
        ..STOCHASTIC
    },
    Method {
        name: "adanag",
        summary: "Nesterov's acceleration with a step for each coordinate",
        build: Build::Rule(adanag::build),
        cost: "batch; with L2 and a given η, + live",
        tolerance: |radius| 1e-3 * radius,
        ..ADAPTIVE
    },
    Method {
        name: "nag",
        summary: "Nesterov's acceleration for losses with kinks",
        build: Build::Rule(nag::build),
        search: ThresholdSearch::Bisection,
        tolerance: |_| 1e-8,
        ..SCALED
    },
    Method {
        name: "i-nag",
        summary: "nag with a rough projection",
        build: Build::Rule(nag::build),
        search: ThresholdSearch::Bisection,
        // The paper's 0.1, unless that is much of the ball.
        tolerance: |radius| (1e-2 * radius).min(0.1),
        ..SCALED
    },
    Method {
        name: "sgd",
        summary: "stochastic (sub)gradient descent",
        build: Build::Rule(sgd::build),
        settings: &[("schedule", "sqrt, constant, inverse"), ("average", "none, uniform, step")],
        output: "last, or mean",
        cost: BATCH,
        ..STOCHASTIC
    },
    Method {
        name: "sps",
        summary: "sgd with Polyak's step, at most η",
        build: Build::Rule(sps::build),
        reads_loss: true,
        shards: false,
        settings: &[("c", "0.5"), ("optimum", "0")],
        cost: "batch; with L1 or L2, + live",
        ..STOCHASTIC
    },
    Method {
        name: "psm-i",
        summary: "projected subgradients with interpolation",
        build: Build::Rule(psm_i::build),
        ..STOCHASTIC
    },
    Method {
        name: "adagrad-norm",
        summary: "one step size, from the lengths of past gradients",
        build: Build::Rule(adagrad_norm::build),
        shards: false,
        output: "mean",
        cost: "batch; with L1 or L2, + live",
        ..STOCHASTIC
    },
    Method {
        name: "adagrad",
        summary: "a step size for each coordinate, from its past gradients",
        build: Build::Rule(adagrad::build),
        output: "mean",
        cost: BATCH,
        ..ADAPTIVE
    },
    Method {
        name: "momentum",
        summary: "Polyak's heavy ball",
        build: Build::Rule(momentum::polyak),
        settings: &[MOMENTUM],
        ..STOCHASTIC
    },
    Method {
        name: "nesterov",
        summary: "momentum, with the gradient taken ahead",
        build: Build::Rule(momentum::nesterov),
        settings: &[MOMENTUM, ("schedule", "constant, growing")],
        ..STOCHASTIC
    },
    Method {
        name: "rmsprop",
        summary: "steps scaled by recent gradients",
        build: Build::Rule(rmsprop::plain),
        settings: &[RHO],
        ..STOCHASTIC
    },
    Method {
        name: "rmsprop-nesterov",
        summary: "rmsprop with Nesterov's momentum",
        build: Build::Rule(rmsprop::nesterov),
        settings: &[RHO, MOMENTUM],
        ..STOCHASTIC
    },
    Method {
        name: "adam",
        summary: "moving means of the gradient and its square",
        build: Build::Rule(adam::build),
        settings: &[("beta1", "0.9"), ("beta2", "0.999")],
        ..STOCHASTIC
    },
    Method {
        name: "ftrl",
        summary: "follow the regularised leader, proximal form",
        build: Build::Rule(ftrl::build),
        settings: &[("beta", "from the data")],
        cost: BATCH,
        ..STOCHASTIC
    },
    Method {
        name: "frank-wolfe",
        summary: "moves towards a vertex of the ball; never projects",
        build: Build::Rule(frank_wolfe::build),
        settings: &[("average", "true, false")],
        ..IN_BALL
    },
    Method {
        name: "accelegrad",
        summary: "acceleration with an adaptive step",
        build: Build::Rule(accelegrad::build),
        settings: &[("bound", "0")],
        output: "weighted mean",
        ..IN_BALL
    },
    Method {
        name: "unixgrad",
        summary: "accelerated extragradient with an adaptive step",
        build: Build::Rule(unixgrad::build),
        output: "weighted mean",
        cost: "twice (batch + live)",
        ..IN_BALL
    },
    Method {
        name: "sag",
        summary: "steps along the mean of each row's last gradient",
        build: Build::Rule(saga::sag),
        ..REDUCED
    },
    Method {
        name: "saga",
        summary: "sag, made unbiased",
        build: Build::Rule(saga::saga),
        ..REDUCED
    },
    Method {
        name: "svrg",
        summary: "batches corrected by the full gradient at a snapshot",
        build: Build::Rule(svrg::build),
        settings: &[LENGTH, ("option", "1, 2")],
        ..REDUCED
    },
    Method {
        name: "svrg-bb",
        summary: "svrg with the Barzilai-Borwein step",
        build: Build::Rule(svrg_bb::build),
        shards: false,
        settings: &[LENGTH, ("max-step", "from the data")],
        ..REDUCED
    },
    Method {
        name: "scsg",
        summary: "svrg with snapshot gradients from a subset",
        build: Build::Rule(scsg::build),
        settings: &[("subset", "5% of the rows, at least 256"), INNER],
        ..REDUCED
    },
    Method {
        name: "scsgp",
        summary: "scsg with growing batches and Polyak's step",
        build: Build::Rule(scsgp::build),
        shards: false,
        settings: &[("subset", "100"), INNER, ("c", "0.01"), ("ratio", "10")],
        ..REDUCED
    },
    Method {
        name: "gd",
        summary: "gradient descent with the step 1/L",
        build: Build::Rule(gd::build),
        settings: &[MU],
        ..EXACT
    },
    Method {
        name: "gd-armijo",
        summary: "gradient descent with a line search",
        build: Build::Solver(gd_armijo::build),
        settings: &[("search", "backtracking, exact")],
        ..SEARCHING
    },
    Method {
        name: "gd-bb",
        summary: "gradient descent with the Barzilai-Borwein step",
        build: Build::Solver(gd_bb::build),
        settings: &[("variant", "1, 2")],
        ..SEARCHING
    },
    Method {
        name: "newton",
        summary: "damped Newton with conjugate gradients",
        build: Build::Solver(newton::build),
        settings: &[("cg-tol", "0.01")],
        cost: "many passes",
        needs: Needs::SmoothObjective,
        ..SEARCHING
    },
    Method {
        name: "nag-smooth",
        summary: "Nesterov's acceleration for smooth losses",
        build: Build::Rule(nag_smooth::build),
        settings: &[("form", "1, 2"), MU],
        ..EXACT
    },
    Method {
        name: "ode-explicit",
        summary: "explicit steps along a damped second-order flow",
        build: Build::Rule(ode_explicit::build),
        settings: &[ALPHA, BETA, MU],
        needs: Needs::SmoothObjective,
        ..EXACT
    },
    Method {
        name: "ode-implicit",
        summary: "implicit steps along that flow",
        build: Build::Solver(ode_implicit::build),
        needs_smoothness: true,
        settings: &[ALPHA, BETA, MU, ("inner-tol", "1e-4")],
        cost: "several passes",
        needs: Needs::SmoothObjective,
        ..SEARCHING
    },
];

impl Method {
    pub fn named(name: &str) -> Result<&'static Self> {
        METHODS.iter().find(|method| method.name == name).ok_or_else(|| {
            let names: Vec<_> = METHODS.iter().map(|method| method.name).collect();
            invalid!("unknown method `{name}`; the methods are {}", names.join(", "))
        })
    }
}
