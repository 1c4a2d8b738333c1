//! Steps 1, 2, 3 and 40 of every rule, against the values that reference.py prints. The rows are
//! sparse enough that the lazy rules have to catch up.

use nagrad_core::{Loss, Penalty};
use nagrad_optim::METHODS;

use crate::rig::DenseProblem;

const REFERENCE: &str = include_str!("first_steps.tsv");

fn row(index: usize) -> (f64, Vec<f64>) {
    let (mut values, r) = (vec![0.0; 29], index as f64);
    values[index % 3] = (r + 3.0) / 8.0;
    values[3 + 5 * index % 7] = (r - 7.5) / 4.0;
    values[10 + index] = 1.0 + r / 16.0;
    (f64::from(index % 5 < 3), values)
}

#[test]
fn every_rule_follows_the_reference() {
    let mut wrong = Vec::new();
    for line in REFERENCE.lines().skip(1) {
        let (words, numbers) = line.split_once('\t').unwrap();
        let numbers: Vec<f64> = numbers.split('\t').map(|text| text.parse().unwrap()).collect();
        let radius = Some(numbers[2]).filter(|radius| radius.is_finite());
        let penalty = Penalty { l1: numbers[0], l2: numbers[1], radius };
        let task = DenseProblem::new((0..16).map(row).collect(), Loss::Logistic, true, penalty);
        let mut order = (0..).map(|drawn| 5 * drawn % 16);
        let outputs = task.run(words, &[1, 2, 3, 40], || order.next().unwrap());
        let digest = |w: &Vec<f64>| (0..).zip(w).map(|(i, w)| f64::from(i).cos() * w).sum::<f64>();
        let found: Vec<_> = outputs.iter().map(digest).collect();
        if !found.iter().zip(&numbers[3..]).all(|(found, right)| (found - right).abs() < 1e-7) {
            wrong.push(format!("{line}\n  found {found:.10?}"));
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

#[test]
fn the_reference_covers_every_rule() {
    for method in &METHODS[1..] {
        let covers = |line: &str| line.split([' ', '\t']).next() == Some(method.name);
        assert!(REFERENCE.lines().any(covers), "add {} to reference.py", method.name);
    }
}
