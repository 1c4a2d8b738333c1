//! What a step may and may not assume of the workers.

use std::sync::Arc;

use nagrad_auto::{Auto, AutoPlan, Choose, Termination};
use nagrad_core::{Block, Loss, Penalty, Result, Rows, State};
use nagrad_objective::{Evaluator, Oracle, Query, Screen, Screened, Sweep};
use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};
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
        let (fresh, mut resumed) = (unbroken.clone(), unbroken.clone());
        let mut cluster = table.cluster(&shares, problem);
        for status in table.cluster(&shares, problem).run(&mut unbroken) {
            let saved = std::mem::replace(&mut resumed, fresh.clone());
            resumed.load(saved.save()).unwrap();
            assert_eq!(resumed.status(), saved.status());
            // A step that is thrown away, as one that fails at its very end would be.
            resumed.clone().step(&mut cluster).unwrap();
            cluster = table.cluster(&shares, problem).restored(&cluster);
            assert_eq!(resumed.step(&mut cluster).unwrap(), status);
        }
        assert_eq!(resumed.weights(), unbroken.weights());
    }
}

#[test]
fn forgotten_multipliers_cost_only_time() {
    let table = Table::generate(Loss::Hinge, 1, [600, 60, 10, 20], 0);
    let problem = table.problem(true, penalty(1e-3, 1e-3, None));
    let mut auto = Auto::new(table.plan(problem, Some(1e-6)));
    let mut cluster = table.cluster(&table.whole(), problem);
    (0..8).for_each(|_| assert!(auto.step(&mut cluster).unwrap().end.is_none()));
    let last = table.cluster(&table.split(), problem).run(&mut auto).pop().unwrap();
    assert_eq!(last.end, Some(Termination::Converged));
}

#[test]
fn a_finished_fit_goes_on_to_a_tighter_tolerance() {
    let table = Table::small(Loss::Hinge, 1, 0);
    let problem = table.problem(true, penalty(0.01, 0.0, None));
    let (rough, first) = table.solve(table.plan(problem, Some(0.5)));
    let mut auto = Auto::new(table.plan(problem, Some(1e-8)));
    auto.load(rough.save()).unwrap();
    assert_eq!((auto.weights(), auto.status().unwrap().end), (rough.weights(), None));
    let last = table.cluster(&table.whole(), problem).run(&mut auto).pop().unwrap();
    assert!(last.objective < first.objective && last.objective - last.lower_bound.unwrap() < 1e-8);
}

/// Changes one byte of a state, in a way that still decodes.
fn damaged(state: &State, random: &mut Pcg64) -> State {
    let bytes = postcard::to_stdvec(state).unwrap();
    let mut attempt = || {
        let mut bytes = bytes.clone();
        let place = random.random_range(0..bytes.len());
        bytes[place] = [0, 1, 0x7f, 0xff, random.random()][random.random_range(0..5)];
        postcard::from_bytes(&bytes).ok()
    };
    loop {
        if let Some(state) = attempt() {
            return state;
        }
    }
}

#[test]
fn a_damaged_state_is_refused_or_runs_to_an_end() {
    let (mut random, mut refused, mut ended) = (Pcg64::seed_from_u64(0), 0, 0);
    let choices = [Choose::Nothing, Choose::Radius, Choose::L2].into_iter().cycle();
    for ((loss, outputs), choose) in tasks().zip(choices) {
        let table = Table::small(loss, outputs, 1);
        let problem = table.problem(true, penalty(0.01, 0.0, None));
        let fresh = Auto::new(AutoPlan { choose, folds: Some(2), ..table.plan(problem, None) });
        let evaluator = || {
            let (rows, keys) = table.whole().remove(0);
            Evaluator::new(rows, problem, table.rows.len() as f64, keys)
        };
        let (mut auto, mut worker) = (fresh.clone(), evaluator());
        while auto.step(&mut worker).unwrap().end.is_none() {
            for trial in 0..20 {
                let mut states = [auto.save(), worker.save()];
                states[trial / 16] = damaged(&states[trial / 16], &mut random);
                let ([own, workers], mut auto, mut worker) = (states, fresh.clone(), evaluator());
                if auto.load(own).and_then(|()| worker.load(workers)).is_err() {
                    refused += 1;
                    continue;
                }
                assert_eq!(auto.weights().intercepts.len(), outputs);
                // A solve may take 5,000 steps, and each of a search's far fewer.
                let mut steps = (0..20_000).map(|_| auto.step(&mut worker));
                assert!(steps.any(|status| status.map_or(true, |status| status.end.is_some())));
                ended += 1;
            }
        }
    }
    assert!(refused > 100 && ended > 100, "{refused} refused, {ended} ended");
}

/// Rows that claim to come from disk.
pub(crate) struct Streamed(pub Arc<dyn Rows>, pub usize);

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

    fn window(&self) -> usize {
        (self.1 / 10_000).max(1)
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
    fn sum(&mut self, query: &Query, length: usize) -> Result<Vec<f64>> {
        self.1.push(Question::Sum(query.clone()));
        self.0.sum(query, length)
    }

    fn screen(&mut self, sweep: &Sweep, screen: &Screen) -> Result<Screened> {
        self.1.push(Question::Screen(sweep.clone(), screen.clone()));
        self.0.screen(sweep, screen)
    }
}

#[test]
fn questions_out_of_place_are_errors_and_not_panics() {
    let small = tasks().map(|(loss, outputs)| Table::small(loss, outputs, 2));
    // Dual ascent asks about these.
    let wide =
        [1, 3].map(|outputs| Table::generate(Loss::Logistic, outputs, [40, 900, 20, 300], 2));
    let tables: Vec<Table> = small.chain(wide).collect();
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
            Question::Sum(query) => cluster.sum(query, 0).is_err(),
            Question::Screen(sweep, screen) => cluster.screen(sweep, screen).is_err(),
        });
        assert!((1..questions.len()).contains(&refused.count()));
    }
}
