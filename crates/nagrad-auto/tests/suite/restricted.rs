//! The smooth view that the full-gradient methods use.

use nagrad_core::{Loss, Penalty};
use nagrad_objective::{Restricted, second_moment};

use crate::optima::tasks;
use crate::table::Table;

#[test]
fn derivatives_match_the_dense_ones() {
    for (loss, outputs) in tasks() {
        for intercept in [true, false] {
            let table = Table::small(loss, outputs, 0).weighted();
            let problem = table.problem(intercept, Penalty::default());
            let mut cluster = table.cluster(&table.split(), problem);
            let view =
                Restricted::new(&mut cluster, &problem, (0..table.features as u32).collect())
                    .unwrap();
            let length = (table.features + usize::from(intercept)) * outputs;
            let [x, v] = [1.0, 2.3]
                .map(|rate| (0..length).map(|i| (rate * i as f64).sin()).collect::<Vec<_>>());
            let dense_at = |step: f64| {
                let mut point: Vec<f64> = x.iter().zip(&v).map(|(x, v)| x + step * v).collect();
                point.resize((table.features + 1) * outputs, 0.0);
                table.loss(&point)
            };
            let (mut gradient, mut product) = (vec![0.0; length], vec![0.0; length]);
            let value = view.value_gradient(&mut cluster, &x, &mut gradient).unwrap();
            view.hessian_times(&mut cluster, &v, &mut product).unwrap();
            let (here, ahead, behind) = (dense_at(0.0), dense_at(1e-6).1, dense_at(-1e-6).1);
            assert!((value - here.0).abs() < 1e-12);
            for i in 0..length {
                assert!((gradient[i] - here.1[i]).abs() < 1e-12, "{loss:?}");
                assert!((product[i] - (ahead[i] - behind[i]) / 2e-6).abs() < 1e-7, "{loss:?}");
            }
        }
    }
}

#[test]
fn the_second_moment_is_the_largest_eigenvalue() {
    let mut table = Table::generate(Loss::Squared, 1, [2, 2, 0, 0], 0);
    table.rows[0].entries = vec![(0, 3.0), (1, -3.0)];
    table.rows[1].entries = vec![(0, 1.0), (1, 1.0)];
    // The mean of x·xᵀ has the eigenvalues 9 and 1.
    let problem = table.problem(false, Penalty::default());
    let found =
        second_moment(&mut table.cluster(&table.split(), problem), &problem, vec![0, 1]).unwrap();
    assert!((9.0..9.3).contains(&found), "{found}");
}
