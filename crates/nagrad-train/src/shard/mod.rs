//! One shard of the parameters: its part of the optimiser's state, and its part of the model that
//! is taken from that state. The embedded engine and the servers both use it.

mod injection;
mod model;
mod pruning;

use std::sync::Arc;

use nagrad_core::{Norms, Problem, Result, State, failed};
use nagrad_data::Vocabulary;
use nagrad_objective::{Moments, Screen, Screened, Sweep, Weights};
use nagrad_optim::gradient::splitmix64;
use nagrad_optim::{Archive, Build, Gradient, Mass, Method, Phase, Projection, Rule, Setup};
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::Xxh3;

use self::injection::Injector;
use self::model::ModelShard;
pub use self::model::select;
pub(crate) use self::model::{FoundFeature, NamedWeights};
pub(crate) use self::pruning::Cut;
use self::pruning::Pruning;
use crate::Bias;
use crate::footprint::Footprint;

/// What the driver asks of a shard between segments.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum ShardRequest {
    /// Take an earlier model's weights as the model.
    Initialize(NamedWeights),
    /// Take these weights as the model.
    SetWeights(Weights),
    /// Take the rule's output as the model.
    Publish,
    /// Build the rule, starting from the model.
    Begin {
        method: String,
        setup: Box<Setup>,
        bias: Option<Bias>,
        delay: u32,
    },
    Status,
    Layout,
    ForgetTable,
    /// The next five concern the model.
    Fetch,
    Mass(f64),
    Shrink {
        threshold: f64,
        scale: f64,
    },
    /// Zero some weights, by the last [`Sweep::Derivatives`].
    Prune(Cut),
    Export {
        output: usize,
        page: usize,
    },
    /// Give the model's intercepts alone.
    Intercepts,
    /// Find the features with these ids in the model.
    LookUp(Vec<u64>),
    /// A piece of the saved state; the first one takes the snapshot, and an empty one ends it.
    Save(usize),
    /// A piece of the state to restore; an empty one ends it.
    Load(State),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum ShardReply {
    Done(()),
    Status(RuleStatus),
    Layout(SlotLayout),
    Weights(Weights),
    Mass(Mass),
    Norms(Norms),
    Page(Option<NamedWeights>),
    Piece(State),
    Found(Vec<FoundFeature>),
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct RuleStatus {
    pub(crate) phase: Phase,
    pub(crate) steps: u64,
    pub(crate) squared_bias: f64,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct SlotLayout {
    pub(crate) slots: u32,
    /// Of the features, in the order of their slots.
    pub(crate) digest: u64,
}

pub struct ParameterShard {
    model: ModelShard,
    rule: Option<Box<dyn Rule>>,
    injector: Injector,
    look_ahead: bool,
    /// By slot, from the last [`Sweep::Moments`].
    moments: Vec<Moments>,
    pruning: Pruning,
    /// State on its way to or from the driver. It travels in pieces, so the driver never holds it all.
    transfer: State,
}

impl ParameterShard {
    /// Shard `index` of `shards`, with a slot for each of these features.
    pub fn new(
        vocabulary: impl Into<Arc<Vocabulary>>,
        index: u32,
        shards: u32,
        problem: &Problem,
    ) -> Result<Self> {
        let vocabulary = vocabulary.into();
        Footprint::of_shard(vocabulary.ids.len(), *problem).require()?;
        let model = ModelShard::new(vocabulary, index, shards, problem)?;
        Ok(Self {
            model,
            rule: None,
            injector: Injector::default(),
            look_ahead: false,
            moments: Vec::new(),
            pruning: Pruning::default(),
            transfer: State::default(),
        })
    }

    /// The shard that owns a feature. By hash, since ranges would put all small ids on one.
    pub fn owner(id: u64, shards: u32) -> usize {
        (splitmix64(0, id) % u64::from(shards)) as usize
    }

    /// The features, by slot.
    pub fn ids(&self) -> &[u64] {
        self.model.ids()
    }

    pub fn outputs(&self) -> usize {
        self.model.outputs
    }

    /// Writes the coordinates of these slots, and then those of the intercepts if it has them.
    pub fn coordinates(&self, slots: &[u32], coordinates: &mut Vec<u32>) {
        let (outputs, constrained) = (self.model.outputs as u32, self.model.constrained());
        coordinates.clear();
        if outputs == 1 {
            coordinates.extend_from_slice(slots);
        } else {
            coordinates.extend(slots.iter().flat_map(|slot| slot * outputs..(slot + 1) * outputs));
        }
        coordinates.extend(constrained as u32..(constrained + self.model.free) as u32);
    }

    /// Writes the model at these coordinates.
    pub fn model(&self, coordinates: &[u32]) -> Vec<f64> {
        let weight = |&at: &u32| self.model.weights.get(at as usize).copied().unwrap_or(0.0);
        coordinates.iter().map(weight).collect()
    }

    pub fn rule(&mut self) -> Result<&mut (dyn Rule + 'static)> {
        self.rule.as_deref_mut().ok_or_else(no_rule)
    }

    /// Writes the query point for a push that is expected `delay` steps from now, and the snapshot
    /// if one is wanted.
    pub fn query(
        &self,
        coordinates: &[u32],
        delay: f64,
        point: &mut Vec<f64>,
        snapshot: Option<&mut Vec<f64>>,
    ) -> Result<()> {
        let rule = self.rule.as_deref().ok_or_else(no_rule)?;
        point.resize(coordinates.len(), 0.0);
        match delay + self.injector.delay() {
            delay if self.look_ahead && delay > 0.0 => rule.query_ahead(coordinates, delay, point),
            _ => rule.query(coordinates, point),
        }
        if let Some(snapshot) = snapshot {
            snapshot.resize(coordinates.len(), 0.0);
            rule.snapshot(coordinates, snapshot);
        }
        Ok(())
    }

    /// [`Rule::apply`], after any injected bias and delay unless the gradient must be `exact`.
    pub fn apply(&mut self, gradient: Gradient, exact: bool) -> Result<Option<f64>> {
        let rule = self.rule.as_deref_mut().ok_or_else(no_rule)?;
        let step = rule.steps() + 1;
        Ok(rule.apply(&if exact { gradient } else { self.injector.pass(gradient, step) }))
    }

    /// A whole round of a job's only shard: [`apply`](Self::apply), and then the projection.
    pub fn step(
        &mut self,
        gradient: Gradient,
        exact: bool,
        projection: &mut Projection,
    ) -> Result<()> {
        if let Some(floor) = self.apply(gradient, exact)? {
            let rule = self.rule()?;
            let Ok::<_, std::convert::Infallible>(threshold) =
                projection.threshold(floor, |at| Ok(rule.mass(at)));
            rule.settle(threshold);
        }
        Ok(())
    }

    /// Screens the sums of a sweep, which are laid out by slot.
    pub fn screen(&mut self, sweep: &Sweep, screen: &Screen, sums: &[f64]) -> Screened {
        if let Sweep::Moments = sweep {
            self.moments = Moments::of_sums(sums);
            self.moments.resize(self.model.slots(), Moments::default());
        }
        if let Sweep::Derivatives = sweep {
            self.pruning = Pruning::new(self.model.split().0, self.model.outputs, sums);
        }
        screen.apply(sums, |slot| self.model.key_of(slot))
    }

    /// Each slot's moments, or none if no [`Sweep::Moments`] has come since the last call.
    pub fn take_moments(&mut self) -> Vec<Moments> {
        std::mem::take(&mut self.moments)
    }

    pub fn handle(&mut self, request: ShardRequest) -> Result<ShardReply> {
        let model = &mut self.model;
        Ok(match request {
            ShardRequest::Initialize(start) => ShardReply::Done(model.seed(&start)?),
            ShardRequest::SetWeights(weights) => ShardReply::Done(model.place(&weights)?),
            ShardRequest::Publish => {
                self.rule.as_deref().ok_or_else(no_rule)?.output(model.zeros());
                ShardReply::Done(())
            }
            ShardRequest::Begin { method, setup, bias, delay } => {
                ShardReply::Done(self.begin(&method, *setup, bias, delay)?)
            }
            ShardRequest::Status => {
                let (phase, steps) = self.rule().map(|rule| (rule.phase(), rule.steps()))?;
                ShardReply::Status(RuleStatus {
                    phase,
                    steps,
                    squared_bias: self.injector.squared_bias(steps),
                })
            }
            ShardRequest::Layout => {
                let mut digest = Xxh3::new();
                model.ids().iter().for_each(|id| digest.update(&id.to_le_bytes()));
                ShardReply::Layout(SlotLayout {
                    slots: model.slots() as u32,
                    digest: digest.digest(),
                })
            }
            ShardRequest::ForgetTable => {
                self.rule.iter_mut().for_each(|rule| rule.forget_table());
                self.injector.forget_table();
                ShardReply::Done(())
            }
            ShardRequest::Fetch => ShardReply::Weights(model.fetch()),
            ShardRequest::Mass(threshold) => ShardReply::Mass(model.mass(threshold)),
            ShardRequest::Shrink { threshold, scale } => {
                ShardReply::Norms(model.shrink(threshold, scale))
            }
            ShardRequest::Prune(cut) => {
                self.pruning.cut(cut, &mut model.weights);
                ShardReply::Norms(model.shrink(0.0, 1.0))
            }
            ShardRequest::Export { output, page } => ShardReply::Page(model.export(output, page)),
            ShardRequest::Intercepts => ShardReply::Weights(model.intercepts()),
            ShardRequest::LookUp(ids) => ShardReply::Found(model.look_up(&ids)),
            ShardRequest::Save(piece) => ShardReply::Piece(self.save(piece)),
            ShardRequest::Load(piece) => ShardReply::Done(self.load(piece)?),
        })
    }

    fn begin(&mut self, method: &str, setup: Setup, bias: Option<Bias>, delay: u32) -> Result<()> {
        let Build::Rule(build) = Method::named(method)?.build else { return Err(no_rule()) };
        let ModelShard { outputs, free, .. } = self.model;
        let size =
            |it: Moments| if it.present > 0.0 { (it.square / it.present).sqrt() } else { 0.0 };
        let feature_sizes = self.take_moments().into_iter().map(size).collect();
        let setup = Setup { constrained: self.model.constrained(), free, feature_sizes, ..setup };
        self.look_ahead = setup.look_ahead;
        self.rule = Some(build(&setup, &std::mem::take(&mut self.model.weights))?);
        let features =
            self.ids().iter().map(|&id| splitmix64(1, id)).chain((free > 0).then_some(0));
        let identities = features.flat_map(|id| (0..outputs as u64).map(move |output| id ^ output));
        self.injector = Injector::new(bias, delay, setup.seed, identities);
        Ok(())
    }

    fn save(&mut self, index: usize) -> State {
        if let (0, Some(rule)) = (index, &mut self.rule) {
            let state = State::new(1).with("rule", Archive::save(|archive| rule.persist(archive)));
            let state = state.with("look_ahead", self.look_ahead.then_some(true));
            self.transfer = state.with("delayed", self.injector.save());
        }
        let piece = self.transfer.piece(index);
        if piece.is_empty() {
            self.transfer = State::default();
        }
        piece
    }

    fn load(&mut self, piece: State) -> Result<()> {
        if !piece.is_empty() {
            return self.transfer.append(piece);
        }
        let mut state = std::mem::take(&mut self.transfer);
        let Some(rule) = &mut self.rule else { return Ok(()) };
        state.expect_version(1)?;
        Archive::load(state.take("rule")?, |archive| rule.persist(archive))?;
        self.look_ahead = state.take::<Option<bool>>("look_ahead")?.unwrap_or(false);
        self.injector.load(state.take("delayed")?, self.model.constrained() + self.model.free)
    }
}

fn no_rule() -> nagrad_core::Error {
    failed!("this shard holds no rule")
}
