//! An experiment's results, and the CSV, Markdown and SVG files that are written from them.

pub(crate) mod figure;
mod plot;

use std::fmt::Write;
use std::path::Path;

use nagrad_core::{Result, failed};

use figure::{CurvePoint, Panel};

#[derive(Default)]
pub struct Report {
    pub(crate) panels: Vec<Panel>,
    /// The numbers behind the findings: a header, then rows.
    pub(crate) table: Vec<Vec<String>>,
    pub(crate) findings: Vec<Finding>,
    /// Settings that were computed, and what was left out.
    pub(crate) notes: Vec<String>,
}

/// A paper's claim, what was measured, and whether that supports the claim.
pub(crate) struct Finding {
    claim: &'static str,
    measured: String,
    holds: bool,
}

impl Report {
    pub(crate) fn add_finding(&mut self, claim: &'static str, holds: bool, measured: String) {
        self.findings.push(Finding { claim, measured, holds });
    }

    pub(crate) fn add_row(
        &mut self,
        first: impl ToString,
        rest: impl IntoIterator<Item: ToString>,
    ) {
        let rest = rest.into_iter().map(|cell| cell.to_string());
        self.table.push(std::iter::once(first.to_string()).chain(rest).collect());
    }

    /// The findings, the numbers and the notes, in Markdown.
    pub fn verdict(&self) -> String {
        let finding = |&Finding { claim, ref measured, holds }| {
            [claim, measured, if holds { "yes" } else { "**no**" }].map(String::from).to_vec()
        };
        let header = ["claim", "measured", "holds"].map(String::from).to_vec();
        let findings: Vec<_> =
            [header].into_iter().chain(self.findings.iter().map(finding)).collect();
        let notes = self.notes.iter().map(|note| format!("- {note}\n")).collect();
        [markdown(&findings), markdown(&self.table), notes].join("\n")
    }

    /// Writes NAME.csv, NAME.svg and NAME.md.
    pub fn save(&self, folder: &Path, name: &str) -> Result<()> {
        for (kind, text) in
            [("csv", self.csv()), ("md", self.verdict()), ("svg", plot::svg(&self.panels)?)]
        {
            let path = folder.join(format!("{name}.{kind}"));
            std::fs::write(&path, text)
                .map_err(|cause| failed!("cannot write {}: {cause}", path.display()))?;
        }
        Ok(())
    }

    fn csv(&self) -> String {
        let mut text = String::from("panel,curve,x_name,y_name,x,mean,min,max\n");
        for Panel { title, x, y, curves } in &self.panels {
            for curve in curves {
                let names = [title, &curve.label, x.label(), y.label()];
                let names =
                    names.map(|name| format!("\"{}\"", name.replace('"', "\"\""))).join(",");
                for CurvePoint { x, y, low, high } in &curve.points {
                    let _ = writeln!(text, "{names},{x},{y:e},{low:e},{high:e}");
                }
            }
        }
        text
    }
}

/// A table whose first row is its header.
pub fn markdown(rows: &[Vec<String>]) -> String {
    let mut lines: Vec<_> = rows.iter().map(|row| format!("| {} |\n", row.join(" | "))).collect();
    if let Some(header) = rows.first() {
        lines.insert(1, format!("|{}\n", "---|".repeat(header.len())));
    }
    lines.concat()
}

/// Describes each item, and joins the descriptions with semicolons.
pub(crate) fn list<T>(
    items: impl IntoIterator<Item = T>,
    describe: impl Fn(T) -> String,
) -> String {
    items.into_iter().map(describe).collect::<Vec<_>>().join("; ")
}
