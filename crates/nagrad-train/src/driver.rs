//! The one loop of every run: advance, measure, checkpoint, stop, save.

use std::path::Path;

use nagrad_auto::End;
use nagrad_core::{Error, Norms, Problem, Result};
use nagrad_data::{Dataset, LoadOptions, Share};
use nagrad_model::{Header, Metrics, Model, Writer};
use nagrad_optim::Build;
use serde_json::json;

use crate::checkpoint::Folder;
use crate::course::{self, Course};
use crate::resume::{Checkpoints, Memories};
use crate::trace::{self, Trace};
use crate::{Budget, Data, Engine, Measure, Progress, Settings, Stop, Summary, Tally};
use crate::{WorkerSummary, init, measure, verdict};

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
    match ended {
        Ok(_) | Err(Error::Interrupted) => _ = driver.steadily(Driver::checkpoint)?,
        // If only workers were lost, the state is whole and worth keeping. If not, this fails too.
        Err(Error::Failed(_)) => _ = driver.save(None),
        Err(_) => {}
    }
    let outcome = driver.finish(ended?, load_seconds, hooks)?;
    if let Some(folder) = settings.checkpoint.as_deref().filter(|_| settings.discard_checkpoint) {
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
        let mut trace =
            settings.trace.as_deref().map(|path| Trace::open(path, resumed)).transpose()?;
        if let Some(trace) = &mut trace {
            let start = json!({
                "format": trace::FORMAT, "method": method.name, "loss": given.loss.name(),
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

    /// Publishes the model and measures it. Until the `last` time, a method's own word will do.
    fn measure(&mut self, last: bool) -> Result<Measure> {
        let problem = self.problem();
        self.engine.order(self.data.to_all(self.course.publish()))?;
        let norms = measure::confine(self.engine, self.data, problem.penalty.radius)?;
        let diverged = verdict::diverged(&self.settings.job, self.tally.steps);
        if !norms.l1.is_finite() {
            return Err(diverged);
        }
        let status = self.course.status();
        let searching = status.is_some_and(|status| status.searching);
        let objective = match status {
            Some(status) if !last => status.objective,
            _ => measure::objective(self.engine, &problem, norms)?,
        };
        if !objective.is_finite() {
            return Err(diverged);
        }
        let bound = match status {
            Some(status) if !(last && searching) => status.lower_bound,
            // The bound costs more than the objective, so it is left out if nobody would see it.
            _ if !last && self.trace.is_none() && self.settings.job.tol.is_none() => None,
            _ => nagrad_auto::lower_bound(self.engine, &problem)?,
        };
        let Norms { nonzeros, l1: l1_norm, .. } = norms;
        let gap = bound.map(|bound| (objective - bound).max(0.0));
        Ok(Measure { objective, gap, nonzeros, l1_norm, searching, test: self.score_test()? })
    }

    fn score_test(&mut self) -> Result<Option<Metrics>> {
        let Some(test) = &self.test else { return Ok(None) };
        let mut model = Model::empty(self.header(serde_json::Value::Null));
        measure::export(self.engine, self.data, self.given.outputs, &mut model)?;
        model.evaluate(test).map(Some)
    }

    fn header(&self, training: serde_json::Value) -> Header {
        let (classes, schema) = (self.data.classes.names.clone(), self.data.schema.clone());
        Header { loss: self.given.loss, classes, schema, training }
    }

    fn progress(&self, measure: Option<Measure>) -> Progress {
        let (tally, staleness) = (&self.tally, self.tally.staleness());
        Progress {
            steps: tally.steps,
            epochs: tally.epochs(),
            seconds: tally.seconds,
            rows_per_second: tally.per_second(tally.epochs() * self.data.profile.rows as f64),
            loss: tally.loss.or(self.course.status().map(|status| status.objective)),
            bias: tally.bias.hypot(self.course.bias()),
            projection_rounds: self.course.projection_rounds(),
            bytes_sent: self.engine.bytes_sent(),
            bytes_pushed: tally.bytes_pushed,
            staleness_mean: staleness.mean,
            staleness_max: staleness.max,
            measure,
            used: self.budget.used(tally),
            checkpointed: false,
        }
    }

    fn finish(mut self, stop: Stop, load_seconds: f64, hooks: &mut Hooks) -> Result<Outcome> {
        let measure = self.steadily(|driver| driver.measure(true))?;
        let (job, problem) = (&self.settings.job, self.problem());
        let mut summary = self.summary(stop, measure.clone(), load_seconds)?;
        verdict::judge(job, &problem, &self.data.profile, &summary, measure.searching)?;
        let header = self.header(json!({
            "method": summary.method, "l1": summary.l1, "l2": summary.l2, "radius": summary.radius,
            "intercept": problem.intercept, "seed": job.seed, "rows": summary.rows,
            "features": summary.features,
            "steps": summary.steps, "objective": summary.objective, "gap": summary.gap, "stop": stop,
        }));
        let (largest, model) = if let Some(path) = hooks.model {
            let mut writer = Writer::create(path, &header)?;
            let largest = measure::export(self.engine, self.data, problem.outputs, &mut writer)?;
            writer.finish().map(|()| (largest, None))?
        } else {
            let mut model = Model::empty(header);
            (measure::export(self.engine, self.data, problem.outputs, &mut model)?, Some(model))
        };
        (summary.seconds, summary.bytes_sent) =
            (self.engine.now().as_secs_f64(), self.engine.bytes_sent());
        let progress = self.progress(Some(measure));
        (hooks.observer)(&progress);
        if let Some(trace) = &mut self.trace {
            let mut end = json!(summary);
            end["largest"] = json!(largest);
            trace.write("progress", progress)?;
            trace.write("end", end)?;
        }
        Ok(Outcome { summary, model })
    }

    fn summary(&self, stop: Stop, measure: Measure, load_seconds: f64) -> Result<Summary> {
        let (tally, penalty) = (&self.tally, self.problem().penalty);
        let worker = |(rank, rows)| WorkerSummary {
            rows,
            rows_per_second: tally.per_second(tally.rows_of(rank, rows)),
        };
        let met = self.settings.job.tol.is_some_and(|tol| measure.meets(tol));
        Ok(Summary {
            method: self.settings.job.method()?.name.into(),
            rows: self.data.profile.rows,
            features: self.data.feature_count(),
            steps: tally.steps,
            epochs: tally.epochs(),
            objective: measure.objective,
            gap: measure.gap,
            nonzeros: measure.nonzeros,
            l1_norm: measure.l1_norm,
            l1: penalty.l1,
            l2: penalty.l2,
            radius: penalty.radius,
            seconds: 0.0,
            load_seconds,
            stop: if met {
                Stop::Tol
            } else if stop == Stop::Tol {
                Stop::Stalled
            } else {
                stop
            },
            projection_rounds: self.course.projection_rounds(),
            bytes_sent: 0,
            bytes_pushed: tally.bytes_pushed,
            staleness: tally.staleness(),
            workers: self.engine.worker_rows().into_iter().enumerate().map(worker).collect(),
            test: measure.test,
        })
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
