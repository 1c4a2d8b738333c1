//! Every method's saved state: it resumes to the bit, and a forged one does not panic.

use nagrad_core::{Loss, Penalty, Result, State};
use nagrad_optim::gradient::splitmix64;
use nagrad_optim::{Archive, Build, METHODS, Method, Setup};
use serde_json::{Value, json};

use crate::rig::DenseProblem;

const ROWS: usize = 12;

/// Each method on each kind of penalty that it takes. The rows are sparse enough for lazy updates.
fn cases() -> impl Iterator<Item = (&'static Method, DenseProblem)> {
    let value = |row, at| if at % ROWS == row || at == 0 { 1.0 + (at % 3) as f64 } else { 0.0 };
    let rows = (0..ROWS).map(|row| ((row % 2) as f64, (0..30).map(|at| value(row, at)).collect()));
    let problems =
        [(0.0, 0.1, None), (0.01, 0.0, None), (0.0, 0.0, Some(0.2))].map(|(l1, l2, radius)| {
            DenseProblem::new(
                rows.clone().collect(),
                Loss::Logistic,
                true,
                Penalty { l1, l2, radius },
            )
        });
    let all = METHODS.iter().flat_map(move |method| problems.clone().map(|it| (method, it)));
    all.filter(|(method, it)| {
        method.name != "auto" && method.check(&it.problem, &<_>::default(), 1).is_ok()
    })
}

/// Loads the `saved` state if there is one, takes these rounds, and returns the state and weights.
fn run(
    (method, problem): &(&Method, DenseProblem),
    step: Option<f64>,
    saved: Option<State>,
    rounds: std::ops::Range<u64>,
) -> Result<(State, Vec<f64>)> {
    let setup = Setup { smoothness: Some(4.0), ..problem.setup(step, <_>::default()) };
    match method.build {
        Build::Rule(build) => {
            let (mut rule, mut weights) = (build(&setup, &[])?, vec![0.0; setup.coordinates()]);
            saved.map_or(Ok(()), |state| Archive::load(state, |it| rule.persist(it)))?;
            for round in rounds {
                let draw = || splitmix64(0, round) as usize % ROWS;
                problem.round(&mut *rule, &mut [0.0; ROWS], weights.len(), draw);
            }
            rule.output(&mut weights);
            Ok((Archive::save(|it| rule.persist(it)), weights))
        }
        Build::Solver(build) => {
            let (mut solver, mut function) = (build(&setup, &[])?, problem.clone());
            saved.map_or(Ok(()), |state| Archive::load(state, |it| solver.persist(it)))?;
            rounds.into_iter().try_for_each(|_| solver.step(&mut function))?;
            Ok((Archive::save(|it| solver.persist(it)), solver.point().to_vec()))
        }
        Build::Auto => unreachable!("auto has its own tests"),
    }
}

/// The resumed rule is built with another step, as it would be after a change of the defaults.
#[test]
fn a_resumed_method_keeps_its_step_and_equals_an_unbroken_one_to_the_bit() {
    for case in cases() {
        let unbroken = run(&case, None, None, 0..40).unwrap();
        for stop in [0, 1, 7, 22] {
            let (saved, _) = run(&case, None, None, 0..stop).unwrap();
            let resumed = run(&case, Some(1e-3), Some(saved), stop..40);
            assert_eq!(resumed.as_ref(), Ok(&unbroken), "{} from {stop}", case.0.name);
        }
    }
}

#[test]
fn a_forged_state_is_refused_or_harmless() {
    for case in cases() {
        let saved = json!(run(&case, None, None, 0..7).unwrap().0);
        // Says whether the state was accepted. It must not panic or hang if it was.
        let accepts = |pointer: &str, value: Value| {
            let mut forged = saved.clone();
            *forged.pointer_mut(pointer).unwrap() = value;
            let state = serde_json::from_value(forged);
            state.is_ok_and(|state| run(&case, None, Some(state), 7..10).is_ok())
        };
        assert!(accepts("/version/Count", json!(1)) && !accepts("/version/Count", json!(2)));
        for (name, typed) in saved.as_object().unwrap() {
            let (kind, value) = typed.as_object().unwrap().iter().next().unwrap();
            let mut pointer = format!("/{name}/{kind}");
            if let Some([_, rest @ ..]) = value.as_array().map(Vec::as_slice) {
                let may_shrink = name == "earlier";
                assert_eq!(accepts(&pointer, json!(rest)), may_shrink, "{} {name}", case.0.name);
                pointer += &format!("/{}", rest.len());
            }
            for value in [json!(0), json!(-1), json!(1 << 30), json!(u64::MAX), json!(1e300)] {
                let accepted = accepts(&pointer, value.clone());
                assert!(!(accepted && kind == "Indices" && value != 0), "{} {name}", case.0.name);
            }
        }
    }
}

/// That is how a checkpoint of the published form opens in a run whose default is another.
#[test]
fn a_state_with_a_given_step_resumes_without_it() {
    for case in cases() {
        let (saved, _) = run(&case, Some(1e-3), None, 0..7).unwrap();
        let unbroken = run(&case, Some(1e-3), None, 0..40);
        assert_eq!(run(&case, None, Some(saved), 7..40), unbroken, "{}", case.0.name);
    }
}
