//! The flags of `train` and of the first server.

use std::ffi::OsStr;
use std::path::PathBuf;

use clap::builder::PossibleValuesParser;
use nagrad_core::{Loss, Result};
use nagrad_data::ClassWeight;
use nagrad_optim::gradient::{BatchSize, Compression};
use nagrad_optim::{METHODS, MethodOptions};
use nagrad_train::{Amount, Bias, Budget, Finish, Job, Settings, Staleness, loss_named};

use crate::input::{InputFlags, TableFlags};
use crate::parse::{one_of, parse_flags};

const BUDGET: &str = "Budget (the first one reached ends the run)";
const PROBLEM: &str = "Problem";
const METHOD: &str = "Method";
const GRADIENTS: &str = "Stale and biased gradients";

#[derive(clap::Args)]
#[command(about = None, long_about = None, next_help_heading = "Saving and watching")]
pub struct TrainFlags {
    /// Start from this model's weights and, if no penalty is given to `auto`, keep its penalty
    #[arg(long, value_name = "MODEL")]
    init: Option<PathBuf>,
    /// Save checkpoints in this folder or s3:// prefix, and resume from it when it holds this job
    #[arg(long, value_name = "DIR")]
    checkpoint: Option<PathBuf>,
    /// Seconds between checkpoints
    #[arg(long, value_name = "SECONDS", default_value = "60")]
    checkpoint_every: f64,
    /// Remove the checkpoints once the model is saved, so that the folder can serve another job
    #[arg(long)]
    discard_checkpoint: bool,
    /// Score these rows as the run goes; they never influence it
    #[arg(long, value_name = "DATA")]
    test: Vec<PathBuf>,
    /// Write the run's progress here, as JSON Lines
    #[arg(long, value_name = "FILE")]
    trace: Option<PathBuf>,
    /// Measure the model every so many steps [default: at widening intervals]
    #[arg(long, value_name = "STEPS")]
    trace_every: Option<u64>,

    /// Passes over the rows
    #[arg(long, help_heading = BUDGET, value_name = "X")]
    epochs: Option<f64>,
    /// Updates of the parameters
    #[arg(long, help_heading = BUDGET, value_name = "N")]
    steps: Option<u64>,
    /// Seconds of training, not counting the reading of the data
    #[arg(long, help_heading = BUDGET, value_name = "SECONDS")]
    max_time: Option<f64>,

    /// The loss: the first three classify, the others regress [default: logistic, or squared where the
    /// labels are plainly quantities]
    #[arg(long, help_heading = PROBLEM, ignore_case = true)]
    #[arg(value_parser = PossibleValuesParser::new(Loss::NAMES))]
    loss: Option<String>,
    /// Where the Huber loss turns from square to linear
    #[arg(long, help_heading = PROBLEM, value_name = "X", default_value = "1")]
    huber_delta: f64,
    /// The share of the labels that the quantile loss leaves below its predictions [default: 0.5]
    #[arg(long, help_heading = PROBLEM, value_name = "Q")]
    quantile: Option<f64>,
    /// Keep the weights in an L1 ball of this radius
    #[arg(long, help_heading = PROBLEM, value_name = "R|auto")]
    radius: Option<Amount>,
    /// The L1 penalty
    #[arg(long, help_heading = PROBLEM, value_name = "X|auto")]
    l1: Option<Amount>,
    /// The L2 penalty
    #[arg(long, help_heading = PROBLEM, value_name = "X|auto")]
    l2: Option<Amount>,
    /// Penalise each weight by its column's spread [default: off for a stated penalty, else from the data]
    #[arg(long, help_heading = PROBLEM, overrides_with = "no_standardize")]
    standardize: bool,
    /// Penalise the weights of the values as they stand
    #[arg(long, help_heading = PROBLEM, overrides_with = "standardize")]
    no_standardize: bool,
    /// Fit no intercept
    #[arg(long, help_heading = PROBLEM)]
    no_intercept: bool,
    /// A file with one weight for each row
    #[arg(long, help_heading = PROBLEM, value_name = "FILE")]
    weights: Option<PathBuf>,
    /// Weights for the classes
    #[arg(long, help_heading = PROBLEM, value_name = "balanced|CLASS=WEIGHT,...")]
    #[arg(allow_hyphen_values = true)]
    class_weight: Option<ClassWeight>,
    /// Choose an `auto` amount by cross-validation in this many folds, not on one held-out part
    #[arg(long, help_heading = PROBLEM, value_name = "K")]
    folds: Option<u32>,

    /// The method; `nagrad methods` describes them
    #[arg(long, help_heading = METHOD, value_name = "NAME", default_value = "auto", ignore_case = true)]
    #[arg(hide_possible_values = true)]
    #[arg(value_parser = PossibleValuesParser::new(METHODS.iter().map(|method| method.name)))]
    method: String,
    /// Stop once the proven gap is at most this share of the objective
    #[arg(long, help_heading = METHOD, value_name = "X")]
    tol: Option<f64>,
    /// The rule's step size [default: from the data]
    #[arg(long, help_heading = METHOD, value_name = "X")]
    step: Option<f64>,
    /// A setting of the method; repeat for more
    #[arg(long, help_heading = METHOD, value_name = "KEY=VALUE", value_parser = key_value)]
    set: Vec<(String, String)>,
    /// Rows in one worker's gradient [default: from the data]
    #[arg(long, help_heading = METHOD, value_name = "N|full")]
    batch_size: Option<BatchSize>,
    /// How far a projection may leave the L1 norm from the radius; 0 is exact
    #[arg(long, help_heading = METHOD, value_name = "X")]
    projection_tol: Option<f64>,
    /// After the last step: nothing; zero the weights that one full gradient says are zero, unless that
    /// raises the objective; or go on with `auto` to a proven optimum
    #[arg(long, help_heading = METHOD, value_name = "HOW", default_value = "none")]
    #[arg(value_parser = one_of(Finish::NAMES))]
    finish: Finish,
    /// The seed of all random choices
    #[arg(long, help_heading = METHOD, value_name = "N", default_value = "0")]
    seed: u64,

    /// 0: each step averages all workers' gradients. S: each push is a step, and a worker runs at
    /// most S rounds ahead of the slowest
    #[arg(long, help_heading = GRADIENTS, value_name = "S|unbounded", default_value = "0")]
    staleness: Staleness,
    /// Answer a pull with the point expected when its push lands [default: on above staleness 0]
    #[arg(long, help_heading = GRADIENTS, value_name = "on|off", hide_possible_values = true)]
    #[arg(value_parser = one_of(&[("on", true), ("off", false)]))]
    look_ahead: Option<bool>,
    /// Push only the largest values (a tenth, or SHARE), 8 bits a value, or both
    #[arg(long, help_heading = GRADIENTS, value_name = "topk[:SHARE]|8bit|topk,8bit")]
    compress: Option<Compression>,
    /// Add all that compression left out to a later push. By default, what top-k left out fades
    #[arg(long, help_heading = GRADIENTS, conflicts_with = "no_error_feedback")]
    error_feedback: bool,
    /// Drop what compression left out
    #[arg(long, help_heading = GRADIENTS)]
    no_error_feedback: bool,
    /// Add SIZE/t^DECAY times one fixed Gaussian vector to the gradient of step t
    #[arg(long, help_heading = GRADIENTS, value_name = "SIZE[:DECAY]")]
    inject_bias: Option<Bias>,
    /// Hold each gradient back for this many steps
    #[arg(long, help_heading = GRADIENTS, value_name = "STEPS", default_value = "0")]
    inject_delay: u32,

    #[command(flatten)]
    table: TableFlags,
    #[command(flatten)]
    input: InputFlags,
}

impl TrainFlags {
    /// The settings of an embedded run. A cluster adds its topology.
    pub fn resolve(self) -> Result<Settings> {
        let job = Job {
            loss: loss_named(
                self.loss.as_deref().unwrap_or(Loss::Logistic.name()),
                self.huber_delta,
                self.quantile,
            )?,
            radius: self.radius,
            l1: self.l1,
            l2: self.l2,
            intercept: !self.no_intercept,
            standardize: (self.standardize || self.no_standardize).then_some(self.standardize),
            weights: self.weights,
            class_weight: self.class_weight,
            folds: self.folds,
            method: self.method.try_into()?,
            tol: self.tol,
            step: self.step,
            set: MethodOptions(self.set.into_iter().collect()),
            batch_size: self.batch_size,
            projection_tol: self.projection_tol,
            seed: self.seed,
            staleness: self.staleness,
            compress: self.compress,
            look_ahead: self.look_ahead,
            error_feedback: (self.error_feedback || self.no_error_feedback)
                .then_some(self.error_feedback),
            inject_bias: self.inject_bias,
            inject_delay: self.inject_delay,
            read: self.input.resolve(self.table, self.loss.is_none()),
            dimension: None,
        };
        Ok(Settings {
            job,
            budget: Budget { epochs: self.epochs, steps: self.steps, max_time: self.max_time },
            finish: self.finish,
            init: self.init,
            checkpoint: self.checkpoint,
            checkpoint_every: self.checkpoint_every,
            discard_checkpoint: self.discard_checkpoint,
            test: self.test,
            trace: self.trace,
            trace_every: self.trace_every,
            ..Settings::default()
        })
    }
}

/// The settings that these training flags state.
pub fn parse_settings(flags: impl IntoIterator<Item: AsRef<OsStr>>) -> Result<Settings> {
    parse_flags::<TrainFlags>(flags)?.resolve()
}

fn key_value(text: &str) -> Result<(String, String), &'static str> {
    let (key, value) = text.split_once('=').ok_or("expected KEY=VALUE")?;
    Ok((key.trim().into(), value.trim().into()))
}
