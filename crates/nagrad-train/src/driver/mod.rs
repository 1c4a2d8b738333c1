//! The one loop of every run: advance, measure, checkpoint, stop, save.

mod diagnostics;
mod finish;
mod measure;
mod results;
mod trace;
mod validation;

use std::path::Path;
use std::time::Duration;

use nagrad_auto::Termination;
use nagrad_core::{Error, Problem, Result, failed};
use nagrad_data::{Dataset, LoadOptions, Share};
use nagrad_model::{AtomicFile, Model};
use nagrad_optim::Build;
use serde_json::json;

pub use self::diagnostics::UNCONVERGED;
use self::trace::Trace;
use crate::checkpoint::{Checkpoints, Folder, WorkerCheckpoints};
use crate::init;
use crate::optimizer::{self, Optimizer};
use crate::outputs::protect_data;
use crate::{
    Budget, DataInfo, Engine, Finish, Progress, RunStats, Settings, Stop, Summary, TrainConfig,
};

/// Where a run's results go.
pub struct Hooks<'a> {
    /// The model file. Without one, the model is returned.
    pub model: Option<&'a Path>,
    /// Called several times a second.
    pub observer: &'a mut (dyn FnMut(&Progress) + Send),
}

pub struct Outcome {
    pub summary: Summary,
    pub model: Option<Model>,
}

/// Trains on shards that are fresh, from the checkpoint if there is one, and saves the model.
pub fn drive(
    engine: &mut dyn Engine,
    config: &TrainConfig,
    data: &DataInfo,
    hooks: &mut Hooks,
) -> Result<Outcome> {
    let load_seconds = engine.now().as_secs_f64();
    protect_data(hooks.model.into_iter().chain(config.trace.as_deref()), config, data)?;
    let mut driver = Driver::begin(engine, config, data)?;
    let ended = driver.train(hooks.observer);
    let stop = ended.map_err(|error| driver.abandon(error))?;
    let saved = driver.last_checkpoint();
    config.folder.iter().try_for_each(Folder::check_lock)?;
    // A finished run's model is worth having even without its last checkpoint.
    let outcome = driver.finish(stop, load_seconds, hooks);
    match (saved, hooks.model.filter(|_| outcome.is_ok())) {
        (Err(error), Some(path)) => return Err(failed!("{error}. {} is saved", path.display())),
        (Err(error), None) => tracing::warn!("{error}"),
        (Ok(()), _) => {}
    }
    let outcome = outcome?;
    if let Some(folder) = config.folder.as_ref().filter(|_| config.discard_checkpoint) {
        hooks.model.map_or(Ok(()), AtomicFile::make_durable)?;
        folder.clear()?;
    }
    Ok(outcome)
}

struct Driver<'a> {
    engine: &'a mut dyn Engine,
    config: &'a TrainConfig,
    data: &'a DataInfo,
    /// The problem as the user stated it, before any choice of penalty.
    given: Problem,
    budget: Budget,
    optimizer: Box<dyn Optimizer>,
    stats: RunStats,
    checkpoints: Option<Checkpoints>,
    trace: Option<Trace>,
    test: Option<Dataset>,
    /// The engine's time at which the training seconds were zero.
    origin: f64,
    /// The engine's time of the last measure, and whether a straggler has prevented one since.
    measured_at: Duration,
    straggling: bool,
    /// Those of the method from which `auto` has taken over.
    earlier_projection_rounds: u64,
    /// The lower bound with which the tolerance was met. It holds for a finished model too.
    proven: Option<f64>,
}

impl<'a> Driver<'a> {
    fn begin(
        engine: &'a mut dyn Engine,
        config: &'a TrainConfig,
        data: &'a DataInfo,
    ) -> Result<Self> {
        let job = &config.job;
        let (method, given) = (job.method, job.problem(data.classes.names.len()));
        method.check(&given, &job.set, data.shards() as u32)?;
        let test =
            (!config.test.is_empty()).then(|| load_test(config, data, &given)).transpose()?;
        let folder = config.folder.as_ref().map(Folder::prepared).transpose()?;
        if config.initial_model.is_some() {
            init::start_from(engine, data, &given, config)?;
            measure::project(engine, data, given.penalty.radius)?;
        }
        let mut optimizer = retry_after_rebalance(|| optimizer::begin(engine, job, data))?;
        let mut stats = RunStats::new(data.profile.rows);
        let mut checkpoints =
            folder.map(|it| Checkpoints::new(it, engine, config, data)).transpose()?;
        let resumed = match &mut checkpoints {
            Some(saved) => {
                retry_after_rebalance(|| saved.resume(engine, data, &mut *optimizer, &mut stats))?
            }
            None => false,
        };
        if resumed && engine.interrupted() {
            // There is nothing new to save.
            return Err(Error::Interrupted);
        }
        let mut trace =
            config.trace.as_deref().map(|path| Trace::open(path, resumed)).transpose()?;
        if let Some(trace) = &mut trace {
            let start = json!({
                "format": nagrad_model::TRACE_FORMAT, "method": method.name,
                "loss": job.has_rows().then(|| given.loss.name()),
                "rows": job.has_rows().then_some(data.profile.rows),
                "features": data.feature_count(), "classes": data.classes.names,
                "workers": engine.worker_rows().len(), "servers": data.shards(),
                "label": data.schema.label,
            });
            trace.write("start", start);
        }
        let budget = match method.build {
            Build::Auto => config.budget,
            // With an exact finish, it is `auto` that has to meet the tolerance.
            _ if config.finish == Finish::Exact => config.budget.or_epochs(method.epochs(), false),
            _ => config.budget.or_epochs(method.epochs(), job.tol.is_some()),
        };
        let origin = engine.now().as_secs_f64() - stats.seconds;
        Ok(Self {
            measured_at: engine.now(),
            straggling: false,
            earlier_projection_rounds: 0,
            proven: None,
            engine,
            config,
            data,
            given,
            budget,
            optimizer,
            stats,
            checkpoints,
            trace,
            test,
            origin,
        })
    }

    fn problem(&self) -> Problem {
        self.optimizer.problem().unwrap_or(self.given)
    }

    /// Repeats an operation until it gets through with the same workers.
    fn retrying<T>(&mut self, mut operation: impl FnMut(&mut Self) -> Result<T>) -> Result<T> {
        retry_after_rebalance(|| operation(self))
    }

    fn train(&mut self, observer: &mut dyn FnMut(&Progress)) -> Result<Stop> {
        let Settings { job, trace_every, checkpoint_every, .. } = &**self.config;
        let measures_itself = self.optimizer.problem().is_some();
        let watched = self.trace.is_some() || self.test.is_some() || trace_every.is_some();
        let measured = watched || (job.tol.is_some() && !measures_itself);
        let (mut mark, mut saved_at) = (self.next_mark(), self.engine.now());
        loop {
            if let Some(stop) = self.ended().or(self.budget.reached(&self.stats)) {
                return Ok(stop);
            }
            if self.engine.interrupted() {
                return Err(Error::Interrupted);
            }
            self.config.folder.iter().try_for_each(Folder::check_lock)?;
            let limit = if measured { self.budget.min(mark) } else { self.budget };
            match self.optimizer.advance(self.engine, &limit, &mut self.stats) {
                Err(Error::Rebalanced) if !self.stats.diverged => continue,
                _ if self.stats.diverged => {
                    return Err(diagnostics::diverged(job, self.stats.steps + 1));
                }
                outcome => outcome?,
            }
            self.stats.seconds = self.engine.now().as_secs_f64() - self.origin;
            let due = measured && (measures_itself || mark.reached(&self.stats).is_some());
            let measure = if due { self.measure_in_passing()? } else { None };
            let met = job.tol.zip(measure.as_ref()).is_some_and(|(tol, it)| it.meets(tol));
            let overdue = (self.engine.now() - saved_at).as_secs_f64() >= *checkpoint_every;
            let checkpointed = overdue && self.checkpoint_in_passing()?;
            if overdue {
                saved_at = self.engine.now();
            }
            let progress = Progress { checkpointed, ..self.progress(measure) };
            if due {
                mark = self.next_mark();
            }
            if progress.measure.is_some() {
                self.trace.iter_mut().for_each(|trace| trace.write("progress", &progress));
            }
            observer(&progress);
            if met && !measures_itself {
                self.proven = progress.measure.and_then(|it| Some(it.objective - it.gap?));
                return Ok(Stop::Tol);
            }
        }
    }

    /// The next point at which to measure. Measuring costs a few passes, so the intervals widen.
    fn next_mark(&self) -> Budget {
        let steps = self.stats.steps;
        let steps = match self.config.trace_every {
            Some(every) => (steps / every + 1).saturating_mul(every),
            None if !self.config.job.has_rows() => steps + steps / 4 + 1,
            None => {
                let wider = |at: &f64| Some(at + (at / 8.0).ceil().min(*at));
                let mut marks = std::iter::successors(Some(0.25), wider);
                let epochs = marks.find(|&at| at > self.stats.epochs());
                return Budget { epochs, ..Budget::default() };
            }
        };
        Budget { steps: Some(steps), ..Budget::default() }
    }

    fn ended(&self) -> Option<Stop> {
        Some(match self.optimizer.status()?.end.as_ref()? {
            Termination::Converged if self.config.job.tol.is_some() => Stop::Tol,
            Termination::Converged => Stop::Converged,
            Termination::Stalled => Stop::Stalled,
        })
    }

    /// Saves what it can of a run that cannot finish, and returns the error to end with.
    fn abandon(&mut self, error: Error) -> Error {
        match &error {
            Error::Interrupted => {
                if let Err(unsaved) = self.last_checkpoint() {
                    return unsaved;
                }
                if let Some(folder) = &self.config.checkpoint {
                    let (step, folder) = (self.stats.steps, folder.display());
                    tracing::info!(
                        "stopped at step {step}; the same command resumes from {folder}"
                    );
                }
            }
            // If only workers were lost, the shards' state is whole. If not, this fails too.
            Error::Failed(_) => _ = self.save(None),
            _ => {}
        }
        error
    }

    /// A disk that is full now may have room later, and the model may go to another one.
    fn checkpoint_in_passing(&mut self) -> Result<bool> {
        let failures =
            |driver: &Self| driver.checkpoints.as_ref().map_or(0, Checkpoints::failed_writes);
        let before = failures(self);
        match self.retrying(Self::checkpoint) {
            Err(error) if failures(self) > before => {
                if failures(self).is_power_of_two() {
                    tracing::warn!("{error}. The run goes on, and will try again");
                }
                Ok(false)
            }
            saved => saved,
        }
    }

    /// Saves without the workers' state if they fail.
    fn last_checkpoint(&mut self) -> Result<()> {
        let saved = self.retrying(Self::checkpoint).map(drop);
        if let Err(Error::Failed(_)) = saved {
            _ = self.save(None);
        }
        saved
    }

    /// Says whether there is a folder to save in.
    fn checkpoint(&mut self) -> Result<bool> {
        if self.checkpoints.is_none() {
            return Ok(false);
        }
        if self.engine.is_asynchronous() {
            // The workers' state is ahead of the shards' by the rounds in flight, so it is of no use.
            return self.save(None).map(|()| true);
        }
        let worker_checkpoints = match self.engine.worker_checkpoints() {
            Err(Error::Interrupted) => {
                tracing::warn!(
                    "saving without waiting for the workers; a resume will be right, but not to the bit"
                );
                None
            }
            worker_checkpoints => Some((self.engine.partition(), worker_checkpoints?)),
        };
        self.save(worker_checkpoints).map(|()| true)
    }

    fn save(&mut self, worker_checkpoints: WorkerCheckpoints) -> Result<()> {
        let Some(checkpoints) = &mut self.checkpoints else { return Ok(()) };
        let worker_checkpoints = match worker_checkpoints {
            // The engine itself keeps what it knows of external workers, and without that their
            // retries would be applied twice.
            None if !self.config.job.has_rows() => {
                Some((self.engine.partition(), self.engine.worker_checkpoints()?))
            }
            given => given,
        };
        checkpoints.save(
            self.engine,
            self.data,
            &mut *self.optimizer,
            &mut self.stats,
            worker_checkpoints,
        )
    }
}

fn retry_after_rebalance<T>(mut operation: impl FnMut() -> Result<T>) -> Result<T> {
    loop {
        match operation() {
            Err(Error::Rebalanced) => {}
            outcome => return outcome,
        }
    }
}

fn load_test(config: &TrainConfig, data: &DataInfo, problem: &Problem) -> Result<Dataset> {
    let sources = nagrad_data::discover(&config.test)?;
    let parts: Vec<_> = sources.into_iter().map(|source| (source, Share::WHOLE)).collect();
    let options = LoadOptions { classes: problem.loss.classifies(), ..LoadOptions::default() };
    let rows = nagrad_data::load(&parts, &data.schema, &options)?;
    parts.iter().zip(rows.tallies()).for_each(|((source, _), tally)| tally.warn(source.name()));
    Ok(rows)
}
