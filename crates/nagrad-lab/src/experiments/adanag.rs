//! The two experiments of the AdaNAG paper (Long, Tao, Zhang and Tao, 2022): six methods, one row
//! a step, 10,000 steps, an L1 ball and no intercept. The step sizes are the paper's.

use nagrad_core::Result;

use super::public;
use super::runner::{Runner, Workload};
use crate::report::figure::{Curve, Panel, PlotAxis, mean, range};
use crate::report::list;
use crate::{Gaussian, Generator, Report, Split};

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
fn compare(runner: &Runner, title: &str, workload: &Workload, report: &mut Report) -> Result<()> {
    let (optimum, gap) = workload.optimum(1e-3)?;
    let run = |(name, flags)| {
        Ok(runner
            .embedded(workload, &format!("{RUN} --method {name} {flags}"))?
            .errors(name, optimum))
    };
    let curves: Vec<_> = METHODS.into_iter().map(run).collect::<Result<_>>()?;
    let (x, y) = (PlotAxis::Linear("steps"), PlotAxis::Log("F − F*"));
    let panel = Panel { title: title.into(), x, y, curves };
    if report.table.is_empty() {
        report.add_row(
            "last F − F*",
            METHODS.iter().map(|(name, _)| *name).chain(["best seen", "F*"]),
        );
    }
    let errors = panel.curves.iter().map(|curve| curve.last().y).chain([best_seen(&panel)]);
    report.add_row(
        title,
        errors.map(|error| format!("{error:.1e}")).chain([format!("{optimum:.4} + {gap:.0e}")]),
    );
    report.panels.push(panel);
    Ok(())
}

/// The least error of any method, seed and step, from which the paper measures its errors.
fn best_seen(panel: &Panel) -> f64 {
    range(panel.curves.iter().flat_map(|curve| &curve.points).map(|point| point.low)).0
}

/// The mean logarithm of the error over the whole run, by which the fastest method is chosen.
fn mean_log_error(curve: &Curve) -> f64 {
    mean(curve.points.iter().map(|point| point.y.ln()))
}

pub(super) fn hinge(runner: &Runner) -> Result<Report> {
    let sets = ["phishing", "mushrooms", "w8a", "protein", "sector", "news20"];
    let mut report = Report::default();
    for (name, path) in sets.into_iter().zip(public::find(runner.data.as_deref(), sets)?) {
        let rows = public::two_classes(&path)?;
        let (radius, count) = (public::radius(&rows), rows.len());
        let flags = format!("--loss hinge --no-intercept --radius {radius}");
        compare(
            runner,
            name,
            &Workload::new(&runner.write_rows(name, rows)?, None, &flags)?,
            &mut report,
        )?;
        report.notes.push(format!("{name}: {count} rows, radius {radius}"));
    }

    let reached = |zero: fn(&Panel) -> f64| {
        let within = |panel: &Panel| {
            panel.curves.iter().filter(|it| it.last().y - zero(panel) <= 1e-2).count()
        };
        report.panels.iter().map(within).sum::<usize>()
    };
    let (from_best, from_optimum, all) =
        (reached(best_seen), reached(|_| 0.0), sets.len() * METHODS.len());
    let fastest: Vec<_> = report
        .panels
        .iter()
        .map(|it| (it.title.clone(), it.best(mean_log_error).to_owned()))
        .collect();
    let winners =
        |sets: &[(String, String)]| list(sets, |(set, method)| format!("{method} on {set}"));
    let wins =
        |sets: &[(String, String)]| sets.iter().filter(|(_, method)| method == "adanag").count();
    report.add_finding(
        "All six methods reach an error of 1e-2",
        from_best == all,
        format!(
            "{from_best} of {all} do from the best value seen, {from_optimum} from the optimum"
        ),
    );
    report.add_finding(
        "AdaNAG is the fastest on most sets",
        wins(&fastest) > 3,
        format!("fastest: {}", winners(&fastest)),
    );
    let wide = &fastest[4..];
    report.add_finding(
        "It is the fastest in high dimension",
        wins(wide) == 2,
        format!("fastest: {}", winners(wide)),
    );
    Ok(report)
}

pub(super) fn regression(runner: &Runner) -> Result<Report> {
    let mut report = Report::default();
    for columns in [500, 5000] {
        let data = Gaussian { informative: 50, noise: 0.1, ..Gaussian::regression(columns) };
        let path = runner.write_rows("regression", data.examples(Split::Train).take(200))?;
        let workload = Workload::new(&path, None, "--loss absolute --no-intercept --radius 50")?;
        compare(runner, &format!("{columns} columns"), &workload, &mut report)?;
    }
    let beats = |panel: &Panel, rivals: &[&str]| {
        let error = |name| panel.curve(name).last().y;
        let errors =
            list(["adanag"].iter().chain(rivals), |name| format!("{name} {:.1e}", error(name)));
        (rivals.iter().all(|rival| error("adanag") < error(rival)), errors)
    };
    let (holds, errors) = beats(&report.panels[0], &["accelegrad", "unixgrad"]);
    report.add_finding("At 500 columns AdaNAG beats AcceleGrad and UniXGrad", holds, errors);
    let (holds, errors) = beats(&report.panels[1], &METHODS.map(|(name, _)| name)[1..]);
    report.add_finding("At 5,000 columns it beats all five", holds, errors);
    Ok(report)
}
