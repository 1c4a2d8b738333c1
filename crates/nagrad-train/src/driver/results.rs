//! What the driver makes of the method's state: measures, progress, the summary and the model.

use nagrad_core::{Error, Norms, Result, invalid};
use nagrad_model::{Header, Metrics, Model, Writer};
use serde_json::json;

use super::{Driver, Hooks, Outcome};
use crate::{Measure, Progress, Stop, Summary, WorkerSummary, measure, verdict};

impl Driver<'_> {
    /// Publishes the model and measures it. Until the `last` time, a method's own word will do.
    pub(super) fn measure(&mut self, last: bool) -> Result<Measure> {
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
        model.evaluate(test).map(Some).map_err(|cause| match cause {
            Error::Invalid(_) => invalid!("--test: {cause}"),
            _ => cause,
        })
    }

    fn header(&self, training: serde_json::Value) -> Header {
        let (classes, schema) = (self.data.classes.names.clone(), self.data.schema.clone());
        Header { loss: self.given.loss, classes, schema, training }
    }

    pub(super) fn progress(&self, measure: Option<Measure>) -> Progress {
        let (tally, staleness) = (&self.tally, self.tally.staleness());
        Progress {
            steps: tally.steps,
            epochs: tally.epochs(),
            seconds: tally.seconds,
            rows_per_second: tally.per_second(tally.epochs() * self.data.profile.rows as f64),
            loss: tally.loss.or(self.course.status().map(|status| status.loss)),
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

    pub(super) fn finish(
        mut self,
        stop: Stop,
        load_seconds: f64,
        hooks: &mut Hooks,
    ) -> Result<Outcome> {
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
