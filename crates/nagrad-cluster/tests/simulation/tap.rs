//! Checks the protocol's promises from the messages alone, whatever the nodes believe.

use std::collections::{BTreeMap, VecDeque};

use nagrad_cluster::protocol::{
    Control, Packet, Schedule, ServerEvent, ServerRequest, WorkerRequest,
};
use nagrad_net::Link;

use crate::wires::Host;

#[derive(Default)]
pub(crate) struct Tap {
    /// Each worker's generation and rank.
    seats: BTreeMap<Host, (u64, usize)>,
    /// The segment that each worker is in, by its generation and request.
    working_on: BTreeMap<Host, (u64, u64)>,
    /// Each segment's schedule, and the pushes that each rank has sent in it.
    segments: BTreeMap<(u64, u64), (Schedule, Vec<u64>)>,
    /// The generation and rank behind each link of a shard.
    attached: BTreeMap<Link, (u64, usize)>,
    shards: BTreeMap<Host, Shard>,
    pub(crate) generations: u64,
    pub(crate) largest_lead: u64,
    /// The pushes whose shard was seen to have applied each earlier one once.
    pub(crate) verified: u64,
}

/// What a further shard has been sent in its present segment.
#[derive(Default)]
struct Shard {
    generation: u64,
    schedule: Option<Schedule>,
    /// The steps that it should have taken.
    steps: u64,
    workers: Vec<Rounds>,
}

#[derive(Clone, Default)]
struct Rounds {
    pushed: u64,
    applied: u64,
    /// The shard's steps when it answered each pull that is yet to be pushed.
    answered_at: VecDeque<u64>,
}

impl Tap {
    /// Says whether it is a push.
    pub(crate) fn sent(&mut self, host: Host, link: Link, bytes: &[u8]) -> bool {
        match (Packet::decode(bytes).unwrap(), self.shards.get_mut(&host)) {
            (Packet::Push(push), _) => {
                let (schedule, pushed) = self.segments.get_mut(&self.working_on[&host]).unwrap();
                let lead = push.round.saturating_sub(*pushed.iter().min().unwrap());
                assert!(lead <= schedule.segment.staleness.0, "a worker ran {lead} rounds ahead");
                self.largest_lead = self.largest_lead.max(lead);
                pushed[self.seats[&host].1] = push.round + 1;
                return true;
            }
            (Packet::Values(_), Some(shard)) => {
                shard.workers[self.attached[&link].1].answered_at.push_back(shard.steps);
            }
            (
                Packet::Control(Control::ServerEvent(
                    ServerEvent::Arrived { rank, arrival, .. },
                    _,
                )),
                Some(shard),
            ) => {
                let expected = shard.workers[rank as usize].answered_at.pop_front();
                assert_eq!(Some(arrival.version), expected, "a push was lost, or applied twice");
                self.verified += 1;
            }
            _ => {}
        }
        false
    }

    pub(crate) fn received(&mut self, host: Host, link: Link, bytes: &[u8]) {
        match Packet::decode(bytes).unwrap() {
            Packet::Control(Control::WorkerRequest(
                _,
                WorkerRequest::Attach { generation, rank, .. },
            )) => {
                self.seats.insert(host, (generation, rank as usize));
                self.generations += u64::from(rank == 0);
            }
            Packet::Control(Control::WorkerRequest(request_id, WorkerRequest::Run(schedule)))
                if self.seats.contains_key(&host) =>
            {
                let (segment, none) =
                    ((self.seats[&host].0, request_id), vec![0; schedule.parts.len()]);
                self.working_on.insert(host, segment);
                self.segments.entry(segment).or_insert((schedule, none));
            }
            Packet::Control(Control::Attach { generation, rank }) => {
                self.attached.insert(link, (generation, rank as usize));
            }
            Packet::Control(Control::ServerRequest(_, request)) => {
                self.shards.entry(host).or_default().obey(request);
            }
            Packet::Push(push) if host != 0 => {
                let ((generation, rank), shard) =
                    (self.attached[&link], self.shards.get_mut(&host).unwrap());
                assert_eq!(generation, shard.generation, "an old generation's push got through");
                let (schedule, worker) =
                    (shard.schedule.as_ref().unwrap(), &mut shard.workers[rank]);
                if (push.segment, push.round) == (schedule.id, worker.pushed) {
                    worker.pushed += 1;
                    shard.steps += u64::from(!schedule.ordered);
                }
            }
            _ => {}
        }
    }
}

impl Shard {
    fn obey(&mut self, request: ServerRequest) {
        match request {
            ServerRequest::Open { generation, .. } => {
                *self = Self { generation, ..Self::default() }
            }
            ServerRequest::Run(schedule, _) => {
                self.workers = vec![Rounds::default(); schedule.parts.len()];
                (self.schedule, self.steps) = (Some(schedule), 0);
            }
            ServerRequest::Apply(only) => {
                assert!(self.schedule.as_ref().unwrap().ordered, "a push was applied twice");
                let workers = (0..).zip(&mut self.workers);
                for (_, worker) in workers.filter(|(rank, _)| only.is_none_or(|it| it == *rank)) {
                    worker.applied += 1;
                    assert!(worker.applied <= worker.pushed, "a push was applied before it came");
                }
                self.steps += 1;
            }
            _ => {}
        }
    }
}
