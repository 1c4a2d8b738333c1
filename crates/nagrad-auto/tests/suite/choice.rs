//! The choice of penalty, judged on rows that it never saw.

use nagrad_auto::{Auto, AutoPlan, Choose};
use nagrad_core::{Loss, Norms, Penalty};

use crate::table::{Table, penalty};

/// Returns the penalty chosen, and how its test loss compares with the best on a fine grid.
fn choose(mut table: Table, choose: Choose, folds: Option<u32>) -> (Penalty, f64) {
    let test = Table { rows: table.rows.split_off(table.rows.len() / 3), ..table.clone() };
    let fit = |penalty, choose| {
        table.solve(AutoPlan { choose, folds, ..table.plan(table.problem(true, penalty), None) }).0
    };
    let score = |auto: &Auto| test.objective(&Penalty::default(), &auto.weights());
    let grid = (0..7).map(|step| 0.1 * 0.35_f64.powi(step));
    let grid = grid.flat_map(|value| [penalty(value, 0.0, None), penalty(0.0, value, None)]);
    let best =
        grid.map(|penalty| score(&fit(penalty, Choose::Nothing))).fold(f64::INFINITY, f64::min);
    let chosen = fit(Penalty::default(), choose);
    (chosen.problem().penalty, score(&chosen) / best)
}

#[test]
fn few_telling_features_get_l1_or_a_ball() {
    for (loss, outputs) in [(Loss::Logistic, 1), (Loss::Squared, 1), (Loss::Logistic, 3)] {
        let table = Table::generate(loss, outputs, [1500, 100, 60, 5], 0);
        let (chosen, ratio) = choose(table.clone(), Choose::Kind, None);
        assert!(chosen.l1 > 0.0 && chosen.l2 == 0.0 && ratio < 1.05, "{loss:?} {chosen:?} {ratio}");
        let (chosen, ratio) = choose(table, Choose::Radius, Some(3));
        assert!(
            chosen.l1 == 0.0 && chosen.radius.is_some() && ratio < 1.05,
            "{loss:?} {chosen:?} {ratio}"
        );
    }
}

#[test]
fn many_telling_features_get_l2() {
    let table = Table::generate(Loss::Logistic, 1, [1500, 400, 40, 400], 1);
    let (chosen, ratio) = choose(table, Choose::Kind, Some(4));
    assert!(chosen.l1 == 0.0 && chosen.l2 > 0.0 && ratio < 1.05, "{chosen:?} {ratio}");
}

#[test]
fn a_huge_idle_column_does_not_hide_the_small_ones() {
    for knob in [Choose::L1, Choose::L2] {
        for loss in [Loss::Logistic, Loss::Absolute] {
            let table = Table::generate(loss, 1, [1500, 10, 10, 9], 2)
                .scaled(|key| if key == 9 { 1e6 } else { 1.0 });
            let (chosen, ratio) = choose(table, knob, None);
            assert!(ratio < 1.05, "{loss:?} {chosen:?} {ratio}");
        }
    }
}

#[test]
fn the_model_is_feasible_whenever_the_search_is_stopped() {
    let table = Table::generate(Loss::SquaredHinge, 3, [200, 30, 10, 10], 3);
    let problem = table.problem(true, penalty(0.0, 0.01, None));
    let mut cluster = table.cluster(&table.split(), problem);
    let mut auto = Auto::new(AutoPlan { choose: Choose::Radius, ..table.plan(problem, None) });
    loop {
        let (weights, penalty) = (auto.weights(), auto.problem().penalty);
        assert!(penalty.radius.is_none_or(|radius| Norms::of(&weights.values).l1 <= radius));
        assert_eq!((weights.intercepts.len(), penalty.l2), (3, 0.01));
        if auto.step(&mut cluster).unwrap().end.is_some() {
            break;
        }
    }
}
