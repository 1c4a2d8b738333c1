//! The settings that decide what a run computes. Workers take them from the server, and a
//! checkpoint resumes only under the same ones.

use std::path::PathBuf;

use nagrad_auto::Choose;
use nagrad_core::{Loss, Penalty, Problem, Result, invalid};
use nagrad_data::{ClassWeight, LoadOptions, ReadOptions};
use nagrad_optim::gradient::{BatchSize, Compression};
use nagrad_optim::{Build, MethodOptions};
use serde::{Deserialize, Serialize};

use super::values::{Amount, Bias, MethodName, Staleness};

/// Each field has the meaning of the flag with its name. `None` leaves the choice to nagrad.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Job {
    pub loss: Loss,
    pub radius: Option<Amount>,
    pub l1: Option<Amount>,
    pub l2: Option<Amount>,
    pub intercept: bool,
    pub standardize: Option<bool>,
    pub weights: Option<PathBuf>,
    pub class_weight: Option<ClassWeight>,
    pub folds: Option<u32>,

    pub method: MethodName,
    pub tol: Option<f64>,
    pub step: Option<f64>,
    pub set: MethodOptions,
    pub batch_size: Option<BatchSize>,
    pub projection_tol: Option<f64>,
    pub seed: u64,

    pub staleness: Staleness,
    pub look_ahead: Option<bool>,
    pub compress: Option<Compression>,
    pub error_feedback: Option<bool>,
    pub inject_bias: Option<Bias>,
    pub inject_delay: u32,

    pub read: ReadOptions,
    /// With one, the job has no rows: external workers push gradients over this many keys.
    pub dimension: Option<u64>,
}

impl Default for Job {
    fn default() -> Self {
        Self {
            loss: Loss::Logistic,
            radius: None,
            l1: None,
            l2: None,
            intercept: true,
            standardize: None,
            weights: None,
            class_weight: None,
            folds: None,
            method: MethodName::default(),
            tol: None,
            step: None,
            set: MethodOptions::default(),
            batch_size: None,
            projection_tol: None,
            seed: 0,
            staleness: Staleness::NONE,
            look_ahead: None,
            compress: None,
            error_feedback: None,
            inject_bias: None,
            inject_delay: 0,
            read: ReadOptions::default(),
            dimension: None,
        }
    }
}

impl Job {
    /// The problem for this many classes, with no penalty yet where that is to be chosen. With no
    /// classes and no loss named, it is least squares.
    pub fn problem(&self, classes: usize) -> Problem {
        let given = |amount: Option<Amount>| amount.and_then(Amount::given);
        let (l1, l2) = (given(self.l1).unwrap_or(0.0), given(self.l2).unwrap_or(0.0));
        Problem {
            loss: if classes == 0 && self.read.may_regress { Loss::Squared } else { self.loss },
            outputs: if classes > 2 { classes } else { 1 },
            intercept: self.intercept,
            penalty: Penalty { l1, l2, radius: given(self.radius) },
        }
    }

    /// How the training rows are loaded.
    pub fn load_options(&self, max_memory: Option<u64>) -> LoadOptions {
        LoadOptions {
            classes: self.loss.classifies(),
            counts: self.loss == Loss::Poisson,
            max_memory,
            weights: self.weights.clone(),
            fingerprints: false,
            origins: self.centres(),
        }
    }

    /// Whether columns may be centred. That changes no optimum, but it changes a published rule's steps.
    pub(crate) fn centres(&self) -> bool {
        self.intercept && (self.is_auto() || self.standardize == Some(true))
    }

    pub(crate) fn has_rows(&self) -> bool {
        self.dimension.is_none()
    }

    pub(crate) fn is_auto(&self) -> bool {
        matches!(self.method.build, Build::Auto)
    }

    /// What method `auto` is to choose by validation.
    pub(crate) fn choice(&self) -> Choose {
        match [self.l1, self.l2, self.radius] {
            _ if !self.is_auto() => Choose::Nothing,
            [None, None, None] => Choose::Kind,
            [Some(Amount::Auto), ..] => Choose::L1,
            [_, Some(Amount::Auto), _] => Choose::L2,
            [.., Some(Amount::Auto)] => Choose::Radius,
            _ => Choose::Nothing,
        }
    }

    pub(crate) fn looks_ahead(&self) -> bool {
        self.look_ahead.unwrap_or(self.staleness != Staleness::NONE)
    }

    /// Whether compression has the error feedback that is top-k's default.
    pub(crate) fn feedback_fades(&self) -> bool {
        self.error_feedback.is_none() && self.compress.is_some_and(Compression::is_sparse)
    }

    /// Whether the method takes gradients of batches, and not exact sums.
    pub(crate) fn samples_rows(&self) -> bool {
        !self.is_auto() && !self.method.is_full_gradient()
    }
}

/// The loss with this name, in any case.
pub fn loss_named(name: &str, huber_delta: f64, quantile: Option<f64>) -> Result<Loss> {
    if !(huber_delta.is_finite() && huber_delta > 0.0) {
        return Err(invalid!("expected a number above 0, not {huber_delta}").about("huber-delta"));
    }
    let unknown = || invalid!("`{name}` is not one of {}", Loss::NAMES.join(", ")).about("loss");
    match (Loss::named(&name.to_lowercase(), huber_delta).ok_or_else(unknown)?, quantile) {
        (Loss::Quantile { .. }, None) => Ok(Loss::Quantile { level: 0.5 }),
        (Loss::Quantile { .. }, Some(level)) if level > 0.0 && level < 1.0 => {
            Ok(Loss::Quantile { level })
        }
        (Loss::Quantile { .. }, Some(level)) => {
            Err(invalid!("expected a number between 0 and 1, not {level}").about("quantile"))
        }
        (_, Some(_)) => Err(invalid!("it needs --loss quantile").about("quantile")),
        (loss, None) => Ok(loss),
    }
}
