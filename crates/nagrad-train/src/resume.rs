//! What a checkpoint holds.
//!
//! The records are: the job's identity in JSON; the tally; the course's own state; the partition
//! of the rows with each learner's memory; then each shard's state in pieces, ended by an empty one.

use std::io::{Read, Seek};

use nagrad_core::{Result, invalid};
use nagrad_optim::Persist;

use crate::checkpoint::{Folder, Reader};
use crate::course::Course;
use crate::engine::ask;
use crate::identity::Identity;
use crate::{Data, Engine, Memory, Order, Settings, Tally};

/// The digest of a partition of the rows, and what the learners remembered under it.
pub(crate) type Memories = Option<(u64, Vec<Memory>)>;

pub(crate) struct Checkpoints {
    folder: Folder,
    identity: Identity,
}

impl Checkpoints {
    pub(crate) fn new(
        folder: Folder,
        engine: &mut dyn Engine,
        settings: &Settings,
        data: &Data,
    ) -> Result<Self> {
        Ok(Self { folder, identity: Identity::of(engine, settings, data)? })
    }

    pub(crate) fn save(
        &mut self,
        engine: &mut dyn Engine,
        data: &Data,
        course: &dyn Course,
        tally: &Tally,
        memories: Memories,
    ) -> Result<()> {
        self.folder.save(|file| {
            file.record(&self.identity.record())?;
            file.record(&tally.save()?)?;
            file.record(&course.save()?)?;
            file.record(&memories.save()?)?;
            for shard in 0..data.shards() {
                for piece in 0.. {
                    let bytes = ask!(engine, vec![(shard, Order::Save(piece))], Piece)?.concat();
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
        data: &Data,
        course: &mut dyn Course,
        tally: &mut Tally,
    ) -> Result<bool> {
        let Some((path, mut file)) = self.folder.latest()? else { return Ok(false) };
        if let Some(difference) = self.identity.difference(&file.record()?) {
            return Err(invalid!(
                "{} is of another job: {difference}. Repeat its settings, or use another --checkpoint folder",
                path.display()
            ));
        }
        restore(&mut file, engine, data, course, tally)?;
        tracing::info!("resuming from {} at step {}", path.display(), tally.steps);
        Ok(true)
    }
}

fn restore(
    file: &mut Reader<impl Read + Seek>,
    engine: &mut dyn Engine,
    data: &Data,
    course: &mut dyn Course,
    tally: &mut Tally,
) -> Result<()> {
    let mut memories: Memories = None;
    tally.load(&file.record()?)?;
    course.load(&file.record()?)?;
    memories.load(&file.record()?)?;
    for shard in 0..data.shards() {
        loop {
            let piece = file.record()?;
            let last = piece.is_empty();
            engine.order(vec![(shard, Order::Load(piece))])?;
            if last {
                break;
            }
        }
    }
    match memories {
        Some((partition, memories)) if partition == engine.partition() => engine.restore(memories),
        _ => engine.order(data.to_all(Order::ForgetTable)).map(drop),
    }
}
