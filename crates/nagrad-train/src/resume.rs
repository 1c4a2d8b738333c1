//! What a checkpoint holds, and when it may be resumed.
//!
//! The records are: the job's identity in JSON; the tally; the course's own state; the partition
//! of the rows with each learner's memory; then each shard's state in pieces, ended by an empty one.

use std::io::{Read, Seek};
use std::path::PathBuf;

use nagrad_core::{Result, failed, invalid};
use nagrad_optim::Persist;
use serde_json::{Map, Value, json};

use crate::checkpoint::{Folder, Reader};
use crate::course::Course;
use crate::engine::ask;
use crate::{Data, Engine, Job, Memory, Order, Settings, Tally};

/// The digest of a partition of the rows, and what the learners remembered under it.
pub(crate) type Memories = Option<(u64, Vec<Memory>)>;

pub(crate) struct Checkpoints {
    folder: Folder,
    /// What must be the same for a checkpoint to be resumed, by the name that a refusal uses.
    identity: Map<String, Value>,
}

impl Checkpoints {
    pub(crate) fn new(
        folder: Folder,
        engine: &mut dyn Engine,
        settings: &Settings,
        data: &Data,
    ) -> Result<Self> {
        let layouts = ask!(engine, data.to_all(Order::Layout), Layout)?;
        let files: Vec<_> = data.files.iter().map(|file| format!("{:016x}", file.hash)).collect();

        let mut identity = Map::new();
        let job = Job { weights: None, ..settings.job.clone() };
        flags(serde_json::to_value(job).map_err(|cause| failed!("{cause}"))?, &mut identity);
        let digests: Vec<_> = layouts.iter().map(|layout| layout.digest).collect();
        // Nine digits, since the order of the sums depends on the workers.
        let weighted = [data.profile.weight, data.profile.squares].map(|sum| format!("{sum:.8e}"));
        identity.extend([
            ("--init".into(), checksum(&settings.init)),
            ("--weights".into(), checksum(&settings.job.weights)),
            ("--servers".into(), json!(data.shards())),
            ("the data's checksums, in order".into(), json!(files)),
            ("the features' order (which is another in a cluster)".into(), json!(digests)),
            (
                "the rows' total weight and size (which a worker's --weights change)".into(),
                json!(weighted),
            ),
        ]);
        Ok(Self { folder, identity })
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
            file.record(json!(self.identity).to_string().as_bytes())?;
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
        if let Some(difference) = self.difference(&file.record()?) {
            return Err(invalid!(
                "{} is of another job: {difference}. Repeat its settings, or use another --checkpoint folder",
                path.display()
            ));
        }
        restore(&mut file, engine, data, course, tally)?;
        tracing::info!("resuming from {} at step {}", path.display(), tally.steps);
        Ok(true)
    }

    /// The most telling one: settings come before what follows from them.
    fn difference(&self, saved: &[u8]) -> Option<String> {
        let Ok(saved) = serde_json::from_slice::<Map<String, Value>>(saved) else {
            return Some("it does not say of which".into());
        };
        let show = |value: &Value| match value.get("given").unwrap_or(value) {
            Value::Null => "not set".into(),
            value => value.to_string(),
        };
        saved.iter().find_map(|(name, then)| {
            let now = self.identity.get(name).filter(|&now| now != then)?;
            Some(format!("{name}: {} then, {} now", show(then), show(now)))
        })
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

/// Lists a job's fields under the names of their flags.
fn flags(fields: Value, into: &mut Map<String, Value>) {
    let Value::Object(fields) = fields else { return };
    for (name, value) in fields {
        if name == "read" {
            flags(value, into);
        } else {
            into.insert(format!("--{}", name.replace('_', "-")), value);
        }
    }
}

/// Of a flag's file. A cluster's row weights may be readable only by its workers.
fn checksum(path: &Option<PathBuf>) -> Value {
    let content =
        |path| nagrad_data::discover(std::slice::from_ref(path)).ok()?.first()?.fingerprint().ok();
    json!(path.as_ref().and_then(content).map(|content| format!("checksum {:016x}", content.hash)))
}
