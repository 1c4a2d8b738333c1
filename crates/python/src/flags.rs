//! The flags that each call takes. Python makes its parameters of them.

use std::path::PathBuf;

use clap::{Arg, ArgAction, Args, Command};
use nagrad_flags::{AccessFlags, JobFlags, Resources, TrainFlags};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use serde_json::{Value, json};

#[derive(Args)]
pub(crate) struct EmbeddedFlags {
    #[command(flatten)]
    pub(crate) training: TrainFlags,
    #[command(flatten)]
    pub(crate) resources: Resources,
}

#[derive(Args)]
pub(crate) struct PeerFlags {
    #[command(flatten)]
    pub(crate) access: AccessFlags,
    #[command(flatten)]
    pub(crate) resources: Resources,
}

#[derive(Args)]
pub(crate) struct ServerFlags {
    #[command(flatten)]
    pub(crate) job: JobFlags,
    #[command(flatten)]
    pub(crate) peer: PeerFlags,
}

#[derive(Args)]
pub(crate) struct ShardFlags {
    /// Where workers find this shard [default: where the first server sees it come from]
    #[arg(long)]
    pub(crate) advertise: Option<String>,
    #[command(flatten)]
    pub(crate) peer: PeerFlags,
}

#[derive(Args)]
pub(crate) struct WorkerFlags {
    /// One weight for each row of this worker's files
    #[arg(long)]
    pub(crate) weights: Option<PathBuf>,
    #[command(flatten)]
    pub(crate) peer: PeerFlags,
}

/// The flags of `train`, `server`, `shard` or `worker`, as a JSON list.
#[pyfunction]
pub(crate) fn flags(call: &str) -> PyResult<String> {
    let augment = match call {
        "train" => EmbeddedFlags::augment_args,
        "server" => ServerFlags::augment_args,
        "shard" => ShardFlags::augment_args,
        "worker" => WorkerFlags::augment_args,
        _ => return Err(PyValueError::new_err(format!("{call} has no flags"))),
    };
    Ok(Value::from_iter(augment(Command::new("nagrad")).get_arguments().map(describe)).to_string())
}

fn describe(flag: &Arg) -> Value {
    let choices = flag.get_possible_values();
    json!({
        "name": flag.get_long(),
        "help": flag.get_help().map(ToString::to_string).unwrap_or_default(),
        "default": flag.get_default_values().first().map(|value| value.to_string_lossy()),
        "choices": Vec::from_iter(choices.iter().map(|choice| choice.get_name())),
        "switch": matches!(flag.get_action(), ArgAction::SetTrue),
        "repeats": matches!(flag.get_action(), ArgAction::Append),
    })
}
