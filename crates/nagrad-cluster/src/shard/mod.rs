//! A shard: a store, the workers that are attached to it, and the coordinator's commands.

mod enrol;
mod rounds;
mod server;

use nagrad_core::{Result, failed};
use nagrad_data::Vocabulary;
use nagrad_net::{Link, Network};
use nagrad_train::Store;

use self::rounds::Rounds;
pub use self::server::ShardServer;
use crate::protocol::{
    Arrival, Command, Control, Generation, Packet, Report, Response, Ticket, out_of_turn,
};

#[derive(Default)]
pub(crate) struct Shard {
    /// For the coordinator.
    pub(crate) reports: Vec<Report>,
    /// Exchanged with workers, and not yet reported.
    pub(crate) bytes: u64,
    store: Option<Store>,
    /// The store's first slots, which are the workers' features in the order of their ids.
    enrolled: usize,
    generation: Option<Generation>,
    /// By rank.
    seats: Vec<Seat>,
    rounds: Rounds,
}

#[derive(Default)]
struct Seat {
    link: Option<Link>,
    /// A seat is taken once in a generation, so that nobody can carry on another's rounds.
    taken: bool,
    introduced: bool,
    /// The worker's features until they are enrolled, and their slots after.
    features: Vocabulary,
    slots: Vec<u32>,
    sums: Option<Vec<f64>>,
}

impl Shard {
    pub(crate) fn rank_of(&self, link: Link) -> Option<usize> {
        self.seats.iter().position(|seat| seat.link == Some(link))
    }

    /// Cuts off every worker; `fresh` drops the state too.
    pub(crate) fn close(&mut self, net: &mut dyn Network, fresh: bool) {
        self.seats.drain(..).filter_map(|seat| seat.link).for_each(|link| net.close(link));
        (self.generation, self.rounds) = (None, Rounds::default());
        self.store.take_if(|_| fresh);
    }

    /// Takes a message from a worker, or from a stranger who may be one.
    pub(crate) fn hear(
        &mut self,
        net: &mut dyn Network,
        link: Link,
        packet: Result<Packet>,
        bytes: u64,
    ) {
        self.bytes += bytes;
        match (self.rank_of(link), packet) {
            (Some(rank), packet) => {
                match packet.and_then(|packet| self.serve(net, rank, packet, bytes)) {
                    Ok(Some(arrival)) => self.report(|generation| Report::Arrived {
                        generation,
                        rank: rank as u32,
                        arrival,
                    }),
                    Ok(None) => {}
                    Err(fault) => {
                        net.close(link);
                        self.lose(link, fault.to_string(), true);
                    }
                }
            }
            (None, Ok(Packet::Control(Control::Attach { generation, rank })))
                if Some(generation) == self.generation =>
            {
                match self.seats.get_mut(rank as usize).filter(|seat| !seat.taken) {
                    Some(seat) => {
                        (seat.link, seat.taken) = (Some(link), true);
                        net.trust(link);
                    }
                    None => net.close(link),
                }
            }
            // This is what fences off a worker of an older generation.
            (None, _) => net.close(link),
        }
    }

    pub(crate) fn lose(&mut self, link: Link, reason: String, guilty: bool) {
        if let Some(rank) = self.rank_of(link) {
            self.seats[rank].link = None;
            self.report(|generation| Report::Lost {
                generation,
                rank: rank as u32,
                reason,
                guilty,
            });
        }
    }

    fn report(&mut self, report: impl FnOnce(Generation) -> Report) {
        self.reports.extend(self.generation.map(report));
    }

    fn serve(
        &mut self,
        net: &mut dyn Network,
        rank: usize,
        packet: Packet,
        bytes: u64,
    ) -> Result<Option<Arrival>> {
        let seat = &mut self.seats[rank];
        match (packet, &self.store) {
            (Packet::Control(Control::Features(features)), _) if !seat.introduced => {
                enrol::check(
                    &features,
                    self.store.as_ref().map(|store| &store.ids()[..self.enrolled]),
                )?;
                (seat.features, seat.introduced) = (features, true);
            }
            (Packet::Control(Control::Sums(sums)), _)
                if seat.introduced && seat.sums.is_none() && self.rounds.is_over() =>
            {
                seat.sums = Some(sums)
            }
            (Packet::Control(Control::AskPublished), Some(store)) => {
                let mut coordinates = Vec::new();
                store.coordinates(&seat.slots, &mut coordinates);
                let published = Control::Published(store.published(&coordinates));
                self.bytes += seat.link.map_or(0, |link| published.send(net, link));
                return Ok(None);
            }
            (Packet::Pull(pull), Some(store)) => {
                self.rounds.pull(store, rank, pull)?;
                return self.release(net).map(|()| None);
            }
            (Packet::Push(push), _) => {
                return Ok(Some(Arrival { bytes, ..self.rounds.push(rank, push)? }));
            }
            _ => return Err(out_of_turn()),
        }
        Ok(Some(Arrival::default()))
    }

    /// Answers the pulls that the staleness bound now allows.
    fn release(&mut self, net: &mut dyn Network) -> Result<()> {
        self.rounds.release(self.store.as_ref().ok_or_else(out_of_turn)?, |rank, values| {
            self.bytes +=
                self.seats[rank].link.map_or(0, |link| Packet::Values(values).send(net, link));
        })
    }

    pub(crate) fn obey(&mut self, net: &mut dyn Network, ticket: Ticket, command: Command) {
        let response = self.carry_out(net, command).transpose();
        self.reports.extend(response.map(|response| Report::Response(ticket, response)));
    }

    fn carry_out(&mut self, net: &mut dyn Network, command: Command) -> Result<Option<Response>> {
        Ok(Some(match (command, &mut self.store) {
            (Command::Open { generation, workers, fresh }, _) => {
                self.close(net, fresh);
                self.generation = Some(generation);
                self.seats.resize_with(workers as usize, Seat::default);
                Response::Done
            }
            (Command::Enrol { index, shards, problem }, store) => {
                let store = match store {
                    Some(store) => store,
                    None => {
                        let union = enrol::union(self.seats.iter().map(|seat| &seat.features));
                        self.enrolled = union.ids.len();
                        store.insert(Store::new(union, index, shards, &problem)?)
                    }
                };
                for seat in &mut self.seats {
                    seat.slots = enrol::slots(&std::mem::take(&mut seat.features).ids, store.ids())
                        .collect();
                    self.bytes += seat
                        .link
                        .map_or(0, |link| Control::Slots(seat.slots.clone()).send(net, link));
                }
                Response::Features(self.enrolled as u32)
            }
            (Command::Order(order), Some(store)) => Response::Reply(store.obey(order)?),
            (Command::Screen(sweep, screen), Some(store)) => {
                let width = sweep.width(store.outputs());
                let (mut totals, mut cheats) = (vec![0.0; store.ids().len() * width], Vec::new());
                // In the order of the ranks, so that the same run gives the same bits.
                for seat in &mut self.seats {
                    let sums = seat.sums.take().unwrap_or_default();
                    cheats.extend(seat.link.filter(|_| sums.len() != seat.slots.len() * width));
                    for (&slot, sums) in seat.slots.iter().zip(sums.chunks(width.max(1))) {
                        totals[slot as usize * width..]
                            .iter_mut()
                            .zip(sums)
                            .for_each(|(total, sum)| *total += sum);
                    }
                }
                let screened = store.screen(&screen, &totals);
                cheats.into_iter().for_each(|link| {
                    self.lose(link, "it sent the wrong number of sums".into(), true)
                });
                Response::Screened(screened)
            }
            (Command::Run(schedule), _) => {
                self.rounds.begin(schedule);
                Response::Done
            }
            (Command::Apply(rank), Some(store)) => {
                let response = self.rounds.apply(store, rank)?;
                return self.release(net).map(|()| response);
            }
            (Command::Probe(threshold), Some(store)) => {
                Response::Mass(store.rule()?.mass(threshold))
            }
            (Command::Settle(threshold), Some(store)) => {
                self.rounds.settle(store, threshold)?;
                return self.release(net).map(|()| None);
            }
            (_, None) => return Err(failed!("this shard has no state")),
        }))
    }
}
