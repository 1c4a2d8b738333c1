//! What must be the same for a checkpoint to be resumed. The keys are part of the stored format.

use std::path::PathBuf;

use nagrad_core::{Error, Result};
use nagrad_data::{Fingerprint, ReadOptions, Reading, Source};
use nagrad_optim::gradient::Compression;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value, json};

use crate::engine::ask;
use crate::{DataInfo, Engine, Job, Scaling, ShardRequest, Staleness, TrainConfig};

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
        let files: Vec<_> = data.files.iter().map(key_of).collect();
        // Nine digits, since the order of the sums depends on the workers.
        let sums = [data.profile.weight, data.profile.squares].map(|sum| format!("{sum:.8e}"));
        // Scaling changes the squares, and the first release had none.
        let sums = &sums[..if data.scaling.scales.is_empty() { 2 } else { 1 }];
        let [init, weights] = [fingerprint(&config.init)?, fingerprint(&config.job.weights)?];
        let mut fields = flags(&config.job);
        fields.extend([
            ("--loss".into(), json!(config.job.problem(data.classes.names.len()).loss.name())),
            ("--columns".into(), json!(config.job.read.reading())),
            ("--init".into(), checksum(init)),
            ("--weights".into(), checksum(weights)),
            ("--servers".into(), json!(data.shards())),
            ("files".into(), json!(files)),
            ("layout".into(), json!(digests)),
            ("sums".into(), json!(sums)),
        ]);
        // What the hashes above leave out of files over 256 MiB.
        let flagged = [init, weights].into_iter().flatten();
        let rest = data.files.iter().copied().chain(flagged).filter_map(|file| file.rest);
        let rest: Vec<_> = rest.map(|hash| format!("{hash:016x}")).collect();
        fields.extend((!rest.is_empty()).then(|| ("rest".into(), json!(rest))));
        fields.extend(data.content.map(|hash| ("content".into(), json!(format!("{hash:016x}")))));
        let mut defaults = flags(&Job::default());
        defaults.insert("--columns".into(), json!(Reading::Plain));
        Ok(Self { fields, defaults })
    }

    /// The number of workers, which may change, and the scaling are noted for a restarted run.
    pub(crate) fn record(&self, workers: usize, scaling: &Scaling) -> Vec<u8> {
        let mut record = json!(self.fields);
        (record["workers"], record["scaling"]) = (workers.into(), json!(scaling));
        record.to_string().into()
    }

    /// How a saved record differs: every flag that does, or else what follows from the data.
    pub(crate) fn difference(&self, record: &[u8]) -> Option<String> {
        let Ok(saved) = serde_json::from_slice::<Map<String, Value>>(record) else {
            return Some("it does not say of which".into());
        };
        let (mut flags, mut other) = (Vec::new(), None);
        for (key, now) in &self.fields {
            let then = saved.get(key).or(self.defaults.get(key)).unwrap_or(&Value::Null);
            match key.as_str() {
                _ if then == now => {}
                "files" if with_rows(then).eq(with_rows(now)) => {}
                "rest" if then.is_null() => tracing::warn!(
                    "the checkpoint is of format 1, which knows a file over 256 MiB by a sample of \
                     its bytes; if the data has changed since, remove it"
                ),
                "files" | "rest" | "content" => {
                    other = other.or(Some("the data files, or their order, differ"))
                }
                "layout" => {
                    let words = "one of the two runs in one process, and the other through workers";
                    other = other.or(Some(words));
                }
                "sums" if now[1].is_null() && then[0] == now[0] => {}
                "sums" => {
                    other = other.or(Some("the rows' weights differ; see the workers' --weights"))
                }
                flag => flags.push(format!(
                    "{flag}: {} then, {} now",
                    typed(flag, then),
                    typed(flag, now)
                )),
            }
        }
        if flags.is_empty() { other.map(Into::into) } else { Some(flags.join("; ")) }
    }
}

/// A flag's stored value, as it is typed.
fn typed(flag: &str, value: &Value) -> String {
    fn shown<T: DeserializeOwned + ToString>(value: &Value) -> Option<String> {
        T::deserialize(value).ok().map(|value| value.to_string())
    }
    let special = match flag {
        _ if value.is_null() => None,
        "--compress" => shown::<Compression>(value),
        "--staleness" => shown::<Staleness>(value),
        "--inject-bias" => Some(format!("{}:{}", value["size"], value["decay"])),
        "--separator" => u8::deserialize(value).ok().map(|byte| format!("{:?}", char::from(byte))),
        "--batch-size" | "--class-weight" | "--decimal" => value.as_str().map(str::to_lowercase),
        _ => None,
    };
    special.unwrap_or_else(|| plain(value, ","))
}

/// A value without JSON's marks. A list within a list is a `KEY=VALUE` pair.
fn plain(value: &Value, separator: &str) -> String {
    match value {
        Value::Bool(true) => "set".into(),
        Value::Number(number) => number.to_string(),
        Value::String(text) => text.clone(),
        Value::Array(items) if !items.is_empty() => {
            Vec::from_iter(items.iter().map(|item| plain(item, "="))).join(separator)
        }
        Value::Object(variant) => {
            Vec::from_iter(variant.values().map(|it| plain(it, ","))).join(",")
        }
        _ => "not set".into(),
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
        "--no-error-feedback": job.error_feedback == Some(false),
        "--inject-bias": job.inject_bias, "--inject-delay": job.inject_delay,
        "--format": job.read.format, "--label": job.read.label,
        "--weight-column": job.read.weight_column, "--ignore": job.read.ignore,
        "--categorical": job.read.categorical, "--missing": job.read.missing,
        "--hash-bits": job.read.hash_bits, "--encoding": dialect.encoding,
        "--separator": dialect.separator, "--decimal": dialect.decimal,
        "--no-header": dialect.no_header,
    });
    let readings = json!({
        "--standardize": job.standardize == Some(true), "--no-standardize": job.standardize == Some(false),
        "--offset-column": job.read.offset_column, "--numeric": job.read.numeric,
        "--text": job.read.text, "--date": job.read.date, "--not-missing": job.read.not_missing,
        "--date-order": dialect.date_order,
    });
    let mut flags = flags.as_object().cloned().unwrap_or_default();
    flags.extend(readings.as_object().cloned().unwrap_or_default());
    let look_ahead = job.look_ahead.map(|on| if on { "on" } else { "off" });
    flags.insert("--look-ahead".into(), json!(look_ahead));
    flags.insert("--dimension".into(), json!(job.dimension));
    flags.insert("--error-feedback".into(), json!(job.error_feedback == Some(true)));
    flags.extend(
        job.loss
            .parameter()
            .map(|(name, value)| (format!("--{}", name.replace('_', "-")), json!(value))),
    );
    flags
}

fn checksum(file: Option<Fingerprint>) -> Value {
    json!(file.map(|content| format!("checksum {:016x}", content.hash)))
}

/// Of a flag's file. A cluster's row weights may be readable only by its workers.
fn fingerprint(path: &Option<PathBuf>) -> Result<Option<Fingerprint>> {
    let files = nagrad_data::discover(path.as_slice());
    match files.and_then(|files| files.first().map(Source::fingerprint).transpose()) {
        // A store that is away says nothing of the file.
        Err(Error::Invalid(_)) => Ok(None),
        found => found,
    }
}

/// Whether a record has these settings, as far as they are known before the data is.
pub(super) fn has_settings_of(config: &TrainConfig, record: &[u8]) -> bool {
    let mut fields = flags(&config.job);
    fields.remove("--loss");
    fields.insert("--servers".into(), json!(config.servers));
    Identity { fields, defaults: flags(&Job::default()) }.difference(record).is_none()
}

/// How a record names a file.
pub(super) fn key_of(file: &nagrad_data::Fingerprint) -> String {
    format!("{:016x}", file.hash)
}

/// A record's files but the empty ones, which a job can do with or without.
pub(super) fn with_rows(files: &Value) -> impl Iterator<Item = &str> {
    const EMPTY: &str = "2d06800538d394c2";
    files.as_array().into_iter().flatten().filter_map(Value::as_str).filter(|&key| key != EMPTY)
}
