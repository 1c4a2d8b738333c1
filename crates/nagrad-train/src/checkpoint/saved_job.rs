//! What a checkpoint says of its job, for a restarted run that has yet to see any data.

use std::collections::BTreeMap;
use std::path::PathBuf;

use nagrad_core::{Place, Result, invalid};
use nagrad_data::Fingerprint;
use serde::Deserialize;
use serde_json::Value;

use super::identity::{has_settings_of, key_of, with_rows};
use crate::{Scaling, TrainConfig};

pub struct SavedJob {
    folder: PathBuf,
    /// The job's files that are not empty, with the number of copies of each.
    files: BTreeMap<String, u32>,
    /// How many it had at the time. Format 1 does not say.
    pub workers: Option<usize>,
    /// The weights are in these units. Other workers might have chosen others.
    pub scaling: Option<Scaling>,
    /// The hashes of what the files' keys leave out, if the format has them.
    rest: Option<Vec<String>>,
}

impl SavedJob {
    /// `None` without a checkpoint, or if that is of other settings, which resuming it will explain.
    pub fn find(config: &TrainConfig) -> Result<Option<Self>> {
        let Some(folder) = &config.folder else { return Ok(None) };
        let Some((path, record)) = folder.prepared()?.identity()? else { return Ok(None) };
        let identity: Value = serde_json::from_slice(&record).unwrap_or_default();
        let mut files = BTreeMap::new();
        for key in with_rows(&identity["files"]) {
            *files.entry(key.into()).or_default() += 1;
        }
        let workers = identity["workers"].as_u64().map(|workers| workers as usize);
        let scaling = Option::<Scaling>::deserialize(&identity["scaling"]).ok();
        let scaling = scaling.filter(|it| it.iter().all(Scaling::is_sound)).ok_or_else(|| {
            invalid!("the saved scaling is malformed").at(Place::new(path.display()))
        })?;
        let rest = Vec::deserialize(&identity["rest"]).ok();
        let ours = has_settings_of(config, &record) && !files.is_empty();
        Ok(ours.then_some(Self { folder: folder.path().into(), files, workers, scaling, rest }))
    }

    /// Refuses a file that the job does not have. `copy` counts files of equal content, from 0.
    pub fn check(&self, file: Fingerprint, copy: u32, name: &str) -> Result<()> {
        let known = self.files.get(&key_of(&file)).is_some_and(|&copies| copy < copies);
        let whole = file.rest.zip(self.rest.as_ref());
        if file.bytes == 0
            || known && whole.is_none_or(|(own, all)| all.contains(&format!("{own:016x}")))
        {
            return Ok(());
        }
        Err(invalid!(
            "the rows of {name} are not part of the job that is saved in {0}. \
             To train on other data files, delete the folder {0}, or name another with --checkpoint",
            self.folder.display()
        ))
    }

    /// Describes the files of the job that are not among these, if there are any.
    pub fn missing(&self, held: impl Iterator<Item = Fingerprint>) -> Option<String> {
        let mut unheld = self.files.clone();
        for file in held {
            unheld.entry(key_of(&file)).and_modify(|copies| *copies = copies.saturating_sub(1));
        }
        let [lack, all] = [&unheld, &self.files].map(|files| files.values().sum::<u32>());
        let folder = self.folder.display();
        (lack > 0)
            .then(|| format!("{lack} of the {all} files of the job that is saved in {folder}"))
    }
}
