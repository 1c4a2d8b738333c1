//! A model in the forms that other programs read.

use std::io::{self, Write};
use std::path::Path;

use nagrad_core::{Link, Result, invalid};
use nagrad_data::{Format, quote};

use crate::{AtomicFile, Model};

/// LIBLINEAR holds ids in an `int`, and gives the intercept the id after the last.
const LARGEST_ID: u64 = i32::MAX as u64 - 1;

/// A format to export to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Export {
    /// A model file for liblinear-predict
    Liblinear,
    /// One row a weight: feature, class, weight
    Csv,
}

impl Model {
    /// Writes the model in another format, whole or not at all.
    pub fn export(&self, format: Export, path: &Path) -> Result<()> {
        match format {
            Export::Csv => AtomicFile::save(path, |out| self.write_csv(out)),
            Export::Liblinear => {
                let last_id = self.check_for_liblinear()?;
                AtomicFile::save(path, |out| self.write_liblinear(last_id, out))
            }
        }
    }

    fn write_csv(&self, out: &mut dyn Write) -> io::Result<()> {
        writeln!(out, "feature,class,weight")?;
        for output in 0..self.outputs() {
            let class = cell(self.header().class_of(output).unwrap_or_default());
            writeln!(out, "(intercept),{class},{:?}", self.intercept(output))?;
            for (id, weight) in self.weights(output) {
                writeln!(out, "{},{class},{weight:?}", cell(&self.name(id)))?;
            }
        }
        Ok(())
    }

    /// Returns the largest id.
    fn check_for_liblinear(&self) -> Result<u64> {
        let header = self.header();
        let refuse = |why: String| {
            Err(invalid!("LIBLINEAR cannot hold this model: {why}; try --format csv"))
        };
        if header.loss.properties().link == Link::Log {
            return refuse("it would predict the score, and not e to that power".into());
        }
        if header.schema.format != Format::Libsvm {
            return refuse("its features are names, not numbers".into());
        }
        if let Some(class) = header.classes.iter().find(|class| class.parse::<i32>().is_err()) {
            return refuse(format!("the class {} is not a 32-bit integer", quote(class)));
        }
        let ids = || self.outputs.iter().flat_map(|output| output.weights.keys().copied());
        if let Some(id) = ids().filter(|id| !(1..=LARGEST_ID).contains(id)).min() {
            return refuse(format!(
                "it has the feature id {id}, and ids there run from 1 to {LARGEST_ID}"
            ));
        }
        if header.loss.is_softmax(self.outputs()) {
            tracing::warn!(
                "LIBLINEAR will predict the same labels, but its probabilities are not softmax and will differ"
            );
        }
        Ok(ids().max().unwrap_or(1))
    }

    fn write_liblinear(&self, last_id: u64, out: &mut dyn Write) -> io::Result<()> {
        let header = self.header();
        // To LIBLINEAR's predictor, a solver's name says only what kind of model this is.
        let solver = header.loss.properties().liblinear_solver;
        writeln!(out, "solver_type {solver}\nnr_class {}", self.outputs().max(2))?;
        match &header.classes[..] {
            [] => {}
            // There, a positive score means the first label.
            [negative, positive] => writeln!(out, "label {positive} {negative}")?,
            classes => writeln!(out, "label {}", classes.join(" "))?,
        }
        writeln!(out, "nr_feature {last_id}\nbias 1\nw")?;
        for id in 1..=last_id + 1 {
            for output in 0..self.outputs() {
                let weight =
                    if id > last_id { self.intercept(output) } else { self.weight(output, id) };
                if weight == 0.0 { out.write_all(b"0 ")? } else { write!(out, "{weight:?} ")? }
            }
            writeln!(out)?;
        }
        Ok(())
    }
}

/// A cell that a spreadsheet shows as text, and never runs as a formula.
fn cell(text: &str) -> String {
    let starts_formula =
        text.trim_start().starts_with(['=', '+', '-', '@']) || text.starts_with(['\t', '\r']);
    let is_number = text.parse::<f64>().is_ok_and(f64::is_finite);
    let guard = if starts_formula && !is_number { "'" } else { "" };
    if text.contains([',', ';', '\t', '"', '\r', '\n']) {
        return format!("\"{guard}{}\"", text.replace('"', "\"\""));
    }
    format!("{guard}{text}")
}
