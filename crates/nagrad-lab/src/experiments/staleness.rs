//! Error against the delay of gradients, on a real cluster in which every push is a step.
//!
//! All runs take the same steps on batches of the same size, so only the delay differs. Each
//! method's η is its best without delay on one grid, and is kept or shortened for the delay; or it
//! is the default, which knows the delay.

use nagrad_core::Result;

use super::runner::{Runner, Runs, Workload};
use crate::report::figure::{Curve, Panel, PlotAxis, mean};
use crate::report::list;
use crate::{Corpus, Generator, Report, Split};

const RUN: &str = "--batch-size 16 --steps 1500 --trace-every 1500";
const METHODS: [&str; 3] = ["adanag", "nag", "adagrad"];
const WORKERS: [u32; 3] = [2, 6, 16];
const KEPT: &str = "η kept";
const SHORTENED: &str = "η/√(1 + delay)";
const AHEAD: &str = "η kept, look-ahead";
const DEFAULTS: &str = "defaults";
const VARIANTS: [&str; 4] = [KEPT, SHORTENED, AHEAD, DEFAULTS];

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
    report.add_row("F − F*", ["workers", "mean staleness"].into_iter().chain(VARIANTS));
    for method in METHODS {
        let flags = |step: f64| format!("{RUN} --method {method} --step {step}");
        let try_step = |step| Ok((step, outcome(runner.embedded(&workload, &flags(step))?).y));
        let trials: Vec<_> =
            (-2..=10).map(|power| try_step(2f64.powi(power))).collect::<Result<_>>()?;
        let (step, _) = trials.into_iter().min_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default();
        report.notes.push(format!("{method}: η = {step}"));

        let defaults = format!("{RUN} --method {method}");
        let fresh = |flags: &str| runner.clustered(&workload, 1, flags).map(outcome);
        let (given, own) = (fresh(&flags(step))?, fresh(&defaults)?);
        let mut rows = vec![(1, [given, given, given, own])];
        for workers in WORKERS {
            let stale = |flags: &str| {
                runner.clustered(&workload, workers, &format!("{flags} --staleness 1")).map(outcome)
            };
            let published = |step| stale(&format!("{} --look-ahead off", flags(step)));
            let kept = published(step)?;
            let shortened = published(step / kept.x.sqrt())?;
            rows.push((workers, [kept, shortened, stale(&flags(step))?, stale(&defaults)?]));
        }
        let mut curves = VARIANTS.map(|label| Curve { label: label.into(), points: vec![] });
        for (workers, points) in rows {
            let cluster = [workers.to_string(), format!("{:.1}", points[0].x - 1.0)];
            let errors = points.map(|point| format!("{:.1e}", point.y));
            report.add_row(method, cluster.into_iter().chain(errors));
            curves.iter_mut().zip(points).for_each(|(curve, point)| curve.points.push(point));
        }
        let (x, y) = (PlotAxis::Log("1 + mean staleness (steps)"), PlotAxis::Log("F − F*"));
        report.panels.push(Panel { title: method.into(), x, y, curves: curves.into() });
    }

    add_findings(&mut report);
    Ok(report)
}

fn add_findings(report: &mut Report) {
    let panels = std::mem::take(&mut report.panels);
    for (claim, label, index, most) in [
        ("As published, the delay of two workers at most doubles the error", KEPT, 1, 2.0),
        ("With look-ahead it does", AHEAD, 1, 2.0),
        ("With the defaults, the delay of 16 workers at most triples it", DEFAULTS, 3, 3.0),
    ] {
        let growth =
            |panel: &Panel| panel.curve(label).points[index].y / panel.curve(label).points[0].y;
        let growths = list(&panels, |panel| format!("{} {:.1} times", panel.title, growth(panel)));
        report.add_finding(claim, panels.iter().all(|panel| growth(panel) <= most), growths);
    }
    let gain = |panel: &Panel| panel.curve(KEPT).last().y / panel.curve(SHORTENED).last().y;
    let gains = list(&panels, |panel| format!("{} {:.1}", panel.title, gain(panel)));
    let longest = mean(panels.iter().map(|panel| panel.curve(KEPT).last().x - 1.0));
    report.add_finding(
        "Without look-ahead, a shorter step helps under a long delay",
        panels.iter().all(|panel| gain(panel) > 1.0),
        format!("at a staleness of {longest:.0}, the error with η kept over that with η shortened: {gains}"),
    );
    report.panels = panels;
}
