//! Look-ahead against what it stands for: the steps that the rule takes when no gradient comes.

use nagrad_core::{Loss, Penalty};
use nagrad_optim::{Build, Gradient};

use crate::rig::{DenseProblem, parse};

/// The greatest difference between the foreseen point and the one that is reached, and how far
/// the point moved.
fn miss_and_move(words: &str, l2: f64, rounds: usize, delay: usize) -> (f64, f64) {
    let rows = vec![(1.0, vec![1.0, -2.0]), (0.0, vec![0.5, 1.0]), (1.0, vec![0.0, 0.3])];
    let penalty = Penalty { l1: 0.0, l2, radius: None };
    let problem = DenseProblem::new(rows, Loss::Logistic, true, penalty);
    let (method, step, options) = parse(words);
    let Build::Rule(build) = method.build else { unreachable!() };
    let mut rule = build(&problem.setup(step, options), &[]).unwrap();
    (0..rounds).for_each(|round| problem.round(&mut *rule, &mut [], 3, || round % 3));
    let [mut now, mut foreseen, mut reached] = [[0.0; 3]; 3];
    rule.query(&[0, 1, 2], &mut now);
    rule.query_ahead(&[0, 1, 2], delay as f64, &mut foreseen);
    for _ in 0..delay {
        let threshold = rule.apply(&Gradient::default()).unwrap();
        rule.settle(threshold);
    }
    rule.query(&[0, 1, 2], &mut reached);
    let distance = |a: [f64; 3]| (0..3).map(|at| (a[at] - reached[at]).abs()).fold(0.0, f64::max);
    (distance(foreseen), distance(now))
}

#[test]
fn the_foreseen_point_is_the_one_that_empty_gradients_lead_to() {
    let methods = "adanag,nag,psm-i,momentum,nesterov,nesterov schedule=growing,\
                   momentum momentum=0.5,rmsprop-nesterov,accelegrad,unixgrad";
    // A vanishing L2 penalty selects AdaNAG's swept form.
    for (words, l2) in methods.split(',').map(|it| (it, 0.0)).chain([("adanag", 1e-30)]) {
        for (rounds, delay) in [(7, 2), (12, 6), (13, 40)] {
            let (miss, moved) = miss_and_move(&format!("{words} step=0.3"), l2, rounds, delay);
            assert!(moved > 1e-4 && miss < 1e-9 * moved, "{words}, {delay}: {miss} of {moved}");
        }
    }
}

/// Its step also changes with the corrections of m and v, which look-ahead leaves out.
#[test]
fn adam_foresees_most_of_its_move() {
    let (miss, moved) = miss_and_move("adam step=0.1", 0.0, 200, 8);
    assert!(miss < 0.05 * moved, "{miss} of {moved}");
}
