//! NAG with ε/tᵃ added to every gradient, for one fixed Gaussian ε (Liu, Cheng and Tao, 2020).

use nagrad_core::Result;

use super::runner::{Runner, Workload};
use crate::report::figure::{Panel, PlotAxis};
use crate::{Gaussian, Generator, Report, Split};

const RUN: &str = "--method nag --step 1 --batch-size 1 --steps 10000 --trace-every 250";
const BIASES: [(&str, &str); 4] = [
    ("a = 0", "--inject-bias 1:0"),
    ("a = 0.2", "--inject-bias 1:0.2"),
    ("a = 0.6", "--inject-bias 1:0.6"),
    ("unbiased", ""),
];

pub(super) fn run(runner: &Runner) -> Result<Report> {
    let data = Gaussian { informative: 90, ..Gaussian::classes(100, 2) };
    let train = runner.write_rows("train", data.examples(Split::Train).take(10_000))?;
    let test = runner.write_rows("test", data.examples(Split::Test).take(2000))?;
    let workload = Workload::new(&train, Some(&test), "--loss hinge --no-intercept --radius 30")?;
    let (optimum, gap) = workload.optimum(1e-3)?;

    let mut report = Report::default();
    let (mut errors, mut accuracies) = (Vec::new(), Vec::new());
    report.add_row("bias", ["F − F* at 1,000 steps", "at 10,000", "test accuracy (%)"]);
    for (label, flags) in BIASES {
        let runs = runner.embedded(&workload, &format!("{RUN} {flags}"))?;
        let (error, accuracy) =
            (runs.errors(label, optimum), runs.accuracies(label, |it| it.steps));
        let (early, late) = (error.at(1000.0), error.last().y);
        report.add_row(
            label,
            [format!("{early:.3}"), format!("{late:.3}"), format!("{:.1}", accuracy.last().y)],
        );
        errors.push(error);
        accuracies.push(accuracy);
    }

    // The last error over that after 1,000 steps, and over the last error with no bias.
    let left = |index: usize| errors[index].last().y / errors[index].at(1000.0);
    let excess = |index: usize| errors[index].last().y / errors[3].last().y;
    let measured = |index| {
        let (left, excess) = (100.0 * left(index), excess(index));
        format!(
            "{left:.0}% of the error at 1,000 steps is left at 10,000: {excess:.1} times the unbiased error"
        )
    };
    report.add_finding("A constant bias stalls", left(0) > 0.8 && excess(0) > 2.0, measured(0));
    report.add_finding(
        "A bias that decays like 1/t^0.2 is slow",
        left(1) <= 0.8 && excess(1) > 2.0,
        measured(1),
    );
    report.add_finding(
        "One that decays like 1/t^0.6 matches no bias",
        excess(2) <= 1.25,
        measured(2),
    );
    report.notes.push(format!("F* = {optimum:.4} + {gap:.0e}"));

    let x = PlotAxis::Linear("steps");
    report.panels = vec![
        Panel { title: "error".into(), x, y: PlotAxis::Log("F − F*"), curves: errors },
        Panel { title: "test accuracy".into(), x, y: PlotAxis::Linear("%"), curves: accuracies },
    ];
    Ok(report)
}
