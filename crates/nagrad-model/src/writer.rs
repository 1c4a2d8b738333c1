//! Writes the model file as its weights arrive.

use std::io::{self, Write};
use std::path::Path;

use nagrad_core::{Result, failed};
use nagrad_data::Vocabulary;
use serde_json::json;

use crate::atomic_file::AtomicFile;
use crate::model::{Model, ModelHeader, WeightSink, finite};

/// The newest version of the model file.
pub(crate) const FORMAT: u64 = 2;

impl Model {
    /// Writes the model atomically, with its weights in order.
    pub fn save(&self, path: &Path) -> Result<()> {
        let mut writer = ModelWriter::create(path, self.header())?;
        for output in 0..self.outputs() {
            let (ids, values): (Vec<_>, Vec<_>) = self.weights(output).unzip();
            let names =
                (!self.names.is_empty()).then(|| ids.iter().map(|&id| self.name(id)).collect());
            writer.output(self.intercept(output))?;
            writer.weights(&Vocabulary { ids, names }, &values)?;
        }
        writer.finish()
    }
}

/// A model file that is being written. If it is dropped before [`Self::finish`], the path
/// is left as it was.
pub struct ModelWriter {
    file: AtomicFile,
    expected: usize,
    outputs: usize,
    /// Whether the current output has a weight yet.
    has_weight: bool,
}

impl ModelWriter {
    pub fn create(path: &Path, header: &ModelHeader) -> Result<Self> {
        let mut file = AtomicFile::create(path)?;
        file.append(|out| write_header(out, header))?;
        Ok(Self { file, expected: header.outputs(), outputs: 0, has_weight: false })
    }

    pub fn finish(mut self) -> Result<()> {
        if self.outputs != self.expected {
            return Err(failed!("the model has {} outputs of {}", self.outputs, self.expected));
        }
        self.file.append(|out| out.write_all(b"}}]}\n"))?;
        self.file.commit()
    }
}

fn write_header(out: &mut impl Write, header: &ModelHeader) -> io::Result<()> {
    write!(out, "{{\"format\": {}, \"loss\": \"{}\",", header.format(), header.loss.name())?;
    if let Some((key, value)) = header.loss.parameter() {
        write!(out, " \"{key}\": {},", json!(value))?;
    }
    if !header.classes.is_empty() {
        write!(out, " \"classes\": {},", json!(header.classes))?;
    }
    write!(out, "\n \"input\": {},", header.input())?;
    if !header.training.is_null() {
        write!(out, "\n \"training\": {},", header.training)?;
    }
    out.write_all(b"\n \"outputs\": [")
}

impl WeightSink for ModelWriter {
    fn output(&mut self, intercept: f64) -> Result<()> {
        let (before, intercept) =
            (if self.outputs == 0 { "" } else { "}}," }, json!(finite(intercept)?));
        (self.outputs, self.has_weight) = (self.outputs + 1, false);
        self.file
            .append(|out| write!(out, "{before}\n  {{\"intercept\": {intercept}, \"weights\": {{"))
    }

    fn weights(&mut self, features: &Vocabulary, values: &[f64]) -> Result<()> {
        values.iter().try_for_each(|&value| finite(value).map(drop))?;
        let (mut id_text, mut value_text) = (itoa::Buffer::new(), zmij::Buffer::new());
        self.file.append(|out| {
            let entries = features.ids.iter().zip(values).enumerate();
            for (slot, (&id, &value)) in entries.filter(|(_, (_, value))| **value != 0.0) {
                if std::mem::replace(&mut self.has_weight, true) {
                    out.write_all(b",")?;
                }
                if let Some(name) = features.names.as_ref().and_then(|names| names.get(slot)) {
                    out.write_all(b"\n")?;
                    serde_json::to_writer(&mut *out, name)?;
                    out.write_all(b": ")?;
                } else {
                    out.write_all(b"\n\"")?;
                    out.write_all(id_text.format(id).as_bytes())?;
                    out.write_all(b"\": ")?;
                }
                out.write_all(value_text.format_finite(value).as_bytes())?;
            }
            Ok(())
        })
    }
}
