//! Writes the model file as its weights arrive.

use std::io::{self, Write};
use std::ops::Range;
use std::path::Path;

use nagrad_core::{Result, failed};
use nagrad_data::Vocabulary;
use rayon::prelude::*;
use serde_json::json;

use crate::atomic_file::AtomicFile;
use crate::model::{Model, ModelHeader, WeightSink, finite};

/// The newest version of the model file.
pub(crate) const FORMAT: u64 = 2;
const END: &[u8] = b"}}]}\n";

impl Model {
    /// Writes the model atomically, with its weights in order.
    pub fn save(&self, path: &Path) -> Result<()> {
        let mut file = AtomicFile::create(path)?;
        file.append(|out| self.write(out))?;
        file.commit()
    }

    /// Writes the content of the model's file, which [`Self::from_json`] reads.
    pub fn write(&self, out: &mut impl Write) -> io::Result<()> {
        let mut outputs = Outputs::default();
        write_header(out, self.header())?;
        for output in 0..self.outputs() {
            let (ids, values): (Vec<_>, Vec<_>) = self.weights(output).unzip();
            let names =
                (!self.names.is_empty()).then(|| ids.iter().map(|&id| self.name(id)).collect());
            outputs.begin(out, self.intercept(output))?;
            outputs.extend(out, &Vocabulary { ids, names }, &values)?;
        }
        out.write_all(END)
    }
}

/// A model file that is being written. If it is dropped before [`Self::finish`], the path
/// is left as it was.
pub struct ModelWriter {
    file: AtomicFile,
    expected: usize,
    outputs: Outputs,
}

impl ModelWriter {
    pub fn create(path: &Path, header: &ModelHeader) -> Result<Self> {
        let mut file = AtomicFile::create(path)?;
        file.append(|out| write_header(out, header))?;
        Ok(Self { file, expected: header.outputs(), outputs: Outputs::default() })
    }

    pub fn finish(mut self) -> Result<()> {
        if self.outputs.count != self.expected {
            return Err(failed!(
                "the model has {} outputs of {}",
                self.outputs.count,
                self.expected
            ));
        }
        self.file.append(|out| out.write_all(END))?;
        self.file.commit()
    }
}

impl WeightSink for ModelWriter {
    fn output(&mut self, intercept: f64) -> Result<()> {
        let intercept = finite(intercept)?;
        self.file.append(|out| self.outputs.begin(out, intercept))
    }

    fn weights(&mut self, features: &Vocabulary, values: &[f64]) -> Result<()> {
        values.iter().try_for_each(|&value| finite(value).map(drop))?;
        self.file.append(|out| self.outputs.extend(out, features, values))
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

/// The weights that one thread turns into text at a time.
const PIECE: usize = 1 << 13;

/// How far the list of outputs has been written. All its numbers are finite.
#[derive(Default)]
struct Outputs {
    count: usize,
    /// Whether the current output has a weight yet.
    has_weight: bool,
    /// Kept for their memory.
    texts: Vec<Vec<u8>>,
}

impl Outputs {
    fn begin(&mut self, out: &mut impl Write, intercept: f64) -> io::Result<()> {
        let before = if self.count == 0 { "" } else { "}}," };
        (self.count, self.has_weight) = (self.count + 1, false);
        write!(out, "{before}\n  {{\"intercept\": {}, \"weights\": {{", json!(intercept))
    }

    fn extend(
        &mut self,
        out: &mut impl Write,
        features: &Vocabulary,
        values: &[f64],
    ) -> io::Result<()> {
        let count = values.len().min(features.ids.len());
        self.texts.resize_with(count.div_ceil(PIECE), Vec::new);
        self.texts.par_iter_mut().enumerate().try_for_each(|(nth, text)| {
            spell(features, values, nth * PIECE..count.min((nth + 1) * PIECE), text)
        })?;
        for text in self.texts.iter().filter(|text| !text.is_empty()) {
            let is_first = !std::mem::replace(&mut self.has_weight, true);
            out.write_all(&text[usize::from(is_first)..])?;
        }
        Ok(())
    }
}

/// Sets `text` to the weights at these slots that are not zero, each after a comma.
fn spell(
    features: &Vocabulary,
    values: &[f64],
    slots: Range<usize>,
    text: &mut Vec<u8>,
) -> io::Result<()> {
    let (mut id_text, mut value_text) = (itoa::Buffer::new(), zmij::Buffer::new());
    // Threads would fight over the cache line that holds their vectors' lengths.
    let mut out = std::mem::take(text);
    out.clear();
    for slot in slots.filter(|&slot| values[slot] != 0.0) {
        if let Some(name) = features.name(slot) {
            out.extend_from_slice(b",\n");
            serde_json::to_writer(&mut out, name)?;
            out.extend_from_slice(b": ");
        } else {
            out.extend_from_slice(b",\n\"");
            out.extend_from_slice(id_text.format(features.ids[slot]).as_bytes());
            out.extend_from_slice(b"\": ");
        }
        out.extend_from_slice(value_text.format_finite(values[slot]).as_bytes());
    }
    *text = out;
    Ok(())
}
