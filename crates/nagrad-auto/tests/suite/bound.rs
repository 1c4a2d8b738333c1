//! The bound that other methods get from their own points.

use nagrad_core::Loss;
use nagrad_objective::{lower_bound, mean_loss};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;

use crate::ellipsoid::optimum;
use crate::optima::{penalties, tasks};
use crate::table::Table;

#[test]
fn it_holds_anywhere_and_is_tight_at_the_optimum() {
    let mut random = Pcg64::seed_from_u64(0);
    for (loss, outputs) in tasks() {
        for penalty in penalties() {
            let table = Table::small(loss, outputs, random.random()).weighted();
            let problem = table.problem(random.random(), penalty);
            let best = optimum(&table, &problem);
            let solution = table.solve(table.plan(problem, Some(1e-9))).0.weights();
            let mut cluster = table.cluster(&table.split(), problem);
            for noise in [0.0, 1e-6, 1e-3, 0.1, 1.0, 1e3] {
                let mut weights = solution.clone();
                let all = weights.values.iter_mut().chain(&mut weights.intercepts);
                all.for_each(|weight| *weight += noise * random.random_range(-1.0..1.0));
                cluster.set_point(&weights);
                let bound = lower_bound(&mut cluster, &problem).unwrap();
                assert_eq!(bound.is_some(), penalty.restrains());
                assert!(
                    bound.is_none_or(|bound| bound <= best),
                    "{problem:?}: {bound:?} for {best}"
                );
                if noise == 0.0 && loss.smoothness(outputs).is_some() {
                    assert!(
                        bound.is_none_or(|bound| bound > 0.97 * best),
                        "{problem:?}: {bound:?} for {best}"
                    );
                }
                let direct = table.loss(&table.dense(&weights)).0;
                let error = (mean_loss(&mut cluster).unwrap() - direct).abs();
                let overflows = loss == Loss::Poisson && noise == 1e3 && !direct.is_finite();
                assert!(overflows || error <= 1e-12 * (direct - table.least()));
            }
        }
    }
}
