//! Every loss with every kind of penalty reaches its optimum, and never claims more than is true.

use nagrad_auto::{Auto, Termination};
use nagrad_core::{Loss, Norms, Penalty, Problem};
use nagrad_objective::vector::{difference, dot};

use crate::ellipsoid::optimum;
use crate::table::{Table, losses, penalty};

const TOL: f64 = 1e-6;

pub(crate) fn penalties() -> [Penalty; 7] {
    [
        penalty(0.02, 0.0, None),
        penalty(0.0, 0.01, None),
        penalty(0.005, 0.1, None),
        penalty(0.0, 0.0, Some(1.0)),
        penalty(0.0, 0.05, Some(1.5)),
        penalty(0.01, 0.001, Some(30.0)),
        penalty(0.0, 0.0, None),
    ]
}

/// Every loss with one output, and those that classify with three.
pub(crate) fn tasks() -> impl Iterator<Item = (Loss, usize)> {
    losses()
        .map(|loss| (loss, 1))
        .chain(losses().filter(|loss| loss.classifies()).map(|loss| (loss, 3)))
}

#[track_caller]
pub(crate) fn check(table: &Table, problem: Problem) {
    let best = optimum(table, &problem);
    for shares in [table.whole(), table.split()] {
        let mut auto = Auto::new(table.plan(problem, Some(TOL)));
        let history = table.cluster(&shares, problem).run(&mut auto);
        let (last, weights) = (history[history.len() - 1], auto.weights());
        let context =
            format!("{problem:?} with optimum {best}: {last:?} after {} steps", history.len());
        for status in &history {
            assert_eq!(status.lower_bound.is_some(), problem.penalty.restrains(), "{context}");
            assert!(status.lower_bound.is_none_or(|bound| bound <= best), "{context}");
        }
        let objective = table.objective(&problem.penalty, &weights);
        let unit = (last.objective - table.least()).max(1e-9);
        assert_eq!(last.end, Some(Termination::Converged), "{context}");
        assert!((objective - last.objective).abs() <= 1e-10 * unit, "{context}");
        assert!((objective - best).abs() <= 1.01 * TOL * unit, "{context}");
        assert!(
            last.lower_bound.is_none_or(|bound| last.objective - bound <= TOL * unit),
            "{context}"
        );
        assert!(
            problem.penalty.radius.is_none_or(|radius| Norms::of(&weights.values).l1 <= radius),
            "{context}"
        );
        assert!(problem.intercept || weights.intercepts.iter().all(|&b| b == 0.0), "{context}");
    }
}

fn check_all(change: impl Fn(Table) -> Table) {
    let cases = || tasks().flat_map(|task| penalties().map(|penalty| (task, penalty)));
    let rounds: u64 = std::env::var("NAGRAD_SEEDS").map_or(1, |seeds| seeds.parse().unwrap());
    for (seed, ((loss, outputs), penalty)) in (0..).zip((0..rounds).flat_map(|_| cases())) {
        let table = change(Table::small(loss, outputs, seed));
        check(&table, table.problem(seed % 4 != 1, penalty));
    }
}

#[test]
fn plain_problems() {
    check_all(|table| table);
}

#[test]
fn ill_scaled_problems() {
    check_all(|table| table.scaled(|key| [1e6, 1e-3, 1.0][key as usize % 3]));
}

#[test]
fn collinear_problems() {
    check_all(Table::collinear);
}

#[test]
fn weighted_problems() {
    check_all(Table::weighted);
}

/// The optimality conditions are checked directly, on more weights than any Hessian could hold.
#[test]
fn wide_problems_need_no_hessian() {
    for (loss, outputs, l1, l2, radius) in [
        (Loss::Logistic, 1, 0.0, 1e-2, None),
        (Loss::Squared, 1, 1e-5, 1e-2, None),
        (Loss::SquaredHinge, 1, 0.0, 1e-2, Some(300.0)),
        (Loss::Logistic, 3, 1e-5, 1e-2, None),
    ] {
        let table =
            Table::generate(loss, outputs, [1000, 240_000 / outputs, 150 / outputs, 20_000], 1);
        let problem = table.problem(true, penalty(l1, l2, radius));
        let mut cluster = table.cluster(&table.whole(), problem);
        let mut auto = Auto::new(table.plan(problem, Some(1e-9)));
        assert_eq!(cluster.run(&mut auto).pop().unwrap().end, Some(Termination::Converged));
        assert!(cluster.longest < 1_000_000 && auto.weights().keys.len() > 10_000, "{problem:?}");

        let point = table.dense(&auto.weights());
        let pulls: Vec<f64> = table
            .loss(&point)
            .1
            .iter()
            .zip(&point)
            .map(|(slope, weight)| -slope - l2 * weight)
            .collect();
        let pulls = &pulls[..pulls.len() - outputs];
        let threshold =
            radius.map_or(l1, |_| pulls.iter().fold(0.0, |most, pull| pull.abs().max(most)));
        for (pull, &weight) in pulls.iter().zip(&point) {
            let violation = if weight == 0.0 {
                pull.abs() - threshold
            } else {
                (pull - threshold * weight.signum()).abs()
            };
            assert!(violation < 1e-6, "{problem:?}: {violation}");
        }
    }
}

#[test]
fn the_default_accuracy_is_high() {
    for (seed, (loss, outputs)) in (0..).zip(tasks()) {
        for penalty in [penalty(2e-3, 0.0, None), penalty(0.0, 1e-3, None)] {
            let table = Table::generate(loss, outputs, [300, 400, 30, 100], seed);
            let solve = |tol| table.solve(table.plan(table.problem(true, penalty), tol)).1;
            let (found, proven) = (solve(None), solve(Some(1e-4)));
            assert_eq!(
                (found.end, proven.end),
                (Some(Termination::Converged), Some(Termination::Converged)),
                "{loss:?} {penalty:?}"
            );
            assert!(
                found.objective - table.least()
                    <= (proven.lower_bound.unwrap() - table.least()) * 1.0011,
                "{loss:?} {penalty:?}"
            );
        }
    }
}

/// The optimum of a smooth loss with l1 and l2, by accelerated proximal gradient steps on the dense
/// model. It returns only once a proximal step no longer moves the point.
fn proximal_gradient_optimum(table: &Table, penalty: Penalty) -> f64 {
    let weights = table.features * table.outputs;
    let mut point = vec![0.0; weights + table.outputs];
    let (mut ahead, mut step, mut age) = (point.clone(), 1.0, 0.0);
    for _ in 0..20_000 {
        let (loss, gradient) = table.loss(&ahead);
        let mut next: Vec<f64> = ahead.iter().zip(&gradient).map(|(x, g)| x - step * g).collect();
        for x in &mut next[..weights] {
            *x = (x.abs() - step * penalty.l1).max(0.0).copysign(*x) / (1.0 + step * penalty.l2);
        }
        let (change, next_loss) = (difference(&next, &ahead), table.loss(&next).0);
        if next_loss > loss + dot(&gradient, &change) + dot(&change, &change) / (2.0 * step) + 1e-13
        {
            step /= 2.0;
            continue;
        }
        if dot(&change, &change).sqrt() < 1e-6 * step {
            return next_loss + penalty.value(Norms::of(&next[..weights]));
        }
        // The momentum starts again when it points uphill.
        let moved = difference(&next, &point);
        age = if dot(&change, &moved) < 0.0 { 0.0 } else { age + 1.0 };
        ahead = next.iter().zip(moved).map(|(x, moved)| x + age / (age + 3.0) * moved).collect();
        point = next;
    }
    panic!("the reference solver did not converge");
}

#[test]
fn the_looser_stop_on_large_data_is_still_near_the_optimum() {
    let mut stopped_early = [false; 2];
    let smooth = tasks().filter(|(loss, _)| !loss.has_kink());
    for (seed, (loss, outputs)) in (0..).zip(smooth) {
        let table = Table::generate(loss, outputs, [4000, 3000, 30, 600], seed);
        for (penalty, early) in
            [penalty(5e-4, 0.0, None), penalty(0.0, 1e-3, None)].into_iter().zip(&mut stopped_early)
        {
            let plan = table.plan(table.problem(true, penalty), None);
            assert!(plan.profile.nonzeros > 100_000);
            let ((auto, status), best) =
                (table.solve(plan), proximal_gradient_optimum(&table, penalty));
            let (error, bound) = (
                (table.objective(&penalty, &auto.weights()) - best) / (best - table.least()),
                status.lower_bound.unwrap(),
            );
            let context = format!("{loss:?} {penalty:?}: {status:?} is off by {error:e}");
            assert_eq!(status.end, Some(Termination::Converged), "{context}");
            // With l1 the manual expects 1e-4 at a gap of 5%, growing as the gap squared up to 10%.
            let allowed = if penalty.l1 > 0.0 { 4e-4 } else { 1e-4 };
            assert!(error.abs() < allowed && bound <= best, "{context}");
            *early |= status.objective - bound > 3e-5 * status.objective;
        }
    }
    assert_eq!(stopped_early, [true; 2], "the strict rule ended every fit");
}
