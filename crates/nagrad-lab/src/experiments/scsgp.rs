//! SCSGP against SCSG, SVRG, SVRG-BB and SGD (Liu, 2024): logistic loss, l2 = 1/n, no intercept,
//! one row a step, with the paper's step sizes. It does not give B₀, c or SGD's decay; those are
//! each method's defaults, on every set.

use nagrad_core::Result;

use super::public;
use super::runner::{Runner, Workload};
use crate::Report;
use crate::report::figure::{Curve, Panel, PlotAxis};
use crate::report::list;

const PASSES: u32 = 20;
const EARLY: f64 = 3.0;

/// The paper's settings. Steps are in units of 1/L, with L = max‖x‖²/4.
struct PaperSettings {
    set: &'static str,
    sgd: f64,
    /// SVRG's inner length in passes, and its step.
    svrg: (f64, f64),
    scsg: f64,
    /// m and M/m.
    scsgp: (f64, f64),
}

const SETS: [PaperSettings; 4] = [
    PaperSettings { set: "a8a", sgd: 7.0, svrg: (0.8, 0.1), scsg: 0.05, scsgp: (0.5, 10.0) },
    PaperSettings { set: "a9a", sgd: 7.0, svrg: (0.8, 0.05), scsg: 0.05, scsgp: (0.5, 10.0) },
    PaperSettings { set: "w8a", sgd: 25.0, svrg: (0.8, 2.0), scsg: 5.0, scsgp: (20.0, 20.0) },
    PaperSettings { set: "ijcnn1", sgd: 80.0, svrg: (1.0, 0.1), scsg: 0.1, scsgp: (1.0, 15.0) },
];

impl PaperSettings {
    /// Each method, its step, and its settings.
    fn methods(&self, rows: usize) -> [(&'static str, f64, String); 5] {
        let length = format!("--set length={}", (self.svrg.0 * rows as f64) as u64);
        [
            ("scsgp", self.scsgp.0, format!("--set inner=mean --set ratio={}", self.scsgp.1)),
            ("scsg", self.scsg, format!("--set inner=mean --set subset={}", rows / 20)),
            ("svrg", self.svrg.1, length.clone()),
            ("svrg-bb", self.svrg.1, length + " --set max-step=inf"),
            ("sgd", self.sgd, String::new()),
        ]
    }
}

pub(super) fn run(runner: &Runner) -> Result<Report> {
    let mut report = Report::default();
    let paths = public::find(runner.data.as_deref(), SETS.map(|paper| paper.set))?;
    report.add_row(
        format!("F − F* after {EARLY}, then {PASSES} passes"),
        SETS[0].methods(0).map(|it| it.0),
    );
    for (paper, path) in SETS.iter().zip(paths) {
        let rows = public::two_classes(&path)?;
        let squares = rows.iter().map(|row| row.features.iter().map(|(_, x)| x * x).sum());
        let smoothness = squares.fold(0.0, f64::max) / 4.0;
        let workload = Workload::new(
            &path,
            None,
            &format!("--no-intercept --l2 {}", 1.0 / rows.len() as f64),
        )?;
        let (optimum, gap) = workload.optimum(1e-10)?;
        let mut curves = Vec::new();
        for (method, step, settings) in paper.methods(rows.len()) {
            let (step, every) = (step / smoothness, rows.len() / 4);
            let flags = format!(
                "--method {method} --step {step} {settings} --batch-size 1 --epochs {PASSES}"
            );
            let runs = runner.embedded(&workload, &format!("{flags} --trace-every {every}"))?;
            curves.push(
                runs.curve(method, |progress, measure| {
                    (progress.epochs, measure.objective - optimum)
                }),
            );
        }
        let ends = |curve: &Curve| format!("{:.1e}, {:.1e}", curve.at(EARLY), curve.last().y);
        report.add_row(paper.set, curves.iter().map(ends));
        report
            .notes
            .push(format!("{}: L = {smoothness:.4}, F* = {optimum:.9} + {gap:.0e}", paper.set));
        let (x, y) = (PlotAxis::Linear("passes"), PlotAxis::Log("F − F*"));
        report.panels.push(Panel { title: paper.set.into(), x, y, curves });
    }

    let gain = |panel: &Panel| panel.curve("scsg").last().y / panel.curve("scsgp").last().y;
    let (panels, leader) =
        (&report.panels, |panel: &Panel| panel.best(|it| it.at(EARLY)).to_owned());
    let beats = panels.iter().all(|panel| gain(panel) > 1.0);
    let gains = list(panels, |panel| format!("{} {:.1}", panel.title, gain(panel)));
    let leads = panels.iter().all(|panel| leader(panel) == "scsgp");
    let leaders = list(panels, |panel| format!("{} on {}", leader(panel), panel.title));
    report.add_finding(
        "SCSGP beats SCSG",
        beats,
        format!("SCSG's last error over SCSGP's: {gains}"),
    );
    report.add_finding(
        "It leads all in the first passes",
        leads,
        format!("ahead after {EARLY} passes: {leaders}"),
    );
    Ok(report)
}
