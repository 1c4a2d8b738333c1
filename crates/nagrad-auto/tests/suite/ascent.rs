//! Dual ascent, which one worker uses on wide data, against Newton's method, which several use.

use std::sync::Arc;

use nagrad_auto::{Auto, AutoPlan, AutoStatus, Choose, Termination};
use nagrad_core::{Block, InMemory, Loss, Penalty, Problem};

use crate::cluster::{Cluster, Share};
use crate::optima::tasks;
use crate::table::{Table, penalty};
use crate::workers::Streamed;

fn wide(loss: Loss, outputs: usize, seed: u64) -> Table {
    Table::generate(loss, outputs, [400, 3000, 30, 1000], seed)
}

/// Solves on one worker, and checks every bound and the end against Newton's method.
#[track_caller]
fn check(table: &Table, shares: &[Share], problem: Problem, tol: f64) -> Cluster {
    let last = |history: &[AutoStatus]| history[history.len() - 1];
    let mut several = table.cluster(&table.split(), problem);
    let twin = last(&several.run(&mut Auto::new(table.plan(problem, Some(tol)))));
    assert_eq!((several.ascents, twin.end), (0, Some(Termination::Converged)), "{problem:?}");

    let (mut one, mut auto) =
        (table.cluster(shares, problem), Auto::new(table.plan(problem, Some(tol))));
    let history = one.run(&mut auto);
    let (found, objective) = (last(&history), table.objective(&problem.penalty, &auto.weights()));
    let (unit, context) = (objective - table.least(), format!("{problem:?}: {found:?}, {twin:?}"));
    assert_eq!(found.end, Some(Termination::Converged), "{context}");
    assert!((objective - found.objective).abs() <= 1e-10 * unit, "{context}");
    assert!(objective - twin.objective <= tol * unit, "{context}");
    assert!(history.iter().all(|it| it.lower_bound.unwrap() <= twin.objective), "{context}");
    assert!(problem.intercept || auto.weights().intercepts.iter().all(|&b| b == 0.0));
    one
}

#[test]
fn it_reaches_every_optimum_under_an_l2_penalty_by_itself() {
    for (seed, (loss, outputs)) in (0..).zip(tasks()) {
        let table = wide(loss, outputs, seed);
        for (table, intercept) in [(table.clone(), false), (table.weighted(), true)] {
            let problem = table.problem(intercept, penalty(0.0, 0.01, None));
            let worker = check(&table, &table.whole(), problem, 1e-7);
            assert!(worker.ascents > 0 && worker.descents == 0, "{problem:?}");
        }
    }
}

#[test]
fn it_solves_a_kink_under_an_l1_penalty() {
    for (seed, (loss, outputs)) in (0..).zip(tasks().filter(|(loss, _)| loss.has_kink())) {
        let table = Table::generate(loss, outputs, [600, 3000, 30, 1000], seed);
        let problem = table.problem(seed % 2 == 0, penalty(1e-3, 1e-4 * (seed % 3) as f64, None));
        assert!(check(&table, &table.whole(), problem, 1e-3).ascents > 0, "{problem:?}");
    }
}

#[test]
fn newtons_method_takes_over_where_it_is_stuck() {
    let mut table = wide(Loss::Logistic, 1, 0);
    for (index, row) in table.rows.iter_mut().enumerate() {
        row.entries.push((3000, 1e4 + (index % 7) as f32));
    }
    table.features += 1;
    let worker = check(&table, &table.whole(), table.problem(true, penalty(0.0, 0.01, None)), 1e-6);
    assert!(worker.ascents > 0 && worker.descents > 0);
}

#[test]
fn it_is_left_out_where_its_multipliers_would_not_fit() {
    let table = wide(Loss::Hinge, 1, 1);
    let (problem, mut shares) = (table.problem(true, penalty(0.0, 0.01, None)), table.whole());
    shares[0].0 = Arc::new(Streamed(shares[0].0.clone(), 40_000));
    assert_eq!(check(&table, &shares, problem, 1e-6).ascents, 0);
}

#[test]
fn tall_data_gets_it_only_under_a_strong_penalty() {
    let table = Table::generate(Loss::Squared, 1, [4000, 2100, 8, 1000], 1);
    for (l2, ascends) in [(1e-2, true), (1e-5, false)] {
        let problem = table.problem(true, penalty(0.0, l2, None));
        assert_eq!(check(&table, &table.whole(), problem, 1e-6).ascents > 0, ascends, "{l2}");
    }
}

#[test]
fn it_reads_rows_and_copies_that_do_not_fit_in_memory() {
    let table = Table::generate(Loss::Hinge, 1, [600, 3000, 30, 1000], 1);
    for (penalty, tol) in [(penalty(0.0, 0.01, None), 1e-6), (penalty(1e-3, 0.0, None), 1e-3)] {
        let mut shares = table.whole();
        shares[0].0 = Arc::new(Streamed(shares[0].0.clone(), 100_000));
        assert!(check(&table, &shares, table.problem(true, penalty), tol).ascents > 0);
    }
}

#[test]
fn a_restart_before_every_step_changes_no_bit() {
    for (loss, outputs) in [(Loss::Hinge, 1), (Loss::Poisson, 1), (Loss::Logistic, 3)] {
        let table = Table::generate(loss, outputs, [600, 3000, 30, 1000], 2);
        let (problem, shares) = (table.problem(true, Penalty::default()), table.whole());
        let plan = AutoPlan { choose: Choose::L2, folds: Some(2), ..table.plan(problem, None) };
        let (mut unbroken, mut resumed) = (Auto::new(plan.clone()), Auto::new(plan.clone()));
        let (mut first, mut worker) =
            (table.cluster(&shares, problem), table.cluster(&shares, problem));
        for status in first.run(&mut unbroken) {
            let saved = std::mem::replace(&mut resumed, Auto::new(plan.clone()));
            resumed.load(saved.save()).unwrap();
            resumed.clone().step(&mut worker).unwrap();
            worker = table.cluster(&shares, problem).restored(&worker);
            assert_eq!(resumed.step(&mut worker).unwrap(), status);
        }
        assert!(first.ascents > 0 && resumed.weights() == unbroken.weights());
    }
}

#[test]
fn a_fit_goes_on_when_workers_join_or_forget() {
    let table = wide(Loss::Hinge, 1, 3);
    let problem = table.problem(true, penalty(0.0, 0.01, None));
    let best = table.solve(table.plan(problem, Some(1e-9))).1.objective;
    for shares in [table.whole(), table.split()] {
        let (mut auto, mut first) =
            (Auto::new(table.plan(problem, Some(1e-6))), table.cluster(&table.whole(), problem));
        (0..3).for_each(|_| assert!(auto.step(&mut first).unwrap().end.is_none()));
        let last = table.cluster(&shares, problem).run(&mut auto).pop().unwrap();
        assert!(first.ascents > 0 && last.end == Some(Termination::Converged));
        assert!((last.objective / best - 1.0).abs() <= 1e-6);
    }
}

#[test]
fn offsets_are_part_of_the_scores() {
    let table = wide(Loss::Poisson, 1, 4);
    let problem = table.problem(true, penalty(0.0, 0.01, None));
    let shifted = |(rows, keys): Share| -> Share {
        let block = |index| {
            let block = Block::clone(&rows.block(index).unwrap());
            Block { offsets: block.rows().map(|row| row.values[0].into()).collect(), ..block }
        };
        let blocks = (0..rows.block_lengths().len()).map(block).collect();
        (Arc::new(InMemory::new(keys.len(), blocks)), keys)
    };
    let [one, several] = [table.whole(), table.split()].map(|shares| {
        let mut cluster = table.cluster(&Vec::from_iter(shares.into_iter().map(shifted)), problem);
        let last = cluster.run(&mut Auto::new(table.plan(problem, Some(1e-8)))).pop().unwrap();
        (last.objective, cluster.descents)
    });
    assert!((one.0 - several.0).abs() < 1e-8 && one.1 == 0, "{one:?} {several:?}");
}
