//! A shard on the network: its parameters, the workers attached to it, and the coordinator's requests.

pub(crate) mod gradient_sum;
mod pace;
mod rounds;
mod server;
mod slots;

use nagrad_core::{Result, failed};
use nagrad_data::Vocabulary;
use nagrad_net::{Link, Network};
use nagrad_optim::BallShare;
use nagrad_train::ParameterShard;

use self::rounds::Rounds;
pub use self::server::ShardServer;
use crate::protocol::{
    Arrival, Control, Generation, Packet, RequestId, ServerEvent, ServerReply, ServerRequest,
    out_of_turn,
};

#[derive(Default)]
pub(crate) struct ShardHost {
    /// Not yet sent to the coordinator.
    pub(crate) events: Vec<ServerEvent>,
    /// The bytes exchanged with workers since the last report.
    pub(crate) bytes: u64,
    parameters: Option<ParameterShard>,
    /// The slots of the data's features, which are in the order of their ids. Those of an
    /// `--init` model's other features follow.
    data_slots: usize,
    /// Whether this is a further shard, which may step without the coordinator's word.
    is_remote: bool,
    generation: Option<Generation>,
    /// By rank.
    sessions: Vec<Session>,
    rounds: Rounds,
}

#[derive(Default)]
struct Session {
    link: Option<Link>,
    /// A session is taken once in a generation, so that nobody can carry on another's rounds.
    taken: bool,
    introduced: bool,
    /// The worker's features until they are given slots, and their slots after.
    features: Vocabulary,
    slots: Vec<u32>,
    sums: Option<Vec<f64>>,
}

impl ShardHost {
    pub(crate) fn rank_of(&self, link: Link) -> Option<usize> {
        self.sessions.iter().position(|session| session.link == Some(link))
    }

    /// Warns if the model has seen too little of a worker that paused or lagged.
    pub(crate) fn warn_of_neglect(&self) {
        if let Some((rank, part)) = self.rounds.most_neglected().filter(|&(_, part)| part < 0.5) {
            tracing::warn!(
                "worker {rank} paused or lagged, so its rows had only {:.0}% of their weight. \
                 Try a larger budget, or a smaller --staleness",
                100.0 * part
            );
        }
    }

    /// Cuts off every worker; `fresh` drops the state too.
    pub(crate) fn close(&mut self, net: &mut dyn Network, fresh: bool) {
        self.sessions.drain(..).filter_map(|session| session.link).for_each(|link| net.close(link));
        (self.generation, self.rounds) = (None, Rounds::default());
        self.parameters.take_if(|_| fresh);
    }

    /// Takes a message from a worker, or from an unidentified peer that may be one.
    pub(crate) fn receive_message(
        &mut self,
        net: &mut dyn Network,
        link: Link,
        packet: Result<Packet>,
        bytes: u64,
    ) {
        self.bytes += bytes;
        match (self.rank_of(link), packet) {
            (Some(rank), packet) => {
                if let Err(fault) = packet.and_then(|packet| self.serve(net, rank, packet, bytes)) {
                    net.close(link);
                    self.lose(link, fault.to_string(), true);
                }
            }
            (None, Ok(Packet::Control(Control::Attach { generation, rank })))
                if Some(generation) == self.generation =>
            {
                match self.sessions.get_mut(rank as usize).filter(|session| !session.taken) {
                    Some(session) => {
                        (session.link, session.taken) = (Some(link), true);
                        net.trust(link);
                    }
                    None => net.close(link),
                }
            }
            // This is what fences off a worker of an older generation.
            (None, _) => net.close(link),
        }
    }

    pub(crate) fn lose(&mut self, link: Link, reason: String, broke_protocol: bool) {
        if let Some(rank) = self.rank_of(link) {
            self.sessions[rank].link = None;
            self.report(|generation| ServerEvent::Lost {
                generation,
                rank: rank as u32,
                reason,
                broke_protocol,
            });
        }
    }

    fn report(&mut self, report: impl FnOnce(Generation) -> ServerEvent) {
        self.events.extend(self.generation.map(report));
    }

    fn serve(
        &mut self,
        net: &mut dyn Network,
        rank: usize,
        packet: Packet,
        bytes: u64,
    ) -> Result<()> {
        let (session, rank) = (&mut self.sessions[rank], rank as u32);
        match (packet, &self.parameters) {
            (Packet::Control(Control::Features(request_id, features)), _)
                if !session.introduced =>
            {
                slots::check(
                    &features,
                    self.parameters.as_ref().map(|parameters| &parameters.ids()[..self.data_slots]),
                )?;
                (session.features, session.introduced) = (features, true);
                self.report(|generation| ServerEvent::Uploaded { generation, rank, request_id });
            }
            // They replace those of a sweep that the coordinator did not wait for.
            (Packet::Control(Control::Sums(request_id, sums)), _)
                if session.introduced && !self.rounds.holds_up(rank as usize) =>
            {
                session.sums = Some(sums);
                self.report(|generation| ServerEvent::Uploaded { generation, rank, request_id });
            }
            (Packet::Control(Control::Ping), _) => {
                self.bytes += session.link.map_or(0, |link| Control::Ping.send(net, link));
            }
            (Packet::Control(Control::PullModel), Some(parameters)) => {
                let mut coordinates = Vec::new();
                parameters.coordinates(&session.slots, &mut coordinates);
                let published = Control::ModelWeights(parameters.model(&coordinates));
                self.bytes += session.link.map_or(0, |link| published.send(net, link));
            }
            (Packet::Pull(pull), _) if self.rounds.is_past(pull.segment) => {}
            (Packet::Push(push), _) if self.rounds.is_past(push.segment) => {}
            (Packet::Pull(pull), Some(parameters)) => {
                self.rounds.pull(parameters, rank as usize, pull)?;
                self.release(net)?;
            }
            (Packet::Push(push), _) => {
                let arrival = Arrival { bytes, ..self.rounds.push(rank as usize, push)? };
                self.report(|generation| ServerEvent::Arrived { generation, rank, arrival });
                if self.is_remote && !self.rounds.is_ordered() {
                    self.apply(net, Some(rank))?;
                }
            }
            _ => return Err(out_of_turn()),
        }
        Ok(())
    }

    fn apply(&mut self, net: &mut dyn Network, rank: Option<u32>) -> Result<Option<ServerReply>> {
        let reply = self.rounds.apply(self.parameters.as_mut().ok_or_else(out_of_turn)?, rank)?;
        let pressure = self.rounds.share.as_mut().and_then(BallShare::report);
        self.events.extend(pressure.map(ServerEvent::Pressed));
        self.release(net).map(|()| reply)
    }

    /// Answers the pulls that the staleness bound now allows.
    fn release(&mut self, net: &mut dyn Network) -> Result<()> {
        self.rounds.release(self.parameters.as_ref().ok_or_else(out_of_turn)?, |rank, values| {
            self.bytes +=
                self.sessions[rank].link.map_or(0, |link| Packet::Values(values).send(net, link));
        })
    }

    pub(crate) fn handle(
        &mut self,
        net: &mut dyn Network,
        request_id: RequestId,
        command: ServerRequest,
    ) {
        let response = self.execute(net, command).transpose();
        self.events.extend(response.map(|response| ServerEvent::ServerReply(request_id, response)));
    }

    fn execute(
        &mut self,
        net: &mut dyn Network,
        command: ServerRequest,
    ) -> Result<Option<ServerReply>> {
        Ok(Some(match (command, &mut self.parameters) {
            (ServerRequest::Open { generation, workers, fresh }, _) => {
                self.close(net, fresh);
                self.generation = Some(generation);
                self.sessions.resize_with(workers as usize, Session::default);
                ServerReply::Done
            }
            (ServerRequest::AssignSlots { index, shards, problem }, parameters) => {
                let parameters = match parameters {
                    Some(parameters) => parameters,
                    None => {
                        let union =
                            slots::union(self.sessions.iter().map(|session| &session.features));
                        self.data_slots = union.ids.len();
                        parameters.insert(ParameterShard::new(union, index, shards, &problem)?)
                    }
                };
                for session in &mut self.sessions {
                    session.slots =
                        slots::slots(&std::mem::take(&mut session.features).ids, parameters.ids())
                            .collect();
                    self.bytes += session
                        .link
                        .map_or(0, |link| Control::Slots(session.slots.clone()).send(net, link));
                }
                self.is_remote = index > 0;
                ServerReply::Features(self.data_slots as u32)
            }
            (ServerRequest::ShardRequest(order), Some(parameters)) => {
                ServerReply::ShardReply(parameters.handle(order)?)
            }
            (ServerRequest::Screen(sweep, screen), Some(parameters)) => {
                let width = sweep.width(parameters.outputs());
                let (mut totals, mut malformed) =
                    (vec![0.0; parameters.ids().len() * width], Vec::new());
                // In the order of the ranks, so that the same run gives the same bits.
                for session in &mut self.sessions {
                    let sums = session.sums.take().unwrap_or_default();
                    malformed
                        .extend(session.link.filter(|_| sums.len() != session.slots.len() * width));
                    for (&slot, sums) in session.slots.iter().zip(sums.chunks(width.max(1))) {
                        totals[slot as usize * width..]
                            .iter_mut()
                            .zip(sums)
                            .for_each(|(total, sum)| *total += sum);
                    }
                }
                let screened = parameters.screen(&sweep, &screen, &totals);
                malformed.into_iter().for_each(|link| {
                    self.lose(link, "it sent the wrong number of sums".into(), true)
                });
                ServerReply::Screened(screened)
            }
            (ServerRequest::Run(schedule, share), _) => {
                self.rounds.begin(schedule, share);
                ServerReply::Done
            }
            (ServerRequest::Share(radius), _) => {
                self.rounds.share.as_mut().ok_or_else(out_of_turn)?.resize(radius);
                return Ok(None);
            }
            (ServerRequest::Apply(rank), _) => return self.apply(net, rank),
            (ServerRequest::Probe(threshold), Some(parameters)) => {
                ServerReply::Mass(parameters.rule()?.mass(threshold))
            }
            (ServerRequest::Settle(threshold), Some(parameters)) => {
                self.rounds.settle(parameters, threshold)?;
                return self.release(net).map(|()| None);
            }
            (_, None) => return Err(failed!("this shard has no state")),
        }))
    }
}
