//! The rules that settings must obey. Each error names the setting at fault.

use std::ops::RangeInclusive;

use nagrad_auto::Choose;
use nagrad_core::{DataStats, Error, Place, Result, invalid};
use nagrad_data::ClassWeight;
use nagrad_optim::gradient::BatchSize;
use nagrad_optim::{Build, Setup};
use nagrad_store::{Url, is_url};

use super::settings::Settings;
use super::values::{Amount, Finish, Staleness};

/// The most workers, and the most servers, in a job.
const MOST_PROCESSES: u64 = 1024;

/// Coordinates are 32 bits wide.
const LARGEST_DIMENSION: u64 = 4_000_000_000;

/// Each number is in its range.
pub(super) fn ranges(settings: &Settings) -> Result<()> {
    let Settings { job, budget, .. } = settings;
    let given = |amount: Option<Amount>| amount.and_then(Amount::given);
    let number = |setting, value: Option<f64>, valid: fn(f64) -> bool, expected| match value {
        Some(value) if !value.is_finite() || !valid(value) => {
            Err(invalid!("expected a number {expected}, not {value}").about(setting))
        }
        _ => Ok(()),
    };
    for (setting, value) in [
        ("l1", given(job.l1)),
        ("l2", given(job.l2)),
        ("radius", given(job.radius)),
        ("projection-tol", job.projection_tol),
        ("inject-bias", job.inject_bias.map(|bias| bias.size)),
        ("inject-bias", job.inject_bias.map(|bias| bias.decay)),
        ("epochs", budget.epochs),
        ("max-time", budget.max_time),
        ("checkpoint-every", Some(settings.checkpoint_every)),
    ] {
        number(setting, value, |value| value >= 0.0, "from 0 up")?;
    }
    for (setting, value) in [("tol", job.tol), ("step", job.step)] {
        number(setting, value, |value| value > 0.0, "above 0")?;
    }
    if let Some(ClassWeight::Given(weights)) = &job.class_weight {
        for &(_, weight) in weights {
            number("class-weight", Some(weight), |value| value >= 0.0, "from 0 up")?;
        }
    }
    let count = |setting, value: Option<u64>, range: RangeInclusive<u64>| match value {
        Some(value) if !range.contains(&value) => {
            let (least, most) = range.into_inner();
            let most = if most == u64::MAX { "up".into() } else { format!("to {most}") };
            Err(invalid!("expected a whole number from {least} {most}, not {value}").about(setting))
        }
        _ => Ok(()),
    };
    count("batch-size", job.batch_size.map(|size| size.of(u64::MAX)), 1..=u64::MAX)?;
    count("dimension", job.dimension, 1..=LARGEST_DIMENSION)?;
    count("folds", job.folds.map(u64::from), 2..=100)?;
    count("hash-bits", job.read.hash_bits.map(u64::from), 1..=64)?;
    count("inject-delay", Some(job.inject_delay.into()), 0..=100_000)?;
    count("trace-every", settings.trace_every, 1..=u64::MAX)?;
    count("workers", settings.workers.map(u64::from), 1..=MOST_PROCESSES)?;
    count("servers", Some(settings.servers.into()), 1..=MOST_PROCESSES)?;
    job.read.dialect.check()
}

/// The files to read exist, and so do the folders to write in. A cluster's row weights may be
/// readable by its workers alone.
pub(super) fn paths(settings: &Settings) -> Result<()> {
    if let Some(trace) = settings.trace.as_ref().filter(|trace| is_url(trace)) {
        let cause = invalid!("a trace grows line by line, so it must be a local file");
        return Err(cause.at(Place::new(Url::parse(trace)?)).about("trace"));
    }
    let weights = settings.job.weights.iter().filter(|_| settings.workers.is_none());
    let trace_folder = settings.trace.as_ref().and_then(|trace| trace.parent());
    let paths = (settings.test.iter().map(|path| ("test", path.as_path())))
        .chain(weights.map(|path| ("weights", path.as_path())))
        .chain(trace_folder.map(|path| ("trace", path)));
    for (setting, path) in paths.filter(|(_, path)| !matches!(path.to_str(), Some("" | "-"))) {
        if is_url(path) {
            nagrad_data::discover_streams(&[path.into()]).map_err(|error| error.about(setting))?;
            continue;
        }
        let missing = |cause| invalid!("{cause}").at(Place::new(path.display())).about(setting);
        path.metadata().map_err(missing)?;
    }
    match settings.checkpoint.as_ref().filter(|folder| folder.exists() && !folder.is_dir()) {
        Some(file) => {
            Err(invalid!("it is not a folder").at(Place::new(file.display())).about("checkpoint"))
        }
        None => Ok(()),
    }
}

/// The settings go together.
pub(super) fn combinations(settings: &Settings) -> Result<()> {
    let (job, problem) = (&settings.job, settings.job.problem(2));
    let refuse = |setting, cause: &str| Err(Error::invalid(cause).about(setting));
    let amounts = [("l1", job.l1), ("l2", job.l2), ("radius", job.radius)];
    let mut autos = amounts.iter().filter(|(_, amount)| *amount == Some(Amount::Auto));
    match (autos.next(), autos.next()) {
        (_, Some((second, _))) => {
            return refuse(
                second,
                "only one amount can be `auto`; give none to choose the kind too",
            );
        }
        (Some((setting, _)), _) if !job.is_auto() => {
            let name = job.method.name;
            let cause = format!("{name} cannot choose it: give a number, or use --method auto");
            return refuse(setting, &cause);
        }
        _ => {}
    }
    let chooses = job.choice() != Choose::Nothing;
    if job.folds.is_some() && !chooses {
        return refuse("folds", "there is nothing to choose: set --l1, --l2 or --radius to `auto`");
    }
    if job.tol.is_some() && !chooses && !problem.penalty.restrains() {
        return refuse("tol", "it needs a bound on the error: give --l1, --l2 or --radius");
    }

    match settings.finish {
        _ if job.is_auto() => {}
        Finish::Prune if !problem.penalty.sparsifies() => {
            return refuse(
                "finish",
                "only an L1 penalty or ball makes weights zero: give --l1 or --radius",
            );
        }
        Finish::Exact if !problem.penalty.restrains() => {
            return refuse(
                "finish",
                "a proof needs a bound on the error: give --l1, --l2 or --radius",
            );
        }
        _ => {}
    }
    if job.class_weight.is_some() && !job.loss.classifies() {
        let cause = format!("it needs classes, but the {} loss regresses", job.loss.name());
        return refuse("class-weight", &cause);
    }
    if let (Some(keeps), None) = (job.error_feedback, job.compress) {
        let setting = if keeps { "error-feedback" } else { "no-error-feedback" };
        return refuse(setting, "it needs --compress");
    }
    if settings.discard_checkpoint && settings.checkpoint.is_none() {
        return refuse("discard-checkpoint", "it needs --checkpoint");
    }
    if settings.servers > 1 && settings.workers.is_none() {
        return refuse("servers", "it needs --workers");
    }
    job.method
        .check(&problem, &job.set, settings.servers)
        .map_err(|error| error.about("method"))?;
    // A method reads its own settings as it is built, so it is built once for no features.
    let setup = Setup {
        problem,
        constrained: 0,
        free: 0,
        step: job.step,
        options: job.set.clone(),
        seed: 0,
        profile: DataStats { rows: 1, weight: 1.0, ..DataStats::default() },
        batch: BatchSize::Full,
        contributors: 1,
        delay: 0.0,
        look_ahead: false,
        feature_sizes: Vec::new(),
        smoothness: None,
    };
    match job.method.build {
        Build::Rule(build) => build(&setup, &[]).map(drop),
        Build::Solver(build) => build(&setup, &[]).map(drop),
        Build::Auto => Ok(()),
    }
}

/// Warns of settings that this run will not heed.
pub(super) fn warn_of_unused(Settings { job, workers, finish, .. }: &Settings) {
    if job.is_auto() && *finish != Finish::None {
        tracing::warn!("--finish has no effect: auto ends at the optimum by itself");
    }
    if job.samples_rows() {
        if job.staleness != Staleness::NONE && workers.is_none() && job.has_rows() {
            tracing::warn!("--staleness has no effect without --workers; try --inject-delay");
        }
        return;
    }
    let is_rule = matches!(job.method.build, Build::Rule(_));
    for (setting, given) in [
        ("step", job.is_auto() && job.step.is_some()),
        ("batch-size", job.batch_size.is_some_and(|size| size != BatchSize::Full)),
        ("projection-tol", !is_rule && job.projection_tol.is_some_and(|it| it > 0.0)),
        ("staleness", job.staleness != Staleness::NONE),
        ("look-ahead", job.look_ahead == Some(true)),
        ("compress", job.compress.is_some()),
        ("inject-bias", job.inject_bias.is_some()),
        ("inject-delay", job.inject_delay > 0),
    ] {
        if given {
            let name = job.method.name;
            tracing::warn!("--{setting} has no effect: {name} uses exact sums over all rows");
        }
    }
}
