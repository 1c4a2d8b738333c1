//! What must be the same for a checkpoint to be resumed. The keys are part of the stored format.

use std::path::PathBuf;

use nagrad_core::Result;
use nagrad_data::ReadOptions;
use serde_json::{Map, Value, json};

use crate::engine::ask;
use crate::{DataInfo, Engine, Job, ShardRequest, TrainConfig};

pub(crate) struct Identity {
    fields: Map<String, Value>,
    /// Of the flags. A checkpoint that is older than a flag was made with its default.
    defaults: Map<String, Value>,
}

impl Identity {
    pub(crate) fn of(
        engine: &mut dyn Engine,
        config: &TrainConfig,
        data: &DataInfo,
    ) -> Result<Self> {
        let layouts = ask!(engine, data.for_all_shards(ShardRequest::Layout), Layout)?;
        let digests: Vec<_> = layouts.iter().map(|layout| layout.digest).collect();
        let files: Vec<_> = data.files.iter().map(|file| format!("{:016x}", file.hash)).collect();
        // Nine digits, since the order of the sums depends on the workers.
        let sums = [data.profile.weight, data.profile.squares].map(|sum| format!("{sum:.8e}"));
        let mut fields = flags(&config.job);
        fields.extend([
            ("--init".into(), checksum(&config.init)),
            ("--weights".into(), checksum(&config.job.weights)),
            ("--servers".into(), json!(data.shards())),
            ("files".into(), json!(files)),
            ("layout".into(), json!(digests)),
            ("sums".into(), json!(sums)),
        ]);
        Ok(Self { fields, defaults: flags(&Job::default()) })
    }

    pub(crate) fn record(&self) -> Vec<u8> {
        json!(self.fields).to_string().into()
    }

    /// The most telling difference from a saved record: flags sort before what follows from them.
    pub(crate) fn difference(&self, record: &[u8]) -> Option<String> {
        let Ok(saved) = serde_json::from_slice::<Map<String, Value>>(record) else {
            return Some("it does not say of which".into());
        };
        let show = |value: &Value| match value.get("given").unwrap_or(value) {
            Value::Null => "not set".into(),
            value => value.to_string(),
        };
        self.fields.iter().find_map(|(key, now)| {
            let then = saved.get(key).or(self.defaults.get(key)).unwrap_or(&Value::Null);
            (then != now).then(|| match key.as_str() {
                "files" => "the data files, or their order, differ".into(),
                "layout" => {
                    "one of the two runs in one process, and the other through workers".into()
                }
                "sums" => "the rows' weights differ; see the workers' --weights".into(),
                flag => format!("{flag}: {} then, {} now", show(then), show(now)),
            })
        })
    }
}

/// A job's settings by their flags. Like a budget, `--tol` may change, so it is left out.
fn flags(job: &Job) -> Map<String, Value> {
    let ReadOptions { dialect, .. } = &job.read;
    let flags = json!({
        "--loss": job.loss.name(), "--no-intercept": !job.intercept,
        "--l1": job.l1, "--l2": job.l2, "--radius": job.radius,
        "--class-weight": job.class_weight, "--folds": job.folds,
        "--method": job.method.name, "--step": job.step, "--set": Vec::from_iter(&job.set.0),
        "--batch-size": job.batch_size, "--projection-tol": job.projection_tol, "--seed": job.seed,
        "--staleness": job.staleness, "--compress": job.compress,
        "--no-error-feedback": !job.error_feedback,
        "--inject-bias": job.inject_bias, "--inject-delay": job.inject_delay,
        "--format": job.read.format, "--label": job.read.label,
        "--weight-column": job.read.weight_column, "--ignore": job.read.ignore,
        "--categorical": job.read.categorical, "--missing": job.read.missing,
        "--hash-bits": job.read.hash_bits, "--encoding": dialect.encoding,
        "--separator": dialect.separator, "--decimal": dialect.decimal,
        "--no-header": dialect.no_header,
    });
    let readings = json!({
        "--offset-column": job.read.offset_column, "--numeric": job.read.numeric,
        "--text": job.read.text, "--date": job.read.date, "--not-missing": job.read.not_missing,
        "--date-order": dialect.date_order,
    });
    let mut flags = flags.as_object().cloned().unwrap_or_default();
    flags.extend(readings.as_object().cloned().unwrap_or_default());
    flags.extend(
        job.loss
            .parameter()
            .map(|(name, value)| (format!("--{}", name.replace('_', "-")), json!(value))),
    );
    flags
}

/// Of a flag's file. A cluster's row weights may be readable only by its workers.
fn checksum(path: &Option<PathBuf>) -> Value {
    let content =
        |path| nagrad_data::discover(std::slice::from_ref(path)).ok()?.first()?.fingerprint().ok();
    json!(path.as_ref().and_then(content).map(|content| format!("checksum {:016x}", content.hash)))
}
