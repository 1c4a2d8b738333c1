//! What a step may and may not assume of the workers.

use std::sync::Arc;

use nagrad_auto::{Auto, AutoPlan, Choose, Termination};
use nagrad_core::{Block, Loss, Penalty, Result, Rows};
use nagrad_objective::{Oracle, Query, Screen, Screened, Sweep};
use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_pcg::Pcg64;

use crate::cluster::Cluster;
use crate::optima::tasks;
use crate::table::{Table, penalty};

#[test]
fn a_restart_before_every_step_changes_no_bit() {
    for ((loss, outputs), choose) in
        tasks().zip([Choose::Kind, Choose::Radius, Choose::L2].into_iter().cycle())
    {
        let table = Table::generate(loss, outputs, [600, 60, 10, 20], 0);
        let (problem, shares) = (table.problem(true, Penalty::default()), table.split());
        let mut unbroken = Auto::new(AutoPlan { choose, ..table.plan(problem, None) });
        let mut resumed = unbroken.clone();
        let mut cluster = table.cluster(&shares, problem);
        for status in table.cluster(&shares, problem).run(&mut unbroken) {
            resumed = postcard::from_bytes(&postcard::to_stdvec(&resumed).unwrap()).unwrap();
            // A step that is thrown away, as one that fails at its very end would be.
            resumed.clone().step(&mut cluster).unwrap();
            cluster = table.cluster(&shares, problem).restored(&cluster);
            assert_eq!(resumed.step(&mut cluster).unwrap(), status);
        }
        assert_eq!(resumed.weights(), unbroken.weights());
    }
}

#[test]
fn forgotten_anchors_cost_only_time() {
    let table = Table::generate(Loss::Hinge, 1, [600, 60, 10, 20], 0);
    let problem = table.problem(true, penalty(1e-3, 1e-3, None));
    let mut auto = Auto::new(table.plan(problem, Some(1e-6)));
    let mut cluster = table.cluster(&table.whole(), problem);
    (0..8).for_each(|_| assert!(auto.step(&mut cluster).unwrap().end.is_none()));
    let last = table.cluster(&table.split(), problem).run(&mut auto).pop().unwrap();
    assert_eq!(last.end, Some(Termination::Converged));
}

/// Rows that claim to come from disk.
struct Streamed(Arc<dyn Rows>, usize);

impl Rows for Streamed {
    fn features(&self) -> usize {
        self.0.features()
    }

    fn block_lengths(&self) -> &[usize] {
        self.0.block_lengths()
    }

    fn block(&self, index: usize) -> Result<Arc<Block>> {
        self.0.block(index)
    }

    fn allowance(&self) -> Option<usize> {
        Some(self.1)
    }
}

#[test]
fn any_allowance_gives_the_same_optimum() {
    for outputs in [1, 3] {
        let table = Table::generate(Loss::Logistic, outputs, [1000, 1000, 40, 30], 1);
        let problem = table.problem(true, penalty(4e-3, 0.0, None));
        let plan = table.plan(problem, Some(1e-8));
        let expected = table.solve(plan.clone()).1.objective;
        for allowance in [0, 80_000, 1 << 30] {
            let mut shares = table.whole();
            shares[0].0 = Arc::new(Streamed(shares[0].0.clone(), allowance));
            let found =
                table.cluster(&shares, problem).run(&mut Auto::new(plan.clone())).pop().unwrap();
            assert!((found.objective - expected).abs() < 1e-8);
        }
    }
}

/// Passes questions on, and keeps them.
struct Recorder<'a>(Cluster, &'a mut Vec<Question>);

enum Question {
    Sum(Query),
    Screen(Sweep, Screen),
}

impl Oracle for Recorder<'_> {
    fn sum(&mut self, query: &Query) -> Result<Vec<f64>> {
        self.1.push(Question::Sum(query.clone()));
        self.0.sum(query)
    }

    fn screen(&mut self, sweep: &Sweep, screen: &Screen) -> Result<Screened> {
        self.1.push(Question::Screen(sweep.clone(), screen.clone()));
        self.0.screen(sweep, screen)
    }
}

#[test]
fn questions_out_of_place_are_errors_and_not_panics() {
    let tables: Vec<Table> =
        tasks().map(|(loss, outputs)| Table::small(loss, outputs, 2)).collect();
    let mut questions = Vec::new();
    for table in &tables {
        let problem = table.problem(true, Penalty::default());
        let mut recorder = Recorder(table.cluster(&table.whole(), problem), &mut questions);
        let mut auto = Auto::new(AutoPlan { choose: Choose::Kind, ..table.plan(problem, None) });
        while auto.step(&mut recorder).unwrap().end.is_none() {}
    }
    questions.shuffle(&mut Pcg64::seed_from_u64(0));
    for table in &tables {
        let mut cluster = table.cluster(&table.whole(), table.problem(true, Penalty::default()));
        let refused = questions.iter().filter(|question| match question {
            Question::Sum(query) => cluster.sum(query).is_err(),
            Question::Screen(sweep, screen) => cluster.screen(sweep, screen).is_err(),
        });
        assert!((1..questions.len()).contains(&refused.count()));
    }
}
