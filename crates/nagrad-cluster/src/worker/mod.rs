//! A worker: it holds rows, does the coordinator's tasks on them, and exchanges rounds with the shards.

mod attached;
mod holdings;
mod routes;

use std::ops::ControlFlow::{Break, Continue};
use std::time::Duration;

use nagrad_core::{Error, Profile, Result, Rows};
use nagrad_data::Dataset;
use nagrad_net::{Event, Network};
use nagrad_train::Job;

use self::attached::{Attached, Seat};
pub use self::holdings::Holdings;
use crate::protocol::{Answer, Control, File, Packet, Task, Ticket, out_of_turn};
use crate::uplink::{News, Uplink};
use crate::{Context, Flow, Reactor};

pub struct Worker {
    context: Context,
    uplink: Uplink,
    holdings: Holdings,
    /// The data of the job, for a restarted coordinator not to start on a part of it.
    expected: Vec<File>,
    stage: Stage,
    /// Of the task in hand.
    ticket: Ticket,
}

enum Stage {
    Idle,
    Loaded(Box<Job>, Box<Dataset>),
    Attached(Box<Attached>),
}

impl Worker {
    pub fn new(server: &str, holdings: Holdings, context: Context) -> Self {
        context.monitor.update(|status| status.role = "worker".into());
        let uplink = Uplink::new(server, context.clone());
        Self { context, uplink, holdings, expected: Vec::new(), stage: Stage::Idle, ticket: 0 }
    }

    fn leave(&mut self, net: &mut dyn Network) -> Stage {
        if let Stage::Attached(attached) = &self.stage {
            attached.close(net);
        }
        std::mem::replace(&mut self.stage, Stage::Idle)
    }

    /// `None` if the answer has to wait for the shards.
    fn perform(&mut self, net: &mut dyn Network, task: Task) -> Result<Option<Answer>> {
        Ok(Some(match (task, &mut self.stage) {
            (Task::Survey(options, files), _) => {
                Answer::Surveys(self.holdings.survey(&options, &files)?)
            }
            (Task::Load { job, schema, shares, expected }, _) => {
                self.leave(net);
                self.context.announce("reading", true);
                let dataset = self.holdings.load(&job, &schema, &shares)?;
                let (rows, labels) = (dataset.count() as u64, dataset.labels().clone());
                tracing::info!("read {rows} rows");
                self.context
                    .monitor
                    .update(|status| (status.rows, status.method) = (rows, job.method.clone()));
                (self.stage, self.expected) = (Stage::Loaded(job, Box::new(dataset)), expected);
                Answer::Loaded((rows, labels))
            }
            (Task::Classify(classes), Stage::Loaded(_, dataset)) => {
                dataset.classify(&classes)?;
                Answer::Profile(Profile::of(&**dataset)?)
            }
            (Task::Attach { generation, rank, problem, total_weight, mut shards }, _) => {
                let Stage::Loaded(job, dataset) = self.leave(net) else {
                    return Err(out_of_turn());
                };
                shards.insert(0, self.uplink.address.clone());
                let seat = Seat { generation, rank, problem, total_weight, job };
                self.stage = Stage::Attached(Box::new(Attached::new(net, seat, *dataset, shards)));
                self.context.announce("training", true);
                return Ok(None);
            }
            (task, Stage::Attached(attached)) => return attached.perform(net, task),
            // The coordinator has been told, and is about to regroup.
            (_, Stage::Idle) => return Ok(None),
            _ => return Err(out_of_turn()),
        }))
    }

    fn hear_shard(&mut self, net: &mut dyn Network, event: Event) -> Result<Option<Answer>> {
        let Stage::Attached(attached) = &mut self.stage else { return Ok(None) };
        let (Event::Opened(link) | Event::Received(link, _) | Event::Closed(link, _)) = event;
        let Some((shard, address)) = attached.shard_of(link) else { return Ok(None) };
        match event {
            Event::Received(_, bytes) => attached.hear(net, shard, Packet::decode(&bytes)?),
            Event::Closed(_, closure) => {
                let reason = format!("the shard at {address}: {}", closure.reason);
                self.uplink
                    .send(net, Control::Detached { generation: attached.generation(), reason });
                self.leave(net);
                Ok(None)
            }
            Event::Opened(_) => Ok(None),
        }
    }
}

impl Reactor for Worker {
    fn handle(&mut self, net: &mut dyn Network, event: Event) -> Flow {
        let answer = match self.uplink.sort(net, event)? {
            News::Control(Control::Task(ticket, task)) => {
                self.ticket = ticket;
                self.perform(net, task)
            }
            News::Control(_) => Err(out_of_turn()),
            News::Other(event) => self.hear_shard(net, event),
            News::Reset => {
                self.leave(net);
                Ok(None)
            }
            News::Nothing => Ok(None),
        };
        if let Some(answer) = answer.transpose() {
            self.uplink.send(net, Control::Answer(self.ticket, answer));
        }
        Continue(())
    }

    fn tick(&mut self, net: &mut dyn Network) -> Flow {
        if self.context.stopping() {
            return Break(Err(Error::Interrupted));
        }
        let hello = || Control::JoinAsWorker {
            files: self.holdings.files(),
            expected: self.expected.clone(),
        };
        self.uplink.tick(net, hello)
    }

    fn alarm(&self) -> Option<Duration> {
        self.uplink.alarm()
    }
}
