//! The choice among AdaNAG's forms for an L2 penalty. A resumed run keeps the one that it began with.

use super::deferred::{DeferredAdanag, LEAST_COORDINATES};
use super::lazy::LazyAdanag;
use super::swept::SweptAdanag;
use super::tuning::Tuning;
use crate::{Archive, Gradient, Mass, Rule, Setup};

pub(super) fn build(setup: &Setup, tuning: Tuning, start: &[f64]) -> Box<dyn Rule> {
    if setup.problem.penalty.radius.is_some() {
        return published(setup, tuning, start);
    }
    // With no floor, one tiny gradient would give a weight's first span far too large a part in w.
    let is_proximal = setup.step.is_none() && tuning.metric.has_floor();
    let rule = form(is_proximal, setup, tuning.clone(), start);
    Box::new(EitherForm { rule, is_proximal, setup: setup.clone(), tuning })
}

fn form(is_proximal: bool, setup: &Setup, tuning: Tuning, start: &[f64]) -> Box<dyn Rule> {
    match is_proximal {
        true => Box::new(LazyAdanag::new(setup, tuning, start)),
        false => published(setup, tuning, start),
    }
}

/// Its L2 term moves every coordinate at its own rate, and a ball must see them all at each step.
fn published(setup: &Setup, tuning: Tuning, start: &[f64]) -> Box<dyn Rule> {
    let swept = SweptAdanag::new(setup, tuning, start);
    if setup.problem.penalty.radius.is_none() && setup.constrained >= LEAST_COORDINATES {
        Box::new(DeferredAdanag::new(setup, swept))
    } else {
        Box::new(swept)
    }
}

/// A rule that becomes the other form when it loads a state of that one.
struct EitherForm {
    rule: Box<dyn Rule>,
    is_proximal: bool,
    setup: Setup,
    tuning: Tuning,
}

impl Rule for EitherForm {
    fn steps(&self) -> u64 {
        self.rule.steps()
    }

    fn query(&self, coordinates: &[u32], point: &mut [f64]) {
        self.rule.query(coordinates, point);
    }

    fn query_ahead(&self, coordinates: &[u32], delay: f64, point: &mut [f64]) {
        self.rule.query_ahead(coordinates, delay, point);
    }

    fn apply(&mut self, gradient: &Gradient) -> Option<f64> {
        self.rule.apply(gradient)
    }

    fn mass(&mut self, threshold: f64) -> Mass {
        self.rule.mass(threshold)
    }

    fn settle(&mut self, threshold: f64) {
        self.rule.settle(threshold);
    }

    fn output(&self, weights: &mut [f64]) {
        self.rule.output(weights);
    }

    fn persist(&mut self, archive: &mut Archive) {
        let mut saved = u64::from(self.is_proximal);
        archive.optional("proximal", &mut saved, 0, |&saved| saved == 1);
        if self.is_proximal != (saved == 1) {
            self.is_proximal = saved == 1;
            self.rule = form(self.is_proximal, &self.setup, self.tuning.clone(), &[]);
        }
        self.rule.persist(archive);
    }
}
