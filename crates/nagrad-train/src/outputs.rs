//! Keeps a run from writing over what it reads, whichever front end started it.

use std::path::{Path, PathBuf};

use nagrad_core::{Result, invalid};
use nagrad_data::{RowSource, check_outputs, descriptor, discover_streams};
use nagrad_store::{Object, Url, is_url};

use crate::{DataInfo, Settings};

/// Refuses a trace that is one of the files of `data`, or any other file that the settings name.
pub(crate) fn protect_inputs(settings: &Settings, data: &[PathBuf]) -> Result<()> {
    let Settings { trace, test, init, job, .. } = settings;
    check_outputs(trace, data.iter().chain(test).chain(init).chain(&job.weights))
}

/// A server knows its workers' files by content alone, and may share a disk with them.
pub(crate) fn protect_data<'a>(
    outputs: impl Iterator<Item = &'a Path>,
    settings: &Settings,
    data: &DataInfo,
) -> Result<()> {
    protect_inputs(settings, &[])?;
    for output in outputs.filter(|path| settings.workers.is_some() && descriptor(path).is_none()) {
        let bytes = match is_url(output) {
            true => Object::find(&Url::parse(output)?)?.map_or(0, |found| found.bytes()),
            false => {
                output.metadata().map_or(0, |found| if found.is_file() { found.len() } else { 0 })
            }
        };
        if bytes == 0 || data.files.iter().all(|file| file.bytes != bytes) {
            continue;
        }
        let files = discover_streams(&[output.into()])?;
        if files
            .iter()
            .any(|file| RowSource::fingerprint(file).is_ok_and(|it| data.files.contains(&it)))
        {
            let output = output.display();
            return Err(invalid!(
                "{output} holds rows of this job, and writing it would destroy them"
            ));
        }
    }
    Ok(())
}
