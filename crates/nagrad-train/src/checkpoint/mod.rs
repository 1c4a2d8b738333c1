//! What a checkpoint holds.
//!
//! The records are: the job's identity in JSON; the stats; the optimizer's own state; the partition
//! of the rows with each worker's memory; then each shard's state in pieces, ended by an empty one.

mod file;
mod identity;

use std::io::{Read, Seek};

use nagrad_core::{Result, invalid};
use nagrad_optim::Persist;

pub(crate) use self::file::Folder;
pub use self::file::Reader;
use self::identity::Identity;
use crate::engine::ask;
use crate::optimizer::Optimizer;
use crate::{DataInfo, Engine, RunStats, ShardRequest, TrainConfig, WorkerCheckpoint};

/// The digest of a partition of the rows, and what the workers remembered under it.
pub(crate) type WorkerCheckpoints = Option<(u64, Vec<WorkerCheckpoint>)>;

pub(crate) struct Checkpoints {
    folder: Folder,
    identity: Identity,
}

impl Checkpoints {
    pub(crate) fn new(
        folder: Folder,
        engine: &mut dyn Engine,
        config: &TrainConfig,
        data: &DataInfo,
    ) -> Result<Self> {
        Ok(Self { folder, identity: Identity::of(engine, config, data)? })
    }

    pub(crate) fn save(
        &mut self,
        engine: &mut dyn Engine,
        data: &DataInfo,
        optimizer: &dyn Optimizer,
        stats: &RunStats,
        worker_checkpoints: WorkerCheckpoints,
    ) -> Result<()> {
        self.folder.save(|file| {
            file.record(&self.identity.record())?;
            file.record(&stats.save()?)?;
            file.record(&optimizer.save()?)?;
            file.record(&worker_checkpoints.save()?)?;
            for shard in 0..data.shards() {
                for piece in 0.. {
                    let bytes =
                        ask!(engine, vec![(shard, ShardRequest::Save(piece))], Piece)?.concat();
                    file.record(&bytes)?;
                    if bytes.is_empty() {
                        break;
                    }
                }
            }
            Ok(())
        })
    }

    /// Restores the latest checkpoint, and says whether there was one.
    pub(crate) fn resume(
        &mut self,
        engine: &mut dyn Engine,
        data: &DataInfo,
        optimizer: &mut dyn Optimizer,
        stats: &mut RunStats,
    ) -> Result<bool> {
        let Some((path, mut file)) = self.folder.latest()? else { return Ok(false) };
        if let Some(difference) = self.identity.difference(&file.record()?) {
            return Err(invalid!(
                "{} is of another job: {difference}. Repeat its settings, or use another --checkpoint folder",
                path.display()
            ));
        }
        restore(&mut file, engine, data, optimizer, stats)?;
        tracing::info!("resuming from {} at step {}", path.display(), stats.steps);
        Ok(true)
    }
}

fn restore(
    file: &mut Reader<impl Read + Seek>,
    engine: &mut dyn Engine,
    data: &DataInfo,
    optimizer: &mut dyn Optimizer,
    stats: &mut RunStats,
) -> Result<()> {
    let mut worker_checkpoints: WorkerCheckpoints = None;
    stats.load(&file.record()?)?;
    optimizer.load(&file.record()?)?;
    worker_checkpoints.load(&file.record()?)?;
    for shard in 0..data.shards() {
        loop {
            let piece = file.record()?;
            let last = piece.is_empty();
            engine.request(vec![(shard, ShardRequest::Load(piece))])?;
            if last {
                break;
            }
        }
    }
    match worker_checkpoints {
        Some((partition, worker_checkpoints)) if partition == engine.partition() => {
            engine.restore(worker_checkpoints)
        }
        _ => engine.request(data.for_all_shards(ShardRequest::ForgetTable)).map(drop),
    }
}
