//! The coordinator as the driver's engine.

use std::time::Duration;

use nagrad_core::{Error, Result, failed};
use nagrad_objective::{Oracle, Query, Screen, Screened, Sweep};
use nagrad_optim::Projection;
use nagrad_optim::gradient::BatchSize;
use nagrad_train::{
    Account, Engine, RunStats, Segment, ShardReply, ShardRequest, Staleness, WorkerCheckpoint,
};

use super::state::Coordinator;
use crate::protocol::{ServerReply, ServerRequest, WorkerReply, WorkerRequest, payload};

impl Coordinator<'_> {
    /// Does something with the workers. If they change before it or during it, begins the next
    /// generation and returns [`Error::Rebalanced`].
    fn with_workers<T>(&mut self, operation: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let newcomers = self.has_newcomers() && self.net.now() >= self.active.closed_until;
        let intact = self.broken.is_none() && (!newcomers || self.interrupted());
        match if intact { operation(self) } else { Err(Error::Rebalanced) } {
            Err(Error::Rebalanced) => {
                self.patience = None;
                self.rebalance().and(Err(Error::Rebalanced))
            }
            outcome => outcome.inspect(|_| self.failures = 0),
        }
    }
}

impl Engine for Coordinator<'_> {
    fn now(&self) -> Duration {
        self.net.now() - self.started
    }

    fn interrupted(&self) -> bool {
        self.context.stopping() || self.remotes.iter().any(|remote| remote.leaving)
    }

    fn worker_rows(&self) -> Vec<u64> {
        self.active.rows.clone()
    }

    fn account(&self) -> Account {
        Account { files: self.active.files.clone(), refused_files: self.membership.refused() }
    }

    fn partition(&self) -> u64 {
        self.active.partition
    }

    fn expected_delay(&self, staleness: Staleness, batch: BatchSize) -> f64 {
        let in_flight: u64 = self.parts(batch, staleness).iter().map(|part| part.window).sum();
        if staleness == Staleness::NONE { 0.0 } else { in_flight as f64 - 1.0 }
    }

    fn is_asynchronous(&self) -> bool {
        self.active.open.is_some()
    }

    fn set_patience(&mut self, patience: Option<Duration>) {
        self.patience = patience;
    }

    fn bytes_sent(&self) -> u64 {
        self.bytes
    }

    fn request(&mut self, orders: Vec<(usize, ShardRequest)>) -> Result<Vec<ShardReply>> {
        let commands =
            orders.into_iter().map(|(shard, order)| (shard, ServerRequest::ShardRequest(order)));
        self.command(commands.collect(), payload!(ServerReply::ShardReply))
    }

    fn run(
        &mut self,
        segment: &Segment,
        projection: &mut Projection,
        stats: &mut RunStats,
    ) -> Result<()> {
        self.with_workers(|coordinator| coordinator.run_segment(segment, projection, stats))
    }

    fn broadcast_model(&mut self) -> Result<()> {
        self.with_workers(|coordinator| {
            coordinator.ask(|_| WorkerRequest::LoadModel, Some).map(drop)
        })
    }

    fn join(&mut self, query: &Query) -> Result<Vec<f64>> {
        let request = |_| WorkerRequest::Sum(query.clone());
        self.with_workers(|it| Ok(it.ask(request, payload!(WorkerReply::Sums))?.concat()))
    }

    fn worker_checkpoints(&mut self) -> Result<Vec<WorkerCheckpoint>> {
        self.with_workers(|coordinator| {
            coordinator.ask(|_| WorkerRequest::SaveState, payload!(WorkerReply::WorkerCheckpoint))
        })
    }

    fn restore(&mut self, mut worker_checkpoints: Vec<WorkerCheckpoint>) -> Result<()> {
        let restore = |rank| {
            WorkerRequest::Restore(
                worker_checkpoints.get_mut(rank).map(std::mem::take).unwrap_or_default(),
            )
        };
        self.with_workers(|coordinator| coordinator.ask(restore, Some).map(drop))
    }
}

impl Oracle for Coordinator<'_> {
    fn sum(&mut self, query: &Query, length: usize) -> Result<Vec<f64>> {
        self.with_workers(|coordinator| {
            let terms = coordinator
                .ask(|_| WorkerRequest::Sum(query.clone()), payload!(WorkerReply::Sums))?;
            let answers = coordinator.active.links.iter().zip(&terms);
            let wrong = answers.filter(|(_, sums)| sums.len() != length).map(|(&link, _)| link);
            let wrong: Vec<_> = wrong.collect();
            for &link in &wrong {
                coordinator.dismiss(link, failed!("it sent the wrong number of sums"));
            }
            if !wrong.is_empty() {
                return Err(Error::Rebalanced);
            }
            let add = |mut total: Vec<f64>, gradient: Vec<f64>| {
                total.iter_mut().zip(gradient).for_each(|(total, gradient)| *total += gradient);
                total
            };
            Ok(terms.into_iter().reduce(add).unwrap_or_default())
        })
    }

    fn screen(&mut self, sweep: &Sweep, screen: &Screen) -> Result<Screened> {
        self.with_workers(|coordinator| {
            coordinator.assign(|_| WorkerRequest::Sweep(sweep.clone()))?;
            coordinator.await_uploads()?;
            let parts = coordinator.command(
                coordinator.for_all_shards(ServerRequest::Screen(sweep.clone(), screen.clone())),
                payload!(ServerReply::Screened),
            )?;
            coordinator.collect(Some)?;
            Ok(screen.merge(parts))
        })
    }
}
