//! Workers in this process, and a driver for them.

use std::sync::Arc;

use nagrad_auto::{Auto, AutoStatus};
use nagrad_core::{Problem, Result, Rows};
use nagrad_objective::{Evaluator, Oracle, Query, Screen, Screened, Sweep, Weights};

/// One worker's rows, and the key of each of its slots.
pub(crate) type Share = (Arc<dyn Rows>, Vec<u32>);

pub(crate) struct Cluster {
    workers: Vec<(Evaluator, Vec<u32>)>,
    outputs: usize,
    keys: usize,
    /// The longest answer so far.
    pub longest: usize,
    /// How many steps of dual ascent, and of Newton's method on any keys, have been taken.
    pub ascents: usize,
    pub descents: usize,
}

impl Cluster {
    pub(crate) fn new(shares: &[Share], problem: Problem, total_weight: f64) -> Self {
        let worker = |(rows, keys): &Share| {
            (Evaluator::new(rows.clone(), problem, total_weight, keys.clone()), keys.clone())
        };
        let keys =
            shares.iter().flat_map(|(_, keys)| keys).max().map_or(0, |&key| key as usize + 1);
        Self {
            workers: shares.iter().map(worker).collect(),
            outputs: problem.outputs,
            keys,
            longest: 0,
            ascents: 0,
            descents: 0,
        }
    }

    pub(crate) fn set_point(&mut self, weights: &Weights) {
        for (worker, keys) in &mut self.workers {
            let mut local = Vec::new();
            for key in keys {
                match weights.keys.iter().position(|other| other == key) {
                    Some(at) => local.extend(&weights.values[at * self.outputs..][..self.outputs]),
                    None => local.extend(vec![0.0; self.outputs]),
                }
            }
            local.extend(&weights.intercepts);
            worker.set_point(local).unwrap();
        }
    }

    /// Gives new workers what a checkpoint would carry over from `old` ones.
    pub(crate) fn restored(mut self, old: &Self) -> Self {
        self.workers
            .iter_mut()
            .zip(&old.workers)
            .for_each(|(new, old)| new.0.load(old.0.save()).unwrap());
        self
    }

    /// Steps to the end, and returns every status. Every state on the way must load again.
    pub(crate) fn run(&mut self, auto: &mut Auto) -> Vec<AutoStatus> {
        let mut history = vec![auto.step(self).unwrap()];
        while history[history.len() - 1].end.is_none() {
            auto.clone().load(auto.save()).unwrap();
            history.push(auto.step(self).unwrap());
        }
        history
    }
}

impl Oracle for Cluster {
    fn sum(&mut self, query: &Query, _: usize) -> Result<Vec<f64>> {
        match query {
            Query::Ascend(_) => self.ascents += 1,
            Query::SetDirection { direction } if direction.len() > self.outputs => {
                self.descents += 1
            }
            _ => {}
        }
        let mut total = self.workers[0].0.answer(query)?;
        for (worker, _) in &mut self.workers[1..] {
            let part = worker.answer(query)?;
            assert_eq!(part.len(), total.len());
            total.iter_mut().zip(part).for_each(|(total, part)| *total += part);
        }
        self.longest = self.longest.max(total.len());
        Ok(total)
    }

    /// Two shards, which own the lower and the upper keys.
    fn screen(&mut self, sweep: &Sweep, screen: &Screen) -> Result<Screened> {
        let width = sweep.width(self.outputs);
        let mut totals = vec![0.0; self.keys * width];
        for (worker, keys) in &mut self.workers {
            for (sums, &key) in worker.sweep(sweep)?.chunks(width).zip(&*keys) {
                totals[key as usize * width..]
                    .iter_mut()
                    .zip(sums)
                    .for_each(|(total, sum)| *total += sum);
            }
        }
        let middle = self.keys / 2;
        let (lower, upper) = totals.split_at(middle * width);
        Ok(screen.merge(vec![
            screen.apply(upper, |at| (middle + at) as u32),
            screen.apply(lower, |at| at as u32),
        ]))
    }
}
