//! Neither the bound nor the stopping rules assume that a loss is never negative.

use nagrad_auto::{Auto, AutoPlan, Choose, Termination};
use nagrad_core::Result;
use nagrad_objective::{Oracle, Query, Screen, Screened, Sweep, Weights, lower_bound};

use crate::cluster::Cluster;
use crate::ellipsoid::optimum;
use crate::optima::{penalties, tasks};
use crate::table::{Table, penalty};

const SHIFT: f64 = 10.0;

/// Answers as workers would whose loss is lower by `SHIFT` everywhere.
struct Lowered(Cluster);

impl Oracle for Lowered {
    fn sum(&mut self, query: &Query, length: usize) -> Result<Vec<f64>> {
        let mut sums = self.0.sum(query, length)?;
        let (count, shift) = match query {
            Query::Move { .. }
            | Query::Smooth { .. }
            | Query::AddCurvature { .. }
            | Query::StepAlong { .. } => (2, -SHIFT),
            Query::LeastLoss => (1, -SHIFT),
            Query::Conjugate { scales, .. } => (scales.len(), SHIFT),
            _ => (0, 0.0),
        };
        sums[..count].iter_mut().for_each(|sum| *sum += shift);
        Ok(sums)
    }

    fn screen(&mut self, sweep: &Sweep, screen: &Screen) -> Result<Screened> {
        self.0.screen(sweep, screen)
    }
}

#[test]
fn a_loss_below_zero_is_solved_and_proven() {
    for (seed, (loss, outputs)) in (0..).zip(tasks().filter(|task| task.1 == 1)) {
        for penalty in penalties() {
            let table = Table::small(loss, outputs, seed);
            let problem = table.problem(true, penalty);
            let best = optimum(&table, &problem) - SHIFT;
            let mut oracle = Lowered(table.cluster(&table.split(), problem));
            oracle.0.set_point(&Weights { intercepts: vec![0.0], ..Weights::default() });
            let bound = lower_bound(&mut oracle, &problem).unwrap();
            assert!(best < 0.0 && bound.is_none_or(|bound| (-SHIFT..=best).contains(&bound)));

            let mut auto = Auto::new(table.plan(problem, Some(1e-6)));
            while auto.status().is_none_or(|status| status.end.is_none()) {
                let status = auto.step(&mut oracle).unwrap();
                assert!(status.lower_bound.is_none_or(|bound| bound <= best), "{problem:?}");
            }
            let last = auto.status().unwrap();
            assert_eq!(last.end, Some(Termination::Converged), "{problem:?}");
            assert!((last.objective - best).abs() <= 1.01e-6 * (best + SHIFT), "{problem:?}");
        }
    }
}

#[test]
fn a_loss_below_zero_gets_the_same_penalty() {
    for (loss, outputs) in tasks().filter(|(loss, outputs)| *outputs == 1 && !loss.has_kink()) {
        let table = Table::generate(loss, outputs, [1200, 100, 30, 10], 0);
        let problem = table.problem(true, penalty(0.0, 0.0, None));
        let plan = AutoPlan { choose: Choose::Kind, ..table.plan(problem, None) };
        let (mut auto, mut oracle) =
            (Auto::new(plan.clone()), Lowered(table.cluster(&table.whole(), problem)));
        while auto.step(&mut oracle).unwrap().end.is_none() {}
        assert_eq!(auto.problem(), table.solve(plan).0.problem());
    }
}
