//! Files as users bring them, and the rows or the errors that they must give.

mod csv;
mod files;
mod labels;
mod libsvm;
mod loading;
mod memory;
#[cfg(feature = "parquet")]
mod parquet;
#[cfg(feature = "parquet")]
mod parquet_writer;
mod properties;
mod tables;
mod vw;

use nagrad_core::{Error, Result, Rows};
use nagrad_data::{
    Dataset, LoadOptions, ReadOptions, Schema, SchemaSample, Share, Source, discover, load,
};
use tempfile::TempDir;

/// Files named `0`, `1` and so on.
struct Files {
    sources: Vec<Source>,
    _folder: TempDir,
}

impl Files {
    fn new(contents: &[impl AsRef<[u8]>]) -> Self {
        let folder = tempfile::tempdir().unwrap();
        for (name, content) in contents.iter().enumerate() {
            std::fs::write(folder.path().join(name.to_string()), content).unwrap();
        }
        Self { sources: discover(&[folder.path().into()]).unwrap(), _folder: folder }
    }

    /// Samples and the schema take the way over the wire that they take in a cluster.
    fn schema(&self, options: &ReadOptions) -> Result<Schema> {
        let sample = |options: &ReadOptions| {
            let samples = self.sources.iter().map(|source| SchemaSample::of(source, options));
            let samples = postcard::to_stdvec(&samples.collect::<Result<Vec<_>>>()?).unwrap();
            Ok(postcard::from_bytes(&samples).unwrap())
        };
        let schema = postcard::to_stdvec(&Schema::infer(options, sample)?).unwrap();
        Ok(postcard::from_bytes(&schema).unwrap())
    }

    fn load_share(&self, schema: &Schema, share: Share, options: &LoadOptions) -> Result<Dataset> {
        let parts: Vec<_> = self.sources.iter().map(|source| (source.clone(), share)).collect();
        load(&parts, schema, options)
    }

    fn load(&self, options: &ReadOptions) -> Result<Dataset> {
        self.load_share(&self.schema(options)?, Share::WHOLE, &classes())
    }
}

fn classes() -> LoadOptions {
    LoadOptions { classes: true, ..LoadOptions::default() }
}

/// Each row as `label[*weight] feature:value ...`, with its features sorted as text.
fn show(data: &Dataset) -> Vec<String> {
    let vocabulary = data.vocabulary();
    let name = |slot: usize| match &vocabulary.names {
        Some(names) => names[slot].into(),
        None => vocabulary.ids[slot].to_string(),
    };
    let mut shown = Vec::new();
    for index in 0..data.block_lengths().len() {
        for row in data.block(index).unwrap().rows() {
            let entries = row.slots.iter().zip(row.values);
            let mut words: Vec<_> =
                entries.map(|(&s, x)| format!("{}:{x}", name(s as usize))).collect();
            words.sort();
            let label = data.target_names().get(row.target as usize).cloned();
            let label = label.unwrap_or(row.target.to_string());
            words.insert(
                0,
                if row.weight == 1.0 { label } else { format!("{label}*{}", row.weight) },
            );
            shown.push(words.join(" "));
        }
    }
    shown
}

#[track_caller]
fn read_with(text: impl AsRef<[u8]>, options: &ReadOptions) -> Vec<String> {
    show(&Files::new(&[text]).load(options).unwrap())
}

#[track_caller]
fn read(text: impl AsRef<[u8]>) -> Vec<String> {
    read_with(text, &ReadOptions::default())
}

/// Checks that the input is at fault, and that the message has each of `parts`.
#[track_caller]
fn assert_invalid<T>(outcome: Result<T>, parts: &[&str]) {
    let Err(error @ Error::Invalid(_)) = outcome else { panic!("not refused; expected {parts:?}") };
    let message = error.to_string();
    for part in parts {
        assert!(message.contains(part), "{message:?} lacks {part:?}");
    }
}

#[track_caller]
fn assert_refused(text: impl AsRef<[u8]>, parts: &[&str]) {
    assert_invalid(Files::new(&[text]).load(&ReadOptions::default()), parts);
}

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}
