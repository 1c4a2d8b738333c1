//! What the driver makes of the method's state: measures, progress, the summary and the model.

use std::time::Duration;

use nagrad_core::{Error, Norms, Result};
use nagrad_data::{Format, Schema};
use nagrad_model::{Metrics, Model, ModelHeader, ModelWriter, Strongest};
use serde_json::json;

use super::{Driver, Hooks, Outcome, diagnostics, measure};
use crate::engine::look_up;
use crate::{Account, FileSummary, Measure, Progress, Stop, Summary, WorkerSummary};

const LEAST_PATIENCE: Duration = Duration::from_millis(250);

/// The strongest weights that a trace lists.
const TRACED_WEIGHTS: usize = 30;

impl Driver<'_> {
    /// Takes the model from the method's state.
    pub(super) fn publish(&mut self) -> Result<()> {
        self.engine.request(self.data.for_all_shards(self.optimizer.publish())).map(drop)
    }

    /// Measures the run so far, unless a straggler would hold that up for more than a tenth of
    /// the time since it was last measured.
    pub(super) fn measure_in_passing(&mut self) -> Result<Option<Measure>> {
        let patience = ((self.engine.now() - self.measured_at) / 10).max(LEAST_PATIENCE);
        self.engine.set_patience(self.engine.is_asynchronous().then_some(patience));
        let measure = self.publish().and_then(|()| self.retrying(|driver| driver.measure(false)));
        self.engine.set_patience(None);
        if matches!(measure, Err(Error::Late)) {
            if !std::mem::replace(&mut self.straggling, true) && !self.engine.interrupted() {
                tracing::warn!(
                    "a worker lags, so the objective is not measured until it catches up"
                );
            }
            return Ok(None);
        }
        (self.measured_at, self.straggling) = (self.engine.now(), false);
        measure.map(Some)
    }

    /// Measures the shards' model. Until the `last` time, a method that measures itself is believed.
    fn measure(&mut self, last: bool) -> Result<Measure> {
        let problem = self.problem();
        let norms = measure::project(self.engine, self.data, problem.penalty.radius)?;
        let diverged = diagnostics::diverged(&self.config.job, self.stats.steps);
        if !norms.l1.is_finite() {
            return Err(diverged);
        }
        let Norms { nonzeros, l1: l1_norm, .. } = norms;
        let of_weights = Measure {
            objective: f64::NAN,
            gap: None,
            nonzeros,
            l1_norm,
            searching: false,
            least_loss: 0.0,
            test: None,
        };
        if !self.config.job.has_rows() {
            return Ok(of_weights);
        }
        let status = self.optimizer.status();
        let searching = status.is_some_and(|status| status.searching);
        let (objective, least_loss) = match status {
            Some(status) if !last => (status.objective, 0.0),
            _ => {
                let objective = measure::objective(self.engine, &problem, norms)?;
                (objective, nagrad_objective::least_loss(self.engine)?)
            }
        };
        if !objective.is_finite() {
            return Err(diverged);
        }
        let bound = match status {
            Some(status) if !(last && searching) => status.lower_bound,
            // The bound costs more than the objective, so it is left out if nobody would see it.
            _ if !last && self.trace.is_none() && self.config.job.tol.is_none() => None,
            _ => nagrad_objective::lower_bound(self.engine, &problem)?,
        };
        let bound = bound.into_iter().chain(self.proven).reduce(f64::max);
        let gap = bound.map(|bound| (objective - bound).max(0.0));
        Ok(Measure {
            objective,
            gap,
            searching,
            least_loss,
            test: self.score_test()?,
            ..of_weights
        })
    }

    fn score_test(&mut self) -> Result<Option<Metrics>> {
        let Some(test) = &self.test else { return Ok(None) };
        let mut model = Model::empty(self.header(serde_json::Value::Null));
        measure::export(self.engine, &self.config.job, self.data, &mut model, None)?;
        model.evaluate(test).map(Some).map_err(|error| error.about("test"))
    }

    pub(super) fn header(&self, training: serde_json::Value) -> ModelHeader {
        let (classes, schema) = (self.data.classes.names.clone(), self.data.schema.clone());
        // A table's numbers and dates have spreads of their own.
        let mut spreads = self.data.scaling.spreads();
        schema.quantities().iter().for_each(|id| _ = spreads.remove(id));
        let schema = Schema { spreads, ..schema };
        ModelHeader { loss: self.given.loss, classes, schema, training }
    }

    pub(super) fn progress(&self, measure: Option<Measure>) -> Progress {
        let (stats, staleness) = (&self.stats, self.stats.staleness());
        Progress {
            steps: stats.steps,
            epochs: stats.epochs(),
            seconds: stats.seconds,
            rows_per_second: stats.per_second(stats.epochs() * self.data.profile.rows as f64),
            loss: stats.loss.or(self.optimizer.status().map(|status| status.loss)),
            progressive_loss: stats.progressive_loss(),
            bias: stats.bias.hypot(self.optimizer.bias()),
            projection_rounds: self.earlier_projection_rounds + self.optimizer.projection_rounds(),
            bytes_sent: self.engine.bytes_sent(),
            bytes_pushed: stats.bytes_pushed,
            staleness_mean: staleness.mean,
            staleness_max: staleness.max,
            measure,
            rows: self.data.profile.rows,
            used: self.budget.used(stats),
            checkpointed: false,
        }
    }

    pub(super) fn finish(
        mut self,
        stop: Stop,
        load_seconds: f64,
        hooks: &mut Hooks,
    ) -> Result<Outcome> {
        let stop = self.conclude(stop, hooks.observer)?;
        let measure = self.retrying(|driver| driver.measure(true))?;
        let validation = self.retrying(Self::validate)?;
        let (job, problem) = (&self.config.job, self.problem());
        let mut summary =
            Summary { validation, ..self.summary(stop, measure.clone(), load_seconds) };
        diagnostics::check_outcome(self.config, &problem, &self.data.profile, &summary, &measure)?;
        let mut training = json!({
            "method": summary.method, "l1": summary.l1, "l2": summary.l2, "radius": summary.radius,
            "intercept": problem.intercept, "seed": job.seed, "rows": job.has_rows().then_some(summary.rows),
            "features": summary.features, "standardize": summary.standardize,
            "steps": summary.steps, "objective": summary.objective, "gap": summary.gap, "stop": stop,
        });
        // Whoever scores a matrix needs this, and a weight of zero would not show it.
        if self.data.schema.format == Format::Libsvm
            && !look_up(self.engine, self.data, vec![0])?.is_empty()
        {
            training["zero_based"] = true.into();
        }
        let header = self.header(training);
        let mut strongest = self.trace.is_some().then(|| Strongest::new(&header, TRACED_WEIGHTS));
        let model = if let Some(path) = hooks.model {
            let mut writer = ModelWriter::create(path, &header)?;
            measure::export(self.engine, job, self.data, &mut writer, strongest.as_mut())?;
            writer.finish().map(|()| None)?
        } else {
            let mut model = Model::empty(header.clone());
            measure::export(self.engine, job, self.data, &mut model, strongest.as_mut())?;
            Some(model)
        };
        (summary.seconds, summary.bytes_sent) =
            (self.engine.now().as_secs_f64(), self.engine.bytes_sent());
        let progress = self.progress(Some(measure));
        (hooks.observer)(&progress);
        if let Some(trace) = &mut self.trace {
            let mut end = json!(summary);
            end["largest"] = json!(strongest.map(Strongest::finish));
            let scored =
                summary.test.as_ref().or(summary.validation.as_ref().map(|it| &it.metrics));
            end["diagnostics"] = json!(scored.map(|metrics| &metrics.diagnostics));
            if let Some(search) = self.optimizer.validation() {
                end["curve"] = json!(search.curve);
            }
            trace.write("progress", progress);
            trace.write("end", end);
        }
        Ok(Outcome { summary, model })
    }

    fn summary(&self, stop: Stop, measure: Measure, load_seconds: f64) -> Summary {
        let (stats, penalty) = (&self.stats, self.problem().penalty);
        let (has_rows, names) = (self.config.job.has_rows(), self.engine.worker_names());
        let worker = |(rank, rows): (usize, u64)| WorkerSummary {
            name: names.get(rank).cloned(),
            rows,
            rows_per_second: stats.per_second(stats.rows_of(rank, rows)),
            pushes: stats.pushes.get(rank).copied().unwrap_or(0),
        };
        let met = self.config.job.tol.is_some_and(|tol| measure.meets(tol));
        let Account { files, refused_files } = self.engine.account();
        if let Some(first) = refused_files.first() {
            let count = refused_files.len();
            tracing::warn!(
                "the model lacks the rows of {count} refused files, such as {first}; \
                 if they belong to the job, raise --workers so that it waits for them"
            );
        }
        Summary {
            method: self.config.job.method.name.into(),
            rows: self.data.profile.rows,
            features: self.data.feature_count(),
            columns: self.data.schema.summary(),
            loss: if has_rows { self.given.loss.name().into() } else { String::new() },
            steps: stats.steps,
            epochs: stats.epochs(),
            objective: measure.objective,
            gap: measure.gap,
            nonzeros: measure.nonzeros,
            l1_norm: measure.l1_norm,
            l1: penalty.l1,
            l2: penalty.l2,
            radius: penalty.radius,
            standardize: self.data.scaling.standardized,
            validation: None,
            seconds: 0.0,
            load_seconds,
            stop: if met {
                Stop::Tol
            } else if stop == Stop::Tol {
                Stop::Stalled
            } else {
                stop
            },
            projection_rounds: self.earlier_projection_rounds + self.optimizer.projection_rounds(),
            progressive_loss: stats.progressive_loss(),
            bytes_sent: 0,
            bytes_pushed: stats.bytes_pushed,
            staleness: stats.staleness(),
            workers: self.engine.worker_rows().into_iter().enumerate().map(worker).collect(),
            test: measure.test,
            skipped_rows: files.iter().map(FileSummary::skipped_rows).fold(0, u64::saturating_add),
            merged_rows: files.iter().map(FileSummary::merged_rows).fold(0, u64::saturating_add),
            files,
            refused_files,
        }
    }
}
