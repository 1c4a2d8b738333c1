//! What each event does to the coordinator's picture of the job: joining, answering, leaving.

use nagrad_core::{Error, failed};
use nagrad_net::{Event, Link};

use super::state::{Coordinator, RemoteServer};
use crate::protocol::{Control, Packet, ServerEvent, ShardAddress};

impl Coordinator<'_> {
    pub(super) fn take(&mut self, event: Event) {
        match event {
            Event::Opened(link) => {
                let (now, timeout) = (self.net.now(), self.context.timeout);
                while let Some(oldest) = self.unidentified.first_entry()
                    && now > *oldest.get() + timeout
                {
                    self.net.close(oldest.remove_entry().0);
                }
                self.unidentified.insert(link, now);
            }
            Event::Closed(link, closure) => self.forget(link, &closure.reason),
            Event::Received(link, bytes) => {
                let (packet, length) = (Packet::decode(&bytes), bytes.len() as u64);
                match (self.unidentified.remove(&link), packet) {
                    (
                        Some(_),
                        Ok(Packet::Control(
                            hello @ (Control::JoinAsWorker { .. } | Control::JoinAsShard { .. }),
                        )),
                    ) => {
                        self.admit(link, hello);
                    }
                    (None, packet)
                        if self.membership.contains(link) || self.remote_of(link).is_some() =>
                    {
                        self.bytes += length;
                        match packet {
                            Ok(Packet::Control(control)) => self.receive_message(link, control),
                            _ => self.dismiss(link, failed!("it sent a malformed message")),
                        }
                    }
                    (_, packet) => self.local.receive_message(self.net, link, packet, length),
                }
            }
        }
        self.take_local_events();
    }

    pub(super) fn take_local_events(&mut self) {
        self.bytes += std::mem::take(&mut self.local.bytes);
        for report in std::mem::take(&mut self.local.events) {
            self.take_event(0, report);
        }
    }

    fn remote_of(&self, link: Link) -> Option<usize> {
        self.remotes.iter().position(|remote| remote.link == link)
    }

    fn rank_of(&self, link: Link) -> Option<usize> {
        self.active.links.iter().position(|&own| own == link)
    }

    fn admit(&mut self, link: Link, hello: Control) {
        let peer = self.net.peer(link);
        let verdict = match (self.ending.clone(), hello) {
            (Some(ending), _) => Err(ending),
            (None, Control::JoinAsWorker { files, expected }) => {
                self.membership.join(link, files, expected).map(|()| "worker").map_err(Err)
            }
            (None, Control::JoinAsShard { listens, advertised }) if self.shards() > 1 => {
                let advertised = advertised.map(|address| Ok(ShardAddress::Advertised(address)));
                let address = advertised.unwrap_or_else(|| ShardAddress::infer(listens, &peer));
                let remote = address.map(|address| RemoteServer { link, address, leaving: false });
                remote.map(|remote| self.remotes.push(remote)).map(|()| "server").map_err(Err)
            }
            _ => Err(Err(nagrad_core::invalid!(
                "this job has one server; start it with --servers 2 or more"
            ))),
        };
        match verdict {
            Ok(role) => {
                tracing::info!("a {role} joined from {peer}");
                self.net.trust(link);
                self.send(link, Control::Welcome);
                self.count_members();
            }
            Err(ending) => {
                if let Err(refusal) = &ending {
                    tracing::warn!("refused {peer}: {refusal}");
                }
                self.send(link, Control::Finish(ending));
                self.net.close(link);
            }
        }
    }

    fn receive_message(&mut self, link: Link, control: Control) {
        match (self.remote_of(link), self.rank_of(link), control) {
            (Some(remote), _, Control::ServerEvent(report, bytes)) => {
                self.bytes = self.bytes.saturating_add(bytes);
                self.take_event(remote + 1, report);
            }
            (Some(remote), _, Control::Leaving)
                if remote + 1 < self.shards() && self.data.is_some() =>
            {
                self.remotes[remote].leaving = true
            }
            (Some(_), _, Control::Leaving) => self.cut_off(link, "it was told to stop"),
            (None, rank, Control::WorkerReply(request_id, answer)) => {
                if let Some(slot) = rank
                    .filter(|_| request_id == self.request_ids.0)
                    .and_then(|rank| self.worker_replies.get_mut(rank))
                {
                    slot.get_or_insert(answer);
                }
            }
            (None, Some(_), Control::Detached { generation, shard, reason, refused })
                if generation == self.generation =>
            {
                self.detach(link, shard as usize, reason, refused);
            }
            (None, Some(_), Control::Halted { generation, cause })
                if generation == self.generation =>
            {
                match cause {
                    Some(fault) => self.dismiss(link, failed!("{fault}")),
                    None => self.active.diverged = true,
                }
            }
            (None, _, Control::Detached { .. } | Control::Halted { .. }) => {}
            _ => self.dismiss(link, crate::protocol::out_of_turn()),
        }
    }

    fn take_event(&mut self, shard: usize, report: ServerEvent) {
        let (current, workers) = (self.generation, self.active.links.len() as u32);
        match report {
            _ if shard >= self.shards() => {}
            ServerEvent::ServerReply(request_id, response)
                if request_id == self.request_ids.1 && shard < self.server_replies.len() =>
            {
                self.server_replies[shard] = Some(response)
            }
            // An error in a request that nobody waits for leaves that shard behind the others.
            ServerEvent::ServerReply(_, Err(fault)) => {
                _ = self.shard_loss.get_or_insert(format!("shard {shard} failed: {fault}"))
            }
            ServerEvent::Arrived { generation, rank, arrival }
                if generation == current && rank < workers =>
            {
                self.active.arrivals.push_back((shard, rank as usize, arrival));
            }
            ServerEvent::Uploaded { generation, rank, request_id }
                if generation == current && request_id == self.request_ids.0 =>
            {
                self.active.uploads.get_mut(rank as usize).into_iter().for_each(|it| *it += 1);
            }
            ServerEvent::Pressed(pressure) => self.active.pressures.push((shard, pressure)),
            ServerEvent::Lost { generation, rank, reason, broke_protocol }
                if generation == current && rank < workers =>
            {
                let link = self.active.links[rank as usize];
                if broke_protocol {
                    self.dismiss(link, failed!("{reason}"))
                } else {
                    self.detach(link, shard, format!("its link to shard {shard}: {reason}"), false)
                }
            }
            _ => {}
        }
    }

    /// Sends a peer away for good, with the error that it is to exit with.
    pub(super) fn dismiss(&mut self, link: Link, error: Error) {
        let reason = error.to_string();
        let error = if matches!(error, Error::Invalid(_)) {
            error
        } else {
            failed!("the server sent this process away: {reason}")
        };
        self.send(link, Control::Finish(Err(error)));
        self.cut_off(link, &reason);
    }

    /// Ends a peer's link. It may join again.
    pub(super) fn cut_off(&mut self, link: Link, reason: &str) {
        self.forget(link, reason);
        self.net.close(link);
    }

    fn forget(&mut self, link: Link, reason: &str) {
        self.unidentified.remove(&link);
        self.detached.remove(&link);
        self.local.lose(link, reason.into(), false);
        if let Some(remote) = self.remote_of(link) {
            let RemoteServer { address, .. } = self.remotes.remove(remote);
            // Before the first generation, no server has a part in anything.
            if remote + 1 < self.shards() && !self.active.links.is_empty() {
                self.shard_loss.get_or_insert(format!("lost the server at {address}: {reason}"));
            }
        } else if self.membership.leave(link) && self.ending.is_none() {
            let loss = format!("lost the worker at {}: {reason}", self.net.peer(link));
            tracing::warn!("{loss}");
            if self.rank_of(link).is_some() {
                self.broken = Some(loss);
            }
        }
        self.count_members();
    }

    pub(super) fn count_members(&self) {
        let counts =
            (self.membership.len() as u32, self.shards().min(self.remotes.len() + 1) as u32);
        self.context.monitor.update(|status| (status.live_workers, status.live_shards) = counts);
    }
}
