//! The settings that decide what a run computes. Workers take them from the server, and a
//! checkpoint resumes only under the same ones.

use std::fmt;
use std::path::PathBuf;
use std::str::FromStr;

use clap::builder::PossibleValuesParser;
use nagrad_auto::Choose;
use nagrad_core::{Loss, Penalty, Problem, Result, invalid};
use nagrad_data::{ClassWeight, ReadOptions};
use nagrad_optim::gradient::{BatchSize, Compression};
use nagrad_optim::{Build, METHODS, Method, Options};
use serde::{Deserialize, Serialize};

const PROBLEM: &str = "Problem";
const METHOD: &str = "Method";
const GRADIENTS: &str = "Stale and biased gradients";

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, clap::Args)]
pub struct Job {
    /// The loss: the first three classify, the others regress
    #[arg(long, help_heading = PROBLEM, default_value = "logistic", ignore_case = true)]
    #[arg(value_parser = PossibleValuesParser::new(Loss::NAMES))]
    pub loss: String,
    /// Where the Huber loss turns from square to linear
    #[arg(long, help_heading = PROBLEM, value_name = "X", default_value = "1", value_parser = positive)]
    pub huber_delta: f64,
    /// Keep the weights in an L1 ball of this radius
    #[arg(long, help_heading = PROBLEM, value_name = "R|auto")]
    pub radius: Option<Amount>,
    /// The L1 penalty
    #[arg(long, help_heading = PROBLEM, value_name = "X|auto")]
    pub l1: Option<Amount>,
    /// The L2 penalty
    #[arg(long, help_heading = PROBLEM, value_name = "X|auto")]
    pub l2: Option<Amount>,
    /// Fit no intercept
    #[arg(long, help_heading = PROBLEM)]
    pub no_intercept: bool,
    /// A file with one weight for each row
    #[arg(long, help_heading = PROBLEM, value_name = "FILE")]
    pub weights: Option<PathBuf>,
    /// Weights for the classes
    #[arg(long, help_heading = PROBLEM, value_name = "balanced|CLASS=WEIGHT,...")]
    #[arg(allow_hyphen_values = true)]
    pub class_weight: Option<ClassWeight>,
    /// Choose an `auto` amount by cross-validation in this many folds, not on one held-out part
    #[arg(long, help_heading = PROBLEM, value_name = "K")]
    #[arg(value_parser = clap::value_parser!(u32).range(2..=100))]
    pub folds: Option<u32>,

    /// The method; `nagrad methods` describes them
    #[arg(long, help_heading = METHOD, value_name = "NAME", default_value = "auto", ignore_case = true)]
    #[arg(hide_possible_values = true)]
    #[arg(value_parser = PossibleValuesParser::new(METHODS.iter().map(|method| method.name)))]
    pub method: String,
    /// Stop once the proven gap is at most this share of the objective
    #[arg(long, help_heading = METHOD, value_name = "X", value_parser = positive)]
    pub tol: Option<f64>,
    /// The rule's step size [default: from the data]
    #[arg(long, help_heading = METHOD, value_name = "X", value_parser = positive)]
    pub step: Option<f64>,
    /// A setting of the method; repeat for more
    #[arg(long, help_heading = METHOD, value_name = "KEY=VALUE", value_parser = key_value)]
    pub set: Vec<(String, String)>,
    /// Rows in one worker's gradient [default: from the data]
    #[arg(long, help_heading = METHOD, value_name = "N|full")]
    pub batch_size: Option<BatchSize>,
    /// How far a projection may leave the L1 norm from the radius; 0 is exact
    #[arg(long, help_heading = METHOD, value_name = "X", value_parser = non_negative)]
    pub projection_tol: Option<f64>,
    /// The seed of all random choices
    #[arg(long, help_heading = METHOD, value_name = "N", default_value = "0")]
    pub seed: u64,

    /// 0: each step averages all workers' gradients. S: each push is a step, and a worker runs at
    /// most S rounds ahead of the slowest
    #[arg(long, help_heading = GRADIENTS, value_name = "S|unbounded", default_value = "0")]
    pub staleness: Staleness,
    /// Push only the largest values (a tenth, or SHARE), 8 bits a value, or both
    #[arg(long, help_heading = GRADIENTS, value_name = "topk[:SHARE]|8bit|topk,8bit")]
    pub compress: Option<Compression>,
    /// Drop what compression left out, rather than add it to a later push
    #[arg(long, help_heading = GRADIENTS, requires = "compress")]
    pub no_error_feedback: bool,
    /// Add SIZE/t^DECAY times one fixed Gaussian vector to the gradient of step t
    #[arg(long, help_heading = GRADIENTS, value_name = "SIZE[:DECAY]")]
    pub inject_bias: Option<Bias>,
    /// Hold each gradient back for this many steps
    #[arg(long, help_heading = GRADIENTS, value_name = "STEPS", default_value = "0")]
    #[arg(value_parser = clap::value_parser!(u32).range(..=100_000))]
    pub inject_delay: u32,

    #[command(flatten)]
    pub read: ReadOptions,
}

impl Job {
    pub fn method(&self) -> Result<&'static Method> {
        Method::named(&self.method.to_lowercase())
    }

    pub fn loss(&self) -> Result<Loss> {
        let loss = Loss::named(&self.loss.to_lowercase(), self.huber_delta);
        loss.ok_or_else(|| invalid!("unknown loss `{}`", self.loss))
    }

    pub fn options(&self) -> Options {
        Options(self.set.iter().cloned().collect())
    }

    /// The problem, with no penalty yet where that is to be chosen.
    pub fn problem(&self, classes: usize) -> Result<Problem> {
        let given =
            |amount| if let Some(Amount::Given(value)) = amount { Some(value) } else { None };
        let (l1, l2) = (given(self.l1).unwrap_or(0.0), given(self.l2).unwrap_or(0.0));
        Ok(Problem {
            loss: self.loss()?,
            outputs: if classes > 2 { classes } else { 1 },
            intercept: !self.no_intercept,
            penalty: Penalty { l1, l2, radius: given(self.radius) },
        })
    }

    /// What method `auto` is to choose by validation.
    pub(crate) fn choice(&self) -> Choose {
        match [self.l1, self.l2, self.radius] {
            [None, None, None] => Choose::Kind,
            [Some(Amount::Auto), ..] => Choose::L1,
            [_, Some(Amount::Auto), _] => Choose::L2,
            [.., Some(Amount::Auto)] => Choose::Radius,
            _ => Choose::Nothing,
        }
    }

    /// Refuses settings that do not go together, before any work is done.
    pub(crate) fn check(&self, servers: u32) -> Result<()> {
        let (method, problem) = (self.method()?, self.problem(2)?);
        let is_auto = matches!(method.build, Build::Auto);
        let autos = [self.l1, self.l2, self.radius].map(|amount| amount == Some(Amount::Auto));
        let autos = autos.into_iter().filter(|&auto| auto).count();
        if autos > 1 {
            return Err(invalid!(
                "only one of --l1, --l2 and --radius can be `auto`; give none to have the kind chosen too"
            ));
        }
        if autos == 1 && !is_auto {
            return Err(invalid!(
                "{} cannot choose an amount: give a number, or use --method auto",
                method.name
            ));
        }
        let chooses = is_auto && !matches!(self.choice(), Choose::Nothing);
        if self.folds.is_some() && !chooses {
            return Err(invalid!(
                "--folds has nothing to choose: set --l1, --l2 or --radius to `auto`"
            ));
        }
        if self.tol.is_some() && !chooses && !problem.penalty.restrains() {
            return Err(invalid!(
                "--tol needs a bound on the error, and none exists without --l1, --l2 or --radius"
            ));
        }
        if self.class_weight.is_some() && !problem.loss.classifies() {
            return Err(invalid!(
                "--class-weight needs classes, but --loss {} regresses",
                self.loss
            ));
        }
        method.check(&problem, &self.options(), servers)?;
        if !self.samples_rows()? {
            for flag in self.sampling_flags(method.build) {
                tracing::warn!(
                    "{flag} has no effect: {} uses exact sums over all rows",
                    method.name
                );
            }
        }
        Ok(())
    }

    /// Whether the method takes gradients of batches, and not exact sums.
    pub(crate) fn samples_rows(&self) -> Result<bool> {
        self.method().map(|it| !matches!(it.build, Build::Auto) && !it.is_full_gradient())
    }

    /// The flags given that a method built so does not heed, if it uses exact sums.
    fn sampling_flags(&self, build: Build) -> impl Iterator<Item = &'static str> {
        let (is_auto, is_rule) = (matches!(build, Build::Auto), matches!(build, Build::Rule(_)));
        let flags = [
            ("--step", is_auto && self.step.is_some()),
            ("--batch-size", self.batch_size.is_some_and(|size| size != BatchSize::Full)),
            ("--projection-tol", !is_rule && self.projection_tol.is_some_and(|it| it > 0.0)),
            ("--staleness", self.staleness != Staleness::NONE),
            ("--compress", self.compress.is_some()),
            ("--inject-bias", self.inject_bias.is_some()),
            ("--inject-delay", self.inject_delay > 0),
        ];
        flags.into_iter().filter_map(|(flag, given)| given.then_some(flag))
    }
}

/// A penalty or a radius.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Amount {
    Auto,
    Given(f64),
}

impl FromStr for Amount {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        if text.eq_ignore_ascii_case("auto") {
            return Ok(Self::Auto);
        }
        non_negative(text).map(Self::Given).map_err(|_| "expected a number from 0 up, or `auto`")
    }
}

/// How many rounds a worker may run ahead of the slowest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Staleness(pub u64);

impl Staleness {
    pub const NONE: Self = Self(0);
    pub const UNBOUNDED: Self = Self(u64::MAX);
}

impl FromStr for Staleness {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        if text.eq_ignore_ascii_case("unbounded") {
            return Ok(Self::UNBOUNDED);
        }
        text.parse().map(Self).map_err(|_| "expected a whole number from 0 up, or `unbounded`")
    }
}

impl fmt::Display for Staleness {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        if *self == Self::UNBOUNDED { f.write_str("unbounded") } else { self.0.fmt(f) }
    }
}

/// size·ε/t^decay, for a vector ε of standard Gaussians.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Bias {
    pub size: f64,
    pub decay: f64,
}

impl FromStr for Bias {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let (size, decay) = text.split_once(':').unwrap_or((text, "0"));
        Ok(Self { size: non_negative(size)?, decay: non_negative(decay)? })
    }
}

pub(crate) fn non_negative(text: &str) -> Result<f64, &'static str> {
    let number = text.parse().ok().filter(|number: &f64| number.is_finite() && *number >= 0.0);
    number.ok_or("expected a number from 0 up")
}

fn positive(text: &str) -> Result<f64, &'static str> {
    non_negative(text).ok().filter(|&number| number > 0.0).ok_or("expected a number above 0")
}

fn key_value(text: &str) -> Result<(String, String), &'static str> {
    let (key, value) = text.split_once('=').ok_or("expected KEY=VALUE")?;
    Ok((key.trim().into(), value.trim().into()))
}
