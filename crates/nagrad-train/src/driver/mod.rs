//! The one loop of every run: advance, measure, checkpoint, stop, save.

mod results;

use std::path::Path;

use nagrad_auto::End;
use nagrad_core::{Error, Problem, Result, failed};
use nagrad_data::{Dataset, LoadOptions, Share};
use nagrad_model::{Model, WholeFile};
use nagrad_optim::Build;
use serde_json::json;

use crate::checkpoint::Folder;
use crate::course::{self, Course};
use crate::resume::{Checkpoints, Memories};
use crate::trace::Trace;
use crate::{Budget, Data, Engine, Progress, Settings, Stop, Summary, Tally};
use crate::{init, measure, verdict};

/// Where a run's results go.
pub struct Hooks<'a> {
    /// The model file. Without one, the model is returned.
    pub model: Option<&'a Path>,
    /// Called several times a second.
    pub observer: &'a mut dyn FnMut(&Progress),
}

pub struct Outcome {
    pub summary: Summary,
    pub model: Option<Model>,
}

/// Trains on stores that are fresh, from the checkpoint if there is one, and saves the model.
pub fn drive(
    engine: &mut dyn Engine,
    settings: &Settings,
    data: &Data,
    hooks: &mut Hooks,
) -> Result<Outcome> {
    let load_seconds = engine.now().as_secs_f64();
    let mut driver = Driver::begin(engine, settings, data)?;
    let ended = driver.train(hooks.observer);
    let saved = match ended {
        Ok(_) | Err(Error::Interrupted) => driver.steadily(Driver::checkpoint).map(drop),
        Err(ref error) => Err(error.clone()),
    };
    if let Err(Error::Failed(_)) = saved {
        // If only workers were lost, the state is whole and worth keeping. If not, this fails too.
        _ = driver.save(None);
    }
    if let (Err(Error::Interrupted), Ok(()), Some(folder)) = (&ended, &saved, &settings.checkpoint)
    {
        let (step, folder) = (driver.tally.steps, folder.display());
        tracing::info!("stopped at step {step}; the same command resumes from {folder}");
    }
    let stop = ended.map_err(|error| saved.clone().err().unwrap_or(error))?;
    // A finished run's model is worth having even without its last checkpoint.
    let outcome = driver.finish(stop, load_seconds, hooks);
    match (saved, hooks.model.filter(|_| outcome.is_ok())) {
        (Err(error), Some(path)) => return Err(failed!("{error}. {} is saved", path.display())),
        (Err(error), None) => tracing::warn!("{error}"),
        (Ok(()), _) => {}
    }
    let outcome = outcome?;
    if let Some(folder) = settings.checkpoint.as_deref().filter(|_| settings.discard_checkpoint) {
        hooks.model.map_or(Ok(()), WholeFile::make_durable)?;
        Folder::open(folder)?.clear()?;
    }
    Ok(outcome)
}

struct Driver<'a> {
    engine: &'a mut dyn Engine,
    settings: &'a Settings,
    data: &'a Data,
    given: Problem,
    budget: Budget,
    course: Box<dyn Course>,
    tally: Tally,
    checkpoints: Option<Checkpoints>,
    trace: Option<Trace>,
    test: Option<Dataset>,
    /// The engine's time at which the tally's seconds were zero.
    origin: f64,
}

impl<'a> Driver<'a> {
    fn begin(engine: &'a mut dyn Engine, settings: &'a Settings, data: &'a Data) -> Result<Self> {
        let Settings { job, .. } = settings;
        let (method, given) = (job.method()?, job.problem(data.classes.names.len())?);
        method.check(&given, &job.options(), data.shards() as u32)?;
        let test =
            (!settings.test.is_empty()).then(|| load_test(settings, data, &given)).transpose()?;
        let folder = settings.checkpoint.as_deref().map(Folder::open).transpose()?;
        if let Some(path) = &settings.init {
            init::seed(engine, data, &given, path)?;
            measure::confine(engine, data, given.penalty.radius)?;
        }
        let mut course = until_steady(|| course::begin(engine, job, data))?;
        let mut tally = Tally::new(data.profile.rows);
        let mut checkpoints =
            folder.map(|it| Checkpoints::new(it, engine, settings, data)).transpose()?;
        let resumed = match &mut checkpoints {
            Some(saved) => until_steady(|| saved.resume(engine, data, &mut *course, &mut tally))?,
            None => false,
        };
        if resumed && engine.interrupted() {
            // There is nothing new to save.
            return Err(Error::Interrupted);
        }
        let mut trace =
            settings.trace.as_deref().map(|path| Trace::open(path, resumed)).transpose()?;
        if let Some(trace) = &mut trace {
            let start = json!({
                "format": nagrad_model::TRACE_FORMAT, "method": method.name, "loss": given.loss.name(),
                "rows": data.profile.rows, "features": data.feature_count(), "classes": data.classes.names,
                "workers": engine.worker_rows().len(), "servers": data.shards(),
            });
            trace.write("start", start)?;
        }
        let budget = match method.build {
            Build::Auto => settings.budget,
            _ => settings.budget.or_epochs(method.epochs(), job.tol.is_some()),
        };
        let origin = engine.now().as_secs_f64() - tally.seconds;
        Ok(Self {
            engine,
            settings,
            data,
            given,
            budget,
            course,
            tally,
            checkpoints,
            trace,
            test,
            origin,
        })
    }

    fn problem(&self) -> Problem {
        self.course.problem().unwrap_or(self.given)
    }

    /// Repeats an operation until it gets through with the same workers.
    fn steadily<T>(&mut self, mut operation: impl FnMut(&mut Self) -> Result<T>) -> Result<T> {
        until_steady(|| operation(self))
    }

    fn train(&mut self, observer: &mut dyn FnMut(&Progress)) -> Result<Stop> {
        let Settings { job, trace_every, checkpoint_every, .. } = self.settings;
        let measures_itself = self.course.problem().is_some();
        let watched = self.trace.is_some() || self.test.is_some() || trace_every.is_some();
        let measured = watched || (job.tol.is_some() && !measures_itself);
        let (mut mark, mut saved_at) = (self.next_mark(), self.engine.now());
        loop {
            if let Some(stop) = self.ended().or(self.budget.reached(&self.tally)) {
                return Ok(stop);
            }
            if self.engine.interrupted() {
                return Err(Error::Interrupted);
            }
            let limit = if measured { self.budget.min(mark) } else { self.budget };
            match self.course.advance(self.engine, &limit, &mut self.tally) {
                Err(Error::Regrouped) if !self.tally.diverged => continue,
                _ if self.tally.diverged => {
                    return Err(verdict::diverged(job, self.tally.steps + 1));
                }
                outcome => outcome?,
            }
            self.tally.seconds = self.engine.now().as_secs_f64() - self.origin;
            let due = measured && (measures_itself || mark.reached(&self.tally).is_some());
            let measure = due.then(|| self.steadily(|driver| driver.measure(false))).transpose()?;
            let met = job.tol.zip(measure.as_ref()).is_some_and(|(tol, it)| it.meets(tol));
            let overdue = (self.engine.now() - saved_at).as_secs_f64() >= *checkpoint_every;
            let checkpointed = overdue && self.steadily(Self::checkpoint)?;
            if checkpointed {
                saved_at = self.engine.now();
            }
            let progress = Progress { checkpointed, ..self.progress(measure) };
            if due {
                mark = self.next_mark();
                self.trace.iter_mut().try_for_each(|trace| trace.write("progress", &progress))?;
            }
            observer(&progress);
            if met && !measures_itself {
                return Ok(Stop::Tol);
            }
        }
    }

    /// The next point at which to measure. Measuring costs a few passes, so the intervals widen.
    fn next_mark(&self) -> Budget {
        let Some(every) = self.settings.trace_every else {
            let marks =
                std::iter::successors(Some(0.25), |at: &f64| Some(at + (at / 8.0).ceil().min(*at)));
            let epochs = marks.into_iter().find(|&at| at > self.tally.epochs());
            return Budget { epochs, ..Budget::default() };
        };
        Budget {
            steps: Some((self.tally.steps / every + 1).saturating_mul(every)),
            ..Budget::default()
        }
    }

    fn ended(&self) -> Option<Stop> {
        Some(match self.course.status()?.end.as_ref()? {
            End::Converged if self.settings.job.tol.is_some() => Stop::Tol,
            End::Converged => Stop::Converged,
            End::Stalled => Stop::Stalled,
        })
    }

    /// Says whether there is a folder to save in.
    fn checkpoint(&mut self) -> Result<bool> {
        if self.checkpoints.is_none() {
            return Ok(false);
        }
        let memories = match self.engine.memories() {
            Err(Error::Interrupted) => {
                tracing::warn!(
                    "saving without waiting for the workers; a resume will be right, but not to the bit"
                );
                None
            }
            memories => Some((self.engine.partition(), memories?)),
        };
        self.save(memories).map(|()| true)
    }

    fn save(&mut self, memories: Memories) -> Result<()> {
        let Some(checkpoints) = &mut self.checkpoints else { return Ok(()) };
        checkpoints.save(self.engine, self.data, &*self.course, &self.tally, memories)
    }
}

fn until_steady<T>(mut operation: impl FnMut() -> Result<T>) -> Result<T> {
    loop {
        match operation() {
            Err(Error::Regrouped) => {}
            outcome => return outcome,
        }
    }
}

fn load_test(settings: &Settings, data: &Data, problem: &Problem) -> Result<Dataset> {
    let sources = nagrad_data::discover(&settings.test)?;
    let parts: Vec<_> = sources.into_iter().map(|source| (source, Share::WHOLE)).collect();
    let options = LoadOptions { classes: problem.loss.classifies(), ..LoadOptions::default() };
    nagrad_data::load(&parts, &data.schema, &options)
}
