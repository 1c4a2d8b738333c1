//! A worker: it holds rows, does the coordinator's requests on them, and exchanges rounds with the shards.

mod attached;
mod files;
mod pipeline;
mod routing;

use std::ops::ControlFlow::{Break, Continue};
use std::time::Duration;

use nagrad_core::{DataStats, Error, Result, Rows};
use nagrad_data::{Dataset, reading_until};
use nagrad_net::{Event, Network};
use nagrad_train::{Footprint, Job};

use self::attached::{Assignment, Attached};
pub use self::files::WorkerFiles;
use crate::protocol::{Control, File, Packet, RequestId, WorkerReply, WorkerRequest, out_of_turn};
use crate::uplink::{Uplink, UplinkEvent};
use crate::{Context, Flow, Reactor};

pub struct Worker {
    context: Context,
    uplink: Uplink,
    files: WorkerFiles,
    /// The data of the job, for a restarted coordinator not to start on a part of it.
    expected: Vec<File>,
    stage: Stage,
    /// Of the request in hand.
    request_id: RequestId,
}

enum Stage {
    Idle,
    Loaded(Box<Job>, Box<Dataset>),
    Attached(Box<Attached>),
}

impl Worker {
    pub fn new(server: &str, files: WorkerFiles, context: Context) -> Self {
        context.monitor.update(|status| status.role = "worker".into());
        let uplink = Uplink::new(server, context.clone());
        Self { context, uplink, files, expected: Vec::new(), stage: Stage::Idle, request_id: 0 }
    }

    fn leave(&mut self, net: &mut dyn Network) -> Stage {
        if let Stage::Attached(attached) = &self.stage {
            attached.close(net);
        }
        std::mem::replace(&mut self.stage, Stage::Idle)
    }

    /// `None` if the answer has to wait for the shards.
    fn execute(
        &mut self,
        net: &mut dyn Network,
        task: WorkerRequest,
    ) -> Result<Option<WorkerReply>> {
        Ok(Some(match (task, &mut self.stage) {
            (WorkerRequest::Sample(options, files), _) => {
                WorkerReply::Samples(self.files.sample(&options, &files)?)
            }
            (WorkerRequest::Load { job, schema, shares, expected }, _) => {
                self.leave(net);
                self.context.announce("reading", true);
                let dataset = self.files.load(&job, &schema, &shares)?;
                let (rows, labels) = (dataset.count() as u64, dataset.labels().clone());
                let tallies = dataset.tallies().to_vec();
                tracing::info!("read {rows} rows");
                self.context
                    .monitor
                    .update(|status| (status.rows, status.method) = (rows, job.method.name.into()));
                (self.stage, self.expected) = (Stage::Loaded(job, Box::new(dataset)), expected);
                WorkerReply::Loaded((tallies, labels))
            }
            (WorkerRequest::Classify(classes), Stage::Loaded(job, dataset)) => {
                dataset.classify(&classes)?;
                Footprint::of_worker(dataset, job, job.problem(classes.names.len()))
                    .reserve(dataset)?;
                WorkerReply::DataStats(DataStats::of(&**dataset)?)
            }
            (WorkerRequest::Survey(survey), Stage::Loaded(_, dataset)) => {
                WorkerReply::Findings(Box::new(survey.answer(dataset)?))
            }
            (WorkerRequest::Scale(scaling), Stage::Loaded(_, dataset)) => {
                WorkerReply::Scaled(scaling.apply(dataset)?)
            }
            (WorkerRequest::Attach { generation, rank, problem, total_weight, shards }, _) => {
                let Stage::Loaded(job, dataset) = self.leave(net) else {
                    return Err(out_of_turn());
                };
                let first = &self.uplink.address;
                let further = shards.iter().map(|shard| shard.for_worker_of(first));
                let shards = std::iter::once(first.clone()).chain(further).collect();
                let assignment = Assignment { generation, rank, problem, total_weight, job };
                let attached = Attached::new(net, self.request_id, assignment, *dataset, shards);
                self.stage = Stage::Attached(Box::new(attached));
                self.context.announce("training", true);
                return Ok(None);
            }
            (WorkerRequest::Run(schedule), Stage::Attached(attached)) => {
                if let Err(cause) = attached.run(net, schedule) {
                    self.halt(net, Some(cause));
                }
                return Ok(None);
            }
            (task, Stage::Attached(attached)) => {
                return attached.execute(net, self.request_id, task);
            }
            // The coordinator has been told, and is about to rebalance.
            (_, Stage::Idle) => return Ok(None),
            _ => return Err(out_of_turn()),
        }))
    }

    /// Rounds go on beside later requests, so their failure is the reply to none.
    fn halt(&self, net: &mut dyn Network, cause: Option<Error>) {
        if let Stage::Attached(attached) = &self.stage {
            self.uplink.send(net, Control::Halted { generation: attached.generation(), cause });
        }
    }

    fn receive_from_shard(
        &mut self,
        net: &mut dyn Network,
        event: Event,
    ) -> Result<Option<WorkerReply>> {
        let Stage::Attached(attached) = &mut self.stage else { return Ok(None) };
        let (Event::Opened(link) | Event::Received(link, _) | Event::Closed(link, _)) = event;
        let Some((shard, address)) = attached.shard_of(link) else { return Ok(None) };
        match event {
            Event::Received(_, bytes) => {
                let outcome = match Packet::decode(&bytes) {
                    Ok(Packet::Values(values)) => attached.receive(net, shard, values),
                    Ok(packet) => return attached.receive_message(net, shard, packet),
                    Err(cause) => Err(cause),
                };
                if outcome != Ok(true) {
                    self.halt(net, outcome.err());
                }
                Ok(None)
            }
            Event::Closed(_, closure) => {
                let reason = format!("the shard at {address}: {}", closure.reason);
                let (generation, shard, refused) =
                    (attached.generation(), shard as u32, closure.refused);
                self.uplink.send(net, Control::Detached { generation, shard, reason, refused });
                // The other shards close their links with the next generation. If we did, their
                // reports of it could overtake the true cause.
                self.stage = Stage::Idle;
                self.context.announce("joined", true);
                Ok(None)
            }
            Event::Opened(_) => Ok(None),
        }
    }
}

impl Reactor for Worker {
    fn handle(&mut self, net: &mut dyn Network, event: Event) -> Flow {
        let answer = match self.uplink.sort(net, event)? {
            UplinkEvent::Control(Control::WorkerRequest(request_id, task)) => {
                self.request_id = request_id;
                match reading_until(&self.context.stop.clone(), || self.execute(net, task)) {
                    // The job outlives a worker that leaves, but not a request that fails.
                    Err(Error::Interrupted) => return Break(Err(Error::Interrupted)),
                    answer => answer,
                }
            }
            UplinkEvent::Control(_) => Err(out_of_turn()),
            UplinkEvent::Other(event) => self.receive_from_shard(net, event),
            UplinkEvent::Reset => {
                self.leave(net);
                Ok(None)
            }
            UplinkEvent::Nothing => Ok(None),
        };
        if let Some(answer) = answer.transpose() {
            self.uplink.send(net, Control::WorkerReply(self.request_id, answer));
        }
        Continue(())
    }

    fn tick(&mut self, net: &mut dyn Network) -> Flow {
        if self.context.stopping() {
            return Break(Err(Error::Interrupted));
        }
        let hello =
            || Control::JoinAsWorker { files: self.files.files(), expected: self.expected.clone() };
        self.uplink.tick(net, hello)
    }

    fn alarm(&self) -> Option<Duration> {
        self.uplink.alarm()
    }
}
