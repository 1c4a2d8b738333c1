//! What must be the same for a checkpoint to be resumed. The keys are part of the stored format.

use std::path::PathBuf;

use nagrad_core::Result;
use serde_json::{Map, Value, json};

use crate::engine::ask;
use crate::{Data, Engine, Job, Order, Settings, parse_flags};

pub(crate) struct Identity {
    fields: Map<String, Value>,
    /// Of the flags. A checkpoint that is older than a flag was made with its default.
    defaults: Map<String, Value>,
}

impl Identity {
    pub(crate) fn of(engine: &mut dyn Engine, settings: &Settings, data: &Data) -> Result<Self> {
        let layouts = ask!(engine, data.to_all(Order::Layout), Layout)?;
        let digests: Vec<_> = layouts.iter().map(|layout| layout.digest).collect();
        let files: Vec<_> = data.files.iter().map(|file| format!("{:016x}", file.hash)).collect();
        // Nine digits, since the order of the sums depends on the workers.
        let sums = [data.profile.weight, data.profile.squares].map(|sum| format!("{sum:.8e}"));
        let mut fields = flags(&settings.job);
        fields.extend([
            ("--init".into(), checksum(&settings.init)),
            ("--weights".into(), checksum(&settings.job.weights)),
            ("--servers".into(), json!(data.shards())),
            ("files".into(), json!(files)),
            ("layout".into(), json!(digests)),
            ("sums".into(), json!(sums)),
        ]);
        Ok(Self { fields, defaults: flags(&parse_flags::<Settings>([""; 0])?.job) })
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

/// A job's settings by their flags, however they were spelled. Like a budget, `--tol` may change.
fn flags(job: &Job) -> Map<String, Value> {
    let (method, loss) = (job.method.to_lowercase(), job.loss.to_lowercase());
    let set = job.options().0.into_iter().collect();
    let mut flags = Map::new();
    flatten(json!(Job { method, loss, set, weights: None, ..job.clone() }), &mut flags);
    flags.remove("--tol");
    flags
}

fn flatten(fields: Value, into: &mut Map<String, Value>) {
    let Value::Object(fields) = fields else { return };
    for (name, value) in fields {
        if name == "read" || name == "dialect" {
            flatten(value, into);
        } else {
            into.insert(format!("--{}", name.replace('_', "-")), value);
        }
    }
}

/// Of a flag's file. A cluster's row weights may be readable only by its workers.
fn checksum(path: &Option<PathBuf>) -> Value {
    let content =
        |path| nagrad_data::discover(std::slice::from_ref(path)).ok()?.first()?.fingerprint().ok();
    json!(path.as_ref().and_then(content).map(|content| format!("checksum {:016x}", content.hash)))
}
