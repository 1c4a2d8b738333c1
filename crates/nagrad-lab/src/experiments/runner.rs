//! Runs the real trainer once for each seed, in this process or on a cluster.

use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use nagrad_cluster::launch::{FirstServer, WorkerProcess};
use nagrad_cluster::{Context, WorkerFiles};
use nagrad_core::{Result, failed};
use nagrad_flags::parse_settings;
use nagrad_train::{Hooks, Measure, Outcome, Progress, Settings, TrainConfig, TrainingSet};
use rayon::prelude::*;
use tempfile::TempDir;

use crate::Example;
use crate::report::figure::Curve;

/// Runs an experiment's training jobs, and holds the folders that they read.
pub struct Runner {
    pub(super) data: Option<PathBuf>,
    seeds: u64,
    scratch: TempDir,
}

/// A data set, and the flags that state the problem to solve on it.
pub(super) struct Workload {
    path: PathBuf,
    flags: Vec<String>,
    examples: TrainingSet,
}

/// The measured points of one run for each seed.
pub(super) struct Runs(pub(super) Vec<Vec<(Progress, Measure)>>);

impl Runner {
    /// `data` is the folder of the public data sets.
    pub fn new(data: Option<PathBuf>, seeds: u64) -> Result<Self> {
        let scratch =
            TempDir::new().map_err(|cause| failed!("cannot make a scratch folder: {cause}"))?;
        Ok(Self { data, seeds: seeds.max(1), scratch })
    }

    /// Writes rows to a scratch file, with all their digits.
    pub(super) fn write_rows(
        &self,
        name: &str,
        rows: impl IntoIterator<Item = Example>,
    ) -> Result<PathBuf> {
        let (path, mut text) = (self.scratch.path().join(name), String::new());
        for Example { label, features } in rows {
            let _ = write!(text, "{label}");
            let _ = features.iter().try_for_each(|&(id, x)| write!(text, " {id}:{}", x as f32));
            text.push('\n');
        }
        std::fs::write(&path, text)
            .map_err(|cause| failed!("cannot write {}: {cause}", path.display()))?;
        Ok(path)
    }

    /// Runs all seeds in this process, in parallel.
    pub(super) fn embedded(&self, workload: &Workload, flags: &str) -> Result<Runs> {
        self.each_seed(workload, None, flags, |config, hooks| {
            workload.examples.train(config, &AtomicBool::new(false), hooks)
        })
    }

    /// Runs all seeds in parallel, each through `train`.
    pub(super) fn each_seed(
        &self,
        workload: &Workload,
        workers: Option<u32>,
        flags: &str,
        train: impl Fn(&TrainConfig, &mut Hooks) -> Result<Outcome> + Sync,
    ) -> Result<Runs> {
        let run = |seed| workload.measure(&format!("{flags} --seed {seed}"), workers, &train);
        (0..self.seeds).into_par_iter().map(run).collect::<Result<_>>().map(Runs)
    }

    /// Runs one seed after another, each on a server and workers that talk gRPC on loopback.
    pub(super) fn clustered(&self, workload: &Workload, workers: u32, flags: &str) -> Result<Runs> {
        let train = |config: &TrainConfig, hooks: &mut Hooks| {
            on_cluster(&workload.path, config, workers, hooks)
        };
        let run = |seed| workload.measure(&format!("{flags} --seed {seed}"), Some(workers), train);
        (0..self.seeds).map(run).collect::<Result<_>>().map(Runs)
    }
}

impl Workload {
    pub(super) fn new(path: &Path, test: Option<&Path>, flags: &str) -> Result<Self> {
        let test = test.map(|path| format!("--test={}", path.display()));
        let flags: Vec<_> = flags.split_whitespace().map(String::from).chain(test).collect();
        let examples = TrainingSet::read(&[path.into()], &parse_settings(&flags)?.check()?, None)?;
        Ok(Self { path: path.into(), flags, examples })
    }

    fn config(&self, flags: &str, workers: Option<u32>) -> Result<TrainConfig> {
        let flags = self.flags.iter().map(String::as_str).chain(flags.split_whitespace());
        Settings { workers, ..parse_settings(flags)? }.check()
    }

    /// A proven lower bound on the optimum, and the most by which it can fall short.
    pub(super) fn optimum(&self, tolerance: f64) -> Result<(f64, f64)> {
        let config = self.config(&format!("--tol {tolerance}"), None)?;
        let hooks = &mut Hooks { model: None, observer: &mut |_| {} };
        let summary =
            quietly(|| self.examples.train(&config, &AtomicBool::new(false), hooks))?.summary;
        let gap = summary.gap.unwrap_or(f64::INFINITY).min(summary.objective);
        Ok((summary.objective - gap, gap))
    }

    fn measure(
        &self,
        flags: &str,
        workers: Option<u32>,
        train: impl Fn(&TrainConfig, &mut Hooks) -> Result<Outcome>,
    ) -> Result<Vec<(Progress, Measure)>> {
        let (config, mut points) = (self.config(flags, workers)?, Vec::new());
        let observer = &mut |progress: &Progress| {
            points.extend(progress.measure.clone().map(|measure| (progress.clone(), measure)));
        };
        let hooks = &mut Hooks { model: None, observer };
        quietly(|| train(&config, hooks))?;
        Ok(points)
    }
}

/// Every worker holds the whole file, and the server shares its rows out.
fn on_cluster(
    path: &Path,
    config: &TrainConfig,
    workers: u32,
    hooks: &mut Hooks,
) -> Result<Outcome> {
    let context = Context::new(Duration::from_secs(60), None);
    let listener = FirstServer::bind("127.0.0.1:0", &Default::default(), &context, config)?;
    let address = listener.address().to_string();
    let join = |_| {
        WorkerProcess::new(
            &address,
            WorkerFiles::new(&[path.into()], None, None)?,
            &Default::default(),
            &context,
        )
    };
    let joiners: Vec<_> = (0..workers).map(join).collect::<Result<_>>()?;
    std::thread::scope(|scope| {
        // Whatever stops a worker reaches the server as an error too.
        joiners.into_iter().for_each(|joiner| drop(scope.spawn(|| quietly(|| joiner.work()))));
        let outcome = listener.run(config, hooks);
        context.stop.store(true, Ordering::Relaxed);
        outcome
    })
}

/// Turns logging off, since the logs of hundreds of runs would bury the results.
fn quietly<T>(work: impl FnOnce() -> T) -> T {
    tracing::dispatcher::with_default(&tracing::Dispatch::none(), work)
}

impl Runs {
    pub(super) fn curve(
        &self,
        label: &str,
        point: impl Fn(&Progress, &Measure) -> (f64, f64),
    ) -> Curve {
        let seed =
            |run: &Vec<_>| run.iter().map(|(progress, measure)| point(progress, measure)).collect();
        Curve::new(label, &self.0.iter().map(seed).collect::<Vec<_>>())
    }

    /// F − F* against steps.
    pub(super) fn errors(&self, label: &str, optimum: f64) -> Curve {
        self.curve(label, |progress, measure| (progress.steps as f64, measure.objective - optimum))
    }

    /// The accuracy on the test rows, in per cent.
    pub(super) fn accuracies(&self, label: &str, x: impl Fn(&Progress) -> u64) -> Curve {
        self.curve(label, |progress, measure| {
            let scores = measure.test.as_ref().and_then(|test| test.classification.as_ref());
            (x(progress) as f64, scores.map_or(f64::NAN, |scores| 100.0 * scores.accuracy))
        })
    }
}
