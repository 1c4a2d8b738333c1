//! Error against time when one worker of four is slow, or when the links are.
//!
//! The slow worker's rows are all of one class, so a run that neglects them has the wrong optimum.
//! Time is virtual: a batch takes 1 ms, or ten times that on the slow worker.

use std::time::Duration;

use nagrad_core::Result;

use super::runner::{Runner, Workload};
use super::virtual_cluster;
use crate::report::figure::{Panel, PlotAxis};
use crate::report::list;
use crate::{Corpus, Generator, Report, Split};

const RUN: &str = "--method adanag --batch-size 16 --max-time 4";
const BOUNDS: [&str; 3] = ["0", "16", "unbounded"];
const BATCH: Duration = Duration::from_millis(1);
/// The title, how many times slower the last worker is, and a link's time each way in µs.
const CLUSTERS: [(&str, u32, u64); 3] =
    [("equal workers", 1, 100), ("one slow worker", 10, 100), ("10 ms links", 1, 10_000)];

pub(super) fn run(runner: &Runner) -> Result<Report> {
    let corpus = Corpus { informative: 50, ..Corpus::new(1000) };
    let mut rows: Vec<_> = corpus.examples(Split::Train).take(4000).collect();
    let workload = Workload::new(&runner.write_rows("all", rows.clone())?, None, "--radius 300")?;
    let (optimum, _) = workload.optimum(1e-7)?;
    let skewed = rows.extract_if(.., |row| row.label > 0.0).take(1000).collect();
    let parts = rows.chunks(1000).map(<[_]>::to_vec).chain([skewed]).enumerate();
    let files = parts.map(|(nth, rows)| runner.write_rows(&format!("part{nth}"), rows));
    let files: Vec<_> = files.collect::<Result<_>>()?;

    let mut report = Report::default();
    report.add_row("cluster", ["--staleness", "passes", "mean staleness", "F − F*"]);
    for (title, slowness, micros) in CLUSTERS {
        let workers: Vec<_> =
            files.iter().cloned().zip([1, 1, 1, slowness].map(|n| n * BATCH)).collect();
        let mut curves = Vec::new();
        for bound in BOUNDS {
            let flags = format!(
                "{RUN} --staleness {bound} --trace-every {}",
                if bound == "0" { 125 } else { 500 }
            );
            let runs = runner.each_seed(
                &workload,
                Some(workers.len() as u32),
                &flags,
                |config, hooks| {
                    virtual_cluster::train(&workers, Duration::from_micros(micros), config, hooks)
                },
            )?;
            let curve = runs.curve(&format!("staleness {bound}"), |it, measure| {
                (it.seconds, measure.objective - optimum)
            });
            let work = runs.curve("", |it, _| (it.epochs, it.staleness_mean)).last();
            let cells = [
                format!("{:.1}", work.x),
                format!("{:.1}", work.y),
                format!("{:.1e}", curve.last().y),
            ];
            report.add_row(title, [bound.into()].into_iter().chain(cells));
            curves.push(curve);
        }
        let (x, y) = (PlotAxis::Linear("virtual seconds"), PlotAxis::Log("F − F*"));
        report.panels.push(Panel { title: title.into(), x, y, curves });
    }

    let errors =
        |cluster: usize| [0, 1, 2].map(|bound| report.panels[cluster].curves[bound].last().y);
    let describe = |errors: [f64; 3]| {
        list(BOUNDS.iter().zip(errors), |(bound, error)| {
            format!("{error:.1e} at staleness {bound}")
        })
    };
    let (slow_worker, slow_links) = (errors(1), errors(2));
    let claim = "With a slow worker, no bound gives the least error in a given time";
    report.add_finding(
        claim,
        slow_worker[2] < slow_worker[0].min(slow_worker[1]),
        describe(slow_worker),
    );
    let claim = "On slow links, stale gradients give less error in a given time";
    report.add_finding(claim, slow_links[1] < slow_links[0], describe(slow_links));
    Ok(report)
}
