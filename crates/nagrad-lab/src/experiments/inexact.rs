//! I-NAG's rough projection against exact ones (Liu, Cheng and Tao, 2020): hinge loss in a ball,
//! η = 1, one row a step. farm-ads stands in for the paper's astro.

use nagrad_core::Result;

use super::public;
use super::runner::{Runner, Workload};
use crate::Report;
use crate::report::figure::{Curve, Panel, PlotAxis, range};
use crate::report::list;

const RUN: &str = "--step 1 --batch-size 1 --steps 10000 --trace-every 500";
const METHODS: [&str; 3] = ["i-nag", "nag", "psm-i"];

/// The rounds after which the accuracy stays within a point of where it ends.
fn rounds_to_settle(curve: &Curve) -> f64 {
    let settled =
        curve.points.iter().rev().take_while(|point| (point.y - curve.last().y).abs() <= 1.0);
    settled.last().map_or(f64::NAN, |point| point.x)
}

pub(super) fn run(runner: &Runner) -> Result<Report> {
    let sets = ["ijcnn1", "ijcnn1.t", "covtype", "rcv1", "rcv1.t", "farm-ads"];
    let [ijcnn1, ijcnn1_test, covtype, rcv1, rcv1_test, farm_ads] =
        public::find(runner.data.as_deref(), sets)?;
    let mut covtype = public::two_classes(&covtype)?;
    public::scale(&mut covtype);
    // Its rows have length 14, on which η = 1 would be 200 times the step that it is on rcv1's.
    let mut farm_ads = public::two_classes(&farm_ads)?;
    public::normalise(&mut farm_ads);
    // The test rows are scored twenty times in every run, so at most ten thousand are kept.
    let thinned = |mut rows: Vec<_>| {
        let (stride, mut number) = (rows.len().div_ceil(10_000), 0..);
        rows.retain(|_| number.next().is_some_and(|number| number % stride == 0));
        rows
    };
    let sets = [
        ("ijcnn1", (public::two_classes(&ijcnn1)?, public::two_classes(&ijcnn1_test)?)),
        ("covtype", public::split(covtype)),
        ("rcv1", (public::two_classes(&rcv1)?, public::two_classes(&rcv1_test)?)),
        ("farm-ads", public::split(farm_ads)),
    ];

    let (mut report, mut by_rounds) = (Report::default(), Vec::new());
    report.add_row(
        "set",
        ["method", "test accuracy (%)", "projection rounds", "rounds until it settles"],
    );
    for (name, (train, test)) in sets {
        let (radius, count) = (public::radius(&train), train.len());
        let (train, test) =
            (runner.write_rows("train", train)?, runner.write_rows("test", thinned(test))?);
        let workload = Workload::new(
            &train,
            Some(&test),
            &format!("--loss hinge --no-intercept --radius {radius}"),
        )?;
        let panel = |x| Panel {
            title: name.into(),
            x,
            y: PlotAxis::Linear("test accuracy (%)"),
            curves: vec![],
        };
        let (mut steps, mut rounds) =
            (panel(PlotAxis::Linear("steps")), panel(PlotAxis::Log("projection rounds")));
        for method in METHODS {
            let tolerance = if method == "i-nag" { "--projection-tol 0.1" } else { "" };
            let runs =
                runner.embedded(&workload, &format!("{RUN} --method {method} {tolerance}"))?;
            let curve = runs.accuracies(method, |progress| progress.projection_rounds);
            let (end, settled) = (curve.last(), rounds_to_settle(&curve));
            report.add_row(
                name,
                [
                    method.into(),
                    format!("{:.1}", end.y),
                    format!("{:.0}", end.x),
                    format!("{settled:.0}"),
                ],
            );
            rounds.curves.push(curve);
            steps.curves.push(runs.accuracies(method, |progress| progress.steps));
        }
        report.notes.push(format!("{name}: {count} training rows, radius {radius}"));
        report.panels.push(steps);
        by_rounds.push(rounds);
    }

    let (narrow, wide) = by_rounds.split_at(2);
    let settles = |panel: &Panel| METHODS.map(|method| rounds_to_settle(panel.curve(method)));
    report.add_finding(
        "On the wide sets I-NAG's accuracy settles in far fewer rounds (at most half)",
        wide.iter().map(settles).all(|[own, nag, psm]| 2.0 * own <= nag.min(psm)),
        list(wide, |panel| {
            let [own, nag, psm] = settles(panel);
            format!("{}: {own:.0}, against {nag:.0} for nag and {psm:.0} for psm-i", panel.title)
        }),
    );
    let spread = |panel: &Panel| {
        let (low, high) = range(panel.curves.iter().map(|curve| curve.last().y));
        high - low
    };
    report.add_finding(
        "By steps, the three differ little (within a point) on the narrow sets",
        narrow.iter().all(|panel| spread(panel) <= 1.0),
        list(narrow, |panel| format!("{}: {:.1} points apart", panel.title, spread(panel))),
    );
    report.panels.extend(by_rounds);
    Ok(report)
}
