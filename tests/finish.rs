//! How a stochastic run ends: pruned, proven, or with a warning, and what its first pass showed.

use nagrad_lab::{Corpus, Gaussian};

use crate::support::{Scratch, clustered, distance, embedded};

const RUN: &str = "--method adanag --epochs 10 --batch-size 50 --step 4";

#[test]
fn pruning_leaves_about_the_optimums_weights_and_never_raises_the_objective() {
    let scratch = Scratch::new();
    let data = scratch.generate("data", &Corpus { informative: 30, ..Corpus::new(5000) }, 3000);
    for problem in ["--l1 1e-3", "--radius 60", "--l1 1e-3 --l2 1e-4", "--loss hinge --l1 2e-3"] {
        let optimum = embedded(&data, problem).summary;
        let plain = embedded(&data, &format!("{RUN} {problem}")).summary;
        let pruned = embedded(&data, &format!("{RUN} {problem} --finish prune")).summary;
        assert!(pruned.objective <= plain.objective, "{problem}");
        let counts = [optimum.nonzeros, pruned.nonzeros, plain.nonzeros];
        assert!(counts[1] <= 3 * counts[0] && 3 * counts[1] < counts[2], "{problem}: {counts:?}");
    }
}

#[test]
fn a_cut_that_would_raise_the_objective_is_not_made() {
    let scratch = Scratch::new();
    // Any one of many equal columns could go, but not all of them.
    let row = |y: i32| (1..=40).fold(y.to_string(), |row, id| format!("{row} {id}:{y}")) + "\n";
    let data = scratch.write("data", &(row(1) + &row(-1)));
    let flags = "--method sgd --batch-size full --step 0.01 --steps 300 --l1 0.1";
    let plain = embedded(&data, flags);
    let pruned = embedded(&data, &format!("{flags} --finish prune"));
    assert_eq!((pruned.summary.nonzeros, distance(&plain.model, &pruned.model)), (40, 0.0));
}

#[test]
fn shards_prune_as_one_process_does() {
    let scratch = Scratch::new();
    let data = scratch.generate("data", &Gaussian::classes(60, 3), 200);
    let flags = "--method adanag --batch-size full --step 1 --steps 12 --l1 0.03 --finish prune";
    let (one, sharded) = (embedded(&data, flags), clustered(&[&data, &data], 3, flags));
    assert!(
        one.summary.nonzeros < embedded(&data, &flags.replace("prune", "none")).summary.nonzeros
    );
    assert_eq!(one.summary.nonzeros, sharded.summary.nonzeros);
    assert!(distance(&one.model, &sharded.model) < 1e-9);
}

#[test]
fn an_exact_finish_proves_the_optimum() {
    let scratch = Scratch::new();
    let data = scratch.generate("data", &Gaussian::classes(30, 2), 400);
    for problem in ["--l1 0.01", "--l2 0.01", "--radius 2"] {
        let optimum = embedded(&data, &format!("{problem} --tol 1e-9")).summary.objective;
        let flags = format!("--method nag --epochs 1 {problem} --finish exact");
        let stale = clustered(&[&data, &data], 2, &format!("{flags} --staleness 3 --tol 1e-7"));
        for (summary, tol) in [(embedded(&data, &flags).summary, 1e-4), (stale.summary, 1e-7)] {
            let gap = summary.gap.unwrap();
            assert!(
                gap <= tol * optimum && summary.objective - optimum <= gap + 1e-12,
                "{summary:?}"
            );
        }
    }
}

#[test]
fn a_run_that_ends_far_from_its_bound_says_what_to_try() {
    let scratch = Scratch::new();
    scratch.generate("data", &Gaussian::classes(30, 2), 400);
    let train = |flags: &str| scratch.run(&format!("train data -o m.json --method adanag {flags}"));
    let log = |flags: &str| {
        let ended = train(flags);
        assert_eq!(ended.code, Some(0), "{}", ended.stderr);
        ended.stderr
    };
    assert!(log("--l1 1e-3 --steps 2").contains("--finish prune"));
    assert!(!log("--l1 1e-3 --steps 2 --finish exact").contains("far from"));
    train("--l2 1 --finish prune").failed(2, &["--finish", "--l1"]);
    train("--finish exact").failed(2, &["--finish", "--l2"]);
}

#[test]
fn the_progressive_loss_scores_each_row_once_before_it_is_trained_on() {
    let scratch = Scratch::new();
    // No row shares a feature with another, so each is met with a score of zero.
    let rows: String = (1..=40).map(|id| format!("{id} {id}:1\n")).collect();
    let data = scratch.write("data", &rows);
    let of_zero = (1..=40).map(|y| f64::from(y * y) / 2.0).sum::<f64>() / 40.0;
    let flags = "--loss squared --no-intercept --method adagrad --step 5 --batch-size 2 --epochs 3";
    let stale = clustered(&[&data, &data], 2, &format!("{flags} --staleness 2"));
    for summary in [embedded(&data, flags).summary, stale.summary] {
        assert!((summary.progressive_loss.unwrap() - of_zero).abs() < 1e-9, "{summary:?}");
        assert!(summary.objective < 0.7 * of_zero);
    }
    assert_eq!(embedded(&data, "--loss squared --l2 1").summary.progressive_loss, None);
}
