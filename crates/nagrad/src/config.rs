//! Typed settings.

use std::fmt::Display;
use std::path::PathBuf;
use std::str::FromStr;

use nagrad_core::{Error, invalid};
use nagrad_data::{ClassWeight, DateOrder, Reading};
use nagrad_optim::gradient::BatchSize;
use nagrad_train::{Amount, Bias, Finish, Settings, Staleness, loss_named};

use crate::Result;

/// The checked settings of a run.
#[derive(Clone, Debug)]
pub struct TrainConfig {
    pub(crate) checked: nagrad_train::TrainConfig,
    pub(crate) threads: Option<u16>,
    pub(crate) max_memory: Option<u64>,
}

/// Settings that are yet to be checked. Each has the meaning and the default of the flag with its
/// name in `nagrad train --help`.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct TrainConfigBuilder {
    settings: Settings,
    loss: Option<String>,
    huber_delta: Option<f64>,
    quantile: Option<f64>,
    threads: Option<u16>,
    max_memory: Option<u64>,
    /// The first word that meant nothing, which `build` reports.
    error: Option<Error>,
}

impl TrainConfig {
    /// Starts from the defaults.
    pub fn builder() -> TrainConfigBuilder {
        TrainConfigBuilder::default()
    }
}

/// Defines setters, each from its arguments, the field that it sets, and the value.
macro_rules! setters {
    ($($(#[$doc:meta])* $name:ident($($arg:ident: $type:ty),*): $($field:ident).+ = $value:expr;)*) => {$(
        $(#[$doc])*
        pub fn $name(mut self, $($arg: $type),*) -> Self {
            self.$($field).+ = $value;
            self
        }
    )*};
}

impl TrainConfigBuilder {
    setters! {
        /// The loss, by name: `logistic`, `hinge`, `squared` and so on.
        loss(name: &str): loss = Some(name.into());
        /// Where the Huber loss turns from square to linear.
        huber_delta(delta: f64): huber_delta = Some(delta);
        /// The share of the labels that the quantile loss leaves below its predictions.
        quantile(share: f64): quantile = Some(share);
        /// The L1 penalty: a number, or [`Amount::Auto`].
        l1(amount: impl Into<Amount>): settings.job.l1 = Some(amount.into());
        /// The L2 penalty: a number, or [`Amount::Auto`].
        l2(amount: impl Into<Amount>): settings.job.l2 = Some(amount.into());
        /// The radius of an L1 ball that holds the weights: a number, or [`Amount::Auto`].
        radius(amount: impl Into<Amount>): settings.job.radius = Some(amount.into());
        /// Whether to penalise each weight by its column's spread.
        standardize(on: bool): settings.job.standardize = Some(on);
        /// Whether to fit an intercept.
        intercept(fit: bool): settings.job.intercept = fit;
        /// A file with one weight for each row.
        weights(file: impl Into<PathBuf>): settings.job.weights = Some(file.into());
        /// Gives every class the same total weight.
        balanced_classes(): settings.job.class_weight = Some(ClassWeight::Balanced);
        /// Gives these classes these weights, and the others 1.
        class_weights(weights: &[(&str, f64)]): settings.job.class_weight = Some(ClassWeight::Given(
            weights.iter().map(|&(class, weight)| (class.into(), weight)).collect(),
        ));
        /// Chooses an amount by cross-validation in this many folds.
        folds(folds: u32): settings.job.folds = Some(folds);

        /// Stops once the proven gap is at most this share of the objective.
        tol(tol: f64): settings.job.tol = Some(tol);
        /// The rule's step size.
        step(size: f64): settings.job.step = Some(size);
        /// The rows in one worker's gradient.
        batch_size(rows: u64): settings.job.batch_size = Some(BatchSize::Rows(rows));
        /// Takes every gradient over all rows.
        full_batch(): settings.job.batch_size = Some(BatchSize::Full);
        /// How far a projection may leave the L1 norm from the radius; 0 is exact.
        projection_tol(tol: f64): settings.job.projection_tol = Some(tol);
        /// The seed of all random choices.
        seed(seed: u64): settings.job.seed = seed;
        /// The most passes over the rows.
        epochs(passes: f64): settings.budget.epochs = Some(passes);
        /// The most updates of the parameters.
        steps(steps: u64): settings.budget.steps = Some(steps);
        /// The most seconds of training.
        max_time(seconds: f64): settings.budget.max_time = Some(seconds);

        /// The workers for which a [`Server`](crate::Server) waits.
        workers(count: u32): settings.workers = Some(count);
        /// Has a [`Server`](crate::Server) serve this many keys to workers of your own.
        dimension(keys: u64): settings.job.dimension = Some(keys);
        /// The servers that share the state, counting the first.
        servers(count: u32): settings.servers = count;
        /// How many rounds a worker may run ahead of the slowest; `u64::MAX` is unbounded.
        staleness(rounds: u64): settings.job.staleness = Staleness(rounds);
        /// Whether a pull is answered with the point expected when its push lands.
        look_ahead(on: bool): settings.job.look_ahead = Some(on);
        /// Whether all or none of what compression left out is added to a later push. By default,
        /// what top-k left out fades.
        error_feedback(keep: bool): settings.job.error_feedback = Some(keep);
        /// Adds size/t^decay times one fixed Gaussian vector to the gradient of step t.
        inject_bias(size: f64, decay: f64): settings.job.inject_bias = Some(Bias { size, decay });
        /// Holds each gradient back for this many steps.
        inject_delay(steps: u32): settings.job.inject_delay = steps;

        /// A table's column to predict.
        label(column: &str): settings.job.read.label = Some(column.into());
        /// A table's column of row weights.
        weight_column(column: &str): settings.job.read.weight_column = Some(column.into());
        /// A table's columns to leave out.
        ignore(columns: &[&str]): settings.job.read.ignore = owned(columns);
        /// A table's columns to read as categories.
        categorical(columns: &[&str]): settings.job.read.categorical = owned(columns);
        /// A table's columns to read as numbers.
        numeric(columns: &[&str]): settings.job.read.numeric = owned(columns);
        /// A table's columns to read as words.
        text(columns: &[&str]): settings.job.read.text = owned(columns);
        /// A table's columns to read as dates.
        date(columns: &[&str]): settings.job.read.date = owned(columns);
        /// A table's column that is added to each row's score.
        offset_column(column: &str): settings.job.read.offset_column = Some(column.into());
        /// Words that are values, though they usually mean a missing one.
        not_missing(words: &[&str]): settings.job.read.not_missing = owned(words);
        /// More words for a missing value.
        missing(words: &[&str]): settings.job.read.missing = owned(words);
        /// Hashes the features' names to this many bits, and keeps no names.
        hash_bits(bits: u8): settings.job.read.hash_bits = Some(bits);

        /// A model file to start from.
        init(model: impl Into<PathBuf>): settings.init = Some(model.into());
        /// A folder to save checkpoints in, and to resume from.
        checkpoint(folder: impl Into<PathBuf>): settings.checkpoint = Some(folder.into());
        /// The seconds between checkpoints.
        checkpoint_every(seconds: f64): settings.checkpoint_every = seconds;
        /// A file or folder of rows to score as the run goes.
        test(data: impl Into<PathBuf>): settings.test = vec![data.into()];
        /// A file for the run's progress, as JSON Lines.
        trace(file: impl Into<PathBuf>): settings.trace = Some(file.into());
        /// The threads for reading and for sums over rows.
        threads(count: u16): threads = Some(count);
        /// Keeps the rows on disk, and at most this many bytes of them in memory.
        max_memory(bytes: u64): max_memory = Some(bytes);
    }

    /// The method, by a name that `nagrad methods` lists.
    pub fn method(mut self, name: &str) -> Self {
        match name.to_owned().try_into() {
            Ok(method) => self.settings.job.method = method,
            Err(error) => _ = self.error.get_or_insert(error),
        }
        self
    }

    /// What to do after the method's last step: `none`, `prune` or `exact`.
    pub fn finish(mut self, how: &str) -> Self {
        self.settings.finish = self.one_of("finish", Finish::NAMES, how).unwrap_or_default();
        self
    }

    /// How to read a table's columns: `auto` or `plain`.
    pub fn columns(mut self, how: &str) -> Self {
        self.settings.job.read.columns = self.one_of("columns", Reading::NAMES, how);
        self
    }

    /// The order in dates such as 01/02/2024: `dmy`, `mdy` or `ymd`.
    pub fn date_order(mut self, order: &str) -> Self {
        self.settings.job.read.dialect.date_order =
            self.one_of("date-order", DateOrder::NAMES, order);
        self
    }

    /// What `word` means among `names`. If it means nothing, `build` says so.
    fn one_of<T: Copy>(&mut self, setting: &str, names: &[(&str, T)], word: &str) -> Option<T> {
        let found = names.iter().find(|(name, _)| name.eq_ignore_ascii_case(word));
        if found.is_none() {
            let names = Vec::from_iter(names.iter().map(|(name, _)| *name)).join(", ");
            self.error.get_or_insert(invalid!("`{word}` is not one of {names}").about(setting));
        }
        found.map(|&(_, value)| value)
    }

    /// One of the method's own settings.
    pub fn set(mut self, key: &str, value: impl Display) -> Self {
        self.settings.job.set.0.insert(key.into(), value.to_string());
        self
    }

    /// How to compress pushes: `topk`, `topk:SHARE`, `8bit` or `topk,8bit`.
    pub fn compress(mut self, how: &str) -> Self {
        match FromStr::from_str(how) {
            Ok(compression) => self.settings.job.compress = Some(compression),
            Err(cause) => _ = self.error.get_or_insert(invalid!("{cause}").about("compress")),
        }
        self
    }

    /// Checks the settings, alone and together. The error names the [setting](crate::Error::setting).
    pub fn build(self) -> Result<TrainConfig> {
        let Self { mut settings, loss, huber_delta, quantile, threads, max_memory, error } = self;
        error.map_or(Ok(()), Err)?;
        settings.job.read.may_regress = loss.is_none();
        let loss = loss.as_deref().unwrap_or(settings.job.loss.name());
        settings.job.loss = loss_named(loss, huber_delta.unwrap_or(1.0), quantile)?;
        Ok(TrainConfig { checked: settings.check()?, threads, max_memory })
    }
}

fn owned(words: &[&str]) -> Vec<String> {
    words.iter().map(|&word| word.into()).collect()
}
