//! The two experiments of the AdaNAG paper (Long, Tao, Zhang and Tao, 2022): six methods, one row
//! a step, 10,000 steps, an L1 ball and no intercept. The step sizes are the paper's.

use nagrad_core::Result;

use super::lab::Task;
use super::{Lab, public};
use crate::report::{Axis, Curve, Panel, each, mean, range};
use crate::{Gaussian, Generator, Part, Report};

const RUN: &str = "--batch-size 1 --steps 10000 --trace-every 500";
const METHODS: [(&str, &str); 6] = [
    ("adanag", "--step 0.1"),
    ("nag", "--step 0.1"),
    ("adagrad", "--step 0.01"),
    ("accelegrad", ""),
    ("unixgrad", ""),
    ("frank-wolfe", "--set average=false"),
];

/// Adds a panel of F − F*, and a row with each method's last error.
fn compare(lab: &Lab, title: &str, task: &Task, report: &mut Report) -> Result<()> {
    let (optimum, gap) = task.optimum(1e-3)?;
    let run = |(name, flags)| {
        Ok(lab.embedded(task, &format!("{RUN} --method {name} {flags}"))?.errors(name, optimum))
    };
    let curves: Vec<_> = METHODS.into_iter().map(run).collect::<Result<_>>()?;
    let (x, y) = (Axis::Linear("steps"), Axis::Log("F − F*"));
    let panel = Panel { title: title.into(), x, y, curves };
    if report.table.is_empty() {
        report.row("last F − F*", METHODS.iter().map(|(name, _)| *name).chain(["best seen", "F*"]));
    }
    let errors = panel.curves.iter().map(|curve| curve.end().y).chain([best_seen(&panel)]);
    report.row(
        title,
        errors.map(|error| format!("{error:.1e}")).chain([format!("{optimum:.4} + {gap:.0e}")]),
    );
    report.panels.push(panel);
    Ok(())
}

/// The least error of any method, seed and step: the paper's zero.
fn best_seen(panel: &Panel) -> f64 {
    range(panel.curves.iter().flat_map(|curve| &curve.points).map(|point| point.low)).0
}

/// Lower is faster: the mean logarithm of the error, over the whole run.
fn slowness(curve: &Curve) -> f64 {
    mean(curve.points.iter().map(|point| point.y.ln()))
}

pub(super) fn hinge(lab: &Lab) -> Result<Report> {
    let sets = ["phishing", "mushrooms", "w8a", "protein", "sector", "news20"];
    let mut report = Report::default();
    for (name, path) in sets.into_iter().zip(public::find(lab.data.as_deref(), sets)?) {
        let rows = public::two_classes(&path)?;
        let (radius, count) = (public::radius(&rows), rows.len());
        let flags = format!("--loss hinge --no-intercept --radius {radius}");
        compare(lab, name, &Task::new(&lab.file(name, rows)?, None, &flags)?, &mut report)?;
        report.notes.push(format!("{name}: {count} rows, radius {radius}"));
    }

    let reached = |zero: fn(&Panel) -> f64| {
        let within = |panel: &Panel| {
            panel.curves.iter().filter(|it| it.end().y - zero(panel) <= 1e-2).count()
        };
        report.panels.iter().map(within).sum::<usize>()
    };
    let (from_best, from_optimum, all) =
        (reached(best_seen), reached(|_| 0.0), sets.len() * METHODS.len());
    let fastest: Vec<_> =
        report.panels.iter().map(|it| (it.title.clone(), it.best(slowness).to_owned())).collect();
    let list = |sets: &[(String, String)]| each(sets, |(set, method)| format!("{method} on {set}"));
    let wins =
        |sets: &[(String, String)]| sets.iter().filter(|(_, method)| method == "adanag").count();
    report.find(
        "All six methods reach an error of 1e-2",
        from_best == all,
        format!(
            "{from_best} of {all} do from the best value seen, {from_optimum} from the optimum"
        ),
    );
    report.find(
        "AdaNAG is the fastest on most sets",
        wins(&fastest) > 3,
        format!("fastest: {}", list(&fastest)),
    );
    let wide = &fastest[4..];
    report.find(
        "It is the fastest in high dimension",
        wins(wide) == 2,
        format!("fastest: {}", list(wide)),
    );
    Ok(report)
}

pub(super) fn regression(lab: &Lab) -> Result<Report> {
    let mut report = Report::default();
    for columns in [500, 5000] {
        let data = Gaussian { informative: 50, noise: 0.1, ..Gaussian::regression(columns) };
        let path = lab.file("regression", data.examples(Part::Train).take(200))?;
        let task = Task::new(&path, None, "--loss absolute --no-intercept --radius 50")?;
        compare(lab, &format!("{columns} columns"), &task, &mut report)?;
    }
    let beats = |panel: &Panel, rivals: &[&str]| {
        let error = |name| panel.curve(name).end().y;
        let errors =
            each(["adanag"].iter().chain(rivals), |name| format!("{name} {:.1e}", error(name)));
        (rivals.iter().all(|rival| error("adanag") < error(rival)), errors)
    };
    let (holds, errors) = beats(&report.panels[0], &["accelegrad", "unixgrad"]);
    report.find("At 500 columns AdaNAG beats AcceleGrad and UniXGrad", holds, errors);
    let (holds, errors) = beats(&report.panels[1], &METHODS.map(|(name, _)| name)[1..]);
    report.find("At 5,000 columns it beats all five", holds, errors);
    Ok(report)
}
