//! The settings of a job with `--dimension`. Its workers are external: they hold the rows and the
//! loss, and the server sees only their gradients.

use nagrad_core::{Error, Loss, Result, invalid};
use nagrad_data::headroom::Headroom;
use nagrad_data::{Format, ReadOptions};
use nagrad_model::Model;
use nagrad_optim::METHODS;
use serde_json::{Value, json};

use super::job::Job;
use super::settings::Settings;
use super::values::{Amount, Finish, Staleness};

/// About the peak for each key once all are in use: its id, its state and its weight in the model.
const BYTES_PER_KEY: u64 = 90;
/// What a checkpoint's copies of that state add to it, or the dense gradients of an injected bias.
const MORE_BYTES_PER_KEY: u64 = 70;

/// Refuses what such a job cannot do.
pub(super) fn check(settings: &Settings, dimension: u64) -> Result<()> {
    let Settings { job, budget, .. } = settings;
    let refuse = |setting: &str, cause: &str| Err(Error::invalid(cause).about(setting));
    if let Some(need) = job.method.need_of_rows() {
        let others = METHODS.iter().filter(|method| method.need_of_rows().is_none());
        let (name, others) = (job.method.name, Vec::from_iter(others.map(|method| method.name)));
        let cause = format!(
            "{name} needs {need}, and with --dimension the server has no rows: use one of {}",
            others.join(", ")
        );
        return refuse("method", &cause);
    }
    if let Some(setting) = setting_of_rows(settings) {
        return refuse(&setting, "it needs rows, and with --dimension the server has none");
    }
    if job.step.is_none() {
        return refuse(
            "step",
            "give one, since with --dimension there are no rows to take it from",
        );
    }
    if budget.steps.is_none() && budget.max_time.is_none() {
        return refuse("dimension", "it needs a budget: give --steps or --max-time");
    }
    if settings.servers > 1 {
        return refuse("servers", "a job with --dimension runs on one server");
    }
    if settings.workers.is_some() {
        return refuse("workers", "with --dimension, workers come and go freely: leave it out");
    }
    if ![Staleness::NONE, Staleness::UNBOUNDED].contains(&job.staleness) {
        return refuse("staleness", "with --dimension, no bound holds a worker back: leave it out");
    }
    let extras = u64::from(settings.checkpoint.is_some()) + u64::from(job.inject_bias.is_some());
    let bytes = dimension * (BYTES_PER_KEY + extras * MORE_BYTES_PER_KEY);
    Headroom::require(bytes, &format!("a server of {dimension} keys"), "hash them to fewer")
        .map_err(|error| error.about("dimension"))
}

/// The first setting that was given, and that means nothing without rows.
fn setting_of_rows(Settings { job, budget, finish, test, .. }: &Settings) -> Option<String> {
    let settings = [
        ("loss", !job.read.may_regress),
        ("l1", job.l1 == Some(Amount::Auto)),
        ("l2", job.l2 == Some(Amount::Auto)),
        ("radius", job.radius == Some(Amount::Auto)),
        ("standardize", job.standardize == Some(true)),
        ("weights", job.weights.is_some()),
        ("class-weight", job.class_weight.is_some()),
        ("folds", job.folds.is_some()),
        ("tol", job.tol.is_some()),
        ("batch-size", job.batch_size.is_some()),
        ("compress", job.compress.is_some()),
        ("epochs", budget.epochs.is_some()),
        ("finish", *finish != Finish::None),
        ("test", !test.is_empty()),
    ];
    let given = settings.into_iter().find(|&(_, given)| given).map(|(name, _)| name.into());
    let unread = ReadOptions { may_regress: true, ..ReadOptions::default() };
    given.or_else(|| Some(changed_field(&json!(job.read), &json!(unread))?.replace('_', "-")))
}

/// The name of the first field, at any depth, that is not at its default.
fn changed_field<'a>(value: &'a Value, default: &Value) -> Option<&'a str> {
    let (name, field) = value.as_object()?.iter().find(|(name, field)| **field != default[name])?;
    changed_field(field, &default[name]).or(Some(name))
}

/// Sets what follows from having no rows.
pub(super) fn fill_in(job: &mut Job) {
    // A model file must name a loss, and with this one a prediction is the plain score.
    (job.loss, job.intercept) = (Loss::Squared, false);
    // Real staleness gets its cure, and an injected delay only when that is asked for.
    if job.samples_rows() && job.inject_delay == 0 {
        job.look_ahead.get_or_insert(true);
    }
}

/// Refuses an `--init` model whose features are not keys of this job.
pub(super) fn check_start(model: &Model, dimension: u64) -> Result<()> {
    if model.header().schema.format != Format::Libsvm || model.outputs() > 1 {
        let error = invalid!("with --dimension, it must have one output over numbered features");
        return Err(error.about("init"));
    }
    if let Some(id) = model.weights(0).map(|(id, _)| id).find(|&id| id >= dimension) {
        return Err(invalid!("its feature {id} is not below --dimension {dimension}").about("init"));
    }
    if model.intercept(0) != 0.0 {
        tracing::warn!("the intercept of --init is left out: a job with --dimension has none");
    }
    Ok(())
}
