//! Checks the protocol's promises from the messages alone, whatever the nodes believe.

use std::collections::BTreeMap;

use nagrad_cluster::protocol::{Control, Packet, Schedule, ServerRequest, WorkerRequest};
use nagrad_net::Link;

use crate::wires::Host;

#[derive(Default)]
pub(crate) struct Tap {
    /// Each worker's generation and rank.
    seats: BTreeMap<Host, (u64, usize)>,
    /// The segment that each worker is in, by its generation and request_id.
    working_on: BTreeMap<Host, (u64, u64)>,
    /// Each segment's schedule, and the pushes that each rank has sent in it.
    segments: BTreeMap<(u64, u64), (Schedule, Vec<u64>)>,
    /// The generation and rank behind each link of a shard.
    attached: BTreeMap<Link, (u64, usize)>,
    /// Each further shard's generation, and for each rank the pushes it has had and not yet applied.
    unapplied: BTreeMap<Host, (u64, Vec<u64>)>,
    pub(crate) generations: u64,
    pub(crate) largest_lead: u64,
}

impl Tap {
    pub(crate) fn sent(&mut self, host: Host, bytes: &[u8]) {
        let Packet::Push(push) = Packet::decode(bytes).unwrap() else { return };
        let (schedule, pushed) = self.segments.get_mut(&self.working_on[&host]).unwrap();
        for (&(rounds, _), &pushed) in schedule.parts.iter().zip(&*pushed) {
            let lead = if pushed < rounds { push.round.saturating_sub(pushed) } else { 0 };
            assert!(lead <= schedule.segment.staleness.0, "a worker ran {lead} rounds ahead");
            self.largest_lead = self.largest_lead.max(lead);
        }
        pushed[self.seats[&host].1] = push.round + 1;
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
            Packet::Control(Control::ServerRequest(
                _,
                ServerRequest::Open { generation, workers, .. },
            )) => {
                self.unapplied.insert(host, (generation, vec![0; workers as usize]));
            }
            Packet::Push(_) if host != 0 => {
                let ((generation, rank), (current, counts)) =
                    (self.attached[&link], self.unapplied.get_mut(&host).unwrap());
                assert_eq!(generation, *current, "an old generation's push got through");
                counts[rank] += 1;
            }
            Packet::Control(Control::ServerRequest(_, ServerRequest::Apply(only))) => {
                let counts = (0..).zip(&mut self.unapplied.get_mut(&host).unwrap().1);
                for (_, count) in counts.filter(|&(rank, _)| only.is_none_or(|only| only == rank)) {
                    *count =
                        count.checked_sub(1).expect("a push was applied twice, or before it came");
                }
            }
            _ => {}
        }
    }
}
