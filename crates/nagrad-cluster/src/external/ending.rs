//! How external workers hear that the job has ended. They hear only by calling, so the server stays.

use std::time::Duration;

use nagrad_core::Error;
use nagrad_net::proto::PullReply;
use nagrad_net::{Call, Refusal};
use nagrad_train::Engine;

use super::engine::{External, Pusher};
use super::ledger::Admitted;
use crate::node::POLL;

/// How long it stays even if nobody is expected, unless `--silence` is less.
const LEAST_STAY: Duration = Duration::from_secs(2);

impl External<'_> {
    /// Answers every call with the job's end, until none is expected any more.
    pub(super) fn linger(&mut self, error: Option<&Error>) {
        let failure = match error {
            None => None,
            // The workers are to wait for the job to be resumed.
            Some(Error::Interrupted) => return,
            // A server that could not start has no news of the job.
            Some(_) if self.last_call.is_none() => return,
            Some(error) => Some(Refusal::JobFailed(error.to_string())),
        };
        self.context.announce(if failure.is_some() { "failed" } else { "done" }, true);
        match (self.unanswered.take(), &failure) {
            (Some(pusher), Some(failure)) => pusher.caller.answer(Err(failure.clone())),
            (Some(pusher), None) => self.acknowledge(pusher, true),
            (None, _) => {}
        }
        let earliest = self.now() + LEAST_STAY.min(self.context.silence);
        let latest = self.now() + self.context.timeout;
        loop {
            let end = self.attendance.last_expected().max(earliest).min(latest);
            // A turn follows the end, in which the last answers leave before the port closes.
            let is_last = self.now() >= end || self.context.stopping();
            let turn = self.now() + POLL;
            while let Some(call) = self.next_call(turn) {
                match (call, &failure) {
                    (call, None) => self.say_done(call),
                    (Call::Pull(_, caller), Some(failure)) => caller.answer(Err(failure.clone())),
                    (Call::Push(_, caller), Some(failure)) => caller.answer(Err(failure.clone())),
                }
            }
            if is_last {
                return;
            }
        }
    }

    /// A pull gets the saved model, and a push is checked but not applied.
    fn say_done(&mut self, call: Call) {
        match call {
            Call::Pull(pull, caller) => match self.ledger.coordinates(&pull.keys) {
                Ok(at) => {
                    let values = self.shard.model(&at);
                    self.reply(caller, PullReply { values, step: self.steps, done: true });
                }
                Err(refusal) => caller.answer(Err(refusal)),
            },
            Call::Push(push, caller) => {
                let step = push.step;
                match self.ledger.admit(push, self.steps) {
                    Ok(Admitted { rank, .. }) => {
                        self.acknowledge(Pusher { caller, rank, step }, true)
                    }
                    Err(refusal) => caller.answer(Err(refusal)),
                }
            }
        }
    }
}
