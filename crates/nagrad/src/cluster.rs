//! The processes of a cluster as threads of this one, on real gRPC.

use std::ffi::OsStr;
use std::fmt::Display;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::JoinHandle;

use nagrad_cluster::launch::{FirstServer, Listener, WorkerProcess};
use nagrad_cluster::{Context, WorkerFiles};
use nagrad_core::failed;
use nagrad_flags::{AccessFlags, JobFlags, Resources, parse_flags};
use nagrad_train::Hooks;

use crate::run::{on_threads, paths};
use crate::{Result, TrainConfig, Trained};

/// A job's first server. Dropping it stops it.
#[derive(Debug)]
pub struct Server {
    address: SocketAddr,
    task: Background<Trained>,
}

impl Server {
    /// Listens on an address, in which port 0 takes any free one, and trains once `--workers` (one
    /// by default) have joined. It takes the training and access flags of `nagrad server`.
    ///
    /// With `--dimension`, its workers are programs of your own, which call the `ParameterServer`
    /// service of `proto/nagrad/v1/parameter_server.proto`.
    pub fn start(
        listen: impl Display,
        flags: impl IntoIterator<Item: AsRef<OsStr>>,
    ) -> Result<Self> {
        let Flags::<JobFlags> { own: job, access, resources } = parse_flags(flags)?;
        Self::spawn(&listen.to_string(), job.resolve()?.check()?, access, resources)
    }

    /// The same with typed settings. `flags` are those of the process alone: access, `--timeout`
    /// and `--silence`.
    pub fn with_config(
        listen: impl Display,
        config: &TrainConfig,
        flags: impl IntoIterator<Item: AsRef<OsStr>>,
    ) -> Result<Self> {
        #[derive(clap::Args)]
        struct Own {}
        let Flags { own: Own {}, access, resources } = parse_flags(flags)?;
        let resources = Resources { threads: resources.threads.or(config.threads), ..resources };
        Self::spawn(&listen.to_string(), config.checked.clone(), access, resources)
    }

    fn spawn(
        listen: &str,
        config: nagrad_train::TrainConfig,
        access: AccessFlags,
        resources: Resources,
    ) -> Result<Self> {
        nagrad_data::check_outputs(&config.trace, access.files())?;
        let context = context(&resources);
        let listener = FirstServer::bind(listen, &access.into(), &context, &config)?;
        let (address, monitor) = (listener.address(), context.monitor.clone());
        let task = Background::spawn(&context, resources, move || {
            let observer = &mut |progress: &_| monitor.observe(progress);
            Trained::of(listener.run(&config, &mut Hooks { model: None, observer })?)
        })?;
        Ok(Self { address, task })
    }

    /// Where it listens.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// Asks it to save a checkpoint, if it keeps any, and to end with [`Interrupted`](crate::ErrorKind).
    pub fn stop(&self) {
        self.task.stop();
    }

    /// Waits for the job to end.
    pub fn wait(self) -> Result<Trained> {
        self.task.wait()
    }
}

/// A further server, for a job with `--servers` above one. Dropping it stops it.
#[derive(Debug)]
pub struct Shard(Background<()>);

impl Shard {
    /// Listens on an address and joins the first server. It takes the flags of `nagrad server --join`.
    pub fn start(
        listen: impl Display,
        join: impl Display,
        flags: impl IntoIterator<Item: AsRef<OsStr>>,
    ) -> Result<Self> {
        #[derive(clap::Args)]
        struct Own {
            #[arg(long)]
            advertise: Option<String>,
        }
        let Flags { own: Own { advertise }, access, resources } = parse_flags(flags)?;
        let (context, join) = (context(&resources), join.to_string());
        let listener = Listener::bind(&listen.to_string(), &access.into(), &context)?;
        Background::spawn(&context, resources, move || Ok(listener.hold_shard(&join, advertise)?))
            .map(Self)
    }

    /// Waits for the job to end.
    pub fn wait(self) -> Result<()> {
        self.0.wait()
    }
}

/// A worker. Dropping it stops it, and its rows move to the workers that hold the same files.
#[derive(Debug)]
pub struct Worker(Background<()>);

impl Worker {
    /// Joins a server with these files or folders. It takes the flags of `nagrad worker`.
    pub fn start(
        server: impl Display,
        data: impl IntoIterator<Item: AsRef<Path>>,
        flags: impl IntoIterator<Item: AsRef<OsStr>>,
    ) -> Result<Self> {
        #[derive(clap::Args)]
        struct Own {
            #[arg(long)]
            weights: Option<PathBuf>,
        }
        let Flags { own: Own { weights }, access, resources } = parse_flags(flags)?;
        let (context, files) =
            (context(&resources), WorkerFiles::new(&paths(data), resources.max_memory, weights)?);
        let worker = WorkerProcess::new(&server.to_string(), files, &access.into(), &context)?;
        Background::spawn(&context, resources, move || Ok(worker.work()?)).map(Self)
    }

    /// Waits for the job to end.
    pub fn wait(self) -> Result<()> {
        self.0.wait()
    }
}

#[derive(clap::Args)]
struct Flags<T: clap::Args> {
    #[command(flatten)]
    own: T,
    #[command(flatten)]
    access: AccessFlags,
    #[command(flatten)]
    resources: Resources,
}

fn context(resources: &Resources) -> Context {
    Context::new(resources.timeout, resources.silence)
}

/// A thread that is stopped and joined when this is dropped.
#[derive(Debug)]
struct Background<T> {
    stop: Arc<AtomicBool>,
    thread: Option<JoinHandle<Result<T>>>,
}

impl<T: Send + 'static> Background<T> {
    fn spawn(
        context: &Context,
        resources: Resources,
        work: impl FnOnce() -> Result<T> + Send + 'static,
    ) -> Result<Self> {
        let thread = std::thread::Builder::new()
            .name("nagrad".into())
            .spawn(move || on_threads(resources.threads, work));
        let thread = thread.map_err(|cause| failed!("cannot start a thread: {cause}"))?;
        Ok(Self { stop: context.stop.clone(), thread: Some(thread) })
    }

    fn wait(mut self) -> Result<T> {
        let ended = self.thread.take().and_then(|thread| thread.join().ok());
        ended.unwrap_or_else(|| Err(failed!("its thread panicked").into()))
    }
}

impl<T> Background<T> {
    fn stop(&self) {
        self.stop.store(true, Ordering::Relaxed);
    }
}

impl<T> Drop for Background<T> {
    fn drop(&mut self) {
        self.stop();
        self.thread.take().map(JoinHandle::join);
    }
}
