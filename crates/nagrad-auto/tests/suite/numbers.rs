//! Extreme and degenerate input.

use nagrad_auto::{AutoPlan, Choose, Termination};
use nagrad_core::Loss;
use nagrad_objective::Weights;

use crate::ellipsoid::optimum;
use crate::optima::{check, penalties, tasks};
use crate::table::{Table, penalty};

#[test]
fn one_huge_value_gives_the_optimum_or_an_admission() {
    let mut reached = Vec::new();
    for (seed, (loss, outputs)) in (0..).zip(tasks()) {
        for (penalty, value) in penalties().into_iter().zip([3e19, -3e19].into_iter().cycle()) {
            let mut table = Table::small(loss, outputs, seed);
            table.rows[7].entries[0].1 = value;
            let problem = table.problem(true, penalty);
            let ((_, status), best) =
                (table.solve(table.plan(problem, None)), optimum(&table, &problem));
            let close = status.objective <= best * 1.002;
            assert!(
                close || status.end == Some(Termination::Stalled),
                "{problem:?}: {status:?} for {best}"
            );
            assert!(
                status.objective.is_finite()
                    && status.lower_bound.is_none_or(|bound| bound <= best)
            );
            reached.push(close);
        }
    }
    assert!(reached.iter().filter(|&&close| close).count() > reached.len() / 2);
}

#[test]
fn a_start_with_huge_margins_recovers() {
    for (loss, outputs) in tasks() {
        let table = Table::small(loss, outputs, 2);
        let problem = table.problem(true, penalty(0.01, 0.0, None));
        // Key 99 is on no worker.
        let values = (0..2 * outputs).map(|i| -2000.0 + 1500.0 * i as f64).collect();
        let start = Weights { keys: vec![99, 0], values, intercepts: vec![-900.0; outputs] };
        let (auto, status) = table.solve(AutoPlan { start, ..table.plan(problem, Some(1e-5)) });
        assert_eq!(status.end, Some(Termination::Converged), "{problem:?}");
        assert!(status.objective <= optimum(&table, &problem) * (1.0 + 2e-5));
        assert!(!auto.weights().keys.contains(&99));
    }
}

#[test]
fn a_radius_of_zero_leaves_the_intercept() {
    for (loss, outputs) in tasks() {
        let table = Table::small(loss, outputs, 3);
        let (auto, status) =
            table.solve(table.plan(table.problem(true, penalty(0.0, 0.0, Some(0.0))), Some(1e-6)));
        let best = optimum(&table, &table.problem(true, penalty(100.0, 0.0, None)));
        assert_eq!(
            (status.end, auto.weights().keys),
            (Some(Termination::Converged), vec![]),
            "{loss:?}"
        );
        assert!((status.objective - best).abs() < 2e-6 * best, "{loss:?}");
    }
}

#[test]
fn separable_data_gives_a_finite_model() {
    for (loss, outputs) in tasks() {
        let table = Table::generate(loss, outputs, [20, 60, 30, 60], 4);
        for choose in [Choose::Nothing, Choose::Kind] {
            let (auto, status) = table.solve(AutoPlan {
                choose,
                ..table.plan(table.problem(true, penalty(0.0, 0.0, None)), None)
            });
            assert_eq!(status.end, Some(Termination::Converged), "{loss:?} {choose:?} {status:?}");
            assert!(
                auto.weights().values.iter().all(|weight| weight.abs() < 1e3),
                "{loss:?} {choose:?} {:?}",
                auto.weights()
            );
            assert!(choose == Choose::Kind || status.objective - table.least() < 1e-6, "{loss:?}");
        }
    }
}

#[test]
fn a_weight_of_three_is_three_copies() {
    for (loss, outputs) in tasks() {
        let (mut weighted, mut copied) =
            (Table::small(loss, outputs, 5), Table::small(loss, outputs, 5));
        weighted.rows[..20].iter_mut().for_each(|row| row.weight = 3.0);
        copied.rows.extend_from_within(..20);
        copied.rows.extend_from_within(..20);
        let problem = weighted.problem(true, penalty(0.01, 0.01, None));
        let [a, b] = [weighted, copied]
            .map(|table| table.solve(table.plan(problem, Some(1e-8))).1.objective);
        assert!((a - b).abs() < 2e-8 * a, "{loss:?}");
    }
}

#[test]
fn a_class_without_weight_is_proven_too() {
    for loss in [Loss::Logistic, Loss::SquaredHinge, Loss::Hinge] {
        let mut table = Table::small(loss, 3, 6);
        table.rows.iter_mut().filter(|row| row.target == 1.0).for_each(|row| row.weight = 0.0);
        check(&table, table.problem(true, penalty(0.01, 0.0, None)));
    }
}

#[test]
fn rows_without_features_fit_the_intercept() {
    for (loss, outputs) in tasks() {
        let table = Table::generate(loss, outputs, [9, 1, 0, 0], 7);
        for (intercept, choose) in
            [(true, Choose::Kind), (false, Choose::Radius), (true, Choose::Nothing)]
        {
            let (auto, status) = table.solve(AutoPlan {
                choose,
                ..table.plan(table.problem(intercept, penalty(0.0, 0.0, None)), None)
            });
            assert_eq!(
                (status.end, auto.weights().keys),
                (Some(Termination::Converged), vec![]),
                "{loss:?} {choose:?}"
            );
        }
    }
}

#[test]
fn targets_of_any_size_are_fitted() {
    for (loss, _) in tasks().filter(|(loss, _)| !loss.classifies()) {
        for (factor, offset) in [(1e6, 0.0), (1e-4, 0.0), (1.0, 1e6)] {
            let mut table = Table::small(loss, 1, 8);
            table.rows.iter_mut().for_each(|row| row.target = row.target * factor + offset);
            let problem = table.problem(true, penalty(0.0, 0.0, Some(factor)));
            assert_eq!(
                table.solve(table.plan(problem, Some(1e-4))).1.end,
                Some(Termination::Converged),
                "{loss:?} {factor}"
            );
        }
    }
}

#[test]
fn a_tolerance_below_rounding_stalls() {
    let table = Table::small(Loss::Logistic, 1, 9);
    let (_, status) =
        table.solve(table.plan(table.problem(true, penalty(0.01, 0.0, None)), Some(1e-17)));
    assert_eq!(status.end, Some(Termination::Stalled));
}
