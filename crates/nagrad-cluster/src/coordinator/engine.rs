//! The fleet as the driver's engine.

use std::time::Duration;

use nagrad_auto::{Oracle, Query, Screen, Screened, Sweep};
use nagrad_core::{Error, Result, failed};

use nagrad_optim::{Mass, Projection};
use nagrad_train::{Engine, Memory, Order, Reply, Segment, Staleness, Tally};

use super::fleet::Fleet;
use super::sequencer::Sequencer;
use crate::protocol::{Answer, Command, Response, Schedule, Task, holding, lead};

impl Fleet<'_> {
    /// Does something with the workers. If they change before it or during it, begins the next
    /// generation and returns [`Error::Regrouped`].
    fn with_crew<T>(&mut self, operation: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let newcomers =
            self.roster.len() > self.crew.links.len() && self.net.now() >= self.crew.closed_until;
        let intact = self.broken.is_none() && (!newcomers || self.interrupted());
        match if intact { operation(self) } else { Err(Error::Regrouped) } {
            Err(Error::Regrouped) => self.regroup().and(Err(Error::Regrouped)),
            outcome => outcome.inspect(|_| self.setbacks = 0),
        }
    }

    fn schedule(&self, segment: &Segment, has_ball: bool, steps: u64) -> Schedule {
        let workers = self.crew.links.len() as u64;
        // Those who get the rounds left over take turns, so that no rows count for more.
        let shift = workers - steps % workers;
        let part = |(rank, &rows): (u64, &u64)| {
            let extra = u64::from((rank + shift) % workers < segment.rounds % workers);
            let rounds = if segment.staleness == Staleness::NONE {
                segment.rounds
            } else {
                segment.rounds / workers + extra
            };
            (rounds, segment.selection.size.of(rows) as f64 / rows.max(1) as f64)
        };
        Schedule {
            segment: *segment,
            parts: (0..).zip(&self.crew.rows).map(part).collect(),
            has_ball,
        }
    }

    fn run_rounds(
        &mut self,
        segment: &Segment,
        projection: &mut Projection,
        tally: &mut Tally,
    ) -> Result<()> {
        let schedule = self.schedule(segment, projection.has_ball(), tally.steps);
        let mut sequencer = Sequencer::new(&schedule, self.shards());
        let delay = if segment.exact { 0 } else { self.settings.job.inject_delay.into() };
        self.command(self.to_all(Command::Run(schedule.clone())), Some)?;
        self.assign(|_| Task::Run(schedule.clone()));
        for version in 0..segment.rounds {
            self.await_workers(|fleet| {
                fleet
                    .arrivals
                    .drain(..)
                    .for_each(|(shard, rank, arrival)| sequencer.arrive(shard, rank, arrival));
                if fleet.answers.iter().any(Option::is_some) {
                    Vec::new()
                } else {
                    sequencer.awaited()
                }
            })?;
            if let Some(rank) = self.answers.iter().position(Option::is_some) {
                let fault = match self.answers[rank].take() {
                    Some(Ok(Answer::Diverged)) => {
                        tally.diverged = true;
                        return Ok(());
                    }
                    Some(Err(fault)) => failed!("{fault}"),
                    _ => crate::protocol::out_of_turn(),
                };
                self.dismiss(self.crew.links[rank], fault);
                return Err(Error::Regrouped);
            }
            let pushes = sequencer.next();
            let single = pushes.first().filter(|_| !schedule.is_synchronous());
            if let Err(fault) = self.apply(single.map(|&(rank, _)| rank as u32), projection) {
                // Some shards may have taken the step, and others not.
                return Err(failed!("{}", self.shard_loss.get_or_insert(fault.to_string())));
            }
            let (mut loss, mut all_rows) = (0.0, 0);
            for &(rank, push) in &pushes {
                let rows = segment.selection.size.of(self.crew.rows[rank]);
                tally.count_push(
                    rank,
                    rows,
                    version.saturating_sub(push.version) + delay,
                    push.bias,
                );
                tally.bytes_pushed = tally.bytes_pushed.saturating_add(push.bytes);
                (loss, all_rows) = (loss + push.loss, all_rows + rows);
            }
            tally.count_loss(loss * self.crew.links.len() as f64 / pushes.len() as f64, all_rows);
        }
        Ok(())
    }

    /// One round on all shards: the update, and the search for one threshold over all of them.
    fn apply(&mut self, rank: Option<u32>, projection: &mut Projection) -> Result<()> {
        let apply = self.to_all(Command::Apply(rank));
        if !projection.has_ball() {
            return self.tell(apply);
        }
        let parts: Vec<_> =
            self.command(apply, holding!(Response::Applied))?.into_iter().flatten().collect();
        let Some(&(floor, _)) = parts.first() else { return Ok(()) };
        let mut first = Some(parts.into_iter().map(|(_, mass)| mass).sum::<Mass>());
        let threshold = projection.threshold(floor, |threshold| match first.take() {
            Some(mass) => Ok::<_, Error>(mass),
            None => Ok(self
                .command(self.to_all(Command::Probe(threshold)), holding!(Response::Mass))?
                .into_iter()
                .sum()),
        })?;
        self.tell(self.to_all(Command::Settle(threshold)))
    }
}

impl Engine for Fleet<'_> {
    fn now(&self) -> Duration {
        self.net.now() - self.started
    }

    fn interrupted(&self) -> bool {
        self.context.stopping() || self.remotes.iter().any(|remote| remote.leaving)
    }

    fn worker_rows(&self) -> Vec<u64> {
        self.crew.rows.clone()
    }

    fn partition(&self) -> u64 {
        self.crew.partition
    }

    fn expected_delay(&self, staleness: Staleness) -> f64 {
        let workers = self.crew.links.len();
        let in_flight = workers as f64 * (1.0 + lead(staleness, workers) as f64);
        if staleness == Staleness::NONE { 0.0 } else { in_flight - 1.0 }
    }

    fn bytes_sent(&self) -> u64 {
        self.bytes
    }

    fn order(&mut self, orders: Vec<(usize, Order)>) -> Result<Vec<Reply>> {
        let commands = orders.into_iter().map(|(shard, order)| (shard, Command::Order(order)));
        self.command(commands.collect(), holding!(Response::Reply))
    }

    fn run(
        &mut self,
        segment: &Segment,
        projection: &mut Projection,
        tally: &mut Tally,
    ) -> Result<()> {
        self.with_crew(|fleet| fleet.run_rounds(segment, projection, tally))
    }

    fn distribute(&mut self) -> Result<()> {
        self.with_crew(|fleet| fleet.ask(|_| Task::Adopt, Some).map(drop))
    }

    fn memories(&mut self) -> Result<Vec<Memory>> {
        self.with_crew(|fleet| fleet.ask(|_| Task::Remember, holding!(Answer::Memory)))
    }

    fn restore(&mut self, mut memories: Vec<Memory>) -> Result<()> {
        let restore =
            |rank| Task::Restore(memories.get_mut(rank).map(std::mem::take).unwrap_or_default());
        self.with_crew(|fleet| fleet.ask(restore, Some).map(drop))
    }
}

impl Oracle for Fleet<'_> {
    fn sum(&mut self, query: &Query) -> Result<Vec<f64>> {
        self.with_crew(|fleet| {
            let terms = fleet.ask(|_| Task::Sum(query.clone()), holding!(Answer::Sums))?;
            let agreeing =
                |length: &usize| terms.iter().filter(|term| term.len() == *length).count();
            let length = terms.iter().map(Vec::len).rev().max_by_key(agreeing).unwrap_or(0);
            if let Some(rank) = terms.iter().position(|term| term.len() != length) {
                fleet.dismiss(fleet.crew.links[rank], failed!("it sent the wrong number of sums"));
                return Err(Error::Regrouped);
            }
            let add = |mut total: Vec<f64>, term: Vec<f64>| {
                total.iter_mut().zip(term).for_each(|(total, term)| *total += term);
                total
            };
            Ok(terms.into_iter().reduce(add).unwrap_or_default())
        })
    }

    fn screen(&mut self, sweep: &Sweep, screen: &Screen) -> Result<Screened> {
        self.with_crew(|fleet| {
            fleet.assign(|_| Task::Sweep(sweep.clone()));
            fleet.await_deposits()?;
            let parts = fleet.command(
                fleet.to_all(Command::Screen(sweep.clone(), screen.clone())),
                holding!(Response::Screened),
            )?;
            fleet.collect(Some)?;
            Ok(screen.merge(parts))
        })
    }
}
