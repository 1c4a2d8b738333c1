//! Error against the delay of gradients, on a real cluster in which every push is a step.
//!
//! All runs take the same steps on batches of the same size, so only the delay differs. Each
//! method's η is its best without delay on one grid; it is then kept, or shortened for the delay.

use nagrad_core::Result;

use super::runner::{Runner, Runs, Workload};
use crate::report::figure::{Curve, Panel, PlotAxis, mean};
use crate::report::list;
use crate::{Corpus, Generator, Report, Split};

const RUN: &str = "--batch-size 16 --steps 1500 --trace-every 1500";
const METHODS: [&str; 3] = ["adanag", "nag", "adagrad"];
const WORKERS: [u32; 3] = [2, 6, 16];

/// The generated problem of both experiments on a cluster.
pub(super) fn workload(runner: &Runner, features: u64) -> Result<Workload> {
    let corpus = Corpus { informative: 50, ..Corpus::new(features) };
    Workload::new(
        &runner.write_rows("corpus", corpus.examples(Split::Train).take(4000))?,
        None,
        "--radius 300",
    )
}

pub(super) fn run(runner: &Runner) -> Result<Report> {
    let workload = workload(runner, 1000)?;
    let (optimum, _) = workload.optimum(1e-7)?;
    // The mean staleness that occurred, and the last error. It is plotted from 1, for a log axis.
    let outcome = |runs: Runs| {
        runs.curve("", |it, measure| (1.0 + it.staleness_mean, measure.objective - optimum)).last()
    };

    let mut report = Report::default();
    report
        .add_row("method", ["workers", "mean staleness", "F − F*, η kept", "F − F*, η shortened"]);
    for method in METHODS {
        let flags = |step: f64| format!("{RUN} --method {method} --step {step}");
        let try_step = |step| Ok((step, outcome(runner.embedded(&workload, &flags(step))?).y));
        let trials: Vec<_> =
            (-2..=10).map(|power| try_step(2f64.powi(power))).collect::<Result<_>>()?;
        let (step, _) = trials.into_iter().min_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default();
        report.notes.push(format!("{method}: η = {step}"));

        let fresh = outcome(runner.clustered(&workload, 1, &flags(step))?);
        let mut curves = ["η kept", "η/√(1 + delay)"]
            .map(|label| Curve { label: label.into(), points: vec![fresh] });
        report.add_row(method, ["1".into(), "0".into(), format!("{:.1e}", fresh.y), String::new()]);
        for workers in WORKERS {
            let stale = |step| {
                runner.clustered(&workload, workers, &format!("{} --staleness 1", flags(step)))
            };
            let kept = outcome(stale(step)?);
            let shortened = outcome(stale(step / kept.x.sqrt())?);
            let errors = [kept.y, shortened.y].map(|error| format!("{error:.1e}"));
            report.add_row(
                method,
                [workers.to_string(), format!("{:.1}", kept.x - 1.0)].into_iter().chain(errors),
            );
            curves[0].points.push(kept);
            curves[1].points.push(shortened);
        }
        let (x, y) = (PlotAxis::Log("1 + mean staleness (steps)"), PlotAxis::Log("F − F*"));
        report.panels.push(Panel { title: method.into(), x, y, curves: curves.into() });
    }

    let panels = &report.panels;
    let growth =
        |panel: &Panel, index: usize| panel.curves[0].points[index].y / panel.curves[0].points[0].y;
    let harmless = panels.iter().all(|panel| growth(panel, 1) <= 2.0);
    let growths = list(panels, |panel| format!("{} {:.1} times", panel.title, growth(panel, 1)));
    let gain = |panel: &Panel| panel.curves[0].last().y / panel.curves[1].last().y;
    let helps = panels.iter().all(|panel| gain(panel) > 1.0);
    let gains = list(panels, |panel| format!("{} {:.1}", panel.title, gain(panel)));
    let longest = mean(panels.iter().map(|panel| panel.curves[0].last().x - 1.0));
    report.add_finding("The delay of two workers at most doubles the error", harmless, growths);
    let measured = format!(
        "at a staleness of {longest:.0}, the error with η kept over that with η shortened: {gains}"
    );
    report.add_finding("Under a long delay, a shorter step helps", helps, measured);
    Ok(report)
}
