//! A training run as `train` and the first `server` present it: its outputs, and its summary.

use std::path::PathBuf;

use nagrad_core::{Result, failed};
use nagrad_data::{check_outputs, is_standard_output};
use nagrad_flags::{Topology, TrainFlags};
use nagrad_model::AtomicFile;
use nagrad_model::{Metrics, Validation};
use nagrad_net::Monitor;
use nagrad_train::{Hooks, Outcome, Progress, Settings, Stop, Summary, TrainConfig};

use crate::commands::report::Planned;
use crate::console::{self, Meter};
use crate::process::Process;

#[derive(clap::Args)]
#[command(about = None, long_about = None)]
pub(crate) struct Session {
    /// Where to save the model: a file, or an s3:// URL
    #[arg(short, long, value_name = "MODEL")]
    output: Option<PathBuf>,
    /// Print the summary as JSON
    #[arg(long)]
    json: bool,
    /// Write an HTML page about the run
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    #[command(flatten)]
    flags: TrainFlags,
}

impl Session {
    /// `inputs` are the files and folders that the process reads, besides those of its flags.
    pub(crate) fn run(
        self,
        inputs: &[PathBuf],
        topology: Topology,
        dimension: Option<u64>,
        process: &Process,
        monitor: &Monitor,
        train: impl FnOnce(&TrainConfig, &mut Hooks) -> Result<Outcome>,
    ) -> Result<()> {
        let Self { output, json, report, flags } = self;
        let Topology { workers, servers } = topology;
        let mut settings = Settings { workers, servers, ..flags.resolve()? };
        settings.job.dimension = dimension;
        output.iter().try_for_each(|path| AtomicFile::check(path))?;
        let Settings { init, test, trace, job, .. } = &settings;
        let inputs = inputs.iter().chain(test).chain(&job.weights).chain(&process.config);
        check_outputs(output.iter().chain(trace).chain(&report), inputs)?;
        // A model may replace the one that it continues.
        check_outputs(trace.iter().chain(&report), init)?;
        // The summary must not end up inside another output.
        let shared = output.iter().chain(trace).chain(&report).any(|path| is_standard_output(path));
        let print = if shared { console::print_aside } else { console::print };
        let report = report.map(|page| Planned::new(page, &mut settings.trace)).transpose()?;
        let config = settings.check()?;
        let mut meter = Meter::new(&process.logs);
        let mut observer = |progress: &Progress| {
            monitor.observe(progress);
            meter.show(progress);
        };
        let outcome =
            train(&config, &mut Hooks { model: output.as_deref(), observer: &mut observer });
        drop(meter);
        let summary = outcome?.summary;
        report.map_or(Ok(()), Planned::write)?;
        if json {
            print(&(serde_json::to_string(&summary).map_err(|cause| failed!("{cause}"))? + "\n"))
        } else if process.logs.quiet {
            Ok(())
        } else {
            print(&describe(&summary, &output.unwrap_or_default()))
        }
    }
}

/// The summary as the command prints it.
pub fn describe(summary: &Summary, model: &std::path::Path) -> String {
    let Summary {
        method,
        rows,
        features,
        steps,
        epochs,
        objective,
        nonzeros,
        l1_norm,
        seconds,
        ..
    } = summary;
    let stop = match summary.stop {
        Stop::Tol => "met --tol",
        Stop::Converged => "converged",
        Stop::Stalled => "stalled",
        _ => "used its budget",
    };
    let gap = summary
        .gap
        .map_or(String::new(), |gap| format!(", proven within {gap:.1e} of the optimum"));
    let objective =
        if objective.abs() < 1e-3 { format!("{objective:.3e}") } else { format!("{objective:.6}") };
    let columns = crate::columns::describe(&summary.columns);
    let mut text = match rows {
        0 => format!(
            "data       {features} keys; the rows and the loss are the workers'\n\
             method     {method} {stop} after {steps} steps and {seconds:.2} s\n"
        ),
        _ => format!(
            "data       {rows} rows, {features} features\n\
             {columns}\
             method     {method} {stop} after {steps} steps, {epochs:.1} passes and {seconds:.2} s\n\
             objective  {objective}{gap}\n"
        ),
    };
    if let Some(loss) = summary.progressive_loss {
        text += &format!("first pass progressive validation loss {loss:.6}\n");
    }
    if summary.bytes_sent > 0 {
        let (workers, staleness) = (summary.workers.len(), &summary.staleness);
        let bytes = indicatif::DecimalBytes(summary.bytes_sent);
        text += &format!(
            "cluster    {workers} workers, {bytes} sent, staleness {:.1} on average and {} at most\n",
            staleness.mean, staleness.max
        );
        if staleness.max > 0 {
            let pushes: Vec<_> = summary.workers.iter().map(|it| it.pushes.to_string()).collect();
            text += &format!("pushes     {}, by worker\n", pushes.join(", "));
        }
    }
    if let Some(radius) = summary.radius.filter(|_| method != "auto") {
        text += &format!(
            "ball       radius {radius}, {} projection rounds\n",
            summary.projection_rounds
        );
    }
    if let Some(Validation { metrics, baseline, .. }) = &summary.validation {
        text += &format!("held out   {}; a constant gets {}\n", scores(metrics), scores(baseline));
    }
    if let Some(test) = &summary.test {
        text += &format!("test       {}\n", scores(test));
    }
    text + &format!(
        "model      {}: {nonzeros} non-zero weights, L1 norm {l1_norm:.4}\n",
        model.display()
    )
}

fn scores(metrics: &Metrics) -> String {
    let accuracy =
        metrics.classification.iter().map(|it| format!("accuracy {:.2}%", 100.0 * it.accuracy));
    let rmse = metrics.regression.iter().map(|it| format!("RMSE {:.6}", it.rmse));
    format!("{}, loss {:.6}", accuracy.chain(rmse).collect::<String>(), metrics.loss)
}
