//! What a checkpoint holds.
//!
//! The records are: the job's identity in JSON; one [`State`] for the run's statistics, the optimizer
//! and the workers; then each shard's [`State`] in pieces, ended by an empty one.

mod bucket;
mod disk;
mod file;
mod folder;
mod format1;
mod identity;
mod lock;
mod reading;
mod saved_job;
mod storage;

use std::io::{Read, Seek};

use nagrad_core::{Place, Result, State, failed, invalid};
use nagrad_optim::Archive;

pub use self::file::Reader;
pub(crate) use self::folder::Folder;
use self::identity::Identity;

pub(crate) use self::reading::began_plain;
pub use self::saved_job::SavedJob;
use crate::engine::ask;
use crate::optimizer::Optimizer;
use crate::{DataInfo, Engine, RunStats, ShardRequest, TrainConfig, WorkerCheckpoint};

/// The digest of a partition of the rows, and what the workers remembered under it.
pub(crate) type WorkerCheckpoints = Option<(u64, Vec<WorkerCheckpoint>)>;

pub(crate) struct Checkpoints {
    folder: Folder,
    identity: Identity,
    /// Format 1 does not say whose state it holds. The method and the L2 penalty decide that.
    method: &'static str,
    has_l2: bool,
}

impl Checkpoints {
    pub(crate) fn new(
        folder: Folder,
        engine: &mut dyn Engine,
        config: &TrainConfig,
        data: &DataInfo,
    ) -> Result<Self> {
        let has_l2 = config.job.problem(data.classes.names.len()).penalty.l2 > 0.0;
        let identity = Identity::of(engine, config, data)?;
        Ok(Self { folder, identity, method: config.job.method.name, has_l2 })
    }

    pub(crate) fn save(
        &mut self,
        engine: &mut dyn Engine,
        data: &DataInfo,
        optimizer: &mut dyn Optimizer,
        stats: &mut RunStats,
        worker_checkpoints: WorkerCheckpoints,
    ) -> Result<()> {
        let (partition, workers) = worker_checkpoints.unzip();
        let run = State::new(1).with("stats", Archive::save(|archive| stats.persist(archive)));
        let run = run
            .with("optimizer", optimizer.save())
            .with("partition", partition)
            .with("workers", workers);
        self.folder.save(|file| {
            file.record(&self.identity.record(engine.worker_rows().len(), &data.scaling))?;
            file.record(&encode(&run)?)?;
            for shard in 0..data.shards() {
                for index in 0.. {
                    let request = vec![(shard, ShardRequest::Save(index))];
                    let piece = ask!(engine, request, Piece)?.pop().unwrap_or_default();
                    file.record(&encode(&piece)?)?;
                    if piece.is_empty() {
                        break;
                    }
                }
            }
            Ok(())
        })
    }

    /// The saves that the disk or the store has refused.
    pub(crate) fn failed_writes(&self) -> u64 {
        self.folder.failed_writes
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
                "{} is of another job: {difference}. To resume that job, repeat its settings. To start this one, delete the folder {}, or name another with --checkpoint",
                path.display(),
                path.parent().unwrap_or(&path).display()
            ));
        }
        self.restore(&mut file, engine, data, optimizer, stats)
            .map_err(|error| error.at(Place::new(path.display())))?;
        tracing::info!("resuming from {} at step {}", path.display(), stats.steps);
        Ok(true)
    }

    fn restore(
        &self,
        file: &mut Reader<impl Read + Seek>,
        engine: &mut dyn Engine,
        data: &DataInfo,
        optimizer: &mut dyn Optimizer,
        stats: &mut RunStats,
    ) -> Result<()> {
        let mut run = match file.version {
            1 => format1::run(self.method, [file.record()?, file.record()?, file.record()?])?,
            _ => decode(&file.record()?)?,
        };
        run.expect_version(1)?;
        Archive::load(run.take("stats")?, |archive| stats.persist(archive))?;
        optimizer.load(run.take("optimizer")?)?;
        for shard in 0..data.shards() {
            let converted = (file.version == 1)
                .then(|| format1::shard(self.method, self.has_l2, || file.record()))
                .transpose()?;
            for index in 0.. {
                let piece = match &converted {
                    Some(state) => state.piece(index),
                    None => decode(&file.record()?)?,
                };
                let last = piece.is_empty();
                engine.request(vec![(shard, ShardRequest::Load(piece))])?;
                if last {
                    break;
                }
            }
        }
        if run.take::<Option<u64>>("partition")? == Some(engine.partition()) {
            return engine.restore(run.take("workers")?);
        }
        engine.request(data.for_all_shards(ShardRequest::ForgetTable)).map(drop)
    }
}

fn encode(state: &State) -> Result<Vec<u8>> {
    postcard::to_stdvec(state).map_err(|cause| failed!("cannot encode the state: {cause}"))
}

fn decode(record: &[u8]) -> Result<State> {
    postcard::from_bytes(record).map_err(|cause| invalid!("cannot decode the state: {cause}"))
}
