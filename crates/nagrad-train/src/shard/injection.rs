//! Bias and delay injected for experiments, on their way into a rule.

use std::collections::VecDeque;

use nagrad_core::{Result, State};
use nagrad_optim::gradient::splitmix64;
use nagrad_optim::{Archive, Gradient};
use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64Mcg;

use crate::Bias;

#[derive(Default)]
pub(crate) struct Injector {
    /// The bias at step 1, for every coordinate; empty without one.
    bias: Vec<f64>,
    decay: f64,
    /// The gradients held back, oldest first. The first steps get empty ones.
    held: VecDeque<OwnedGradient>,
    current: OwnedGradient,
}

#[derive(Clone, Default)]
struct OwnedGradient {
    coordinates: Vec<u32>,
    values: Vec<f64>,
    table_change: Vec<f64>,
    loss: f64,
}

impl Injector {
    /// `identities` names each coordinate, so that its bias does not depend on where it is held.
    pub(crate) fn new(
        bias: Option<Bias>,
        delay: u32,
        seed: u64,
        identities: impl Iterator<Item = u64>,
    ) -> Self {
        let gaussian =
            |id| Pcg64Mcg::seed_from_u64(splitmix64(seed, id)).sample::<f64, _>(StandardNormal);
        Self {
            bias: bias
                .map_or(Vec::new(), |bias| identities.map(|id| bias.size * gaussian(id)).collect()),
            decay: bias.map_or(0.0, |bias| bias.decay),
            held: vec![OwnedGradient::default(); delay as usize].into(),
            current: OwnedGradient::default(),
        }
    }

    /// Saves the delayed gradients. The bias follows from the job, and needs no saving.
    pub(crate) fn save(&mut self) -> Vec<State> {
        self.held.iter_mut().map(|held| Archive::save(|it| held.persist(it, usize::MAX))).collect()
    }

    pub(crate) fn load(&mut self, saved: Vec<State>, coordinates: usize) -> Result<()> {
        State::require(saved.len() == self.held.len(), "delayed", "has another length")?;
        let mut pairs = self.held.iter_mut().zip(saved);
        pairs.try_for_each(|(held, state)| Archive::load(state, |it| held.persist(it, coordinates)))
    }

    /// The steps for which it holds a gradient back.
    pub(crate) fn delay(&self) -> f64 {
        self.held.len() as f64
    }

    fn fade(&self, step: u64) -> f64 {
        (step.max(1) as f64).powf(-self.decay)
    }

    /// The squared length of this shard's part of the bias at a step.
    pub(crate) fn squared_bias(&self, step: u64) -> f64 {
        self.bias.iter().map(|bias| bias * bias).sum::<f64>() * self.fade(step).powi(2)
    }

    /// The changes that are held back belong to a table that is gone.
    pub(crate) fn forget_table(&mut self) {
        self.held.iter_mut().for_each(|held| held.table_change.fill(0.0));
    }

    /// The gradient that the rule gets at a step, when `fresh` arrives.
    pub(crate) fn pass<'a>(&'a mut self, fresh: Gradient<'a>, step: u64) -> Gradient<'a> {
        if self.bias.is_empty() && self.held.is_empty() {
            return fresh;
        }
        let (fade, current) = (self.fade(step), &mut self.current);
        if self.bias.is_empty() {
            fresh.coordinates.clone_into(&mut current.coordinates);
            fresh.values.clone_into(&mut current.values);
            fresh.table_change.clone_into(&mut current.table_change);
        } else {
            current.make_dense(fresh, self.bias.iter().map(|bias| bias * fade));
        }
        current.loss = fresh.loss;
        self.held.push_back(std::mem::take(current));
        *current = self.held.pop_front().unwrap_or_default();
        let OwnedGradient { coordinates, values, table_change, loss } = current;
        Gradient { coordinates, values, table_change, loss: *loss }
    }
}

impl OwnedGradient {
    fn persist(&mut self, archive: &mut Archive, coordinates: usize) {
        let exist = |all: &Vec<u32>| all.iter().all(|&at| (at as usize) < coordinates);
        archive.checked("coordinates", &mut self.coordinates, exist);
        let length = self.coordinates.len();
        archive.vector("values", &mut self.values, length).value("loss", &mut self.loss);
        archive.checked("table_change", &mut self.table_change, |it| {
            it.is_empty() || it.len() == length
        });
    }

    fn make_dense(&mut self, sparse: Gradient, bias: impl ExactSizeIterator<Item = f64>) {
        self.coordinates.clear();
        self.coordinates.extend(0..bias.len() as u32);
        self.table_change.clear();
        self.table_change.resize(bias.len(), 0.0);
        self.values.clear();
        self.values.extend(bias);
        for (dense, part) in
            [(&mut self.values, sparse.values), (&mut self.table_change, sparse.table_change)]
        {
            sparse
                .coordinates
                .iter()
                .zip(part)
                .for_each(|(&at, value)| dense[at as usize] += value);
        }
    }
}
