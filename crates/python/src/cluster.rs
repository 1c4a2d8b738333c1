//! The processes of a cluster as tasks, on real gRPC. Each says `started` once its flags, its files
//! and its port have been found good, and the first server says where it listens.

use std::ffi::OsString;
use std::path::PathBuf;

use nagrad_cluster::launch::{FirstServer, Listener, WorkerProcess};
use nagrad_cluster::{Context, WorkerFiles};
use nagrad_flags::{Resources, parse_flags};
use pyo3::prelude::*;

use crate::flags::{PeerFlags, ServerFlags, ShardFlags, WorkerFlags};
use crate::model::Model;
use crate::task::{Caller, Task, on_threads};
use crate::train::reported;

#[pyfunction]
pub(crate) fn server(listen: String, flags: Vec<OsString>) -> PyResult<Task> {
    Task::spawn(move |caller| {
        let ServerFlags { job, peer } = parse_flags(flags)?;
        let PeerFlags { access, resources } = peer;
        let config = job.resolve()?.check()?;
        nagrad_data::check_outputs(&config.trace, access.files())?;
        let context = context(caller, &resources);
        let listener = FirstServer::bind(&listen, &access.into(), &context, &config)?;
        caller.tell("started", listener.address().to_string());
        let (model, summary) = on_threads(resources.threads, || {
            let observe = |progress: &_| context.monitor.observe(progress);
            reported(caller, &config, observe, |hooks| listener.run(&config, hooks))
        })?;
        Ok((Model::new(model, &config.test), summary))
    })
}

#[pyfunction]
pub(crate) fn shard(join: String, listen: String, flags: Vec<OsString>) -> PyResult<Task> {
    Task::spawn(move |caller| {
        let ShardFlags { advertise, peer: PeerFlags { access, resources } } = parse_flags(flags)?;
        let listener = Listener::bind(&listen, &access.into(), &context(caller, &resources))?;
        caller.tell("started", "");
        on_threads(resources.threads, || listener.hold_shard(&join, advertise))
    })
}

#[pyfunction]
pub(crate) fn worker(server: String, paths: Vec<PathBuf>, flags: Vec<OsString>) -> PyResult<Task> {
    Task::spawn(move |caller| {
        let WorkerFlags { weights, peer: PeerFlags { access, resources } } = parse_flags(flags)?;
        let files = WorkerFiles::new(&paths, resources.max_memory, weights)?;
        let worker =
            WorkerProcess::new(&server, files, &access.into(), &context(caller, &resources))?;
        caller.tell("started", "");
        on_threads(resources.threads, || worker.work())
    })
}

fn context(caller: &Caller, resources: &Resources) -> Context {
    Context { stop: caller.stop.clone(), ..Context::new(resources.timeout, resources.silence) }
}
