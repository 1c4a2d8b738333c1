//! The rules under an external worker, against the same rules under nagrad's own.

use std::collections::VecDeque;

use nagrad::{Model, Trained};
use nagrad_optim::METHODS;

use super::client::{BRIEF, push, serve, weights};
use crate::support::{Scratch, distance, embedded};

/// Each with its label last. They are exact in `f32`, as which nagrad stores them.
const ROWS: [[f64; 5]; 5] = [
    [1.0, 0.5, 0.0, 0.0, 2.0],
    [0.0, 1.0, -1.0, 0.25, -1.0],
    [0.5, 0.0, 0.0, 1.0, 0.5],
    [-1.0, 0.25, 2.0, 0.0, 1.5],
    [0.0, 0.0, 0.75, -0.5, 3.0],
];

/// Of half the mean squared error.
fn gradient(point: &[f64]) -> Vec<(u64, f64)> {
    let error = |row: &[f64; 5]| point.iter().zip(row).map(|(w, x)| w * x).sum::<f64>() - row[4];
    let slope = |key: usize| ROWS.iter().map(|row| error(row) * row[key]).sum::<f64>() / 5.0;
    (0..4).map(|key| (key as u64, slope(key))).collect()
}

fn with_own_worker(flags: &str) -> Trained {
    let line = |[a, b, c, d, label]: [f64; 5]| format!("{label} 0:{a} 1:{b} 2:{c} 3:{d}\n");
    let scratch = Scratch::new();
    let rows = scratch.write("rows", ROWS.map(line).concat());
    embedded(&rows, &format!("{flags} --loss squared --no-intercept --batch-size full"))
}

/// With this many workers, which take turns. So each push is one less than that many steps old.
fn with_external_workers(workers: usize, flags: &str) -> Trained {
    let (server, mut client) = serve(&format!("--dimension 4 {flags} {BRIEF}"));
    let mut pulls = VecDeque::from_iter((0..workers).map(|_| client.state()));
    for sequence in 0.. {
        let (step, point) = pulls.pop_front().unwrap();
        let name = (sequence as usize % workers).to_string();
        if client.push(push(&name, sequence, step, &gradient(&point))).1 {
            break;
        }
        pulls.push_back(client.state());
    }
    server.stop();
    server.wait().unwrap()
}

#[track_caller]
fn assert_same(flags: &str) {
    let (own, external) = (with_own_worker(flags), with_external_workers(1, flags));
    assert!(own.summary.nonzeros > 0, "{flags}");
    assert!(distance(&own.model, &external.model) < 1e-9, "{flags}");
    assert_eq!(own.summary.steps, external.summary.steps, "{flags}");
    assert_eq!(own.summary.staleness, external.summary.staleness, "{flags}");
}

fn gradient_only_methods() -> impl Iterator<Item = &'static str> {
    METHODS.iter().filter(|method| method.need_of_rows().is_none()).map(|method| method.name)
}

#[test]
fn every_rule_that_needs_only_gradients_takes_the_steps_of_a_full_batch() {
    assert_eq!(gradient_only_methods().count(), 19);
    for name in gradient_only_methods() {
        let more = match name {
            "ode-explicit" => "",
            // Its default comes from the rows.
            "ftrl" => "--radius 2 --l1 0.01 --set beta=0.5",
            _ => "--radius 2 --l1 0.01",
        };
        assert_same(&format!("--method {name} --step 0.3 --steps 25 --l2 0.01 {more}"));
    }
}

#[test]
fn injected_bias_and_delay_have_the_effect_that_they_have_on_rows() {
    let plain = "--method adanag --step 0.5 --radius 3 --steps 30";
    let mut models = vec![with_external_workers(1, plain).model];
    for more in
        ["--inject-bias 0.2:0.5 --seed 3", "--inject-delay 3", "--inject-delay 3 --look-ahead on"]
    {
        assert_same(&format!("{plain} {more}"));
        let model = with_external_workers(1, &format!("{plain} {more}")).model;
        assert!(models.iter().all(|other| distance(other, &model) > 1e-4), "{more}");
        models.push(model);
    }
}

#[test]
fn look_ahead_is_on_for_stale_pushes_and_brings_them_closer_to_the_optimum() {
    let optimum = with_own_worker("--l2 0.01 --tol 1e-12").model;
    let flags = "--method adanag --step 0.5 --l2 0.01 --steps 400";
    let [ahead, behind] = ["", "--look-ahead off"].map(|more| {
        let Trained { model, summary, .. } = with_external_workers(8, &format!("{flags} {more}"));
        assert_eq!((summary.staleness.max, summary.staleness.histogram[7]), (7, 393));
        distance(&model, &optimum)
    });
    assert!(ahead < 0.01 && ahead < behind / 3.0, "{ahead} and {behind}");
}

#[test]
fn frank_wolfe_averages_only_when_it_is_told_to() {
    let flags = "--method frank-wolfe --radius 2 --step 1 --steps 20";
    let [default, on, off] = ["", "--set average=true", "--set average=false"]
        .map(|more| with_external_workers(1, &format!("{flags} {more}")).model);
    assert!(distance(&default, &off) == 0.0 && distance(&default, &on) > 1e-3);
}

#[test]
fn the_largest_gradient_leaves_every_rule_a_state_that_resumes() {
    for name in gradient_only_methods() {
        let scratch = Scratch::new();
        let ball = if name == "ode-explicit" { "" } else { "--radius 2" };
        let saved = scratch.path("saved");
        let flags = format!(
            "--dimension 4 --method {name} --step 0.3 {ball} {BRIEF} --checkpoint {}",
            saved.display()
        );
        let mut sequence = 0;
        let mut run = |steps: u64, entries: &[(u64, f64)]| -> Model {
            let (server, mut client) = serve(&format!("{flags} --steps {steps}"));
            while !client.push(push("a", sequence, 0, entries)).1 {
                sequence += 1;
            }
            server.stop();
            server.wait().unwrap().model
        };
        run(3, &[(0, 1e30), (1, -1e30), (2, 1.0)]);
        let model = weights(&run(6, &[(3, 1.0)]));
        let norm: f64 = model.iter().map(|weight| weight.abs()).sum();
        assert!(norm <= if ball.is_empty() { f64::MAX } else { 2.0 }, "{name}: {model:?}");
    }
}
