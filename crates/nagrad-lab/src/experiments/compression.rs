//! Error against the bytes that two workers push to a real server, for each way to compress them.

use nagrad_core::Result;

use super::runner::Runner;
use super::staleness;
use crate::Report;
use crate::report::figure::{Panel, PlotAxis};

const RUN: &str = "--method adanag --batch-size 64 --steps 600 --trace-every 30";
const WHOLE_FEEDBACK: &str = "topk, whole feedback";
const NO_FEEDBACK: &str = "topk, no feedback";
const VARIANTS: [(&str, &str); 7] = [
    ("none", ""),
    ("8bit", "--compress 8bit"),
    ("topk", "--compress topk"),
    ("topk,8bit", "--compress topk,8bit"),
    (WHOLE_FEEDBACK, "--compress topk --error-feedback"),
    (NO_FEEDBACK, "--compress topk --no-error-feedback"),
    ("topk, whole feedback, no floor", "--compress topk --error-feedback --set floor=0"),
];

pub(super) fn run(runner: &Runner) -> Result<Report> {
    let workload = staleness::workload(runner, 10_000)?;
    let (optimum, _) = workload.optimum(1e-7)?;
    let panel = |title: &str, x| Panel {
        title: title.into(),
        x,
        y: PlotAxis::Log("F − F*"),
        curves: vec![],
    };
    let mut by_bytes = panel("by bytes", PlotAxis::Log("megabytes pushed"));
    let mut by_steps = panel("by steps", PlotAxis::Linear("steps"));
    for (label, flags) in VARIANTS {
        let runs = runner.clustered(&workload, 2, &format!("{RUN} {flags}"))?;
        by_steps.curves.push(runs.errors(label, optimum));
        by_bytes.curves.push(runs.curve(label, |it, measure| {
            (it.bytes_pushed as f64 / 1e6, measure.objective - optimum)
        }));
    }

    // The target is the error of exact pushes half-way, so that the others have time to reach it.
    let target = by_steps.curve("none").at(300.0);
    let cost = |label| {
        by_bytes
            .curve(label)
            .points
            .iter()
            .find(|it| it.y <= target)
            .map_or(f64::INFINITY, |it| it.x)
    };
    let error = |label| by_steps.curve(label).last().y;
    let mut report = Report::default();
    report.add_row(
        "--compress",
        [
            "last F − F*".into(),
            "megabytes in all".into(),
            format!("megabytes to reach {target:.1e}"),
        ],
    );
    for (label, _) in VARIANTS {
        let needed =
            if cost(label).is_finite() { format!("{:.2}", cost(label)) } else { "never".into() };
        report.add_row(
            label,
            [
                format!("{:.1e}", error(label)),
                format!("{:.2}", by_bytes.curve(label).last().x),
                needed,
            ],
        );
    }
    for (claim, label) in [
        ("8 bits a value reach the same error in a third of the bytes", "8bit"),
        ("So do the largest tenth of the values", "topk"),
    ] {
        let saving = cost("none") / cost(label);
        let measured = match cost(label).is_finite() {
            true => format!("exact pushes take {saving:.1} times the bytes"),
            false => "it never reaches that error".into(),
        };
        report.add_finding(claim, saving >= 3.0, measured);
    }
    let [fading, whole, none] =
        ["topk", WHOLE_FEEDBACK, NO_FEEDBACK].map(|it| error(it) / error("none"));
    report.add_finding(
        "Top-k ends within 1.5 times the error of exact pushes",
        fading <= 1.5,
        format!("{fading:.2} times"),
    );
    report.add_finding(
        "Feedback that fades beats both whole feedback and none",
        fading < whole.min(none),
        format!("{whole:.2} times with whole feedback, and {none:.2} with none"),
    );
    report.panels = vec![by_bytes, by_steps];
    Ok(report)
}
