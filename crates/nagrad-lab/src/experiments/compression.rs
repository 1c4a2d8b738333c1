//! Error against the bytes that two workers push to a real server, for each way to compress them.

use nagrad_core::Result;

use super::{Lab, staleness};
use crate::Report;
use crate::report::{Axis, Panel};

const RUN: &str = "--method adanag --batch-size 64 --steps 600 --trace-every 30";
const WAYS: [(&str, &str); 5] = [
    ("none", ""),
    ("8bit", "--compress 8bit"),
    ("topk", "--compress topk"),
    ("topk,8bit", "--compress topk,8bit"),
    ("topk, no feedback", "--compress topk --no-error-feedback"),
];

pub(super) fn run(lab: &Lab) -> Result<Report> {
    let task = staleness::task(lab, 10_000)?;
    let (optimum, _) = task.optimum(1e-7)?;
    let panel =
        |title: &str, x| Panel { title: title.into(), x, y: Axis::Log("F − F*"), curves: vec![] };
    let mut by_bytes = panel("by bytes", Axis::Log("megabytes pushed"));
    let mut by_steps = panel("by steps", Axis::Linear("steps"));
    for (label, flags) in WAYS {
        let runs = lab.clustered(&task, 2, &format!("{RUN} {flags}"))?;
        by_steps.curves.push(runs.errors(label, optimum));
        by_bytes.curves.push(runs.curve(label, |it, measure| {
            (it.bytes_pushed as f64 / 1e6, measure.objective - optimum)
        }));
    }

    // The bar is the error that exact pushes reach half-way, so that the others have time to.
    let bar = by_steps.curve("none").at(300.0);
    let cost = |label| {
        by_bytes.curve(label).points.iter().find(|it| it.y <= bar).map_or(f64::INFINITY, |it| it.x)
    };
    let error = |label| by_steps.curve(label).end().y;
    let mut report = Report::default();
    report.row(
        "--compress",
        ["last F − F*".into(), "megabytes in all".into(), format!("megabytes to reach {bar:.1e}")],
    );
    for (label, _) in WAYS {
        let needed =
            if cost(label).is_finite() { format!("{:.2}", cost(label)) } else { "never".into() };
        report.row(
            label,
            [
                format!("{:.1e}", error(label)),
                format!("{:.2}", by_bytes.curve(label).end().x),
                needed,
            ],
        );
    }
    for (claim, label) in [
        ("8 bits a value reach the same error in a third of the bytes", "8bit"),
        ("So do the largest tenth of the values", "topk"),
    ] {
        let saving = cost("none") / cost(label);
        report.find(claim, saving >= 3.0, format!("{saving:.1} times fewer bytes"));
    }
    let harm = error("topk, no feedback") / error("topk");
    report.find(
        "Error feedback lowers top-k's error",
        harm > 1.0,
        format!("{harm:.1} times the error without it"),
    );
    report.panels = vec![by_bytes, by_steps];
    Ok(report)
}
