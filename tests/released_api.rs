//! A program written against release 0.1.0 of the library, which names every public item of it.
//!
//! Never edit this file: if it stops compiling or passing, users' programs have broken too. The
//! items that a later release adds belong in a file of their own.

#![allow(dead_code, clippy::type_complexity, reason = "most of this only has to compile")]

use std::ffi::OsStr;
use std::fmt::{Debug, Display};
use std::net::SocketAddr;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::{Path, PathBuf};

use nagrad::minimize::{Function, Minimize, Run};
use nagrad::{
    ClassMetrics, Classification, Error, ErrorKind, Metrics, Model, Regression, Result, Server,
    Shard, StalenessSummary, Stop, Summary, Trained, Worker, WorkerSummary, train,
};

/// Compiles only if every one of the types meets the bounds.
macro_rules! implement {
    ($($type:ty),+: $($bounds:tt)+) => {{
        fn check<T: $($bounds)+>() {}
        $(check::<$type>();)+
    }};
}

/// Compiles only if the value has these public fields, of these types.
macro_rules! has_fields {
    ($value:expr => $($field:ident: $type:ty),+) => {
        $(let _: $type = $value.$field.to_owned();)+
    };
}

fn traits_and_signatures() {
    implement!(
        ClassMetrics, Classification, ErrorKind, Metrics, Minimize, Model, Regression,
        StalenessSummary, Stop, Summary, Trained, WorkerSummary:
        Clone + Debug + Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + 'static
    );
    implement!(
        ClassMetrics, Classification, Metrics, Regression, StalenessSummary, WorkerSummary:
        PartialEq
    );
    implement!(ErrorKind, Stop: Copy + Eq);
    implement!(Regression: Copy);
    implement!(StalenessSummary: Default);
    implement!(Error: std::error::Error + Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + 'static);
    implement!(Server, Shard, Worker: Debug + Send + Sync + Unpin + 'static);
    implement!(Run<Bowl>: Send + Unpin + 'static);
    implement!(fn(&[f64], &mut [f64]) -> f64: Function);

    let _: fn(&Error) -> ErrorKind = Error::kind;
    let _: fn(Result<u8>) -> std::result::Result<u8, Error> = |result| result;
    let _: fn(Result<u8, String>) -> std::result::Result<u8, String> = |result| result;

    let _: fn(&Model) -> &[String] = Model::classes;
    let _: fn(&Model) -> Vec<f64> = Model::intercepts;
    let _: fn(&Model, Row) -> Vec<f64> = Model::scores;
    let _: for<'a> fn(&'a Model, Row) -> Option<&'a str> = Model::label;
    let _: fn(&Model) -> Box<dyn Iterator<Item = (usize, String, f64)> + Send + Sync + '_> =
        |model| Box::new(model.weights());

    let _: fn(&Server) -> SocketAddr = Server::address;
    let _: fn(&Server) = Server::stop;
    let _: fn(Server) -> Result<Trained> = Server::wait;
    let _: fn(Shard) -> Result<()> = Shard::wait;
    let _: fn(Worker) -> Result<()> = Worker::wait;

    let _: fn(&str) -> Minimize = Minimize::new;
    let _: [fn(Minimize, f64) -> Minimize; 4] =
        [Minimize::step, Minimize::l1, Minimize::l2, Minimize::radius];
    let _: fn(&mut dyn Function, &[f64], &mut [f64]) -> f64 = |f, x, g| f.value_gradient(x, g);
}

type Row<'a> = &'a [(&'a str, f64)];

/// Passes arguments of which only the released bounds are known, so that no bound can be added.
fn generic_files<P, S, Data, Flags>(
    path: impl Fn() -> P,
    data: impl Fn() -> Data,
    flags: impl Fn() -> Flags,
    [listen, join, other, server]: [impl Display; 4],
) where
    P: AsRef<Path>,
    S: AsRef<OsStr>,
    Data: IntoIterator<Item = P>,
    Flags: IntoIterator<Item = S>,
{
    let _: Result<Trained> = train(data(), flags());
    let _: Result<Server> = Server::start(listen, flags());
    let _: Result<Shard> = Shard::start(other, join, flags());
    let _: Result<Worker> = Worker::start(server, data(), flags());
    let _: Result<()> = Model::load(path()).and_then(|model: Model| model.save(path()));
}

fn generic_function<F: Function>() {
    fn set(minimize: Minimize, key: &str, value: impl ToString) -> Minimize {
        minimize.set(key, value)
    }
    fn closure(function: impl FnMut(&[f64], &mut [f64]) -> f64) -> impl Function {
        function
    }
    let _ = (set(Minimize::new("gd"), "mu", 1), closure(|_, _| 0.0));
    let _: fn(&Minimize, F, &[f64]) -> Result<Run<F>> = Minimize::start::<F>;
    let _: fn(&mut F, &[f64], &[f64], &mut [f64]) = F::hessian_times;
    let _: fn(&mut Run<F>) -> Result<()> = Run::step;
    let _: fn(&mut Run<F>, f64, u64) -> Result<bool> = Run::until;
    let _: fn(&mut Run<F>) -> f64 = Run::residual;
    let _: fn(&Run<F>) -> &[f64] = Run::point;
    let _: [fn(&Run<F>) -> u64; 2] = [Run::steps, Run::evaluations];
}

fn fields(trained: Trained, all: Metrics, classes: Classification, errors: Regression) {
    let Trained { model, summary, .. } = trained;
    let (_, summary): (Model, Summary) = (model, summary);
    has_fields!(summary =>
        method: String, rows: u64, features: u64, steps: u64, epochs: f64, objective: f64,
        gap: Option<f64>, nonzeros: u64, l1_norm: f64, l1: f64, l2: f64, radius: Option<f64>,
        seconds: f64, load_seconds: f64, stop: Stop, projection_rounds: u64, bytes_sent: u64,
        bytes_pushed: u64, staleness: StalenessSummary, workers: Vec<WorkerSummary>,
        test: Option<Metrics>
    );
    has_fields!(summary.staleness => mean: f64, max: u64, histogram: Vec<u64>);
    has_fields!(summary.workers[0] => rows: u64, rows_per_second: f64);
    has_fields!(all =>
        rows: u64, loss: f64, classification: Option<Classification>, regression: Option<Regression>
    );
    has_fields!(classes =>
        accuracy: f64, auc: Option<f64>, log_loss: Option<f64>, unknown_rows: u64,
        classes: Vec<ClassMetrics>
    );
    has_fields!(classes.classes[0] =>
        class: String, rows: u64, precision: Option<f64>, recall: Option<f64>
    );
    has_fields!(errors => rmse: f64, mae: f64);

    // Each of these implements `serde::Serialize`.
    let Summary { stop, staleness, workers, .. } = &summary;
    let _ = serde_json::to_string(&(&summary, stop, staleness, workers));
    let _ = serde_json::to_string(&(all, &classes, &classes.classes, errors));
}

fn variants() -> ([Stop; 6], [ErrorKind; 3]) {
    (
        [Stop::Tol, Stop::Converged, Stop::Stalled, Stop::Epochs, Stop::Steps, Stop::MaxTime],
        [ErrorKind::Invalid, ErrorKind::Failed, ErrorKind::Interrupted],
    )
}

/// (x − 3)², with only the one method that `Function` requires.
struct Bowl;

impl Function for Bowl {
    fn value_gradient(&mut self, x: &[f64], gradient: &mut [f64]) -> f64 {
        gradient[0] = 2.0 * (x[0] - 3.0);
        (x[0] - 3.0).powi(2)
    }
}

#[test]
fn a_program_for_the_first_release_still_runs() -> Result<()> {
    let folder = tempfile::tempdir().unwrap();
    let [data, saved]: [PathBuf; 2] = ["data", "model"].map(|name| folder.path().join(name));
    std::fs::write(&data, "1 1:1\n-1 2:1\n1 1:2 3:1\n-1 2:1 3:1\n").unwrap();

    train([&data], ["--l2", "0.01"])?.model.save(&saved)?;
    assert_eq!(Model::load(&saved)?.label(&[("1", 1.0)]), Some("1"));
    assert_eq!(train([&data], ["--l2", "-1"]).unwrap_err().kind(), ErrorKind::Invalid);

    let flags = "--servers 2 --method adanag --radius 5 --steps 20".split(' ');
    let server = Server::start("127.0.0.1:0", flags)?;
    let shard = Shard::start("127.0.0.1:0", server.address(), ["--timeout", "60"])?;
    let worker = Worker::start(server.address(), [&data], ["--timeout", "60"])?;
    let Trained { model, summary, .. } = server.wait()?;
    shard.wait()?;
    worker.wait()?;
    assert_eq!((summary.stop, summary.steps, summary.rows), (Stop::Steps, 20, 4));
    assert_eq!(model.label(&[("2", 1.0)]), Some("-1"));

    let mut run = Minimize::new("gd-bb").set("variant", 2).start(Bowl, &[10.0])?;
    assert!(run.until(1e-9, 100)? && (run.point()[0] - 3.0).abs() < 1e-9);
    Ok(())
}
