//! A worker and a shard that cannot reach each other, though both reach the coordinator: which of
//! them gives way, and for how long.

use std::time::Duration;

use nagrad_core::{failed, invalid};
use nagrad_net::Link;

use super::state::{Coordinator, Detachment};
use crate::address::{ShardAddress, is_loopback};

impl Coordinator<'_> {
    /// A worker's link to a shard has ended. It may try again, but not for longer than the timeout,
    /// and between its tries the job goes on without it if it can.
    pub(super) fn detach(&mut self, link: Link, shard: usize, mut reason: String, refused: bool) {
        let (now, silence, worker) = (self.net.now(), self.context.silence, self.net.peer(link));
        let since = self.detached.get(&link).map_or(now, |earlier| earlier.since);
        // A try may stall the job for one silence, so the pauses between them grow.
        let sits_out_until = now + silence.max(4 * (now - since));
        self.detached.insert(link, Detachment { since, sits_out_until });

        // By now we would have noticed if the shard were gone.
        let lasting = now >= since + silence;
        let remote = shard.checked_sub(1).and_then(|remote| self.remotes.get(remote));
        let remote = remote.filter(|_| self.shard_loss.is_none() && (refused || lasting));
        let remote = remote.map(|remote| (remote.link, remote.address.clone()));
        if remote.as_ref().is_some_and(|(_, at)| !matches!(at, ShardAddress::Advertised(_))) {
            reason += "; if workers should use another address, give that server --advertise";
        }
        let loss = format!("the worker at {worker} lost {reason}");
        match remote {
            // The worker has got on with the servers so far, so this one is at fault.
            Some((server, _)) if refused && self.last_good.contains(&link) => {
                self.dismiss(server, invalid!("{loss}"))
            }
            _ if refused => return self.dismiss(link, invalid!("{reason}")),
            Some((server, address)) if address.is_private() && !is_loopback(&worker) => {
                let refusal = invalid!(
                    "the worker at {worker} cannot reach this server at {address}: \
                     give it a --listen address that other hosts can reach, or --advertise one"
                );
                self.dismiss(server, refusal)
            }
            // It joins again, as a spare.
            Some((server, _)) if self.has_spare_server() && self.without_detached().is_none() => {
                self.cut_off(server, &loss)
            }
            _ if now > since + self.context.timeout => {
                return self.dismiss(link, failed!("{reason}"));
            }
            _ if lasting && self.broken.is_none() => tracing::warn!("{loss}"),
            _ => {}
        }
        self.broken.get_or_insert(loss);
    }

    fn has_spare_server(&self) -> bool {
        self.remotes.len() >= self.shards()
    }

    fn sits_out(&self, link: Link, now: Duration) -> bool {
        self.detached.get(&link).is_some_and(|detachment| now < detachment.sits_out_until)
    }

    /// The workers that need not sit out, by rank, if they hold all the rows.
    pub(super) fn without_detached(&self) -> Option<Vec<Link>> {
        let (mut links, now) = (self.membership.ranked(), self.net.now());
        links.retain(|&link| !self.sits_out(link, now));
        self.membership.suffice(&links).then_some(links)
    }

    /// Whether some worker waits for a share of the rows.
    pub(super) fn has_newcomers(&self) -> bool {
        let (active, now) = (&self.active.links, self.net.now());
        let left_out = |link: &&Link| self.sits_out(**link, now) && !active.contains(link);
        self.membership.len() > active.len() + self.detached.keys().filter(left_out).count()
    }
}
